import numpy as np
import pytest

from prlnumba import QuadricSystem, load_network, operating_points, sample_factors, solve
from prlnumba.network.system import NetworkSystem
from prlnumba.search.following import RootFollower


@pytest.mark.parametrize("stride", [0.01, 0.5])
def test_moved_roots_are_those_of_a_fresh_solve(stride):
    follower, counts = RootFollower(), set()
    A = sample_factors(7, distribution="uniform")
    for step in sample_factors(7, distribution="uniform", count=15, seed=1):
        A += stride * step
        system = QuadricSystem.from_factors(A)
        moved, fresh = follower.solve(system), solve(system)
        assert (moved.complete, moved.n_complex) == (True, 128)
        np.testing.assert_allclose(moved.real, fresh.real, atol=1e-9)
        counts.add(moved.n_real)
    assert follower.fresh_solves == 1
    assert len(counts) > 1


def test_roots_are_never_moved_to_another_graph_or_size():
    follower = RootFollower()
    for name in ["cycle4", "complete4", "path4", "cycle5"]:
        found = follower.solve(NetworkSystem(load_network(name)))
        assert found.n_complex == 2 * operating_points(name).n_complex
    assert follower.solve(QuadricSystem.from_factors(sample_factors(9))).n_complex == 512
    assert follower.fresh_solves == 5


def test_a_singular_system_is_solved_afresh_and_is_no_start():
    network, follower = load_network("complete4"), RootFollower()
    follower.solve(NetworkSystem(network))
    curves = NetworkSystem(network.with_parameters(susceptances=np.ones(6)))
    assert follower.move(curves) is None
    assert not follower.solve(curves).complete
    assert not follower.can_move
    assert follower.solve(NetworkSystem(network)).n_complex == 40


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-100, 1e-12, 1e100])
def test_a_change_of_scale_changes_no_count(scale):
    A, follower = sample_factors(5), RootFollower()
    count = follower.solve(QuadricSystem.from_factors(A)).n_real
    assert follower.solve(QuadricSystem.from_factors(scale * A)).n_real == count > 0
