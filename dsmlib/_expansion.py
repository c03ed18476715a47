"""A smooth kernel on the unit square as a short sum of products of polynomials.

To rounding, k(s, t) = Σᵣ σᵣ leftᵣ(s) rightᵣ(t), with orthonormal polynomials on either side. Every
matrix of section 4, and every norm in the paper's conditions, then comes from a few of them.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dctn
from scipy.linalg import cholesky, solve_triangular

from ._inputs import Array
from ._spectrum import norm

MAX_DEGREE = 512
SMOOTH = 1e-12  # the share of the kernel that its expansion may leave out
BLOCK = 2**17  # entries in a block of work, so that it fits the cache
USE_SOLVE = "The paper's scheme needs a smooth real kernel; dsmlib.solve takes others too."


def vander(x: Array, count: int) -> Array:
    """The first `count` Chebyshev polynomials of [0, 1] at the points x, one in each column."""
    return np.asarray(chebyshev.chebvander(2 * x - 1, count - 1))


def blocks(length: int, width: int) -> Iterator[slice]:
    """Slices of `length` rows, few enough at a time for a matrix of this width."""
    rows = max(BLOCK // width, 1024)
    return (slice(start, min(start + rows, length)) for start in range(0, length, rows))


def chebyshev_points(count: int) -> Array:
    """The zeros of the Chebyshev polynomial of this degree, from 1 down to 0."""
    return np.asarray((1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)


class Polynomials:
    """Polynomials on [0, 1], given by a column of Chebyshev coefficients for each."""

    def __init__(self, coefficients: Array) -> None:
        self.coefficients, self.terms = coefficients, len(coefficients)

    def __call__(self, x: Array) -> Array:
        return _tabulate(self.coefficients, x)

    def gram(self, points: Array, weights: Array) -> Array:
        """Their inner products by a quadrature rule."""
        total = np.zeros((self.coefficients.shape[1],) * 2)
        for block in blocks(len(points), self.terms):
            values = self(points[block])
            total += values.T * weights[block] @ values
        return total

    def on_cells(self, cells: int) -> Array:
        """Their inner products with the normalised indicators of equal cells, a row for each."""
        primitives = _tabulate(self._primitives, np.linspace(0, 1, cells + 1))
        return np.asarray(np.diff(primitives, axis=0) * np.sqrt(cells))

    @cached_property
    def _primitives(self) -> Array:
        return np.asarray(chebyshev.chebint(self.coefficients, scl=0.5))

    def beyond_levels(self) -> Iterator[Array]:
        """For m = 0, 1, …, the inner products of what the step functions of level m leave out.

        On either half of [0, 1] a polynomial is again a polynomial, and level m is level m − 1
        there. So each matrix follows from the last, and no level costs more than another.
        """
        x, products = chebyshev_points(self.terms), _chebyshev_gram(self.terms)
        halves = [np.triu(_interpolate(vander((x + j) / 2, self.terms), (0,))) for j in (0, 1)]
        missed = products - np.outer(products[0], products[0])  # level 0 keeps only the mean
        while True:
            yield self.coefficients.T @ missed @ self.coefficients
            missed = sum(half.T @ missed @ half for half in halves) / 2


class Expansion(NamedTuple):
    """The singular values and the singular functions of an integral operator."""

    sigma: Array
    left: Polynomials  # of s
    right: Polynomials  # of t


def expand(kernel: Callable[[Array, Array], Array], degree: int = MAX_DEGREE) -> Expansion:
    """Expand a kernel that polynomials of this degree resolve, and refuse any other.

    It is sampled for twice the degree at once, since a coarser grid could miss a narrow peak.
    """
    # One more point in t keeps the grid off the diagonal, where a formula may be 0 / 0.
    s, t = chebyshev_points(2 * degree), chebyshev_points(2 * degree + 1)
    series = _interpolate(kernel(s[:, None], t), (0, 1))
    scale = np.abs(series).max()
    if scale == 0:
        raise ValueError(f"kernel is zero, or too narrow for any sample to see. {USE_SOLVE}")
    sizes = np.abs(series) / scale
    tail = np.concatenate([sizes[degree:].ravel(), sizes[:degree, degree:].ravel()])
    if (share := norm(tail) / norm(sizes)) > SMOOTH:
        raise ValueError(
            "kernel is not smooth, or is too narrow to expand, or its formula loses digits to"
            f" cancellation: polynomials of degree {degree} leave {share:.0e} of it, and"
            f" {SMOOTH:.0e} is allowed. {USE_SOLVE}"
        )
    rows, columns = np.nonzero(sizes >= min(max(2 * tail.max(), np.finfo(float).eps), 1))
    series = series[: rows.max() + 1, : columns.max() + 1]
    # These factors take Chebyshev coefficients to those of an orthonormal basis.
    Rs, Rt = (cholesky(_chebyshev_gram(count)) for count in series.shape)
    U, sigma, Vh = np.linalg.svd(Rs @ series @ Rt.T, full_matrices=False)
    kept = sigma > np.finfo(float).eps * sigma[0]
    left, right = solve_triangular(Rs, U[:, kept]), solve_triangular(Rt, Vh[kept].T)
    return Expansion(sigma[kept], Polynomials(left), Polynomials(right))


def _tabulate(coefficients: Array, x: Array) -> Array:
    values = np.empty((len(x), *coefficients.shape[1:]))
    for block in blocks(len(x), len(coefficients)):
        values[block] = vander(x[block], len(coefficients)) @ coefficients
    return values


def _interpolate(values: Array, axes: tuple[int, ...]) -> Array:
    """Chebyshev coefficients from values at `chebyshev_points`, along these axes."""
    series = np.asarray(2 ** len(axes) * dctn(values, axes=axes, norm="forward"))
    for axis in axes:
        np.moveaxis(series, axis, 0)[0] /= 2
    return series


def _chebyshev_gram(count: int) -> Array:
    """∫ Tᵢ Tⱼ over [0, 1], from 2 Tᵢ Tⱼ = Tᵢ₊ⱼ + Tᵢ₋ⱼ."""
    integrals = np.zeros(2 * count)
    integrals[::2] = 1 / (1 - np.arange(0.0, 2 * count, 2) ** 2)
    i, j = np.arange(count)[:, None], np.arange(count)
    return np.asarray((integrals[i + j] + integrals[abs(i - j)]) / 2)
