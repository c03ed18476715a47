"""Matrices as operators: the small examples on which the theory chapters test the lemmas."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._inputs import Array, integer, numbers, positive
from ._spectrum import Spectrum, norm
from .iteration import Condition, Stage, conditions_at

__all__ = ["approximate", "conditions", "exact", "with_singular_values"]


def exact(K: ArrayLike, f: ArrayLike) -> Callable[[float], Stage]:
    """Tikhonov's problem for a matrix K and data f, as a function of a for `dsmlib.iterate`.

    It works from the singular values of K, so it is accurate down to a ≈ 1e-28 ‖K‖².

    Examples
    --------
    >>> from dsmlib import matrices
    >>> matrices.exact([[1.0]], [1.0])(1.0).u
    array([0.5])
    """
    K, f = numbers("K", K), numbers("f", f)
    if K.ndim != 2 or f.shape != K.shape[:1]:
        raise ValueError(f"K must be a matrix with a row for each entry of f: {K.shape}, {f.shape}")
    spectrum = Spectrum.from_svd(*np.linalg.svd(K, full_matrices=False), f)
    return lambda a: Stage(*spectrum.solve(positive("a", a)))


def approximate(
    operators: Callable[[float], tuple[Array, Array, Array]], f: ArrayLike
) -> Callable[[float], Stage]:
    """The same with ``operators(a)`` = (T⁽ᵐ⁾, Kₘ*, Q⁽ᵐ⁾), three unrelated matrices.

    It solves the two linear systems as written, so rounding enters as 1e-16 ‖T‖ / a.

    Examples
    --------
    >>> import numpy as np
    >>> from dsmlib import matrices
    >>> one = np.eye(1)
    >>> matrices.approximate(lambda a: (one + a / 2, one, one), [1.0])(1.0).u
    array([0.4])
    """
    data = numbers("f", f)

    def tikhonov(a: float) -> Stage:
        T, adjoint, Q = (numbers("operators(a)", M) for M in operators(positive("a", a)))
        if (T.shape, adjoint.shape[1:], Q.shape) != (
            adjoint.shape[:1] * 2,
            data.shape,
            data.shape * 2,
        ):
            shapes = f"{T.shape}, {adjoint.shape} and {Q.shape}"
            raise ValueError(f"operators(a) has shapes {shapes}, which do not fit f's {data.shape}")
        u = np.linalg.solve(T + a * np.eye(len(T)), adjoint @ data)
        return Stage(u, norm(a * np.linalg.solve(Q + a * np.eye(len(Q)), data)))

    return tikhonov


def conditions(
    K: ArrayLike,
    a: float,
    *,
    T: ArrayLike | None = None,
    adjoint: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    basis: ArrayLike | None = None,
    eta: float = 10.0,
) -> tuple[Condition, ...]:
    """Measure the conditions (50), (51), (52) and (62) on your own approximations of a matrix K.

    Put the result in a `dsmlib.Stage`, and `dsmlib.run` will warn of any that is broken.

    Parameters
    ----------
    K, a
        The exact operator, in orthonormal bases, and the step's parameter.
    T, adjoint, Q
        T⁽ᵐ⁾, Kₘ* and Q⁽ᵐ⁾, before any projection. One that is left out is exact.
    basis
        Orthonormal columns that span the space in which the step seeks its solution. Then (52)
        is measured on the projected adjoint, so with the exact one it reads ‖K − KP‖ ≤ √a/2.
    eta
        (51) allows ηa². The paper's theory has η = 1, and its experiments 10.

    Examples
    --------
    >>> from dsmlib import matrices
    >>> [c.status for c in matrices.conditions([[1.0]], 0.01, T=[[1.002]])]
    ['met', 'violated', 'met', 'met']
    """
    K, a, eta = numbers("K", K), positive("a", a), positive("eta", eta)
    if K.ndim != 2 or not K.size:
        raise ValueError(f"K must be a matrix, got shape {K.shape}")
    star = K.conj().T

    def given(name: str, value: ArrayLike | None, exact: Array) -> Array:
        matrix = exact if value is None else numbers(name, value)
        if matrix.shape != exact.shape:
            raise ValueError(f"{name} must have shape {exact.shape} to fit K, got {matrix.shape}")
        return matrix

    exact_T, exact_Q = star @ K, K @ star
    T, Q, adjoint = given("T", T, exact_T), given("Q", Q, exact_Q), given("adjoint", adjoint, star)
    used = adjoint
    if basis is not None:
        B = numbers("basis", basis)
        if B.ndim != 2 or len(B) != len(star) or norm(B.conj().T @ B - np.eye(B.shape[1])) > 1e-8:
            raise ValueError(f"basis must have orthonormal columns of length {len(star)}")
        used = B @ (B.conj().T @ adjoint)
    operators = K, exact_T - T, T - adjoint @ K, star - used, exact_Q - Q
    return conditions_at(a, eta, *(float(np.linalg.norm(M, 2)) for M in operators))


def with_singular_values(values: ArrayLike, shape: tuple[int, int], seed: int = 0) -> Array:
    """A random complex matrix with the given singular values, and zeros for the rest.

    It is not normal, and it has a null space if there are fewer values than columns.

    Examples
    --------
    >>> import numpy as np
    >>> from dsmlib import matrices
    >>> K = matrices.with_singular_values([2, 1], (4, 3))
    >>> np.linalg.svd(K, compute_uv=False).round(12)
    array([2., 1., 0.])
    """
    s = numbers("values", values, real=True)
    if s.ndim != 1 or (s < 0).any():
        raise ValueError("values must be a list of non-negative numbers")
    rng = np.random.default_rng(seed)
    sizes = [(integer("each entry of shape", n, len(s)), len(s)) for n in shape]
    U, V = (np.linalg.qr(rng.normal(size=n) + 1j * rng.normal(size=n)).Q for n in sizes)
    return np.asarray((U * s) @ V.conj().T)
