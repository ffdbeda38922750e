import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import case14, case39, case118

from prlnumba import certify, load_network, maximize, operating_points
from prlnumba.cli import main
from prlnumba.kernels.scaling import balancing_exponents
from prlnumba.network.system import NetworkSystem
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.roots.proof.boxes import Prover
from prlnumba.roots.sparse_scaling import sparse_balancing_exponents
from tests.network.grids import chain, pypower_mismatch, pypower_solution, random_grid, shuffled


@pytest.mark.parametrize(
    "name",
    ["case4BB0", "case5loop", "case9", "case14mod", "case14mod2", "case33bw", "case39", "case30"],
)
def test_reference_grids_reach_their_published_counts_in_any_bus_order(reference, name):
    published = json.loads((reference / "grids" / "counts.json").read_text())[name]
    case = shuffled(json.loads((reference / "grids" / f"{name}.json").read_text()), seed=1)
    points = operating_points(case, method="tracing")
    assert points.n_real == points.n_proved == published
    assert points.settled and not points.complete and not points.exact
    assert pypower_mismatch(case, points.voltages) < 1e-8


@given(st.integers(0, 2**32))
def test_it_finds_the_points_that_homotopy_does(seed):
    case = random_grid(seed)
    traced, every = operating_points(case, method="tracing"), operating_points(case)
    assert every.complete and traced.voltages == pytest.approx(every.voltages, abs=1e-8)


@pytest.mark.parametrize("name", ["cycle7", "complete5"])
@pytest.mark.long
def test_equal_lines_whose_pivots_vanish_lose_no_point(name):
    network = load_network(name)
    equal = network.with_parameters(susceptances=np.ones(network.n_branches))
    traced, every = operating_points(equal, method="tracing"), operating_points(equal)
    assert traced.n_real == (every.multiplicity == 1).sum()


def test_case14_has_circles_of_solutions_at_its_idle_bus():
    points = operating_points("case14", method="tracing")
    assert (points.method, points.n_real, points.growth[-1, 1]) == ("tracing", 30, 30)
    assert points.voltages[0] == pytest.approx(pypower_solution(case14()), abs=1e-9)
    assert len(points.not_isolated) and np.abs(points.not_isolated[:, 6]).max() < 1e-9
    turned = points.not_isolated.copy()
    turned[:, 7] *= np.exp(1j)
    assert pypower_mismatch(case14(), turned) < 1e-9


@pytest.fixture(scope="module")
def new_england():
    return operating_points("case39")


def test_the_sparse_proof_counts_only_true_distinct_roots(new_england):
    system, real = new_england.system, new_england.roots.real
    assert pypower_mismatch(case39(), new_england.voltages) < 1e-8
    assert certify(system, np.concatenate([real, real[:5]])).n_real == len(real) == 360
    assert certify(system, real[:16] + 1e-3).n_real == 0


@pytest.mark.parametrize("kind", ["swing", "voltage"])
def test_index_one_points_come_nearest_first(new_england, kind):
    points = new_england
    index = points.instability_index if kind == "swing" else points.voltage_instability_index
    rows = points.index_one(kind)
    assert sorted(rows) == np.flatnonzero(index == 1).tolist() and len(rows) > 10
    distances = np.linalg.norm(points.voltages[rows] - points.voltages[points.stable][0], axis=1)
    assert (np.diff(distances) >= 0).all()
    assert points.index_one(kind, limit=3).tolist() == rows[:3].tolist()


