"""Climbs random networks by the same rules with each method, and proves the count that it ends on.

    python bench/network_protocol.py [--graphs 60] [--first 0]

The graphs are 2-connected, with N = 6, 7 or 8 buses and N + 3 to 2N lines. Susceptances start
uniform in [0.2, 1] and stay within [0.1, 2]; injections are normal with deviation 0.02, and fixed.
There are 20 steps of at most 0.05. Graphs from 1,000 on are kept for tuning.
"""

import argparse

import networkx as nx
import numpy as np
from tqdm import trange

from prlnumba import ascend, load_network, maximize, operating_points

RULES = {"steps": 20, "cap": 0.05, "susceptances": (0.1, 2), "progress": False}
METHODS = {
    "start": lambda network: network,
    "ascend": lambda network: ascend(network, **RULES).best,
    "maximize": lambda network: maximize(network, **RULES).best,
    "ascend, solver-free": lambda network: ascend(network, solver_free=True, **RULES).best,
}


def network_number(k):
    rng, buses = np.random.default_rng([2, k]), 6 + k % 3
    lines = int(rng.integers(buses + 3, 2 * buses + 1))
    while not nx.is_biconnected(graph := nx.gnm_random_graph(buses, lines, seed=rng)):
        pass
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.2, 1) for edge in graph.edges}, "b")
    return load_network(graph).with_parameters(injections=rng.normal(0, 0.02, buses))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graphs", type=int, default=60)
    parser.add_argument("--first", type=int, default=0, help="the first graph's number")
    options = parser.parse_args()
    counts = np.array(
        [
            [operating_points(climb(network_number(k))).n_proved for climb in METHODS.values()]
            for k in trange(options.first, options.first + options.graphs, disable=None)
        ]
    )
    gains = counts - counts[:, [list(METHODS).index("ascend")]]
    errors = gains.std(axis=0, ddof=1) / np.sqrt(len(counts))
    for name, *row in zip(METHODS, counts.mean(axis=0), gains.mean(axis=0), errors, strict=True):
        print("{:20} {:7.1f}   {:+7.1f} ± {:.1f} against ascend".format(name, *row))


if __name__ == "__main__":
    main()
