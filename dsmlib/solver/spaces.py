"""The Hilbert spaces in which a solution may be sought. Each is also a Gaussian prior.

A space is a matrix L: u = Lw has the norm ‖w‖, and the prior takes w for white noise. Here L is
an envelope e(z) times the root of Matérn's covariance, on the domain scaled to 0 ≤ z ≤ 1. So the
space holds e times the functions of the Sobolev space Hᵏ, and e is the prior deviation of u.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov
from scipy.sparse import csr_array

from .._inputs import Array
from .bases import Basis, Cells
from .method import HIGHEST_ORDER

Envelope = str | tuple[float, ...]  # a formula, or a learned value for each cell
FLAT = "1"
FLOOR = 1e-3  # of a decay; without it, one that matches a deep tail wins whatever it does elsewhere
# Each decay is highest at its end. A hump beside the end can fit the same data as a peak at the
# end, and would then deny the peak. The twins with 0.1 added let something follow a decay.
DECAYS: dict[str, Callable[[Array], Array]] = {
    "exp(-8z)": lambda z: np.exp(-8 * z) + FLOOR,
    "exp(-16z)": lambda z: np.exp(-16 * z) + FLOOR,
    "exp(-32z)": lambda z: np.exp(-32 * z) + FLOOR,
    "exp(-128z)": lambda z: np.exp(-128 * z) + FLOOR,
    "(1 + 12z) exp(-12z)": lambda z: (1 + 12 * z) * np.exp(-12 * z) + FLOOR,
    "exp(-8z) + 0.1": lambda z: np.exp(-8 * z) + 0.1,
    "exp(-32z) + 0.1": lambda z: np.exp(-32 * z) + 0.1,
}


def _mirrored(e: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda z: e(1 - z)


ENVELOPES: dict[str, Callable[[Array], Array]] = {
    FLAT: np.ones_like,
    "z": lambda z: z,
    "1 - z": lambda z: 1 - z,
    "4z(1 - z)": lambda z: 4 * z * (1 - z),
    "(4z(1 - z))^2 + 0.1": lambda z: (4 * z * (1 - z)) ** 2 + 0.1,
    **DECAYS,
    **{name.replace("z", "(1 - z)"): _mirrored(e) for name, e in DECAYS.items()},
}
# The prior odds of an envelope. Each denies what K cannot see, and the steepest nearly all of u.
ODDS: dict[Envelope, float] = {name: 0.1 if "exp" in name else 0.2 for name in ENVELOPES}
ODDS |= {FLAT: 1.0, "exp(-128z)": 1e-3, "exp(-128(1 - z))": 1e-3}
LENGTHS = 4 * 0.3 ** np.arange(8)  # from a near polynomial down to one of the most unknowns


class Space(NamedTuple):
    order: int  # k; Matérn's smoothness is k − 1/2
    length: float  # over which a typical function forgets its value
    envelope: Envelope = FLAT

    @property
    def scale(self) -> float:
        return self.length / math.sqrt(2 * self.order - 1)

    def times_envelope(self, basis: Basis, size: int) -> Array:
        if isinstance(self.envelope, str):
            return basis.times(ENVELOPES[self.envelope], size)
        return np.diag(self.envelope)

    def matern(self, basis: Basis, size: int) -> Array:
        """The root of the covariance: white noise, smoothed k times by (1 + ℓ d/dz)⁻¹.

        The noise to the left of the domain counts too, by the k functions that it leaves behind.
        """
        L = np.eye(size, size + HIGHEST_ORDER)  # so that all roots have one shape
        if self.order == 0:
            return L
        (one, J, white), states = basis.calculus(size), _states(self.order)
        smooth = np.linalg.solve(self.scale * np.eye(size) + J, J)
        memory = [one - smooth @ one]  # exp(−z/ℓ)
        while len(memory) < self.order:
            memory.insert(0, smooth @ memory[0])
        L[:, :size] = math.sqrt(self.scale) * np.linalg.matrix_power(smooth, self.order) * white
        L[:, -self.order :] = np.transpose(memory) @ np.linalg.cholesky(states)
        return L / math.sqrt(states[-1, -1])

    def beyond(self, size: int) -> float:
        """The factor by which L scales the first frequency that so many polynomials miss."""
        if self.order == 0:
            return 1.0
        at_zero = math.sqrt(self.scale / _states(self.order)[-1, -1])
        return at_zero / math.hypot(1, 2 * size * self.scale) ** self.order


L2 = Space(0, 0.0)
ROUGH = Space(1, float(LENGTHS[1]))  # nearly Brownian motion, which can follow most things


def stationary(basis: Basis, size: int, order: int | None) -> list[Space]:
    """The spaces without an envelope that so many unknowns can show, and those of this order."""
    lengths = [float(x) for x in LENGTHS if x * size > 1.5]
    spaces = [Space(1, x) for x in lengths[1::2]] + [Space(4, x) for x in lengths]
    # Order 6 and white noise would both take the widths of unequal cells for a trait of u.
    if not isinstance(basis, Cells) or basis.equal:
        spaces += [Space(6, 0.66), Space(6, 0.2)]  # for very smooth u, and between the lengths
        spaces += [L2] * isinstance(basis, Cells)
    return list(dict.fromkeys(spaces + [Space(order, x) for x in lengths if order]))


def roots(spaces: Sequence[Space], basis: Basis, size: int) -> Array:
    """L for each space. Spaces share their factors, so each factor is computed once."""
    E = {x.envelope: x for x in spaces}
    M = {(x.order, x.length): x for x in spaces}
    envelopes = {key: csr_array(x.times_envelope(basis, size)) for key, x in E.items()}
    materns = {key: x.matern(basis, size) for key, x in M.items()}
    return np.array([envelopes[x.envelope] @ materns[x.order, x.length] for x in spaces])


@cache
def _states(order: int) -> Array:
    """The covariance of white noise after 1, 2, … smoothings by (1 + d/dz)⁻¹."""
    drift = np.eye(order, k=-1) - np.eye(order)
    return np.asarray(solve_continuous_lyapunov(drift, -np.diag(np.eye(order)[0])))
