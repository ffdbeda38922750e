import math
import pickle
import signal
import time
from dataclasses import replace

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import planted
from prlnumba import Interrupted, format_result, load_network, operating_points
from prlnumba.network.subdivision.search import Search
from tests.network.grids import chain, random_grid
from tests.network.subdivision.samples import compared_with_homotopy, distances, scaled

NOSES = {"case14": 4.060253, "case30": 5.478842, "case57": 1.892091, "case118": 3.187100}
SIZES = [pytest.param(name, marks=[pytest.mark.long] * (name == "case118")) for name in NOSES]


def proved(grid, **options):
    return operating_points(grid, method="subdivision", **options)


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_homotopy(seed):
    assert compared_with_homotopy(seed, most=6)[0]


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_a_planted_point_is_never_pruned(seed):
    grid, rng = load_network(random_grid(seed, 4)), np.random.default_rng(seed)
    V = np.exp(rng.uniform(-4, 0.5, 4) + 1j * rng.uniform(-4, 4, 4))
    V[grid.slack] = abs(V[grid.slack]) * np.exp(1j * np.radians(grid.slack_angle))
    S = -grid.base_mva * V * np.conj(grid.admittance() @ V)
    set_points = np.where(grid.kinds == 1, np.nan, abs(V))
    grid = replace(
        grid, pd=S.real, qd=S.imag, gen_p=0 * grid.gen_p, gen_q=0 * grid.gen_q, v_set=set_points
    )
    points = proved(grid, vmax=3)
    assert points.exact and np.abs(points.voltages - V).max(axis=1).min() < 1e-8


@pytest.mark.parametrize("family", [planted.lines_at_their_limits, planted.load_at_its_nose])
def test_a_fold_is_undecided_and_never_miscounted(family):
    outcomes = set()
    for seed in range(8):
        grid, count = family(3, np.random.default_rng(seed))
        points = proved(grid)
        assert points.n_real == count if points.complete else points.n_real <= count
        outcomes.add(points.exact)
    assert outcomes == {True, False}


def test_the_undecided_boxes_hold_the_fold():
    points = proved(chain([0.25j], [200]))
    vm, angles, share = points.undecided
    assert (points.n_real, points.complete, 0 < share <= 1) == (0, False, True)
    assert "as at a fold" in points.reason and "no other outside them" in points.reason
    is_near = (
        (vm[:, 1, 0] <= 0.5**0.5)
        & (vm[:, 1, 1] >= 0.5**0.5)
        & (abs(angles[:, 0] % 360 - 45) < 0.1).all(axis=1)
    )
    assert is_near.any() and np.ptp(vm, axis=2).max() < 1e-3


def test_a_curve_is_undecided():
    points = proved(planted.ring_with_a_curve(4, np.random.default_rng(0))[0])
    assert not points.complete and "curve" in points.reason and len(points.undecided.vm)


def test_buses_that_turn_freely_leave_the_isolated_points_complete():
    for seed in (0, 1):
        grid, count = planted.generator_behind_an_empty_bus(3, np.random.default_rng([2, seed]))
        points = proved(grid)
        assert points.n_real == count or not points.complete
    points = proved(replace(load_network(chain([0.1j, 0.25j], [0, 0], [2]))))
    assert (points.n_real, points.complete, points.exact, len(points.not_isolated)) == (
        2,
        True,
        False,
        1,
    )


@pytest.mark.parametrize("weak", [1e-3, 1e-5, 1e-7])
def test_very_weak_lines(weak):
    graph = nx.Graph()
    lines = [(0, 1, 1), (1, 2, 1.3), (0, 2, 0.8), (3, 4, 1.1), (2, 3, weak), (0, 4, 1.7 * weak)]
    graph.add_weighted_edges_from(lines, "b")
    points = proved(graph)
    assert points.exact and points.n_real == operating_points(graph, method="homotopy").n_real


@pytest.mark.parametrize("name", SIZES)
def test_one_point_in_the_operating_range(name):
    points = proved(name, vmin=0.8, max_angle=60)
    assert (points.n_real, points.exact, points.normal) == (1, True, 0)
    assert (
        "1 operating point with |V| ≥ 0.8 and branch angles within 60°: complete"
        in format_result(points)
    )


@pytest.mark.parametrize("name", SIZES)
def test_none_past_the_nose_and_some_before_it(name):
    none = proved(scaled(name, 1.05 * NOSES[name]))
    assert (none.n_real, none.exact, str(none.region)) == (0, True, "everywhere")
    bus = none.carrying_buses[0]
    text = f"exists, proved.\nThe proof rests mainly on the equations of buses {bus},"
    assert text in format_result(none)
    some = proved(scaled(name, 0.999 * NOSES[name]), budget=0.5)
    assert some.n_real > 0 and not some.carrying_buses


def test_the_overloaded_bus_carries_the_proof():
    assert proved(chain([0.01 + 0.1j] * 3, [1, 1, 900])).carrying_buses == [4]


