"""The bases in which `solve` writes a function. In each, ‖coefficients‖ is the L² norm.

A basis has any size: the number of coefficients says which. The priors see the domain through a
coordinate z, which runs from 0 to 1. It is t, scaled, unless `Cells.by_number` is set; the
norm is then that of z too.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from .._inputs import Array
from ..iteration import pad

POINTS = 32  # Gauss points on a panel, and so Legendre coefficients that can be computed
KEPT = 24  # of which these are unknowns; the rest measure what is left out


def ends(edges: Array) -> tuple[float, float]:
    return float(edges[0]), float(edges[-1])


def gauss(edges: Array) -> tuple[Array, Array]:
    """Points and weights of Gauss's rule, one row for each cell between the edges."""
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * NODES, widths * WEIGHTS


def polynomials(x: Array, count: int = POINTS) -> Array:
    """The first orthonormal polynomials of [0, 1] at x, along a new last axis."""
    return np.asarray(legendre.legvander(2 * x - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1))


NODES, WEIGHTS = (np.array(legendre.leggauss(POINTS)) + [[1], [0]]) / 2
AT_NODES = polynomials(NODES)
ANALYSE = np.linalg.inv(AT_NODES).T  # values at NODES @ ANALYSE = coefficients
# Row j: polynomial j in the orthonormal bases of the two halves of the panel.
HALVES = np.stack([polynomials((NODES + i) / 2).T @ ANALYSE for i in (0, 1)], axis=1) / np.sqrt(2)


def by_degree(c: Array) -> Array:
    """Join the last two axes, panel and degree: the unknowns first, and then what is left out."""
    return np.concatenate([x.reshape(len(c), -1) for x in (c[..., :KEPT], c[..., KEPT:])], axis=1)


@dataclass(frozen=True)
class Basis(ABC):
    """Functions that are polynomials on each cell of the domain."""

    domain: tuple[float, float]

    @abstractmethod
    def edges(self, size: int) -> Array:
        """The edges of the cells."""

    @abstractmethod
    def at(self, t: Array, size: int) -> csr_array:
        """The matrix that takes coefficients to values at the points t."""

    @abstractmethod
    def embed(self, u: Array, size: int) -> Array:
        """The same function in more coefficients."""

    @abstractmethod
    def calculus(self, size: int) -> tuple[Array, Array, Array]:
        """The function 1, the matrix that integrates over z from 0, and white noise's deviations.

        These are coefficients for a domain of length 1.
        """

    @abstractmethod
    def times(self, e: Callable[[Array], Array], size: int) -> Array:
        """The matrix that multiplies a function by e(z)."""

    def slices(self, size: int) -> tuple[Array, Array]:
        """The midpoints and widths of slices so thin that a function is nearly constant on each."""
        edges = np.linspace(*self.domain, 2 * size + 1)
        return edges[1:] - np.diff(edges) / 2, np.diff(edges)

    def rule(self, left: float, right: float, size: int) -> tuple[Array, Array]:
        """Gauss points and weights from left to right, on pieces that cross no edge."""
        pieces = np.linspace(left, right, 2 * POINTS + 1)  # for the sake of a rough weight
        t, w = gauss(np.union1d(self.edges(size).clip(left, right), pieces))
        return t.ravel(), w.ravel()


