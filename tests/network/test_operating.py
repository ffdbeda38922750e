import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prlnumba import (
    certify,
    count_real,
    ellipsoid_form,
    estimate_count,
    load_network,
    normalize,
    operating_points,
    paper_reward,
)
from prlnumba.network import generic
from prlnumba.network.equations import unknowns_of
from prlnumba.network.system import NetworkSystem
from prlnumba.network.topology import Topology
from tests.network.grids import pypower_mismatch, pypower_solution, random_grid
from tests.peers import needs_phcpack, network_input, phcpack_roots, real_rows

SMALL_CASES = ["3", "3TS", "4gs", "4BBc", "4BB0", "5loop", "5Salam", "6ww", "7Salam", "9"]


def assert_pypower_agrees(case, points):
    assert max(pypower_mismatch(case, voltages) for voltages in points.voltages) < 1e-9
    np.testing.assert_allclose(
        points.vm * np.exp(1j * np.radians(points.va)), points.voltages, atol=1e-11
    )
    assert np.abs(points.voltages - pypower_solution(case)).max(axis=1).min() < 1e-8


@pytest.mark.parametrize("name", SMALL_CASES)
def test_reference_grids(reference, name):
    path = reference / "grids" / f"case{name}.json"
    count = json.loads((path.with_name("counts.json")).read_text())[path.stem]
    points = operating_points(path)
    assert (points.n_real, points.n_proved, points.complete) == (count, count, True)
    # The symmetry of case4BB0 sends two of its graph's twenty roots to infinity.
    assert points.exact
    assert_pypower_agrees(json.loads(path.read_text()), points)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(40))
def test_random_grids_with_every_feature(seed):
    points = operating_points(random_grid(seed))
    assert points.complete
    assert points.n_proved == points.n_real
    assert_pypower_agrees(random_grid(seed), points)


@needs_phcpack
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 40))]
)
def test_phcpack_finds_the_same_count(tmp_path, seed):
    points = operating_points(random_grid(seed))
    roots = phcpack_roots(network_input(points.system), tmp_path, "-0")
    assert len(real_rows(roots)) == points.n_real


