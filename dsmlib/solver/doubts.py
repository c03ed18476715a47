"""Every reason that `solve` has to doubt an answer: one function each, its test by its message."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label
from scipy.special import chdtri

from .._spectrum import norm
from . import noise, sparse
from .blind import BlindSpots
from .kernel import Matrix
from .levels import ROUNDING, EquationAtLevel
from .method import MethodOptions
from .model import Posterior, infer
from .noise import CHANCE, INVISIBLE, SIGNIFICANT, UNDERSTATED
from .search import spike_at_an_end
from .steps import MAX_STEPS, FinishedRun, PlannedStop

# None of these numbers moves an answer. Each belongs to the doubt that its comment names first.
LOW_START = 0.01  # bad schedule: from an α₀ under this share of ‖K‖², u₀ = 0 may be remembered,
FORGOTTEN = 3.0  # unless the residual is so many times the part that it owes to u₀
CAUTION = 0.1  # misintegrated: the quadrature's estimate is of its worst row, and ten times high
OVER_STATED = 3.0  # the error that is let pass, over a stated noise,
OVER_ESTIMATED = 0.5  # and over an estimated one, which includes that error
NARROW = 0.25  # spikes: they are sought only if this share of the domain
BULK = 0.9  # holds this share of the answer's norm;
DECISIVE = 3 * SIGNIFICANT  # and are a doubt by themselves only if they lower the deviance so far
MOVED = 0.05  # outlier: a sample matters if it moves the answer by this share,
RAISED = 1.1  # or raises the noise by this factor
UNEVEN = 3.0  # crowded samples: the typical residual, over that of evenly spread noise,
IGNORED = 0.05  # and over the typical value
FEWEST_FREE = 2.0  # few samples: the rows that the fit must leave, for an estimate of the noise;
LOUD = 0.05  # an estimate over this share of the data may be signal,
WELL_CONDITIONED = 0.05  # if the least singular value is over this share of the largest
GUESSED = 0.15  # unseen: the area of u in dark places, over that in the others,
VAGUE = 0.5  # and the same for the area of its standard error there
SWAMPED = 3.0  # undetermined: the typical error, over the posterior mean, in norm
SWAMPED_AREA = 2.0  # and in area
LAST_DIGITS = 1e-6  # last digits: exact data are solved again as if they had this share of noise,
ANOTHER = 0.5  # and the answer may change by this share
BIASED = 0.5  # biased: the answer's expected error, over its size,
WASTEFUL = 3.0  # and over the error of the posterior mean
TOLERABLE = 0.01  # a typical error, over the answer, so small that even a tenfold one would do
FLAWS = "a component outside the domain, a wrong kernel, a baseline (pass extra)"


class StageResults(NamedTuple):
    """All that the earlier stages of `solve` found."""

    method: MethodOptions
    posterior: Posterior
    plan: PlannedStop
    answer: FinishedRun
    blind: BlindSpots


def verdict(found: StageResults) -> tuple[tuple[str, ...], str]:
    """The names of the doubts, and the answer's message.

    One fault fails several tests, so causes are tested before symptoms, and the first is reported.
    """
    doubts, advice = _first(found, OF_THE_OPERATOR), None
    if not doubts:
        doubts, (advantage, place) = _first(found, OF_THE_FIT), _fit_spikes(found)
        advice = _spikes(found, advantage, place)
        # A smooth peak can pass for spikes. So alone they earn advice, unless a matrix's cells
        # are blurred and the spikes win by far.
        blurred = isinstance(found.answer.level.operator, Matrix) and not _precise(found)
        if advice and (doubts or (blurred and advantage > DECISIVE)):
            doubts = {"spikes": advice}
    doubts |= {name: text for name, test in OF_THE_PAPERS_RULE.items() if (text := test(found))}
    return tuple(doubts), " ".join(
        doubts.values() or filter(None, [found.answer.run.message, advice])
    )


def _first(
    found: StageResults, tests: dict[str, Callable[[StageResults], str | None]]
) -> dict[str, str]:
    """The name and the message of the first test that fails, if any does."""
    return next(({name: text} for name, test in tests.items() if (text := test(found))), {})


def _bad_schedule(found: StageResults) -> str | None:
    plan, run, level = found.plan, found.answer.run, found.answer.level
    if run.n == MAX_STEPS:
        return f"The limit of {MAX_STEPS} steps was hit; lower q or alpha0."
    start = plan.q**run.n * level.signal  # the residual that is owed to u₀ = 0
    remembered = run.n == 1 or start > level.residual(found.answer.u) / FORGOTTEN
    if remembered and plan.alpha0 < LOW_START * plan.system.operator_norm**2:
        return "The first steps may already go too far: raise alpha0 towards the squared norm of K."
    return None


def _scalar_kernel(found: StageResults) -> str | None:
    if not found.answer.level.operator.scalars_differ():
        return None
    return (
        "The kernel gives other values for single numbers than for arrays. If it is written for"
        " single numbers, pass np.vectorize(kernel)."
    )


def _misintegrated(found: StageResults) -> str | None:
    level, u = found.answer.level, found.answer.u
    error = max(
        level.mismatch(u), level.operator.error * level.plain.operator_norm * norm(u) * CAUTION
    )
    allowed = (OVER_STATED if level.rows.noise else OVER_ESTIMATED) * found.answer.noise
    if error <= allowed or _invisible(found, error):
        return None
    return (
        "The resolution limit was hit in integrating the kernel: on other nodes, Ku differs by"
        " more than the noise. The kernel is too narrow, too singular or too inexact."
    )


def _fit_spikes(found: StageResults) -> tuple[float, float]:
    """How far spikes, where the mean is tall, undercut every space's deviance; and its peak."""
    posterior, level = found.posterior, found.posterior.level
    if found.method.sparse or not level.rows.white:
        return 0.0, 0.0
    basis, f = level.operator.basis, level.R[:, -1]
    at = basis.at(t := basis.slices(level.size)[0], level.size)
    heights = np.abs(at @ posterior.mean)
    tallest = heights.argsort()[-math.ceil(NARROW * len(t)) :]
    if norm(heights[tallest]) <= BULK * norm(heights):
        return 0.0, 0.0
    K, least = level.R[:, : level.size] @ at[tallest].T, noise.least_variance(level)
    u = sparse.spikes(K, f, False, least, level.count)
    variance, s = max(norm(K @ u - f) ** 2 / level.count, least), np.linalg.svdvals(K * np.abs(u))
    deviance = level.count * (math.log(variance) + 1) + np.sum(np.log1p(s * s / variance))
    places = np.count_nonzero(u) * (1 + 2 * math.log(len(t)))  # the prior odds against them
    return posterior.deviance - level.parts * deviance - places, t[tallest[-1]]


