import base64
import io
import json
from pathlib import Path

import numpy as np
import pytest
from numba import njit

from prlnumba import FileFormatError, cli, operating_points, save_result, verify
from prlnumba.kernels.boxes.branches import least, set_arc
from prlnumba.kernels.proof import steps as kinds
from prlnumba.kernels.proof.box_checker import _least_on_branch
from prlnumba.network.subdivision import certificate
from prlnumba.network.subdivision.checker import proved_bound
from prlnumba.network.subdivision.convex import Forms, best_sum
from prlnumba.network.subdivision.isolation import reach_of
from prlnumba.network.subdivision.mesh import Grid
from tests.formats.writing import command
from tests.network.subdivision.samples import scaled, trial_grid


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def points():
    return operating_points("case9", method="subdivision")


@pytest.fixture
def result(points):
    save_result("result.json", points)
    return json.loads(Path("result.json").read_text())


def verdict(fields):
    Path("edited.json").write_text(json.dumps(fields))
    return verify("edited.json")


def runs_of(result):
    data = base64.b64decode(result["certificates"][""]["steps"]["base64"])
    runs = certificate.Steps(io.BytesIO(data), 0, len(data)).runs(45, 10**4)
    return [
        run._replace(**{key: getattr(run, key).copy() for key in run._fields[1:]}) for run in runs
    ]


def with_runs(result, runs, **changes):
    steps = {"base64": base64.b64encode(b"".join(run.packed() for run in runs)).decode()}
    return result | {"certificates": {"": result["certificates"][""] | {"steps": steps} | changes}}


def test_a_certificate_holds_without_a_search(result, monkeypatch):
    monkeypatch.setattr("prlnumba.network.points.proving.subdivide", None)
    assert verdict(with_runs(result, runs_of(result))).message.endswith("proved by its certificate")


def test_any_box_removed_is_rejected(result):
    runs = runs_of(result)
    for k in range(0, len(runs), 5):
        assert "open" in verdict(with_runs(result, runs[:k] + runs[k + 1 :])).message


@pytest.mark.parametrize("seed", range(6))
def test_a_changed_multiplier_is_rejected(result, seed):
    runs, rng = runs_of(result), np.random.default_rng(seed)
    rows = rng.choice(np.array([run.rows for run in runs if len(run.rows)] + [None], object)[:-1])
    rows[0, np.abs(rows[0, :18]).argmax()] *= -1
    assert not verdict(with_runs(result, runs))


@pytest.mark.parametrize("kind", [kinds.RAISE, kinds.LOWER, kinds.SPLIT, kinds.TURN, kinds.CYCLES])
def test_a_step_that_claims_more_is_rejected(result, kind):
    runs = runs_of(result)
    steps = runs[0].steps
    first = np.flatnonzero(steps[:, 0] == kind)[0]
    for closing in (kinds.EMPTY, kinds.ROOT, kinds.FLOATING):
        steps[first, 0] = closing
        assert not verdict(
            with_runs(
                result,
                [runs[0]._replace(steps=steps[: first + 1], values=runs[0].values[: first + 1])],
            )
        )


def test_a_changed_load_is_rejected():
    """With no point listed, only the certificate can notice."""
    for options in ({}, {"vmin": 0.97}):
        save_result(
            "none.json",
            operating_points(scaled("case9", 1 if options else 3), method="subdivision", **options),
        )
        result = json.loads(Path("none.json").read_text())
        assert result["n_real"] == 0 and verdict(result)
        result["network"]["qd"][8] = -10
        result["network"]["pd"] = (np.array(result["network"]["pd"]) / 2).tolist()
        assert not verdict(result)


def test_other_edits_are_rejected(result):
    runs, own = runs_of(result), result["certificates"][""]
    fewer = {"solutions": result["solutions"][:-1], "n_real": 7, "n_proved": 7}
    for edited in (
        result | fewer,
        with_runs(result | fewer, runs, roots={key: own["roots"][key][1:] for key in ("re", "im")}),
        with_runs(result, runs, highest=1.0),
        with_runs(result, runs, multipliers=None),
        with_runs(result, runs, multipliers=[-x for x in own["multipliers"]]),
        result | {"region": {"vmin": 0.5}},
        result | {"carrying_buses": [5]},
    ):
        assert not verdict(edited)


def test_a_region_cannot_be_widened():
    save_result("one.json", operating_points("case9", vmin=0.8))
    result = json.loads(Path("one.json").read_text())
    assert "exactly 1 real solution with |V| ≥ 0.8" in verdict(result).message
    assert not verdict(result | {"region": {}})
    assert not verdict({key: result[key] for key in result if key != "region"})


def test_damaged_steps_never_crash_the_checker(result):
    data = base64.b64decode(result["certificates"][""]["steps"]["base64"])
    for seed in range(40):
        rng, damaged = np.random.default_rng(seed), np.frombuffer(data, np.uint8).copy()
        damaged[rng.integers(0, 3000, 20)] = rng.choice([255, 127, 128, seed])
        steps = {"base64": base64.b64encode(damaged).decode()}
        assert not verdict(with_runs(result, [], steps=steps))


