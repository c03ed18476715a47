"""The iteration under the constraint u ≥ 0, on broken lines or on the cells of a matrix."""

import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri, fdtri

from .._inputs import Array
from .._spectrum import norm
from ..iteration import Stage
from ..stopping import Run
from .bases import Basis, Cells, Hats
from .levels import NEGLIGIBLE, EquationAtLevel, SingularSystem
from .method import MethodOptions
from .model import Posterior
from .noise import CHANCE, INVISIBLE, UNDERSTATED
from .spaces import Space
from .sparse import least_squares
from .steps import FinishedRun, PlannedStop, papers_rule, signed

FEWEST_CELLS, MOST_CELLS = 128, 512  # of the broken line: enough to draw, and seconds to solve
PER_PANEL = 16  # its fewest cells on a panel, so that it follows about as much as the level
SHARP = 0.1  # second differences over this share of a solution's norm call for more cells
FINER = 4  # a misfit is blamed on the cells if so many times more cut it as many times
NEAR = 1.1  # a run with delta ends within this factor of delta, or of the least residual
CHI2_PER_COMPONENT = 3.0  # one with white noise, within so much χ² for each fitted component
NUGGET = 1e-10  # the least prior variance of any direction, so that the penalty is finite


@dataclass(frozen=True)
class GridEquation:
    """A level's equation Ku = f on one grid, in real arithmetic."""

    basis: Basis
    K: Array
    f: Array
    to_level: Array  # takes coefficients on the grid to those of the level
    _penalties: dict[tuple[int, float], Array] = field(default_factory=dict)

    @classmethod
    def of(cls, level: EquationAtLevel, cells: int) -> "GridEquation":
        basis: Basis = level.operator.basis
        if isinstance(basis, Cells):
            T = np.eye(level.size)
        else:
            panels = len(basis.edges(level.size)) - 1
            T = Hats.in_legendre(max(cells, PER_PANEL * panels) + 1, panels)
            basis = Hats(basis.domain)
        return cls(basis, level.R[:, :-1] @ T, level.R[:, -1], T)

    def minimise(self, space: Space, a: float, noise: Array | float = 0.0) -> Array:
        """The u ≥ 0 with the least ‖Ku − f‖² + a‖u‖². `noise` is added to f and to the prior."""
        size, key = self.K.shape[1], (space.order, space.length)
        if key not in self._penalties:  # ‖Rv‖ is the Sobolev norm of v, where u = ev
            L, I = space.matern(self.basis, size), np.eye(size)
            root = np.linalg.cholesky(L @ L.T + NUGGET * I)
            self._penalties[key] = solve_triangular(root, I, lower=True)
        e, R = space.times_envelope(self.basis, size).diagonal(), self._penalties[key]
        target = np.append(self.f, np.zeros(size)) + noise
        return np.asarray(e * least_squares(np.vstack([self.K * e, math.sqrt(a) * R]), target))

    def residual(self, u: Array) -> float:
        return norm(self.K @ u - self.f)

    def least_residual(self) -> float:
        return self.residual(least_squares(self.K, self.f))


class _SharpeningGrid:
    """The constrained Tikhonov problem for falling a, on a grid that sharpens with the answer."""

    def __init__(self, system: SingularSystem, scaled: bool) -> None:
        self._level, self._space = system.level, system.space
        self._conditions = system.conditions(scaled)
        self.equation = GridEquation.of(system.level, FEWEST_CELLS)  # on the finest grid so far

    def __call__(self, a: float) -> Stage:
        u = self.equation.minimise(self._space, a)
        while isinstance(self.equation.basis, Hats) and len(u) <= MOST_CELLS and _sharp(u):
            self.equation = GridEquation.of(self._level, 2 * (len(u) - 1))
            u = self.equation.minimise(self._space, a)
        return Stage(u, self.equation.residual(u), self._level.m, self._conditions(a))


