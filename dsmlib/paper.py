"""The two schemes of section 4, on the paper's equation or on your own.

The paper's is ∫₀¹ exp(−st) u(t) dt = f(s), whose solution is u(t) = t.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import haar, problems
from ._experiment import MAX_STEPS, MAX_STORED, NEEDS_PROBLEM, Setup, run_as_printed, run_measured
from ._inputs import Array, evaluate, inside, integer, positive
from ._levels import Levels, Quadrature
from .problems import Problem
from .stopping import Discrepancy, Run, doubted, warn_if_doubtful

__all__ = ["PUBLISHED", "HaarRun", "PublishedRow", "adaptive", "fixed", "level_rule"]

C1 = 16 / 180  # (109)


class PublishedRow(NamedTuple):
    """A row of the paper's Table 1. The times are MATLAB's, in seconds."""

    adaptive_avg: float
    adaptive_m: int
    adaptive_time: float
    fixed_avg: float
    fixed_m: int
    fixed_time: float


PUBLISHED = MappingProxyType(
    {
        0.05: PublishedRow(0.1095, 2, 0.1563, 0.1346, 4, 0.5313),
        0.01: PublishedRow(0.0513, 3, 0.2188, 0.0339, 4, 0.5313),
        0.005: PublishedRow(0.0452, 3, 0.2344, 0.0300, 4, 0.5469),
        0.0005: PublishedRow(0.0250, 5, 0.8281, 0.0206, 4, 0.5313),
    }
)
"""Table 1 as published, by noise level. Nothing is computed from it."""


@dataclass(frozen=True, repr=False, eq=False)
class HaarRun(Run):
    """A `dsmlib.Run` whose iterates are coefficients of the orthonormal Haar functions."""

    problem: Problem = problems.paper
    """The equation that was solved; the Haar functions are those of its domain."""

    def __call__(self, t: ArrayLike, n: int | None = None) -> Array:
        """The values at t of the returned iterate, or of iterate n."""
        step = self.history[integer("n", self.n if n is None else n, 1, len(self.history)) - 1]
        a, b = self.problem.domain
        nudge = 2 * math.ulp(max(-a, b))  # so that rounding moves no point off a cell's left edge
        cells = haar.cell_of((inside("t", t, (a, b)) - a + nudge) / (b - a), len(step.u))
        return np.asarray(haar.inverse_transform(step.u) / math.sqrt(b - a))[cells]

    def avg(self, n: int | None = None, t: ArrayLike | None = None) -> float:
        """The mean error Avg (134), by default at 0, 1, …, 99 hundredths of the domain."""
        if self.problem.solution is None:
            raise ValueError(f"avg needs the problem's solution, and {self.problem.name} has none")
        a, b = self.problem.domain
        points = a + (b - a) * np.arange(100) / 100 if t is None else inside("t", t, (a, b))
        solution = evaluate("solution", self.problem.solution, np.atleast_1d(points))
        return float(np.mean(np.abs(self(points, n) - solution)))


def level_rule(a: float, eta: float = 10.0, floor: int = 1) -> int:
    """The level (121), but at least `floor`: Simpson's rule needs m ≥ 1.

    Its constants are bounds for the paper's kernel, and say nothing of any other.

    Examples
    --------
    >>> from dsmlib import paper
    >>> [paper.level_rule(0.25**n) for n in range(1, 9)]
    [1, 1, 3, 5, 7, 9, 11, 13]
    """
    log_a, eta = math.log2(positive("a", a)), positive("eta", eta)
    return max(
        math.ceil((math.log2(2 * C1) - log_a) / 4),
        math.ceil((math.log2(17 / 180) - math.log2(eta) - 2 * log_a) / 2),
        math.ceil((math.log2(2 * C1) - log_a / 2) / 2),
        integer("floor", floor, 0),
    )


def adaptive(
    delta: float,
    q: float = 0.25,
    *,
    alpha0: float = 1.0,
    C: float = 2.01,
    eps: float = 0.99,
    eta: float = 10.0,
    level: Callable[[float], int] | None = None,
    noise: Callable[[Array], Any] | None = None,
    variant: int = 133,
    steps: int | None = None,
    problem: Problem | None = None,
    data: Any = None,
    quadrature: Quadrature | None = None,
) -> HaarRun:
    """The algorithm of section 4, It₁ in Table 1: as printed, or on a `problem` of your own.

    Parameters
    ----------
    delta
        The noise level, a bound on the L² norm of the noise. It is absolute: the paper's 5 %
        is 0.05.
    q, alpha0
        aₙ = α₀qⁿ. If ‖K‖ is far above 1, take α₀ near ‖K‖², or the rule may stop too soon.
    C, eps
        The threshold is C δ^ε.
    eta
        The η with which (51) allows an error of ηa².
    level
        Another level rule, as a function of a. The limit is ``haar.MAX_LEVEL``, or as low as
        16 for a narrow kernel; a run that would pass it, or whose history would exceed 1 GiB,
        raises ValueError. With no `problem`, the defaults pass it below δ = 3e-6.
    noise
        A real function of s that is added to the exact data, with L² norm at most δ.
        The default is the constant whose norm is δ. It is integrated with about a thousand
        points or more, so features much finer than a thousandth of the interval may be lost.
    variant
        The equation that defines G: 133 as in the algorithm, or 74 as in the theory. With 133
        the rule is sure to stop only if C(1 − q) > 1.
    steps
        Take this many steps and ignore the stopping rule.
    problem
        An equation with a smooth real kernel; any other kernel raises ValueError. See the notes.
    data
        Your measurements, in place of the problem's exact data and the `noise`: a function of
        s, or samples ``(s, values)`` from one end of ``problem.data_domain`` to the other,
        which are joined by straight lines.
    quadrature
        A rule in place of Simpson's, for a `problem`. Like `dsmlib.haar.simpson`, it takes the
        level m and returns points in [0, 1] and their weights, of which none is negative.

    Notes
    -----
    With a `problem`, even the paper's own, the scheme is that of Theorem 12.1. Each step takes
    the least level at which the measured errors meet (50), (51) and (62) and at which Haar's
    error is at most √a/2, which is (52), and it records all four in its ``conditions``. The
    adjoint is exact, and the discrepancy is that of the whole data, not of their projection.

    Such a run warns if your own `level` breaks a condition, if its answer does not fit the data,
    or if your `data` seem to be noisier than δ. It cannot always tell, so do not understate δ.
    The kernel is sampled at about 1000 × 1000 points, so a feature narrower than a thousandth
    of an interval can escape notice; for the solution the figure is a ten-thousandth.

    Examples
    --------
    >>> from dsmlib import paper
    >>> from dsmlib.problems import Problem
    >>> run = paper.adaptive(0.01)
    >>> run.n, run.m, round(run.avg(), 4)
    (4, 5, 0.1785)
    >>> mine = Problem("mine", lambda s, t: 1 / (1 + s + t), (0, 1), (0, 1), lambda t: t)
    >>> run = paper.adaptive(0.0005, problem=mine)
    >>> run.m, [condition.status for condition in run.history[-1].conditions]
    (6, ['met', 'met', 'met', 'met'])
    """
    eta = positive("eta", eta)
    for name, function, variable in ("level", level, "a"), ("quadrature", quadrature, "m"):
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function of {variable}, got {function!r}")
    if problem is None and quadrature is not None:
        raise ValueError(f"quadrature {NEEDS_PROBLEM}")
    setup = Setup(Discrepancy(delta, C, eps), q, alpha0, variant, steps, problem, noise, data)
    rule = partial(level_rule, eta=eta) if level is None else level

    def level_at(a: float) -> int:
        return integer("the value of level", rule(a), 0)

    if problem is None:
        return _result(setup, run_as_printed(setup, level_at))
    levels = Levels(setup.equation.kernel, quadrature or haar.simpson, setup.highest, eta)
    return _result(setup, run_measured(setup, levels, None if level is None else level_at))


def fixed(
    delta: float,
    m: int = 4,
    q: float = 0.25,
    *,
    alpha0: float = 1.0,
    C: float = 2.01,
    eps: float = 0.99,
    noise: Callable[[Array], Any] | None = None,
    variant: int = 133,
    steps: int | None = None,
    problem: Problem | None = None,
    data: Any = None,
) -> HaarRun:
    """The comparison scheme, with 2ᵐ Haar functions at every step: It₂ in Table 1.

    The other arguments are those of `adaptive`. This scheme has no conditions to record, but
    with a `problem` it warns if its answer does not fit the data, as when m is far too low.

    Examples
    --------
    >>> from dsmlib import paper
    >>> round(paper.fixed(0.01).avg(), 4)
    0.1787
    """
    setup = Setup(Discrepancy(delta, C, eps), q, alpha0, variant, steps, problem, noise, data)
    m = integer("m", m, 0, setup.highest)
    if steps is not None:
        setup.afford([m] * integer("steps", steps, 1, MAX_STEPS))
    max_steps = min(MAX_STEPS, MAX_STORED >> m)
    return _result(setup, setup.run(haar.fixed_scheme(setup.equation, m), max_steps))


def _result(setup: Setup, run: Run) -> HaarRun:
    run = doubted(run, setup.doubts(run))
    warn_if_doubtful(run, stacklevel=4)
    return HaarRun(run.history, run.n, run.converged, run.message, setup.problem or problems.paper)
