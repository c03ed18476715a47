"""Scripts print under any encoding. Redirected output on Windows, for one, is cp1252."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PROGRAMS = sorted([*ROOT.glob("benchmarks/*.py"), *ROOT.glob("tools/*.py")])
SCRIPT = """
import dsmlib
from dsmlib import checks, plots, sliders
from dsmlib.__main__ import main

checks.at_most("‖uₙ‖² for δ → 0", 1, 2)
checks.slope("rate", [1, 2], [1, 4], 2)
checks.table({"λ": [0.5]})
plots.show(plots.axes("x", "y"), "Error against δ")
sliders.slider(lambda n: plots.axes("x", "y"), "Error against δ", n=[1])
try:
    checks.at_least("false", 1, 2)
except checks.CheckFailed as error:
    print(error)
for rule in (dsmlib.Discrepancy(10), dsmlib.Discrepancy(1e-3), dsmlib.Balancing(1e-3), 3):
    print(dsmlib.run(dsmlib.iterate(dsmlib.matrices.exact([[1.0]], [1.0])), rule))
main(["--delta", "0.05"])
"""


@pytest.mark.parametrize(
    ("encoding", "check", "sign"),
    [
        ("ascii", r"ok ||un||^2 for delta \u2192 0: observed 1 <= bound 2 (ratio 0.5)", "+/-"),
        ("cp1252", r"ok ||un||² for delta \u2192 0: observed 1 <= bound 2 (ratio 0.5)", "±"),
        ("utf-8", "✓ ‖uₙ‖² for δ → 0: observed 1 ≤ bound 2 (ratio 0.5)", "±"),
    ],
)
def test_a_script_prints_plain_text_in_its_own_encoding(tmp_path, encoding, check, sign):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT, "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, script], env=environment, capture_output=True, encoding=encoding
    )
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert lines[0] == check and lines[1].endswith(f"2.000 {sign} 0.05")
    assert lines[4].startswith("Figure: Error against") and "Stopped at n = 1" in done.stdout


def unprintable(source):
    """The characters that a program may print and cp1252 lacks, unless it sets its own encoding.

    Any string counts but a docstring, and the module's docstring does if the program uses it.
    """
    if "stdout.reconfigure(" in source:
        return set()
    tree = ast.parse(source)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    text = "".join(str(node.value) for node in constants if node not in docstrings)
    if "__doc__" in source.replace("__doc__.splitlines()[0]", ""):
        text += ast.get_docstring(tree)
    elif "__doc__" in source:
        text += ast.get_docstring(tree).splitlines()[0]
    return {character for character in text if not character.encode("cp1252", "ignore")}


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_benchmark_or_tool_can_print_all_its_text(path):
    """Read and not run, since the benchmarks take minutes and need their peers."""
    assert not unprintable(path.read_text("utf-8"))


def test_unprintable_text_is_found_in_a_label_and_in_the_help():
    assert unprintable('"""δ"""\nlabel = f"σ = {1} ± 2"') == {"σ"}
    assert unprintable('"""δ"""\nprint(__doc__)') == {"δ"}