class Legendre(Basis):
    """Orthonormal polynomials on equal panels."""

    def edges(self, size: int) -> Array:
        return np.linspace(*self.domain, max(size // KEPT, 1) + 1)

    def at(self, t: Array, size: int) -> csr_array:
        panel, x, width = _locate(t, self.edges(size))
        return _band(polynomials(x, min(size, KEPT)) / np.sqrt(width), panel * KEPT, size)

    @staticmethod
    def embed(u: Array, size: int) -> Array:
        if len(u) < KEPT:
            u = pad(u, min(size, KEPT))
        while len(u) < size:
            halves = HALVES[:KEPT, :, :KEPT].reshape(KEPT, -1).T
            u = (halves @ u.reshape(len(u) // KEPT, KEPT, -1)).reshape(-1, *u.shape[1:])
        return u

    def calculus(self, size: int) -> tuple[Array, Array, Array]:
        panels, j = size // KEPT, np.arange(KEPT - 1)
        up = np.diag(0.5 / np.sqrt((2 * j + 1) * (2 * j + 3)), -1)
        mean = np.eye(KEPT)[0]
        across = np.kron(np.tri(panels) - np.eye(panels) / 2, np.outer(mean, mean))
        within = np.kron(np.eye(panels), up - up.T)
        return np.tile(mean, panels) / np.sqrt(panels), (across + within) / panels, np.ones(size)

    def times(self, e: Callable[[Array], Array], size: int) -> Array:
        z, _ = gauss(np.linspace(0, 1, size // KEPT + 1))
        P = AT_NODES[:, :KEPT]
        return np.asarray(block_diag(*(P.T * (WEIGHTS * e(panel)) @ P for panel in z)))


@dataclass(frozen=True)
class Cells(Basis):
    """Step functions: the columns of a matrix."""

    cuts: tuple[float, ...]  # the edges between the cells
    by_number: bool = False  # z counts the cells, so on geometric edges it follows log t

    @property
    def widths(self) -> Array:
        """Of the cells, as the norm and the priors see them."""
        widths = np.diff(self.edges(0))
        return np.full_like(widths, widths.mean()) if self.by_number else widths

    @property
    def midpoints(self) -> Array:
        edges = self.edges(0)
        return np.asarray(edges[1:] - np.diff(edges) / 2)

    @property
    def equal(self) -> bool:
        return bool(np.allclose(self.widths / self.widths.max(), 1))

    def edges(self, size: int) -> Array:
        return np.array([self.domain[0], *self.cuts, self.domain[1]])

    def at(self, t: Array, size: int) -> csr_array:
        cell, *_ = _locate(t, self.edges(size))
        return _band(1 / np.sqrt(self.widths[cell, None]), cell, size)

    def embed(self, u: Array, size: int) -> Array:
        return u

    def slices(self, size: int) -> tuple[Array, Array]:
        return self.midpoints, np.diff(self.edges(size))

    def calculus(self, size: int) -> tuple[Array, Array, Array]:
        one = np.sqrt(self.widths / self.widths.sum())
        steps = np.diff(self.z, prepend=0)  # each goes from one middle to the next
        steps[0] *= 2
        return one, np.tril(np.outer(one, steps / one)), one / np.sqrt(steps)

    def times(self, e: Callable[[Array], Array], size: int) -> Array:
        return np.diag(e(self.z))

    @property
    def z(self) -> Array:
        """z at the middles of the cells."""
        return np.asarray((np.cumsum(self.widths) - self.widths / 2) / self.widths.sum())


class Hats(Basis):
    """Broken lines, non-negative if their coefficients are. The norm is the trapezoidal rule's."""

    def edges(self, size: int) -> Array:
        return np.linspace(*self.domain, size)

    def at(self, t: Array, size: int) -> csr_array:
        cell, x, width = _locate(t, self.edges(size))
        scale = _trapezoid(size)[cell[:, None] + [0, 1]] * np.sqrt(width * (size - 1))
        return _band(np.stack([1 - x, x], axis=1) / scale, cell, size)

    def embed(self, u: Array, size: int) -> Array:
        heights = np.interp(self.edges(size), self.edges(len(u)), u / _trapezoid(len(u)))
        return np.asarray(heights * _trapezoid(size))

    def calculus(self, size: int) -> tuple[Array, Array, Array]:
        one = _trapezoid(size)
        return one, np.tril(np.outer(one, one)), np.ones(size)

    def times(self, e: Callable[[Array], Array], size: int) -> Array:
        return np.diag(e(np.linspace(0, 1, size)))

    @staticmethod
    def in_legendre(size: int, panels: int) -> Array:
        """Column k holds the Legendre coefficients of hat k, in the order of `by_degree`."""
        share = (size - 1) // panels
        x, w = gauss(np.linspace(0, 1, share + 1))
        moments = polynomials(x) * w[..., None]
        result = np.zeros((size, panels, POINTS))
        for i in range(panels):
            result[i * share : (i + 1) * share, i] += (1 - NODES) @ moments
            result[i * share + 1 : (i + 1) * share + 1, i] += NODES @ moments
        return np.asarray(by_degree(result).T / (np.sqrt(panels) * _trapezoid(size)))


def _trapezoid(size: int) -> Array:
    """The square roots of the trapezoidal rule's weights on [0, 1]."""
    return np.asarray(np.sqrt(np.r_[0.5, np.ones(size - 2), 0.5] / (size - 1)))


def _locate(t: Array, edges: Array) -> tuple[Array, Array, Array]:
    """The cell of each point, its place in that cell from 0 to 1, and the widths as a column."""
    cell = edges[1:-1].searchsorted(t, side="right")
    width = np.diff(edges)[cell]
    return cell, (t - edges[cell]) / width, width[:, None]


def _band(entries: Array, first: Array, size: int) -> csr_array:
    """A matrix whose row i holds entries[i], from column first[i] on."""
    rows, count = entries.shape
    columns, starts = first[:, None] + np.arange(count), count * np.arange(rows + 1)
    return csr_array((entries.ravel(), columns.ravel(), starts), shape=(rows, size))
