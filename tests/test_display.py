"""What the notebooks show: checks that can fail, figures and sliders."""

import base64
import io
import re
from xml.etree import ElementTree

import ipywidgets
import matplotlib
import numpy as np
import pytest
from PIL import Image

from dsmlib import checks as check
from dsmlib import plots, sliders

MARKUP = "<b>\"a\" & 'b'</b>"
WIDGET = "application/vnd.jupyter.widget-view+json"


@pytest.fixture(autouse=True)
def shown(monkeypatch):
    """What was displayed: each output's data by MIME type, and its metadata."""
    outputs = []

    def display(data, *, raw, metadata=None, **options):
        outputs.append(data | {"metadata": metadata} | options)

    monkeypatch.setattr("dsmlib._output.display", display)
    monkeypatch.setattr("dsmlib._output.get_ipython", lambda: "a shell")
    return outputs


@pytest.fixture
def boxes(monkeypatch):
    """The live widgets that were made."""
    made, VBox = [], ipywidgets.VBox

    def box(children):
        made.append(VBox(children))
        return made[-1]

    monkeypatch.setattr(ipywidgets, "VBox", box)
    return made


def parse(html):
    """Strictly, as XML, once the elements that HTML leaves open are closed."""
    return ElementTree.fromstring(re.sub(r"(<(?:img|input) [^>]*)>", r"\1/>", html))


def curve(power=1, sign=1):
    x = np.linspace(0, 1, 9)
    return plots.lines(plots.axes("x", "y"), x, {"curve": sign * x**power})


@pytest.mark.parametrize(
    ("function", "arguments", "text"),
    [
        (check.at_most, (1, 2), "observed 1 ≤ bound 2 (ratio 0.5)"),
        (check.at_most, (0.1 + 0.2, 0.3), "observed 0.3 ≤ bound 0.3 (ratio 1)"),
        (check.at_most, (-1, 0), "observed -1 ≤ bound 0"),
        (check.at_most, ([5, 0.9], [9, 1]), "observed 0.9 ≤ bound 1 (ratio 0.9, tightest of 2)"),
        (check.at_most, ([1, 2], [1 + 1e-12, 2]), "observed 1 ≤ bound 1 (ratio 1, tightest of 2)"),
        (check.at_least, ([4, 3], 2), "observed 3 ≥ bound 2 (ratio 1.5, tightest of 2)"),
        (check.violated, (3, 2), "observed 3 breaks the bound 2"),
        (check.violated, (0.74995 - 1e-13, 0), "observed 0.75 breaks the bound 0"),  # a tie,
        (check.violated, (0.74995 + 1e-13, 0), "observed 0.75 breaks the bound 0"),  # both ways
        (
            check.close,
            (1j / 3, 1j / 3, 1),
            "observed 0+0.3333j, expected 0+0.3333j (relative tolerance 1)",
        ),
        (check.close, (2.001, 2, 1e-3), "observed 2.001, expected 2 (relative tolerance 0.001)"),
        (check.close, (3e-17, 0), "zero (absolute tolerance 1e-09)"),
        (check.close, ([1j, 1e-12], [1j, 0]), "2 values agree (relative tolerance 1e-09)"),
        (check.equal, (np.arange(2), (0, 1)), "[0, 1], as expected"),
        (check.decreasing, ([8, 8, 2], 4), "falls from 8 to 2 over 3 values (required factor 4)"),
        (check.increasing, ([2, 2, 8],), "rises from 2 to 8 over 3 values"),
        (check.slope, ([1, 2, 4], [3, 12, 48], 2), "observed slope 2.000, predicted 2.000 ± 0.05"),
    ],
)
def test_a_true_claim_shows_what_was_observed(shown, function, arguments, text):
    function("claim", *arguments)
    assert [output["text/plain"] for output in shown] == [f"✓ claim: {text}"]