@pytest.mark.parametrize("buses", range(3, 9))
@pytest.mark.parametrize("family", ["path", "star", "cycle", "complete"])
def test_known_complex_counts(family, buses):
    known = {
        "cycle": buses * math.comb(buses - 1, (buses - 1) // 2),
        "complete": math.comb(2 * buses - 2, buses - 1),
    }
    network = load_network(f"{family}{buses}")
    injections = np.random.default_rng(buses).uniform(-0.1, 0.1, buses)
    points = operating_points(network.with_parameters(injections=injections))
    assert (points.n_complex, points.exact) == (known.get(family, 2 ** (buses - 1)), True)


def test_a_tree_has_one_point_for_each_set_of_reversed_lines():
    points = operating_points("path6")
    assert np.bincount(points.instability_index).tolist() == [math.comb(5, k) for k in range(6)]
    assert points.stable.tolist() == [True] + [False] * 31
    np.testing.assert_allclose(np.abs(points.voltages.real), 1)


@given(st.integers(0, 10**6))
@pytest.mark.filterwarnings("ignore")
def test_bus_order_and_seed_change_no_point(seed):
    case = random_grid(seed)
    shuffled = case | {"bus": np.random.default_rng(seed).permutation(case["bus"])}
    first, second = operating_points(case), operating_points(shuffled, seed=seed)
    order = [second.bus_ids.index(bus) for bus in first.bus_ids]
    assert first.complete
    assert second.complete
    np.testing.assert_allclose(first.voltages, second.voltages[:, order], atol=1e-8)


def test_an_overloaded_grid_has_none():
    points = operating_points(load_network("cycle4").with_parameters(injections=[0, 5, 0.1, 0.2]))
    assert (points.n_real, points.complete, points.exact, points.vm.shape) == (
        0,
        True,
        True,
        (0, 4),
    )


def test_a_line_at_its_limit_is_one_repeated_point():
    graph = nx.path_graph(2)
    nx.set_edge_attributes(graph, 1.0, "b")
    points = operating_points(load_network(graph).with_parameters(injections=[0, 1]))
    assert (points.complete, points.multiplicity.tolist(), points.n_proved) == (True, [2], 0)
    np.testing.assert_allclose(points.va, [[0, 90]], atol=1e-6)


@pytest.mark.parametrize("susceptance", [1.0, 0.3])
def test_a_curve_of_points_is_reported(susceptance):
    points = operating_points(
        load_network("complete4").with_parameters(susceptances=[susceptance] * 6)
    )
    assert (points.complete, points.exact) == (False, False)
    assert "not all isolated" in points.reason
    assert points.n_real == points.n_proved == 5


@pytest.mark.parametrize("name", ["case30", "complete13"])
def test_a_grid_past_the_limit_is_refused(name):
    with pytest.raises(
        ValueError, match=f"{name}: .* limit for homotopy of 1,000,000 complex roots"
    ):
        operating_points(name, method="homotopy")


def test_generic_roots_are_reused_for_new_parameters(monkeypatch):
    network = load_network("cycle5")
    operating_points(network)
    monkeypatch.setattr(generic, "_solve_generic", None)
    assert operating_points(network.with_parameters(susceptances=[1, 2, 3, 4, 5.5])).exact


def test_generic_roots_that_are_missing_count_as_lost(monkeypatch):
    network = load_network("cycle5")
    whole = generic.generic_start(Topology.of(network))
    short = generic.Start(whole.matrices, whole.points[:3], missing=27)
    monkeypatch.setattr("prlnumba.network.system.generic_start", lambda *_: short)
    assert operating_points(network).exact, "subdivision makes up for them"
    points = operating_points(network, method="homotopy")
    assert (points.complete, points.roots.path_counts["lost"]) == (False, 27)


def test_the_bound_does_not_cover_a_root_that_cuts_the_grid():
    topology, everywhere = Topology((3, 1, 2), ((0, 1), (1, 2))), np.ones(3, bool)
    dead = np.array([True, False, True])
    assert topology.bound_covers(dead, everywhere)
    assert not topology.bound_covers(dead, dead)


def test_certify_takes_a_networks_system():
    points = operating_points("case4gs")
    assert (
        certify(points.system, points.roots.real[1:], search=False).n_real == 2 * points.n_real - 1
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "source", ["paper3", "cycle5", "case6ww", "case9", *map(random_grid, range(6))]
)
def test_the_ellipsoids_meet_at_the_operating_points(source):
    points, form = operating_points(source), ellipsoid_form(source)
    network, A = points.network, form.A
    turned_back = points.voltages * np.exp(-1j * np.radians(network.slack_angle))
    x = unknowns_of(network.kinds, turned_back)
    np.testing.assert_allclose(np.square(A @ x.T).sum(axis=1), 1, atol=1e-9)
    np.testing.assert_allclose(form.voltages(-x), points.voltages, atol=1e-12)
    # They are the same equations: each set spans the other.
    system, n = NetworkSystem(network), len(A)
    ellipsoids = np.column_stack([(A.swapaxes(1, 2) @ A).reshape(n, -1), np.ones(n)])
    both = np.vstack([ellipsoids, np.column_stack([system.Q.reshape(n, -1), system.c])])
    assert (
        np.linalg.matrix_rank(ellipsoids, rtol=1e-10)
        == np.linalg.matrix_rank(both, rtol=1e-10)
        == n
    )
    assert normalize(A).trace_distance < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_the_general_solver_counts_the_ellipsoids_in_any_axes(seed):
    A = ellipsoid_form("complete3").A
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((5, 5)))[0]
    assert count_real(A) == count_real(A @ turn) == 2 * operating_points("complete3").n_real


def test_the_verdict_on_roots_at_infinity_holds_for_any_seed(reference):
    for seed in range(20):
        points = operating_points(reference / "grids" / "case4BB0.json", seed=seed)
        assert (points.n_real, points.n_complex, points.complete) == (14, 18, True)


def test_both_rewards_apply_to_a_network():
    A = ellipsoid_form("paper3").A
    assert paper_reward(A, n_points=500, n_tuples=20).value > 0
    assert estimate_count(A, delta=0.001, samples=20_000).value == pytest.approx(8, rel=0.1)
