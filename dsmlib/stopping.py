"""Three ways to end the iteration, two of them the paper's, and the loop that applies one."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from ._inputs import Array, fraction, integer, positive
from ._spectrum import norm
from .iteration import Step, pad

__all__ = ["APriori", "Balancing", "ConvergenceWarning", "Discrepancy", "Run", "run"]

SMALLEST_A = 1e-290  # one more step could underflow to a = 0


class ConvergenceWarning(UserWarning):
    """The answer is doubtful. Its ``converged`` is false and its ``message`` says why."""


@dataclass(frozen=True)
class Discrepancy:
    """Rule (73): stop at the first n with Gₙ ≤ C δ^ε.

    Theorem 3.7 asks for C > 2 and 0 < ε < 1. Any C > 0 and ε = 1 are accepted too,
    so that the book can show what those hypotheses are for.
    """

    delta: float
    C: float = 2.01
    eps: float = 0.99

    def __post_init__(self) -> None:
        positive("delta", self.delta)
        positive("C", self.C)
        if self.eps != 1:
            fraction("eps", self.eps)

    @property
    def threshold(self) -> float:
        """C δ^ε."""
        return float(self.C * self.delta**self.eps)

    def __call__(self, step: Step) -> bool:
        return bool(self.threshold >= step.G)


@dataclass(frozen=True)
class APriori:
    """Stop at the first n with aₙ ≤ a.

    With a = δᵖ and 0 < p < 2 this satisfies (53), the hypothesis of Theorem 2.8.
    """

    a: float

    def __post_init__(self) -> None:
        positive("a", self.a)

    def __call__(self, step: Step) -> bool:
        return step.a <= self.a


@dataclass(frozen=True)
class Balancing:
    """Go on until Gₙ ≤ C δ, then return the earliest iterate that the later ones agree with.

    Step k agrees with an earlier step n if ‖uₙ − uₖ‖ ≤ b δ / √aₖ. This is Lepskii's balancing
    principle, and it costs no further solve. By Theorem 10.1 it has the optimal order for
    smoother solutions than `Discrepancy` has. It guards against the worst noise, so with
    random noise it usually smooths too much.

    Parameters
    ----------
    delta
        A bound on the norm of the noise. The bases of the data and of u must be orthonormal.
    C
        The theorem asks for C > 2.
    b
        The theorem asks for b > 1 with exact or projected operators. Any that meet the paper's
        conditions are covered by b > 4, which the default is not.
    embed
        The same as was given to `iterate`.

    Examples
    --------
    >>> from dsmlib import Balancing, iterate, matrices, run
    >>> result = run(iterate(matrices.exact([[1.0]], [1.0])), Balancing(1e-6))
    >>> result.n, len(result.history)
    (7, 11)
    """

    delta: float
    C: float = 2.01
    b: float = 2.0
    embed: Callable[[Array, int], Array] = pad

    def __post_init__(self) -> None:
        positive("delta", self.delta)
        positive("C", self.C)
        positive("b", self.b)
        if not callable(self.embed):
            raise ValueError(f"embed must be a function of (u, size), got {self.embed!r}")

    @property
    def threshold(self) -> float:
        """C δ."""
        return float(self.C * self.delta)

    def __call__(self, step: Step) -> bool:
        return bool(self.threshold >= step.G)

    def _choose(self, history: Sequence[Step]) -> int:
        size = len(history[-1].u)  # `iterate` never shortens u
        u = [step.u if len(step.u) == size else self.embed(step.u, size) for step in history]
        allowed = [self.b * self.delta / math.sqrt(step.a) for step in history]
        return next(
            history[i].n
            for i in range(len(u))
            if all(norm(u[i] - u[k]) <= allowed[k] for k in range(i + 1, len(u)))
        )


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """A finished iteration."""

    history: tuple[Step, ...]
    """Every step that was computed; in a run from the start, step n is ``history[n - 1]``."""
    n: int
    """The index of the iterate that is returned."""
    converged: bool
    """False if the answer is doubtful; a `ConvergenceWarning` was then given."""
    message: str
    """Why the iteration ended where it did."""

    @property
    def _step(self) -> Step:
        return self.history[self.n - self.history[0].n]

    @property
    def a(self) -> float:
        """The regularisation parameter at step n."""
        return self._step.a

    @property
    def m(self) -> int:
        """The level at step n."""
        return self._step.level

    @property
    def u(self) -> Array:
        """The coefficients of the iterate at step n."""
        return self._step.u

    def __repr__(self) -> str:
        return f"n = {self.n}, a = {self.a:.3g}, converged = {self.converged}. {self.message}"


def run(steps: Iterable[Step], stop: Callable[[Step], bool] | int, max_steps: int = 5000) -> Run:
    """Take steps until a rule says stop.

    If a step has recorded a `Condition` that it breaks, a warning says which, and at which step.

    Parameters
    ----------
    steps
        The output of `iterate`. If an earlier run has taken steps from it, this one goes on
        from there, and its ``history`` has only the new steps.
    stop
        `Discrepancy`, `APriori`, `Balancing`, any function of a `Step`, or the index to stop at.
    max_steps
        A rule that has not triggered by then gives a warning and ``converged`` false.

    Examples
    --------
    >>> from dsmlib import Discrepancy, iterate, matrices, run
    >>> run(iterate(matrices.exact([[1.0]], [1.0])), Discrepancy(1e-3)).n
    6
    """
    result = run_quietly(steps, stop, max_steps)
    result = doubted(result, broken_conditions(result))
    warn_if_doubtful(result)
    return result


def run_quietly(steps: Iterable[Step], stop: Callable[[Step], bool] | int, max_steps: int) -> Run:
    """`run`, for callers that give the warning themselves."""
    max_steps = integer("max_steps", max_steps, 1) if callable(stop) else integer("stop", stop, 1)
    if callable(steps):
        raise ValueError("steps is a function, not a sequence of steps: wrap it in iterate(...)")
    history = []
    for step in islice(steps, max_steps):
        history.append(step)
        if not math.isfinite(step.G + norm(step.u)):
            return Run(tuple(history), step.n, False, f"Step {step.n} is not finite.")
        if stop(step) if callable(stop) else step.n == stop:
            return _stopped(tuple(history), stop)
        if step.a < SMALLEST_A:
            break
    if not history:
        raise ValueError("steps is empty")
    message = f"The stopping rule had not triggered after {len(history)} steps."
    if history[-1].a < SMALLEST_A:
        message += " One more could make a underflow to zero."
    if isinstance(stop, Discrepancy | Balancing):
        message += (
            f" G is {history[-1].G:.3g} against a threshold of {stop.threshold:.3g}:"
            " delta or C may be too small for these data."
        )
    return Run(tuple(history), history[-1].n, False, message)


def broken_conditions(result: Run) -> Iterator[str]:
    """A sentence for each condition that some step breaks, about the first such step."""
    told = set()
    for step in result.history:
        for c in step.conditions:
            if c.status == "violated" and c.equation not in told:
                told.add(c.equation)
                yield (
                    f"Level {step.level} at step {step.n} breaks ({c.equation}):"
                    f" the error is {c.measured:.3g}, where {c.allowed:.3g} is allowed."
                )


def doubted(result: Run, doubts: Iterable[str]) -> Run:
    """The run, no longer converged if there is any doubt, with each added to its message."""
    for doubt in doubts:
        result = replace(result, converged=False, message=f"{result.message} {doubt}")
    return result


def warn_if_doubtful(result: Run, stacklevel: int = 3) -> None:
    """Give the warning that goes with ``converged`` false, at the line of the user's call."""
    if not result.converged:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=stacklevel)


def _stopped(history: tuple[Step, ...], stop: object) -> Run:
    n, message = history[-1].n, _reason(stop, history[-1])
    if isinstance(stop, Balancing):
        n = stop._choose(history)
        message += f" Balancing chose step {n}."
    return Run(history, n, True, message)


def _reason(stop: object, step: Step) -> str:
    if not isinstance(stop, Discrepancy | Balancing):
        return f"Stopped at n = {step.n}, as asked."
    if step.n == 1:
        return (
            f"Stopped at n = 1 because G = {step.G:.3g} is already under the threshold"
            f" {stop.threshold:.3g}. The paper assumes that it is not; the iterate may be"
            " far too smooth."
        )
    return f"G = {step.G:.3g} fell under the threshold {stop.threshold:.3g} at n = {step.n}."
