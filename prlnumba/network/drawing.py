"""A network as a picture: where its buses go, and a Matplotlib drawing of them."""

from collections.abc import Sequence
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


def layout(links: Sequence[Sequence[int]]) -> Floats:
    """A point within ±1 for each bus of a connected network."""
    import networkx as nx

    graph = nx.Graph(sorted(map(tuple, links)))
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
) -> "Figure":
    """The buses are coloured by `vm`, or else by their kind."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import Normalize
    from matplotlib.lines import Line2D

    figure, ax = canvas(ax, title)
    places, size = layout(links.tolist()), np.clip(1500 / len(kinds), 8, 120)
    ax.add_collection(LineCollection(list(places[links]), colors="#9aa3ad", zorder=1))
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
    if vm is not None:
        figure.colorbar(dots, ax=ax, label="|V|, per unit")
    for label, place in zip(labels, places, strict=True) if len(labels) <= _MOST_LABELLED else ():
        ax.annotate(
            label, place, (5, 6), textcoords="offset points", fontsize="small", parse_math=False
        )
    ax.legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)
    ax.margins(0.12)
    ax.set_axis_off()
    return figure
