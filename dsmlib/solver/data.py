"""The data of `solve`, and all that is known of their noise, as whitened rows."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._inputs import Array, evaluate, interval, numbers, positive, slack, unmasked
from .._spectrum import norm
from .bases import ANALYSE, KEPT, POINTS, gauss

FEWEST_SAMPLES, MOST_SAMPLES = 8, 2_000_000  # fewer cannot show their noise; more take minutes
FEWEST_STATED = 3  # samples whose noise is given; two could be taken for a pair (points, values)
MOST_CORRELATED = 4000  # samples with a covariance matrix, which is factorised whole
MOST_TERMS = 32  # each is stored whole, at every sample
MOST_DATA_PANELS = 128  # a function that needs more is noisy, and no number of them resolves it
DEFAULT_SAMPLES = 256  # of a function whose noise is not stated
LEAST_COUNT = 0.3  # the variance of a bin that is expected to be empty; 0 would give it all weight
RESOLVED = 10  # a function is sampled until what is missed is so many times under delta
LARGEST = 1e100  # the size of the data and of the kernel, or its inverse
ASYMMETRY = 1e-4  # of a correlation matrix, that single precision can explain
ALL = slice(None)


@dataclass(frozen=True)
class WhitenedRows:
    """The norm of a function g of s is ‖whiten(g(points))‖."""

    points: Array
    values: Array
    weights: Array
    domain: tuple[float, float]
    noise: float | None = None  # its norm: a bound, or the expected size; None if unknown
    white: bool = True  # whether whitened noise is independent with one variance, or only bounded
    sigma: float | Array | None = None  # as stated, or as expected of counts
    correlation: Array | None = None  # the Cholesky factor of the noise's correlation matrix
    function: Callable[..., Any] | None = None  # that gave the values, if it may give more
    terms: tuple[Any, ...] = ()  # `extra`, as functions or as values at the points
    real: bool = False
    counts: bool = False

    def whiten(self, x: Array, part: slice = ALL) -> Array:
        """Weight values, or columns of them, at some of the points."""
        x = x * (self.weights[part] if x.ndim == 1 else self.weights[part, None])
        return x if self.correlation is None else solve_triangular(self.correlation, x, lower=True)

    @cached_property
    def size(self) -> float:
        """The norm of the data."""
        return norm(self.whiten(self.values))

    @cached_property
    def quietest(self) -> float:
        """The share of the noise that can hide an error which jumps from sample to sample."""
        return 1.0 if self.correlation is None else float(self.correlation.diagonal().min()) / 2

    @cached_property
    def order(self) -> Array:
        return self.points.argsort(kind="stable")

    @cached_property
    def extra(self) -> Array:
        """The extra terms at the points, one in each column."""
        columns = [evaluate("extra", g, self.points) if callable(g) else g for g in self.terms]
        return np.transpose(columns).reshape(len(self.points), len(columns))

    def with_sigma(self, sigma: Array) -> "WhitenedRows":
        least, length = float(sigma.min()), self.domain[1] - self.domain[0]
        weights = np.full(len(self.points), math.sqrt(length / len(self.points))) * (least / sigma)
        stated = sigma if sigma.ndim else least
        return replace(self, weights=weights, noise=least * math.sqrt(length), sigma=stated)

    def expecting(self, counts: Array) -> "WhitenedRows":
        """The same rows with Poisson noise, whose variance is the expected count."""
        return self.with_sigma(np.sqrt(np.maximum(counts, LEAST_COUNT)))

    def at_least(self, count: int) -> "WhitenedRows":
        """The same data with at least so many rows, if they come from a function."""
        if self.function is None or len(self.points) >= count:
            return self
        return replace(self, **_on_panels(self.function, self.domain, count // POINTS))


def read(
    data: Any,
    domain: tuple[float, float],
    matrix: bool,
    *,
    delta: Any,
    sigma: Any,
    counts: bool,
    data_domain: Any,
    extra: Any,
    real: bool,
) -> WhitenedRows:
    """Check the arguments of `solve` that describe the data. `matrix` says if the kernel is one."""
    if delta is not None and sigma is not None:
        raise ValueError("give sigma or delta, not both")
    if counts and (delta is not None or sigma is not None):
        raise ValueError("counts=True sets the noise, so give neither sigma nor delta with it")
    if delta is not None:
        delta = positive("delta", squeezed("delta", delta) if np.ndim(delta) else delta)
    span = (
        None if data_domain is None else interval("data_domain", np.squeeze(data_domain).tolist())
    )
    if not callable(data):
        stated = counts or delta is not None or sigma is not None
        rows = _with_noise(_samples(data, span, matrix, stated), delta, sigma, counts)
    elif matrix or counts:
        cause = "the kernel is a matrix" if matrix else "counts=True"
        raise ValueError(f"data must be samples, not a function, when {cause}")
    elif sigma is not None:
        raise ValueError("sigma describes samples; for data given as a function, use delta")
    elif delta is None:
        s = np.linspace(*(span or domain), 2 * DEFAULT_SAMPLES + 1)[1::2]
        rows = _samples((s, evaluate("data", data, s)), span or domain, matrix, False)
    else:
        rows = _function(data, span or domain, delta)
    largest = np.abs(rows.values).max()
    if largest and not 1 / LARGEST < largest < LARGEST:
        raise ValueError(f"data have size {largest:.3g}; rescale them to within 1e-100 to 1e100")
    if rows.noise is not None and rows.noise > LARGEST * max(min(rows.size, 1), not largest):
        raise ValueError(
            f"{'sigma' if delta is None else 'delta'} is too large: the noise may be 1e100 at most,"
            " and at most 1e100 times the data"
        )
    terms = () if extra is None else _terms(extra, len(rows.points), callable(data))
    return replace(rows, terms=terms, real=real, counts=counts)


def squeezed(name: str, value: Any, real: bool = False) -> Array:
    """A finite copy, in which a single row or column is a vector, and a single entry a number."""
    return numbers(name, value, real=real).squeeze()


def _function(f: Callable[..., Any], domain: tuple[float, float], delta: float) -> WhitenedRows:
    """Gauss points, doubled in number until they resolve f well within delta."""
    panels = 4
    while True:
        sampled = _on_panels(f, domain, panels)
        tail = sampled["values"].reshape(panels, POINTS) @ ANALYSE[:, KEPT:]
        error = norm(tail) * math.sqrt((domain[1] - domain[0]) / panels)
        if error <= delta / RESOLVED or panels == MOST_DATA_PANELS:
            return WhitenedRows(**sampled, domain=domain, noise=delta, white=False, function=f)
        panels *= 2


def _on_panels(f: Callable[..., Any], domain: tuple[float, float], panels: int) -> dict[str, Any]:
    s, w = (x.ravel() for x in gauss(np.linspace(*domain, panels + 1)))
    return {"points": s, "values": evaluate("data", f, s), "weights": np.sqrt(w)}


def _pair(data: Any, matrix: bool) -> tuple[Any, Any]:
    """The points and the values. With at least 3 samples, no two layouts can be confused."""
    if isinstance(data, Iterator):  # such as zip(points, values)
        data = list(islice(data, MOST_SAMPLES + 1))
    if isinstance(data, Mapping):
        data = list(data.values())
    if getattr(data, "ndim", 0) == 2:  # a data frame would give its labels, and not its rows
        data = np.asanyarray(data)
    if isinstance(data, Collection) and len(data) == 2:
        return tuple(data)
    table = np.asanyarray(data)
    if table.dtype.names and len(table.dtype.names) == 2:
        return table[table.dtype.names[0]], table[table.dtype.names[1]]
    if table.ndim == 2 and table.shape[1] == 2:
        return table[:, 0], table[:, 1]
    if matrix and table.size in table.shape:
        return None, table
    raise ValueError(f"got {type(data).__name__} of shape {table.shape}")


def _samples(
    data: Any, span: tuple[float, float] | None, matrix: bool, stated: bool
) -> WhitenedRows:
    """Samples of equal weight. `stated` says whether their noise is given."""
    try:
        points, values = _pair(data, matrix)
        count = int(np.size(values if points is None else points))
    except ValueError as error:
        raise ValueError(
            f"data must be a function or a pair (points, values), or a table of these two: {error}"
        ) from None
    if not (FEWEST_STATED if stated else FEWEST_SAMPLES) <= count <= MOST_SAMPLES:
        raise ValueError(
            f"data has {count:,} points; the limits are {FEWEST_SAMPLES} and {MOST_SAMPLES:,},"
            f" but {FEWEST_STATED} are enough if you give sigma"
        )
    if points is None:  # the rows divide the interval equally; by default s is a row's number
        span = span or (-0.5, count - 0.5)
        points = span[0] + (np.arange(count) + 0.5) * ((span[1] - span[0]) / count)
    s, f = squeezed("the points of data", points), squeezed("the values of data", values)
    if s.imag.any():  # a table with complex values has complex points, but only by type
        raise ValueError("the points of data must be real, not complex")
    if s.ndim != 1 or f.shape != s.shape:
        raise ValueError(
            "the points and values of data must be one-dimensional and of equal length,"
            f" got shapes {s.shape} and {f.shape}"
        )
    first, last = float(s.real.min()), float(s.real.max())
    if first == last:
        raise ValueError(f"the points of data are all equal to {first:g}")
    left, right = span or (first, last)
    if max(left - first, last - right) > slack((left, right)):
        raise ValueError(f"the points of data reach [{first:g}, {last:g}], outside data_domain")
    return WhitenedRows(s.real, f, np.full(count, math.sqrt((right - left) / count)), (left, right))


def _with_noise(rows: WhitenedRows, delta: float | None, sigma: Any, counts: bool) -> WhitenedRows:
    count = len(rows.points)
    if delta is not None:  # the trapezoidal rule, with repeats sharing their weight
        s, index, repeats = np.unique(rows.points, return_inverse=True, return_counts=True)
        edges = [min(rows.domain[0], s[0])], (s[1:] + s[:-1]) / 2, [max(rows.domain[1], s[-1])]
        weights = np.sqrt(np.diff(np.concatenate(edges)) / repeats)[index]
        return replace(rows, weights=weights, noise=delta, white=False)
    if counts:
        if rows.values.dtype.kind == "c" or rows.values.min() < 0:
            raise ValueError(
                "with counts=True the values of data must be real and not negative; pass the"
                " counts as measured, and fit a background with extra="
            )
        return rows.expecting(rows.values + 1)
    if sigma is None:
        return rows
    unmasked("sigma", sigma)
    if np.shape(sigma) == (count, count):
        return _with_covariance(rows, sigma)
    shape = tuple(length for length in np.shape(sigma) if length != 1)
    if shape not in ((), (count,)):
        raise ValueError(
            f"sigma must be one number or one for each of the {count} samples, or their"
            f" {count} by {count} covariance matrix; got shape {np.shape(sigma)}"
        )
    if shape == ():
        return rows.with_sigma(np.array(positive("sigma", np.asarray(sigma).item())))
    deviations = squeezed("sigma", sigma, real=True)
    if deviations.min() <= 0:
        raise ValueError(
            f"sigma must be a positive number for each sample, but entry {deviations.argmin()} is"
            f" {deviations.min():g}. For counted events with empty bins, pass counts=True instead"
        )
    return rows.with_sigma(deviations)


def _with_covariance(rows: WhitenedRows, sigma: Any) -> WhitenedRows:
    if len(rows.points) > MOST_CORRELATED:
        raise ValueError(
            f"sigma is a covariance matrix of {len(rows.points):,} samples, past the limit of"
            f" {MOST_CORRELATED:,}; average neighbouring samples"
        )
    C = numbers("sigma", sigma, real=True)
    indefinite = ValueError(
        "sigma is not positive definite; if some errors are wholly determined by others,"
        " add a little independent noise to its diagonal"
    )
    if C.diagonal().min() <= 0:
        raise indefinite
    deviations = np.sqrt(C.diagonal())
    C /= np.outer(deviations, deviations)
    if np.abs(C - C.T).max() > ASYMMETRY:
        raise ValueError("sigma is not symmetric, so it is not a covariance matrix")
    factor, failed = lapack.dpotrf(C, lower=True)
    if failed or factor.diagonal().min() ** 2 < len(C) * np.finfo(float).eps:  # only rounding
        raise indefinite
    return replace(rows.with_sigma(deviations), correlation=factor)


def _terms(extra: Any, count: int, functions_only: bool) -> tuple[Any, ...]:
    """Read a list of terms, a table with a column for each, or a single term."""
    unmasked("extra", extra)
    if getattr(extra, "ndim", 0) == 2:
        extra = list(np.asarray(extra).T if len(extra) == count else np.asarray(extra))
    if not isinstance(extra, list | tuple) or (len(extra) == count and np.isscalar(extra[0])):
        extra = [extra]
    if len(extra) > (limit := min(MOST_TERMS, count // 2)):
        raise ValueError(f"extra has {len(extra)} terms; the limit for these data is {limit}")
    terms = []
    for i, term in enumerate(extra):
        if not callable(term):
            term = squeezed(f"extra[{i}]", term)
            if term.ndim == 0:
                term = np.poly1d([term.item()])
            elif functions_only:
                raise ValueError(f"extra[{i}] must be a function of s, since data is one")
            elif term.shape != (count,):
                raise ValueError(
                    f"extra[{i}] must be a function of s or hold {count} values, one for each"
                    f" sample; got shape {term.shape}"
                )
        terms.append(term)
    return tuple(terms)
