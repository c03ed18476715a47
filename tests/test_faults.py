"""The lists of faults, read against the book without running it; and the runner's verdicts."""

import json
import re

import nbformat
import pytest

from tools.faults import catalogue, execution
from tools.faults.__main__ import main
from tools.faults.catalogue import ROOT, FalseVersion, LibraryFault, Unsound

from .helpers import OF_THE_PAPER

FAULTS = catalogue.load()
IN_LIBRARY = [fault for fault in FAULTS if isinstance(fault, LibraryFault)]
FALSE_VERSIONS = [fault for fault in FAULTS if isinstance(fault, FalseVersion)]
CHAPTERS = {int(path.name[:2]): path for path in (ROOT / "book").glob("[0-9]*.ipynb")}
STEP = """
from dsmlib import checks, iterate, matrices
u = next(iterate(matrices.exact([[1.0]], [1.0]))).u[0]  # 0.6, or 0.8 without the 1 − q
"""
VERSION = {
    "name": "lowered",
    "statement": "Lemma 1",
    "description": "the bound is lowered",
    "right": "bound = 3",
    "wrong": "bound = 1.5",
    "check": "own",
}


def sections(path):
    """The stored output under each second-level heading, its subsections included."""
    found, title = {"": ""}, ""
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "markdown":
            for title in re.findall(r"^## (.*)", cell.source, re.M):
                found[title] = ""
        for output in cell.get("outputs", []):
            found[title] += output.get("data", {}).get("text/plain", "") + "\n"
    return found


SECTIONS = {number: sections(path) for number, path in CHAPTERS.items()}
STATEMENTS = {
    match[1]: (number, output)
    for number, chapter in SECTIONS.items()
    for title, output in chapter.items()
    if (match := re.match(r"((?:Lemma|Theorem|Proposition) \d+\.\d+): ", title))
}


def notebook(path, *sources):
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
    return path


def write_list(path, *tables):
    rows = [[f"{key} = {json.dumps(value)}" for key, value in table.items()] for table in tables]
    path.write_text("".join("\n".join(["[[fault]]", *row, ""]) for row in rows), "utf-8")


@pytest.mark.parametrize("fault", IN_LIBRARY, ids=lambda fault: fault.name)
def test_each_library_fault_can_still_be_planted(fault):
    compile(catalogue.planted_module(fault, ROOT / "dsmlib"), fault.module, "exec")
    assert fault.chapter in CHAPTERS


@pytest.mark.parametrize("fault", FALSE_VERSIONS, ids=lambda fault: fault.name)
def test_each_false_version_can_still_be_planted_and_names_a_check_that_runs(fault):
    _, source = catalogue.planted_cell(fault, catalogue.code_cells(CHAPTERS[fault.chapter]))
    compile(source, fault.name, "exec")
    assert any(f"✓ {fault.check}" in output for output in SECTIONS[fault.chapter].values())


@pytest.mark.parametrize("name", sorted({*OF_THE_PAPER, *STATEMENTS}))
def test_each_statement_has_a_false_version_for_a_check_in_its_own_section(name):
    chapter, output = STATEMENTS[name]
    versions = [f for f in FALSE_VERSIONS if (f.statement, f.chapter) == (name, chapter)]
    assert any(f"✓ {fault.check}" in output for fault in versions)


@pytest.mark.parametrize("module", ["iteration", "no/such/module"])
def test_a_fault_whose_line_has_gone_is_an_error(module):
    fault = IN_LIBRARY[0]._replace(module=module, right="no such line")
    with pytest.raises(Unsound, match=f"occurs 0 times in dsmlib/{module}.py"):
        catalogue.planted_module(fault, ROOT / "dsmlib")


def test_a_false_version_that_fits_two_cells_is_an_error():
    with pytest.raises(Unsound, match="occurs 2 times in the code of chapter 5.*05.toml"):
        catalogue.planted_cell(FalseVersion(**VERSION, listed_in="05"), ["bound = 3"] * 2)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([VERSION, VERSION], "more than one fault is called lowered"),
        ([VERSION | {"wrong": VERSION["right"]}], "lowered changes nothing"),
        ([VERSION | {"check": ""}], "lowered names no check"),
        ([VERSION | {"module": "haar"}], "missing or unknown fields: module"),
    ],
)
def test_a_malformed_list_is_an_error(tmp_path, tables, message):
    write_list(tmp_path / "01.toml", *tables)
    with pytest.raises(Unsound, match=message):
        catalogue.load(tmp_path)


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        ("checks.close('first step', u, 0.6)", 0, "failed check: first step: observed 0.8"),
        ("1 / int(u < 0.7)", 0, "crash: ZeroDivisionError"),
        ("print(u)", 1, "Survived: u-weight."),
        ("checks.close('first step', u, 0.7)", 2, "does not pass without a fault"),
    ],
)
def test_the_verdict_on_a_library_fault(tmp_path, capsys, line, status, text):
    path = notebook(tmp_path / "one.ipynb", STEP + line)
    assert main(["u-weight", "--notebooks", str(path)]) == status
    assert text in "".join(capsys.readouterr())


@pytest.mark.parametrize("fork", sorted({False, execution.CAN_FORK}))
def test_a_false_version_is_caught_only_by_its_own_check(tmp_path, capsys, monkeypatch, fork):
    monkeypatch.setattr(execution, "CAN_FORK", fork)
    path = notebook(
        tmp_path / "01-one.ipynb",
        "from dsmlib import checks\nbounds = []",
        "bound = 3\nbounds.append(bound)",  # an edit that leaked into the next would show here
        "checks.at_most('other', 1, min(bounds))\nchecks.at_most('own', [2], min(bounds))",
    )
    edits = {"other": "bound = 0.5", "slack": "bound = 2.5", "crash": "bound = 1 / 0"}
    edits["misshapen"] = "bound = [3, 3, 3]"
    survivors = [VERSION | {"name": name, "wrong": wrong} for name, wrong in edits.items()]
    write_list(tmp_path / "01.toml", *survivors, VERSION)
    assert main(["--chapter", "01", "--notebooks", str(path)], lists=tmp_path) == 1
    printed = capsys.readouterr().out
    assert "False versions: caught 1 of 5" in printed
    assert "Survived: other, slack, crash, misshapen." in printed


def test_a_cell_that_hangs_is_not_a_catch(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(execution, "CELL_SECONDS", 0.1)
    monkeypatch.setattr(execution, "GUARD", "")  # importing the library takes longer than that
    path = notebook(tmp_path / "one.ipynb", "while True: pass")
    assert main(["u-weight", "--notebooks", str(path)]) == 1
    assert "did not finish" in capsys.readouterr().out


def test_a_notebook_that_imports_another_copy_is_an_error_and_not_a_catch(tmp_path):
    with pytest.raises(Unsound, match="did not import the scratch library"):
        execution.execute(notebook(tmp_path / "one.ipynb", STEP), tmp_path)