def _sharp(u: Array) -> bool:
    heights = np.concatenate([u[:1] * math.sqrt(2), u[1:-1], u[-1:] * math.sqrt(2)])
    return norm(np.diff(heights, 2)) > SHARP * norm(heights)


def constrained(plan: PlannedStop, posterior: Posterior, method: MethodOptions) -> FinishedRun:
    """Take the steps at the first level that follows their result to within the noise."""
    level = signed(plan, method).level if method.stop else plan.system.level
    while True:
        answer = _at_level(level, plan, posterior, method)
        unseen = norm(level.R[:, level.size : -1] @ answer.u[level.size :])
        if unseen <= NEGLIGIBLE * answer.noise or level.operator.finest:
            return answer
        level = level.at(level.m + 1)


def _at_level(
    level: EquationAtLevel, plan: PlannedStop, posterior: Posterior, method: MethodOptions
) -> FinishedRun:
    """Go as far as the signed run, and on until the fit is as close as the truth's would be."""
    least, allowed = GridEquation.of(level, MOST_CELLS).least_residual(), _allowed(plan, posterior)
    noise, limit, fits = plan.noise, "the noise allows", True
    if least > allowed:
        noise, limit = least, "the cells allow: the data call for still narrower peaks"
        fits = GridEquation.of(level, FINER * MOST_CELLS).least_residual() <= max(
            allowed, least / FINER
        )
    elif noise < INVISIBLE * level.signal:
        noise, limit = (
            INVISIBLE * level.signal,
            f"a non-negative solve goes: {INVISIBLE:g} of the data",
        )

    earliest, target = 1, NEAR * max(noise, least)
    if level.rows.white:
        share = 1.0
        if noise == plan.noise:  # the truth's χ² exceeds a fit's by about its degrees of freedom
            earliest, share = (
                plan.n,
                CHI2_PER_COMPONENT * max(level.count - posterior.freedom, 1) / level.count,
            )
        least = max(least, posterior.level.residual(posterior.mean))
        target = math.hypot(least, math.sqrt(share) * noise)

    grids = _SharpeningGrid(plan.system.on(level), not method.stop)
    steps = plan.steps(grids, grids.equation.basis.embed, method)
    if method.stop:
        run = papers_rule(steps, plan, method.stop)
    else:
        history = []
        for step in islice(steps, len(plan.factors)):
            history.append(step)
            # A step is written on the grid that it has just left in `grids`.
            if step.n >= earliest and grids.equation.residual(step.u) <= target:
                break
        message = f"Stopped at n = {len(history)}, where the fit is as close as {limit}."
        run = Run(tuple(history), len(history), True, message)
    return FinishedRun(
        run, level, GridEquation.of(level, len(run.u) - 1).to_level @ run.u, noise, fits
    )


def _allowed(plan: PlannedStop, posterior: Posterior) -> float:
    """The greatest residual that the noise explains. An estimate has an error of its own."""
    level, count, freedom = posterior.level, posterior.level.count, max(posterior.freedom, 1)
    ratio = chdtri(count, CHANCE) / count if level.rows.noise else fdtri(count, freedom, 1 - CHANCE)
    slack = max(UNDERSTATED, math.sqrt(ratio)) if level.rows.white else UNDERSTATED
    return max(plan.noise, INVISIBLE * level.signal) * slack


def errors(
    equation: GridEquation, models: list[tuple[Space, float]], deviation: float, u: Array
) -> Array:
    """S, where SS* is the mean outer product of the solutions of simulated problems, minus u.

    Each takes one of the models, and adds noise to the data and to the prior's mean. Without the
    constraint, that would sample the posterior exactly.
    """
    noise = np.random.default_rng(0).normal(0, deviation, (len(models), sum(equation.K.shape)))
    found = [equation.minimise(space, a, e) for (space, a), e in zip(models, noise)]
    return np.asarray((np.array(found) - u).T / math.sqrt(len(models)))
