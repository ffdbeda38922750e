from dataclasses import replace

import numpy as np
import pytest

from prlnumba import ascend, load_network, maximize, operating_points, solve
from prlnumba.network.parameters import NetworkFamily
from prlnumba.search.lines import seedlings
from prlnumba.search.lines.cells import Goal, climb_cell, recounted
from prlnumba.search.lines.growth import Growth
from prlnumba.search.lines.rule import LinearRule
from prlnumba.search.lines.scout import Scout, StableScout
from prlnumba.search.lines.solved import folds_of
from prlnumba.support.checkpoints import Checkpoint

EIGHTEEN = np.array([[0, -39, -48, -46], [-39, 0, 1, 40], [-48, 1, 0, 50], [-46, 40, 50, 0.0]])


def complete(lines):
    network = load_network(f"complete{len(lines)}")
    return network.with_parameters(susceptances=lines[network.from_bus, network.to_bus])


def surveyed(network, kind=Scout, dtype=np.float64):
    ends = np.column_stack([network.from_bus, network.to_bus])
    scout = kind(ends, network.injections().real, dtype)
    return scout.survey(network.susceptances(), 200, np.random.default_rng(0), 0.1)


def solved(network):
    family = NetworkFamily(network)
    system = family.system(family.start)
    return folds_of(family, family.start, system, solve(system))


def with_the_slack_last(network):
    turned = replace(
        network, kinds=network.kinds[::-1], from_bus=2 - network.from_bus, to_bus=2 - network.to_bus
    )
    return solved(turned.with_parameters(injections=network.injections().real[::-1]))


def as_any_grid(network):
    return solved(replace(network, v_set=network.v_set + 1e-12))


@pytest.mark.parametrize("load", [0, 0.05])
@pytest.mark.parametrize("seed", range(4))
def test_the_scout_finds_what_the_solver_proves(seed, load):
    rng = np.random.default_rng(seed)
    network = load_network("complete5").with_parameters(
        susceptances=rng.normal(size=10), injections=rng.normal(0, load, 5)
    )
    points = operating_points(network)
    assert points.exact
    assert surveyed(network).found == surveyed(network, dtype=np.float32).found == points.n_real
    assert surveyed(network, StableScout).found == points.stable.sum()


@pytest.mark.parametrize("walls_of", [surveyed, solved, with_the_slack_last, as_any_grid])
@pytest.mark.parametrize("gap", [1e-3, -1e-3])
def test_a_planted_fold_is_seen_at_its_distance(walls_of, gap):
    # The last line carries 0.5, so its four points are real only if b is larger.
    network = load_network("path3").with_parameters(
        susceptances=[3, 0.5 + gap], injections=[0, 0, 0.5]
    )
    folds = walls_of(network)
    near = np.abs(folds.distances) < 0.01
    assert folds.found == 4 * (gap > 0) and folds.stakes[near].sum() == 4
    np.testing.assert_allclose(folds.distances[near], gap, rtol=0.02)
    np.testing.assert_allclose(folds.normals[near], [[0, 1]] * near.sum(), atol=0.01)
    assert folds.slope(0.01)[1] > 0


def test_the_linear_rule_gains():
    rng = np.random.default_rng(0)
    start = load_network("complete6").with_parameters(susceptances=rng.uniform(0.2, 1, 15))
    found = ascend(start, policy=LinearRule(), cap=0.05, susceptances=(0.1, 2))
    assert operating_points(found.best).n_proved == found.n_real > found.history[0]


@pytest.mark.long
def test_joining_multiplies_counts_and_a_twin_bus_adds_more():
    rng, triangle = np.random.default_rng(0), 1 - np.eye(3)
    lines = seedlings.filled(seedlings.joined(EIGHTEEN, triangle, rng), 1e-6, rng)
    assert np.count_nonzero(lines) == 30
    assert operating_points(complete(lines)).n_proved == recounted(lines, Goal(), rng).found == 108
    starts = [seedlings.filled(seedlings.with_bus(EIGHTEEN, rng), 1e-5, rng) for _ in range(12)]
    peaks = [climb_cell(each, Goal(), rng, floor=1e-3, patience=20) for each in starts]
    best = max(peaks, key=lambda peak: peak.found)
    assert operating_points(complete(best.lines)).n_proved >= best.found > 2 * 18


@pytest.mark.parametrize("seed", range(5))
def test_tied_lines_are_equal(seed):
    lines, ties = seedlings.symmetric(6, True, np.random.default_rng(seed))
    b = lines[np.triu_indices(6, 1)]
    assert 0 < ties.shape[1] < 15
    np.testing.assert_allclose(ties @ np.linalg.lstsq(ties, b)[0], b, atol=1e-12)


@pytest.mark.long
def test_growth_keeps_its_signs_and_resumes_to_the_same_end(tmp_path):
    def grown(*stages):
        for climbs in stages:
            growth = Growth(Goal(is_positive=True), 0)
            growth.offer(1 - np.eye(3))
            growth.offer(EIGHTEEN)
            growth.grow(5, climbs, Checkpoint(tmp_path / f"{len(stages)}.npz", "growth", 1, {}))
        return growth.best(5)

    whole, resumed = grown(10), grown(4, 10)
    assert all((peak.lines + np.eye(5) > 0).all() for peak in whole)
    assert whole[0].found >= 36
    np.testing.assert_array_equal(*([peak.lines for peak in each] for each in (whole, resumed)))


@pytest.mark.parametrize(("buses", "cap", "most"), [(4, None, 1), (5, None, 3), (6, 0.03, 3)])
def test_a_ring_reaches_its_known_number_of_stable_points(buses, cap, most):
    # 2⌊(N − 1)/4⌋ + 1, which needs nearly equal lines.
    b = np.random.default_rng(0).uniform(0.3, 1, buses)
    start = load_network(f"cycle{buses}").with_parameters(susceptances=b)
    assert operating_points(start).stable.sum() < most or buses == 4
    found = maximize(start, steps=100, cap=cap, susceptances=(0.1, 2), objective="stable")
    points = operating_points(found.best)
    assert found.n_stable == points.stable.sum() == found.history.max() == most
    assert found.n_real == points.n_real and found.complete
    assert found.to_frame()["best_so_far"].iloc[-1] == most
    assert f"{most} stable operating point" in found._repr_html_()


def test_a_grid_with_loads_keeps_its_stable_point():
    found = maximize(load_network("case4gs"), steps=8, objective="stable")
    assert found.n_stable == operating_points(found.best).stable.sum() >= 1


def test_objectives_are_checked(tmp_path):
    ring, path = load_network("cycle3"), tmp_path / "search.npz"
    with pytest.raises(ValueError, match="objective must be"):
        maximize(ring, objective="steady")
    with pytest.raises(ValueError, match="only to a start that is a Network"):
        maximize(np.ones((2, 2, 2)), objective="stable")
    assert maximize(ring, steps=2, checkpoint=path).n_stable is None
    with pytest.raises(ValueError, match="other settings"):
        maximize(ring, steps=4, checkpoint=path, objective="stable")


def test_undecided_stability_makes_a_lower_bound():
    faint = load_network("path3").with_parameters(susceptances=[1, 1e-9])
    found = maximize(faint, steps=0, objective="stable")
    assert (found.n_real, found.complete) == (4, False)
    assert "at least" in found._repr_html_() and "n_stable" in found.to_frame()