@pytest.mark.parametrize("junk", [None, "x", [[1]], {"a": 1}, -1])
@pytest.mark.parametrize("key", ["highest", "roots", "steps"])
def test_a_malformed_certificate_is_bad_input(result, key, junk):
    with pytest.raises(FileFormatError, match=r"edited\.json"):
        verdict(with_runs(result, [], **{key: junk}))


def test_long_steps_go_beside_the_file_or_are_searched_again(points, monkeypatch, capsys):
    monkeypatch.setattr(certificate, "MOST_EMBEDDED", 100)
    save_result("long.json", points)
    assert verify("long.json").message.endswith("its certificate")
    data = (path := Path("long.json.steps")).read_bytes()
    for content, cause in (
        (data[:-1], "cut short"),
        (data.replace(b"steps 1", b"steps 9"), "upgrade"),
    ):
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match=cause):
            verify("long.json")
    assert cli.main(["solve", "case4gs", "--method=subdivision", "--json"]) == 0
    assert verdict(json.loads(capsys.readouterr().out)).message.endswith("by solving again")


def test_undecided_boxes_are_checked():
    save_result("fold.json", operating_points(scaled("paper3", 4), method="subdivision"))
    result = json.loads(Path("fold.json").read_text())
    assert "no more outside" in verdict(result).message
    result["undecided"]["angles"][0][0][1] -= 0.01
    assert not verdict(result)


@pytest.mark.long
def test_shards_merge_into_one_certificate(monkeypatch):
    monkeypatch.setattr("prlnumba.network.subdivision.search._SPREAD", 2)
    command("-m experiment=prove experiment.shards=3 experiment.shard=0,1,2 hydra.sweep.dir=shards")
    parts = [
        json.loads(Path(f"shards/{k}/results.json").read_text())["data"]["proof"] for k in range(3)
    ]
    assert all("one shard" in part["reason"] for part in parts)
    for folders, is_whole in (("shards", True), ("shards/0,shards/2", False)):
        command(f"experiment=prove experiment.folders=[{folders}] hydra.run.dir=all{is_whole}")
        merged = json.loads(Path(f"all{is_whole}/results.json").read_text())["data"]["proof"]
        assert (merged["boxes"] == 0) == is_whole
        assert verify(f"all{is_whole}/result.json").message.startswith("exactly 8")


@njit
def both_bounds(mesh, box, arcs, a, b, c, s, mu):
    set_arc(mesh, box, arcs, 0)
    checked = _least_on_branch(mesh, box, 0, a, b, complex(c, s), mu)
    return checked, least(mesh.ends, box, arcs, 0, a, b, c, s, mu)


def test_a_branchs_bound_matches_its_twin_by_brute_force():
    one = np.ones(2, complex)
    mesh = kinds.Mesh(np.array([[0, 1]]), one[None], one, one, np.array([2, 2]))
    for seed in range(300):
        rng = np.random.default_rng(seed)
        low, widths = rng.uniform([0.1, 0.1, 0.1, -9], [1, 1, 1, 9]), rng.uniform(0, [1, 1, 3, 6.3])
        box, (a, b, c, s, mu) = (
            np.array([low, low + widths]),
            rng.normal(size=5) * [1, 1, 1, 1, seed % 2],
        )
        vk, vm, angle = np.meshgrid(*np.linspace(*box[:, [0, 1, 3]], 60).T, sparse=True)
        values = (
            a * vk**2 + b * vm**2 + vk * vm * (c * np.cos(angle) + s * np.sin(angle)) + mu * angle
        )
        twin = np.where((box[0, 2] <= vk / vm) & (vk / vm <= box[1, 2]), values, np.inf).min()
        checked, searched = both_bounds(mesh, box, np.zeros((1, 16)), a, b, c, s, mu)
        assert checked <= twin + 1e-13 and checked == pytest.approx(searched, abs=1e-13)
        assert mu or twin == np.inf or checked > twin - 0.35


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_and_the_reaches_hold_for_homotopys_points(seed):
    grid = Grid(network := trial_grid(seed, 5))
    V = grid.own_voltages(operating_points(network, method="homotopy").voltages)
    V[np.abs(V) < 1e-11] = 0
    bound = proved_bound(grid, best_sum(Forms.of(grid)))
    assert bound < 10 and (np.abs(V[:, grid.is_load]) <= bound).all()
    k, m = grid.mesh.ends.T
    for root in V[V.all(axis=1)]:
        z = np.log(V[V.all(axis=1)] / root)
        across = z[:, k] - z[:, m]
        across = np.hypot(across.real, np.angle(np.exp(across)))
        q = np.maximum(across.max(axis=1), np.abs(z.real).max(axis=1))
        assert (q < reach_of(grid, root)).sum() == 1
