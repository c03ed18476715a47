"""The iteration (11) in the chosen space, and the step at which it ends."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._inputs import Array
from .._spectrum import norm
from ..iteration import Stage, Step, iterate
from ..stopping import Discrepancy, Run, run_quietly
from .data import LARGEST
from .kernel import ONE_PANEL
from .levels import EquationAtLevel, SingularSystem
from .method import MethodOptions
from .model import GRID, Posterior
from .spaces import L2

MAX_STEPS = 5000  # enough for q = 0.99, and each step is stored
TAU = 0.3  # τ of Proposition 16.2, over the error of the best known component of u
SAFETY = 1.1  # a run with delta ends at a residual of so many times delta,
OVERFITTED = 3.0  # unless that makes the expected error so many times the least
MOST_FOR_CONDITIONS = 384  # unknowns that are spent on the paper's conditions alone


@dataclass(frozen=True)
class PlannedStop:
    """The level and space of the answer, and the step that the default rule takes there."""

    system: SingularSystem
    q: float
    alpha0: float
    n: int
    closer: int | None  # a later step that fits the data better, but was refused
    noise: float  # its norm: the posterior's, or the least residual if that is more
    factors: Array  # that take the data's coefficients to an iterate's; row n − 1 is step n

    @property
    def a(self) -> float:
        return self.alpha0 * self.q**self.n

    def steps(
        self, tikhonov: Callable[[float], Stage], embed: Any, method: MethodOptions
    ) -> Iterator[Step]:
        """The iteration (11). Outside the paper's rule, G₀ = ‖f‖ makes G bound the residual."""
        G0 = 0 if method.stop else self.system.level.signal
        return iterate(tikhonov, q=self.q, alpha0=self.alpha0, G0=G0, embed=embed)

    def with_delta(self, stop: Discrepancy) -> Discrepancy:
        """The paper's rule for the stated noise, or else for the estimated."""
        return replace(stop, delta=self.system.level.rows.noise or self.noise)


def choose(posterior: Posterior, method: MethodOptions) -> PlannedStop:
    """Choose the step. L² sees more of a rough kernel, so it may need a finer level."""
    # An unstable fit is given up for an early step, and in L² that is the least that fits so well.
    retreats = posterior.unstable and not (method.smoothness or method.nonnegative or method.sparse)
    system = posterior.level.plain if method.smoothness == 0 or retreats else posterior.system
    chosen = _in_system(system, posterior, method)
    while method.smoothness == 0 and not chosen.system.resolves(chosen.a):
        level = chosen.system.level
        if level.operator.finest or level.underdetermined:
            break
        chosen = _in_system(level.at(level.m + 1).plain, posterior, method)
    return chosen


def _in_system(system: SingularSystem, posterior: Posterior, method: MethodOptions) -> PlannedStop:
    spectrum, level, q = system.spectrum, system.level, method.q
    s, V, c = spectrum.s, spectrum.V, spectrum.c
    alpha0 = method.alpha0 or system.operator_norm**2
    if not 1 / LARGEST < math.sqrt(alpha0) / system.operator_norm < LARGEST:
        raise ValueError(
            f"alpha0 is {alpha0:g}, but the squared norm of K is {system.operator_norm**2:.3g}"
        )
    count = math.ceil(math.log(GRID[-1] * system.operator_norm**2 / alpha0) / math.log(q))
    powers = q ** np.arange(1.0, min(max(count, 1), MAX_STEPS) + 1)[:, None]
    # The iterate is (1 − q) Σ qⁿ⁻ʲ (Tikhonov's solution for aⱼ), in closed form.
    x, a = s / s[0], alpha0 / s[0] ** 2 * powers
    factors = (1 - q) * powers * np.cumsum(x / (x * x + a) / powers, axis=0) / s[0]
    iterates = (factors * c) @ V.T

    # By (16.3), the expected error is least at the iterate that is nearest to the posterior mean.
    mean = level.operator.basis.embed(posterior.mean, level.size)
    distances = np.linalg.norm(iterates - mean, axis=1)
    finest = (
        posterior.deviation / level.plain.operator_norm
    )  # the error of the best known component
    n = first(distances <= np.hypot(distances.min(), TAU * finest), len(powers))
    if len(powers) < count and distances[-1] == distances.min():  # the steps ran out
        n = len(powers)
    noise = posterior.noise
    if not level.rows.white and noise == level.rows.noise:
        residuals = np.hypot(np.linalg.norm((1 - factors * s) * c, axis=1), spectrum.outside)
        if residuals[-1] <= SAFETY * noise or len(powers) < count:
            fit = first(residuals <= SAFETY * noise, len(powers))
            errors = np.hypot(distances, posterior.error)
            if fit > n and errors[fit - 1] > OVERFITTED * errors[n - 1]:
                return PlannedStop(system, q, alpha0, n, fit, noise, factors)
            return PlannedStop(system, q, alpha0, fit, None, noise, factors)
        noise = float(residuals[-1])
    if posterior.unstable:  # any norm beyond the scale would be spent on the flaw
        stable = int((np.linalg.norm(iterates[:n], axis=1) <= norm(posterior.modest)).sum()) or 1
        return PlannedStop(system, q, alpha0, stable, n if n > stable else None, noise, factors)
    return PlannedStop(system, q, alpha0, n, None, noise, factors)


