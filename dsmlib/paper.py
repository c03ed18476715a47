"""The two schemes of section 4, on the paper's equation or on your own.

The paper's is ∫₀¹ exp(−st) u(t) dt = f(s), whose solution is u(t) = t.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import haar, problems
from ._equation import Equation, exact_data, kernel_of, measured, on_unit, papers_kernel
from ._inputs import Array, evaluate, inside, integer, positive
from ._spectrum import Spectrum, norm
from .iteration import Stage, iterate
from .problems import Problem
from .stopping import Discrepancy, Run, broken_conditions, doubted, run_quietly, warn_if_doubtful

__all__ = ["PUBLISHED", "HaarRun", "PublishedRow", "adaptive", "fixed", "level_rule"]

C1 = 16 / 180  # (109)
MAX_STEPS = 5000
MAX_STORED = 2**27  # coefficients in a history: 1 GiB
SCOUT_LEVEL = 6
NOISE_LEVEL = 12  # the noise is measured at the midpoints of this level's cells
HOPELESS_LEVEL = 13
NEEDS_PROBLEM = "needs a problem; for the paper's kernel, add problem=dsmlib.problems.paper"
MISFIT = 3  # an answer that misses the data by this many thresholds is doubtful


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
    quadrature: haar.Quadrature | None = None,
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
    setup = _Setup(Discrepancy(delta, C, eps), q, alpha0, variant, steps, problem, noise, data)
    rule = partial(level_rule, eta=eta) if level is None else level

    def level_at(a: float) -> int:
        return integer("the value of level", rule(a), 0)

    if problem is None:
        return setup.finish(_as_printed(setup, level_at))
    levels = haar.Levels(setup.equation.kernel, quadrature or haar.simpson, eta)
    return setup.finish(_measured(setup, levels, None if level is None else level_at))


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
    setup = _Setup(Discrepancy(delta, C, eps), q, alpha0, variant, steps, problem, noise, data)
    m = integer("m", m, 0, haar.highest_level(setup.equation.kernel))
    if steps is not None:
        setup.afford([m] * integer("steps", steps, 1, MAX_STEPS))
    max_steps = min(MAX_STEPS, MAX_STORED >> m)
    return setup.finish(setup.run(haar.fixed_scheme(setup.equation, m), max_steps))


def _as_printed(setup: "_Setup", level: Callable[[float], int]) -> Run:
    # A coarse run shows where the fine one is heading, if G also counts the noise that is too
    # fine for it to see. No step can fit that noise.
    coarse = haar.adaptive_scheme(setup.equation.f, lambda a: min(level(a), SCOUT_LEVEL))

    def preview(a: float) -> Stage:
        stage = coarse(a)
        unseen = setup.noise_coefficients[2**SCOUT_LEVEL : 2 ** min(level(a), NOISE_LEVEL)]
        return stage._replace(discrepancy=math.hypot(stage.discrepancy, norm(unseen)))

    scout = setup.run(preview)
    if max(level(step.a) for step in scout.history) <= SCOUT_LEVEL:  # it was the run itself
        return scout
    return setup.follow(scout, level, haar.adaptive_scheme(setup.equation.f, level))


def _measured(setup: "_Setup", levels: haar.Levels, level: Callable[[float], int] | None) -> Run:
    # With the exact Q, which is diagonal, G shows at no cost where the run is heading.
    equation, sigma = setup.equation, setup.equation.kernel.sigma
    c = equation.coefficients
    exact = Spectrum(sigma, np.eye(1, len(sigma)), c, equation.outside, 0 * c)
    scout = setup.run(lambda a: Stage(*exact.solve(a)))
    scheme = haar.measured_scheme(equation, levels, level or levels.least)
    return setup.follow(scout, level or levels.lean, scheme)


class _Setup:
    """What the two schemes share: the noisy data, the recursion, the stop and the doubts."""

    def __init__(
        self,
        rule: Discrepancy,
        q: float,
        alpha0: float,
        variant: int,
        steps: int | None,
        problem: Problem | None,
        noise: Callable[[Array], Any] | None,
        data: Any,
    ) -> None:
        self.rule, self.steps, self.problem = rule, steps, problem
        self.q, self.alpha0, self.variant = q, alpha0, variant
        self.noise_coefficients, self.gap, self.has_data = np.zeros(1), 0.0, data is not None
        kernel = papers_kernel() if problem is None else kernel_of(problem)
        if data is not None:
            if problem is None:
                raise ValueError(f"data {NEEDS_PROBLEM}")
            if noise is not None:
                raise ValueError("noise is added only to exact data; leave it out if you give data")
            self.equation, self.gap = measured(problem, kernel, data)
            return
        exact = problems.paper.data if problem is None else exact_data(problem, kernel)
        added: Callable[[Array], Array] = partial(np.full_like, fill_value=rule.delta)
        if noise is not None:
            if not callable(noise):
                raise ValueError(f"noise must be a function of s, got {type(noise).__name__}")
            added = on_unit("noise", noise, (problem or problems.paper).data_domain)
        midpoints = (np.arange(2**NOISE_LEVEL) + 0.5) / 2**NOISE_LEVEL
        self.noise_coefficients = haar.transform(added(midpoints))
        self.equation = Equation(kernel, lambda s: exact(s) + added(s))

    def run(self, scheme: haar.Scheme, max_steps: int = MAX_STEPS) -> Run:
        stop = self.rule if self.steps is None else integer("steps", self.steps, 1, MAX_STEPS)
        steps = iterate(scheme, q=self.q, alpha0=self.alpha0, variant=self.variant)
        return run_quietly(steps, stop, max_steps)

    def follow(self, scout: Run, level: Callable[[float], int], scheme: haar.Scheme) -> Run:
        """Run the scheme, unless a cheap run ahead of it shows that it would be too large."""
        levels, max_steps = [level(step.a) for step in scout.history], MAX_STEPS
        if not scout.converged:  # do not climb to the limit for a rule that will never trigger
            max_steps = max(1, sum(m <= HOPELESS_LEVEL for m in levels))
        self.afford(levels[:max_steps])
        return self.run(scheme, max_steps)

    def afford(self, levels: list[int]) -> None:
        """Refuse a run with these levels if it would be too large."""
        remedy = f"raise delta, take fewer steps, or use lower levels.{self.advice()}"
        highest = haar.highest_level(self.equation.kernel)
        for n, m in enumerate(levels, 1):
            if m > highest:
                raise ValueError(
                    f"the run needs at least level {m} by step {n},"
                    f" past the limit of {highest}; {remedy}"
                )
        if sum(2**m for m in levels) > MAX_STORED:
            raise ValueError(
                f"{len(levels)} steps up to level {max(levels)} would store"
                f" more than the limit of 1 GiB; {remedy}"
            )

    def finish(self, run: Run) -> HaarRun:
        run = doubted(run, self.doubts(run))
        warn_if_doubtful(run, stacklevel=4)
        problem = self.problem or problems.paper
        return HaarRun(run.history, run.n, run.converged, run.message, problem)

    def doubts(self, run: Run) -> Iterator[str]:
        delta, threshold = self.rule.delta, self.rule.threshold
        size = norm(self.noise_coefficients)
        if size > 1.05 * delta:
            yield f"The noise has norm {size:.3g}, more than delta = {delta:.3g}."
        if self.problem is None:
            return
        if self.gap > delta:
            yield (
                f"Straight lines between the samples miss the data by about {self.gap:.2g},"
                f" more than delta = {delta:.3g}; raise delta, or use dsmlib.solve."
            )
        yield from broken_conditions(run)
        if self.steps is not None:
            return
        if not run.converged:
            yield from filter(None, [self.advice().strip()])
        elif self.has_data and (self.equation.outside > 1.05 * delta or _fits_noise(run)):
            yield f"The noise seems to exceed delta = {delta:.3g}; the answer may have fitted it."
        elif (miss := self.equation.residual(haar.inverse_transform(run.u))) > MISFIT * threshold:
            # The start u = 0 keeps the weight qⁿ, of which G knows nothing.
            early = self.q**run.n * norm(self.equation.coefficients) > miss / 2
            cause = f"The rule stopped too soon.{self.advice() or ' Lower q.'}"
            yield f"Yet the answer misses the data by {miss:.3g}."
            yield cause if early else "The level may be too low."

    def advice(self) -> str:
        """Sentences on the defaults that suit the paper's problem but not this run."""
        advice, squared = "", self.equation.kernel.sigma[0] ** 2
        if self.problem is not None and self.alpha0 < squared / 2:
            advice += f" Raise alpha0 to the squared norm of K, {squared:.2g}."
        if self.variant == 133 and self.rule.C * (1 - self.q) <= 1:
            advice += " With C(1 - q) <= 1 the test (133) may never be met; try variant=74."
        return advice


def _fits_noise(run: Run) -> bool:
    """Whether the iterate has trebled in norm while G, past its peak, fell by only a third."""
    G = [step.G for step in run.history]
    plateau = [step for step in run.history[int(np.argmax(G)) :] if step.G <= 1.5 * G[-1]]
    return norm(run.u) > 3 * norm(plateau[0].u)