def _spikes(found: StageResults, advantage: float, place: float) -> str | None:
    if advantage < SIGNIFICANT:
        return None
    message = (
        f"The solution seems to be a few spikes, the tallest near t = {place:.4g}."
        " No smooth space follows them, so pass sparse=True."
    )
    if found.posterior.level.rows.noise:
        message += f" If not, {_name(found)} is too low, or a sample is wrong."
    return message


def _end_spike(found: StageResults) -> str | None:
    if (end := spike_at_an_end(found.posterior, found.method)) is None:
        return None
    return (
        "Most likely a baseline is missing (pass extra). The data call for a spike at the end"
        f" t = {end:.4g}, thinner than they can resolve, so u means little there."
        " Or else a component lies outside the domain, or the spike is real."
    )


def _outlier(found: StageResults) -> str | None:
    """Solve again without the sample that the others predict worst, and see what changes."""
    posterior, level = found.posterior, found.posterior.level
    rows, limit = level.rows, chdtri(1, CHANCE / len(level.rows.points))
    if not rows.white or _invisible(found, norm(posterior.by_sample[0])):
        return None
    residuals, leverages = posterior.by_sample
    left, free = np.abs(residuals), np.maximum(1 - leverages, ROUNDING)
    if (left / free).max() ** 2 < limit * posterior.deviation**2:  # the misses of the predictions
        return None
    i = int((left / np.sqrt(free)).argmax())
    alone = 1.0 * (np.arange(len(left)) == i)  # as an extra term, it fits that sample alone
    parts = 2 if np.iscomplexobj(residuals) else 1
    terms = (alone, 1j * alone)[: parts if rows.real else 1]
    try:
        freed = EquationAtLevel.of(level.operator, replace(rows, terms=rows.terms + terms))
    except ValueError:  # an extra term fits it already
        return None
    others = infer(freed, found.method, posterior)
    # For a single model this is the squared miss of the prediction, in its own deviations.
    advantage = (
        posterior.deviance - others.deviance - parts * math.log(others.deviation**2 / free[i])
    )
    moves = norm(posterior.mean - others.mean) > max(others.error, MOVED * norm(others.mean))
    if advantage < limit or not (moves or posterior.suggested > RAISED * others.suggested):
        return None
    return (
        f"One sample decides the answer: sample {i}, at s = {rows.points[i]:.6g}, is"
        f" {norm(freed.extra(others.mean)[-len(terms) :]):.2g} away from what the others"
        " predict. Check it, or leave it out, unless the solution has an edge there."
    )


