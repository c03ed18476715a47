"""The chapters as a reader handles them: cells run again, parameters edited, a matrix put in."""

import ast
import contextlib
import io
import json
import re

import pytest

from dsmlib import checks, plots, sliders
from dsmlib._digest import digest

from .chapters import NOTEBOOKS, cells, each_notebook, prompts, tags

pytestmark = pytest.mark.filterwarnings("always")  # as in a notebook, a warning stops nothing

BLUR = "np.exp(-50 * np.subtract.outer(np.linspace(0, 1, {}), np.linspace(0, 1, {})) ** 2) / 3"
MATRICES = {
    "tall": BLUR.format(30, 20),
    "wide": BLUR.format(20, 30),
    "random": "np.random.default_rng(0).normal(size=(12, 7))",
}


@pytest.fixture(autouse=True)
def print_figures(monkeypatch):
    """A figure prints what it would draw, which is quicker than drawing it."""

    def render(drawing):
        print(json.dumps(digest(drawing.figure.get_figure(root=True))))
        return b"", 1

    monkeypatch.setattr(plots, "render", render)
    monkeypatch.setattr(sliders, "render", render)


def run(source, names):
    """All that a cell shows, the value of its last line included."""
    tree, shown = ast.parse(source), io.StringIO()
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(shown):
        exec(compile(tree, "<cell>", "exec"), names)
        if last and (value := eval(ast.unparse(last), names)) is not None:
            print(repr(value))
    return shown.getvalue()


def run_edited(path, edit):
    """Run the chapter with more lines at the end of its parameters."""
    names = {"__name__": "__main__"}
    return [
        run(f"{cell.source}\n{edit}" if "parameters" in tags(cell) else cell.source, names)
        for cell in cells(path, "code")
    ]


def parameters(path):
    sources = [cell.source for cell in cells(path, "code") if "parameters" in tags(cell)]
    found = ast.walk(ast.parse("\n".join(sources)))
    return {n.id for n in found if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


@each_notebook
def test_a_cell_that_is_run_again_shows_the_same(path):
    sources, names = [cell.source for cell in cells(path, "code")], {"__name__": "__main__"}
    first = [run(source, names) for source in sources]
    at_the_end = dict(names)
    for source, shown in zip(sources, first):
        assert run(source, names) == shown, f"alone:\n{source}"
        names.update(at_the_end)
    for source, shown in zip(sources[::-1], first[::-1]):
        assert run(source, names) == shown, f"last first:\n{source}"


@pytest.mark.parametrize(
    ("path", "prompt"),
    [
        pytest.param(path, prompt, id=f"{path.stem}-{i}")
        for path in NOTEBOOKS
        for i, prompt in enumerate(prompts(path), 1)
    ],
)
def test_an_invited_edit_runs_or_names_the_hypothesis_that_it_breaks(path, prompt):
    edits = re.findall(r"`((\w+) = [^`]+)`", prompt)
    assert edits and {name for _, name in edits} <= parameters(path)
    edit = "\n".join(line for line, _ in edits)
    if "message" in prompt:
        with pytest.raises(AssertionError, match=r"\w+ \w+") as raised:
            run_edited(path, edit)
        assert not isinstance(raised.value, checks.CheckFailed)
    else:
        run_edited(path, edit)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize(
    "path", [path for path in NOTEBOOKS if "K" in parameters(path)], ids=lambda path: path.stem
)
def test_a_rectangular_matrix_works_in_place_of_the_papers(path, matrix):
    edit = f"K = {MATRICES[matrix]}\ny = K.T @ np.sin(np.linspace(0, 4, len(K)))"
    run_edited(path, edit)  # the chapter's own checks judge it
