"""Random symmetries of a network's graph."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ
from prlnumba.network.model import Network


def branch_orbits(network: Network, rng: np.random.Generator) -> NDArray:
    """For each branch, the first one that a few random automorphisms carry it to."""
    ends = list(zip(network.from_bus.tolist(), network.to_bus.tolist(), strict=True))
    orbits = nx.utils.UnionFind()
    for _ in range(rng.choice(3, p=(0.2, 0.7, 0.1))):
        image = _random_automorphism(ends, network.kinds == PQ, rng)
        for one, other in ends:
            orbits.union(frozenset((one, other)), frozenset((image[one], image[other])))
    firsts: dict[frozenset[int], int] = {}
    return np.array([firsts.setdefault(orbits[frozenset(pair)], k) for k, pair in enumerate(ends)])


def _random_automorphism(
    ends: list[tuple[int, int]], is_load: NDArray, rng: np.random.Generator
) -> dict[int, int]:
    """The first isomorphism found onto a copy whose buses are renumbered at random."""
    graph, numbers = nx.Graph(ends), rng.permutation(len(is_load))
    nx.set_node_attributes(graph, dict(enumerate(is_load.tolist())), "is_load")
    buses, copy = np.argsort(numbers).tolist(), nx.Graph()
    copy.add_nodes_from((number, graph.nodes[bus]) for number, bus in enumerate(buses))
    copy.add_edges_from(sorted(np.sort(numbers[np.array(ends)]).tolist()))
    found = nx.vf2pp_isomorphism(graph, copy, node_label="is_load")
    return {bus: buses[number] for bus, number in found.items()}
