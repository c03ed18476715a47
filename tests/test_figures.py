"""A stored figure that the code no longer draws is caught; other fonts and rounding are not."""

import base64
import io
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from dsmlib import plots
from tools import figures, refresh

ROOT = Path(__file__).resolve().parents[1]
X = np.linspace(0, 1, 200)
GRID = np.outer(X[::10], X[::10])
DAYS = np.arange("2009-01-01", "2009-01-04", dtype="datetime64[D]")


def outputs(png):
    return [{"data": {"image/png": base64.b64encode(png).decode()}}]


def compare(old, new):
    return " ".join(figures.differences(*(outputs(plots.render(ax)[0]) for ax in (old, new))))


def curve(y=X, label="error", name="y", **options):
    return plots.lines(plots.axes("x", name, **options), X, {label: y})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": 1.01 * X}, "error in panel 1 has moved in y"),
        ({"y": X + 0.2 * (np.arange(200) == 77)}, "has moved in y"),
        ({"y": X[::-1]}, "has moved in y"),
        ({"y": np.where(X < 0.5, X, np.nan)}, "has moved"),
        ({"label": "bound"}, "now shows ['bound'"),
        ({"name": "z"}, "it showed ['y'], and now shows ['z']"),
        ({"log": "y"}, "log y"),
        ({"ylim": (-1, 2)}, "fixed limits"),
    ],
)
def test_a_changed_curve_is_caught(change, cause):
    assert cause in compare(curve(), curve(**change))


@pytest.mark.parametrize("level", [2, 2.0, np.int64(2), np.float32(2), np.array(2.0)])
def test_a_reference_may_be_any_kind_of_single_number(level):
    ax = plots.lines(plots.axes("x", "y"), X, {}, {"bound": level})
    assert list(ax.lines[0].get_ydata()) == [2, 2]


def test_changed_limits_are_caught():
    assert "limits of y" in compare(curve(ylim=(-1, 2)), curve(ylim=(-1, 3)))


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax, c: ax.bar(["one", "two"], [1, c]),
        lambda ax, c: ax.scatter([0, 1], [0, c]),
        lambda ax, c: ax.fill_between(X, 0, c * X),
        lambda ax, c: ax.axvline(c),
        lambda ax, c: ax.axhspan(0, c),
        lambda ax, c: ax.errorbar([0, 1], [0, 1], yerr=c),
        lambda ax, c: ax.annotate("here", (0.5, c / 3)),
        lambda ax, c: ax.text(DAYS[1], ax.plot(DAYS, [0, 1, 2])[0].get_ydata()[c], "here"),
        lambda ax, c: ax.figure.colorbar(ax.imshow(GRID**c)),
        lambda ax, c: ax.pcolormesh(GRID**c),
        lambda ax, c: ax.contour(GRID**c, levels=[0.5]),
        lambda ax, c: ax.inset_axes([0.5, 0.5, 0.4, 0.4]).plot(X, X**c),
    ],
)
def test_every_kind_of_mark_is_compared(draw):
    old, new = plots.axes("x", "y"), plots.axes("x", "y")
    draw(old, 1)
    draw(new, 2)
    assert "has moved" in compare(old, new)


def test_a_logarithmic_axis_is_strict_above_rounding_level_only():
    def decay(seed, factor=1):
        noise = 1e-15 * np.random.default_rng(seed).random(200) ** 4
        return curve(np.where(X > 0.3, factor, 1) * 10 ** (-25 * X) + noise, log="y")

    assert not compare(decay(0), decay(1))
    assert "has moved" in compare(decay(0), decay(0, factor=1.5))


def test_a_curve_can_be_declared_to_depend_on_rounding():
    old, new = curve(X), curve(X**2)
    for ax in (old, new):
        ax.lines[0].set_gid("rounding")
    assert not compare(old, new)


def test_other_fonts_pass():
    old = plots.render(curve())[0]
    with matplotlib.rc_context({"font.family": "STIXGeneral", "font.size": 14}):
        new = plots.render(curve())[0]
    assert old != new and not list(figures.differences(outputs(old), outputs(new)))


@pytest.mark.parametrize(("keep_notes", "cause"), [(True, "altered"), (False, "no digest")])
def test_other_pixels_are_caught(keep_notes, cause):
    fresh = plots.render(curve())[0]
    image, notes, buffer = Image.open(io.BytesIO(fresh)), PngImagePlugin.PngInfo(), io.BytesIO()
    for key in image.text if keep_notes else ():
        notes.add_text(key, image.text[key])
    image.rotate(180).save(buffer, "png", pnginfo=notes)
    assert cause in next(figures.differences(outputs(buffer.getvalue()), outputs(fresh)))


def test_nbval_fails_on_a_swapped_picture_or_frame_and_refresh_keeps_cell_metadata(tmp_path):
    metadata = {"tags": ["hide-input"], "jupyter": {"source_hidden": True}}
    sources = [
        "from dsmlib import plots, sliders\n"
        "draw = lambda c: plots.lines(plots.axes('x', 'y'), [0, 1], {'line': [0, c]})\n"
        "plots.show(draw(1), 'A line')",
        "plots.show(draw(2), 'A line')",
        "sliders.slider(draw, 'A line', c=[3, 2])",
    ]
    path = tmp_path / "chapter.ipynb"
    cells = [nbformat.v4.new_code_cell(source, metadata=metadata) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
    refresh.refresh(path)
    cells = nbformat.read(path, 4).cells
    assert [cell.metadata for cell in cells] == [metadata] * 3

    one, two = (cell.outputs[0].data["image/png"] for cell in cells[:2])
    path.write_text(path.read_text("utf-8").replace(two, one), "utf-8")
    shutil.copy(ROOT / "conftest.py", tmp_path)
    options = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", "tests/nbval.cfg"]
    command = [sys.executable, "-m", "pytest", *options, str(path)]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert "2 failed, 1 passed" in report, report
    assert "picture 1 of 1: line in panel 1 has moved" in report and "picture 2 of 3" in report
