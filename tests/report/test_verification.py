"""Every claim in a result file is checked."""

import json
from pathlib import Path

import numpy as np
import pytest

from prlnumba import (
    QuadricSystem,
    format_result,
    load_network,
    load_system,
    operating_points,
    solve,
    verify,
)
from prlnumba.cli import main
from prlnumba.roots import verification

INPUTS = Path(__file__).parents[1] / "roots" / "inputs"
CURVE = "the solutions are not all isolated: complex ones form a curve"


def stored(result):
    return json.loads(format_result(result, to="json"))


@pytest.fixture
def verdict(tmp_path):
    def on(fields):
        (tmp_path / "result.json").write_text(json.dumps(fields))
        return verify(tmp_path / "result.json")

    return on


def with_first(result, **changes):
    return result | {"solutions": [result["solutions"][0] | changes, *result["solutions"][1:]]}


def bound(result):
    return result | {"complete": False, "exact": False, "evidence": "none"}


def unproved(result):
    return result | {"exact": False, "nonreal": {"re": [], "im": []}}


def sample(result):
    return [{key: result["solutions"][0][key] for key in ("vm", "va")}]


EDITS = {
    "multiplicity": lambda r: with_first(r, multiplicity=3),
    "point on a curve": lambda r: r | {"not_isolated": sample(r)},
    "the same, in a lower bound": lambda r: bound(unproved(r)) | {"not_isolated": sample(r)},
    "curve as the reason": lambda r: bound(r) | {"reason": CURVE},
    "the same, with no witnesses": lambda r: bound(unproved(r)) | {"reason": CURVE},
    "reason though complete": lambda r: r | {"reason": "a path was lost"},
    "path on a curve": lambda r: r | {"paths": {"regular": 767, "not_isolated": 1}},
    "too few paths": lambda r: r | {"paths": {"regular": 700}},
    "complex count": lambda r: r | {"n_complex": 770},
    "the same, with no witnesses either": lambda r: unproved(r) | {"n_complex": 770},
    "no evidence": lambda r: r | {"evidence": "none"},
    "growth": lambda r: r | {"growth": {"arcs": [1], "n_real": [9]}},
    "more in all": lambda r: bound(r) | {"search": r | {"n_real": 10, "n_proved": 10}},
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_claim_does_not_hold(verdict, edit):
    result = stored(operating_points("case9"))
    assert verdict(result) and verdict(bound(unproved(result)))
    assert verdict(EDITS[edit](result)).holds is False


@pytest.mark.parametrize("seed", range(3))
def test_a_double_root_beside_a_curve_is_not_listed_as_on_it(verdict, seed):
    points = operating_points(INPUTS / "curve_of_solutions.json", seed=seed)
    assert verdict(stored(points)) and "lost" in points.roots.path_counts


def test_a_repeated_root_holds_only_as_it_is(verdict):
    result = stored(solve(load_system(INPUTS / "repeated_root.json")))
    assert "0 proved and the rest found again" in verdict(result).message
    moved = (np.array(result["solutions"]) + 0.01).tolist()
    for change in ({"multiplicity": [4, 4]}, {"solutions": moved}, {"n_proved": 2}):
        assert not verdict(result | change)
    assert not verdict(result | {"solutions": result["solutions"][:1] * 2})


@pytest.mark.parametrize("name", ["repeated_root.json", "huge_root.json"])
def test_a_false_complete_count_does_not_hold(verdict, name):
    result = stored(solve(load_system(INPUTS / name)))
    small = [x for x in result["solutions"] if np.abs(x).max() < 50]
    kept = {key: result[key] for key in ("format", "format_version", "system")}
    claim = {"solutions": small, "n_real": len(small), "complete": True, "exact": False}
    assert verdict(result)
    assert f"solving again finds {len(small) + 2}" in verdict(kept | claim).message


def test_it_solves_again_from_another_seed(verdict, monkeypatch):
    seeds = []

    def noting(system, **options):
        seeds.append(options["seed"])
        return solve(system, **options)

    monkeypatch.setattr(verification, "solve", noting)
    assert verdict(stored(solve(QuadricSystem([np.diag([1, 0]), np.diag([0, 1])], [1, 0]), seed=5)))
    assert len(seeds) == 1 and seeds != [5]


@pytest.mark.parametrize("method", ["homotopy", "tracing"])
def test_a_true_curve_holds(verdict, method):
    result = stored(operating_points(INPUTS / "idle_generator_behind_empty_bus.m", method=method))
    assert verdict(result)
    if method == "tracing":
        first = result["not_isolated"][0]
        for change in ({"free_buses": []}, {"vm": (np.array(first["vm"]) + 1e-3).tolist()}):
            assert not verdict(result | {"not_isolated": [first | change]})


@pytest.mark.parametrize("Q", [[np.eye(2), np.diag([1, 2])], [np.diag([1, -1])] * 2])
def test_the_origin(verdict, Q):
    assert verdict(stored(solve(QuadricSystem(Q, [0, 0]))))


def test_a_part_of_the_list_holds_with_the_whole_count(capsys, verdict):
    assert main(["solve", "case9", "--index-one", "swing", "--json"]) == 0
    assert "confirms the 8 in all" in verdict(json.loads(capsys.readouterr().out)).message


def without_the_nearest(result):
    counts = {key: result[key] - 1 for key in ("n_real", "n_proved", "n_complex")}
    normal, _, *rest = result["solutions"]
    reason = result["reason"].replace(f"({len(rest) + 1})", f"({len(rest)})")
    return result | counts | {"solutions": [normal, *rest], "reason": reason}


@pytest.mark.parametrize(
    "edit",
    [
        without_the_nearest,
        lambda r: r | {"solutions": r["solutions"][:1] + r["solutions"][:0:-1]},
        lambda r: r | {"reason": r["reason"].replace("voltage", "swing")},
    ],
)
def test_a_list_of_index_one_must_be_that(verdict, edit):
    result = json.loads(format_result(operating_points("case9"), "json", index_one="voltage"))
    assert verdict(result) and not verdict(edit(result))


def test_tracing_claims_no_complex_solution(verdict):
    result = stored(operating_points("case4gs", method="tracing"))
    assert verdict(result) and not verdict(result | {"n_complex": 14})


@pytest.mark.parametrize("seed", range(3))
def test_a_point_where_curves_cross_holds(verdict, seed):
    ring = load_network("cycle4").with_parameters(susceptances=[10] * 4)
    for method in ("homotopy", "tracing"):
        assert verdict(stored(operating_points(ring, method=method, seed=seed)))