@pytest.mark.parametrize(
    ("function", "arguments", "text"),
    [
        (check.at_most, (3, 2), "observed 3 is not ≤ bound 2"),
        (check.at_most, (1 + 1e-8, 1), "(ratio 1.00000001)"),
        (check.at_most, (2e-30, 1e-30), "observed 2e-30 is not ≤ bound 1e-30"),
        (check.at_most, (-1, -2), "observed -1 is not ≤ bound -2"),
        (check.at_most, (1e-6, 0), "observed 1e-06 is not ≤ bound 0"),
        (check.at_most, ([[1, 9], [3, 1]], [2, 10]), "observed 3 is not ≤ bound 2"),
        (check.at_most, (np.uint8(3), np.uint8(2)), "observed 3 is not ≤ bound 2"),
        (check.at_most, (1j, 2), "complex numbers have no order"),
        (check.at_most, ([], 1), "nothing to check"),
        (check.at_most, (1, np.inf), "observed 1.0 against inf"),
        (check.at_least, ([3, 1], 2), "observed 1 is not ≥ bound 2"),
        (check.violated, (1, 2), "observed 1 does not break the bound 2"),
        (check.violated, (0.1 + 0.2, 0.3), "observed 0.3 does not break the bound 0.3"),
        (check.close, ([1, 2.5], [1, 2]), "observed 2.5, expected 2: relative difference 0.25 >"),
        (check.close, (2e-30, 1e-30), "observed 2e-30, expected 1e-30"),
        (check.close, (1e-6, 0), "absolute difference 1e-06 > tolerance 1e-09"),
        (check.close, (1 + 1j, 1 - 1j), "observed 1+1j, expected 1-1j"),
        (check.close, (np.ones((2, 1)), np.ones(2)), "shape (2, 1), its reference (2,)"),
        (check.equal, ([1, 2], [1, 3]), "observed [1, 2], expected [1, 3]"),
        (check.equal, ([1, 1], 1), "observed [1, 1], expected 1"),
        (check.decreasing, ([4, 2, 3, 1],), "rises from 2 to 3 at entry 2"),
        (check.decreasing, ([4, 2], 3), "falls from 4 to 2 over 2 values (required factor 3)"),
        (check.decreasing, ([1, 1],), "does not fall from 1 to 1"),
        (check.decreasing, ([1],), "at least two values"),
        (check.increasing, ([1, 3, 2, 4],), "falls from 3 to 2 at entry 2"),
        (check.increasing, ([1, 1],), "does not rise from 1 to 1"),
        (check.increasing, ([1],), "at least two values"),
        (check.slope, ([1, 2], [1, 4], 1.9), "observed slope 2.000, predicted 1.900 ± 0.05"),
        (check.slope, ([1, 2], [1, 4], 2.1), "observed slope 2.000, predicted 2.100 ± 0.05"),
        (check.slope, ([1, 2], [1, 0], 1), "all positive"),
        (check.slope, ([2], [4], 2), "at least two points"),
    ],
)
def test_a_false_claim_raises_with_the_value_and_the_bound(shown, function, arguments, text):
    with pytest.raises(check.CheckFailed, match=f"^claim: .*{re.escape(text)}"):
        function("claim", *arguments)
    assert not shown


