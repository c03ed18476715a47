"""How probable each space and each a is. From that follow the noise, the stop and the bands.

A model says that u = Lw, and that w and the noise are white, with variances in the ratio 1 to a.
The data's coefficient along a singular vector of KL then has the variance σ²(1 + s²/a), and
Tikhonov's solution for a is the model's posterior mean. Its deviance is −2 log of its marginal
likelihood. Arrays have the indices [space, a, singular vector].
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, softmax

from .._inputs import Array
from .._spectrum import norm
from . import sparse
from .bases import Basis
from .kernel import interleave
from .levels import Level, System
from .method import Method
from .noise import CHANCE, SIGNIFICANT, UNDERSTATED, least_variance, patterned
from .spaces import ENVELOPES, FLAT, ROUGH, Space, roots, stationary

GRID = np.geomspace(16, 1e-26, 46)  # a/‖KL‖² in steps of about 4, down to rounding
ENVELOPE_ODDS = (
    0.2  # against none, a priori: an envelope denies what K cannot see, so must be earned
)
UNLIKELY = 1e-3  # a space with less than this share of the best one's probability is dropped
FEW_UNKNOWNS = 150  # past its square, fewer envelopes are weighed in full, since each costs more
LEAST_FREEDOM = 0.05  # models that leave the noise fewer rows only repeat the one before
FITTED = 0.9  # the share of the data that sets the scale of u: noise and flaws are seldom more
BLOWN_UP = 10.0  # a typical error of so many times that scale comes from fitting a flaw
MATERIAL = 0.05  # of the answer: a smaller error or change is no cause for alarm


class Models:
    """Every space at every a of the grid, at one level."""

    def __init__(self, level: Level, spaces: list[Space]) -> None:
        self.level, self.systems = level, level.in_spaces(spaces)
        _, _, L, _, s, W, c = self.systems
        self.a, V = GRID * s[:, :1] ** 2, L @ W
        a, s, c = self.a[..., None], s[:, None], c[:, None]
        self.share = a / (a + s * s)  # of the noise in the variance of cᵢ: 1 − the filter factor
        self.freedom = level.count - np.sum(1 - self.share, axis=2)  # rows left to the noise
        self.means = (self.share * s * c / a) @ V.mT
        # The prior variance of w is σ²/a. The data leave `share` of it along Wᵢ, and all else.
        lengths = np.sum(np.abs(V) ** 2, axis=1)[:, None]
        hidden = np.sum(L**2, axis=(1, 2))[:, None] - lengths.sum(axis=2)
        self.trace = (np.vecdot(self.share, lengths) + np.maximum(hidden, 0)) / self.a  # over σ²
        outside = level.plain.spectrum.outside
        self._squares = np.vecdot(self.share, np.abs(c) ** 2) + outside**2
        self._misfit = np.vecdot(self.share**2, np.abs(c) ** 2) + outside**2  # ‖K mean − f‖²
        self._volume = -np.log(self.share).sum(axis=2)
        self._weigh()

    def _weigh(self) -> None:
        """Set the noise and the deviances. A stated noise stands if any model can fit the data."""
        level, stated, least = self.level, self.level.rows.noise, least_variance(self.level)
        self.variance = np.maximum(self._squares / level.count, least)
        self.deviance = np.where(
            self.freedom > LEAST_FREEDOM, self._deviance(self.variance), np.inf
        )
        estimate = math.sqrt(level.spread * np.vdot(softmax(-self.deviance / 2), self.variance))
        self.noise = self.suggested = estimate
        if stated is None:
            return
        # Noise that is only bounded may all lie along any one vector.
        nominal = max(stated**2 / (level.spread if level.rows.white else 1), least)
        # A model must not gain by fitting the excess of a noise that is slightly understated.
        variance = self.variance.clip(nominal, UNDERSTATED**2 * nominal)
        deviance = self._deviance(variance)
        louder = self.variance.flat[self.deviance.argmin()] > variance.max()
        if not louder or deviance.min() < self.deviance.min() + SIGNIFICANT:
            self.suggested = stated
        chi2 = self._misfit.flat[deviance.argmin()] / nominal
        if not louder or chi2 < max(UNDERSTATED**2 * level.count, chdtri(level.count, CHANCE)):
            self.noise, self.variance, self.deviance = stated, variance, deviance
        else:
            self.suggested = estimate

    def _deviance(self, variance: Array) -> Array:
        """−2 log of the marginal likelihood times the prior odds."""
        level = self.level
        likelihood = level.count * np.log(variance) + self._squares / variance + self._volume
        odds = [[1 if x.envelope == FLAT else ENVELOPE_ODDS] for x in self.systems.spaces]
        # Of two models that fit, prefer the one with the smaller u: the odds fall as 1/‖u‖.
        # Otherwise an envelope could hide a huge u where K is blind, at no cost.
        squared = np.vecdot(self.means, self.means).real + variance * self.trace
        size = np.log1p(squared / (level.signal / level.plain.gain or 1.0) ** 2)
        return np.asarray(level.parts * likelihood - 2 * np.log(odds) + size)


@dataclass(frozen=True)
class Mixture:
    """The posterior of u: a Gaussian for each likely model. It holds arrays only, to be pickled."""

    basis: Basis
    spaces: list[Space]
    a: Array
    weights: Array
    means: Array
    W: Array  # for each space, the directions of w that the data see
    seen: Array  # the variances along them, summed over a with the weights
    unseen: Array  # and along any other direction
    variance: float  # the integral of the variance of u(t), averaged over the models

    @classmethod
    def of(cls, models: Models, weights: Array) -> "Mixture":
        likely = np.flatnonzero(weights.sum(axis=1) >= UNLIKELY * weights.sum(axis=1).max())
        weights = weights[likely] / weights[likely].sum()
        a, noise = models.a[likely], weights * models.variance[likely]
        return cls(
            models.level.operator.basis,
            [models.systems.spaces[i] for i in likely],
            a,
            weights,
            models.means[likely],
            models.systems.W[likely],
            seen=np.sum((noise / a)[..., None] * models.share[likely], axis=1),
            unseen=np.sum(noise / a, axis=1),
            variance=float(np.vdot(noise, models.trace[likely])),
        )

    def error(self, u: Array) -> float:
        """The root of the expected squared L² distance from u to the truth."""
        return math.sqrt(norm(self._offsets(u)) ** 2 + self.variance)

    def errors(self, u: Array) -> Array:
        """S, where SS* is the expected outer product of the truth minus u."""
        columns = [offsets := self._offsets(u)]
        Ls = roots(self.spaces, self.basis, self.W.shape[1])
        for L, W, seen, unseen in zip(Ls, self.W, np.sqrt(self.seen), np.sqrt(self.unseen)):
            S = unseen * L + (L @ W * (seen - unseen)) @ W.conj().T
            columns.append(self.basis.embed(S, len(offsets)))
        return np.asarray(np.linalg.qr(np.hstack(columns).T, mode="r")).T

    def _offsets(self, u: Array) -> Array:
        """The models' means minus u, in columns, times the roots of their weights."""
        likely, size = self.weights > UNLIKELY**2, max(len(u), self.means.shape[2])
        offsets = self.basis.embed(self.means[likely].T, size) - self.basis.embed(u, size)[:, None]
        return np.asarray(offsets * np.sqrt(self.weights[likely]))


