"""The discretisation of section 4: Haar functions, Simpson's rule and Taylor's adjoint.

A smooth kernel is, to rounding, a short sum of products of polynomials. So every matrix of the
section is a product of narrow factors, and a level costs O(2ᵐ) time and memory. The public
functions that involve a kernel are for the paper's, exp(−st); `dsmlib.paper` takes any other.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ._equation import Equation, Function, pair, papers_kernel
from ._expansion import Expansion, vander
from ._inputs import Array, inside, integer, numbers, positive
from ._spectrum import Spectrum, norm
from .iteration import Condition, Stage, conditions_at

__all__ = [
    "MAX_LEVEL",
    "adaptive_scheme",
    "basis",
    "degenerate_kernel",
    "inverse_transform",
    "simpson",
    "taylor_kernel",
    "transform",
]

MAX_LEVEL = 21
"""The highest level: 2²¹ unknowns."""

MAX_FACTOR = 2**25  # entries in a factor, so a kernel of more than 16 terms has a lower limit
CELLS = 180  # Taylor cells in each Haar cell
ADJOINT_TOLERANCE = 1e-8  # the exact adjoint replaces Taylor's when that moves u by less
Quadrature = Callable[[int], tuple[ArrayLike, ArrayLike]]
Scheme = Callable[[float], Stage]


def basis(m: int, x: ArrayLike) -> Array:
    """The Haar functions (124) at the points x: entry [j − 1, i] is Φⱼ(xᵢ), for j up to 2ᵐ.

    Cells are half open, except that x = 1 belongs to the last. The limit on m is 13.

    Examples
    --------
    >>> from dsmlib import haar
    >>> haar.basis(1, [0.25, 0.75])
    array([[ 1.,  1.],
           [ 1., -1.]])
    """
    size = 2 ** integer("m", m, 0, 13)
    cell = cell_of(inside("x", x, (0, 1)).ravel(), size)
    return transform(size * (np.arange(size)[:, None] == cell))


def transform(values: ArrayLike) -> Array:
    """The Haar coefficients of the step function with these values on 2ᵐ equal cells (axis 0).

    Examples
    --------
    >>> from dsmlib import haar
    >>> haar.transform([3, 1])
    array([2., 1.])
    """
    means = _dyadic("values", values)
    details = []
    while len(means) > 1:
        left, right = means[0::2], means[1::2]
        details.append((left - right) / (2 * np.sqrt(len(left))))
        means = (left + right) / 2
    return np.concatenate([means, *details[::-1]])


def inverse_transform(coefficients: ArrayLike) -> Array:
    """The values on the 2ᵐ cells of the function with these Haar coefficients (axis 0)."""
    zeta = _dyadic("coefficients", coefficients)
    values = zeta[:1]
    while (n := len(values)) < len(zeta):
        detail = zeta[n : 2 * n] * np.sqrt(n)
        values = np.stack([values + detail, values - detail], axis=1).reshape(-1, *zeta.shape[1:])
    return values


def simpson(m: int) -> tuple[Array, Array]:
    """The points and the weights (108) of Simpson's rule with step 2⁻ᵐ on [0, 1].

    At m = 0 the formula is not a quadrature rule: its weights total 2/3.
    """
    size = 2 ** integer("m", m, 0, MAX_LEVEL)
    weights = np.full(size + 1, 2.0)
    weights[1::2] = 4.0
    weights[[0, -1]] = 1.0
    return np.linspace(0, 1, size + 1), weights / (3 * size)


def degenerate_kernel(m: int, x: ArrayLike, z: ArrayLike) -> Array:
    """Simpson's kernel (9) of T⁽ᵐ⁾ at (x, z). As k is symmetric, it is that of Q⁽ᵐ⁾ too."""
    total = numbers("x", x) + numbers("z", z)
    return np.asarray(sum(beta * np.exp(-s * total) for s, beta in zip(*simpson(m))))


def taylor_kernel(m: int, s: ArrayLike, t: ArrayLike) -> Array:
    """The kernel of Kₘ* in (113): exp(−st), linearised in s on each of 180·2ᵐ cells."""
    cells = CELLS * 2 ** integer("m", m, 0, MAX_LEVEL)
    s, t = inside("s", s, (0, 1)), numbers("t", t)
    d = cell_of(s, cells) / cells
    return np.asarray(np.exp(-d * t) * (1 - t * (s - d)))


def cell_of(x: Array, cells: int) -> Array:
    """The index of the cell of [0, 1] that holds each x."""
    return np.asarray(np.minimum((x * cells).astype(int), cells - 1))


