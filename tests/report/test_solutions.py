import csv
import io
import json
import re
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import prlnumba
from prlnumba import export_system, format_result, operating_points, save_result
from prlnumba.cli import main
from prlnumba.report.solutions import outputs
from tests.network.grids import chain
from tests.peers import needs_phcpack, phcpack_roots, real_rows

OVERLOADED = chain([0.5j], [500])


@pytest.fixture(scope="module")
def buried():
    """Generators in a star behind a load, whose voltage is highest when they are out of step."""
    case = chain([0.004 + 0.06j] * 2 + [0.004 + 0.2j] * 7, [20 + 10j, *[0] * 8], range(2, 10))
    case["branch"][2:, 0], case["branch"][3:, 3] = 3, 0.21 + 0.01 * np.arange(6)
    case["gen"][1:, 1] = 30, 30, 32, 34, 36, 38, 40, 42
    return operating_points(case)


def flat(text):
    return " ".join(text.split())


def test_the_normal_point_comes_first_and_keeps_its_number(buried):
    number, text = buried.normal + 1, format_result(buried)
    assert number > 40 and f"Q limits broken at {number} (normal) yes 0 0" in flat(text)
    assert f"{len(buried) - 40} more" in text
    assert re.search("checked> (.*?)<", format_result(buried, "html"))[1] == f"{number} (normal)"
    stored = json.loads(format_result(buried, "json"))["solutions"]
    assert [k for k, point in enumerate(stored) if point["normal"]] == [buried.normal]
    rows = csv.DictReader(io.StringIO(format_result(buried, "csv")))
    assert {row["point"] for row in rows if row["normal"] == "True"} == {str(number)}


def test_a_list_that_is_cut_holds_the_normal_point(buried, monkeypatch, tmp_path):
    monkeypatch.setattr(outputs, "_MOST_VOLTAGES", 50)
    traced = operating_points(buried.network, method="tracing")
    for options in ({}, {"index_one": "swing"}):
        save_result(path := tmp_path / "cut.json", traced, **options)
        stored = json.loads(path.read_text())["solutions"]
        assert [point["normal"] for point in stored] == [True, *[False] * 4]
        assert main(["verify", str(path)]) == 0


def test_verify_checks_which_point_is_normal(tmp_path, capsys):
    result = json.loads(format_result(operating_points("case4gs"), "json"))
    result["solutions"][1]["normal"] = True
    (path := tmp_path / "edited.json").write_text(json.dumps(result))
    assert main(["verify", str(path)]) == 1 and "'normal' of solution 2" in capsys.readouterr().err


def test_a_file_that_names_no_load_model_is_verified_by_the_first_index(tmp_path):
    points = operating_points(chain([0.01 + 0.2j, -0.08j], [0, 50 + 10j]))
    result, path = json.loads(format_result(points, "json")), tmp_path / "first.json"
    for point, index in zip(result["solutions"], (2, 3), strict=True):
        point.update(voltage_instability_index=index, stable=False)
        del point["normal"]
    path.write_text(json.dumps(result))
    assert main(["verify", str(path)]) == 1
    del result["load_model"]
    path.write_text(json.dumps(result))
    assert main(["verify", str(path)]) == 0


@pytest.mark.parametrize("index_one", [None, "swing", "voltage"])
def test_it_says_when_there_is_no_normal_point(index_one):
    network = prlnumba.load_network("path3").with_parameters(susceptances=[1, -1])
    for to in ("text", "html"):
        text = format_result(operating_points(network), to, index_one=index_one)
        assert "There is no normal operating point" in text and "(normal)" not in text


def test_the_words_fit_the_count():
    nothing = format_result(operating_points(OVERLOADED))
    assert "2 buses, 1 branch\n0 operating points" in nothing and "swing index" not in nothing
    one = flat(format_result(operating_points("case39", budget=1e-9)))
    assert "At least 1 isolated operating point (proved)" in one and "--budget" in one
    assert not re.search(r"\b(arcs?|settled)\b", one, re.I) and "rounded to doubles" in one


