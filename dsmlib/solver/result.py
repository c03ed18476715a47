"""The `Solution` of a finished run. It keeps arrays only, so that it can be pickled."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..solution import Solution, Uncertainty
from . import nonnegative, sparse
from .bases import Basis
from .doubts import StageResults, verdict


def solution(found: StageResults) -> Solution:
    posterior, answer, space = found.posterior, found.answer, found.plan.system.space
    level, rows = answer.level, answer.level.rows
    basis, uncertainty = _uncertainty(found)
    gaussian = uncertainty
    if found.method.sparse or found.method.nonnegative:  # to print a result must simulate nothing
        unconstrained = partial(np.asarray, posterior.covariance_root)
        coupling = posterior.level.terms[:, : posterior.level.size]
        gaussian = replace(uncertainty, find=unconstrained, coupling=coupling)

    (doubts, message), sigma = verdict(found), rows.sigma
    if rows.noise is None:
        sigma = posterior.noise / math.sqrt(rows.domain[1] - rows.domain[0])
        message += f" The noise was estimated as sigma = {sigma:.3g}."
    return Solution(
        answer.run.history,
        answer.run.n,
        not doubts,
        message,
        points=rows.points,
        values=rows.values,
        fitted=level.fitted(answer.u),
        sigma=sigma,
        delta=answer.noise,
        smoothness=space.order,
        envelope=space.envelope if isinstance(space.envelope, str) else "learned",
        extra=level.extra(answer.u),
        doubts=doubts,
        _basis=basis,
        _uncertainty=uncertainty,
        _typical_error=gaussian.size,
        _extra_errors=np.linalg.norm(gaussian.of_extra, axis=1),
    )


def _uncertainty(found: StageResults) -> tuple[Basis, Uncertainty]:
    """The basis of the run's iterates, and their errors in it."""
    method, posterior, plan, answer = found.method, found.posterior, found.plan, found.answer
    run, level, u, noise = answer.run, answer.level, answer.u, answer.noise
    basis: Basis = level.operator.basis
    coupling, deviation, from_noise = level.terms[:, : len(u)], posterior.deviation, None
    if method.nonnegative:
        equation = nonnegative.GridEquation.of(level, len(run.u) - 1)
        basis, coupling = equation.basis, coupling @ equation.to_level
        deviation = max(deviation, noise / math.sqrt(level.count))
    elif level.rows.white:
        factors = plan.factors[run.n - 1] * noise / math.sqrt(level.spread)
        from_noise = plan.system.spectrum.V * factors
    if method.sparse:  # simulated errors are costly, so they wait until they are asked for
        errors = partial(sparse.errors, level.R, method.nonnegative, deviation, u)
    elif method.nonnegative:  # the models' a is lowered as far as the run went past the signed one
        further = min(run.a / plan.a, (deviation / posterior.deviation) ** 2)
        models = [(x, further * a) for x, a in posterior.models(sparse.DRAWS)]
        errors = partial(nonnegative.errors, equation, models, deviation, run.u)
    else:
        errors = partial(np.asarray, posterior.errors(u))
    return basis, Uncertainty(
        find=errors,
        noise=from_noise,
        coupling=coupling,
        scatter=deviation * level.scatter,
        nonnegative=method.nonnegative,
        cells=found.blind.cells,
        unseen=found.blind.error,
    )
