"""The iteration under the constraint u ≥ 0, on broken lines or on the cells of a matrix."""

import math
from dataclasses import dataclass, field
from itertools import islice, tee
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri, fdtri

from .._inputs import Array
from .._spectrum import norm
from ..iteration import Stage, iterate
from ..stopping import Run
from .bases import Basis, Cells, Hats
from .levels import NEGLIGIBLE, Level, System
from .method import Method
from .model import Mixture, Posterior
from .noise import CHANCE, INVISIBLE, UNDERSTATED
from .spaces import Space
from .sparse import DRAWS, least_squares
from .steps import Answer, Plan, first, papers_rule, signed

FEWEST_CELLS, MOST_CELLS, PER_PANEL = 128, 512, 16
FINER = 4  # a misfit is blamed on the cells if so many times more cut it as many times
EXCESS = 4.0  # the χ² over the least that is allowed for each fitted component
SHARP = 0.1  # second differences over this share of a solution's norm call for more cells
NUGGET = 1e-10  # the least prior variance of any direction, so that the penalty is finite


@dataclass(frozen=True)
class Cone:
    """A level's equation Ku = f on one grid, in real arithmetic."""

    basis: Basis
    K: Array
    f: Array
    to_level: Array  # takes coefficients on the grid to those of the level
    _penalties: dict[tuple[int, float], Array] = field(default_factory=dict)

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


class _Grids:
    """The constrained Tikhonov problem for falling a, on a grid that sharpens with the answer."""

    def __init__(self, system: System, scaled: bool) -> None:
        self._level, self._space = system.level, system.space
        self._conditions = system.conditions(scaled)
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
            slack = max(slack, math.sqrt(fdtri(level.count, max(freedom, 1), 1 - CHANCE)))
        allowed = max(noise, INVISIBLE * level.signal) * (slack if rows.white else UNDERSTATED)
        if least > allowed:
            finer = Cone.of(level, FINER * MOST_CELLS).least_residual()
            limit = "the cells allow: the data call for still narrower peaks"
            return cls(least, least, limit, fits=finer <= max(allowed, least / FINER))
        if noise < INVISIBLE * level.signal:
            return cls(
                least,
                INVISIBLE * level.signal,
                f"a non-negative solve goes: {INVISIBLE:g} of the data",
            )
        return cls(least, noise, "the noise allows")


def constrained(plan: Plan, posterior: Posterior, method: Method) -> Answer:
    """Take the steps at the first level that follows their result to within the noise."""
    level = signed(plan, posterior, method).level if method.stop else plan.system.level
    while True:
        reach = Reach.of(level, plan.noise, posterior.freedom)
        run = _run(level, reach, plan, posterior, method)
        u = Cone.of(level, len(run.u) - 1).to_level @ run.u
        unseen = norm(level.R[:, level.size : -1] @ u[level.size :])
        if unseen <= NEGLIGIBLE * reach.noise or level.operator.finest:
            return Answer(run, level, u, reach.noise, reach.fits)
        level = level.at(level.m + 1)


def _run(level: Level, reach: Reach, plan: Plan, posterior: Posterior, method: Method) -> Run:
    grids = _Grids(plan.system.on(level), not method.stop)
    G0, embed = 0 if method.stop else level.signal, grids.cone.basis.embed
    steps = iterate(grids, q=plan.q, alpha0=plan.alpha0, G0=G0, embed=embed)
    if method.stop:
        return papers_rule(steps, plan, method.stop)
    steps, taken = tee(islice(steps, len(plan.gains)))
    residuals = (grids.cone.residual(step.u) for step in steps)
    if level.rows.white:
        # The truth's χ² exceeds the least by about the number of components that were fitted.
        excess = math.sqrt(EXCESS * max(level.count - posterior.freedom, 1) / level.count)
        earliest, excess = (plan.n, excess) if reach.noise == plan.noise else (1, 1.0)
        least = max(reach.least, posterior.level.residual(posterior.mean))
        target = math.hypot(least, excess * reach.noise)
    else:
        earliest, target = 1, UNDERSTATED * max(reach.noise, reach.least)
    n = first((n >= earliest and r <= target for n, r in enumerate(residuals, 1)), len(plan.gains))
    message = f"Stopped at n = {n}, where the fit is as close as {reach.limit}."
    return Run(tuple(islice(taken, n)), n, True, message)


def errors(cone: Cone, mixture: Mixture, deviation: float, further: float, u: Array) -> Array:
    """S, where SS* is the mean outer product of the solutions of simulated problems, minus u.

    Each takes a likely model, its a lowered by the factor `further`, and adds noise to the data
    and to the prior's mean. Without the constraint, that would sample the posterior exactly.
    """
    rng, shares = np.random.default_rng(0), np.cumsum(mixture.weights)
    draws = []
    for i in shares.searchsorted(shares[-1] * (np.arange(DRAWS) + 0.5) / DRAWS):
        space, a = mixture.spaces[i // mixture.a.shape[1]], mixture.a.flat[i]
        draws.append(cone.minimise(space, further * a, rng.normal(0, deviation, sum(cone.K.shape))))
    return np.asarray((np.transpose(draws) - u[:, None]) / math.sqrt(DRAWS))
