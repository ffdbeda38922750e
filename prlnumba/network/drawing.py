"""A network as a picture: where its buses go, and a Matplotlib drawing of them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import Floats
from prlnumba.support.views import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The better layout takes a step for each pair of buses.
_MOST_FOR_SPRINGS = 600
_MOST_LABELLED = 60
_MARKS = {"slack": ("s", "#fbe7b0"), "PV": ("D", "#cfe5fb"), "PQ": ("o", "#f6f8fa")}
_SIGNS: dict[str, dict] = {
    "b > 0": {"color": "#0072b2", "linestyle": "-"},
    "b < 0": {"color": "#d55e00", "linestyle": (0, (2, 1))},
}
_THINNEST, _THICKEST = 0.5, 6.0  # in points
_PARALLEL_GAP = 0.16  # as a share of the lines' length


def layout(buses: int, links: Sequence[Sequence[int]]) -> Floats:
    """A point within ±1 for each bus. Islands lie side by side."""
    import networkx as nx

    if buses == 1:
        return np.zeros((1, 2))
    graph = nx.Graph(sorted(map(tuple, links)))
    graph.add_nodes_from(range(buses))
    islands = [sorted(island) for island in nx.connected_components(graph)]
    graph.add_edges_from((one[-1], other[0]) for one, other in pairwise(islands))
    found = (nx.spectral_layout if len(graph) > _MOST_FOR_SPRINGS else nx.kamada_kawai_layout)(
        graph
    )
    places = np.array([found[bus] for bus in range(len(graph))])
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return places / np.abs(places).max()


def draw(
    ax: "Axes | None",
    title: str,
    links: NDArray,
    kinds: Sequence[str],
    labels: Sequence[str],
    vm: Floats | None = None,
    strengths: Floats | None = None,
) -> "Figure":
    """The buses are coloured by `vm`, or else by their kind.

    `strengths`, within ±1, are the susceptances as shares of the one that is drawn widest.
    """
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize
    from matplotlib.lines import Line2D

    figure, ax = canvas(ax, title)
    places, size = layout(len(kinds), links.tolist()), np.clip(1500 / len(kinds), 8, 120)
    if strengths is None:
        ax.add_collection(LineCollection(list(places[links]), colors="#9aa3ad", zorder=1))
    else:
        _draw_lines(ax, _side_by_side(places, links), strengths)
    scale = None if vm is None else Normalize(min(vm.min(), 0.95), max(vm.max(), 1.05))
    (x, y), legend = places.T, []
    for kind, (marker, colour) in _MARKS.items():
        if not (chosen := np.array(kinds) == kind).any():
            continue
        dots = ax.scatter(
            x[chosen], y[chosen], s=size, marker=marker, edgecolors="#57606a", zorder=2
        )
        if vm is None:
            dots.set_facecolor(colour)
        else:
            dots.set(array=vm[chosen], norm=scale)
        face = colour if vm is None else "white"
        legend.append(Line2D([], [], marker=marker, ls="", mfc=face, mec="#57606a", label=kind))
    if strengths is not None:
        legend += [Line2D([], [], lw=2, label=sign, **look) for sign, look in _SIGNS.items()]
    if vm is not None:
        figure.colorbar(dots, ax=ax, label="|V|, per unit")
    for label, place in zip(labels, places, strict=True) if len(labels) <= _MOST_LABELLED else ():
        look = {"xytext": (5, 6), "fontsize": "small"} if strengths is None else _clear_label(place)
        ax.annotate(label, place, textcoords="offset points", parse_math=False, **look)
    across = 4 if len(legend) == 4 else 3
    ax.legend(
        handles=legend, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=across, frameon=False
    )
    ax.margins(0.12)
    ax.set_axis_off()
    return figure


def _clear_label(place: Floats) -> dict:
    """On the side away from the middle, and backed in white, as a wide line would hide it."""
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
    offset = (0, -14 if place[1] < -0.1 else 13)
    return {"xytext": offset, "ha": "center", "va": "center", "bbox": backing}


def _draw_lines(ax: "Axes", ends: Floats, strengths: Floats) -> None:
    for line, strength in zip(ends, strengths, strict=True):
        width = _THINNEST + (_THICKEST - _THINNEST) * abs(strength)
        ax.plot(*line.T, lw=width, zorder=1, **_SIGNS["b < 0" if strength < 0 else "b > 0"])


def _side_by_side(places: Floats, links: NDArray) -> Floats:
    """Three points on each line. Parallel lines bend apart, so that none hides another."""
    pairs = np.sort(links, axis=1)
    one, other = places[pairs.T]
    across = (other - one)[:, ::-1] * [-1, 1]
    same = (pairs[:, None] == pairs).all(axis=2)
    bends = np.tril(same, -1).sum(axis=1) - (same.sum(axis=1) - 1) / 2
    middle = (one + other) / 2 + _PARALLEL_GAP * bends[:, None] * across
    return np.stack([one, middle, other], axis=1)
