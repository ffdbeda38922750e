"""The paper's networks: graphs of lossless lines between buses of fixed voltage."""

# ruff: noqa: SIM905

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from prlnumba.network.elements import (
    PV,
    ROUNDED,
    SLACK,
    BusId,
    check_size,
    components,
    is_rounded,
    listed,
)
from prlnumba.network.io.notes import Notes
from prlnumba.network.model import Network
from prlnumba.support.checks import LimitError

SUSCEPTANCE_NAMES = ("b", "susceptance", "weight")
# Beside these, b could well mean line charging, and leaving them out would change the grid.
AC_BRANCH_NAMES = frozenset(
    "r x g z resistance reactance conductance impedance charging tap ratio shift angle status "
    "inservice".split()
)
LABEL_NAMES = frozenset(
    "name label id index no line edge branch comment comments note notes description color "
    "colour pos".split()
)

_NODE_NAMES = {"p": ("p", "injection"), "vm": ("vm", "voltage"), "slack": ("slack",)}


def lossless_network(
    name: str,
    bus_ids: Sequence[BusId],
    edges: Sequence[tuple[int, int]],
    susceptances: Sequence[float],
    *,
    injections: Sequence[float] | None = None,
    voltages: Sequence[float] | None = None,
    slack: int | Sequence[int] = 0,
    notes: tuple[str, ...] = (),
) -> Network:
    """P_k = Σ b_km |V_k| |V_m| sin(θ_k − θ_m), on a base of 1 MVA so that nothing is rounded."""
    n, m = len(bus_ids), len(edges)
    ends = np.array(edges, dtype=np.int64).reshape(m, 2)
    v_set = np.ones(n) if voltages is None else np.array(voltages)
    return Network(
        name=name,
        base_mva=1.0,
        notes=notes,
        bus_ids=tuple(bus_ids),
        kinds=np.where(np.isin(np.arange(n), slack), SLACK, PV),
        v_set=v_set,
        pd=np.zeros(n),
        qd=np.zeros(n),
        gs=np.zeros(n),
        bs=np.zeros(n),
        qmin=np.full(n, -np.inf),
        qmax=np.full(n, np.inf),
        vm=v_set,
        va=np.zeros(n),
        gen_bus=np.arange(n),
        gen_p=np.zeros(n) if injections is None else np.array(injections),
        gen_q=np.zeros(n),
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        r=np.full(m, np.nan),
        x=np.full(m, np.nan),
        g=np.zeros(m),
        b=np.array(susceptances),
        charging=np.zeros(m),
        tap=np.ones(m),
        shift=np.zeros(m),
    )


def slack_in_each_island(
    labels: Sequence[BusId],
    edges: Sequence[tuple[int, int]],
    susceptances: Sequence[float],
    slacks: list[int],
    notes: Notes,
) -> list[int]:
    links = np.array(edges, int).reshape(-1, 2)[np.flatnonzero(susceptances)]
    islands = components(len(labels), links)
    if more := np.setdiff1d(islands, islands[slacks[: len(labels)]]).tolist():
        named = listed([labels[k] for k in more])
        notes.warn(f"the graph is in several islands, so each one's first bus is a slack: {named}")
    return slacks + more


def plain_name(name: object) -> str:
    """A column's or attribute's name without case, spacing, punctuation or a per-unit mark."""
    letters = "".join(filter(str.isalnum, str(name).casefold()))
    return letters.removesuffix("inpu").removesuffix("pu").removesuffix("perunit")


def note_sign_convention(susceptances: Sequence[float], notes: Notes) -> None:
    if max(susceptances) < 0:
        notes.warn("every susceptance is negative, but here an inductive line has b = 1/x > 0")


