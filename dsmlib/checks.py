"""Numerical checks for notebooks: each shows what was observed, and raises if the claim fails.

Numbers are shown to four digits. Quantities that rounding decides are never shown, only bounded,
so the output is the same on every machine. Needs the ``plot`` extra.
"""

import dis
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from html import escape
from numbers import Complex, Integral, Real
from types import CodeType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _hypotheses
from ._inputs import Array
from ._output import Brief, emit, printable

__all__ = [
    "CheckFailed",
    "at_least",
    "at_most",
    "close",
    "decreasing",
    "equal",
    "exercise",
    "hypotheses",
    "increasing",
    "may_fail",
    "slope",
    "solution",
    "table",
    "violated",
]

ROUNDING = 1e-9  # the relative slack that lets an attained bound pass

# JupyterLab unfolds the outputs of a cell when it runs. This hides them while its code is folded.
_FOLDED = (
    "<style>.jp-Cell:has(.jp-InputPlaceholder):has(.dsm-ours) .jp-OutputArea-child"
    ':not(:has([data-mime-type="application/vnd.jupyter.stderr"])) { display: none }</style>'
)


class CheckFailed(Brief):
    """A claim did not hold. The message has the observed value and the bound."""


def at_most(label: str, observed: ArrayLike, bound: ArrayLike) -> None:
    """Check observed ≤ bound. For arrays, check every entry and show the tightest."""
    _compare(label, observed, "≤", bound)


def at_least(label: str, observed: ArrayLike, bound: ArrayLike) -> None:
    """Check observed ≥ bound. For arrays, check every entry and show the tightest."""
    _compare(label, observed, "≥", bound)


def violated(label: str, observed: float, bound: float) -> None:
    """Check that a counterexample works: observed is larger than the would-be upper bound."""
    entries = _entries(label, observed, bound)
    if len(entries[0]) > 1 or np.iscomplexobj(entries):
        raise CheckFailed(f"{label}: a counterexample is one real number against one bound")
    x, b = (float(v[0]) for v in entries)
    holds = x > b + ROUNDING * abs(b)
    verdict = "breaks" if holds else "does not break"
    _report(holds, label, f"observed {_format(x)} {verdict} the bound {_format(b)}")


def close(label: str, observed: ArrayLike, expected: ArrayLike, tol: float = 1e-9) -> None:
    """Check that two numbers or arrays differ by at most tol times the largest expected entry.

    If all that is expected is zero, tol is absolute.
    """
    x, y = _entries(label, observed, expected)
    scale = float(np.abs(y).max())
    difference = float(np.abs(x - y).max()) / (scale or 1.0)
    holds = difference <= tol
    subject = f"{len(x)} values agree"
    if len(x) == 1:
        subject = f"observed {_format(x[0])}, expected {_format(y[0])}" if scale else "zero"
    kind = "relative" if scale else "absolute"
    if holds:
        _report(True, label, f"{subject} ({kind} tolerance {tol:.2g})")
    else:
        i = np.abs(x - y).argmax()
        detail = f"observed {x[i]:.6g}, expected {y[i]:.6g}"
        _report(False, label, f"{detail}: {kind} difference {difference:.3g} > tolerance {tol:.2g}")


def equal(label: str, observed: Any, expected: Any) -> None:
    """Check that integers, truth values, strings or lists of them are as expected."""
    x, y = np.asarray(observed).tolist(), np.asarray(expected).tolist()
    if x == []:
        raise CheckFailed(f"{label}: there is nothing to check")
    _report(x == y, label, f"{x}, as expected" if x == y else f"observed {x}, expected {y}")


def decreasing(label: str, values: ArrayLike, by: float = 1.0) -> None:
    """Check that a sequence never rises and that its last term is at most first / by."""
    x = _entries(label, values, 0)[0]
    if len(x) < 2 or (by != 1 and x.min() < 0):
        raise CheckFailed(f"{label}: a trend needs at least two values, and a factor none below 0")
    _never(label, "rises", np.diff(x), x)
    verb = "falls" if x[-1] < x[0] else "does not fall"
    detail = f"{verb} from {_format(x[0])} to {_format(x[-1])} over {len(x)} values"
    factor = f" (required factor {by:.4g})" if by != 1 else ""
    _report(x[-1] < x[0] and x[-1] <= x[0] / by, label, detail + factor)


