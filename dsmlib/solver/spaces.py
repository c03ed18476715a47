"""The Hilbert spaces in which a solution may be sought.

A space is a matrix L: u = Lw has the norm ‖w‖. For the Sobolev space Hᵏ, LL* is Matérn's
covariance of smoothness k − 1/2 and variance 1, on the domain scaled to [0, 1].
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov, solve_triangular

from .._inputs import Array
from .bases import Basis

HIGHEST_ORDER = 6
ROUGH, SMOOTH = 1, 4  # the orders that are tried; those between them add nothing
LONGEST, SHORTER = 4.0, 0.3  # the lengths that are tried, in units of the domain, and their ratio
SHORTEST = 1.5  # in units of domain / unknowns: a basis cannot show less
CACHED = 384  # unknowns; larger matrices L are not kept
NUGGET = 1e-10  # the least variance of any direction, where the inverse of L is needed


class Space(NamedTuple):
    order: int
    length: float  # over which a typical function of the space forgets its value

    def root(self, basis: Basis, size: int) -> Array:
        """L, in a basis of this size."""
        if self == L2:
            return np.eye(size)
        return (_root if size <= CACHED else _root.__wrapped__)(self, basis, size)

    def penalty(self, basis: Basis, size: int) -> Array:
        """R, such that ‖Ru‖ is the norm of u."""
        return _penalty(self, basis, size)

    def beyond(self, size: int) -> float:
        """The gain of L at the first frequency that so many polynomials cannot follow."""
        scale = _scale(self)
        at_zero = math.sqrt(scale / _states(self.order)[-1, -1])
        return at_zero / math.hypot(1, 2 * size * scale) ** self.order


L2 = Space(0, 0.0)


@lru_cache
def candidates(size: int, order: int | None) -> tuple[Space, ...]:
    """The Sobolev spaces that are weighed for so many unknowns, with those of a chosen order."""
    count = int(math.log(SHORTEST / size / LONGEST) / math.log(SHORTER)) + 1
    lengths = [LONGEST * SHORTER**i for i in range(count)]
    spaces = [Space(ROUGH, x) for x in lengths[1::2]] + [Space(SMOOTH, x) for x in lengths]
    return tuple(dict.fromkeys(spaces + [Space(order, x) for x in lengths if order]))


def _scale(space: Space) -> float:
    return space.length / math.sqrt(2 * space.order - 1)


@lru_cache
def _states(order: int) -> Array:
    """The covariance of white noise after 1, 2, … smoothings by (1 + d/dx)⁻¹."""
    drift = np.eye(order, k=-1) - np.eye(order)
    return np.asarray(solve_continuous_lyapunov(drift, -np.diag(np.eye(order)[0])))


@lru_cache(maxsize=64)
def _root(space: Space, basis: Basis, size: int) -> Array:
    """White noise, smoothed k times by (1 + ℓ d/dx)⁻¹.

    The noise to the left of the domain counts too, by the k functions that it leaves behind.
    """
    (one, J, white), scale, states = basis.calculus(size), _scale(space), _states(space.order)
    smooth = np.linalg.solve(scale * np.eye(size) + J, J)
    memory = [one - smooth @ one]  # exp(−x/ℓ)
    while len(memory) < space.order:
        memory.insert(0, smooth @ memory[0])
    inside = math.sqrt(scale) * np.linalg.matrix_power(smooth, space.order) * white
    outside = np.transpose(memory) @ np.linalg.cholesky(states)
    square = np.asarray(np.linalg.qr(np.hstack([inside, outside]).T, mode="r")).T  # same LL*
    return np.asarray(square / math.sqrt(states[-1, -1]))


@lru_cache(maxsize=16)
def _penalty(space: Space, basis: Basis, size: int) -> Array:
    L, I = space.root(basis, size), np.eye(size)
    return np.asarray(solve_triangular(np.linalg.cholesky(L @ L.T + NUGGET * I), I, lower=True))
