"""Checks on what callers pass in. Every error names the argument and the cause."""

import cmath
import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def positive(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive finite number, got {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value!r}")
    return float(value)


def integer(name: str, value: Any, least: int, limit: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, got {value!r}")
    if int(value) > limit:
        raise ValueError(f"{name} is {value}, past the limit of {limit}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def interval(name: str, value: Any) -> tuple[float, float]:
    ends = numbers(name, value, real=True)
    if ends.shape != (2,):
        raise ValueError(f"{name} must be a pair (a, b), got {value!r}")
    left, right = ends.tolist()
    if not left < right:
        raise ValueError(f"{name} is empty: (a, b) needs a < b, got {value!r}")
    return left, right


def unmasked(name: str, value: Any) -> None:
    """Refuse masked entries, whose hidden values `np.asarray` would bring back."""
    parts = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(f"{name} has masked entries; leave them out")


def numbers(name: str, value: Any, *, real: bool = False) -> Array:
    """Return a finite double-precision copy."""
    unmasked(name, value)
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"got dtype {array.dtype}")
        objects = array.flat if array.dtype.kind == "O" else ()
        imaginary = array.dtype.kind == "c" or any(isinstance(x, complex) for x in objects)
        array = array.astype(complex if imaginary else float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers ({error})") from None
    if real and array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, not complex")
    if not _finite(array):
        index = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(f"{name} must be finite, but entry {index} is {array.flat[index]}")
    return array


def pair(name: str, value: Any, wanted: str) -> tuple[Array, Array]:
    """Two real vectors of one length."""
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be {wanted}") from None
    x, y = numbers(name, first, real=True), numbers(name, second, real=True)
    if x.ndim != 1 or x.shape != y.shape or not x.size:
        raise ValueError(f"{name} must be {wanted}, of one length; got {x.shape} and {y.shape}")
    return x, y


def slack(domain: tuple[float, float]) -> float:
    """How far an end point may stray by passing through single precision."""
    return min(2e-7 * max(-domain[0], domain[1]), 1e-3 * (domain[1] - domain[0]))


def inside(name: str, value: Any, domain: tuple[float, float]) -> Array:
    """Return the points, which may overshoot the interval by rounding only."""
    points, (a, b) = numbers(name, value, real=True), domain
    if ((points < a - slack(domain)) | (points > b + slack(domain))).any():
        raise ValueError(f"{name} must lie in [{a:g}, {b:g}], where the solution is defined")
    return np.asarray(np.clip(points, a, b))


def evaluate(
    name: str, function: Callable[..., Any], *points: Array, at_pole: float | None = None
) -> Array:
    """Call a user's function on arrays, point by point if it only takes scalars.

    A value that is not finite is an error, unless `at_pole` is given to stand for it.
    """
    shape = np.broadcast(*points).shape
    with np.errstate(all="ignore"):  # np.where(ok, 1 / x, 0) is fine; the outcome is checked below
        values = _on_arrays(function, points, shape)
        if values is None:  # a mask, as in out[s > t], needs arrays of one shape
            values = _on_arrays(function, np.broadcast_arrays(*points), shape)
        if values is None:
            values = _pointwise(name, function, points, at_pole).reshape(shape)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"{name} must return numbers, got dtype {values.dtype}")
    if not _finite(values):
        if at_pole is not None:
            return np.where(np.isfinite(values), values, at_pole)
        index = np.flatnonzero(~np.isfinite(values))[0]
        where = ", ".join(f"{np.broadcast_to(p, shape).flat[index]:.6g}" for p in points)
        cause = "NaN" if np.isnan(values.flat[index]) else "an infinite value"
        raise ValueError(f"{name} returned {cause} at ({where})")
    # A copy, since the function may fill the same array again at its next call.
    return values.astype(complex if values.dtype.kind == "c" else float)


def _finite(array: Array) -> bool:
    """Whether every entry is finite. The sum of squares is the quicker test, but can overflow."""
    return cmath.isfinite(np.vdot(array, array)) or bool(np.isfinite(array).all())


def _on_arrays(
    function: Callable[..., Any], points: tuple[Array, ...], shape: tuple[int, ...]
) -> Array | None:
    try:
        values = function(*(p.copy() for p in points))
        values = np.asarray(np.ma.filled(1.0 * values, np.nan) if np.ma.isMA(values) else values)
        if values.shape == shape:
            return values
        # One number for many points is a constant, or a scalar formula such as norm(s - t).
        return np.broadcast_to(values, shape) if values.ndim == len(shape) else None
    except (TypeError, ValueError, AttributeError, AssertionError, IndexError, ArithmeticError):
        return None


def _pointwise(
    name: str, function: Callable[..., Any], points: tuple[Array, ...], at_pole: float | None
) -> Array:
    columns = [p.ravel().tolist() for p in np.broadcast_arrays(*points)]
    results = []
    for point in zip(*columns):
        try:
            results.append(function(*point))
        except (TypeError, ValueError, AttributeError, ArithmeticError, IndexError) as error:
            if at_pole is None or not isinstance(error, ValueError | ArithmeticError):
                where = ", ".join(f"{x:.6g}" for x in point)
                raise ValueError(f"{name} failed on arrays, and at ({where}): {error}") from error
            results.append(at_pole)
    values = np.array(results)
    if values.size != len(columns[0]):
        raise ValueError(f"{name} must return one number for each point")
    return values
