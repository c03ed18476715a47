"""The equations on which accuracy and bands are measured, and noisy samples of them."""

from typing import NamedTuple

import numpy as np
from scipy.special import j0

from dsmlib import problems

SAMPLES, LEVELS = 200, (1e-1, 1e-2, 1e-3, 1e-4)

KERNELS = {
    "sinc": lambda s, t: np.sinc(4 * (s - t)),
    "Bessel": lambda s, t: j0(15 * s * t),
    "log": lambda s, t: np.log((s - t) ** 2 + 0.01),
    "sech": lambda s, t: 1 / np.cosh(12 * (s - t)),
    "rational": lambda s, t: 1 / (1 + 20 * s * t),
    "min": np.minimum,
    "ramp": lambda s, t: np.maximum(s - t, 0),
    "decay": lambda s, t: np.where(t < s, np.exp(-4 * (s - t)), 0),
}
SHAPES = {
    "peaks": lambda x: np.exp(-150 * (x - 0.3) ** 2) + 0.6 * np.exp(-60 * (x - 0.7) ** 2),
    "spike": lambda x: np.exp(-(((x - 0.6) / 0.03) ** 2)),
    "step": lambda x: 1.0 + (x > 80 / 199),
    "box": lambda x: 1.0 * ((x > 50 / 199) & (x < 120 / 199)),
    "tent": lambda x: np.maximum(1 - 3 * np.abs(x - 0.55), 0),
    "decay": lambda x: np.exp(-4 * x),
    "wave": lambda x: np.sin(11 * x),
    "root": np.sqrt,
    "offset": lambda x: 2 + np.sin(5 * x),
    "bell": lambda x: np.exp(-20 * (x - 0.45) ** 2),
}
UNEVEN = {
    "washout": lambda x: np.exp(-20 * x),
    "build-up": lambda x: 0.7 * np.exp(-45 * (1 - x)) + 0.3 * np.exp(-11 * (1 - x)),
    "long tail": lambda x: (14 * x) ** 2 * np.exp(-14 * x),
    "power tail": lambda x: (1 + 15 * x) ** -2.0,
}
peak = lambda x, centre, width: np.exp(-(((x - centre) / width) ** 2))
HELD_OUT = {  # nothing in `solve` was chosen by looking at these
    "rippled decay": lambda x: np.exp(-6 * x) * (1 + 0.3 * np.sin(9 * x)),
    "fast washout": lambda x: np.exp(-60 * x),
    "late rise": lambda x: np.exp(-15 * (1 - x)),
    "pulse": lambda x: 25 * x * np.exp(-25 * x),
    "log-normal": lambda x: np.exp(-(np.log((x + 1e-9) / 0.15) ** 2)),
    "plateau": lambda x: 1 / (1 + np.exp((x - 0.15) / 0.03)),
    "ringing": lambda x: np.exp(-7 * x) * np.cos(20 * x),
    "washout and bump": lambda x: np.exp(-18 * x) + 0.3 * peak(x, 0.7, 0.08),
    "washout and floor": lambda x: np.exp(-25 * x) + 0.1,
    "three": lambda x: peak(x, 0.2, 0.07) - 0.7 * peak(x, 0.5, 0.1) + 0.5 * peak(x, 0.85, 0.05),
    "cubic": lambda x: 1 - 3 * x + 2.5 * x**3,
    "semicircle": lambda x: np.sqrt(np.abs(x * (1 - x))),
    "stairs": lambda x: 0.5 + (x > 40 / 199) - 1.2 * (x > 140 / 199),
    "chirp": lambda x: np.sin(14 * x * x),
}
UNSUITED = {  # no envelope has these shapes
    "far peak": lambda x: x**6,
    "bump and rest": lambda x: peak(x, 0.55, 0.08) + 0.07 / (1 + np.exp((0.55 - x) / 0.04)),
    "decay and bump": lambda x: np.exp(-20 * x) + 0.15 * peak(x, 0.75, 0.085),
    "bell and rise": lambda x: peak(x, 0.4, 0.12) + 0.5 * np.exp(-12 * (1 - x)),
    "two ends": lambda x: np.exp(-15 * x) + 0.4 * np.exp(-15 * (1 - x)),
}
BLIND = {  # kernels on the unit square, each with the interval of which it sees little or nothing
    "short record": (lambda s, t: peak(0.6 * s, t, 0.04), (0.7, 1)),
    "delay": (lambda s, t: peak(s - 0.15, t, 0.04), (0.92, 1)),
    "late start": (lambda s, t: peak(s + 0.2, t, 0.05), (0, 0.1)),
    "gap": (lambda s, t: peak(s, t, 0.04) * (np.abs(t - 100 / 199) > 20 / 199), (0.41, 0.6)),
    "fading": (lambda s, t: np.exp(-(8 + 40 * s) * t), (0.6, 1)),
    "call prices": (lambda s, t: np.maximum(t - 0.3 - 0.7 * s, 0), (0, 0.3)),
}
RESPONSES = {
    "total": lambda s, t: 1.0 * (t < s),
    "afterglow": lambda s, t: np.exp(-20 * np.abs(s - t)) * (t < s),
    "blur": lambda s, t: np.exp(-(((s - t) / 0.02) ** 2)),
    "wavelet": lambda s, t: (1 - 2 * (40 * (s - t)) ** 2) * np.exp(-((40 * (s - t)) ** 2)),
}
TRAINS = {  # the height in each cell that has a spike, of 199
    "few spikes": {31: 1.0, 88: 0.5, 150: 0.8},
    "signed spikes": {14: 0.7, 47: -1.0, 70: 0.4, 102: -0.6, 111: 0.9, 160: -0.3, 185: 1.2},
    "many spikes": {11 + 15 * i + i * i % 7: 0.3 + 0.1 * (5 * i % 9) for i in range(12)},
}


