"""Three public NMR measurements, which book/benchmarks.md tells where to find.

Usage: python -m benchmarks.measurements FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import dsmlib


def rock(path):
    time, _, real, imaginary = np.loadtxt(path, skiprows=169, unpack=True)
    signal = ((real + 1j * imaginary) * np.exp(1j * np.radians(168.26))).real
    return lambda s, x: 1 - 2 * np.exp(-s / np.exp(x)), (time, signal), (0.01, 1e4), 123.0


def water(path):
    b, signal = np.loadtxt(path, delimiter=",", unpack=True)
    decay = lambda b, size, D: size * np.exp(-b * D)
    scatter = np.std(signal - decay(b, *curve_fit(decay, b, signal)[0]), ddof=2)
    return lambda s, x: np.exp(-s * np.exp(x)), (b, signal), (0.01, 100), scatter


def cement(path):
    _, time, real, imaginary = np.loadtxt(path, skiprows=1, unpack=True)
    return lambda s, x: np.exp(-s / np.exp(x)), (time, real), (0.01, 1e3), imaginary.std()


FILES = {"IR_bunter.txt": rock, "PFG_water.csv": water, "cement_20181022093809.dps": cement}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=f"holds {', '.join(FILES)}")
    folder = parser.parse_args().folder
    print("| Sample | sigma | rms residual | Total | Log mean | Converged |\n|" + "---|" * 6)
    for name, read in FILES.items():
        kernel, data, ends, stated = read(folder / name)
        for sigma in (stated, None):
            u = dsmlib.solve(kernel, data, np.log(ends), sigma=sigma, nonnegative=True)
            log_mean = np.exp(u.integral(weight=lambda x: x) / u.integral())
            total = "{:.5g} ({:.4g} to {:.4g})".format(u.integral(), *u.integral_band())
            print(
                f"| {read.__name__} | {u.sigma:.3g}, {'given' if sigma else 'estimated'}"
                f" | {np.sqrt(np.mean(u.residuals**2)):.3g} | {total} | {log_mean:.4g}"
                f" | {u.converged} |"
            )


if __name__ == "__main__":
    main()