@pytest.mark.parametrize("to", ["text", "json", "csv", "html"])
def test_zero_has_no_sign(to):
    assert not re.search(r"-0(\.0*)?(?![\d.])", format_result(operating_points("path3"), to))


@pytest.mark.parametrize("suffix", ["json", "csv", "html"])
def test_the_calls_give_what_the_command_does(tmp_path, capsys, suffix):
    ours, theirs, points = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}", "case4gs"
    assert main(["solve", points, "-o", str(theirs)]) == 0
    save_result(ours, found := operating_points(points))
    assert (ours.read_text(), format_result(found)) == (theirs.read_text(), capsys.readouterr().out)


def test_bad_arguments_are_named(tmp_path):
    roots = prlnumba.solve(prlnumba.QuadricSystem([[[4]]]))
    assert "2 real solutions: complete" in format_result(roots)
    for call, cause in [
        (lambda: format_result(roots, "html"), "only a grid"),
        (lambda: format_result(roots, "pdf"), "to must be one of"),
        (lambda: format_result(roots, index_one="swing"), "only to a grid"),
        (lambda: format_result("case9"), "must come from solve"),
        (lambda: save_result(tmp_path / "r.txt", roots), "must end in .json, .csv"),
        (lambda: save_result(roots, tmp_path / "r.json"), "comes first"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@needs_phcpack
def test_a_grids_export_has_twice_its_points_and_says_so(tmp_path):
    assert all("twice" in export_system("paper3", to) for to in ("phcpack", "julia"))
    roots = real_rows(phcpack_roots(export_system("paper3"), tmp_path, "-0"))
    assert len(roots) == 2 * len(operating_points("paper3")) == 8


def test_views_of_operating_points(buried):
    table = buried.to_frame()
    assert len(table) == len(buried) and table.index[table["normal"]].tolist() == [buried.normal]
    assert np.array_equal(table["vm_2"], buried.vm[:, 1])
    assert np.array_equal(table["stable"], buried.stable)
    assert re.search(r"<tbody>\s*<tr>\s*<th>(\d+)", buried._repr_html_())[1] == str(buried.normal)
    for row in (None, 3):
        drawn = np.concatenate(
            [dots.get_array() for dots in buried.plot(row=row).axes[0].collections[1:]]
        )
        assert sorted(drawn) == sorted(buried.vm[row or buried.normal])


def test_views_of_no_points():
    points = operating_points(OVERLOADED)
    assert points and len(points) == len(points.to_frame()) == 0
    assert "0 operating points" in points._repr_html_()
    assert "no operating point" in points.plot().axes[0].get_title()


def test_labels_stay_text_in_views():
    network = prlnumba.load_network(nx.Graph([("<b>", r"$\x$", {"b": 1})], name="<i>"))
    for result in (network, operating_points(network)):
        assert "<b>" not in result._repr_html_() and "<i>" not in result._repr_html_()
        result.plot().savefig(io.BytesIO())


@pytest.mark.parametrize(
    "number", [Fraction(1, 10), Decimal("0.1"), 2**53 + 1, np.int64(2**53 + 1)]
)
def test_a_number_that_is_rounded_is_noted(number):
    case = chain([0.1j], [10])
    case["branch"] = [[1, 2, 0.0, number, 0, 0, 0, 0, 0, 0, 1]]
    path = prlnumba.load_network("path3")
    for make in (
        lambda: prlnumba.load_network(case),
        lambda: prlnumba.load_network(nx.Graph([(0, 1, {"b": number})])),
        lambda: path.with_parameters(susceptances=[0.5, number]),
        lambda: prlnumba.load_network(path.to_dict() | {"b": [0.5, number]}),
    ):
        with pytest.warns(UserWarning, match="rounded"):
            network = make()
        assert "Note: some numbers were rounded" in format_result(operating_points(network))
    assert not path.with_parameters(susceptances=[Fraction(1, 4), 2**60]).notes
