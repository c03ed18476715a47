"""The discretisation of section 4: Haar functions, Simpson's rule and Taylor's adjoint.

A smooth kernel is, to rounding, a short sum of products of polynomials. So every matrix of the
section is a product of narrow factors, and a level costs O(2ᵐ) time and memory. The public
functions that involve a kernel are for the paper's, exp(−st); `dsmlib.paper` takes any other.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from ._equation import Equation, Function, papers_kernel
from ._expansion import vander
from ._inputs import Array, inside, integer, numbers, positive
from ._levels import Levels
from ._spectrum import Spectrum, norm
from .iteration import Condition, Stage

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

CELLS = 180  # Taylor cells in each Haar cell
ADJOINT_TOLERANCE = 1e-8  # the exact adjoint replaces Taylor's when that moves u by less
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
    levels = Levels(equation.kernel, simpson, MAX_LEVEL)
    data_norm = norm(equation.on_cells(2**10))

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


def measured_scheme(equation: Equation, levels: Levels, level: Callable[[float], int]) -> Scheme:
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
    """f at a vector of points s. One number stands for a constant."""
    if not callable(f):
        raise ValueError(f"f must be a function of s, got {type(f).__name__}")
    values = numbers("f(s)", f(s), real=True)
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
