"""The kernel of `solve` as a matrix: a row for each sample, a column for each unknown."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._inputs import Array, evaluate, interval, numbers
from .._spectrum import norm
from .bases import KEPT, POINTS, Cells, Legendre, ends
from .data import ALL, WhitenedRows, squeezed
from .quadrature import coefficients

ONE_PANEL = 3  # the last level with a single panel; each later one halves the panels
MAX_LEVEL = 9  # 1536 unknowns take a minute, and each level eight times as long as the last
MAX_WORK = 1.5e11  # rows × columns² of a factorisation that takes seconds
MOST_ENTRIES = 50_000_000  # of a matrix, which is copied a few times at 400 MB each
BLOCK_ROWS = 2048  # enough for fast products, and few enough to take little memory
KEPT_ENTRIES = 2**22  # a larger matrix is computed again when needed, not stored
CHECK_PIECES = 32  # the second opinion on the integrals has at least so many, of 32 nodes each
SAME = 1e-4  # a kernel's values for arrays and for numbers agree to this, even in single precision
INSET = 1e-9  # of the domain: so far inside an end, a kernel is clear of any jump or pole there


def unknowns(m: int) -> int:
    return 3 << m


def is_matrix(kernel: Any) -> bool:
    """A linear operator can be called too, but on a vector."""
    return hasattr(kernel, "matvec") or not callable(kernel)


def read_domain(domain: Any, kernel: Any) -> Array:
    """The ends of the domain, or the edges of a matrix's cells."""
    edges = squeezed("domain", domain, real=True)
    if edges.ndim != 1 or len(edges) <= 2:
        return np.array(interval("domain", edges.tolist()))
    if not is_matrix(kernel):
        raise ValueError("domain must be a pair (a, b); only a matrix has cells with edges")
    if np.diff(edges).min() <= 0:
        i = int((np.diff(edges) <= 0).argmax())
        raise ValueError(
            f"the edges in domain must increase, but edge {i + 1} is not above edge {i}"
        )
    return edges


def parts(rows: WhitenedRows, columns: int) -> list[slice]:
    """Blocks of interleaved rows, so that each block sees the whole kernel."""
    if rows.correlation is not None:  # whitening needs all rows at once
        return [ALL]
    count = math.ceil(len(rows.points) / max(BLOCK_ROWS, 2 * columns))
    return [slice(i, None, count) for i in range(count)]


def interleave(blocks: list[Array]) -> Array:
    """Put values that were computed block by block back in the order of the rows."""
    result = np.empty(sum(map(len, blocks)), np.result_type(*blocks))
    for i, block in enumerate(blocks):
        result[i :: len(blocks)] = block
    return result


