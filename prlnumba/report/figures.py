"""Drawing a figure as SVG."""

import io
import math
import textwrap
import warnings
from dataclasses import replace

import numpy as np
from matplotlib import figure, rc_context, style, ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from prlnumba.network.drawing import draw
from prlnumba.report.blocks import Figure, NetworkPanel, Panel

# Okabe and Ito's palette, which colour-blind readers can tell apart; then four for a crowd.
_COLOURS = (
    *("#0072b2", "#e69f00", "#555555", "#009e73", "#cc79a7", "#d55e00", "#56b4e9"),
    *("#882255", "#999933", "#332288", "#aaaaaa"),
)
_STROKES: dict[str, dict] = {
    "line": {"linewidth": 1.8},
    "dashed": {"linewidth": 1.4, "linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 4},
    "thin": {"linewidth": 0.8},
    "faint": {"linewidth": 0.7, "alpha": 0.3},
}
_WIDE_INCHES, _NARROW_INCHES = 9, 3.75  # the latter is 360 px
_CHARACTERS_AN_INCH = 13
_LONGEST_BUS = 16
_LOOK: dict = {
    "axes.edgecolor": "#9aa3ad",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.hspace": 0.08,
    "font.size": 9.5,
    "grid.color": "#e8ebee",
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "svg.fonttype": "none",  # text stays text, in any script
    "svg.hashsalt": "prlnumba",  # the same results give the same file
    "text.parse_math": False,  # a label is text, whatever dollar signs it holds
}


def figure_svg(block: Figure, narrow: bool = False) -> bytes:
    """If `narrow`, the panels are stacked, so that a phone shows the text at its full size."""
    with style.context("default"), rc_context(_LOOK), warnings.catch_warnings():
        # The browser sets the text, and has the letters that Matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        _canvas(block, narrow).savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
    return svg.getvalue()


def _canvas(block: Figure, narrow: bool) -> figure.Figure:
    labels = dict.fromkeys(series.label for panel in block.panels for series in panel.series)
    colours = {label: _COLOURS[index % len(_COLOURS)] for index, label in enumerate(labels)}
    count = len(block.panels) + len(block.networks)
    columns = 1 if narrow else 2 if count == 4 else min(count, 3)
    rows, width = math.ceil(count / columns), _NARROW_INCHES if narrow else _WIDE_INCHES
    canvas = figure.Figure(layout="constrained")
    places = [canvas.add_subplot(rows, columns, index + 1) for index in range(count)]
    title_width, legend = width / columns - 0.7, {}
    for axes, panel in zip(places, block.panels, strict=False):
        _draw(axes, replace(panel, title=_wrapped(panel.title, title_width)), colours)
        for series, line in zip(panel.series, axes.lines, strict=True):
            legend[series.label] = line
    strongest = max((abs(b) for each in block.networks for b in each.susceptances), default=0)
    for axes, network in zip(places[len(block.panels) :], block.networks, strict=True):
        _draw_network(axes, network, strongest or 1)
    row_height = 3.6 if block.networks or (count == 1 and not narrow) else 2.4 if narrow else 2.7
    above = _add_legend(canvas, legend, width) if len(legend) > 1 else 0
    canvas.set_size_inches(width, rows * row_height + 0.2 + above)
    return canvas


def _add_legend(canvas: figure.Figure, lines: dict[str, Line2D], width: float) -> float:
    """Gives the height that it takes, in inches."""
    labels = [_wrapped(label, width - 0.8) for label in lines]
    for across in range(min(len(labels), 4), 0, -1):
        legend = canvas.legend(lines.values(), labels, loc="outside upper center", ncols=across)
        box = legend.get_window_extent()
        if box.width <= width * canvas.dpi or across == 1:
            break
        legend.remove()
    return box.height / canvas.dpi


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(_printable(text), int(inches * _CHARACTERS_AN_INCH))


def _printable(text: str) -> str:
    # XML cannot hold control characters.
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _draw_network(axes: Axes, network: NetworkPanel, strongest: float) -> None:
    strengths = np.array(network.susceptances, float) / strongest
    labels = [
        bus if len(bus) <= _LONGEST_BUS else bus[: _LONGEST_BUS - 1] + "…"
        for bus in map(_printable, network.buses)
    ]
    draw(axes, network.title, np.array(network.links), network.kinds, labels, strengths=strengths)


def _draw(axes: Axes, panel: Panel, colours: dict[str, str]) -> None:
    if surface := panel.surface:
        shades = axes.contourf(surface.x, surface.y, surface.heights, 18, cmap="YlGnBu", alpha=0.55)
        axes.contour(shades, colors="white", linewidths=0.4)
        axes.figure.colorbar(shades, ax=axes, label=surface.label)
        axes.grid(False)
    for order, series in enumerate(panel.series):
        colour = colours[series.label]
        stroke = _STROKES["points" if len(series.x) == 1 else series.style]
        # The first series is the subject, so it lies on top.
        depth = 3 - order / len(panel.series)
        stroke = stroke | {"markersize": 8, "markeredgecolor": "black"} if surface else stroke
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