def _unresolved(found: StageResults) -> str | None:
    system = found.plan.system
    a = found.plan.a if found.method.smoothness == 0 else found.posterior.a
    if not system.level.operator.finest or system.resolves(a):
        return None
    return (
        f"The resolution limit of {system.level.size} unknowns was hit: the kernel is too rough"
        " or too narrow for this little noise, and the solution lacks finer detail."
    )


def _misfit(found: StageResults) -> str | None:
    """Too low a noise level leaves white residuals, and a wrong model leaves a pattern."""
    rows, loudest = found.posterior.level.rows, max(found.posterior.suggested, found.plan.noise)
    rejected = rows.noise is not None and loudest > UNDERSTATED * rows.noise
    if rejected and found.plan.noise == rows.noise:  # it was believed: is the rival noise white?
        unstated = replace(found.posterior.level, rows=replace(rows, noise=None))
        rejected = not infer(unstated, found.method, found.posterior).patterned
    if found.answer.fits and not rejected:
        return None
    causes = [f"the model is wrong: {FLAWS}", f"{_name(found)} is too low"]
    if rows.noise is not None and rows.white and rows.values.dtype.kind == "c":
        causes[1] += ", as when it describes only the real part of complex noise"
    if not rejected:
        causes[0] = f"no non-negative solution exists: a negative part, {FLAWS}"
    elif not _correlated(found):
        causes.reverse()
    ratio = max(loudest, found.answer.noise) / (rows.noise or loudest)
    return (
        f"Most likely {causes[0]}. The data cannot be fitted to the noise: the misfit is"
        f" {ratio:.3g} times as large. Or else {causes[1]}."
    )


def _correlated(found: StageResults) -> str | None:
    if not _shows_noise(found) or not found.posterior.patterned:
        return None
    return (
        f"Most likely the model is wrong: {FLAWS}. The residuals are correlated, but the noise"
        " should be independent. If it has been smoothed, pass its covariance as sigma."
    )


def _unequal_noise(found: StageResults) -> str | None:
    rows = found.posterior.level.rows
    if rows.noise is not None or not _shows_noise(found):
        return None
    if not noise.unequal(rows, found.posterior.by_sample[0]):
        return None
    return "The noise varies with s; give each sample a sigma, or pass counts=True for counts."


def _crowded_samples(found: StageResults) -> str | None:
    """The L² norm gives crowded samples little weight, so a fit to delta can ignore them."""
    posterior, rows = found.posterior, found.posterior.level.rows
    if rows.white or rows.function:
        return None
    misfit = math.sqrt(
        np.mean(np.abs(rows.values - found.answer.level.fitted(found.answer.u)) ** 2)
    )
    even = posterior.noise / math.sqrt(rows.domain[1] - rows.domain[0])
    if misfit <= max(UNEVEN * even, IGNORED * norm(rows.values) / math.sqrt(len(rows.values))):
        return None
    return (
        "The samples are crowded in places, where delta lets the fit ignore them: the typical"
        f" residual is {misfit / even:.3g} times that of evenly spread noise. Give sigma instead."
    )


