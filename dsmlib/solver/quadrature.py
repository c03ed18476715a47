"""Legendre coefficients of t ↦ k(s, t), accurate even if k has kinks, jumps or weak poles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs import Array, evaluate
from .bases import ANALYSE, HALVES, NODES, POINTS, by_degree, polynomials

POLE_PIECE = 1e-6  # of the domain: on so small a piece, a pole is a pure power
PIECES_PER_ROW = 16  # more rough pieces than this mean a noisy kernel, which halving cannot cure
STRONGEST_POLE = 0.99  # the exponent α of |s − t|^(−α); at 1 there is no integral

# A piece is sampled at its Gauss points and at both edges. The polynomial through the first
# should predict the second; the last two columns give its errors there.
_PLACES = np.append(NODES, [0.0, 1.0])
_SHIFTS = np.append(np.zeros(POINTS), [1.0, -1.0])
_ANALYSE = np.block(
    [[ANALYSE, ANALYSE @ polynomials(_PLACES[POINTS:]).T], [np.zeros((2, POINTS)), -np.eye(2)]]
)
_JOIN = HALVES.reshape(POINTS, -1).T / math.sqrt(2)


def coefficients(
    kernel: Callable[..., Any],
    domain: tuple[float, float],
    s: Array,
    weights: Array,
    panels: int,
    pieces: int,
    tolerance: float,
) -> tuple[Array, float]:
    """Row i holds the coefficients of the kernel at s[i] on so many panels, by degree.

    The domain is cut into `pieces`. One on which the kernel is not a polynomial is halved, for
    that s alone, until its weighted error times its share of the domain is under `tolerance`
    times the weighted mean of |k|. The largest such error that remains is returned too.
    """
    start, length = domain[0], domain[1] - domain[0]
    spacing = math.ulp(max(-start, domain[1])) / length  # of the numbers in the domain
    inset = 4 * spacing  # probes stay off the edges, where a kernel may be singular or jump
    smallest = min(math.sqrt(spacing), POLE_PIECE)  # smaller still, if t has the digits

    def places(index: Array, count: int) -> Array:
        offsets = _PLACES * (length / count) + _SHIFTS * (inset * length)
        return np.asarray((index * (length / count) + start)[:, None] + offsets)

    def refined(c: Array, numbers: Array, count: int) -> tuple[Array, float]:
        """Improve the analysis c of some pieces, numbered by row when a row has `count`."""
        scale = weights[numbers // count] / (count * size)
        rounding = 100 * inset * count * np.abs(c[:, 1])  # a steep kernel feels that of t
        misses = np.maximum(np.abs(c[:, -2]) + np.abs(c[:, -1]) - rounding, 0)
        errors = misses * scale
        c, rough = c[:, :POINTS], np.flatnonzero(errors > tolerance)
        if not 0 < len(rough) <= max(PIECES_PER_ROW, pieces) * len(s):
            return c, float(errors.max())
        if count * smallest >= 1:
            rows, index = np.divmod(numbers[rough], count)
            ends = start + length / count * np.stack([index, index + 1], axis=1)
            means, doubt = _around_pole(kernel, s[rows, None], ends, domain, inset * length)
            c[rough, 0], errors[rough] = means, doubt * scale[rough]
            return c, float(errors.max())
        numbers = (2 * numbers[rough, None] + [0, 1]).ravel()
        rows, index = np.divmod(numbers, 2 * count)
        values = evaluate("kernel", kernel, s[rows, None], places(index, 2 * count), at_pole=0.0)
        halves, errors[rough] = refined(values @ _ANALYSE, numbers, 2 * count)
        c[rough] = halves.reshape(len(rough), -1) @ _JOIN
        return c, float(errors.max())

    values = evaluate(
        "kernel", kernel, s[:, None], places(np.arange(pieces), pieces).reshape(1, -1)
    )
    values = values.reshape(-1, POINTS + 2)
    size = np.mean(weights.repeat(pieces) @ np.abs(values[:, 2:POINTS:4])) / len(values) or 1.0
    c, error = refined(values @ _ANALYSE, np.arange(len(values)), pieces)
    while len(c) > len(s) * panels:
        c = c.reshape(-1, 2 * POINTS) @ _JOIN
    return by_degree(c.reshape(len(s), panels, POINTS)) * math.sqrt(length / panels), error


def _around_pole(
    kernel: Callable[..., Any], s: Array, ends: Array, domain: tuple[float, float], inset: float
) -> tuple[Array, Array]:
    """The kernel's mean on tiny pieces at or beside a pole or a jump, and the error of that.

    The break is located to rounding. On either side the kernel is c·distance^(−α), whose
    integral is known. α is measured at two distances, and the two results give the error.
    """
    width, limits = ends[0, 1] - ends[0, 0], (domain[0] + inset, domain[1] - inset)
    window = np.clip(ends + [-width, width], *limits)
    for _ in range(10):  # each narrows the window tenfold, around the largest change
        t = np.linspace(window[:, 0], window[:, 1], 31, axis=1)
        changes = np.abs(np.diff(evaluate("kernel", kernel, s, t, at_pole=1e300)))
        window = np.take_along_axis(t, np.clip(changes.argmax(1)[:, None] + [-1, 2], 0, 30), 1)
    pole = window.mean(axis=1, keepdims=True)
    reach = np.where(np.abs(ends - pole) < 2 * inset, 0, ends - pole) / width
    means, doubt = 0, 0
    for side in (-1, 1):
        t = np.clip(pole + side * width * np.array([1, 2, 4]), *limits)
        k = evaluate("kernel", kernel, s, t, at_pole=0.0)
        alpha = -np.diff(np.log2(np.abs(k) + 1e-300))
        power = 1 - np.clip(alpha, -1, STRONGEST_POLE)
        left, right = np.maximum(side * reach, 0).T[:, :, None]
        mean = side * k[:, :1] * (right**power - left**power) / power
        means += mean[:, 0]
        doubt += np.abs(mean[:, 0] - mean[:, 1] * (alpha[:, 0] < STRONGEST_POLE))
    return np.asarray(means), np.asarray(doubt)
