"""The arguments of `solve` that say which priors to weigh, and how to iterate."""

from typing import Any, NamedTuple

from .._inputs import flag, fraction, integer, positive
from ..stopping import Discrepancy

HIGHEST_ORDER = 6  # of a Sobolev space; beyond it the roots L are mostly rounding


class MethodOptions(NamedTuple):
    smoothness: int | None = None  # None leaves the space to the marginal likelihood
    nonnegative: bool = False
    sparse: bool = False
    q: float = 0.5
    alpha0: float | None = None  # None stands for ‖K‖²
    stop: Discrepancy | None = None  # the paper's rule, which still lacks its delta

    @classmethod
    def read(
        cls,
        rule: Any,
        bounded: bool,
        *,
        smoothness: Any,
        nonnegative: Any,
        sparse: Any,
        q: Any,
        alpha0: Any,
        C: Any,
        eps: Any,
    ) -> "MethodOptions":
        """`bounded` says whether delta was given."""
        if rule not in ("auto", "paper"):
            raise ValueError(f"rule must be 'auto' or 'paper', got {rule!r}")
        paper = rule == "paper"
        constants = {name: x for name, x in (("C", C), ("eps", eps)) if x is not None}
        if constants and not paper:
            raise ValueError(f"{' and '.join(constants)} can only be given with rule='paper'")
        sparse = flag("sparse", sparse)
        if smoothness is not None:
            smoothness = integer("smoothness", smoothness, 0, HIGHEST_ORDER)
            if sparse:
                raise ValueError("give smoothness or sparse=True, not both: each chooses the space")
        elif not sparse and (paper or bounded or alpha0 is not None):
            smoothness = 0
        return cls(
            smoothness,
            flag("nonnegative", nonnegative),
            sparse,
            (0.25 if paper else 0.5) if q is None else fraction("q", q),
            (1.0 if paper else None) if alpha0 is None else positive("alpha0", alpha0),
            Discrepancy(1.0, **constants) if paper else None,
        )