class Case(NamedTuple):
    name: str
    kernel: object
    domain: tuple
    data_domain: tuple
    solution: object


def classic():
    chosen = [p for p in problems.ALL.values() if p.solution]
    return [Case(p.name, p.kernel, p.domain, p.data_domain, p.solution) for p in chosen]


def unit(*names):
    """Some of `KERNELS` on the unit square, as yet without a solution."""
    return [Case(name, KERNELS[name], (0, 1), (0, 1), None) for name in names]


def mixed(kernels=None, shapes=SHAPES | UNEVEN):
    """Each kernel with each shape, named after the shape."""
    if kernels is None:
        kernels = classic() + unit(*KERNELS)
    return [
        case._replace(name=name, solution=stretched(shape, *case.domain))
        for case in kernels
        for name, shape in shapes.items()
    ]


def trains(spikes=TRAINS):
    """Each response with each train of spikes. Methods get the kernel as `matrix` gives it."""
    return [
        Case(name, kernel, (0, 1), (0, 1), on_cells(heights))
        for kernel in RESPONSES.values()
        for name, heights in spikes.items()
    ]


def on_cells(heights):
    x = np.zeros(SAMPLES - 1)
    x[list(heights)] = list(heights.values())
    return lambda t: x[np.minimum(len(x) * t, len(x) - 1).astype(int)]


def matrix(case):
    """The integrals of the kernel over the 199 panels of `grid`, at each sample."""
    s, (t, w) = np.linspace(*case.data_domain, SAMPLES), grid(case.domain, 9)
    return (case.kernel(s[:, None], t) * w).reshape(SAMPLES, -1, 9).sum(axis=2)


def stretched(shape, left, right):
    return lambda t: shape((t - left) / (right - left))


def grid(domain, order):
    """Gauss points on 199 panels, whose edges hold any kink on the diagonal s = t."""
    x, w = np.polynomial.legendre.leggauss(order)
    edges = np.linspace(*domain, SAMPLES)
    h = edges[1] - edges[0]
    return (edges[:-1, None] + h * (x + 1) / 2).ravel(), np.tile(w * h / 2, SAMPLES - 1)


def draws(case, count, rng):
    """Yield `count` sets of samples at each noise level, with their sigma."""
    s, (t, w) = np.linspace(*case.data_domain, SAMPLES), grid(case.domain, 9)
    f = case.kernel(s[:, None], t) @ (w * case.solution(t))
    for level in np.repeat(LEVELS, count):
        sigma = level * np.sqrt(np.mean(f**2))
        yield (s, f + rng.normal(0, sigma, SAMPLES)), sigma
