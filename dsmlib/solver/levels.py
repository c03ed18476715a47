"""One level of the discretisation: the equation reduced to a triangle, and what it leaves out.

Kₘ = KPₘ, where Pₘ projects on the level's basis. So T⁽ᵐ⁾ = PₘTPₘ, Kₘ* = PₘK* and Q⁽ᵐ⁾ = KPₘK*.
What is left out, E = K − Kₘ, is measured on the next polynomials of each panel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._inputs import Array
from .._spectrum import Spectrum, norm
from ..iteration import Condition
from .bases import KEPT, POINTS
from .data import LARGEST, WhitenedRows
from .kernel import ONE_PANEL, Integrals, Operator, interleave, unknowns
from .spaces import L2, Space, roots

ROUNDING = 1e-14  # of ‖K‖: an E under this is the error of double precision
NEGLIGIBLE = 0.3  # an error under this share of the noise adds under 5 % to it
DEPENDENT = 1e-10  # a term with less outside the span of the others has rounding for its factor
UNKNOWNS_PER_ROW = 3  # more could only move the answer within its band
STEEP = 0.3  # the estimate of E is trusted if its four highest degrees hold under this share


class Unverified(Condition):
    """A condition whose error may be far above the estimate, as the kernel is rough."""

    __slots__ = ()

    @property
    def status(self) -> str:
        return "violated" if super().status == "violated" else "unverified"


class SingularSystem(NamedTuple):
    """That of one level in one space. The spectrum's V leads back to the coefficients of u."""

    level: "EquationAtLevel"
    space: Space
    spectrum: Spectrum
    E: Array  # in the left singular vectors of Kₘ, and then in the rest of the data space

    @property
    def operator_norm(self) -> float:
        """‖Kₘ‖."""
        return float(self.spectrum.s[0])

    def on(self, level: "EquationAtLevel") -> "SingularSystem":
        """The same space at a level, which is factorised only if it is another."""
        return self if level is self.level else level.system(self.space)

    def conditions(self, scaled: bool) -> Callable[[float], tuple[Condition, ...]]:
        """The paper's four conditions, given a. (51) takes ‖K‖ for 1, unless it is `scaled`."""
        s, norm_K, least = self.spectrum.s, self.operator_norm, ROUNDING * self.operator_norm
        e, b = _norm(self.E), _norm((s / norm_K)[:, None] * self.E[: len(s)]) * norm_K
        if self.space == L2:  # T − T⁽ᵐ⁾ has the blocks 0, Kₘ*E, E*Kₘ and E*E
            T, Q, least_Q = e * e / 2 + math.hypot(e * e / 2, b), e * e, least * least
        else:  # Pₘ is not orthogonal here
            T, Q, least_Q = 2 * b + e * e, 2 * norm_K * e + e * e, least * norm_K
        unit = norm_K**2 if scaled else 1.0
        kind = Condition if self.level.trusted else Unverified
        return lambda a: (
            kind(50, T, a / 2, least * norm_K),
            kind(51, b, a * (a / unit), least * norm_K),
            kind(52, e, math.sqrt(a) / 2, least),
            kind(62, Q, a / 2, least_Q),
        )

    def resolves(self, a: float) -> bool:
        """Whether W = (Q⁽ᵐ⁾ + aI)^(−1/2) E has a norm of at most 1/2, which (52) implies.

        That is for the worst data. For a given function it is enough that E's columns would
        hardly lower Tikhonov's functional, which they do by g*(aI + aW*W)⁻¹g.
        """
        R, size, rows = self.level.R, self.level.size, self.level.rows
        s = np.append(self.spectrum.s, np.zeros(len(self.E) - len(self.spectrum.s)))
        W = self.E / np.sqrt(s * s + a)[:, None]
        if norm(self.E) <= ROUNDING * self.operator_norm or _norm(W) <= 0.5:
            return True
        if not (rows.function and rows.noise and self.space == L2):
            return False
        g = R[:, size:-1].conj().T @ (R[:, -1] - R[:, :size] @ self.spectrum.solve(a)[0])
        fall = np.vdot(g, np.linalg.solve(np.eye(len(g)) + W.conj().T @ W, g)).real / a
        return bool(fall <= (NEGLIGIBLE * rows.noise) ** 2)


