import pytest

from prlnumba import (
    QuadricSystem,
    certify,
    count_real,
    load_network,
    operating_points,
    sample_factors,
    solve,
)
from prlnumba.network import generic
from prlnumba.network.system import NetworkSystem
from prlnumba.network.topology import generic_root_count
from prlnumba.systems.export import phcpack_input
from tests.peers import needs_phcpack, network_input, phcpack_roots, real_rows

A = sample_factors(10)
COUNT, GRID = "exact count, n = 10", "case6ww, every operating point"


def test_count(measure):
    # A new seed each time, so that the median is over homotopies and not one lucky one.
    seeds = iter(range(1000))
    assert measure(COUNT, "prlnumba", lambda: count_real(A, seed=next(seeds)), 200) == count_real(A)


def test_proof(measure):
    system = QuadricSystem.from_factors(A)
    found = solve(system)
    assert measure(COUNT, "our proof of it", lambda: certify(system, found), 100).exact


@needs_phcpack
def test_count_in_phcpack(measure, tmp_path):
    text = phcpack_input(QuadricSystem.from_factors(A))
    roots = measure(COUNT, "phc -b -t2", lambda: phcpack_roots(text, tmp_path, "-t2"), 1)
    assert len(real_rows(roots)) == count_real(A)


@pytest.mark.parametrize(("case", "count"), [("case6ww", 6), ("case9", 8)])
@pytest.mark.parametrize("who", ["prlnumba", "ours, graph seen before"])
def test_grid(measure, who, case, count):
    network, seeds = load_network(case), iter(range(1000))

    def points():
        if who == "prlnumba":
            generic._starts.clear()
            generic_root_count.cache_clear()
        return operating_points(network, seed=next(seeds))

    found = measure(f"{case}, every operating point", who, points, 20)
    assert (found.n_real, found.complete) == (count, True)


@needs_phcpack
def test_grid_in_phcpack(measure, tmp_path):
    # With the slack's voltage put in, PHCpack takes half as long as on the exported system.
    text = network_input(NetworkSystem(load_network("case6ww")))
    roots = measure(GRID, "phc -b -t2", lambda: phcpack_roots(text, tmp_path, "-t2"), 1)
    assert len(real_rows(roots)) == 6
