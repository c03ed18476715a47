"""What pytest needs in order to run with no flag, and a comparison of the notebooks' pictures."""

import os
from pathlib import Path

os.environ["MATPLOTLIBRC"] = str(Path(__file__).parent / "book" / "matplotlibrc")

# The first import scans the fonts, and may say so on stderr. That must not happen in a notebook.
import matplotlib.font_manager  # noqa: F401
import pytest
from threadpoolctl import threadpool_limits

from tools import figures

collect_ignore = ["_build", "benchmarks", "book/_ext", "tools"]

ADVICE = """
If the change is meant, run `make refresh`. If rounding decides a curve's shape, leave it out or
draw it with gid="rounding"."""


def pytest_configure(config):
    if "OPENBLAS_NUM_THREADS" not in os.environ:  # small matrices: more threads only compete
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the kernels
        threadpool_limits(1)  # and for this process, which has loaded NumPy already
    if not getattr(config.option, "nbval_sanitize_with", None):
        config.option.nbval_sanitize_with = str(Path(__file__).parent / "tests" / "nbval.cfg")
    if not getattr(config.option, "nbval_kernel_name", None):
        config.option.nbval_current_env = True  # whatever kernel an editor has named


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Compare the pictures, which nbval skips. No cell is run a second time."""
    result = yield
    fresh = getattr(item, "test_outputs", None)  # only nbval's cells have this
    if fresh is not None and (found := list(figures.differences(item.cell.outputs, fresh))):
        item.raise_cell_error("A stored figure is stale", "\n".join(found) + ADVICE)
    return result