@dataclass(frozen=True)
class Posterior:
    """What the models, weighed by their marginal likelihood, say at one level."""

    system: System  # in the most probable space of those that the answer may take
    a: float  # the most probable there
    mixture: Mixture
    mean: Array  # of u
    deviation: float  # of the noise in one row
    freedom: float  # the rows that the fit leaves to the noise
    deviance: float  # of the most probable model
    noise: float  # this and the next are those of `Models`
    suggested: float

    @property
    def level(self) -> Level:
        return self.system.level

    @cached_property
    def error(self) -> float:
        """The typical distance from the mean to the truth."""
        return self.mixture.error(self.mean)

    @cached_property
    def scale(self) -> float:
        """The least norm of a function that fits most of the data."""
        s, _, c, *_ = self.level.plain.spectrum
        share = GRID[:, None] / (GRID[:, None] + (s / s[0]) ** 2)
        first = (np.linalg.norm(share * c, axis=1) <= (1 - FITTED) * norm(c)).argmax()
        return norm((1 - share[first]) * c / s)

    @cached_property
    def unstable(self) -> bool:
        """Whether Picard's condition fails: the rest of the data calls for a huge, vague u."""
        return self.error > max(BLOWN_UP * self.scale, MATERIAL * norm(self.mean)) > 0

    @cached_property
    def patterned(self) -> bool:
        return patterned(self.level.rows, self.residuals, self.freedom)

    @cached_property
    def by_sample(self) -> tuple[Array, Array]:
        """The whitened residuals of the mean, and the leverages in the most probable model."""
        level, rows, (s, V, *_) = self.level, self.level.rows, self.system.spectrum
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

    @property
    def residuals(self) -> Array:
        return self.by_sample[0]


def infer(level: Level, method: Method) -> Posterior:
    """Weigh the models. A stated smoothness limits the answer's space, but not the posterior."""
    order = method.smoothness
    spaces = [sparse.space(level, method.nonnegative)] if method.sparse else _spaces(level, order)
    models = Models(level, spaces)
    weights = softmax(-models.deviance / 2)
    mixture = Mixture.of(models, weights)
    eligible = [[not order or (x.order, x.envelope) == (order, FLAT)] for x in spaces]
    chosen = softmax(np.where(eligible, -models.deviance / 2, -np.inf))
    best = int(chosen.sum(axis=1).argmax())
    return Posterior(
        system=models.systems.system(best),
        a=float(models.a[best, chosen[best].argmax()]),
        mixture=mixture,
        mean=np.tensordot(mixture.weights, mixture.means),
        deviation=math.sqrt(np.vdot(weights, models.variance)),
        freedom=float(np.vdot(weights, models.freedom)),
        deviance=float(models.deviance.min()),
        noise=models.noise,
        suggested=models.suggested,
    )


def _spaces(level: Level, order: int | None) -> list[Space]:
    """Each stationary space under each envelope, or under those that suit a rough u best."""
    envelopes, affordable = list(ENVELOPES), max(FEW_UNKNOWNS**2 // level.size**2, 1)
    if affordable < len(envelopes):
        trials = Models(level, [ROUGH._replace(envelope=e) for e in envelopes])
        envelopes = [envelopes[i] for i in trials.deviance.min(axis=1).argsort()[:affordable]]
    plain = stationary(level.operator.basis, level.size, order)
    spaces = [x._replace(envelope=e) for e in envelopes for x in plain]
    return list(dict.fromkeys(spaces + [x for x in plain if x.order == order]))
