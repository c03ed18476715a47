"""What `solve` returns."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ._inputs import Array, evaluate, fraction, inside, integer
from ._spectrum import norm
from .stopping import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .solver.bases import Basis

__all__ = ["Solution"]

BLOCK = 4096  # points that are evaluated at once


@dataclass(frozen=True)
class Uncertainty:
    """Errors of the coefficients. Each is a matrix S, where SS* is their expected outer product."""

    find: Callable[[], Array]  # gives the whole error of u
    noise: Array | None  # the part of it that another measurement would change
    coupling: Array  # from an error of u to that of the extra terms' coefficients
    scatter: Array  # the rest of their error
    nonnegative: bool
    cells: "Basis"
    unseen: Array  # a further standard error, on those cells, where the data are blind

    @cached_property
    def whole(self) -> Array:
        return self.find()

    @property
    def size(self) -> float:
        """The root of the expected squared norm of the error."""
        return math.hypot(norm(self.whole), norm(self.unseen))

    @property
    def of_extra(self) -> Array:
        """The errors of the extra terms' coefficients. Their own scatter goes both ways."""
        coupled = -self.coupling @ self.whole[: self.coupling.shape[1]]
        return np.hstack([coupled, self.scatter / math.sqrt(2), -self.scatter / math.sqrt(2)])

    def blind(self, t: Array) -> Array:
        """The further standard error at the points t."""
        return np.asarray(self.cells.at(t, len(self.unseen)) @ self.unseen)

    def reach(self, errors: Array, level: float, unseen: Any = 0.0) -> Array:
        """How far a band goes down and up, along a new last axis, for each row of errors.

        `unseen` is a further standard error for each row.
        """
        if np.iscomplexobj(errors) and np.isrealobj(self.whole):  # u is real, but a weight is not
            real, imag = (
                self.reach(part(errors), level, part(unseen)) for part in (np.real, np.imag)
            )
            return np.asarray(real + 1j * imag)
        z = ndtri((1 + fraction("level", level)) / 2)
        down = up = _row_norms(errors)
        if self.nonnegative:  # the constraint cuts off one side, which must not narrow the other
            sides = np.minimum(errors, 0), np.maximum(errors, 0)
            down, up = (np.maximum(up, math.sqrt(2) * _row_norms(side)) for side in sides)
        if np.iscomplexobj(errors):  # the real and imaginary parts share the error
            z *= (1 + 1j) / math.sqrt(2)
        down, up = (np.hypot(side, np.abs(unseen)) for side in (down, up))
        return np.asarray(z * np.stack([-down, up], axis=-1))


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Run):
    """The answer of `solve`: a function of t, and the `Run` that found it."""

    points: Array
    """The points s: those of the samples in the order given, or where a function was sampled."""
    values: Array
    """The data at these points."""
    fitted: Array
    """∫ k(s, t) u(t) dt at these points, plus any extra terms."""
    sigma: float | Array | None
    """The standard deviation of the noise: as stated, estimated, or expected of counts.

    It is None with delta, and the root of the diagonal for a covariance matrix.
    """
    delta: float
    """The norm of the noise that the stopping rule worked with, in the units of G."""
    smoothness: int
    """The order of the Sobolev space in which the iteration ran; 0 is L²."""
    envelope: str
    """The factor e of that space, whose functions are e times Sobolev's.

    It is a formula in z, which is t scaled to run from 0 to 1, or "learned" with ``sparse=True``.
    """
    extra: Array
    """The coefficients of the extra terms. `extra_band` gives their uncertainty."""
    _basis: "Basis"
    _uncertainty: Uncertainty
    _typical_error: float  # these two are the Gaussian posterior's, so printing simulates nothing
    _extra_errors: Array
    doubts: tuple[str, ...] = ()
    """The names of the doubts that ``message`` describes, such as ``("outlier",)``.

    It is empty if ``converged`` is true. The chapter "Your own equation" lists the names.
    """

    @property
    def domain(self) -> tuple[float, float]:
        """The interval of t."""
        return self._basis.domain

    @property
    def residuals(self) -> Array:
        """The data minus the fitted values."""
        return np.asarray(self.values - self.fitted)

    def __call__(self, t: ArrayLike, n: int | None = None) -> Array:
        """The values at t of the returned iterate, or of iterate n."""
        u = self.history[integer("n", self.n if n is None else n, 1, len(self.history)) - 1].u
        return self._at(t, lambda x: self._values(x, u))

    def band(self, t: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """The limits (low, high) between which the true solution probably lies at each t.

        The band includes the bias. It assumes that the kernel and the noise are as stated, and
        that the truth is about as smooth everywhere. So it is too narrow at a jump, a corner
        or a lone sharp peak. Where the kernel is blind, it lets u change as fast and as far as
        it does elsewhere. It holds at about the share `level` of the points, not at all of
        them at once. For a complex u, the real and imaginary parts have limits each.
        """
        unsure = self._uncertainty
        reach = self._at(
            t, lambda x: unsure.reach(self._values(x, unsure.whole), level, unsure.blind(x))
        )
        low, high = self(t) + np.moveaxis(reach, -1, 0)
        return np.maximum(low, 0) if unsure.nonnegative else low, high

    def integral(
        self,
        lower: float | None = None,
        upper: float | None = None,
        weight: Callable[[Any], Any] | None = None,
    ) -> float | complex:
        """The integral of u, or of ``weight(t) * u(t)``, by default over the whole domain."""
        t, w = self._rule(lower, upper, weight)
        total: float | complex = (w @ self(t)).item()
        return total

    def integral_band(
        self,
        lower: float | None = None,
        upper: float | None = None,
        weight: Callable[[Any], Any] | None = None,
        level: float = 0.95,
    ) -> tuple[float | complex, float | complex]:
        """The limits (low, high) for the same integral of the true solution; see `band`."""
        unsure, (t, w) = self._uncertainty, self._rule(lower, upper, weight)
        integrals = w @ self._basis.at(t, len(unsure.whole))
        # Nothing is known of the sign of the unseen error, so it may follow that of the weight.
        unseen = np.abs(w.real) @ unsure.blind(t) + 1j * np.abs(w.imag) @ unsure.blind(t)
        low, high = w @ self(t) + unsure.reach(integrals @ unsure.whole, level, unseen)
        if unsure.nonnegative and np.isrealobj(integrals) and integrals.min() >= 0:
            low = np.maximum(low, 0)
        return low.item(), high.item()

    def extra_band(self, level: float = 0.95) -> tuple[Array, Array]:
        """The limits (low, high) for the true coefficients of the extra terms; see `band`."""
        low, high = self.extra + self._uncertainty.reach(self._uncertainty.of_extra, level).T
        return low, high

    def std(self, t: ArrayLike) -> Array:
        """The standard deviation of u(t) due to the noise, with the space and n held fixed.

        It leaves out the bias, which is often larger: u ± 2 std shows how the answer would
        move if the data were measured again. `band` shows where the true solution lies.
        It needs a signed solve from samples with ``sigma`` stated or estimated.
        """
        if (noise := self._uncertainty.noise) is None:
            raise ValueError("std needs samples without delta, and nonnegative=False; use band")
        return self._at(t, lambda x: _row_norms(self._values(x, noise)))

    def plot(self) -> "Figure":
        """Draw the solution with its band, the fit, the residuals and the history.

        It makes a new pyplot figure, and needs matplotlib.
        """
        from ._overview import draw_solution

        return draw_solution(self)

    def __repr__(self) -> str:
        noise = f"delta = {self.delta:.3g}"
        if self.sigma is not None:
            low, high = np.min(self.sigma), np.max(self.sigma)
            noise = f"sigma = {low:.3g}" + (f" to {high:.3g}" if high > low else "")
        rms = np.sqrt(np.mean(np.abs(self.residuals) ** 2))
        error, size = self._typical_error, norm(self.u)
        share = f" ({float(f'{100 * error / size:.2g}'):g} % of u)" if size else ""
        if self.envelope == "learned":
            share += ", if the spikes are in the right cells"
        elif self._uncertainty.nonnegative:
            share += ", ignoring the constraint"
        lines = [
            f"Solution on [{self.domain[0]:.4g}, {self.domain[1]:.4g}]:"
            f" {'converged' if self.converged else 'NOT CONVERGED'}",
            f"  step   n = {self.n}, a = {self.a:.3g}, {len(self.u)} unknowns",
            f"  space  smoothness {self.smoothness}, envelope {self.envelope}",
            f"  data   {len(self.points)} points, {noise}, rms residual {rms:.3g}",
            f"  error  typically {error / math.sqrt(self.domain[1] - self.domain[0]):.2g}{share}",
        ]
        if len(self.extra):
            terms = zip(self.extra, self._extra_errors)
            lines.append("  extra  " + ", ".join(f"{c:.4g} +- {e:.2g}" for c, e in terms))
        message = self.message
        if np.iscomplexobj(self.u):
            message += " The solution is complex; if it should be real, pass real=True."
        text = textwrap.fill(message, 80, initial_indent="  ", subsequent_indent="  ")
        return "\n".join([*lines, text])

    def _values(self, t: Array, coefficients: Array) -> Array:
        return np.asarray(self._basis.at(t, len(coefficients)) @ coefficients)

    def _at(self, t: ArrayLike, function: Callable[[Array], Array]) -> Array:
        """Call a function of a vector of points, block by block, on points of any shape."""
        points = inside("t", t, self.domain)
        blocks = np.array_split(points.ravel(), points.size // BLOCK + 1)
        parts = [function(block) for block in blocks]
        return np.concatenate(parts).reshape(points.shape + parts[0].shape[1:])[()]

    def _rule(self, lower: Any, upper: Any, weight: Any) -> tuple[Array, Array]:
        """The points and weights of an integral."""
        left, right = (
            _end(name, end, default, self.domain)
            for name, end, default in zip(("lower", "upper"), (lower, upper), self.domain)
        )
        if left > right:
            raise ValueError(f"lower must not exceed upper, got {left:g} and {right:g}")
        if weight is not None and not callable(weight):
            raise ValueError(f"weight must be a function of t, got {type(weight).__name__}")
        t, w = self._basis.rule(left, right, len(self.u))
        return t, w if weight is None else w * evaluate("weight", weight, t)


def _end(name: str, value: Any, default: float, domain: tuple[float, float]) -> float:
    if np.ndim(value):
        raise ValueError(f"{name} must be one number; for several intervals, call once for each")
    return default if value is None else float(inside(name, value, domain))


def _row_norms(values: Array) -> Array:
    return np.asarray(np.linalg.norm(values, axis=-1))
