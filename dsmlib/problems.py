"""Ten classic test equations ∫ k(s, t) u(t) dt = f(s), each a formula and a source.

Use ``problems.shaw``, or ``problems.ALL["shaw"]``. All but ``paper`` are defined as in
P. C. Hansen's Regularization Tools; their sources are quoted from it and from MatrixDepot.jl.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hyp1f1, roots_legendre

from ._inputs import Array, integer, numbers

__all__ = [
    "ALL",
    "Problem",
    "baart",
    "deriv2",
    "foxgood",
    "gravity",
    "heat",
    "paper",
    "phillips",
    "shaw",
    "ursell",
    "wing",
]


@dataclass(frozen=True)
class Problem:
    """An equation ∫ k(s, t) u(t) dt = f(s): one of the library's, or your own for `dsmlib.paper`.

    Examples
    --------
    >>> from dsmlib.problems import Problem
    >>> mine = Problem("mine", lambda s, t: 1 / (1 + s + t), (0, 1), (0, 2), lambda t: t)
    >>> mine.data(0.0).round(4)
    np.float64(0.3069)
    """

    name: str
    """Its usual name."""
    kernel: Callable[[Array, Array], Array] = field(repr=False)
    """k(s, t)."""
    domain: tuple[float, float]
    """The interval of t."""
    data_domain: tuple[float, float]
    """The interval of s."""
    solution: Callable[[Array], Array] | None = field(default=None, repr=False)
    """u(t), or None if it is not known, or if there is none in L²."""
    source: str = ""
    """Where it comes from."""
    _formula: Callable[[Array], Array] | None = field(default=None, repr=False)

    def data(self, s: ArrayLike) -> Array:
        """The exact f(s): a closed form if there is one, else Gauss's rule on 40 panels."""
        points = numbers("s", s, real=True)
        if self._formula is not None:
            return self._formula(points)
        if self.solution is None:
            raise ValueError(f"{self.name} has neither a solution nor a formula for its data")
        edges = np.linspace(*self.domain, 41)  # heat's solution has its breaks on these edges
        t, w = (x.ravel() for x in _gauss(edges[:-1, None], edges[1:, None], 14))
        weighted = w * self.solution(t)
        blocks = np.array_split(points.reshape(-1, 1), points.size // 512 + 1)
        return np.concatenate([self.kernel(b, t) @ weighted for b in blocks]).reshape(points.shape)

    def grid(self, n: int = 40) -> tuple[Array, Array]:
        """The n Gauss-Legendre points t of the domain and the square roots r of their weights.

        The vector ``r * u(t)`` stands for the function u: its Euclidean norm is the L² norm.
        """
        t, w = _gauss(*self.domain, n)
        return t, np.sqrt(w)

    def matrix(self, n: int = 40) -> Array:
        """K as an n × n matrix on such vectors; its matrix norms approximate operator norms.

        Examples
        --------
        >>> import numpy as np
        >>> from dsmlib import problems
        >>> round(float(np.linalg.norm(problems.paper.matrix(), 2)), 4)
        0.8096
        """
        (s, w), (t, r) = _gauss(*self.data_domain, n), self.grid(n)
        return np.asarray(np.sqrt(w)[:, None] * self.kernel(s[:, None], t) * r)


def _gauss(a: float | Array, b: float | Array, n: int) -> tuple[Array, Array]:
    x, w = roots_legendre(integer("n", n, 1, 4096))
    return np.asarray(a + (b - a) * (x + 1) / 2), np.asarray((b - a) * w / 2)


# Each formula below is a function with a name, since a lambda cannot be pickled.
def _identity(t: Array) -> Array:
    return 1.0 * t


_UNIT, _HALF_TURN = (0.0, 1.0), (-np.pi / 2, np.pi / 2)


def _paper_kernel(s: Array, t: Array) -> Array:
    return cast(Array, np.exp(-s * t))


def _paper_data(s: Array) -> Array:
    """(1 − (s + 1) exp(−s)) / s², by its Taylor series, which does not cancel near 0."""
    total = np.zeros_like(s)
    for j in range(18, -1, -1):
        total = 1 / (j + 2) - s / (j + 1) * total
    return np.asarray(total if np.all(np.abs(s) <= 1) else hyp1f1(2, 3, -s) / 2)


paper = Problem(
    "paper",
    _paper_kernel,
    _UNIT,
    _UNIT,
    _identity,
    "S. W. Indratno and A. G. Ramm, Int. J. Comput. Sci. Math. 2 (2009), equation (107)",
    _paper_data,
)


def _shaw_kernel(s: Array, t: Array) -> Array:
    return cast(Array, ((np.cos(s) + np.cos(t)) * np.sinc(np.sin(s) + np.sin(t))) ** 2)


def _shaw_solution(t: Array) -> Array:
    return cast(Array, 2 * np.exp(-6 * (t - 0.8) ** 2) + np.exp(-2 * (t + 0.5) ** 2))


shaw = Problem(
    "shaw",
    _shaw_kernel,
    _HALF_TURN,
    _HALF_TURN,
    _shaw_solution,
    "C. B. Shaw, J. Math. Anal. Appl. 37 (1972)",
)


def _bump(x: Array) -> Array:
    return np.asarray(np.where(np.abs(x) < 3, 1 + np.cos(np.pi * x / 3), 0.0))


def _phillips_kernel(s: Array, t: Array) -> Array:
    return _bump(s - t)


def _phillips_data(s: Array) -> Array:
    r = np.minimum(np.abs(s), 6)
    angle = np.pi * r / 3
    return np.asarray((6 - r) * (1 + np.cos(angle) / 2) + 9 * np.sin(angle) / (2 * np.pi))


phillips = Problem(
    "phillips",
    _phillips_kernel,
    (-6.0, 6.0),
    (-6.0, 6.0),
    _bump,
    "D. L. Phillips, J. ACM 9 (1962)",
    _phillips_data,
)


def _baart_kernel(s: Array, t: Array) -> Array:
    return cast(Array, np.exp(s * np.cos(t)))


def _baart_data(s: Array) -> Array:
    """2 sinh(s) / s."""
    return 2 * np.sinc(1j * s / np.pi).real


baart = Problem(
    "baart",
    _baart_kernel,
    (0.0, np.pi),
    (0.0, np.pi / 2),
    np.sin,
    "M. L. Baart, IMA J. Numer. Anal. 2 (1982)",
    _baart_data,
)


def _foxgood_data(s: Array) -> Array:
    return cast(Array, ((1 + s**2) ** 1.5 - s**3) / 3)


foxgood = Problem(
    "foxgood",
    np.hypot,
    _UNIT,
    _UNIT,
    _identity,
    "Fox and Goodwin, in C. T. H. Baker, The Numerical Treatment of Integral Equations (1977)",
    _foxgood_data,
)


def _gravity_kernel(s: Array, t: Array) -> Array:
    return cast(Array, 0.25 * (0.25**2 + (s - t) ** 2) ** -1.5)


def _gravity_solution(t: Array) -> Array:
    return np.sin(np.pi * t) + np.sin(2 * np.pi * t) / 2


gravity = Problem(
    "gravity",
    _gravity_kernel,
    _UNIT,
    _UNIT,
    _gravity_solution,
    "G. M. Wing and J. D. Zahrt, A Primer on Integral Equations of the First Kind (1991)",
)


def _deriv2_kernel(s: Array, t: Array) -> Array:
    return cast(Array, np.where(s < t, s * (t - 1), t * (s - 1)))


def _deriv2_data(s: Array) -> Array:
    return cast(Array, (s**3 - s) / 6)


deriv2 = Problem(
    "deriv2",
    _deriv2_kernel,
    _UNIT,
    _UNIT,
    _identity,
    "P. C. Hansen, Regularization Tools, Numer. Algorithms 6 (1994)",
    _deriv2_data,
)


def _wing_kernel(s: Array, t: Array) -> Array:
    return cast(Array, t * np.exp(-s * t**2))


def _wing_solution(t: Array) -> Array:
    return 1.0 * (np.abs(t - 0.5) < 1 / 6)


def _wing_data(s: Array) -> Array:
    """(exp(−s/9) − exp(−4s/9)) / 2s."""
    return cast(Array, np.exp(-s / 9) * hyp1f1(1, 2, -s / 3) / 6)


wing = Problem(
    "wing",
    _wing_kernel,
    _UNIT,
    _UNIT,
    _wing_solution,
    "G. M. Wing, A Primer on Integral Equations of the First Kind (1991)",
    _wing_data,
)


def _heat_kernel(s: Array, t: Array) -> Array:
    x = np.maximum(s - t, 1e-4)  # the formula has underflowed to zero by then
    return np.asarray(x**-1.5 * np.exp(-1 / (4 * x)) / (2 * np.sqrt(np.pi)))


def _heat_solution(t: Array) -> Array:
    tau = 20 * np.asarray(t)
    pieces = [3 * tau**2 / 16, 0.75 + (tau - 2) * (3 - tau), 0.75 * np.exp(-2 * (tau - 3))]
    return np.asarray(np.select([tau < 2, tau < 3, tau < 10], pieces))


heat = Problem(
    "heat",
    _heat_kernel,
    _UNIT,
    _UNIT,
    _heat_solution,
    "A. S. Carasso, SIAM J. Appl. Math. 42 (1982)",
)


def _ursell_kernel(s: Array, t: Array) -> Array:
    return cast(Array, 1 / (s + t + 1))


ursell = Problem(
    "ursell",
    _ursell_kernel,
    _UNIT,
    _UNIT,
    None,
    "F. Ursell, in Delves and Walsh (eds.), Numerical Solution of Integral Equations (1974)",
    np.ones_like,
)

ALL = MappingProxyType(
    {
        p.name: p
        for p in (paper, shaw, phillips, baart, foxgood, gravity, deriv2, wing, heat, ursell)
    }
)
"""The ten problems by name."""
