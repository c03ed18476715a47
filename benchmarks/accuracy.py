"""How near each method comes to the best L² Tikhonov solution for the same data.

Usage: python -m benchmarks.accuracy [--draws 1] [--no-peers]
"""

import argparse
import warnings
from collections import defaultdict
from contextlib import redirect_stdout
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import dsmlib

from . import peers
from .cases import HELD_OUT, SAMPLES, classic, draws, grid, matrix, mixed, trains

PEER_CELLS, HINDSIGHT_CELLS = 100, 199
A_VALUES = np.logspace(-20, 1, 421)[:, None]  # relative to ‖K‖²


def scorer(case):
    """Return score(u, values), the error of u(t) over that of the best L² Tikhonov solution."""
    s, (t, w) = np.linspace(*case.data_domain, SAMPLES), grid(case.domain, 4)
    y = case.solution(t)
    U, sv, Vh = np.linalg.svd(case.kernel(s[:, None], t) * np.sqrt(w), full_matrices=False)
    filters, inside = sv / (sv**2 + sv[0] ** 2 * A_VALUES), Vh @ (np.sqrt(w) * y)
    outside = np.linalg.norm(np.sqrt(w) * y - inside @ Vh)

    def score(u, values):
        best = np.hypot(np.linalg.norm(filters * (values @ U) - inside, axis=1).min(), outside)
        return np.sqrt(w @ (u(t) - y) ** 2) / best

    return score


def hindsight(case, data, sigma):
    """The best Tikhonov solution over the penalties of order 0, 1 and 2, knowing the truth."""
    (s, values), (x, w), n = data, grid(case.domain, 4), HINDSIGHT_CELLS + 1
    t = np.linspace(*case.domain, n)
    hats = np.maximum(1 - np.abs(x[:, None] - t) / (t[1] - t[0]), 0)
    A, found = case.kernel(s[:, None], x) * w @ hats, []
    for order in (0, 1, 2):
        # Polynomials under the order cost nothing, so they are projected out.
        free, L = (
            np.vander(np.linspace(-1, 1, n), order),
            np.linalg.pinv(peers.differences(n, order)),
        )
        fit = free @ np.linalg.pinv(A @ free)
        L -= fit @ A @ L
        U, sv, Vh = np.linalg.svd(A @ L, full_matrices=False)
        c = (values - A @ fit @ values) @ U
        found.append(
            fit @ values + (sv * c / (sv**2 + sv[0] ** 2 * A_VALUES[::2] * 1e3)) @ Vh @ L.T
        )
    found = np.concatenate(found)
    best = found[((found @ hats.T - case.solution(x)) ** 2 @ w).argmin()]
    return lambda points: np.interp(points, t, best)


def ours(case, data, sigma, given=False, **options):
    return dsmlib.solve(case.kernel, data, case.domain, sigma=sigma if given else None, **options)


def theirs(case, data, sigma, **options):
    return peers.with_pytikhonov(case.kernel, data, case.domain, sigma, PEER_CELLS, **options)


OURS = {
    "dsmlib, sigma estimated": ours,
    "dsmlib, sigma given": partial(ours, given=True),
    "dsmlib, `smoothness=0`": partial(ours, smoothness=0),
}
OTHERS = {
    'dsmlib, `rule="paper"`': partial(ours, given=True, rule="paper"),
    **{
        f"PyTikhonov, {rule}, order {order}": partial(theirs, rule=rule, order=order)
        for rule in ("discrepancy", "GCV", "L-curve")
        for order in (0, 1, 2)
    },
    "Hindsight over orders 0, 1 and 2": hindsight,
}


def by_matrix(case, data, sigma, **options):
    return dsmlib.solve(matrix(case), data, case.domain, **options)


SPIKES = {"dsmlib": by_matrix, "dsmlib, `sparse=True`": partial(by_matrix, sparse=True)}


def study(cases, count, methods):
    """For each method, rows of (name of the case, score, warned). A failure scores NaN."""
    rng, results = np.random.default_rng(3), defaultdict(list)
    for case in cases:
        score = scorer(case)
        for data, sigma in draws(case, count, rng):
            for name, method in methods.items():
                try:
                    with redirect_stdout(None):
                        u = method(case, data, sigma)
                    row = score(u, data[1]), not getattr(u, "converged", True)
                except peers.Failure:
                    row = np.nan, False
                results[name].append((case.name, *row))
    return results


def mean(scores):
    return np.exp(np.nanmean(np.log(scores)))


def report(results):
    print("| Method | Geometric mean | Over 10 | Worst | Warned | Failed |\n|---|" + "---:|" * 5)
    for method, rows in results.items():
        _, x, warned = map(np.array, zip(*rows))
        failed = np.isnan(x)
        print(
            f"| {method} | {mean(x):.3g} | {100 * np.mean(x[~failed] > 10):.1f} %"
            f" | {np.nanmax(x):.3g} | {100 * warned.mean():.1f} % | {100 * failed.mean():.1f} % |"
        )
    names = list(dict.fromkeys(name for name, *_ in rows))
    print(f"\n{len(rows)} draws\n\n| Method | {' | '.join(names)} |\n|---|{'---:|' * len(names)}")
    for method, rows in results.items():
        means = [mean([x for owner, x, _ in rows if owner == name]) for name in names]
        print(f"| {method} | {' | '.join(f'{x:.3g}' for x in means)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1, help="for each mixed case and noise level")
    parser.add_argument("--no-peers", action="store_true", help="only the default rule")
    args = parser.parse_args()
    methods = OURS if args.no_peers else OURS | OTHERS
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print("Seventeen kernels, with fourteen shapes each\n")
        report(study(mixed(), args.draws, methods))
        print("\nThe same kernels, with fourteen shapes that were held out\n")
        report(study(mixed(shapes=HELD_OUT), args.draws, dict([*OURS.items()][:1])))
        print("\nThe nine classic problems\n")
        report(study(classic(), 8 * args.draws, methods))
        print("\nFour responses, with three trains of spikes each\n")
        report(study(trains(), args.draws, SPIKES))


if __name__ == "__main__":
    main()
