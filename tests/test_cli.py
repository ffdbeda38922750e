import csv
import io
import json

import networkx as nx
import numpy as np
import pytest

from prlnumba import QuadricSystem, count_real, load_network, sample_factors, save_system
from prlnumba.cli import main

A = sample_factors(4, seed=1)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", A)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def verify(run, tmp_path, result):
    (tmp_path / "result.json").write_text(json.dumps(result))
    return run("verify", "result.json")


def test_table_json_and_csv_agree(run):
    count = count_real(A)
    status, table, _ = run("solve", "a.npy")
    assert status == 0
    assert f"{count} real solutions: complete, and proved exact." in table
    result = json.loads(run("solve", "a.npy", "--json")[1])
    assert (result["n_real"], result["complete"]) == (count, True)
    np.testing.assert_allclose(np.square(A @ np.transpose(result["solutions"])).sum(axis=1), 1)
    rows = list(csv.DictReader(io.StringIO(run("solve", "a.npy", "--csv")[1])))
    assert [[float(row[f"x{k}"]) for k in "1234"] for row in rows] == result["solutions"]


def counted(result, solutions):
    return result | {"solutions": solutions, "n_real": len(solutions), "n_proved": len(solutions)}


def nudged(solution, by):
    if isinstance(solution, dict):
        return solution | {"vm": (np.array(solution["vm"]) + by).tolist()}
    return (np.array(solution) + by).tolist()


def with_other_data(result):
    if "network" in result:
        return result | {"network": result["network"] | {"base_mva": 100.1}}
    return result | {"system": result["system"] | {"c": [1, 1, 1, 1.001]}}


EDITS = {
    "count raised": lambda r: r | {"n_real": r["n_real"] + 2},
    "count lowered": lambda r: r | {"n_real": r["n_real"] - 2},
    "proved count raised": lambda r: r | {"n_proved": r["n_real"] + 2},
    "repeated": lambda r: counted(r, r["solutions"] + r["solutions"][:1]),
    "nearly repeated": lambda r: counted(r, [*r["solutions"], nudged(r["solutions"][0], 1e-10)]),
    "stray": lambda r: counted(r, [*r["solutions"], nudged(r["solutions"][0], 0.3)]),
    "moved": lambda r: counted(r, [nudged(r["solutions"][0], 1e-5), *r["solutions"][1:]]),
    "dropped": lambda r: counted(r, r["solutions"][1:]),
    "dropped, called complete": lambda r: counted(r, r["solutions"][1:]) | {"exact": False},
    "no witnesses": lambda r: r | {"nonreal": {"re": [], "im": []}},
    "other data": with_other_data,
}


@pytest.mark.parametrize("source", ["a.npy", "case4gs"])
def test_verify_holds_only_for_what_is_true(run, tmp_path, source):
    result = json.loads(run("solve", source, "--json")[1])
    assert verify(run, tmp_path, result)[:2] == (
        0,
        f"result.json holds: exactly {result['n_real']} real solutions, proved\n",
    )
    for name, edit in EDITS.items():
        status, output, errors = verify(run, tmp_path, edit(result))
        assert (name, status, output) == (name, 1, "")
        assert "does NOT hold" in errors
    bound = counted(result, result["solutions"][1:]) | {"exact": False, "complete": False}
    assert f"holds: at least {result['n_real'] - 1}" in verify(run, tmp_path, bound)[1]


@pytest.mark.parametrize("source", ["a.npy", "case4gs"])
def test_a_result_with_too_many_roots_to_store_is_proved_again(run, tmp_path, source, monkeypatch):
    monkeypatch.setattr("prlnumba.roots.results.MOST_WITNESS_ENTRIES", 1)
    result = json.loads(run("solve", source, "--json")[1])
    assert (result["nonreal"], result["exact"]) == ("omitted", True)
    claim = f"holds: exactly {result['n_real']} real solutions, proved by solving again"
    assert claim in verify(run, tmp_path, result)[1]
    for edited in (EDITS["dropped"](result), result | {"n_complex": result["n_complex"] + 2}):
        assert verify(run, tmp_path, edited)[0] == 1


