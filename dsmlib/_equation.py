"""A problem and its data, moved to the unit square by a change of variables that keeps L² norms."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from . import problems
from ._expansion import USE_SOLVE, Expansion, Polynomials, blocks, chebyshev_points, expand, vander
from ._inputs import Array, evaluate, interval, pair, slack
from ._spectrum import norm

Function = Callable[[Array], Array]
DATA_CELLS = 2**12  # the data are integrated on at least this many
NODES, WEIGHTS = legendre.leggauss(3)


@cache
def papers_kernel() -> Expansion:
    return expand(problems.paper.kernel, 16)


@dataclass(frozen=True)
class Equation:
    """A kernel on the unit square, and noisy data f on [0, 1], whose slope may jump at `knots`."""

    kernel: Expansion
    f: Function
    knots: Array = field(default_factory=lambda: np.zeros(0))

    def cells(self, count: int, graded: bool = True) -> Iterator[tuple[Array, Array, Array]]:
        """In blocks: where each cell starts, its three Gauss points, and f there times the weights.

        With `graded` the equal cells are cut at the knots, and wherever the polynomials need it.
        """
        terms = self.kernel.left.terms
        for block in blocks(count, 3 * terms):
            edges = np.arange(block.start, block.stop + 1) / count
            if graded:
                first, last = np.searchsorted(self._cuts, edges[[0, -1]])
                edges = np.union1d(edges, self._cuts[first:last])
            half = np.diff(edges) / 2
            s = edges[:-1] + half * (NODES[:, None] + 1)
            yield edges[:-1], s, self.f(s.ravel()).reshape(s.shape) * (half * WEIGHTS[:, None])

    @cached_property
    def _cuts(self) -> Array:
        return np.union1d(self.knots, chebyshev_points(8 * self.kernel.left.terms))

    @cached_property
    def coefficients(self) -> Array:
        """The inner products of f with the left singular functions."""
        left = self.kernel.left
        parts = (w.ravel() @ vander(s.ravel(), left.terms) for _, s, w in self.cells(DATA_CELLS))
        return np.asarray(sum(parts) @ left.coefficients)

    @cached_property
    def outside(self) -> float:
        """The norm of the part of f that no solution can fit."""
        fit = Polynomials(self.kernel.left.coefficients @ self.coefficients)
        squares = Equation(self.kernel, lambda s: (self.f(s) - fit(s)) ** 2, self.knots)
        return math.sqrt(sum(w.sum() for *_, w in squares.cells(DATA_CELLS)))

    def on_cells(self, count: int) -> Array:
        """The inner products of f with the normalised indicators of 2ᵐ equal cells."""
        finest = self._integrals(count) if count > DATA_CELLS else self._usual_integrals
        return np.asarray(finest.reshape(count, -1).sum(axis=1) * math.sqrt(count))

    @cached_property
    def _usual_integrals(self) -> Array:
        return self._integrals(DATA_CELLS)

    def _integrals(self, count: int) -> Array:
        parts = []
        for starts, _, weighted in self.cells(count):
            owner = (starts * count).astype(int)
            parts.append(np.bincount(owner - owner[0], weighted.sum(axis=0)))
        return np.concatenate(parts)

    def residual(self, values: Array) -> float:
        """‖Ku − f‖ for the step function u with these values on equal cells."""
        sigma, _, right = self.kernel
        fit = sigma * (values @ right.on_cells(len(values))) / math.sqrt(len(values))
        return math.hypot(norm(fit - self.coefficients), self.outside)


def on_unit(name: str, function: Any, *domains: tuple[float, float]) -> Callable[..., Array]:
    """A user's real function of these intervals, as one of [0, 1] with the same L² norm."""
    scale = math.prod(math.sqrt(b - a) for a, b in domains)

    def moved(*points: Array) -> Array:
        values = evaluate(name, function, *(a + (b - a) * x for (a, b), x in zip(domains, points)))
        if np.iscomplexobj(values):
            raise ValueError(f"{name} must be real, not complex")
        return scale * values

    return moved


def kernel_of(problem: problems.Problem) -> Expansion:
    if not isinstance(problem, problems.Problem):
        raise ValueError(f"problem must be a dsmlib.problems.Problem, got {problem!r}")
    domains = interval("data_domain", problem.data_domain), interval("domain", problem.domain)
    kernel = on_unit("kernel", problem.kernel, *domains)

    def sample(s: Array, t: Array) -> Array:
        try:
            return kernel(s, t)
        except ValueError as error:
            raise ValueError(f"{error}. {USE_SOLVE}") from error

    return expand(sample)


def exact_data(problem: problems.Problem, kernel: Expansion) -> Function:
    """Ky, or the problem's formula for it if there is no y."""
    if problem.solution is None:
        try:
            problem.data(problem.data_domain)
        except ValueError as error:
            raise ValueError(f"{error}; give your measurements as data=") from None
        return on_unit("the problem's data", problem.data, problem.data_domain)
    (sigma, left, right), y = kernel, on_unit("solution", problem.solution, problem.domain)
    moments = Equation(Expansion(sigma, right, left), y, _cuts_at_breaks(y)).coefficients
    return Polynomials(left.coefficients @ (sigma * moments))


def _cuts_at_breaks(y: Function) -> Array:
    """Halve each cell on which y is far from a cubic, again and again, and return the cuts."""
    starts, width, cuts, size = np.arange(DATA_CELLS) / DATA_CELLS, 1 / DATA_CELLS, [], 0.0
    while len(starts) and width > 1e-11:
        x = starts[:, None] + width * np.linspace(0, 1, 5)
        values = y(np.clip(x, 1e-12, 1 - 1e-12).ravel()).reshape(x.shape)  # an end may be a pole
        size = size or float(np.abs(values).mean())
        starts = starts[np.abs(np.diff(values, 4)[:, 0]) * width > 1e-12 * size][:DATA_CELLS]
        width /= 2
        cuts.append(starts + width)
        starts = np.append(starts, starts + width)
    return np.concatenate(cuts)


def measured(problem: problems.Problem, kernel: Expansion, data: Any) -> tuple[Equation, float]:
    """The equation with a user's data, and about how far lines between samples are off."""
    if callable(data):
        return Equation(kernel, on_unit("data", data, problem.data_domain)), 0.0
    samples = np.array(pair("data", data, "a function of s, or a pair (s, values)"))
    (s, values), (a, b) = samples[:, np.argsort(samples[0])], problem.data_domain
    if (np.diff(s) == 0).any():
        raise ValueError("data has two samples at the same s; replace them by their mean")
    if max(abs(s[0] - a), abs(s[-1] - b)) > slack((a, b)):
        raise ValueError(
            f"data runs from s = {s[0]:g} to {s[-1]:g}, but data_domain is ({a:g}, {b:g});"
            " make the two the same"
        )
    from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

    middles = (s[1:] + s[:-1]) / 2
    gaps = PchipInterpolator(s, values)(middles) - np.interp(middles, s, values)
    f = on_unit("data", lambda x: np.interp(x, s, values), (a, b))
    # Between two samples a line misses a parabola by √(8/15) of the gap in the middle.
    return Equation(kernel, f, (s - a) / (b - a)), norm(gaps * np.sqrt(8 / 15 * np.diff(s)))
