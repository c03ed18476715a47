"""What a student meets in each chapter, read from the stored notebooks."""

import dis
import re
from types import CodeType

import pytest

from .chapters import NOTEBOOKS, cells, code_in_view, each_notebook, prompts, tags, unfolded
from .helpers import OF_THE_PAPER, prose

WIDTH = 72


def figures(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.get("outputs", []))


def global_names(source):
    """The global names that the code binds, and those that it reads."""
    scopes, steps = [compile(source, "<cell>", "exec")], []
    for scope in scopes:
        scopes += [inner for inner in scope.co_consts if isinstance(inner, CodeType)]
        steps += dis.get_instructions(scope)
    bound = {s.argval for s in steps if s.opname in ("STORE_NAME", "STORE_GLOBAL")}
    return bound, {s.argval for s in steps if s.opname in ("LOAD_NAME", "LOAD_GLOBAL")}


@each_notebook
def test_code_in_view_fits_a_blackboard(path):
    lines = [line for cell in code_in_view(path) for line in cell.source.splitlines()]
    assert not [line for line in lines if len(line) > WIDTH]


@each_notebook
def test_code_in_view_uses_nothing_that_is_defined_out_of_view(path):
    in_view, hidden, used = code_in_view(path), set(), set()
    for cell in cells(path, "code"):
        bound, read = global_names(cell.source)
        if cell in in_view:
            hidden -= bound
            used |= read & hidden
        else:
            hidden |= bound
    assert not used


@each_notebook
def test_every_figure_has_a_numbered_caption(path):
    all_cells, labels = NOTEBOOKS[path].cells, []
    for cell, following in zip(all_cells, [*all_cells[1:], None]):
        if figures(cell):
            assert figures(cell) == 1, cell.source
            labels.append(f"**Figure {int(path.name[:2])}.{len(labels) + 1}.**")
            caption = following.source.split("\n\n")[0] if following else ""
            assert caption.startswith(labels[-1]) and len(caption.split()) > 8, labels[-1]
    assert re.findall(r"\*\*Figure [\d.]+\*\*", prose(path)) == labels


@each_notebook
def test_one_cell_of_parameters_is_in_view_with_things_to_try(path):
    found = [cell for cell in cells(path, "code") if "parameters" in tags(cell)]
    assert len(found) == 1 and found[0] in code_in_view(path)
    assert prompts(path)


@each_notebook
def test_the_exercises_begin_with_a_warm_up(path):
    assert re.search(r"^\*\*Exercise 1\.\*\* \(Warm-up", prose(path), re.M)


@pytest.mark.parametrize("name", OF_THE_PAPER)
def test_each_statement_is_seen_at_work_before_it_is_checked(name):
    kinds, inside = [], False
    for cell in (cell for path in NOTEBOOKS for cell in unfolded(path)):
        if cell.cell_type == "markdown":
            for title in re.findall(r"^## (.*)", cell.source, re.M):
                inside = title.startswith(f"{name}: ")
        for output in cell.get("outputs", []) if inside else []:
            data = output.get("data", {})
            if "image/png" in data or "dsm-table" in data.get("text/html", ""):
                kinds.append("seen")
            elif "dsm-check" in data.get("text/html", ""):
                kinds.append("checked")
    assert kinds[:1] == ["seen"] and "checked" in kinds