@pytest.mark.parametrize(
    "region", [{"vmin": 0.1}, {"vmax": 1.06, "vmin": 0.11}, {"max_angle": 80}, {"vmin": 1.01}]
)
def test_a_region_holds_just_the_points_that_are_in_it(region):
    every, points = operating_points("case9"), operating_points("case9", **region)
    V, grid = every.voltages, every.network
    angles = np.abs(np.angle(V[:, grid.from_bus] / V[:, grid.to_bus], deg=True)).max(axis=1)
    is_in = (every.vm.min(axis=1) >= region.get("vmin", 0)) & (
        angles <= region.get("max_angle", 180)
    )
    is_in &= every.vm.max(axis=1) <= region.get("vmax", 9)
    assert points.exact and points.voltages == pytest.approx(V[is_in]) and is_in.sum() < 8


def test_a_point_on_the_edge_is_not_placed():
    every = operating_points("case9")
    points = operating_points("case9", vmin=every.vm[every.normal].min())
    assert (points.n_real, points.exact) == (
        0,
        False,
    ) and "too near the region's edge" in points.reason
    assert points.undecided.vm[0, :, 0] == pytest.approx(every.vm[every.normal])


def test_without_a_bound_it_says_what_it_covered(monkeypatch):
    monkeypatch.setattr("prlnumba.network.points.proving.best_sum", lambda forms: None)
    points = proved("case4gs")
    assert (points.n_real, points.exact, points.region.vmax) == (4, False, pytest.approx(10.2))
    assert "no bound on the voltages" in points.reason and proved("case4gs", vmax=3).exact


def test_several_slacks_and_reactive_limits():
    grid = load_network(random_grid(3, 4))
    slacks = replace(grid, kinds=np.where(grid.kinds == 2, 3, grid.kinds), pd_z=grid.pd / 2)
    for network, options in ((slacks, {}), (grid, {"q_limits": True})):
        points, known = proved(network, **options), operating_points(network, **options)
        assert (
            points.exact and points.n_real == known.n_real and distances(known, points).max() < 1e-8
        )
    V = operating_points(slacks).voltages
    across = np.abs(np.angle(V[:, grid.from_bus] / V[:, grid.to_bus], deg=True)).max(axis=1)
    assert operating_points(slacks, max_angle=across.min() + 0.1).voltages == pytest.approx(
        V[[across.argmin()]]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vmin": -1}, "vmin must be positive"),
        ({"vmin": 1, "vmax": 0.5}, "must be above vmin"),
        ({"max_angle": 200}, "past the limit of 180"),
        ({"vmax": math.nan}, "vmax must be positive"),
        ({"vmin": 0.8, "method": "tracing"}, "need the method subdivision"),
    ],
)
def test_a_bad_region(options, cause):
    with pytest.raises(ValueError, match=cause):
        operating_points("case9", **options)


def steps_of(points):
    return b"".join(points._found.proof.steps.blocks())


def test_the_threads_do_not_change_the_proof():
    threads, many = numba.get_num_threads(), steps_of(proved("case9"))
    numba.set_num_threads(1)
    try:
        assert steps_of(proved("case9")) == many
    finally:
        numba.set_num_threads(threads)


def test_ctrl_c_keeps_the_work_and_a_checkpoint_finishes_it(tmp_path, monkeypatch):
    wave, path = Search._wave, tmp_path / "work"

    def interrupted(search):
        wave(search)
        if search.boxes > 20:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patched, pytest.raises(Interrupted) as stop:
        patched.setattr(Search, "_wave", interrupted)
        proved("case9", checkpoint=path)
    part = stop.value.partial
    assert 1 < part.n_real <= 8 and not part.complete and len(part.undecided.vm)
    assert steps_of(proved("case9", checkpoint=path)) == steps_of(proved("case9"))
    with pytest.raises(ValueError, match="region was"):
        proved("case9", checkpoint=path, vmin=0.5)


def test_the_budget_leaves_boxes_that_hold_what_is_missing(monkeypatch):
    clock = iter(np.arange(1000) + time.monotonic())
    monkeypatch.setattr(
        "prlnumba.network.subdivision.search.time", type("T", (), {"monotonic": clock.__next__})
    )
    points, every = proved("case9", vmax=2, budget=5), operating_points("case9")
    assert "budget ran out" in points.reason and points.n_real < 8
    vm = points.undecided.vm
    for sizes in every.vm[distances(every, points) > 1e-6]:
        assert ((vm[..., 0] - 1e-9 <= sizes) & (sizes <= vm[..., 1] + 1e-9)).all(axis=1).any()


def test_auto_proves_what_homotopy_cannot(reference):
    path = reference / "grids" / "case4BB0.json"
    points = operating_points(path)
    assert not operating_points(path, method="homotopy").exact
    assert (points.n_real, points.exact, points.method) == (14, True, "subdivision")


def test_auto_proves_that_a_large_grid_is_overloaded():
    assert operating_points(scaled("case14", 4.3)).exact


def test_a_result_can_be_pickled():
    for points in (proved("case4gs"), operating_points("case4gs")):
        assert pickle.loads(pickle.dumps(points)).exact
