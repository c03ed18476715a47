"""The four panels of `Solution.plot`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from ._inputs import Array
from .plots import COLOURS, add_legends, axes, lines, styled


def draw_solution(u: Any) -> Figure:
    """The figure of `Solution.plot`. It is pyplot's, so that ``plt.show()`` shows it."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(7.6, 5.4), layout="constrained", facecolor="white")
    answer, fit, history, misfit = styled(figure, 2, 2)
    edges = u._basis.edges(len(u.u))  # u may jump at each, so it is drawn on both sides
    t = np.unique(
        np.r_[np.linspace(edges[0], edges[-1], 600), edges, np.nextafter(edges[1:], -np.inf)]
    )
    shown = np.argsort(u.points)[:: len(u.points) // 4000 + 1]
    s = u.points[shown]
    dots: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3.5}
    parts: dict[str, Any] = {"": np.real}
    if np.iscomplexobj(u.residuals):
        parts = {"Re ": np.real, "Im ": np.imag}
    unit = 1.0 if u.sigma is None else np.where(np.equal(u.sigma, 0), 1.0, u.sigma)

    title = "Solution" if u.converged else "Solution: NOT CONVERGED"
    axes("t", "u(t)", log=_scale(edges), ax=answer, title=title)
    axes("s", "f(s)", log=_scale(s), ax=fit, title="Fit")
    label = "data − fit" if u.sigma is None else "(data − fit) / sigma"
    axes("s", label, log=_scale(s), ax=misfit, title="Residuals").axhline(0, color="black", lw=0.8)
    for colour, (name, part) in zip(COLOURS, parts.items()):
        text = "95 % band" if name != "Im " else None
        if name != "Im " or np.iscomplexobj(u.u):
            answer.plot(t, part(u(t)), color=colour, label=f"{name}u" if name else None)
            answer.fill_between(t, *part(u.band(t)), fc=colour, alpha=0.2, label=text)
        lines(fit, s, {f"{name}data": part(u.values[shown])}, color=colour, **dots)
        fit.plot(s, part(u.fitted[shown]), "k-", lw=1, label="fit" if name != "Im " else None)
        misfit.plot(s, part(u.residuals / unit)[shown], color=colour, **dots)

    answer.margins(y=0.3)  # room for the legend
    n, G = np.transpose([(step.n, step.G) for step in u.history])
    axes("step n", "discrepancy", log="y" if G.min() > 0 else "", ax=history, title="History")
    lines(history, n, {"G": G}, {"noise": float(u.delta)}, marker=".")
    history.plot(u.n, G[u.n - 1], "o", color=COLOURS[1], label="returned step")
    if G.min() > 0:  # whole decades, so that the ticks between them need no labels
        low, high = np.log10(history.get_ylim())
        history.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
        history.yaxis.set_minor_formatter(NullFormatter())
    history.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    add_legends(figure)
    return figure


def _scale(x: Array) -> str:
    """A logarithmic axis suits sorted points that crowd towards zero, as those of decays do."""
    return "x" if x[0] > 0 and np.median(x) < x[-1] / 5 else ""
