"""The `Solution` of a finished case. It keeps arrays only, so that it can be pickled."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..solution import Solution, Uncertainty
from . import nonnegative, sparse
from .bases import Basis
from .doubts import Case, verdict


def solution(case: Case) -> Solution:
    method, posterior, plan, (run, level, u, noise, _), spots = case
    rows, space, deviation, spread = level.rows, plan.system.space, posterior.deviation, None
    basis: Basis = level.operator.basis
    coupling = level.terms[:, : len(u)]
    if method.nonnegative:
        cone = nonnegative.Cone.of(level, len(run.u) - 1)
        basis, coupling = cone.basis, coupling @ cone.to_level
        deviation = max(deviation, noise / math.sqrt(level.count))
    elif rows.white:
        spread = plan.system.spectrum.V * (plan.gains[run.n - 1] * noise / math.sqrt(level.spread))
    if method.sparse:  # simulated errors are costly, so they wait until they are asked for
        errors = partial(sparse.errors, level.R, method.nonnegative, deviation, u)
    elif method.nonnegative:  # the models' a is lowered as far as the run went past the signed one
        further = min(run.a / plan.a, (deviation / posterior.deviation) ** 2)
        models = [(x, further * a) for x, a in posterior.models(sparse.DRAWS)]
        errors = partial(nonnegative.errors, cone, models, deviation, run.u)
    else:
        errors = partial(np.asarray, posterior.errors(u))
    scatter = deviation * level.scatter
    unsure = gaussian = Uncertainty(
        errors, spread, coupling, scatter, method.nonnegative, spots.cells, spots.doubt
    )
    if method.sparse or method.nonnegative:
        unconstrained = partial(np.asarray, posterior.covariance_root)
        coupling = posterior.level.terms[:, : posterior.level.size]
        gaussian = replace(unsure, find=unconstrained, coupling=coupling)

    (doubts, message), sigma = verdict(case), rows.sigma
    if rows.noise is None:
        sigma = posterior.noise / math.sqrt(rows.domain[1] - rows.domain[0])
        message += f" The noise was estimated as sigma = {sigma:.3g}."
    return Solution(
        run.history,
        run.n,
        not doubts,
        message,
        points=rows.points,
        values=rows.values,
        fitted=level.fitted(u),
        sigma=sigma,
        delta=noise,
        smoothness=space.order,
        envelope=space.envelope if isinstance(space.envelope, str) else "learned",
        extra=level.extra(u),
        doubts=doubts,
        _basis=basis,
        _uncertainty=unsure,
        _typical_error=gaussian.size,
        _extra_errors=np.linalg.norm(gaussian.of_extra, axis=1),
    )
