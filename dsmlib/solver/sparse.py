"""A space for a few spikes, by sparse Bayesian learning (Tipping, 2001).

The prior gives each cell a variance of its own, learned from the data. Most fall to zero. The
update is (16.4), in the chapter "Choosing the space".
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize

from .._inputs import Array
from .._spectrum import norm
from .data import WhitenedRows
from .kernel import MAX_LEVEL, MOST_ENTRIES, Midpoints, unknowns
from .levels import EquationAtLevel
from .noise import least_variance
from .spaces import Space

ROUNDS = 60  # of the update; only the split of a spike between like cells takes longer to settle
DRAWS = 32  # simulated problems behind a band, whose width is then good to an eighth
PRUNED = 1e-4  # a cell with so small a share of the largest leverage does not come back
SETTLED = 0.01  # the rounds end when no deviation changes by this share,
VANISHED = 1e-8  # or when no cell has so much leverage
FIRST_NOISE = 1e-4  # the first guess of an unknown variance, over the data's mean square
LEAST_FREEDOM = 1e-8  # rows that are left to the noise, even by a fit through every sample


def grids(
    kernel: Callable[..., Any], domain: tuple[float, float], rows: WhitenedRows
) -> Iterator[Midpoints]:
    """The kernel on ever finer cells."""
    count, sizes = len(rows.points), [unknowns(m) for m in range(MAX_LEVEL - 2, MAX_LEVEL + 1)]
    if count * sizes[0] > MOST_ENTRIES:
        raise ValueError(
            f"data has {count:,} points, but sparse=True takes {MOST_ENTRIES // sizes[0]:,} at"
            " most; average neighbouring samples"
        )
    for size in sizes:
        if count * size <= MOST_ENTRIES:
            yield Midpoints.of(kernel, domain, rows, size)


def space(level: EquationAtLevel, nonnegative: bool) -> Space:
    """L² under the envelope that these data call for."""
    K, f, noise = level.R[:, :-1], level.R[:, -1], level.rows.noise
    least = least_variance(level) if noise is None else noise**2 / level.spread
    envelope = np.abs(spikes(K, f, nonnegative, least, level.count if noise is None else None))
    return Space(0, 0.0, tuple(envelope / envelope.max() if envelope.any() else envelope + 1))


def spikes(
    K: Array, f: Array, nonnegative: bool, variance: float, rows: int | None = None
) -> Array:
    """The spikes that stand out of noise of this variance, or of more if `rows` is given.

    With the posterior mean μᵢ and the leverage hᵢ of a cell, its variance becomes |μᵢ|²/(κhᵢ).
    It survives if it lowers χ² by over κ. The usual κ is 1; ours is what pure noise reaches in
    the luckiest cell. A last round with κ = 1 takes the shrinkage off the survivors.
    """
    u, least, kappa = np.zeros(K.shape[1], K.dtype), variance, 2 * math.log(K.shape[1] + 1)
    if not K.any():
        return u
    cells, deviations = np.arange(len(u)), np.full(len(u), norm(f) / norm(K))
    if rows:  # start low: a high estimate of the noise would prune weak spikes for good
        variance = max(FIRST_NOISE * norm(f) ** 2 / rows, least)
    for _ in range(ROUNDS):
        mean, leverage = _posterior(K[:, cells] * deviations, f, variance, nonnegative)
        if not mean.any():
            return u
        if rows:
            misfit = norm(f - K[:, cells] @ (deviations * mean))
            variance = max(misfit**2 / max(rows - leverage.sum(), LEAST_FREEDOM), least)
        kept = (leverage >= PRUNED * leverage[mean != 0].max()) & (mean != 0)
        growth = np.abs(mean[kept]) / np.sqrt(kappa * leverage[kept])  # (16.4), for √γᵢ
        cells, deviations = cells[kept], deviations[kept] * growth
        if np.allclose(growth, 1, SETTLED) or leverage.max() < VANISHED:
            break
    deviations *= math.sqrt(kappa)
    u[cells] = deviations * _posterior(K[:, cells] * deviations, f, variance, nonnegative)[0]
    return u


def errors(R: Array, nonnegative: bool, deviation: float, u: Array) -> Array:
    """S, where SS* is the mean outer product of the spikes found with more noise, minus u.

    The variances are learned afresh each time, so a spike can move, vanish or appear. They start
    at random, or cells that the data cannot tell apart would always share a spike alike.
    """
    rng, K, f, found = np.random.default_rng(0), R[:, :-1], R[:, -1], []
    parts = np.array([1, 1j]) / math.sqrt(2) if np.iscomplexobj(R) else np.ones(1)
    for _ in range(DRAWS):
        noise, start = rng.normal(0, deviation, (len(f), len(parts))), rng.lognormal(size=len(u))
        found.append(start * spikes(K * start, f + noise @ parts, nonnegative, deviation**2))
    return np.asarray((np.array(found) - u).T / math.sqrt(DRAWS))


def _posterior(B: Array, f: Array, variance: float, nonnegative: bool) -> tuple[Array, Array]:
    """The most probable w in Bw = f, if w is white a priori, and the leverage of each entry."""
    U, s, Vh = np.linalg.svd(B, full_matrices=False)
    c, filtered = U.conj().T @ f, s / (s * s + variance)
    w = Vh.conj().T @ (filtered * c)
    if nonnegative and w.min() < 0:
        stacked = np.vstack([s[:, None] * Vh, math.sqrt(variance) * np.eye(len(w))])
        w = least_squares(stacked, np.append(c, 0 * w))
    return w, (s * filtered) @ np.abs(Vh) ** 2


def least_squares(A: Array, b: Array) -> Array:
    """The u ≥ 0 with the least ‖Au − b‖."""
    scale, size = norm(A), norm(b) or 1.0
    try:
        u = optimize.nnls(A / scale, b / size, maxiter=50 * A.shape[1])[0]
    except RuntimeError:  # it is cycling; this solver is slower, but always answers
        u = optimize.lsq_linear(A / scale, b / size, (0, np.inf), method="bvls", tol=1e-14).x
    return np.asarray(np.maximum(u, 0) * (size / scale))
