"""Takes out of a network what the user does not count as its buses and branches."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.arithmetic import DOUBLES
from prlnumba.network.elements import ARRAYS, OPTIONAL
from prlnumba.network.model import Network

_BRANCH = (*ARRAYS["branch"], *OPTIONAL["branch"], "transformer")


def without_inner_nodes(network: Network, is_inner: NDArray) -> Network:
    """No current leaves such a node, so each is replaced by the mesh that acts as its star does.

    Left in, it could also be at 0 V: a short circuit, which would count as an operating point.
    """
    for node in np.flatnonzero(is_inner)[::-1]:
        network = _without_node(network, node)
    return network


def _without_node(network: Network, node: int) -> Network:
    arms = np.flatnonzero((network.from_bus == node) | (network.to_bus == node))
    leaves, tap = network.from_bus[arms] == node, network.tap[arms]
    ends = np.where(leaves, network.to_bus[arms], network.from_bus[arms])
    # Each arm is an ideal transformer at its bus, and then an admittance to the node.
    ratios, shifts = np.where(leaves, 1 / tap, tap), network.shift[arms] * np.where(leaves, -1, 1)
    series = network.series_in(DOUBLES)[arms] / np.where(leaves, tap**2, 1)
    half = 0.5j * network.charging[arms]
    at_from = half / tap**2 + network.g_from[arms] + 1j * network.b_from[arms]
    at_to = half + network.g_to[arms] + 1j * network.b_to[arms]
    to_earth = (network.gs[node] + 1j * network.bs[node]) / network.base_mva
    to_earth += np.where(leaves, at_from, at_to).sum()
    if abs(total := series.sum() + to_earth) <= 1e-14 * np.abs(series).sum():
        raise ValueError(f"the impedances at the inner node {network.bus_ids[node]} cancel")
    shunts = np.zeros(network.n_buses, complex)
    np.add.at(
        shunts, ends, np.where(leaves, at_to, at_from) + series * to_earth / total / ratios**2
    )
    mesh = []
    for i, j in combinations(range(len(arms)), 2):
        y = series[i] * series[j] / total / ratios[j] ** 2
        ratio, shift = ratios[i] / ratios[j], shifts[i] - shifts[j]
        if ends[i] == ends[j]:
            shunts[ends[i]] += y * loop_factor(ratio, shift)
        else:
            own = {"from_bus": ends[i], "to_bus": ends[j], "tap": ratio, "shift": shift}
            own |= {"r": np.nan, "x": np.nan, "g": y.real, "b": -y.imag}
            mesh.append(own | {"transformer": network.transformer[arms].any()})
    changes: dict[str, Any] = {
        name: np.append(values, np.array([each.get(name, 0) for each in mesh], values.dtype))
        for name in _BRANCH
        for values in [getattr(network, name)]
    }
    shunts *= network.base_mva
    network = replace(network, gs=network.gs + shunts.real, bs=network.bs + shunts.imag, **changes)
    return network.only(np.arange(network.n_buses) != node)


def loop_factor(tap: NDArray, shift: NDArray) -> NDArray:
    """The share of its series admittance that a branch from a bus to itself leaves as a shunt."""
    return 1 + tap**-2.0 - 2 * np.cos(np.radians(shift)) / tap
