"""The chapters on solve against its code."""

import ast
import importlib
import re
from numbers import Real
from pathlib import Path

import pytest

import dsmlib.solver

from .helpers import prose

BOOK, SOLVER = Path(__file__).resolve().parents[1] / "book", Path(dsmlib.solver.__file__).parent


def test_the_table_has_every_threshold_with_its_value():
    constants = []
    for path in SOLVER.glob("[a-z]*.py"):
        module = vars(importlib.import_module(f"dsmlib.solver.{path.stem}"))
        assignments = [x for x in ast.parse(path.read_text("utf-8")).body if type(x) is ast.Assign]
        names = [x.id for a in assignments for x in ast.walk(a.targets[0]) if type(x) is ast.Name]
        constants += [(name, module[name]) for name in names if isinstance(module[name], Real)]
    listed = re.findall(
        r"^\|[^|]*\| `([A-Z_]+)` \| (\S+) \|", prose(BOOK / "17-inside-solve.ipynb"), re.M
    )
    assert len(listed) == len(constants) > 20
    assert {name: float(value) for name, value in listed} == pytest.approx(dict(constants), 1e-4, 0)


def test_the_table_has_every_doubt():
    table = prose(BOOK / "17-inside-solve.ipynb").split("| Doubt |")[1].split("\n\n")[0]
    listed = [row.split("|")[1].strip() for row in table.splitlines()[2:]]
    tree = ast.parse((SOLVER / "doubts.py").read_text("utf-8"))
    functions = [x for x in tree.body if isinstance(x, ast.FunctionDef) and x.returns]
    doubts = [x.name for x in functions if ast.unparse(x.returns) == "str | None"]
    assert len(doubts) > 5
    assert sorted("_" + x.replace("'", "").replace(" ", "_") for x in listed) == sorted(doubts)


def test_the_guide_quotes_only_messages_that_exist():
    table = prose(BOOK / "13-your-equation.ipynb").split("| The message says")[1].split("\n\n")[0]
    quoted = [row.split("|")[1] for row in table.splitlines()[2:]]
    sources = [SOLVER / "doubts.py", SOLVER.parent / "stopping.py"]
    code = re.sub(r'"\s+f?"', "", " ".join(p.read_text("utf-8") for p in sources)).lower()
    phrases = [x.strip().lower() for row in quoted for x in re.split(r";|…|\d{4}", row)]
    assert len(phrases) > 15 and not [phrase for phrase in phrases if phrase not in code]