@dataclass(frozen=True)
class Integrals:
    """A kernel function on a Legendre basis. Its first columns are unknowns, the rest left out."""

    kernel: Callable[..., Any]
    basis: Legendre
    rows: WhitenedRows
    tolerance: float  # of the quadrature, relative to the kernel
    m: int = ONE_PANEL
    pieces: int = 1  # the quadrature starts from at least so many

    @property
    def panels(self) -> int:
        return unknowns(self.m) // KEPT

    @property
    def size(self) -> int:
        return unknowns(self.m)

    @property
    def finest(self) -> bool:
        work = len(self.rows.points) * (2 * self.panels * POINTS) ** 2
        return self.m >= MAX_LEVEL or work > MAX_WORK

    @property
    def error(self) -> float:
        """The quadrature's estimate of its own error, relative to the kernel."""
        return self._stored[0][1]

    def at_level(self, m: int) -> "Integrals":
        return replace(self, m=m, rows=self.rows.at_least(2 * POINTS * unknowns(m) // KEPT))

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """The matrix, some rows at a time."""
        for i, part in enumerate(self._parts):
            yield part, (self._stored[i] if i < len(self._stored) else self._integrate(part))[0]

    def mismatch(self, u: Array, weights: Array) -> float:
        """The norm of the change in Ku if it is integrated on other nodes, from a few rows."""
        chosen, change = self._second_opinion
        change = weights[self._parts[0]][chosen] * (change[:, : len(u)] @ u)
        return norm(change) * math.sqrt(len(weights) / len(chosen))

    def at_end(self, side: int) -> Array:
        """The data from a spike just inside the left end, 0, or the right end, −1."""
        end, other = self.basis.domain[side], self.basis.domain[side + 1]
        s, t = self.rows.points[:, None], np.array([[end + INSET * (other - end)]])
        return evaluate("kernel", self.kernel, s, t, at_pole=0.0)[:, 0]

    def scalars_differ(self) -> bool:
        """Whether the kernel gives other values for single numbers than for arrays."""
        s = self.rows.points[self.rows.order[[0, len(self.rows.points) // 3, -1]]]
        left, right = self.basis.domain
        t = left + (right - left) * np.array([0.0137, 0.3379, 0.6283, 0.9871])
        together = evaluate("kernel", self.kernel, s[:, None], t[None], at_pole=0.0)
        for i, j in enumerate(np.abs(together).argmax(axis=1)):
            try:
                alone = evaluate("kernel", self.kernel, s[i], t[j], at_pole=0.0)
            except ValueError:  # it need not take single numbers
                alone = evaluate("kernel", self.kernel, s[[[i]]], t[[[j]]], at_pole=0.0)
            if abs(alone - together[i, j]) > SAME * abs(together[i, j]):
                return True
        return False

    @cached_property
    def _parts(self) -> list[slice]:
        return parts(self.rows, self.panels * POINTS)

    @cached_property
    def _stored(self) -> list[tuple[Array, float]]:
        few = len(self.rows.points) * self.panels * POINTS <= KEPT_ENTRIES
        return [self._integrate(part) for part in (self._parts if few else self._parts[:1])]

    @cached_property
    def _second_opinion(self) -> tuple[Array, Array]:
        s = self.rows.points[self._parts[0]]
        count = min(max(len(self.rows.points) // 128, 6), 64)
        chosen = s.argsort()[(2 * np.arange(count) + 1) * len(s) // (2 * count)]
        pieces = max(CHECK_PIECES, 4 * self.pieces, 4 * self.panels)
        stricter = replace(self, pieces=pieces, tolerance=self.tolerance / 4)
        again, _ = stricter._integrate(chosen * len(self._parts))
        return chosen, again - self._stored[0][0][chosen]

    def _integrate(self, part: slice | Array) -> tuple[Array, float]:
        s, weights, panels = self.rows.points[part], self.rows.weights[part], self.panels
        pieces, domain = max(self.pieces, panels), self.basis.domain
        return coefficients(self.kernel, domain, s, weights, panels, pieces, self.tolerance)


@dataclass(frozen=True)
class OnCells:
    """A kernel with a column for each cell. It is exact: there is nothing to refine or to check."""

    basis: Cells
    m, finest, error = 0, True, 0.0

    @property
    def size(self) -> int:
        return len(self.basis.cuts) + 1

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        raise NotImplementedError

    def at_end(self, side: int) -> Array:
        return interleave([K[:, side] for _, K in self.blocks()])

    def mismatch(self, u: Array, weights: Array) -> float:
        return 0.0

    def scalars_differ(self) -> bool:
        return False


@dataclass(frozen=True)
class Midpoints(OnCells):
    """A kernel function on equal cells. The area in a cell acts as a spike at its midpoint."""

    kernel: Callable[..., Any]
    rows: WhitenedRows
    at_pole: float | None = None  # stands for a value that is not finite, or else that is refused

    @classmethod
    def of(
        cls,
        kernel: Callable[..., Any],
        domain: tuple[float, float],
        rows: WhitenedRows,
        size: int,
        at_pole: float | None = None,
    ) -> "Midpoints":
        cuts = tuple(np.linspace(*domain, size + 1)[1:-1])
        return cls(Cells(domain, cuts), kernel, rows, at_pole)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        for i, part in enumerate(parts(self.rows, self.size)):
            yield part, self._evaluate(part) if i else self._first

    @cached_property
    def _first(self) -> Array:
        return self._evaluate(parts(self.rows, self.size)[0])

    def _evaluate(self, part: slice) -> Array:
        s, t = self.rows.points[part, None], self.basis.midpoints[None]
        values = evaluate("kernel", self.kernel, s, t, at_pole=self.at_pole)
        return np.asarray(values * np.sqrt(self.basis.widths))


@dataclass(frozen=True)
class Matrix(OnCells):
    """A kernel that was given as a matrix."""

    entries: Array

    @classmethod
    def read(cls, kernel: Any, edges: Array, count: int) -> "Matrix":
        if len(np.shape(kernel)) != 2:
            raise ValueError(
                f"kernel must be a function of s and t or a matrix, got {type(kernel).__name__}"
                f" of shape {np.shape(kernel)}"
            )
        rows, columns = np.shape(kernel)
        if rows != count:
            hint = "; it looks transposed, so pass kernel.T" if columns == count else ""
            raise ValueError(f"kernel has {rows:,} rows, but there are {count:,} samples{hint}")
        if not 1 < columns <= unknowns(MAX_LEVEL) or rows * columns > MOST_ENTRIES:
            raise ValueError(
                f"kernel is {rows:,} by {columns:,}; the limits are 2 to {unknowns(MAX_LEVEL)}"
                f" columns and {MOST_ENTRIES:,} entries"
            )
        if len(edges) == 2:
            edges = np.linspace(edges[0], edges[1], columns + 1)
        if len(edges) != columns + 1:
            raise ValueError(
                f"domain has {len(edges):,} entries, but the kernel's {columns:,} columns need"
                f" {columns + 1:,} edges (not midpoints), or a pair (a, b) for equal cells"
            )
        if hasattr(kernel, "matvec"):  # each column is copied, as it may come in the same array
            kernel = np.column_stack([np.array(kernel.matvec(unit)) for unit in np.eye(columns)])
        entries = numbers("kernel", kernel.toarray() if issparse(kernel) else kernel)
        return cls(Cells(ends(edges), tuple(edges[1:-1])), entries / np.sqrt(np.diff(edges)))

    def readings(self) -> list["Matrix"]:
        """On unequal cells, u may be smooth in t, or from one cell to the next."""
        widths, numbered = self.basis.widths, replace(self.basis, by_number=True)
        if self.basis.equal:
            return [self]
        return [self, Matrix(numbered, self.entries * np.sqrt(widths / numbered.widths))]

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        yield ALL, self.entries


Operator = Integrals | Midpoints | Matrix
