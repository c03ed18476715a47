"""One run of a scheme of section 4: its data, the limits on its size, and the doubts about it."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from . import haar, problems
from ._equation import Equation, exact_data, kernel_of, measured, on_unit, papers_kernel
from ._inputs import Array, integer
from ._levels import Levels
from ._spectrum import Spectrum, norm
from .iteration import Stage, iterate
from .problems import Problem
from .stopping import Discrepancy, Run, broken_conditions, run_quietly

MAX_STEPS = 5000
MAX_STORED = 2**27  # coefficients in a history: 1 GiB
MAX_FACTOR = 2**25  # entries in a factor, so a kernel of more than 16 terms has a lower limit
SCOUT_LEVEL = 6
NOISE_LEVEL = 12  # the noise is measured at the midpoints of this level's cells
HOPELESS_LEVEL = 13
NEEDS_PROBLEM = "needs a problem; for the paper's kernel, add problem=dsmlib.problems.paper"
MISFIT = 3  # an answer that misses the data by this many thresholds is doubtful


class Setup:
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
        self.highest = min(haar.MAX_LEVEL, int(math.log2(MAX_FACTOR / len(kernel.sigma))))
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
        for n, m in enumerate(levels, 1):
            if m > self.highest:
                raise ValueError(
                    f"the run needs at least level {m} by step {n},"
                    f" past the limit of {self.highest}; {remedy}"
                )
        if sum(2**m for m in levels) > MAX_STORED:
            raise ValueError(
                f"{len(levels)} steps up to level {max(levels)} would store"
                f" more than the limit of 1 GiB; {remedy}"
            )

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


def run_as_printed(setup: Setup, level: Callable[[float], int]) -> Run:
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


def run_measured(setup: Setup, levels: Levels, level: Callable[[float], int] | None) -> Run:
    # With the exact Q, which is diagonal, G shows at no cost where the run is heading.
    equation, sigma = setup.equation, setup.equation.kernel.sigma
    c = equation.coefficients
    exact = Spectrum(sigma, np.eye(1, len(sigma)), c, equation.outside, 0 * c)
    scout = setup.run(lambda a: Stage(*exact.solve(a)))
    scheme = haar.measured_scheme(equation, levels, level or levels.least)
    return setup.follow(scout, level or levels.lean, scheme)


def _fits_noise(run: Run) -> bool:
    """Whether the iterate has trebled in norm while G, past its peak, fell by only a third."""
    G = [step.G for step in run.history]
    plateau = [step for step in run.history[int(np.argmax(G)) :] if step.G <= 1.5 * G[-1]]
    return norm(run.u) > 3 * norm(plateau[0].u)