def network_from_graph(graph: Any, notes: Notes) -> Network:
    """From a NetworkX graph."""
    check_size(graph.number_of_nodes(), graph.number_of_edges())
    if graph.is_directed() and any(graph.has_edge(v, u) for u, v in graph.edges() if u != v):
        raise ValueError(
            "the directed graph has edges in both directions, which could be one line or two; "
            "pass graph.to_undirected(), or a MultiGraph for parallel lines"
        )
    nodes = list(graph.nodes)
    labels = [
        int(node) if isinstance(node, Integral) and not isinstance(node, bool) else str(node)
        for node in nodes
    ]
    position = {node: k for k, node in enumerate(nodes)}
    edges = list(graph.edges(data=True))
    susceptances = _susceptances(edges, notes)

    injections, voltages, slacks = [], [], []
    for k, (node, data) in enumerate(graph.nodes(data=True)):
        values = {
            key: _attribute(data, names, f"node {node}", notes)
            for key, names in _NODE_NAMES.items()
        }
        injections.append(0.0 if values["p"] is None else values["p"])
        voltages.append(1.0 if values["vm"] is None else values["vm"])
        slacks += [k] if values["slack"] else []
    if labels and not slacks:
        notes.add(f"the first node, {labels[0]}, is the slack bus")
    links = [(position[u], position[v]) for u, v, _ in edges]
    slacks = slack_in_each_island(labels, links, susceptances, slacks or [0], notes)
    read = {"x", "y", *(name for names in _NODE_NAMES.values() for name in names)}
    _note_unread("node", [data for _, data in graph.nodes(data=True)], read, notes)
    _note_unread("graph", [graph.graph], set(), notes)
    return lossless_network(
        str(graph.name or "graph"),
        labels,
        links,
        susceptances,
        injections=injections,
        voltages=voltages,
        slack=slacks,
        notes=notes.texts,
    )


def _susceptances(edges: Sequence[tuple[Any, Any, Mapping]], notes: Notes) -> list[float]:
    present = {plain_name(key) for *_, data in edges for key in data}
    if electrical := sorted(present & AC_BRANCH_NAMES):
        raise ValueError(
            f"the edges have the attribute {listed(electrical)}, but a graph is read as lossless "
            "lines with a susceptance b; use a PYPOWER dict for the full AC model"
        )
    # NetworkX users keep lengths and costs in weight, so it counts only by itself.
    names = ("b", "susceptance") if present & {"b", "susceptance"} else ("weight",)
    _note_unread("edge", [data for *_, data in edges], set(names), notes)
    if not present & set(names):
        notes.warn("no edge has a susceptance (b or weight), so each is 1")
        return [1.0] * len(edges)
    susceptances = []
    for u, v, data in edges:
        value = _attribute(data, names, f"the edge from {u} to {v}", notes)
        if value is None:
            raise ValueError(f"the edge from {u} to {v} has no {names[0]}, though others do")
        susceptances.append(value)
    note_sign_convention(susceptances, notes)
    return susceptances


def _attribute(data: Mapping, names: Sequence[str], owner: str, notes: Notes) -> float | None:
    keys = [key for key in data if plain_name(key) in names]
    if not keys:
        return None
    if len(keys) > 1:
        raise ValueError(f"{owner} has both {keys[0]} and {keys[1]}; keep one")
    value = data[keys[0]]
    if not isinstance(value, Real | Decimal | np.bool_) or value != value:
        raise ValueError(f"{owner} has {keys[0]} = {value!r}, which is not a real number")
    try:
        if is_rounded(value) and ROUNDED not in notes.texts:
            notes.warn(ROUNDED)
        return float(value)
    except OverflowError:
        raise LimitError(f"{owner} has a {keys[0]} that is too large") from None


def _note_unread(owner: str, attributes: Sequence[Mapping], read: set[str], notes: Notes) -> None:
    keys = {str(key) for data in attributes for key in data}
    if unread := sorted(key for key in keys if plain_name(key) not in read | LABEL_NAMES):
        notes.warn(f"{owner} attributes that are not modelled, and left out: {listed(unread)}")