def test_the_command_says_what_it_traced_and_writes_what_verify_proves(tmp_path, capsys):
    path = tmp_path / "case14.json"
    outputs = ["-o", str(path), "-o", str(tmp_path / "page.html")]
    assert main(["solve", "case14", "--method", "tracing", *outputs]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "At least 30 isolated operating points (each proved). NOT COMPLETE" in text
    assert "Method: tracing" in text and "moves at bus 8" in text
    result = json.loads(path.read_text())
    assert (result["complete"], result["exact"], result["settled"]) == (False, False, True)
    assert result["growth"]["n_real"][-1] == 30
    assert {tuple(each["free_buses"]) for each in result["not_isolated"]} == {(8,)}
    assert main(["verify", str(path)]) == 0 and "at least 30" in capsys.readouterr().out


def test_a_listing_of_some_points_claims_only_those(tmp_path, capsys):
    path = tmp_path / "nearest.json"
    assert main(["solve", "case9", "--index-one", "swing", "-o", str(path)]) == 0
    assert "8 operating points: complete, and proved exact" in capsys.readouterr().out
    result = json.loads(path.read_text())
    indices = [point["instability_index"] for point in result["solutions"]]
    assert indices == [0] + [1] * (operating_points("case9").instability_index == 1).sum()
    assert result["n_real"] == len(indices) and not result["complete"]
    assert result["search"]["n_real"] == 8 and main(["verify", str(path)]) == 0


@pytest.mark.parametrize("name", ["ring", "case118", "case39"])
def test_the_shortest_budget_gives_the_normal_point_without_a_dense_array(name):
    ring = chain([0.001 + 0.01j] * 149, [5 + 1j] * 149, range(5, 150, 5))
    ring["branch"] = np.vstack([ring["branch"], [150, 1, *ring["branch"][0, 2:]]])
    case = {"ring": ring, "case118": case118(), "case39": case39()}[name]
    points = operating_points(case, budget=1e-9)
    assert points.n_real == points.n_proved == 1 and "--budget" in points.reason
    assert points.voltages[points.normal] == pytest.approx(pypower_solution(case), abs=1e-8)
    assert name == "case39" or "Q" not in vars(points.system)


@pytest.mark.parametrize("name", ["case9", "case57", "star50"])
def test_a_grids_terms_give_the_scales_and_bounds_of_its_dense_form(name):
    system = NetworkSystem(load_network(name))
    sparse = sparse_balancing_exponents(system.terms(), system.c, 30)
    dense = balancing_exponents(system.Q, system.c, 30)
    # Adding 2t to the rows and taking t from the columns changes nothing.
    t = (sparse[1] - dense[1]).mean()
    assert np.append(sparse[0] + 2 * t, sparse[1] - t) == pytest.approx(np.hstack(dense), abs=1e-6)
    prover = Prover(system)
    x = np.ldexp(system.guesses()[-1:] * (1 + 1e-7), -prover.scaling.of_roots).astype(complex)
    assert prover._sharper_bounds(x)[1][2] == pytest.approx(prover._dense_bounds(x)[1][2])
    (a, _, L), expected = prover._sparse_bounds(x)[1], prover._dense_bounds(x)[1]
    assert np.stack([a, L]) == pytest.approx(expected[::2], rel=1e-2)


def test_a_grid_cut_at_every_round_resumes_to_the_same_result(tmp_path):
    options = {"method": "tracing", "budget": 1e-9, "checkpoint": tmp_path / "work.npz"}
    while not (points := operating_points("case9", **options)).settled:
        assert points.normal == 0
    unbroken = operating_points("case9", method="tracing")
    assert np.array_equal(points.voltages, unbroken.voltages)
    assert np.array_equal(points.growth, unbroken.growth)


def test_a_very_short_line_does_not_keep_the_normal_point_from_being_proved():
    impedances = [0.001 + 0.002j] * 60
    impedances[40] = 2e-7j
    points = operating_points(chain(impedances, [1 + 0.3j] * 60), budget=1e-9)
    assert points.normal == 0 and certify(points.system, points.roots.real).n_real == 2
    prover = Prover(points.system)
    x = np.ldexp(points.roots.real[:1], -prover.scaling.of_roots)
    assert not prover.boxes(x, 1e-5, thorough=False).is_real.any()
    # The bound on Newton's step covers a known error, and is not much larger.
    off = x + 1e-9 * np.abs(x).max() * np.eye(x.size)[7]
    assert 1 <= prover._sharper_bounds(off)[1][0, 0] / np.abs(off - x).max() * 1.001 < 1.1


@pytest.mark.long
def test_a_grid_too_large_for_homotopy_is_climbed_by_lower_bounds():
    found = maximize(load_network("case14"), steps=12, cap=0.5, progress=False)
    assert not found.complete and not found.history_complete.any()
    assert found.history[0] == 30 and found.n_real >= 40
    assert operating_points(found.best).n_proved == found.n_real


def test_an_environment_counts_such_a_grid_as_a_lower_bound():
    env = NetworkEnv("case14", reward="exact")
    assert env.count(env.state_of(load_network("case14")))[:2] == (30, False)