def first(tests: Iterable[Any], last: int) -> int:
    """The number of the first step that passes its test, or else the last."""
    return next((n for n, passed in enumerate(tests, 1) if passed), last)


class FinishedRun(NamedTuple):
    """A finished iteration, with the returned iterate in the Legendre basis or the cells."""

    run: Run
    level: EquationAtLevel
    u: Array
    noise: float  # the norm of the noise that the stop worked with
    fits: bool = True  # whether the constraint, if any, lets the data be fitted


def signed(plan: PlannedStop, method: MethodOptions) -> FinishedRun:
    """Take the steps. A function's levels rise as in the paper; samples have paid for the last."""
    rows, embed = plan.system.level.rows, plan.system.level.operator.basis.embed
    tikhonov = _RisingLevels(plan.system, method, rising=bool(rows.function or method.stop))
    steps = plan.steps(tikhonov, embed, method)
    if method.stop:
        run = papers_rule(steps, plan, method.stop)
    else:
        reason = "the error is expected to be least" if rows.white else "the residual meets delta"
        history = tuple(islice(steps, plan.closer or plan.n))
        run = Run(history, plan.n, True, f"Stopped at n = {plan.n}, where {reason}.")
    level = max(plan.system.level, tikhonov.system.level, key=lambda level: level.m)
    return FinishedRun(run, level, embed(run.u, level.size), plan.noise)


def unshrunk(answer: FinishedRun) -> FinishedRun:
    """Scale the iterates of counted data to fit best, as any penalty would lose some events."""
    R, u, run = answer.level.R, answer.u, answer.run
    fit = R[:, : len(u)] @ u
    scale = max(fit @ R[:, -1] / (fit @ fit or 1.0), 1.0)
    history = tuple(step._replace(u=scale * step.u) for step in run.history)
    return answer._replace(run=replace(run, history=history), u=scale * u)


def papers_rule(steps: Iterable[Step], plan: PlannedStop, stop: Discrepancy) -> Run:
    """Rule (73). If it never triggers, the default rule's step is returned."""
    run = run_quietly(steps, plan.with_delta(stop), len(plan.factors))
    return run if run.converged else replace(run, n=plan.n)


class _RisingLevels:
    """Tikhonov's problem for falling a, each at the lowest level that is accurate enough."""

    def __init__(self, final: SingularSystem, method: MethodOptions, rising: bool) -> None:
        self._final, self._scaled = final, not method.stop
        # Rough kernels never meet (50) and (51), so these raise the level only while that is cheap.
        self._most = max(final.level.size, MOST_FOR_CONDITIONS) if method.stop else final.level.size
        self._move((0 if final.space == L2 else ONE_PANEL) if rising else final.level.m)

    def __call__(self, a: float) -> Stage:
        while self._too_coarse(a):
            self._move(self.system.level.m + 1)
        return Stage(*self.system.spectrum.solve(a), self.system.level.m, self._conditions(a))

    def _too_coarse(self, a: float) -> bool:
        level = self.system.level
        if level.size >= self._most or (level.operator.finest and level.m == level.operator.m):
            return False
        return any(c.status in ("violated", "unverified") for c in self._conditions(a))

    def _move(self, m: int) -> None:
        self.system = self._final.on(self._final.level.at(m))
        self._conditions: Callable[[float], Any] = self.system.conditions(self._scaled)
