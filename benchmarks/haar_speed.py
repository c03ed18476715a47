"""The paper's adaptive scheme: the library's low-rank path against dense matrices.

Usage: python -m benchmarks.haar_speed [--dense-up-to M] [--fast-up-to M]

Row m is the paper's run at δ = 0.0005 up to the first step that reaches level m, with that step's
level held at m. Row 13 has the steps of Table 1's last row. Times include all assembly. The
baseline is the tests' oracle, and takes the exact adjoint from level 11 on, as the library does.
The last table has other kernels, with level 13 at every step.
Each measurement has a fresh process with one BLAS thread. It needs Linux or macOS, and 2 GB.
"""

import argparse
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from dsmlib import haar, paper
from dsmlib.problems import Problem, shaw
from tests import dense_reference as dense

DELTA = 0.0005
FIRST_LEVEL = 5
LAST_TAYLOR_LEVEL = 10
SECONDS_OF_REPEATS = 2.0
OTHER_KERNELS = {
    "1/(1 + s + t)": Problem("", lambda s, t: 1 / (1 + s + t), (0, 1), (0, 1), lambda t: t),
    "shaw": shaw,
    "a Gaussian of width 0.03": Problem(
        "", lambda s, t: np.exp(-(((s - t) / 0.03) ** 2) / 2) / 0.075, (0, 1), (0, 1), np.sin
    ),
}


class Measurement(NamedTuple):
    seconds: float  # the least of the repeats
    megabytes: float  # the rise of the process's peak resident memory during one run
    u: np.ndarray


def run(method, m):
    if method in OTHER_KERNELS:
        return paper.adaptive(DELTA, problem=OTHER_KERNELS[method], level=lambda a: m).u
    options = {"level": lambda a: min(paper.level_rule(a), m), "steps": m // 2 + 2}
    if method == "fast":
        return paper.adaptive(DELTA, **options).u
    return dense.adaptive(DELTA, taylor_up_to=LAST_TAYLOR_LEVEL, **options)[-1].u


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def timed(method, m):
    start = time.perf_counter()
    u = run(method, m)
    return time.perf_counter() - start, u


def measure_here(method, m):
    with threadpool_limits(1):
        idle = peak_megabytes()
        seconds, u = timed(method, m)
        megabytes, times = peak_megabytes() - idle, [seconds]
        while len(times) < 2 or sum(times) < SECONDS_OF_REPEATS:
            times.append(timed(method, m)[0])
    # A child starts from its parent's peak, so only iterates that are compared go back.
    return Measurement(min(times), megabytes, u if m <= 13 else u[:0])


def measure(method, m):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(measure_here, method, m).result()


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names):
    print()
    row(*names)
    row(*["---:"] * len(names))


def milliseconds(measurement):
    return f"{1e3 * measurement.seconds:,.{int(measurement.seconds < 0.1)}f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, limit in {"dense": 13, "fast": haar.MAX_LEVEL}.items():
        parser.add_argument(
            f"--{name}-up-to",
            type=int,
            choices=range(FIRST_LEVEL, limit + 1),
            default=limit,
            metavar="M",
            help=f"the last level of the {name} table (default {limit})",
        )
    args = parser.parse_args()
    print(
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__},"
        f" {platform.system()} {platform.machine()}, one BLAS thread. Times are the best of the"
        f" repeats. Memory is the rise in peak resident size over {peak_megabytes():.0f} MB idle."
    )

    names = "dense, ms", "fast, ms", "speed-up", "dense, MB", "fast, MB", "L2 difference"
    heading("m", "unknowns", *names)
    for m in range(FIRST_LEVEL, args.dense_up_to + 1):
        slow, fast = measure("dense", m), measure("fast", m)
        difference = np.linalg.norm(slow.u - fast.u)
        times = milliseconds(slow), milliseconds(fast), f"{slow.seconds / fast.seconds:.1f}"
        memory = f"{slow.megabytes:.0f}", f"{fast.megabytes:.0f}"
        row(m, f"{2**m:,}", *times, *memory, f"{difference:.0e}")
        if not difference < 1e-8:
            sys.exit(f"the two paths differ by {difference:.3g} at m = {m}, more than 1e-8")

    heading("m", "unknowns", "fast, ms", "us per unknown", "MB", "bytes per unknown")
    for m in reversed(range(args.fast_up_to, min(13, args.fast_up_to) - 1, -2)):
        fast = measure("fast", m)
        each = f"{1e6 * fast.seconds / 2**m:.2f}", f"{1e6 * fast.megabytes / 2**m:.0f}"
        row(m, f"{2**m:,}", milliseconds(fast), each[0], f"{fast.megabytes:.0f}", each[1])

    heading("kernel, at level 13", "ms", "MB")
    for name in OTHER_KERNELS:
        other = measure(name, 13)
        row(name, milliseconds(other), f"{other.megabytes:.0f}")


if __name__ == "__main__":
    main()
