"""Sliders that work under a kernel and in a static page. Needs the ``plot`` extra."""

import base64
import inspect
from collections.abc import Callable, Iterable
from functools import cache
from html import escape
from typing import Any

import ipywidgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._output import emit
from .plots import render

__all__ = ["slider"]

_SHOW_FRAME = (
    "this.closest('.dsm-slider').querySelectorAll('img').forEach((frame, i) => {"
    " frame.style.display = i == this.value ? '' : 'none';"
    " if (i == this.value) this.nextElementSibling.textContent = frame.title; })"
)
# JupyterLab disables the input of a notebook that it does not trust. It also drops any style
# that it cannot vet, such as var(), so this note shows exactly when the slider is dead.
_UNTRUSTED = (
    '<p style="display: var(--dsm-untrusted, none)"><em>This slider is locked because the notebook'
    " is not yet trusted. To move it, choose Run &gt; Run All Cells.</em></p>"
)


def slider(draw: Callable[..., Axes | Figure], alt: str, **controls: Iterable[Any]) -> None:
    """Show ``draw(name=value)`` with a slider over the given values.

    Every frame of the first control is drawn at once, so an error in any of them fails the
    cell, and a page with no kernel can page through them. Further controls need a kernel and
    are drawn on demand; the static page holds them at their first values.

    Parameters
    ----------
    draw
        Returns a figure or one of its axes. If the first control's argument has a default
        that is among its values, the slider opens there.
    alt
        What the picture shows, in words.
    **controls
        The values of each of draw's arguments, as in ``q=[0.25, 0.5, 0.9]``.
    """
    options = {name: list(values) for name, values in controls.items()}
    if not options or not all(options.values()):
        raise ValueError("controls must name at least one argument of draw, each with values")
    labels = {name: [_label(value) for value in values] for name, values in options.items()}

    @cache
    def frame(*indices: int) -> tuple[bytes, int]:
        return render(draw(**{name: options[name][i] for name, i in zip(options, indices)}))

    first, *others = options
    frames = [frame(i, *[0] * len(others)) for i in range(len(options[first]))]
    encoded, width = [base64.b64encode(data).decode() for data, _ in frames], frames[0][1]
    held = ", ".join(f"{name} = {labels[name][0]}" for name in others)
    argument = inspect.signature(draw).parameters.get(first)
    default = _label(argument.default) if argument else None
    start = labels[first].index(default) if default in labels[first] else 0
    live = _live(frame, labels, start)
    view = {"version_major": 2, "version_minor": 0, "model_id": live.model_id}
    bundle = {
        "application/vnd.jupyter.widget-view+json": view,  # by hand, as Colab has ipywidgets 7
        "text/html": _static(first, labels[first], encoded, start, width, alt, held),
        "image/png": encoded[start],
        "text/plain": f"Slider over {first}: {alt}",
    }
    emit(bundle, metadata={"image/png": {"width": width, "alt": alt}})


def _label(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _live(frame: Callable[..., tuple[bytes, int]], labels: dict[str, list[str]], start: int) -> Any:
    inputs = [
        (ipywidgets.Dropdown if position else ipywidgets.SelectionSlider)(
            options=[(text, i) for i, text in enumerate(texts)], description=name
        )
        for position, (name, texts) in enumerate(labels.items())
    ]
    inputs[0].value = start
    data, width = frame(*(control.value for control in inputs))
    # No tooltip: on an Image it breaks the view in JupyterLab (ipywidgets 8.1).
    picture, failure = ipywidgets.Image(value=data, width=width), ipywidgets.HTML()

    def update(_: object) -> None:
        try:
            picture.value, failure.value = frame(*(i.value for i in inputs))[0], ""
        except Exception as error:  # a callback's traceback would only reach the log
            failure.value = f"<strong>This frame failed:</strong> {escape(repr(error))}"

    for control in inputs:
        control.observe(update, names="value")
    return ipywidgets.VBox([*inputs, failure, picture])


def _static(
    name: str, labels: list[str], frames: list[str], start: int, width: int, alt: str, held: str
) -> str:
    images = "\n".join(
        f'<img width="{width}" title="{escape(label)}" alt="{escape(f"{alt} ({name} = {label})")}"'
        f' style="{"" if i == start else "display: none"}" src="data:image/png;base64,{data}">'
        for i, (label, data) in enumerate(zip(labels, frames))
    )
    note = f"<p>With {escape(held)}. Run the notebook to change these too.</p>" if held else ""
    return (
        f'<div class="dsm-slider"><div><label>{escape(name)} <input type="range" min="0"'
        f' max="{len(frames) - 1}" value="{start}" autocomplete="off"'
        f' oninput="{escape(_SHOW_FRAME)}">'
        f" <span>{escape(labels[start])}</span></label>{_UNTRUSTED}</div>\n"
        f"{images}\n{note}</div>"
    )