@pytest.mark.parametrize(
    "call",
    [
        lambda x: check.at_most("claim", [0, x], 1),
        lambda x: check.at_most("claim", 0, [1, x]),
        lambda x: check.at_least("claim", x, 1),
        lambda x: check.violated("claim", x, 1),
        lambda x: check.close("claim", x, x),
        lambda x: check.decreasing("claim", [x, 2, 1]),
        lambda x: check.increasing("claim", [1, 2, x]),
        lambda x: check.slope("claim", [1, 2], [1, x], 1),
    ],
)
@pytest.mark.parametrize("x", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_never_passes(call, x):
    with pytest.raises(check.CheckFailed, match=str(x)):
        call(x)


def test_nan_does_not_equal_itself():
    with pytest.raises(check.CheckFailed, match="observed nan"):
        check.equal("claim", np.nan, np.nan)


def test_checks_and_tables_escape_their_text(shown):
    check.equal(MARKUP, MARKUP, MARKUP)
    check.table({MARKUP: [MARKUP]})
    line, table = (parse(output["text/html"]) for output in shown)
    assert "".join(line.itertext()) == shown[0]["text/plain"]
    assert table.findtext(".//th") == table.findtext(".//td") == MARKUP


def test_a_table_rounds_only_fractions(shown):
    check.table({"n": np.array([123456, 2]), "x": [np.pi, -0.0], "met": [True, "no"]}, digits=3)
    assert shown[0]["text/plain"] == "n | x | met\n123456 | 3.14 | True\n2 | 0 | no"
    with pytest.raises(ValueError, match="same length"):
        check.table({"a": [1], "b": [1, 2]})


def test_a_table_may_be_given_by_rows(shown):
    check.table(["n", "a"], rows=[(1, 0.25), (2, 0.0625)], digits=2)
    check.table({"n": [1, 2], "a": [0.25, 0.0625]}, digits=2)
    assert shown[0] == shown[1] and shown[0]["text/plain"] == "n | a\n1 | 0.25\n2 | 0.062"
    with pytest.raises(ValueError, match="rows must each have 2 entries"):
        check.table(["n", "a"], rows=[(1, 0.25), (2,)])
    with pytest.raises(ValueError, match="a list of headings with rows"):
        check.table(["n", "a"])


def test_a_figure_is_a_sharp_repeatable_png_with_alternative_text(shown):
    settings = dict(matplotlib.rcParams.copy())
    plots.show(curve(), "A line")
    plots.show(curve().figure, "A line")
    image = Image.open(io.BytesIO(base64.b64decode(shown[0]["image/png"])))
    assert shown[0] == shown[1] and shown[0]["text/plain"] == "Figure: A line"
    assert shown[0]["metadata"] == {"image/png": {"width": 500, "alt": "A line"}}
    assert image.format == "PNG" and image.width > 1.5 * 500
    assert dict(matplotlib.rcParams.copy()) == settings


def test_curves_differ_in_colour_and_dashes_and_get_a_legend():
    x = np.logspace(-4, 0, 5)
    ax = plots.axes("a", "error", log="x")
    plots.show(plots.lines(ax, x, {"one": x, "two": 2 * x}, {"bound": 3, "exact": x}), "Curves")
    one, two, *references = ax.lines
    assert one.get_color() != two.get_color() and one.get_linestyle() != two.get_linestyle()
    assert [line.get_color() for line in references] == ["black", "black"]
    assert [text.get_text() for text in ax.get_legend().texts] == ["one", "two", "bound", "exact"]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    labels = {tick.get_position()[0]: tick.get_text() for tick in ax.get_xticklabels()}
    assert [text for at, text in labels.items() if np.isclose(at, 1e-3)] == ["10⁻³"]


def test_a_pyplot_figure_is_not_shown_twice():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = pyplot.figure()
    plots.show(figure, "Nothing")
    assert not pyplot.fignum_exists(figure.number)


def test_the_static_slider_holds_every_frame_and_shows_the_first(shown):
    sliders.slider(curve, "Powers", power=iter([1, 1 / 3]), sign=[-1, 1])
    output = shown[0]
    page = parse(output["text/html"])
    frames = page.findall("img")
    assert [f.get("alt") for f in frames] == ["Powers (power = 1)", "Powers (power = 0.3333)"]
    assert [f.get("style") for f in frames] == ["", "display: none"]
    pictures = [base64.b64decode(f.get("src").split(",")[1]) for f in frames]
    assert pictures == [plots.render(curve(power, -1))[0] for power in (1, 1 / 3)]
    assert page.find(".//input").get("max") == "1" and "sign = -1" in page.findtext("p")
    assert "Run > Run All Cells" in page.findtext("div/p/em")
    assert base64.b64decode(output["image/png"]) == pictures[0]


@pytest.mark.parametrize(("default", "start"), [(2, 1), (7, 0)])
def test_a_slider_opens_on_the_default_of_its_argument(shown, default, start):
    sliders.slider(lambda power=default: curve(power), "Powers", power=[1, 2, 3])
    page, expected = parse(shown[0]["text/html"]), plots.render(curve(start + 1))[0]
    assert [i for i, f in enumerate(page.findall("img")) if not f.get("style")] == [start]
    assert page.find(".//input").get("value") == str(start)
    assert page.findtext(".//span") == str(start + 1)
    assert page.find(".//input").get("aria-valuetext") == str(start + 1)
    assert len(shown) == 1 and WIDGET not in shown[0]  # a widget would die with its kernel
    assert base64.b64decode(shown[0]["image/png"]) == expected


def test_a_further_control_redraws_the_slider_in_place_and_only_once(shown, boxes):
    drawn = []

    def draw(power, sign):
        drawn.append((power, sign))
        return curve(power, sign)

    sliders.slider(draw, "Powers", power=[1, 2], sign=[1, -1])
    sign, failure = boxes[0].children
    sign.index = 1
    sign.index = 0
    first, menus, second, third = shown
    assert menus[WIDGET]["model_id"] == boxes[0].model_id and WIDGET not in first
    assert second["update"] and second["display_id"] == first["display_id"]
    assert first["image/png"] == third["image/png"] != second["image/png"] and not failure.value
    assert drawn == [(1, 1), (2, 1), (1, -1), (2, -1)]


@pytest.mark.parametrize("bad", [1, 2, 3])
def test_an_error_in_any_frame_fails_the_cell(shown, bad):
    def draw(power):
        check.equal("frame", power == bad, False)
        return curve(power)

    with pytest.raises(check.CheckFailed, match="frame"):
        sliders.slider(draw, "Powers", power=[1, 2, 3])
    assert not any("image/png" in output for output in shown)


def test_an_error_in_a_live_frame_is_shown_and_then_cleared(boxes):
    def draw(power, sign):
        if sign < 0:
            raise ValueError("a < b")
        return curve(power)

    sliders.slider(draw, "Powers", power=[1], sign=[1, -1])
    sign, failure = boxes[0].children
    sign.index = 1
    assert "ValueError" in failure.value and "a &lt; b" in failure.value
    sign.index = 0
    assert not failure.value


def test_a_slider_escapes_its_text(shown):
    sliders.slider(lambda **_: curve(), MARKUP, **{MARKUP: [MARKUP], "other": [MARKUP]})
    page = parse(shown[0]["text/html"])
    assert page.find(".//b") is None
    assert page.find("img").get("alt") == f"{MARKUP} ({MARKUP} = {MARKUP})"
    assert page.find("img").get("title") == page.findtext(".//span") == MARKUP
    assert MARKUP in page.findtext("p") and MARKUP in page.findtext(".//label")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sliders.slider(curve, "Powers"), "at least one argument"),
        (lambda: sliders.slider(curve, "Powers", power=[]), "each with values"),
        (lambda: sliders.slider(lambda n: None, "Nothing", n=[1]), "axes or a figure, got None"),
        (lambda: plots.show([1, 2], "A list"), "axes or a figure"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
