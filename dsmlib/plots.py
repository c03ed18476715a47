"""The book's figures, in one style. Needs the ``plot`` extra.

Nothing here changes a reader's matplotlib settings.
"""

import base64
import io
import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import LogFormatterSciNotation, NullLocator
from numpy.typing import ArrayLike
from PIL import Image, PngImagePlugin

from ._digest import digest

__all__ = ["COLOURS", "axes", "lines", "panels", "show"]

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette, which stays distinct under the common forms of colour blindness."""

DASHES: tuple[Any, ...] = (
    "-",
    (0, (6, 1.5)),
    "-.",
    (0, (1, 1)),
    (0, (3, 1, 1, 1, 1, 1)),
    (0, (3, 3)),
)
REFERENCE_DASHES: tuple[Any, ...] = ("--", ":", "-.")
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
DPI = 180  # shown at 100 pixels to the inch, so that it is sharp on dense screens


def panels(rows: int = 1, columns: int = 1) -> list[Axes]:
    """A new figure; returns its axes, row by row."""
    # One panel is narrow enough to be read whole on a phone. There the site lets the others scroll.
    size = (5.0, 3.4) if rows == columns == 1 else (7.6, 3.2 if rows == 1 else 2.7 * rows)
    layout = ConstrainedLayoutEngine(wspace=0.06)  # so that a label is nearest its own panel
    figure = Figure(figsize=size, dpi=DPI, layout=layout, facecolor="white")
    return styled(figure, rows, columns)


def styled(figure: Figure, rows: int, columns: int) -> list[Axes]:
    result = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax in result:
        ax.set_prop_cycle(color=COLOURS, linestyle=DASHES)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    return result


def axes(xlabel: str, ylabel: str, *, log: str = "", ax: Axes | None = None, **more: Any) -> Axes:
    """Label `ax`, or a new figure's axes. `log` is "x", "y" or "xy"; `more` goes to ``ax.set``."""
    ax = panels()[0] if ax is None else ax
    scales = {f"{name}scale": "log" for name in "xy" if name in log}
    ax.set(xlabel=xlabel, ylabel=ylabel, **scales, **more)
    ax.title.set_fontsize(10.5)
    return ax


def lines(
    ax: Axes,
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    reference: Mapping[str, ArrayLike] | None = None,
    **style: Any,
) -> Axes:
    """Draw labelled curves in colour, and bounds or exact values (`reference`) in black.

    A reference may be one number. `style` goes to ``ax.plot`` for the coloured curves.
    """
    for label, y in curves.items():
        ax.plot(x, y, label=label, **{"linewidth": 1.8, "markersize": 4, **style})
    for i, (label, y) in enumerate((reference or {}).items()):
        black = {"color": "black", "linewidth": 1.1, "linestyle": REFERENCE_DASHES[i % 3]}
        if np.ndim(y) == 0:
            ax.axhline(np.asarray(y).item(), label=label, **black)
        else:
            ax.plot(x, y, label=label, **black)
    return ax


def show(drawing: Axes | Figure, alt: str) -> None:
    """Display a figure, given it or any of its axes. `alt` says what it shows, in words."""
    from ._output import emit  # only here, so that scripts can plot without IPython

    data, width = render(drawing)
    emit(
        {"image/png": base64.b64encode(data).decode(), "text/plain": f"Figure: {alt}"},
        metadata={"image/png": {"width": width, "alt": alt}},
    )


def add_legends(figure: Figure) -> None:
    """Give a legend to each panel that has labelled curves and no legend yet."""
    for ax in figure.axes:
        if ax.get_legend() is None and ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize=9, framealpha=0.85, edgecolor="0.85")


def render(drawing: Axes | Figure) -> tuple[bytes, int]:
    """A compact PNG that carries a digest of its data, and the width at which to show it."""
    figure = drawing.get_figure(root=True) if isinstance(drawing, Axes) else drawing
    if not isinstance(figure, Figure):
        raise ValueError(f"expected matplotlib axes or a figure, got {drawing!r}")
    if figure.canvas.manager is not None:  # or pyplot would show it a second time
        from matplotlib import pyplot

        pyplot.close(figure)
    add_legends(figure)
    _plain_decades(figure)
    figure.set_dpi(DPI)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image = image.quantize(128, Image.Quantize.MAXCOVERAGE)
    notes, buffer = PngImagePlugin.PngInfo(), io.BytesIO()
    notes.add_text("digest", json.dumps(digest(figure), separators=(",", ":")), zip=True)
    notes.add_text("pixels", str(zlib.crc32(image.tobytes())))
    image.save(buffer, "png", pnginfo=notes)
    return buffer.getvalue(), round(size[0] * 100 / DPI)


def _plain_decades(figure: Figure) -> None:
    """Label long log axes without minor ticks or TeX, which take most of the time to draw."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
            low, high = sorted(axis.get_view_interval())
            if high > 300 * low > 0 and getattr(axis.get_transform(), "base", None) == 10:
                axis.set_minor_locator(NullLocator())
                axis.set_major_formatter(_decade)


def _decade(x: float, _: float) -> str:
    power = round(math.log10(x))
    return "10" + str(power).translate(SUPERSCRIPTS) if math.isclose(x, 10.0**power) else f"{x:g}"
