"""The estimate for a network, against the mean of the solver's counts of perturbed copies."""

from dataclasses import replace

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.stats import spearmanr

from prlnumba import FewSamplesWarning, estimate_count, load_network, operating_points
from prlnumba.kernels.rewards.power_flow import log_density, new_point, set_admittances
from prlnumba.kernels.simd.lanes import splat
from prlnumba.kernels.simd.memory import allocate, flat, new_pool, put, release
from prlnumba.network.elements import PQ, SLACK
from prlnumba.network.topology import Topology
from prlnumba.reward.networks.levels import levels_for, log_constant
from prlnumba.reward.networks.tables import grid_of, pattern_of
from tests.network.grids import random_grid
from tests.reward import naive_network

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def random_graph(buses, lines, seed):
    rng, graph = np.random.default_rng(seed), nx.cycle_graph(buses)
    while graph.number_of_edges() < lines:
        graph.add_edge(*rng.choice(buses, 2, replace=False).tolist())
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.2, 1) for edge in graph.edges}, "b")
    return load_network(graph).with_parameters(injections=rng.normal(0, 0.02, buses))


def shifted(network, change):
    """By a vector in the order of the gradient."""
    others, loads = network.kinds != SLACK, network.kinds == PQ
    b, p, q = np.split(change, np.cumsum([network.n_branches, others.sum()]))
    pd, qd = network.pd.copy(), network.qd.copy()
    pd[others] -= p * network.base_mva
    qd[loads] -= q * network.base_mva
    return replace(network.with_parameters(susceptances=network.susceptances() + b), pd=pd, qd=qd)


def counts_of_copies(network, delta, copies, shift=0.0):
    size = network.n_branches + network.n_buses - 1 + (network.kinds == PQ).sum()
    noise = np.random.default_rng(0).normal(0, delta, (copies, size))
    found = [operating_points(shifted(network, row + shift)) for row in noise]
    assert all(points.complete for points in found)
    return np.array([points.n_real for points in found])


def assert_unbiased(network, delta, copies, **effort):
    counts = counts_of_copies(network, delta, copies)
    estimate = estimate_count(network, delta=delta, **effort)
    error = np.hypot(estimate.stderr, counts.std() / np.sqrt(copies))
    print(f"{network!r}: {estimate.value:.2f} against {counts.mean():.2f} ± {error:.2f}")
    assert estimate.reliable and error < 0.06 * counts.mean()
    assert abs(estimate.value - counts.mean()) < 4 * error


@njit
def densities(pattern, grid, noise, V, sharpness, pull, ridge):
    pool, out = new_pool(), np.empty((16, 2 + len(sharpness)))
    at, Y = new_point(pool, pattern, V.shape[1]), allocate(pool, splat(0j), len(pattern.cells))
    lanes = allocate(pool, splat(0.0), noise.shape[1])
    for lane in range(16):
        for k in range(noise.shape[1]):
            put(lanes + k, lane, noise[lane, k])
        for k in range(V.shape[1]):
            put(at.V + k, lane, V[lane, k])
    set_admittances(grid, lanes, Y)
    value, volume = log_density(pattern, grid, Y, flat(sharpness), pull, flat(ridge), at)
    for lane in range(16):
        out[lane, 0], out[lane, 1] = value[lane], volume[lane]
        for k in range(len(sharpness)):
            out[lane, 2 + k] = at.slope[k][lane]
    release(pool)
    return out


@given(st.integers(0, 10**6))
def test_the_density_matches_its_twin(seed):
    network = load_network(random_grid(seed)) if seed % 2 else random_graph(12, 16, seed)
    pattern, rng = pattern_of(Topology.of(network)), np.random.default_rng(seed)
    grid, (sharpness, ridge) = (
        grid_of(network, pattern, 0.1),
        rng.random((2, len(pattern.unknowns))),
    )
    noise = rng.standard_normal((16, network.n_branches))
    V = rng.standard_normal((16, 2 * network.n_buses)).view(complex)
    Y = naive_network.admittances(pattern, grid, noise)
    copy = network.with_parameters(susceptances=network.susceptances() + noise[0])
    np.testing.assert_allclose(Y[0], copy.admittance() * np.nanmax(network.v_set) ** 2, atol=1e-11)
    value, volume, _, slope = naive_network.density(pattern, grid, Y, V, sharpness, 0.7, ridge)
    found = densities(pattern, grid, noise, V, sharpness, 0.7, ridge)
    np.testing.assert_allclose(found, np.column_stack([value, volume, slope]), 1e-9, 1e-5)


def test_the_populations_match_their_twin():
    network, rng = load_network("case4gs"), np.random.default_rng(0)
    pattern = pattern_of(Topology.of(network))
    levels = levels_for(pattern, grid := grid_of(network, pattern, 0.5))
    logs = [naive_network.log_estimate(pattern, grid, levels, 96, rng) for _ in range(8)]
    twin = np.exp(np.array(logs) + log_constant(pattern, levels))
    estimate = estimate_count(network, delta=0.5)
    assert abs(estimate.value - twin.mean()) < 4 * np.hypot(estimate.stderr, twin.std() / 8**0.5)


