"""Gaussian-process regression, averaged over priors. The noise, the stop and the bands follow.

A model says that u = Lw, and that w and the noise are white, with variances in the ratio 1 to a.
The data's coefficient cᵢ along a singular vector of KL then has the variance σ²(1 + sᵢ²/a), which
gives the deviance (16.2); cᵢ is zᵢ there. Tikhonov's solution for a is the model's posterior mean.
Numbers in brackets are equations of the chapter "Choosing the space", and "Inside solve" writes
this file out with plain loops.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import chdtri, softmax

from .._inputs import Array
from .._spectrum import norm
from . import sparse
from .kernel import interleave
from .levels import EquationAtLevel
from .method import MethodOptions
from .noise import CHANCE, SIGNIFICANT, UNDERSTATED, least_variance, patterned
from .spaces import ENVELOPES, FLAT, ODDS, ROUGH, Envelope, Space, stationary

GRID = np.geomspace(16, 1e-26, 46)  # a/‖KL‖² in steps of about 4, down to rounding
UNLIKELY = 1e-3  # of the best space's weight; rarer ones are dropped, or the vaguest sets the band
FEW_UNKNOWNS = 150  # from so many, one envelope is all that the time allows; from half, four
LEAST_FREEDOM = 0.05  # models that leave the noise fewer rows only repeat the one before
MOST = 0.9  # of the data, which `Posterior.modest` fits: flaws are seldom more than the rest
BLOWN_UP = 10.0  # a typical error of so many times that function comes from fitting a flaw,
MATERIAL = 0.05  # unless it is under this share of the posterior mean


class Posterior:
    """A mixture of Gaussians: every space at every a of the grid, at one level.

    Arrays have the indices [space, a, i]. The answer's space is to be of `order`, if that is given.
    """

    def __init__(
        self, level: EquationAtLevel, spaces: list[Space], order: int | None = None
    ) -> None:
        self.level, self.spaces, self._systems = level, spaces, level.in_spaces(spaces)
        systems = self._systems
        L, s, V, c = systems.L, systems.s, systems.V, systems.c
        self._a = GRID * s[:, :1] ** 2
        a, s, c = self._a[..., None], s[:, None], c[:, None]
        self._share = a / (a + s * s)  # of the noise in the variance of cᵢ: 1 − the filter factor
        self._means = (self._share * s * c / a) @ V.mT  # Tikhonov's solutions
        # The prior variance of w is σ²/a. The data leave `share` of it along Wᵢ, and all else.
        seen = np.sum(np.abs(V) ** 2, axis=1)[:, None]
        unseen = np.maximum(np.sum(L**2, axis=(1, 2))[:, None] - seen.sum(axis=2), 0)
        self._trace = (np.vecdot(self._share, seen) + unseen) / self._a  # of the covariance over σ²
        freedom = level.count - np.sum(1 - self._share, axis=2)

        # The noise's norm is as stated if that can be; `suggested` is more if the data reject it.
        self._variance, self.deviances, self.noise, self.suggested = self._weigh(freedom)
        weights = softmax(-self.deviances / 2)
        weights[weights.sum(axis=1) < UNLIKELY * weights.sum(axis=1).max()] = 0
        self._weights = weights / weights.sum()
        self.deviance = float(self.deviances.min())
        self.mean = np.tensordot(self._weights, self._means)  # ȳ of (16.3)
        self.deviation = math.sqrt(np.vdot(self._weights, self._variance))  # of the noise in a row
        self.freedom = float(np.vdot(self._weights, freedom))  # the rows left to the noise

        eligible = [[not order or (x.order, x.envelope) == (order, FLAT)] for x in spaces]
        chosen = softmax(np.where(eligible, -self.deviances / 2, -np.inf))
        best = int(chosen.sum(axis=1).argmax())
        self.system, self.a = self._systems.system(best), self._a[best, chosen[best].argmax()]

    def _weigh(self, freedom: Array) -> tuple[Array, Array, float, float]:
        """Each model's σ² and deviance: −2 log of its marginal likelihood and its prior odds."""
        level, stated, count = self.level, self.level.rows.noise, self.level.count
        power, outside = np.abs(self._systems.c[:, None]) ** 2, level.plain.spectrum.outside**2
        squares = np.vecdot(self._share, power) + outside  # the first term of (16.2), times σ²
        volume = -np.log(self._share).sum(axis=2)  # its second term, without ln σ²
        odds = [[ODDS.get(x.envelope, 1.0)] for x in self.spaces]

        def deviances(variance: Array) -> Array:
            # (16.2); a complex row counts twice.
            likelihood = level.parts * (count * np.log(variance) + squares / variance + volume)
            # The odds also fall as 1/‖u‖, or an envelope could hide a huge u where K is blind.
            size = np.vecdot(self._means, self._means).real + variance * self._trace
            size /= (level.signal / level.plain.operator_norm or 1.0) ** 2
            return np.asarray(likelihood - 2 * np.log(odds) + np.log1p(size))

        least = least_variance(level)
        estimated = np.maximum(squares / count, least)  # the σ² that makes (16.2) least
        free = np.where(freedom > LEAST_FREEDOM, deviances(estimated), np.inf)
        estimate = math.sqrt(level.spread * np.vdot(softmax(-free / 2), estimated))
        if stated is None:
            return estimated, free, estimate, estimate
        # Noise that is only bounded may all lie along any one vector.
        nominal = max(stated**2 / (level.spread if level.rows.white else 1), least)
        # No model may gain by fitting the excess of a noise that is slightly understated.
        variance = estimated.clip(nominal, UNDERSTATED**2 * nominal)
        fixed, louder = deviances(variance), estimated.flat[free.argmin()] > variance.max()
        chi2 = (np.vecdot(self._share**2, power) + outside).flat[fixed.argmin()] / nominal
        if louder and chi2 > max(UNDERSTATED**2 * count, chdtri(count, CHANCE)):
            return estimated, free, estimate, estimate
        rejected = louder and fixed.min() > free.min() + SIGNIFICANT
        return variance, fixed, stated, estimate if rejected else stated

    @cached_property
    def error(self) -> float:
        """The root of V in (16.3): the expected squared L² distance from the mean to the truth."""
        apart = np.sum(np.abs(self._means - self.mean) ** 2, axis=2)
        return math.sqrt(np.vdot(self._weights, self._variance * self._trace + apart))

    def errors(self, u: Array) -> Array:
        """S, where SS* is the expected outer product of the truth minus u.

        That is (16.3) as a matrix: each model gives its covariance and its mean's distance from u.
        """
        embed, systems = self.level.operator.basis.embed, self._systems
        L, W, V = systems.L, systems.W, systems.V
        amplitudes, columns = self._weights * self._variance / self._a, []
        for i in np.flatnonzero(self._weights.any(axis=1)):
            seen, unseen = np.sqrt(amplitudes[i] @ self._share[i]), np.sqrt(amplitudes[i].sum())
            columns.append(embed(unseen * L[i] + (V[i] * (seen - unseen)) @ W[i].conj().T, len(u)))
            columns.append((embed(self._means[i].T, len(u)) - u[:, None]) * self._weights[i] ** 0.5)
        return np.asarray(np.linalg.qr(np.hstack(columns).T, mode="r")).T

    @cached_property
    def covariance_root(self) -> Array:
        """S, where SS* is the posterior covariance."""
        return self.errors(self.mean)

    def models(self, count: int) -> list[tuple[Space, float]]:
        """So many pairs of a space and an a, in proportion to their weights."""
        chosen = np.cumsum(self._weights).searchsorted((np.arange(count) + 0.5) / count)
        return [(self.spaces[i // len(GRID)], self._a.flat[i]) for i in chosen]

    @cached_property
    def modest(self) -> Array:
        """The function of least L² norm that fits most of the data."""
        spectrum = self.level.plain.spectrum
        s, V, c = spectrum.s, spectrum.V, spectrum.c
        share = GRID[:, None] / (GRID[:, None] + (s / s[0]) ** 2)
        first = (np.linalg.norm(share * c, axis=1) <= (1 - MOST) * norm(c)).argmax()
        return np.asarray(V @ ((1 - share[first]) * c / s))

    @cached_property
    def unstable(self) -> bool:
        """Whether Picard's condition fails: the rest of the data calls for a huge, vague u.

        It must be huge in area too, since a narrow peak has a large L² norm without any fault.
        """
        if not self.error > max(BLOWN_UP * norm(self.modest), MATERIAL * norm(self.mean)) > 0:
            return False
        return self.level.area(self.covariance_root) > BLOWN_UP * self.level.area(self.modest)

    @cached_property
    def by_sample(self) -> tuple[Array, Array]:
        """The whitened residuals of the mean, and the leverages in the most probable model."""
        level, rows = self.level, self.level.rows
        s, V = self.system.spectrum.s, self.system.spectrum.V
        u = np.column_stack([self.mean, V / np.sqrt(s * s + self.a)])
        terms, residuals, leverages = level.terms[:, : level.size] @ u, [], []
        terms[:, 0] -= level.terms[:, -1]
        for part, K in level.operator.blocks():  # one pass, as K may have to be computed again
            X = rows.extra[part]
            fits = K[:, : level.size] @ u - X @ terms
            residuals.append(rows.whiten(rows.values[part] - fits[:, 0], part))
            H = rows.whiten(np.concatenate([fits[:, 1:], X @ level.scatter], axis=1), part)
            leverages.append(np.vecdot(H, H).real / (2 if level.count > len(rows.points) else 1))
        return interleave(residuals), interleave(leverages)

    @cached_property
    def patterned(self) -> bool:
        return patterned(self.level.rows, self.by_sample[0], self.freedom)


def infer(
    level: EquationAtLevel, method: MethodOptions, earlier: Posterior | None = None
) -> Posterior:
    """The posterior over the spaces that `method` asks for. `earlier` is that of a like problem."""
    if method.sparse:
        return Posterior(level, [sparse.space(level, method.nonnegative)])
    plain = stationary(level.operator.basis, level.size, order := method.smoothness)
    spaces = [x._replace(envelope=e) for e in _envelopes(level, earlier) for x in plain]
    spaces += [x for x in plain if order and x.order == order and x not in spaces]
    return Posterior(level, spaces, order)


def _envelopes(level: EquationAtLevel, earlier: Posterior | None) -> list[Envelope]:
    """All envelopes or, if that is too costly, those that suit a rough u best."""
    affordable = max(FEW_UNKNOWNS**2 // level.size**2, 1)
    if affordable >= len(ENVELOPES):
        return list(ENVELOPES)
    if earlier is not None and earlier.level.size > FEW_UNKNOWNS:
        return [earlier.spaces[0].envelope]
    trial = Posterior(level, [ROUGH._replace(envelope=e) for e in ENVELOPES])
    return [trial.spaces[i].envelope for i in trial.deviances.min(axis=1).argsort()[:affordable]]
