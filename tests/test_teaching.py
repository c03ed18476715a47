"""What a student meets in each chapter, read from the stored notebooks."""

import ast
import re

import pytest

from dsmlib._hypotheses import global_names

from .chapters import NOTEBOOKS, cells, code_in_view, each_notebook, prompts, tagged, tags, unfolded
from .helpers import OF_THE_PAPER, prose

WIDTH = 72
EDITS = "# Put an edit below this line, in place of the last one."


def figures(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.get("outputs", []))


@each_notebook
def test_code_in_view_fits_a_blackboard(path):
    lines = [line for cell in code_in_view(path) for line in cell.source.splitlines()]
    assert not [line for line in lines if len(line) > WIDTH]


@each_notebook
def test_code_in_view_uses_nothing_that_is_defined_out_of_view(path):
    in_view, hidden, used = code_in_view(path), set(), set()
    for cell in cells(path, "code"):
        bound, read = global_names(compile(cell.source, "<cell>", "exec"))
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
    found = tagged(path, "parameters")
    assert len(found) == 1 and found[0] in code_in_view(path)
    assert found[0].source.endswith(EDITS) and prompts(path)


@each_notebook
def test_the_hypotheses_have_the_next_cell_to_themselves(path):
    all_cells = NOTEBOOKS[path].cells
    cell = all_cells[all_cells.index(tagged(path, "parameters")[0]) + 1]
    assert tagged(path, "hypotheses") == [cell] and "hide-input" in tags(cell)
    (function,) = ast.parse(cell.source).body
    assert [ast.unparse(line) for line in function.decorator_list] == ["check.hypotheses"]
    assert all(node.msg for node in ast.walk(function) if isinstance(node, ast.Assert))


@each_notebook
def test_every_loop_is_bounded(path):
    nodes = [node for cell in cells(path, "code") for node in ast.walk(ast.parse(cell.source))]
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    endless = [node for node in nodes if isinstance(node, ast.While)]
    endless += [call for call in calls if ast.unparse(call.func) in ("itertools.count", "count")]
    assert not [ast.unparse(node) for node in endless]


@each_notebook
def test_each_checker_is_followed_by_a_cell_to_type_in(path):
    code = cells(path, "code")
    checkers = [i for i, c in enumerate(code) if re.search(r"def check_\w+\(function", c.source)]
    assert [code[i + 1] for i in checkers] == tagged(path, "answer")
    for checker, answer, solution in (code[i : i + 3] for i in checkers):
        assert "@check.exercise" in checker.source and answer in code_in_view(path)
        (waiting,) = answer.outputs
        name = waiting.data["text/plain"].removesuffix(" is waiting for your code.")
        assert f"def {name}(" in answer.source
        assert "hide-cell" in tags(solution) and name not in solution.source


@each_notebook
def test_each_solution_in_code_stays_folded(path):
    for cell in tagged(path, "hide-cell"):
        assert cell.source.startswith("check.solution()\n"), cell.source
        assert cell.metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}


@each_notebook
def test_no_output_dies_with_the_kernel(path):
    nodes = [node for cell in cells(path, "code") for node in ast.walk(ast.parse(cell.source))]
    sliders = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "slider"]
    assert all(len([k for k in call.keywords if k.arg != "alt"]) == 1 for call in sliders)
    assert not [cell.source for cell in cells(path, "code") if "ipywidgets" in cell.source]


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