@pytest.mark.parametrize("source", ["a.npy", "case4gs"])
def test_a_malformed_result_is_bad_input(run, tmp_path, source):
    result = json.loads(run("solve", source, "--json")[1])
    keys = {
        "format",
        "format_version",
        "n_real",
        "complete",
        "solutions",
        "nonreal",
        "system",
        "network",
    }
    for key in keys & result.keys():
        for junk in (None, "x", [[1]], {"a": 1}):
            status, _, errors = verify(run, tmp_path, result | {key: junk})
            assert (key, status) == (key, 2)
            assert "result.json" in errors
    assert "upgrade prlnumba" in verify(run, tmp_path, result | {"format_version": 99})[2]


def test_an_edited_stability_claim_does_not_hold(run, tmp_path):
    result = json.loads(run("solve", "case4gs", "--json")[1])
    result["solutions"][-1]["stable"] = True
    assert "'stable' of solution 4" in verify(run, tmp_path, result)[2]


def test_complete_without_proof_is_checked_by_solving_again(run, tmp_path):
    save_system("s.json", QuadricSystem([[[0, 0.5], [0.5, 0]], [[1, 0], [0, 0]]], [1, 4]))
    assert (
        "2 real solutions: complete; each proved. That there are no more"
        in run("solve", "s.json", "-o", "r.json")[1]
    )
    assert "by path accounting done again" in run("verify", "r.json")[1]
    assert run("solve", "r.json")[1] == run("solve", "s.json")[1]


def test_an_incomplete_count_says_so_in_every_form(run):
    save_system("s.npz", QuadricSystem([np.eye(2), np.eye(2)]))
    assert "NOT COMPLETE" in run("solve", "s.npz")[1]
    assert "NOT COMPLETE" in run("solve", "s.npz", "--csv")[2]
    assert json.loads(run("solve", "s.npz", "--json")[1])["complete"] is False


def test_bus_names_stay_text(run, tmp_path):
    graph = nx.cycle_graph(["<script>", "=1+1", "Zürich"])
    nx.set_edge_attributes(graph, dict(zip(graph.edges, [1.0, 1.3, 0.8], strict=True)), "b")
    (tmp_path / "g.json").write_text(json.dumps(load_network(graph).to_dict()))
    assert run("solve", "g.json", "-o", "g.html", "-o", "g.csv")[0] == 0
    page = (tmp_path / "g.html").read_text()
    assert page.count("<script>") == page.count("</script>") - 1 == 1, (
        "the page's own, and its data"
    )
    assert "&lt;script&gt;" in page
    rows = list(csv.DictReader(io.StringIO((tmp_path / "g.csv").read_text())))
    assert [row["bus"] for row in rows[:3]] == ["<script>", "'=1+1", "Zürich"]


def test_a_file_that_cannot_be_written_does_not_cost_the_result(run):
    status, output, errors = run("solve", "a.npy", "-o", "a.npy/r.json")
    assert (status, "proved exact" in output, "cannot write" in errors) == (1, True, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.npy"], "missing.npy: cannot be read"),
        (["solve", "nan.npy"], "A[0, 0, 0] is NaN"),
        (["solve", "flat.npy"], "shape (4, 4)"),
        (["solve", "big.npy", "--method", "homotopy"], "past the limit of 20"),
        (["solve", "case118", "--method", "homotopy"], "past the limit"),
        (["solve", "a.npy", "--seed", "-1"], "seed must be at least 0"),
        (["solve", "a.npy", "-o", "r.html"], "--output must end in .json, .csv"),
        (["verify", "a.npy"], "binary file"),
    ],
)
def test_bad_input_exits_two_with_the_cause(run, arguments, cause):
    for name, array in {"nan": A * np.nan, "flat": A[0], "big": np.ones((21, 21, 21))}.items():
        np.save(name, array)
    status, output, errors = run(*arguments)
    assert (status, output) == (2, "")
    assert cause in errors


def test_export(run):
    assert run("export", "case4gs", "--to", "phcpack")[1].count(";") == 7
    assert "@var x[1:4]" in run("export", "a.npy", "--to", "julia")[1]
