"""Drawing a figure as SVG."""

import io
import math

import numpy as np
from matplotlib import figure, rc_context, style, ticker
from matplotlib.axes import Axes

from prlnumba.report.blocks import Figure, Panel

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#555555", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
_STROKES: dict[str, dict] = {
    "line": {"linewidth": 1.8},
    "dashed": {"linewidth": 1.4, "linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
    "faint": {"linewidth": 0.7, "alpha": 0.3},
}
_LEGEND_CHARACTERS = 128  # that fit across a figure
_LOOK: dict = {
    "axes.edgecolor": "#9aa3ad",
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.hspace": 0.08,
    "font.size": 9.5,
    "grid.color": "#e8ebee",
    "svg.hashsalt": "prlnumba",  # the same results give the same file
    "text.parse_math": False,  # a label is text, whatever dollar signs it holds
}


def figure_svg(block: Figure) -> bytes:
    labels = dict.fromkeys(series.label for panel in block.panels for series in panel.series)
    colours = {label: _COLOURS[index % len(_COLOURS)] for index, label in enumerate(labels)}
    count = len(block.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    with style.context("default"), rc_context(_LOOK):
        canvas = figure.Figure((9, 4 if count == 1 else 0.3 + 2.7 * rows), layout="constrained")
        legend = {}
        for index, panel in enumerate(block.panels):
            axes = canvas.add_subplot(rows, columns, index + 1)
            _draw(axes, panel, colours)
            for series, line in zip(panel.series, axes.lines, strict=True):
                legend[series.label] = line
        if len(legend) > 1:
            across = int(np.clip(_LEGEND_CHARACTERS // (max(map(len, legend)) + 8), 1, 4))
            canvas.legend(
                legend.values(), legend, loc="outside upper center", ncols=across, frameon=False
            )
        canvas.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return svg.getvalue()


def _draw(axes: Axes, panel: Panel, colours: dict[str, str]) -> None:
    for order, series in enumerate(panel.series):
        colour = colours[series.label]
        stroke = _STROKES["points" if len(series.x) == 1 else series.style]
        # The first series is the subject, so it lies on top.
        depth = 3 - order / len(panel.series)
        axes.plot(series.x, np.array(series.y, float), color=colour, zorder=depth, **stroke)
        if series.low is not None and series.high is not None:
            low, high = np.array(series.low, float), np.array(series.high, float)
            if series.style == "points":
                axes.vlines(series.x, low, high, color=colour, linewidth=1)
            else:
                axes.fill_between(series.x, low, high, color=colour, alpha=0.12, linewidth=0)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set(xscale=panel.x_scale, yscale=panel.y_scale, axisbelow=True)
    for axis, scale in ((axes.xaxis, panel.x_scale), (axes.yaxis, panel.y_scale)):
        if scale == "log":
            # The default labels are TeX, which is switched off.
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.LogFormatter())
    whole = all(isinstance(x, int) for series in panel.series for x in series.x)
    if whole and panel.x_scale == "linear":
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
