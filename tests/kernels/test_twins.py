import numpy as np
import pytest

from prlnumba import load_network, normalize, sample_factors
from prlnumba.kernels.normal_form import (
    fixed_point_weights,
    gram_rows,
    inverse_root,
    scaled_factors,
)
from prlnumba.kernels.paths.counts import UNSURE, count_systems
from prlnumba.kernels.paths.homotopies import LOG_SCALE, Linear
from prlnumba.kernels.paths.newton import polish
from prlnumba.kernels.paths.tracker import track_paths
from prlnumba.kernels.proof.krawczyk import krawczyk_bounds
from prlnumba.kernels.rewards.paper_score import score_sums
from prlnumba.kernels.scaling import balancing_exponents
from prlnumba.network import generic
from prlnumba.network.topology import Topology, generic_root_count, triangulation
from prlnumba.reward.paper import grouped_by_pivot, perturbed_tuples
from prlnumba.roots.counting import _plan
from prlnumba.roots.homotopy.ends import cluster_labels, probes
from prlnumba.roots.homotopy.paths import LEVELS
from prlnumba.roots.homotopy.starts import total_degree_start, turned_start
from prlnumba.roots.projective import kernel_forms
from tests import naive


def symmetric(n, seed):
    A = sample_factors(n, seed=seed)
    return (A + A.swapaxes(1, 2)) / (2 * n)


@pytest.mark.parametrize(
    ("n", "clip"), [(1, np.inf), (3, np.inf), (10, np.inf), (10, 2.0), (17, np.inf)]
)
def test_paper_score(n, clip):
    rng, form = np.random.default_rng(n), normalize(sample_factors(n))
    Q, diagonals = perturbed_tuples(form, 0.05, 5, rng), np.square(form.C).sum(axis=1)
    points, pivots = grouped_by_pivot(rng.standard_normal((700, n), np.float32))
    by_point, by_tuple, squares = score_sums(
        Q, np.float32(diagonals), np.float32(form.c), clip, [(points, pivots)]
    )
    used = points.any(axis=2)
    terms = naive.paper_terms(Q.astype(float), diagonals, form.c, points[used].astype(float), clip)
    assert used.sum() == 700
    assert not by_point[~used].any()
    np.testing.assert_allclose(by_point[used], terms.sum(axis=0), 5e-3, 1e-30)
    np.testing.assert_allclose(by_tuple, terms.sum(axis=1), 1e-4)
    np.testing.assert_allclose(squares, np.square(terms).sum(), 1e-3)


@pytest.mark.parametrize("level", LEVELS, ids=["float32", "float64", "double-double"])
@pytest.mark.parametrize("dense_start", [False, True])
def test_tracker_follows_the_same_paths(level, dense_start):
    start = turned_start(5, np.random.default_rng(0)) if dense_start else total_degree_start(5)
    F, gamma, points = symmetric(5, 1), np.exp(1.2j), start.points.copy()
    homotopy = Linear(start.forms(level.dtype), kernel_forms(F, level.dtype), gamma)
    reached = track_paths(homotopy, 1.0, 0.0, level.control, points, np.empty((16, 0))).reached
    expected = naive.track(start.matrices, F, gamma, start.points)
    assert not reached.any()
    assert np.diag(naive.projective_distances(points, expected)).max() < 2e-3


@pytest.mark.parametrize("s", [0.6, 0.0])
def test_polyhedral_paths_stay_on_their_equations(s):
    topology, rng = Topology.of(load_network("case6ww")), np.random.default_rng(0)
    network, cells = generic._GenericNetwork(topology, rng), triangulation(topology, rng, 1000)
    logs, own = network._starts(cells.trees, cells.lengths)
    assert np.abs(naive.polyhedral_residuals(network.homotopy, logs, own, 1.0)).max() < 1e-5
    points = naive.unit(np.column_stack([logs / LOG_SCALE, np.ones(len(logs))]))
    reached = track_paths(network.homotopy, 1.0, s, generic._CONTROL, points, own).reached
    logs = LOG_SCALE * points[:, :-1] / points[:, -1:]
    np.testing.assert_allclose(reached, s, atol=1e-7)
    assert np.abs(naive.polyhedral_residuals(network.homotopy, logs, own, s)).max() < 1e-3
    distances = naive.projective_distances(points, points)
    assert (distances < 1e-4).sum() == len(points) or s > 0, "two paths met"


def test_polish():
    start, F = total_degree_start(5), symmetric(5, 1)
    roots = naive.track(start.matrices, F, 1j, start.points)
    points = naive.unit(roots * 1j + 1e-4)
    scales, conditions = polish(kernel_forms(F, np.float64), probes(5), 1e-14, points)
    assert np.diag(naive.projective_distances(points, roots)).max() < 1e-13
    np.testing.assert_allclose(scales, np.einsum("pj,jk,pk->p", points, F[-1], points), 1e-12)
    J = np.concatenate([np.einsum("ijk,pk->pij", F[:-1], points), points.conj()[:, None]], axis=1)
    ratios = conditions / np.linalg.norm(np.linalg.inv(J), axis=(1, 2))
    assert 0.1 < ratios.min() <= ratios.max() < 3


