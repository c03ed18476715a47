"""The iteration under the constraint u ≥ 0, on broken lines or on the cells of a matrix."""

import math
from dataclasses import dataclass
from itertools import islice, tee
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear, nnls
from scipy.special import chdtri

from .._inputs import Array
from .._spectrum import norm
from ..iteration import Stage, iterate
from ..stopping import Run
from .bases import Basis, Cells, Hats
from .levels import Level, System
from .model import UNDERSTATED, Belief
from .noise import CHANCE
from .posterior import Posterior
from .search import NEGLIGIBLE
from .spaces import Space
from .steps import FIT, Answer, Method, Plan, first_fit, papers_rule, signed

FEWEST_CELLS, MOST_CELLS, PER_PANEL = 128, 512, 16
FINER = 4  # a misfit is blamed on the cells if so many times more cut it as many times
ESTIMATE_ROOM = 4.0  # times an estimated noise level over the root of its degrees of freedom
EXCESS = 4.0  # the χ² over the least that is allowed for each fitted component
SHARP = 0.1  # second differences over this share of a solution's norm call for more cells
CLOSEST_FIT = 1e-7  # a non-negative fit goes no closer than this, relative to the data
DRAWS = 32  # simulated problems behind a band


@dataclass(frozen=True)
class Cone:
    """A level's equation Ku = f on one grid, in real arithmetic."""

    basis: Basis
    K: Array
    f: Array
    to_level: Array  # takes coefficients on the grid to those of the level

    @classmethod
    def of(cls, level: Level, cells: int) -> "Cone":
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
        R = space.penalty(self.basis, self.K.shape[1])
        target = np.append(self.f, np.zeros(len(R))) + noise
        return _least_squares(np.vstack([self.K, math.sqrt(a) * R]), target)

    def residual(self, u: Array) -> float:
        return norm(self.K @ u - self.f)

    def least_residual(self) -> float:
        return self.residual(_least_squares(self.K, self.f))


class _Grids:
    """The constrained Tikhonov problem for falling a, on a grid that sharpens with the answer."""

    def __init__(self, system: System, unit: float) -> None:
        self._level, self._space = system.level, system.space
        self._conditions = system.conditions(unit)
        self.cone = Cone.of(system.level, FEWEST_CELLS)

    def __call__(self, a: float) -> Stage:
        u = self.cone.minimise(self._space, a)
        while isinstance(self.cone.basis, Hats) and len(u) <= MOST_CELLS and _sharp(u):
            self.cone = Cone.of(self._level, 2 * (len(u) - 1))
            u = self.cone.minimise(self._space, a)
        return Stage(u, self.cone.residual(u), self._level.m, self._conditions(a))


def _sharp(u: Array) -> bool:
    heights = np.concatenate([u[:1] * math.sqrt(2), u[1:-1], u[-1:] * math.sqrt(2)])
    return norm(np.diff(heights, 2)) > SHARP * norm(heights)


class Reach(NamedTuple):
    """How closely a non-negative function can fit the data."""

    least: float  # the least residual
    noise: float  # the norm of the noise to work with
    limit: str  # what sets it
    fits: bool = True

    @classmethod
    def of(cls, level: Level, noise: float, freedom: float) -> "Reach":
        rows, least = level.rows, Cone.of(level, MOST_CELLS).least_residual()
        slack = max(UNDERSTATED, math.sqrt(chdtri(level.count, CHANCE) / level.count))
        if rows.noise is None:  # an estimate of the noise has an error of its own
            slack *= 1 + ESTIMATE_ROOM / math.sqrt(max(freedom, 1))
        allowed = max(noise, CLOSEST_FIT * level.signal) * (slack if rows.white else FIT)
        if least > allowed:
            finer = Cone.of(level, FINER * MOST_CELLS).least_residual()
            limit = "the cells allow: the data call for still narrower peaks"
            return cls(least, least, limit, fits=finer <= max(allowed, least / FINER))
        if noise < CLOSEST_FIT * level.signal:
            return cls(
                least,
                CLOSEST_FIT * level.signal,
                f"a non-negative solve goes: {CLOSEST_FIT:g} of the data",
            )
        return cls(least, noise, "the noise allows")


def constrained(plan: Plan, belief: Belief, method: Method) -> Answer:
    """Take the steps at the first level that follows their result to within the noise."""
    level = signed(plan, method).level if method.stop else plan.system.level
    while True:
        reach = Reach.of(level, plan.noise, belief.freedom)
        run = _run(level, reach, plan, belief, method)
        u = Cone.of(level, len(run.u) - 1).to_level @ run.u
        unseen = norm(level.R[:, level.size : -1] @ u[level.size :])
        if unseen <= NEGLIGIBLE * reach.noise or level.operator.finest:
            return Answer(run, level, u, reach.noise, reach.fits)
        level = level.at(level.m + 1)


def _run(level: Level, reach: Reach, plan: Plan, belief: Belief, method: Method) -> Run:
    grids = _Grids(plan.system.on(level), method.unit(plan.system))
    G0, embed = 0 if method.stop else level.signal, grids.cone.basis.embed
    steps = iterate(grids, q=plan.q, alpha0=plan.alpha0, G0=G0, embed=embed)
    if method.stop:
        return papers_rule(steps, plan, method.stop)
    steps, taken = tee(islice(steps, len(plan.gains)))
    residuals = (grids.cone.residual(step.u) for step in steps)
    if not level.rows.white:
        n = first_fit(residuals, max(reach.noise, reach.least), plan.q)
    else:
        # The truth's χ² exceeds the least by about the number of components that were fitted.
        excess = math.sqrt(EXCESS * max(level.count - belief.freedom, 1) / level.count)
        earliest, excess = (plan.n, excess) if reach.noise == plan.noise else (1, 1.0)
        target = math.hypot(reach.least, excess * reach.noise)
        close = (n for n, r in enumerate(residuals, 1) if n >= earliest and r <= target)
        n = next(close, len(plan.gains))
    message = f"Stopped at n = {n}, where the fit is as close as {reach.limit}."
    return Run(tuple(islice(taken, n)), n, True, message)


def errors(cone: Cone, posterior: Posterior, deviation: float, further: float, u: Array) -> Array:
    """S, where SS* is the mean outer product of the solutions of simulated problems, minus u.

    Each takes a likely model, its a lowered by the factor `further`, and adds noise to the data
    and to the prior's mean. Without the constraint, that would sample the posterior exactly.
    """
    rng, shares = np.random.default_rng(0), np.cumsum(posterior.weights)
    draws = []
    for i in shares.searchsorted(shares[-1] * (np.arange(DRAWS) + 0.5) / DRAWS):
        space, a = posterior.spaces[i // posterior.a.shape[1]], posterior.a.flat[i]
        draws.append(cone.minimise(space, further * a, rng.normal(0, deviation, sum(cone.K.shape))))
    return np.asarray((np.transpose(draws) - u[:, None]) / math.sqrt(DRAWS))


def _least_squares(A: Array, b: Array) -> Array:
    """The u ≥ 0 with the least ‖Au − b‖."""
    gain, size = norm(A), norm(b) or 1.0
    try:
        u = nnls(A / gain, b / size, maxiter=50 * A.shape[1])[0]
    except RuntimeError:  # it is cycling; this solver is slower, but always answers
        u = lsq_linear(A / gain, b / size, (0, np.inf), method="bvls", tol=1e-14).x
    return np.asarray(np.maximum(u, 0) * (size / gain))