def _unseen(found: StageResults) -> str | None:
    """Whether much of the answer's area lies in dark places, and is uncertain there."""
    posterior, cells, dark = found.posterior, found.blind.cells, found.blind.dark
    if not dark.any():
        return None
    level, u, edges = found.answer.level, found.answer.u, cells.edges(0)
    at = level.operator.basis.at
    values = at(cells.midpoints, level.size) @ u[: level.size]
    errors = at(cells.midpoints, posterior.level.size) @ posterior.covariance_root
    areas, doubts = np.diff(edges) * np.abs(values), np.diff(edges) * np.linalg.norm(errors, axis=1)
    seen = areas[~dark].sum()
    if areas[dark].sum() <= GUESSED * seen or doubts[dark].sum() <= VAGUE * seen:
        return None
    stretches, _ = label(dark)
    worst = np.flatnonzero(stretches == np.bincount(stretches, dark * areas).argmax())
    return (
        f"The data do not see t from {edges[worst[0]]:.4g} to {edges[worst[-1] + 1]:.4g}, yet"
        f" {areas[worst].sum() / areas.sum():.0%} of the answer's area lies there. That part is a"
        " guess; ask only for values and integrals elsewhere."
    )


def _last_digits(found: StageResults) -> str | None:
    posterior, level = found.posterior, found.posterior.level
    if level.rows.noise is not None or found.method.nonnegative or posterior.unstable:
        return None
    louder = max(LAST_DIGITS * level.signal / posterior.noise, 1)
    rough, fine = (posterior.system.spectrum.solve(posterior.a * x)[0] for x in (louder**2, 1))
    if norm(rough - fine) <= ANOTHER * norm(posterior.mean):
        return None
    return (
        "The data seem exact, and half of the answer rests on their seventh digit and beyond. Any"
        " flaw of the equation, such as a tail outside the domain, is fitted too; give a sigma."
    )


def _few_samples(found: StageResults) -> str | None:
    """Through a square, well-conditioned matrix, a rough u looks like a smooth one and noise."""
    posterior, level = found.posterior, found.posterior.level
    s, loud = level.plain.spectrum.s, posterior.noise > LOUD * level.signal
    alike = (
        loud
        and len(s) >= level.count
        and s[-1] > WELL_CONDITIONED * s[0]
        and not found.method.sparse
    )
    if level.rows.noise or _precise(found) or (posterior.freedom >= FEWEST_FREE and not alike):
        return None
    return "These samples are too few to tell noise from signal; give sigma."


def _undetermined(found: StageResults) -> str | None:
    posterior = found.posterior
    # A bound on the noise gives a band that is wide by design.
    bounded = not posterior.level.rows.white and posterior.noise < posterior.level.signal
    if found.method.nonnegative or bounded or not found.answer.u.any():
        return None
    if posterior.error < SWAMPED * norm(posterior.mean):
        return None
    area = posterior.level.area
    if area(posterior.covariance_root) < SWAMPED_AREA * area(posterior.mean):
        return None  # only a narrow part is vague
    return "The band is far larger than the answer: the data are mostly noise, or see too little."


def _unstable(found: StageResults) -> str | None:
    plan, retreats = found.plan, found.plan.closer and not found.method.stop
    if found.method.nonnegative or not (found.posterior.unstable or retreats):
        return None
    causes = ["a component lies outside the domain", f"{_name(found)} is too low"]
    first, second = causes if found.posterior.level.rows.white else causes[::-1]
    message = (
        f"Most likely {first}. Fitting the last part of the data makes the solution far larger,"
        f" and its band as large. Or else {second}, or there is no solution."
    )
    if retreats:
        message += f" Step {plan.n} is returned; the closer fit is u(t, {plan.closer})."
    return message


