"""The search for a level, and an accuracy of its integrals, that the data can no longer fault."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._spectrum import norm
from .data import WhitenedRows
from .kernel import CHECK_PIECES, Integrals, Operator
from .levels import NEGLIGIBLE, EquationAtLevel
from .method import MethodOptions
from .model import Posterior, infer
from .noise import EXACT, ROUNDED, SIGNIFICANT, TELLING, UNDERSTATED

FIRST_TOLERANCE = 3e-4  # of the integrals; stricter ones follow only if the noise is lower
TIGHTER = 30  # a repeat of the quadrature aims this far under the noise, which may fall again
DISPUTED = 0.5  # of the noise: a greater change of Ku on other nodes would show in the fit
HIDDEN = 1000  # a solution up to this many times ‖f‖ / ‖K‖ may hide in what a level leaves out
MUCH = 0.25  # to take so much of the data for noise, and leave out as much of K, is suspect
COSTLY = 384  # unknowns; from here on a level takes seconds, so it needs a better reason
PROGRESS = 1.1  # that is, the last level must have cut the residual by this factor
PEAKED = 2.0  # a spike is sought at an end if u is so many times its root mean square there
REPLACED = 0.75  # and found if, with the spike, u falls there to this share of its height
SPIKE_LEVEL = 5  # the finest level of that trial; without the layer, u needs few unknowns
COUNT_ROUNDS = 2  # of weights from the fit; more change the answer by far less than its band


def first_tolerance(rows: WhitenedRows) -> float:
    if rows.noise is None or rows.size == 0:
        return FIRST_TOLERANCE
    relative = NEGLIGIBLE * rows.quietest * rows.noise / rows.size
    return min(max(relative, ROUNDED), FIRST_TOLERANCE)


def search(operators: Iterator[Operator], rows: WhitenedRows, method: MethodOptions) -> Posterior:
    """Take the first form of the kernel that the next does not beat, and refine it.

    For counts, repeat with the noise that the fit expects.
    """
    posterior = _refine(EquationAtLevel.of(next(operators), rows), method)
    for operator in operators:
        rival = _refine(EquationAtLevel.of(operator, rows), method)
        if rival.deviance > posterior.deviance - SIGNIFICANT * method.sparse:  # more cells cost
            break
        posterior = rival
    for _ in range(COUNT_ROUNDS if rows.counts else 0):
        rows = rows.expecting(posterior.level.fitted(posterior.mean).real)
        posterior = _refine(EquationAtLevel.of(posterior.level.operator, rows), method, posterior)
    return posterior


def spike_at_an_end(posterior: Posterior, method: MethodOptions) -> float | None:
    """The end of the domain, if any, at which a spike explains the data better than the mean does.

    A steep envelope can pass a missing baseline off as a thin layer at an end, and each finer
    level would only sharpen that layer.
    """
    level, operator, rows = posterior.level, posterior.level.operator, posterior.level.rows
    if method.sparse or not rows.white:
        return None
    t, _ = operator.basis.slices(level.size)
    heights = np.abs(operator.basis.at(t, level.size) @ posterior.mean)
    side = 0 if heights[0] > heights[-1] else -1
    if heights[side] <= PEAKED * math.sqrt(np.mean(heights**2)):
        return None
    rows = replace(rows, terms=(*rows.terms, operator.at_end(side)))
    try:
        freed = EquationAtLevel.of(level.at(min(level.m, SPIKE_LEVEL)).operator, rows)
    except ValueError:  # the data do not see the spike, or an extra term fits it already
        return None
    rest = infer(freed, method)
    # The spike's own share of the deviance, at the variance that suits it best.
    signal = abs(freed.extra(rest.mean)[-1] / freed.scatter[-1, -1])
    cost = level.parts * (1 + 2 * math.log(max(signal, rest.deviation)))
    better = rest.deviance + cost < posterior.deviance - SIGNIFICANT
    # If the layer stays beside the spike, the spike only mends its shape.
    left = np.abs(operator.basis.at(t, freed.size) @ rest.mean)[side]
    return operator.basis.domain[side] if better and left < REPLACED * heights[side] else None


def _refine(
    level: EquationAtLevel, method: MethodOptions, posterior: Posterior | None = None
) -> Posterior:
    misfit = math.inf  # of the level before
    while True:
        posterior, operator = infer(level, method, posterior), level.operator
        if not isinstance(operator, Integrals):
            return posterior
        if (better := _integrated_better(operator, posterior)) is not None:
            level = EquationAtLevel.of(better, level.rows)
        elif operator.finest or _suffices(posterior, method, misfit):
            return posterior
        else:
            level, misfit = level.at(level.m + 1), level.residual(posterior.mean)


def _suffices(posterior: Posterior, method: MethodOptions, coarser_misfit: float) -> bool:
    level = posterior.level
    stalled = coarser_misfit < PROGRESS * level.residual(posterior.mean)
    if stalled and level.size >= COSTLY and posterior.noise < MUCH * level.signal:
        return True
    if level.size >= COSTLY and spike_at_an_end(posterior, method) is not None:
        return True
    if level.underdetermined:
        return True
    return posterior.system.resolves(posterior.a) and not _may_hide(posterior)


def _integrated_better(operator: Integrals, posterior: Posterior) -> Integrals | None:
    """The same kernel with a stricter quadrature, if the noise would not hide this one's error."""
    level = posterior.level
    signal = max(level.plain.operator_norm * norm(posterior.mean), level.signal, posterior.noise)
    needed = level.rows.quietest * posterior.noise / signal
    mismatch = level.mismatch(posterior.mean)
    if disputed := mismatch > DISPUTED * posterior.noise:  # the error estimate was too hopeful
        needed = min(needed, mismatch / signal / TIGHTER)
    if min(operator.error, operator.tolerance) > max(needed, ROUNDED):
        return replace(operator, tolerance=needed / TIGHTER)
    if disputed and operator.pieces <= CHECK_PIECES:  # or the nodes miss something altogether
        return replace(operator, pieces=max(CHECK_PIECES, 4 * operator.pieces))
    return None


def _may_hide(posterior: Posterior) -> bool:
    """Whether the data hold more than the level can fit, and a finer one might fit that."""
    level, plain = posterior.level, posterior.level.plain
    rows, outside = level.rows, plain.spectrum.outside
    missed = norm(plain.E) / plain.operator_norm
    if HIDDEN * missed * level.signal <= posterior.noise:
        return False
    if rows.noise is None and min(posterior.noise / level.signal, missed) > MUCH:
        return True  # to a level that misses much of K, a signal can look like white noise
    stated = 0 if rows.noise is None else rows.noise * (TELLING if rows.white else UNDERSTATED)
    return outside > max(stated, EXACT * level.signal) and posterior.patterned