def increasing(label: str, values: ArrayLike) -> None:
    """Check that a sequence never falls and that its last term is above its first."""
    x = _entries(label, values, 0)[0]
    if len(x) < 2:
        raise CheckFailed(f"{label}: a trend needs at least two values")
    _never(label, "falls", -np.diff(x), x)
    verb = "rises" if x[-1] > x[0] else "does not rise"
    detail = f"{verb} from {_format(x[0])} to {_format(x[-1])} over {len(x)} values"
    _report(x[-1] > x[0], label, detail)


def slope(label: str, x: ArrayLike, y: ArrayLike, expected: float, tol: float = 0.05) -> None:
    """Check that the least-squares slope of log y against log x is within tol of expected."""
    xs, ys = _entries(label, x, y)
    if np.ptp(xs) == 0 or min(xs.min(), ys.min()) <= 0:
        raise CheckFailed(f"{label}: a slope needs at least two points, all positive")
    fitted = float(np.polyfit(np.log(xs), np.log(ys), 1)[0])
    detail = f"observed slope {fitted:z.3f}, predicted {expected:z.3f} ± {tol:g}"
    _report(abs(fitted - expected) <= tol, label, detail)


def table(
    columns: Mapping[str, Iterable[Any]] | Sequence[str],
    digits: int = 4,
    *,
    rows: Iterable[Iterable[Any]] | None = None,
) -> None:
    """Show a table, given as {heading: column}, or as a list of headings and its `rows`."""
    if isinstance(columns, Mapping) == (rows is not None):
        raise ValueError("columns must be {heading: column}, or a list of headings with rows")
    if isinstance(columns, Mapping):
        entries = [list(column) for column in columns.values()]
        if len({len(column) for column in entries}) != 1:
            raise ValueError("columns must all have the same length")
        rows = zip(*entries)
    assert rows is not None
    lines = [[_format(value, digits) for value in row] for row in rows]
    if any(len(line) != len(columns) for line in lines):
        raise ValueError(f"rows must each have {len(columns)} entries, one for each heading")
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "\n".join(f"<tr>{''.join(f'<td>{escape(c)}</td>' for c in row)}</tr>" for row in lines)
    html = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    text = "\n".join(" | ".join(row) for row in [list(columns), *lines])
    emit({"text/html": f'<div class="dsm-table">{html}</div>', "text/plain": text})


def hypotheses(function: Callable[[], None]) -> Callable[[], None]:
    """Decorate a function that asserts a notebook's hypotheses, in a cell of its own.

    It is called at once. Under IPython it is also called before every later cell and check, and
    while it fails, a cell shows its message and does not run. The exceptions are the cells that
    assign to a name which it reads, and those that ran before it and need no such name.
    """
    _hypotheses.declare(function)
    return function


@contextmanager
def may_fail(reason: str) -> Iterator[None]:
    """Give the reason why the checks in a ``with`` block can fail though no hypothesis does.

    It is shown with the failure. In a notebook that someone is running, the cell then goes on.
    """
    try:
        yield
    except CheckFailed as error:
        error.add_note(printable(reason))
        error.show_or_raise()


def exercise(checker: Callable[[Any], None]) -> Callable[[Any], None]:
    """Decorate a function that checks a reader's function, so that it says briefly what is wrong.

    An answer whose body is only ``...`` is not yet written, and is no error.
    """

    @wraps(checker)
    def judge(answer: Any) -> None:
        if not callable(answer):
            raise CheckFailed(f"{checker.__name__} needs your function itself, not its result")
        name, code = getattr(answer, "__name__", "Your function"), getattr(answer, "__code__", None)
        if code and _is_blank(code):
            emit({"text/plain": f"{name} is waiting for your code."})
            return
        results = []

        def watched(*arguments: Any, **keywords: Any) -> Any:
            try:
                results.append(answer(*arguments, **keywords))
            except Exception as error:
                failure = CheckFailed(f"{name} raised {type(error).__name__}: {error}")
                frames = traceback.extract_tb(error.__traceback__)[1:]
                for frame in [f for f in frames if f.filename == frames[0].filename][-1:]:
                    failure.add_note(f"It was at line {frame.lineno}: {frame.line}")
                raise failure from None
            if results[-1] is None:
                raise CheckFailed(f"{name} returned nothing. Is its `return` missing?")
            return results[-1]

        try:
            checker(watched)
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            if not results:
                raise
            kind = type(results[-1]).__name__
            message = f"The {kind} that {name} returned is not of the form asked for: {error}"
            raise CheckFailed(message) from None

    return judge