def adaptive_scheme(f: Function, level: Callable[[float], int]) -> Scheme:
    """The systems (129) and (130) for data f, as a function of a for `dsmlib.iterate`.

    f maps an array of s to real values, or to a constant; ``level(a)`` is m. Taylor's adjoint
    (113) gives way to the exact one where that provably moves the step by under 1e-8 in L².

    Examples
    --------
    >>> import numpy as np
    >>> from dsmlib import haar
    >>> haar.adaptive_scheme(np.cos, lambda a: 1)(0.25).u.round(3)
    array([0.758, 0.075])
    """
    equation = Equation(papers_kernel(), partial(_sample, f))
    levels, data_norm = Levels(equation.kernel), norm(equation.on_cells(2**10))

    @lru_cache(1)
    def systems(m: int, taylor: bool) -> Spectrum:
        moments = _taylor_moments(equation, m) if taylor else equation.coefficients
        V, s, rhs = levels.system(m, moments)  # as k is symmetric, (128) is (127)
        return Spectrum.from_svd(V, s, V.T, equation.on_cells(2**m))._replace(rhs=rhs)

    def tikhonov(a: float) -> Stage:
        a = positive("a", a)
        m = integer(f"the level at a = {a:.3g}", level(a), 0, MAX_LEVEL)
        # The two adjoints' kernels differ by at most t²(s − d)²/2, hence by h²/10 in norm.
        taylor = (CELLS * 2**m) ** -2.0 / 10 * data_norm / a > ADJOINT_TOLERANCE
        return _stage(*systems(m, taylor).solve(a), m)

    return tikhonov


def measured_scheme(equation: Equation, levels: "Levels", level: Callable[[float], int]) -> Scheme:
    """The system (129) with the exact adjoint, the discrepancy of (74), and the conditions."""

    @lru_cache(1)
    def systems(m: int) -> tuple[Array, Array, Array, Spectrum]:
        U, s, Vh = np.linalg.svd(levels.roots(m)[1])  # Q⁽ᵐ⁾ = U s² U*
        data = Spectrum.from_svd(U, s, Vh, equation.coefficients)
        return *levels.system(m, equation.coefficients), data._replace(outside=equation.outside)

    def tikhonov(a: float) -> Stage:
        m = integer(f"the level at a = {a:.3g}", level(a), 0, levels.highest)
        V, s, rhs, data = systems(m)
        return _stage(V @ (rhs / (s * s + a)), data.solve(a)[1], m, levels.conditions(m, a))

    return tikhonov


def fixed_scheme(equation: Equation, m: int) -> Scheme:
    """The system (136), with A*A for the printed A, at one level."""
    sigma, left, right = equation.kernel
    Q, R = np.linalg.qr(left.on_cells(2**m))
    U, s, Vh = np.linalg.svd(R * sigma @ right.on_cells(2**m).T, full_matrices=False)
    spectrum = Spectrum.from_svd(Q @ U, s, Vh, equation.on_cells(2**m))  # (137) is Q U s V*
    return lambda a: _stage(*spectrum.solve(a), m)


def highest_level(kernel: Expansion) -> int:
    return min(MAX_LEVEL, int(math.log2(MAX_FACTOR / len(kernel.sigma))))


class Levels:
    """The operators of each level for one kernel and quadrature rule, and their measured errors.

    Matrices are written in the kernel's singular functions, where T and Q are both diag(σ²).
    """

    def __init__(self, kernel: Expansion, quadrature: Quadrature = simpson, eta: float = 10.0):
        self.kernel, self.quadrature, self.eta = kernel, quadrature, eta
        self.highest = highest_level(kernel)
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


def _stage(u: Array, discrepancy: float, m: int, conditions: tuple[Condition, ...] = ()) -> Stage:
    # u is in the basis of normalised cell indicators, which spans the same space.
    return Stage(transform(u * np.sqrt(len(u))), discrepancy, m, conditions)


def _taylor_moments(equation: Equation, m: int) -> Array:
    """The data's inner products with the left singular functions, linearised as in (113)."""
    left = equation.kernel.left
    slopes, moments = chebyshev.chebder(left.coefficients, scl=2), 0
    for starts, s, weighted in equation.cells(CELLS * 2**m, graded=False):
        T = vander(starts, left.terms)
        moments += weighted.sum(axis=0) @ T @ left.coefficients
        moments += ((s - starts) * weighted).sum(axis=0) @ T[:, :-1] @ slopes
    return np.asarray(moments)


def _sample(f: Function, s: Array) -> Array:
    """f at the points s. One number stands for a constant."""
    if not callable(f):
        raise ValueError(f"f must be a function of s, got {type(f).__name__}")
    values = numbers("f(s)", f(s.ravel()), real=True)
    if values.ndim == 0:
        return np.full(s.shape, values)
    if values.size != s.size:
        raise ValueError(f"f(s) must have one value for each s: got {values.size} for {s.size}")
    return values.reshape(s.shape)


def _dyadic(name: str, values: ArrayLike) -> Array:
    array = numbers(name, values)
    if array.ndim == 0 or len(array).bit_count() != 1:
        raise ValueError(f"the length of {name} must be a power of two, got shape {array.shape}")
    return array
