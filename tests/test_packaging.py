"""The distributions, the lock, and the Pythons that the project says it supports."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from scipy.optimize import nnls

import dsmlib
from tools import lock, pythons

from .chapters import ROOT, cells, each_notebook

LEFTOVERS = shutil.ignore_patterns(".*", "_build", "build", "dist", "*.egg-info", "__pycache__")


def leftovers(folder, names):
    environments = {name for name in names if Path(folder, name, "pyvenv.cfg").exists()}
    return environments | LEFTOVERS(folder, names)


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(kind, source):
    python("-c", f"from setuptools import build_meta; build_meta.build_{kind}('dist')", cwd=source)
    (archive,) = (source / "dist").iterdir()
    return archive


def lines(name):
    found = (line.partition("#")[0] for line in (ROOT / name).read_text("utf-8").splitlines())
    return [line.strip() for line in found if line.strip()]


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    """The source distribution, unpacked."""
    folder = tmp_path_factory.mktemp("sdist")
    archive = build("sdist", shutil.copytree(ROOT, folder / "checkout", ignore=leftovers))
    python("-m", "tarfile", "--extract", archive, cwd=folder)
    return folder / f"dsmlib-{dsmlib.__version__}"


def test_the_tests_of_the_source_distribution_can_be_collected(sdist):
    found = python("-m", "pytest", "--collect-only", "-q", "tests", cwd=sdist)
    for path in (ROOT / "tests").glob("test_*.py"):
        assert f"tests/{path.name}::" in found


def test_the_wheel_holds_the_whole_library_and_nothing_else(sdist, tmp_path):
    with zipfile.ZipFile(build("wheel", sdist)) as wheel:
        files = {name for name in wheel.namelist() if ".dist-info/" not in name}
        wheel.extractall(tmp_path)
    modules = {path.relative_to(ROOT).as_posix() for path in (ROOT / "dsmlib").rglob("*.py")}
    assert files == modules | {"dsmlib/py.typed"}
    script = (
        "import sys, dsmlib\n"
        "print(dsmlib.__file__, *{'matplotlib', 'IPython', 'PIL'} & set(sys.modules))"
    )
    assert Path(python("-c", script, cwd=tmp_path).strip()) == tmp_path / "dsmlib" / "__init__.py"


def test_the_lock_pins_all_that_is_asked_for_and_names_no_place():
    pins = list(map(Requirement, lines(lock.LOCK)))  # an index option or a path would fail
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) for pin in pins)
    for wanted in map(Requirement, lock.wanted()):
        name = canonicalize_name(wanted.name)
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == name]
        assert list(wanted.specifier.filter(versions)), f"run `make lock` for {wanted}"


def test_the_requirements_install_the_library_and_obey_the_lock():
    options = [line for line in lines("requirements.txt") if line.startswith("-")]
    assert options == ["-e .[plot,dev]", f"-c {lock.LOCK}"]


@each_notebook
def test_a_chapter_imports_only_what_the_plotting_extra_brings(path):
    code = ast.parse("\n".join(cell.source for cell in cells(path, "code")))
    modules = {node.module for node in ast.walk(code) if isinstance(node, ast.ImportFrom)}
    modules |= {a.name for n in ast.walk(code) if isinstance(n, ast.Import) for a in n.names}
    brought = {"dsmlib", "numpy", "scipy", "matplotlib", "IPython", "ipywidgets"}
    assert {module.partition(".")[0] for module in modules} <= brought | sys.stdlib_module_names


def test_the_admitted_scipy_has_a_sound_nnls():
    """SciPy 1.15 misses the conditions of optimality on about one in six of these problems."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (scipy,) = (r for r in map(Requirement, project["dependencies"]) if r.name == "scipy")
    assert "1.15.3" not in scipy.specifier
    rng = np.random.default_rng(0)
    for _ in range(300):
        A, b = rng.random((2, 2)), rng.random(2)
        x = nnls(A, b)[0]
        gradient = A.T @ (A @ x - b)
        assert x.min() >= 0 and gradient.min() > -1e-10 and abs(x @ gradient) < 1e-10


@pytest.mark.parametrize("version", ["3.10", "3.15"])
def test_another_python_is_told_what_will_do(version):
    assert f"3.11 to 3.14, and this is {version}" in pythons.refusal(version)


def test_the_workflow_tests_every_supported_python():
    path = ROOT / ".github" / "workflows" / "ci.yml"
    if not path.exists():
        pytest.skip("the source distribution has no workflows")
    matrix = yaml.safe_load(path.read_text("utf-8"))["jobs"]["test"]["strategy"]["matrix"]
    assert tuple(matrix["python"]) == pythons.SUPPORTED
    assert not any(map(pythons.refusal, matrix["python"]))
