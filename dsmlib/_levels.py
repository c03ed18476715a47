"""The approximate operators of each level, and the measured norms that choose among the levels."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ._expansion import Expansion
from ._inputs import Array, pair
from .iteration import Condition, conditions_at

Quadrature = Callable[[int], tuple[ArrayLike, ArrayLike]]


class Levels:
    """The operators of each level for one kernel and quadrature rule, and their measured errors.

    Matrices are written in the kernel's singular functions, where T and Q are both diag(σ²).
    """

    def __init__(self, kernel: Expansion, quadrature: Quadrature, highest: int, eta: float = 10.0):
        self.kernel, self.quadrature, self.eta = kernel, quadrature, eta
        self.highest = highest
        self.roots, self._errors = cache(self._roots), cache(self._quadrature_errors)
        self._missed, self._haar_errors = kernel.right.beyond_levels(), list[float]()

    def system(self, m: int, moments: Array) -> tuple[Array, Array, Array]:
        """V and s with (127) = V s² V*, and V* times (125), given the data's `moments`."""
        sigma, _, right = self.kernel
        Q, R = np.linalg.qr(right.on_cells(2**m))
        V, s, _ = np.linalg.svd(R @ self.roots(m)[0], full_matrices=False)
        return Q @ V, s, V.T @ R @ (sigma * moments)

    def _roots(self, m: int) -> tuple[Array, Array]:
        """Square matrices F with F F* = T⁽ᵐ⁾, by the rule in s, and = Q⁽ᵐ⁾, by the rule in t."""
        (sigma, left, right), rule = self.kernel, _checked(self.quadrature, m)
        grams = (np.linalg.eigh(side.gram(*rule)) for side in (left, right))
        of_T, of_Q = (sigma[:, None] * V * np.sqrt(np.maximum(x, 0)) for x, V in grams)
        return of_T, of_Q

    def _quadrature_errors(self, m: int) -> list[float]:
        exact = np.diag(self.kernel.sigma**2)
        return [_size(exact - F @ F.T) for F in self.roots(m)]

    def haar_error(self, m: int) -> float:
        """‖K − KPₘ‖, which is also the error (52) of the adjoint that a step uses, PₘK*."""
        sigma = self.kernel.sigma
        while len(self._haar_errors) <= m:
            self._haar_errors.append(math.sqrt(_size(sigma[:, None] * next(self._missed) * sigma)))
        return self._haar_errors[m]

    def conditions(self, m: int, a: float) -> tuple[Condition, ...]:
        e_T, e_Q = self._errors(m)
        return conditions_at(a, self.eta, self.kernel.sigma[0], e_T, e_T, self.haar_error(m), e_Q)

    def lean(self, a: float) -> int:
        """The least level with Haar's error at most √a/2, or one past the highest."""
        levels = range(1, self.highest + 1)
        return next((m for m in levels if self.haar_error(m) <= math.sqrt(a) / 2), levels.stop)

    def least(self, a: float) -> int:
        """The least level that breaks no condition."""
        broken = [52]
        for m in range(self.lean(a), self.highest + 1):
            broken = [c.equation for c in self.conditions(m, a) if c.status == "violated"]
            if not broken:
                return m
        remedy = "raise delta" if 52 in broken else "raise delta or eta, or use a better quadrature"
        raise ValueError(
            f"at a = {a:.3g}, no level up to the limit of {self.highest} meets ({broken[0]});"
            f" {remedy}"
        )


def _size(symmetric: Array) -> float:
    return float(np.abs(np.linalg.eigvalsh(symmetric)).max())


def _checked(quadrature: Quadrature, m: int) -> tuple[Array, Array]:
    points, weights = pair(f"quadrature({m})", quadrature(m), "a pair (points, weights)")
    if np.abs(points - 0.5).max() > 0.5 + 1e-12 or weights.min() < 0:
        raise ValueError(f"quadrature({m}) must have its points in [0, 1] and no negative weight")
    if abs(weights.sum() - 1) > 0.4:
        raise ValueError(f"quadrature({m}) has weights that total {weights.sum():.3g}, far from 1")
    return points, weights