def test_counts():
    Q = np.array([symmetric(4, seed) for seed in range(8)])
    c, counts = np.einsum("sijj->si", Q) + 0.1, np.empty(8, np.int64)
    expected = [
        naive.real_count(*system, total_degree_start(4)) for system in zip(Q, c, strict=True)
    ]
    assert len(set(expected)) > 2
    Q[0, :, 0, 0], expected[0] = 0, UNSURE
    count_systems(8, _plan(4, 0), Q, c, counts)
    assert counts.tolist() == expected


def test_coincident_points():
    rng = np.random.default_rng(0)
    distinct = rng.standard_normal((40, 4)) + 1j * rng.standard_normal((40, 4))
    points = distinct[rng.integers(40, size=100)] * np.exp(1j * rng.random((100, 1)))
    points = naive.unit(points + 1e-10 * rng.random((100, 4)))
    expected = (naive.projective_distances(points, points) < 2e-8).argmax(axis=1)
    np.testing.assert_array_equal(cluster_labels(points, np.full(100, 1e-8)), expected)


@pytest.mark.parametrize("n", [6, 40])
def test_the_normal_forms_stages(n):
    A, Q, C = sample_factors(n), np.empty((n, n * n)), np.empty((n, n, n))
    gram_rows(A, Q)
    np.testing.assert_allclose(Q.reshape(n, n, n), A.swapaxes(1, 2) @ A, atol=1e-12)
    (c, is_settled), twin = (
        fixed_point_weights(Q, 100, 1e-13),
        naive.fixed_point_weights(A.swapaxes(1, 2) @ A, 60),
    )
    assert is_settled
    assert not fixed_point_weights(Q, 3, 1e-13)[1]
    np.testing.assert_allclose(c / c.sum(), twin / twin.sum(), 1e-12)
    spectrum, axes = np.linalg.eigh((c @ Q).reshape(n, n))
    Z, is_accurate = inverse_root((c @ Q).reshape(n, n))
    np.testing.assert_allclose(Z, axes / np.sqrt(spectrum) @ axes.T, atol=1e-13)
    assert is_accurate
    assert not inverse_root(np.diag([1, 1e-4]))[1]
    scaled_factors(A, c, Z, C)
    np.testing.assert_allclose(C, np.sqrt(c)[:, None, None] * A @ Z, atol=1e-13)


def test_balancing():
    d = 10.0 ** np.arange(-4, 6, 2)
    Q, c = symmetric(5, 2) * d * d[:, None] * d[::-1, None, None], d.copy()
    columns, expected = balancing_exponents(Q, c, 1)[1], naive.least_squares_exponents(Q, c)[1]
    np.testing.assert_allclose(columns - columns[0], expected - expected[0], atol=1e-5)
    rows, columns = balancing_exponents(Q, c, 30)
    scaled = Q * 2 ** (rows[:, None, None] + columns[:-1, None] + columns[:-1])
    norms = np.square(scaled).sum(axis=(1, 2)) + np.square(c * 2 ** (rows + 2 * columns[-1]))
    np.testing.assert_allclose(norms, 1)


def test_krawczyk_bounds_are_tight_from_above():
    rng, Q, c = np.random.default_rng(0), symmetric(6, 3), np.ones(6)
    points = rng.standard_normal((70, 6)) + 1j * rng.standard_normal((70, 6))
    slack = 40 * 2.0**-53
    arguments = c, slack * np.abs(Q), slack * c, np.abs(Q).sum(axis=(1, 2)), points
    steps, (a, b, L) = krawczyk_bounds(kernel_forms(Q, np.float64), *arguments)
    twin_steps, (twin_a, twin_b, twin_L) = naive.krawczyk_bounds(Q, c, points)
    np.testing.assert_allclose(steps, twin_steps, 1e-9)
    np.testing.assert_allclose([a, L], [twin_a, twin_L], 1e-8)
    assert (np.array([a, b, L]) > [twin_a, twin_b, twin_L]).all()
    assert b.max() < 1e-10


@pytest.mark.parametrize("seed", range(12))
def test_vertex_count_is_the_polytopes_volume(seed):
    rng = np.random.default_rng(seed)
    kinds = rng.permutation([3, *rng.choice([1, 2], 3)]).tolist()
    extra = [(a, b) for b in range(4) for a in range(b) if rng.random() < 0.4]
    edges = {(int(rng.integers(b)), b) for b in range(1, 4)} | set(extra)
    topology = Topology(tuple(kinds), tuple(sorted(edges)))
    assert generic_root_count(topology) == naive.normalised_volume(*topology.arcs())
