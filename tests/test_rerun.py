"""The chapters as a reader handles them: cells run again, parameters edited, a matrix put in."""

import ast
import contextlib
import io
import json
import os
import re
import signal

import numpy as np
import pytest

from dsmlib import checks, plots, sliders
from dsmlib._digest import digest
from dsmlib._hypotheses import BrokenHypothesis, global_names

from .chapters import NOTEBOOKS, cells, each_notebook, prompts, tagged, tags

pytestmark = pytest.mark.filterwarnings("always")  # as in a notebook, a warning stops nothing

BLUR = "np.exp(-50 * np.subtract.outer(np.linspace(0, 1, {}), np.linspace(0, 1, {})) ** 2) / 3"
MATRICES = {
    "tall": BLUR.format(30, 20),
    "wide": BLUR.format(20, 30),
    "random": "np.random.default_rng(0).normal(size=(12, 7))",
}
CPU_SECONDS = 60  # for a chapter; unlike the clock's, they do not depend on how busy the machine is
THOROUGH = os.environ.get("DSMLIB_EDITS") == "all"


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
    return global_names(compile(tagged(path, "parameters")[0].source, "<cell>", "exec"))[0]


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
        with pytest.raises(BrokenHypothesis):
            run_edited(path, edit)
    else:
        run_edited(path, edit)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize(
    "path", [path for path in NOTEBOOKS if "K" in parameters(path)], ids=lambda path: path.stem
)
def test_a_rectangular_matrix_works_in_place_of_the_papers(path, matrix):
    edit = f"K = {MATRICES[matrix]}\ny = K.T @ np.sin(np.linspace(0, 4, len(K)))"
    run_edited(path, edit)  # the chapter's own checks judge it


def hostile(value):
    """Values that a reader might try in place of this one, as code."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [0, -1, 10**12] + THOROUGH * [1, 2, value // 2, 2 * value, 10 * value, value + 0.5]
    if isinstance(value, float):
        near = [value * factor for factor in (1e-8, 1e-3, 0.1, 0.3, 3, 10, 1e3)] + [0.95, 0.99]
        return [0.0, -1.0, "np.nan", 1e-30, 1e30, 1 - 1e-9] + THOROUGH * near
    if isinstance(value, list):
        others = hostile(value[-1])
        ends = [f"[{', '.join(map(str, [*value[:-1], other]))}]" for other in others]
        return [[], value[::-1], *ends] + THOROUGH * [value[:1], value[:2], value[:1] * 3]
    if isinstance(value, np.ndarray):
        near = ["1e-3 * {0}", "1e3 * {0}", "{0}.tolist()", "-{0}"]
        return ["0 * {0}", "np.nan * {0}", "1e30 * {0}"] + THOROUGH * near
    return []


def is_explained(error):
    """A failed check needs a reason. Otherwise the chapter or the library must have written it."""
    if isinstance(error, checks.CheckFailed):
        return hasattr(error, "__notes__")
    return isinstance(error, BrokenHypothesis) or type(error) is RuntimeError


@contextlib.contextmanager
def time_limit():
    def give_up(*_):
        pytest.fail(f"still running after {CPU_SECONDS} s")

    before = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="Windows has no timer of CPU time")
@each_notebook
def test_a_hostile_edit_passes_or_is_explained_and_never_hangs(path):
    code, start = cells(path, "code"), {"__name__": "__main__"}
    edited = code.index(tagged(path, "parameters")[0])
    for cell in code[: edited + 1]:
        run(cell.source, start)
    later = [cell.source for cell in code[edited + 1 :]]
    used = {node.id for s in later for node in ast.walk(ast.parse(s)) if isinstance(node, ast.Name)}
    original, unexplained = dict(start), []
    for name in sorted(parameters(path) & used):
        for value in hostile(original[name]):
            edit = f"{name} = {str(value).format(name)}"
            start.clear()  # in place, since the functions defined so far read this dictionary
            start.update(original)
            try:
                with time_limit():
                    for source in [edit, *later]:
                        run(source, start)
            except (Exception, pytest.fail.Exception) as error:
                if not is_explained(error):
                    unexplained.append(f"{edit}: {type(error).__name__}: {error}")
    assert not unexplained, "\n".join(unexplained)
