import numpy as np
import pytest

from prlnumba import estimate_count
from prlnumba.network.topology import Topology
from prlnumba.reward.networks.levels import levels_for
from prlnumba.reward.networks.tables import grid_of, pattern_of
from tests.reward import naive_network
from tests.reward.test_networks import random_graph

NETWORKS = {
    "complete12": random_graph(12, 66, 0),
    "30 buses, 42 lines": random_graph(30, 42, 0),
    "complete20": random_graph(20, 190, 0),
}


@pytest.mark.parametrize("name", list(NETWORKS)[:2])
@pytest.mark.parametrize("who", ["prlnumba", "NumPy twin"])
def test_a_particle(measure, name, who):
    network, group = NETWORKS[name], f"network estimate, {name}"
    if who == "prlnumba":
        measure(group, who, lambda: estimate_count(network, delta=0.02, samples=2**14), 3, 2**14)
        return
    pattern, rng = pattern_of(Topology.of(network)), np.random.default_rng(0)
    levels = levels_for(pattern, grid := grid_of(network, pattern, 0.02))
    measure(group, who, lambda: naive_network.log_estimate(pattern, grid, levels, 256, rng), 1, 256)


@pytest.mark.parametrize("name", NETWORKS)
def test_time_to_a_tenth(measure, note, name):
    def estimate():
        return estimate_count(NETWORKS[name], delta=0.02, rel_error=0.1)

    found = measure(f"network estimate to 10%, {name}", "prlnumba", estimate, 1)
    note(f"{name}: {found.value:.3g} ± {found.stderr:.2g} operating points")
    assert found.reliable and found.stderr <= 0.1 * found.value