@dataclass(frozen=True)
class EquationAtLevel:
    """The triangular factor R of the whitened [K | E | f], with the extra terms projected out."""

    operator: Operator
    rows: WhitenedRows
    m: int
    size: int  # the number of unknowns
    R: Array
    count: int  # of independent rows
    terms: Array  # the extra terms' coefficients that best fit each column of [K | E | f]
    scatter: Array  # S, where SS* is their covariance under noise of variance 1
    _others: dict[int, "EquationAtLevel"] = field(
        default_factory=dict
    )  # levels computed so far, shared

    @classmethod
    def of(cls, operator: Operator, rows: WhitenedRows) -> "EquationAtLevel":
        R, X, k = None, rows.extra, len(rows.terms)
        for part, K in operator.blocks():
            block = rows.whiten(np.concatenate([X[part], K, rows.values[part, None]], axis=1), part)
            R = _triangle(block if R is None else np.vstack([R, block]))
        assert R is not None
        if rows.counts and R.dtype.kind == "c":
            raise ValueError("counts=True needs a real kernel and real extra terms")
        count = len(rows.points)
        if rows.real and R.dtype.kind == "c":  # each complex row is two real ones
            R, count = _triangle(np.vstack([R.real, R.imag])), 2 * count
        size = float(np.abs(R[:, k:-1]).max())
        if not 1 / LARGEST < size < LARGEST:
            cause = (
                f"has size {size:.3g}; rescale it" if size else "is zero wherever it was sampled"
            )
            raise ValueError(f"kernel {cause} on this domain and at these points")
        for i in range(k):
            if abs(R[i, i]) <= DEPENDENT * norm(R[:, i]):
                raise ValueError(f"extra[{i}] is zero or a combination of the terms before it")
        if k and np.abs(R[k:, k:-1]).max() <= DEPENDENT * size:
            raise ValueError("extra can imitate all that the kernel does, so u is not determined")
        scatter = np.linalg.inv(R[:k, :k]) if k else np.eye(0)
        terms = scatter @ R[:k, k:]
        return cls(operator, rows, operator.m, operator.size, R[k:, k:], count - k, terms, scatter)

    def at(self, m: int) -> "EquationAtLevel":
        """Another level of the same equation. Those under `ONE_PANEL` only lower the degree."""
        if m == self.m or not isinstance(self.operator, Integrals):
            return self
        if m < ONE_PANEL:
            return replace(self.at(ONE_PANEL), m=m, size=unknowns(m))
        self._others.setdefault(self.m, self)
        if m not in self._others:
            operator = self.operator.at_level(m)
            level = EquationAtLevel.of(operator, operator.rows if self.rows.function else self.rows)
            self._others[m] = replace(level, _others=self._others)
        return self._others[m]

    @cached_property
    def signal(self) -> float:
        """The norm of the data, less what the extra terms can fit."""
        return norm(self.R[:, -1])

    @property
    def parts(self) -> int:
        """A complex number is two observations."""
        return 2 if self.R.dtype.kind == "c" else 1

    @property
    def spread(self) -> int:
        """White noise shares its squared norm among so many rows."""
        return self.count + len(self.rows.terms)

    @property
    def underdetermined(self) -> bool:
        """Whether there are so many more unknowns than samples that no more are needed."""
        return self.size >= UNKNOWNS_PER_ROW * max(self.count, KEPT)

    @cached_property
    def plain(self) -> SingularSystem:
        """The level in L². Directions whose singular values are rounding are dropped."""
        R, p = self.R, self.size
        U, s, Vh = np.linalg.svd(R[:p, :p], full_matrices=False)
        rest = np.concatenate([U.conj().T @ R[:p, p:], R[p:, p:]])
        rank = int(np.count_nonzero(s > ROUNDING / 10 * s[0])) or 1
        s, c = s[:rank], rest[:rank, -1]
        spectrum = Spectrum(s, Vh[:rank].conj().T, c, norm(rest[rank:, -1]), s * c)
        return SingularSystem(self, L2, spectrum, rest[:, :-1])

    @property
    def trusted(self) -> bool:
        """Whether the kernel's coefficients fall so fast that those beyond E's do not matter."""
        if not isinstance(self.operator, Integrals):
            return True
        tails = self.R[:, self.operator.size : -1].reshape(len(self.R), -1, POINTS - KEPT)
        allowed = max(STEEP * norm(self.plain.E), 10 * ROUNDING * self.plain.operator_norm)
        return norm(tails[..., -4:]) <= allowed

    def system(self, space: Space) -> SingularSystem:
        return self.plain if space == L2 else self.in_spaces([space]).system(0)

    def in_spaces(self, spaces: list[Space]) -> "SingularSystems":
        plain = self.plain.spectrum
        L = roots(spaces, self.operator.basis, self.size)
        W, s, Uh = np.linalg.svd(L.mT @ (plain.V * plain.s), full_matrices=False)  # of (KL)*
        return SingularSystems(self, spaces, L, Uh, s, W, L @ W, Uh @ plain.c)

    def residual(self, u: Array) -> float:
        """‖Ku − f‖."""
        return norm(self.R[:, : len(u)] @ u - self.R[:, -1])

    def area(self, u: Array) -> float:
        """∫|u| dt or, for a matrix of errors, the integral of their standard deviation."""
        t, widths = self.operator.basis.slices(len(u))
        values = self.operator.basis.at(t, len(u)) @ u.reshape(len(u), -1)
        return float(widths @ np.linalg.norm(values, axis=1))

    def extra(self, u: Array) -> Array:
        """The coefficients of the extra terms that go with u."""
        return np.asarray(self.terms[:, -1] - self.terms[:, : len(u)] @ u)

    def mismatch(self, u: Array) -> float:
        """The change in Ku if it is integrated on other nodes."""
        return self.operator.mismatch(u, self.rows.weights) / self.rows.quietest

    def fitted(self, u: Array) -> Array:
        """Ku and the extra terms at the data's points."""
        parts = [K[:, : len(u)] @ u for _, K in self.operator.blocks()]
        return np.asarray(interleave(parts) + self.rows.extra @ self.extra(u))


class SingularSystems(NamedTuple):
    """The singular systems KL = U diag(s) W* in several spaces, one along each first index."""

    level: EquationAtLevel
    spaces: list[Space]
    L: Array
    Uh: Array
    s: Array
    W: Array
    V: Array  # LW
    c: Array  # U* f

    def system(self, i: int) -> SingularSystem:
        plain, s, c = self.level.plain, self.s[i], self.c[i]
        E = np.concatenate([self.Uh[i] @ plain.E[: len(s)], plain.E[len(s) :]])
        spectrum = Spectrum(s, self.V[i], c, plain.spectrum.outside, s * c)
        space = self.spaces[i]
        return SingularSystem(self.level, space, spectrum, E * space.beyond(self.level.size))


def _norm(M: Array) -> float:
    """The operator norm."""
    return math.sqrt(np.linalg.eigvalsh(M.conj().T @ M).max(initial=0))


def _triangle(A: Array) -> Array:
    """The R of A's QR factorisation, by the recursive routine that suits tall, thin matrices."""
    block = min(max(A.shape[1] // 4, 1), 32, len(A))
    return np.asarray(np.triu(get_lapack_funcs("geqrt", (A,))(block, A)[0][: A.shape[1]]))
