"""Sliders that need no kernel, in a notebook or a static page. Needs the ``plot`` extra."""

import base64
import inspect
from collections.abc import Callable, Iterable
from functools import cache
from html import escape
from typing import Any

import ipywidgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._hypotheses import confirm
from ._output import emit
from .plots import render

__all__ = ["slider"]

_SHOW_FRAME = (
    "this.closest('.dsm-slider').querySelectorAll('img').forEach((frame, i) => {"
    " frame.style.display = i == this.value ? '' : 'none';"
    " if (i == this.value) this.nextElementSibling.textContent = frame.title; });"
    " this.setAttribute('aria-valuetext', this.nextElementSibling.textContent)"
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
    cell, and the slider still moves when the kernel has gone. Further controls are menus that
    need a kernel and draw on demand; a static page holds them at their first values.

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

    first, *others = options
    argument = inspect.signature(draw).parameters.get(first)
    default = _label(argument.default) if argument else None
    start = labels[first].index(default) if default in labels[first] else 0

    @cache
    def output(*indices: int) -> tuple[dict[str, Any], dict[str, Any]]:
        """The data and metadata of the slider, with each further control at the given index."""
        chosen = {name: options[name][i] for name, i in zip(others, indices)}
        frames = [render(draw(**{first: value}, **chosen)) for value in options[first]]
        encoded, width = [base64.b64encode(data).decode() for data, _ in frames], frames[0][1]
        held = ", ".join(f"{name} = {labels[name][i]}" for name, i in zip(others, indices))
        data = {
            "text/html": _html(first, labels[first], encoded, start, width, alt, held),
            "image/png": encoded[start],
            "text/plain": f"Slider over {first}: {alt}",
        }
        return data, {"image/png": {"width": width, "alt": alt}}

    if others:
        _with_menus(output, {name: labels[name] for name in others})
    else:
        emit(*output())


def _label(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _with_menus(output: Callable[..., Any], labels: dict[str, list[str]]) -> None:
    """The menus are a separate output: they die with the kernel, and the picture must not."""
    menus = [ipywidgets.Dropdown(options=texts, description=name) for name, texts in labels.items()]
    failure = ipywidgets.HTML()
    box = ipywidgets.VBox([*menus, failure])

    def update(_: object) -> None:
        try:
            confirm()
            emit(*output(*(menu.index for menu in menus)), display_id=box.model_id, update=True)
            failure.value = ""
        except Exception as error:  # a callback's traceback would only reach the log
            failure.value = f"<strong>This frame failed:</strong> {escape(repr(error))}"

    for menu in menus:
        menu.observe(update, names="index")
    emit(*output(*[0] * len(menus)), display_id=box.model_id)
    view = {"version_major": 2, "version_minor": 0, "model_id": box.model_id}
    # By hand, as Colab has ipywidgets 7.
    emit({"application/vnd.jupyter.widget-view+json": view, "text/plain": ""})


def _html(
    name: str, labels: list[str], frames: list[str], start: int, width: int, alt: str, held: str
) -> str:
    images = "\n".join(
        f'<img width="{width}" title="{escape(label)}" alt="{escape(f"{alt} ({name} = {label})")}"'
        f' style="{"" if i == start else "display: none"}" src="data:image/png;base64,{data}">'
        for i, (label, data) in enumerate(zip(labels, frames))
    )
    note = f"<p>With {escape(held)}. Changing these needs a running notebook.</p>" if held else ""
    return (
        f'<div class="dsm-slider"><div><label>{escape(name)} <input type="range" min="0"'
        f' max="{len(frames) - 1}" value="{start}" autocomplete="off"'
        f' aria-valuetext="{escape(labels[start])}" oninput="{escape(_SHOW_FRAME)}">'
        f" <span>{escape(labels[start])}</span></label>{_UNTRUSTED}</div>\n"
        f"{images}\n{note}</div>"
    )
