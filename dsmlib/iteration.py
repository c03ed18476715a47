"""The recursion (11) and its discrepancy (74). Every scheme in the library runs through here."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ._inputs import Array, fraction, positive

__all__ = ["Condition", "Stage", "Step", "iterate"]

RESOLUTION = 1e-13  # an error under this share of its operator's norm may be rounding


class Condition(NamedTuple):
    """One of the paper's accuracy conditions (50), (51), (52), (62) at one step."""

    equation: int
    """Its number in the paper."""
    measured: float
    """The measured error of the approximate operator."""
    allowed: float
    """What the condition allows at this step."""
    rounding: float
    """The least error that double precision can tell from zero."""

    @property
    def status(self) -> str:
        """``"met"``, ``"violated"``, or ``"below double precision"`` if it cannot be tested."""
        if self.measured > max(self.allowed, self.rounding):
            return "violated"
        return "met" if self.allowed >= self.rounding else "below double precision"


def conditions_at(a: float, eta: float, size: float, *errors: float) -> tuple[Condition, ...]:
    """The errors of (50), (51), (52) and (62), in that order, for a K whose norm is `size`."""
    allowed = a / 2, eta * a * a, math.sqrt(a) / 2, a / 2
    rounding = [RESOLUTION * float(size) ** power for power in (2, 2, 1, 2)]
    return tuple(map(Condition, (50, 51, 52, 62), errors, allowed, rounding))


class Stage(NamedTuple):
    """The answer to one Tikhonov problem, as a discretisation hands it to `iterate`."""

    u: Array
    """Coefficients of (T⁽ᵐ⁾ + aI)⁻¹ Kₘ* f."""
    discrepancy: float
    """a ‖(Q⁽ᵐ⁾ + aI)⁻¹ f‖."""
    level: int = 0
    """The level m that was used."""
    conditions: tuple[Condition, ...] = ()
    """The accuracy conditions, if the discretisation measures them."""


class Step(NamedTuple):
    """The record of one step of the iteration."""

    n: int
    """The index, from 1."""
    a: float
    """The regularisation parameter aₙ = α₀qⁿ."""
    level: int
    """The level mₙ."""
    G: float
    """The averaged discrepancy Gₙ."""
    u: Array
    """Coefficients of the iterate uₙ."""
    conditions: tuple[Condition, ...]
    """The accuracy conditions, if the discretisation measures them."""


def pad(u: Array, size: int) -> Array:
    """Write u in a larger basis that begins with the old one, as the Haar bases do."""
    return np.concatenate([u, np.zeros(size - len(u))])


def iterate(
    tikhonov: Callable[[float], Stage],
    *,
    q: float = 0.25,
    alpha0: float = 1.0,
    G0: float = 0.0,
    variant: int = 74,
    embed: Callable[[Array, int], Array] = pad,
) -> Iterator[Step]:
    """Generate the steps uₙ = q uₙ₋₁ + (1 − q) (Tikhonov solution at aₙ = α₀qⁿ), without end.

    Parameters
    ----------
    tikhonov
        Solves the Tikhonov problem for a given ``a``; see `dsmlib.matrices`.
    q, alpha0
        The ratio, in (0, 1), and the positive scale of aₙ.
    G0
        The start of the recursion for G. The paper has 0. With the norm of the data,
        G bounds the residual of the iterate.
    variant
        The equation that defines G: 74, or 133, which omits the factor 1 − q.
    embed
        ``embed(u, size)`` rewrites coefficients in a larger basis. The default appends zeros.

    Examples
    --------
    The equation u = 1, whose Tikhonov solution is 1 / (1 + a):

    >>> import numpy as np
    >>> from dsmlib import Stage, iterate
    >>> steps = iterate(lambda a: Stage(np.array([1 / (1 + a)]), a / (1 + a)))
    >>> [round(float(next(steps).u[0]), 4) for _ in range(4)]
    [0.6, 0.8559, 0.9524, 0.9852]
    """
    if not callable(tikhonov):
        raise ValueError(
            f"tikhonov must be a function of a, got {type(tikhonov).__name__};"
            " for a matrix K and data f, pass matrices.exact(K, f)"
        )
    q, alpha0 = fraction("q", q), positive("alpha0", alpha0)
    G0 = 0.0 if G0 == 0 else positive("G0", G0)
    if variant not in (74, 133):
        raise ValueError(f"variant must be 74 or 133, got {variant!r}")
    weight = 1 - q if variant == 74 else 1.0

    def steps() -> Iterator[Step]:
        u, G = np.zeros(0), G0
        for n in count(1):
            a = alpha0 * q**n
            v, discrepancy, level, conditions = tikhonov(a)
            if n == 1:
                u = np.zeros(len(v))
            elif len(u) != len(v):
                size = max(len(u), len(v))
                u, v = embed(u, size), embed(v, size)
            u = q * u + (1 - q) * v  # (11)
            G = q * G + weight * discrepancy  # (74) or (133)
            yield Step(n, a, level, G, u, conditions)

    return steps()  # an inner generator, so that bad arguments fail at the call