def solution() -> None:
    """Begin a cell that solves an exercise: label its outputs, and keep them folded with it."""
    text = "The book's solution gives:"
    emit({"text/html": f'<p class="dsm-ours">{text}</p>{_FOLDED}', "text/plain": text})


def _is_blank(code: CodeType) -> bool:
    """Whether a function does nothing but return None."""
    idle = ("RESUME", "NOP", "LOAD_CONST", "RETURN_CONST", "RETURN_VALUE")
    steps = dis.get_instructions(code)
    return all(step.opname in idle and step.argrepr in ("", "None") for step in steps)


def _format(value: object, digits: int = 4) -> str:
    """Round twice, or the last bit would decide how an exact tie such as 0.74995 is shown."""
    if isinstance(value, Integral) or not isinstance(value, Complex):
        return str(value)
    kind = float if isinstance(value, Real) else complex
    return format(kind(f"{value:.{digits + 3}g}"), f"z.{digits}g")


def _entries(label: str, observed: ArrayLike, reference: ArrayLike) -> tuple[Array, Array]:
    x, y = np.asarray(observed), np.asarray(reference)
    fits = y.ndim <= x.ndim and all(j in (1, i) for i, j in zip(x.shape[::-1], y.shape[::-1]))
    if x.ndim and not fits:
        raise CheckFailed(f"{label}: observed has shape {x.shape}, its reference {y.shape}")
    x, y = (1.0 * v.ravel() for v in np.broadcast_arrays(x, y))
    if x.size == 0:
        raise CheckFailed(f"{label}: there is nothing to check")
    if not (finite := np.isfinite(x) & np.isfinite(y)).all():
        raise CheckFailed(f"{label}: observed {x[~finite][0]} against {y[~finite][0]}")
    return x, y


def _compare(label: str, observed: ArrayLike, relation: str, bound: ArrayLike) -> None:
    x, b = _entries(label, observed, bound)
    if np.iscomplexobj(x) or np.iscomplexobj(b):
        raise CheckFailed(f"{label}: complex numbers have no order")
    excess = (x - b if relation == "≤" else b - x) / np.where(b == 0, 1, np.abs(b))
    holds = bool(excess.max() <= ROUNDING)
    # Among near ties take the first, so that rounding does not choose which case is shown.
    i = np.flatnonzero(excess >= excess.max() - (1e-6 if holds else 0))[0]
    verdict = relation if holds else f"is not {relation}"
    detail = f"observed {_format(x[i])} {verdict} bound {_format(b[i])}"
    notes = [f"ratio {_format(x[i] / b[i], 3 if holds else 9)}"] if b[i] else []
    notes += [f"tightest of {len(x)}"] if len(x) > 1 else []
    _report(holds, label, f"{detail} ({', '.join(notes)})" if notes else detail)


def _never(label: str, verb: str, moves: Array, x: Array) -> None:
    """Fail at the first of these moves between the terms of x that is more than rounding."""
    wrong = np.flatnonzero(moves > ROUNDING * np.abs(x[:-1]))
    if wrong.size:
        i = wrong[0]
        detail = f"{verb} from {_format(x[i])} to {_format(x[i + 1])} at entry {i + 1}"
        _report(False, label, detail)


def _report(holds: bool, label: str, detail: str) -> None:
    _hypotheses.confirm()
    if not holds:
        raise CheckFailed(printable(f"{label}: {detail}"))
    html = f'<div class="dsm-check">✓ <strong>{escape(label)}</strong>: {escape(detail)}</div>'
    emit({"text/html": html, "text/plain": f"✓ {label}: {detail}"})
