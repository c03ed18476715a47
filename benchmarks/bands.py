"""How often the 95 % bands hold the truth, and how wide they are beside the true error.

Usage: python -m benchmarks.bands [signed] [unseen] [nonnegative] [spikes] [options]
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
from scipy.linalg import toeplitz
from threadpoolctl import threadpool_limits

import dsmlib

from .cases import BLIND, SHAPES, UNEVEN, UNSUITED, Case, draws, grid, matrix, mixed, trains, unit

Z = 1.96
PARTS = [(0, 199), (0, 66), (66, 133), (133, 199), (40, 90)]  # of the 199 panels of `grid`
HEADS = "Solves", "Points held", "Width", "Integrals held", "Width", "Ends held", "Warned"

LOG_T = tuple(np.log([1e-3, 1e1]))
RELAXATION = Case("", lambda s, x: np.exp(-np.exp(s - x)), LOG_T, LOG_T, None)
bell = lambda centre, width: lambda x: np.exp(-(((x - centre) / width) ** 2) / 2)
DENSITIES = {name: SHAPES[name] for name in ("peaks", "spike", "box", "tent", "decay", "bell")} | {
    "narrow peaks": lambda x: 0.7 * bell(0.3, 0.015)(x) + bell(0.62, 0.015)(x),
    **UNEVEN,
}


def measure(u, truth):
    """The share of the points that the band holds, its width, and the same for integrals.

    A width is the standard error that the band implies, over the true error.
    """
    t, w = grid(u.domain, 3)
    y, (low, high) = truth(t), u.band(t)
    slack = 1e-3 * np.abs(y).max()  # or a Gaussian's tail would escape a band of [0, 0]
    held = w @ ((low - slack <= y) & (y <= high + slack)) / w.sum()
    width = np.sqrt(w @ (high - u(t)) ** 2 / (w @ (u(t) - y) ** 2)) / Z
    edges, inside, errors, reach = np.linspace(*u.domain, 200), [], [], []
    for i, j in PARTS:
        exact, found = w[3 * i : 3 * j] @ y[3 * i : 3 * j], u.integral(edges[i], edges[j])
        low, high = u.integral_band(edges[i], edges[j])
        inside.append(low <= exact <= high)
        errors.append(found - exact)
        reach.append(high - found)
    return held, width, np.mean(inside), np.linalg.norm(reach) / np.linalg.norm(errors) / Z


def held_at(u, truth, t):
    """The share of the points t that the band holds, with the same slack."""
    y, (low, high) = truth(t), u.band(t)
    slack = 1e-3 * np.abs(truth(grid(u.domain, 3)[0])).max()
    return np.mean((low - slack <= y) & (y <= high + slack))


def row(u, truth):
    return *measure(u, truth), held_at(u, truth, np.array(u.domain)), not u.converged


def report(results):
    print(f"| | {' | '.join(HEADS)} |\n|---|{'---:|' * len(HEADS)}")
    for name, rows in results.items():
        held, width, integrals, spread, ends, warned = np.transpose(rows)
        mean = lambda x: np.exp(np.mean(np.log(x)))
        print(
            f"| {name} | {len(rows)} | {100 * held.mean():.0f} % | {mean(width):.1f}"
            f" | {100 * integrals.mean():.0f} % | {mean(spread):.1f} | {100 * ends.mean():.0f} %"
            f" | {warned.sum():.0f} |"
        )
    print(flush=True)


def by_shape(cases, **options):
    rng, results = np.random.default_rng(1), defaultdict(list)
    for case in cases:
        for data, _ in draws(case, 1, rng):
            u = dsmlib.solve(case.kernel, data, case.domain, **options)
            results[case.name].append(row(u, case.solution))
    report({"all": sum(results.values(), []), **results})


def signed():
    by_shape(mixed())


def unseen():
    """Shapes that no envelope suits, and kernels that are blind on a part of the interval."""
    by_shape(mixed(shapes=UNSUITED))
    shapes = {name: DENSITIES[name] for name in ("peaks", "decay", "bell", "washout", "long tail")}
    shapes |= {"offset": SHAPES["offset"], **UNSUITED}
    print("| | Solves | Blind part held | Unwarned, held | Elsewhere | Ends held | Warned |")
    print("|---|" + "---:|" * 6)
    for constrained in (False, True):
        rng, results, t = np.random.default_rng(1), defaultdict(list), grid((0, 1), 1)[0]
        for name, (kernel, (left, right)) in BLIND.items():
            blind = (left <= t) & (t <= right)
            for shape, y in shapes.items():
                for data, _ in draws(Case(name, kernel, (0, 1), (0, 1), y), 1, rng):
                    u = dsmlib.solve(kernel, data, (0, 1), nonnegative=constrained)
                    places = t[blind], t[~blind], np.array([0.0, 1.0])
                    figures = *(held_at(u, y, x) for x in places), not u.converged
                    for key in ("non-negative" if constrained else "signed", name, shape):
                        results[key].append(figures)
        for name, rows in results.items():
            part, elsewhere, ends, warned = np.transpose(rows)
            shares = (f"{100 * x.mean():.0f} %" for x in (part, part[warned == 0], elsewhere, ends))
            print(
                f"| {name} | {len(rows)} | {' | '.join(shares)} | {warned.sum():.0f} |", flush=True
            )


def nonnegative():
    by_shape(mixed([RELAXATION, *unit("sech", "Bessel", "decay")], DENSITIES), nonnegative=True)


def spikes():
    """With `sparse`. Most cells are empty, so those with a spike have a row of their own."""
    rng, results, t = np.random.default_rng(1), defaultdict(list), grid((0, 1), 1)[0]
    for case in trains():
        for data, _ in draws(case, 1, rng):
            u, y = dsmlib.solve(matrix(case), data, (0, 1), sparse=True), case.solution(t)
            figures, (low, high) = row(u, case.solution), u.band(t)
            results["all cells"].append(figures)
            results["the spikes"].append(
                (np.mean(((low <= y) & (y <= high))[y != 0]), *figures[1:])
            )
    report(results)


def options():
    """Each way of saying what is known, on data for which it is true."""
    rng, results, s = np.random.default_rng(2), defaultdict(list), np.linspace(0, 1, 200)
    (t, w), cells = grid((0, 1), 6), (np.arange(199) + 0.5) / 199
    correlation = toeplitz(0.8 ** np.arange(200))
    for case in mixed(unit("sech", "log", "rational", "decay")):
        k, y = case.kernel, case.solution
        f = k(s[:, None], t) @ (w * y(t))
        for level in (1e-2, 1e-3):
            sigma, e = level * np.sqrt(np.mean(f**2)), rng.normal(size=(2, 200))
            A = k(s[:, None], cells) / 199
            scale = 0.1 / level / np.abs(f).mean()  # 10 or 100 events a bin
            turned = lambda s, t, k=k: k(s, t) * np.exp(3j * s * t)
            g = turned(s[:, None], t) @ (w * y(t)) + sigma * (e[0] + 1j * e[1])
            trials = {
                "`extra`": (k, f + sigma * (e[0] + 30 - 20 * s), {"extra": [1, lambda s: s]}),
                "`real`": (turned, g, {"real": True}),
                "covariance": (
                    k,
                    f + sigma * np.linalg.cholesky(correlation) @ e[0],
                    {"sigma": sigma**2 * correlation},
                ),
                "matrix": (A, A @ y(cells) + sigma * e[0], {}),
            }
            if f.min() >= 0:
                bright = lambda s, t, k=k, scale=scale: scale * k(s, t)
                trials["`counts`"] = bright, rng.poisson(scale * f), {"counts": True}
            for name, (kernel, values, given) in trials.items():
                u = dsmlib.solve(kernel, (s, values), (0, 1), **given)
                steps = lambda t, y=y: y(cells[np.minimum(199 * t, 198).astype(int)])
                truth = steps if name == "matrix" else y
                results[name].append(row(u, truth))
    report(results)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dsmlib.ConvergenceWarning)  # the tables count them
    studies = {study.__name__: study for study in (signed, unseen, nonnegative, spikes, options)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or studies:
            studies[name]()