@pytest.mark.parametrize(("buses", "lines", "delta"), [(4, 6, 0.02), (5, 7, 0.2), (6, 9, 0.02)])
def test_it_is_unbiased_on_graphs(buses, lines, delta):
    assert_unbiased(random_graph(buses, lines, buses), delta, 100, rel_error=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_unbiased_on_grids_with_every_feature(seed):
    assert_unbiased(load_network(random_grid(seed)), 0.05, 40, rel_error=0.03)


@pytest.mark.long
@pytest.mark.parametrize("buses", range(4, 9))
@pytest.mark.parametrize("is_complete", [False, True])
def test_it_is_unbiased_on_larger_graphs(buses, is_complete):
    lines = buses * (buses - 1) // 2 if is_complete else buses + buses // 3
    assert_unbiased(random_graph(buses, lines, 0), 0.02, 200, rel_error=0.01)


@pytest.mark.long
@pytest.mark.parametrize("case", ["case6ww", "case9"])
def test_it_is_unbiased_on_real_grids(case):
    assert_unbiased(load_network(case), 0.02, 60, rel_error=0.02)


@pytest.mark.long
def test_it_ranks_networks_by_their_counts():
    rows = np.random.default_rng(0).standard_normal((60, 15))
    networks = [load_network("complete6").with_parameters(susceptances=row) for row in rows]
    counts = [operating_points(network).n_real for network in networks]
    estimates = [estimate_count(network, delta=0.02).value for network in networks]
    print(f"Spearman: {(correlation := spearmanr(counts, estimates).statistic):.3f}")
    assert correlation >= 0.8


@pytest.mark.long
def test_the_gradient_matches_differences_of_the_solvers_means():
    network, delta, step, copies = random_graph(5, 8, 1), 0.05, 0.03, 1500
    gradient = estimate_count(network, delta=delta, samples=10**6, gradient=True).gradient
    for direction in (gradient / np.linalg.norm(gradient), *np.eye(len(gradient))[[0, 3, -1]]):
        up, down = (counts_of_copies(network, delta, copies, s * direction) for s in (step, -step))
        slopes = (up - down) / (2 * step)
        error = slopes.std() / np.sqrt(copies) + 0.01 * np.linalg.norm(gradient)
        print(f"{gradient @ direction:.1f} against {slopes.mean():.1f} ± {error:.1f}")
        assert abs(gradient @ direction - slopes.mean()) < 4 * error


def test_the_gradient_at_a_load_matches_its_closed_form():
    """Behind a transformer, a load has two voltages or none, as a discriminant's sign says."""
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 2, 0], [2, 1, 0.4, 0.1, 0, 0, 1, 1, 0, 1, 1, 2, 0]]
    gen, branch = [[1, 0, 0, 9, -9, 1.1, 1, 1, 9, 0]], [[1, 2, 0, 1, 0, 0, 0, 0, 1.05, 20, 1]]
    network = load_network({"baseMVA": 1, "bus": bus, "gen": gen, "branch": branch})
    noise, square = np.random.default_rng(0).standard_normal((3, 10**6)), (1.1 / 1.05) ** 2
    b, p, q = np.array([[1], [-0.4], [-0.1]]) + 0.1 * noise
    counts = 2 * (square**2 / 4 + square * q / b - (p / b) ** 2 > 0)
    estimate = estimate_count(network, delta=0.1, samples=100_000, gradient=True)
    assert estimate.value == pytest.approx(counts.mean(), abs=4 * estimate.stderr)
    np.testing.assert_allclose(estimate.gradient, (counts * noise).mean(axis=1) / 0.1, rtol=0.06)


def test_one_seed_gives_one_result_on_any_threads_with_or_without_the_gradient():
    network, threads = random_graph(5, 7, 0), numba.get_num_threads()
    estimate = estimate_count(network, rel_error=0.02, gradient=True)
    numba.set_num_threads(1)
    try:
        alone = estimate_count(network, rel_error=0.02, gradient=True)
    finally:
        numba.set_num_threads(threads)
    assert (alone, alone.gradient.tolist()) == (estimate, estimate.gradient.tolist())
    assert estimate_count(network, rel_error=0.02) == estimate
    assert estimate_count(network, rel_error=0.02, seed=1) != estimate


def test_the_interval_covers_the_mean_of_a_tree():
    estimates = [estimate_count("path4", delta=0.02, samples=2048, seed=k) for k in range(200)]
    assert 0.89 < np.mean([abs(each.value - 8) < 1.96 * each.stderr for each in estimates]) < 0.99


@pytest.mark.parametrize(("case", "samples"), [("path4", 100), ("case9", 600)])
def test_too_few_samples_give_a_warning(case, samples):
    with pytest.warns(FewSamplesWarning):
        assert not estimate_count(case, delta=0.02, samples=samples).reliable


def test_an_overloaded_grid_is_near_zero():
    with pytest.warns(FewSamplesWarning):
        overloaded = load_network("path3").with_parameters(injections=[0, 9, 9])
        assert estimate_count(overloaded, rel_error=0.1, samples=50_000).value < 1e-100
