"""Where the truth lies, given the data and the models' weights: the source of every band."""

import math
from dataclasses import dataclass

import numpy as np

from .._inputs import Array
from .._spectrum import norm
from .bases import Basis
from .levels import Systems
from .spaces import Space

UNLIKELY = 1e-4  # a model of less weight is left out


@dataclass(frozen=True)
class Posterior:
    """A mixture of the Sobolev models. The others would deny whatever K cannot see."""

    basis: Basis
    spaces: tuple[Space, ...]
    a: Array  # [space, model]
    weights: Array  # [space, model]
    means: Array  # [space, model, coefficient]
    W: Array  # for each space, the directions of w that the data see
    seen: Array  # the variances along them, summed over its models with their weights
    unseen: Array  # and along any other
    variance: float  # the mean over the models of the integral of the variance of u(t)

    @classmethod
    def of(
        cls, systems: Systems, a: Array, share: Array, weights: Array, variance: Array, means: Array
    ) -> "Posterior":
        """Under a model, w has the variance ν/a, of which the data leave `share` along each Wᵢ."""
        weights = np.where(weights > UNLIKELY, weights, 0)
        amplitudes = weights * variance / a
        seen, unseen = (amplitudes[:, None] @ share)[:, 0], amplitudes.sum(axis=1)
        lengths = np.sum(np.abs(systems.V) ** 2, axis=1)
        hidden = np.maximum(np.sum(systems.L**2, axis=(1, 2)) - lengths.sum(axis=1), 0)
        total, basis = float(np.vdot(seen, lengths) + unseen @ hidden), systems.level.operator.basis
        return cls(basis, systems.spaces, a, weights, means, systems.W, seen, unseen, total)

    @property
    def mean(self) -> Array:
        return np.asarray(np.tensordot(self.weights / self.weights.sum(), self.means))

    def offsets(self, u: Array) -> Array:
        """The likely models' means minus u, in columns, times the roots of their weights."""
        likely, size = self.weights > 0, max(len(u), self.means.shape[2])
        offsets = self.basis.embed(self.means[likely].T, size) - self.basis.embed(u, size)[:, None]
        return np.asarray(offsets * np.sqrt(self.weights[likely]))

    def error(self, u: Array) -> float:
        """The root of the expected squared L² distance from u to the truth."""
        return math.sqrt(norm(self.offsets(u)) ** 2 + self.variance)

    def errors(self, u: Array) -> Array:
        """S, where SS* is the expected outer product of the truth minus u."""
        columns = [offsets := self.offsets(u)]
        for i in np.flatnonzero(self.unseen):
            W, seen, unseen = self.W[i], np.sqrt(self.seen[i]), np.sqrt(self.unseen[i])
            L = self.basis.embed(self.spaces[i].root(self.basis, len(W)), len(offsets))
            columns.append(unseen * L + (L @ W * (seen - unseen)) @ W.conj().T)
        return np.asarray(np.linalg.qr(np.hstack(columns).T, mode="r")).T