def _biased(found: StageResults) -> str | None:
    """Whether the caller's choices keep every iterate far from the posterior mean."""
    posterior, u = found.posterior, found.answer.u
    if found.method.nonnegative or not u.any():
        return None
    bias = u - posterior.level.operator.basis.embed(posterior.mean, len(u))
    # On unequal cells a bias that is small in the norm can still have a huge area.
    sizes = [(f(bias), f(u), f(posterior.covariance_root)) for f in (norm, found.answer.level.area)]
    if all(math.hypot(b, least) < max(BIASED * size, WASTEFUL * least) for b, size, least in sizes):
        return None
    message = "The band is as large as the answer, though a smooth solution is well determined."
    if found.method.smoothness:
        return f"{message} A space without an envelope does not suit it; leave out smoothness."
    return (
        f"{message} The kernel may be too narrow or too singular for the samples' spacing; try"
        " smoothness=1."
    )


def _outside_theorem(found: StageResults) -> str | None:
    stop, run = found.method.stop, found.answer.run
    if stop is None:
        return None
    faults = ["C is not above 2"] * (stop.C <= 2) + ["eps is not below 1"] * (stop.eps >= 1)
    checked = [(c.status, c.equation, x.n) for x in run.history[: run.n] for c in x.conditions]
    first = {k: n for status, k, n in reversed(checked) if status == "violated"}
    faults += [f"({k}) violated at step {n}" for k, n in sorted(first.items())]
    if not faults and any(status == "unverified" for status, *_ in checked):
        faults = ["the kernel is too rough for its conditions to be verified"]
    return f"The paper's theorem does not apply: {'; '.join(faults)}." if faults else None


def _papers_stop(found: StageResults) -> str | None:
    stop, run, level = found.method.stop, found.answer.run, found.answer.level
    if stop is None:
        return None
    if not run.converged:
        return f"{run.message} Step {run.n}, the default rule's choice, is returned."
    ratio = level.residual(found.answer.u) / found.plan.with_delta(stop).threshold
    if run.n > 1 or ratio <= 1:
        return None
    return (
        f"The rule stopped at n = 1, since G starts under its threshold, but the residual is"
        f" {ratio:.3g} times that threshold. Lower q, or use the default rule."
    )


def _name(found: StageResults) -> str:
    rows = found.posterior.level.rows
    if rows.noise is None:
        return "the estimate of sigma"
    return "the Poisson noise" if rows.counts else "sigma" if rows.white else "delta"


def _precise(found: StageResults) -> bool:
    return found.posterior.error <= TOLERABLE * norm(found.posterior.mean)


def _shows_noise(found: StageResults) -> bool:
    """Whether enough of the noise is left to judge it by."""
    if not found.posterior.level.rows.white:
        return False
    size = norm(found.posterior.by_sample[0])
    return size >= noise.TELLING * found.posterior.noise and not _invisible(found, size)


def _invisible(found: StageResults, size: float) -> bool:
    level = found.posterior.level
    return level.rows.noise is None and size <= INVISIBLE * level.signal


# Each doubt by the name that `Solution.doubts` gives it, in the order of testing.
OF_THE_OPERATOR: dict[str, Callable[[StageResults], str | None]] = {
    "bad schedule": _bad_schedule,
    "scalar kernel": _scalar_kernel,
    "misintegrated": _misintegrated,
}
OF_THE_FIT: dict[str, Callable[[StageResults], str | None]] = {
    "end spike": _end_spike,
    "outlier": _outlier,
    "unresolved": _unresolved,
    "misfit": _misfit,
    "correlated": _correlated,
    "unequal noise": _unequal_noise,
    "crowded samples": _crowded_samples,
    "few samples": _few_samples,
    "unseen": _unseen,
    "undetermined": _undetermined,
    "unstable": _unstable,
    "last digits": _last_digits,
    "biased": _biased,
}
OF_THE_PAPERS_RULE = {"outside theorem": _outside_theorem, "paper's stop": _papers_stop}
