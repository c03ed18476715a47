"""Hypotheses and exercises under IPython, where a reader runs cells in any order."""

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from dsmlib import checks as check

from .chapters import cells, each_notebook, tagged
from .test_rerun import parameters

IMPORTS = "from dsmlib import checks as check"
ABOVE = "check.at_most('above', 1, 2)"
HYPOTHESES = """
@check.hypotheses
def hypotheses():
    assert C > 2, "The rule needs C > 2"
"""
DERIVED = "twice = 2 * C"
BELOW = "check.at_least('below', twice, 1)"


@pytest.fixture
def run(capsys, tmp_path):
    """A function that runs cells in a new shell, as a front end does, and returns their output."""
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path))

    def run(*sources, read=True):
        shell.parent_header = {"content": {"allow_stdin": read}}
        run.results = [shell.run_cell(source, store_history=True) for source in sources]
        return capsys.readouterr().out

    yield run
    shell.restore_sys_module_state()
    InteractiveShell.clear_instance()


def chapter(C):
    return IMPORTS, ABOVE, f"C = {C}", HYPOTHESES, DERIVED, BELOW


@pytest.mark.parametrize("before", [(), chapter(3), (BELOW,), (IMPORTS, BELOW)])
def test_every_later_cell_names_the_broken_hypothesis_and_a_correction_recovers(run, before):
    run(*before)
    shown = run(*chapter(1.5))
    assert shown.count("needs C > 2") == 3 and "✓ below" not in shown
    assert all(result.success for result in run.results)  # or Run All would leave blank cells
    assert len(run(BELOW).splitlines()) == 2
    shown = run(*chapter(3))
    assert shown.count("✓") == 2 and "needs" not in shown


def test_a_broken_hypothesis_fails_a_build(run):
    run(*chapter(1.5), read=False)
    assert [result.success for result in run.results] == [True] * 3 + [False] * 3


@pytest.mark.parametrize("sources", [("C = 1.5", BELOW), (f"C = 1.5\n{BELOW}",), ("C -= 2", BELOW)])
def test_the_cell_of_hypotheses_need_not_be_run_again(run, sources):
    run(*chapter(3))
    shown = run(*sources)
    assert "needs C > 2" in shown and "✓" not in shown
    assert "✓ below" in run("C = 4", BELOW)


def test_a_parameter_of_the_wrong_kind_is_explained(run):
    assert "do not suit `assert C > 2" in run(*chapter("2,5"))


def test_a_failure_that_is_allowed_gives_its_reason_and_stops_only_a_build(run):
    cell = "with check.may_fail('It is a limit.'):\n    check.decreasing('x', [1, 2])\nprint('on')"
    assert run(IMPORTS, cell).splitlines()[1:] == ["It is a limit.", "on"]
    assert run(cell, read=False).splitlines()[1:] == ["It is a limit."]


@each_notebook
def test_a_chapter_runs_nothing_under_a_broken_hypothesis(run, path):
    sources = [cell.source for cell in cells(path, "code")]
    i = sources.index(tagged(path, "parameters")[0].source)
    spoiled = "".join(f"\n{name} = None" for name in parameters(path))
    run(*sources[:i], sources[i] + spoiled)
    for source in sources[i + 1 :]:
        shown = run(source).splitlines()
        assert len(shown) == 2 and shown[0].startswith("BrokenHypothesis"), source
    assert "BrokenHypothesis" not in run(*sources[: i + 3])
    assert all(result.success for result in run.results)


CHECKER = """
@check.exercise
def check_halves(function):
    low, high = function(4)
    check.close("the halves", [low, high], [2, 2])
"""


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("...", "mine is waiting for your code"),
        ("'''Halve x.'''", "mine is waiting for your code"),
        ("return x / 2, x / 2", "✓ the halves"),
        ("halves = x / 2, x / 2", "`return` missing"),
        ("return x / 2, x / 3", "observed 1.33333, expected 2"),
        ("return 2", "The int that mine returned"),
        ("return 'ab'", "The str that mine returned"),
        ("return x / two", "line 2: return x / two"),
        ("return __import__('numpy').linalg.inv(x)", "line 2: return __import__"),
    ],
)
def test_an_answer_is_judged_in_a_few_lines(run, body, words):
    shown = run(IMPORTS, CHECKER, f"def mine(x):\n    {body}\ncheck_halves(mine)")
    assert words in shown and len(shown.splitlines()) <= 2
    assert run.results[-1].success == ("waiting" in words or "✓" in words)


def test_a_checker_needs_the_function_itself():
    with pytest.raises(check.CheckFailed, match="function itself"):
        check.exercise(print)(2)
