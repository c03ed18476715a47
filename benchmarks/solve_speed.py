"""From a kernel and samples to a solution: beside two peers, and up to a million samples.

Usage: python -m benchmarks.solve_speed
"""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
from scipy.stats import exponnorm, norm
from threadpoolctl import threadpool_limits

import dsmlib
from dsmlib import problems

from . import peers

CELLS, NOISE, DRAWS, ROUNDS = 64, 1e-3, 10, 5


def ours(kernel, data, domain, sigma):
    return dsmlib.solve(kernel, data, domain, sigma=sigma)


def with_band(kernel, data, domain, sigma):
    u = ours(kernel, data, domain, sigma)
    u.band(np.linspace(*domain, CELLS))
    return u


SOLVERS = {
    "dsmlib": ours,
    "with the band evaluated": with_band,
    "PyTikhonov": partial(peers.with_pytikhonov, cells=CELLS),
    "regpy": partial(peers.with_regpy, cells=CELLS),
}


def samples(problem, count, draws):
    rng, s = np.random.default_rng(0), np.linspace(*problem.data_domain, count)
    f = problem.data(s)
    sigma = NOISE * np.sqrt(np.mean(f**2))
    return [(s, f + rng.normal(0, sigma, count)) for _ in range(draws)], sigma


def measure(solver, problem, draws, sigma):
    """The median time in ms, and the geometric mean of the relative L² error."""
    t, times, errors = np.linspace(*problem.domain, 2001), [], []
    for data in draws:
        start = time.process_time()
        u = solver(problem.kernel, data, problem.domain, sigma)
        times.append(time.process_time() - start)
        errors.append(lambda u=u: np.linalg.norm(u(t) - problem.solution(t)))
    error = np.exp(np.mean(np.log([e() for e in errors]))) / np.linalg.norm(problem.solution(t))
    return 1e3 * np.median(times), error


def beside_peers():
    print(f"| Problem | Samples | {' | '.join(SOLVERS)} | Faster peer / dsmlib |\n|{'---|' * 7}")
    for name in ("shaw", "gravity", "paper", "baart", "phillips", "deriv2"):
        for count in (256, 4096):
            problem = problems.ALL[name]
            draws, sigma = samples(problem, count, DRAWS)
            # The solvers take turns, so that a drift in the machine's speed hits all alike.
            rounds = [
                [measure(solver, problem, draws, sigma) for solver in SOLVERS.values()]
                for _ in range(ROUNDS)
            ]
            results = np.median(rounds, axis=0)
            cells = " | ".join(f"{ms:.3g} ms ({error:.2g})" for ms, error in results)
            ratio = min(ms for ms, _ in results[2:]) / results[0][0]
            print(f"| {name} | {count} | {cells} | {ratio:.2f} |", flush=True)


JUMP = problems.Problem(
    "jump", lambda s, t: 1.0 * (t < s), (0, 1), (0, 1), np.cos, "a derivative", np.sin
)


def awkward():
    """Exact data under the constraint, where no noise ends the refinement."""
    s, p = np.arange(61.0), problems.phillips
    calls = {
        "a Gaussian blur, 61 samples": (
            lambda s, t: norm.pdf(s - t, 10, 1),
            (s, norm.pdf(s, 30, 2)),
            (0, 40),
        ),
        "phillips, as a function": (p.kernel, p.data, p.domain),
    }
    for name, arguments in calls.items():
        start = time.process_time()
        dsmlib.solve(*arguments, nonnegative=True)
        print(f"Exact data, non-negative; {name}: {time.process_time() - start:.2f} s")
    s, x = np.linspace(0, 30, 3000), np.linspace(-2.3, 2.3, 120)
    A = exponnorm.pdf(s[:, None], np.exp(x) / 0.1, 2, 0.1)
    n = np.random.default_rng(0).poisson(A @ (200 * norm.pdf(np.abs(x - 0.25), 0.95, 0.2)) + 2)
    start = time.process_time()
    repr(dsmlib.solve(A, n, x[[0, -1]], counts=True, extra=[1], nonnegative=True))
    print(f"Fluorescence, 3000 by 120, with its band: {time.process_time() - start:.2f} s")


def matrices():
    """Large matrices of full rank, where every space costs a large factorisation."""
    for size in (300, 1000):
        t = (np.arange(size) + 0.5) / size
        A = np.exp(-20 * np.abs(t[:, None] - t))
        f = A @ np.exp(-30 * (t - 0.4) ** 2) + np.random.default_rng(0).normal(0, 0.01, size)
        start = time.process_time()
        dsmlib.solve(A, f, (0, 1))
        print(f"A matrix, {size} by {size}: {time.process_time() - start:.2f} s")


def growth():
    print("| Problem | Samples | Time | Peak memory | Error |\n|---|---|---|---|---|")
    for problem in (problems.shaw, problems.deriv2, JUMP):
        for count in (10**4, 10**5, 10**6):
            draws, sigma = samples(problem, count, 3 if problem is problems.shaw else 1)
            ms, error = measure(ours, problem, draws, sigma)
            tracemalloc.start()
            u = ours(problem.kernel, draws[0], problem.domain, sigma)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            note = f"{len(u.u)} unknowns" + ("" if u.converged else ", warned")
            print(
                f"| {problem.name} ({note}) | {count:,} | {ms / 1e3:.3g} s | {peak:.3g} MB"
                f" | {error:.2g} |",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", dsmlib.ConvergenceWarning)  # the table reports it
    with threadpool_limits(1):
        beside_peers()
        print()
        awkward()
        matrices()
        print()
        growth()
