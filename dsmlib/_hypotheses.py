"""Keep a notebook from running on while one of its hypotheses is broken.

An error stops only its own cell. The reader can run the next one by hand, and Run All may do so
too. So the hypotheses are tested again before every cell, through IPython's hook for rejecting one.
"""

import ast
import builtins
import dis
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import CodeType
from typing import Any

from IPython.core.error import InputRejected
from IPython.core.getipython import get_ipython

from ._output import Brief


class BrokenHypothesis(Brief, InputRejected):
    """The parameters break a hypothesis."""


def declare(hypotheses: Callable[[], None]) -> None:
    """Test the hypotheses now and, under IPython, from now on."""
    if (shell := get_ipython()) is None:
        _test(hypotheses)
        return
    if (guard := _guard()) is None:
        guard = Guard(shell, hypotheses)
        shell.ast_transformers.append(guard)
    guard.hypotheses = hypotheses
    guard.admits()


def confirm() -> None:
    """Raise if a hypothesis is broken, as it may have been since the running cell began."""
    if (guard := _guard()) and not guard.is_above:
        _test(guard.hypotheses)


class Guard(ast.NodeTransformer):
    """Holds back every cell but those that Run All must pass on its way to a correction."""

    def __init__(self, shell: Any, hypotheses: Callable[[], None]) -> None:
        self.hypotheses = hypotheses
        self.is_above = False  # of the running cell
        self.above: set[str] = set()  # the cells that have run and owe nothing to the parameters
        known = set(dir(builtins)) | {"get_ipython"}
        for source in shell.history_manager.input_hist_parsed:
            with suppress(SyntaxError):
                cell = ast.parse(source)
                bound, read = global_names(compile(cell, "<cell>", "exec"))
                if read <= known | bound and not sets_parameters(cell, self.hypotheses):
                    self.above.add(ast.dump(cell))
                    known |= bound

    def visit_Module(self, cell: ast.Module) -> ast.Module:
        self.is_above = ast.dump(cell) in self.above
        name = self.hypotheses.__name__
        declares = any(isinstance(s, ast.FunctionDef) and s.name == name for s in cell.body)
        passes = self.is_above or declares or sets_parameters(cell, self.hypotheses)
        return cell if passes or self.admits() else ast.Module([], [])

    def admits(self) -> bool:
        """Whether the hypotheses hold. If not, say so under the running cell."""
        try:
            _test(self.hypotheses)
        except BrokenHypothesis as error:
            error.show_or_raise()
            return False
        return True


def sets_parameters(cell: ast.Module, hypotheses: Callable[[], None]) -> bool:
    """Whether the cell gives a fresh value to a name that the hypotheses read."""
    fresh = set()
    for statement in cell.body:
        if isinstance(statement, ast.FunctionDef):
            fresh.add(statement.name)
        elif isinstance(statement, ast.Assign):
            names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            read = {name.id for name in names if isinstance(name.ctx, ast.Load)}
            fresh |= {name.id for name in names} - read
    return bool(fresh & global_names(hypotheses.__code__)[1])


def global_names(code: CodeType) -> tuple[set[str], set[str]]:
    """The global names that the code binds, and those that it reads."""
    scopes, steps = [code], list[dis.Instruction]()
    for scope in scopes:
        scopes += [inner for inner in scope.co_consts if isinstance(inner, CodeType)]
        steps += dis.get_instructions(scope)
    bound = {s.argval for s in steps if s.opname in ("STORE_NAME", "STORE_GLOBAL")}
    return bound, {s.argval for s in steps if s.opname in ("LOAD_NAME", "LOAD_GLOBAL")}


def _guard() -> Guard | None:
    transformers = getattr(get_ipython(), "ast_transformers", [])
    return next((found for found in transformers if isinstance(found, Guard)), None)


def _test(hypotheses: Callable[[], None]) -> None:
    try:
        hypotheses()
    except Exception as error:
        reason = str(error)
        if not (isinstance(error, AssertionError) and reason):
            line = traceback.extract_tb(error.__traceback__)[:2][-1].line
            reason = f"The parameters do not suit `{line}` ({error!r})"
        broken = BrokenHypothesis(reason)
        broken.add_note("Correct the cell of parameters, run it, and then run the chapter again.")
        raise broken from None
