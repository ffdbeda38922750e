import json

import numpy as np
import pytest

from prlnumba.network.elements import PQ, PV, SLACK
from prlnumba.network.io.loading import load_network
from tests.network.grids import pypower_solution, random_grid
from tests.network.samples import mismatch, numbers_of, tiny_case


def edited(table, index, value):
    case = tiny_case()
    case[table][index] = value
    return case


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (tiny_case() | {"sys_wide_zip_loads": {"pw": [0, 0, 1]}}, "zip_loads changes the power"),
        (tiny_case() | {"bus": [], "bus3p": [[1]]}, "bus3p changes the power flow"),
        (edited("gen", np.s_[:, 7], 0), "no bus of type 3 or 2 has a generator in service"),
        (edited("branch", (1, 1), 99), "branch row 2: tbus .* 99, an unknown bus"),
        (edited("gen", (1, 0), 99), "gen row 2: .* 99, an unknown bus"),
        (edited("branch", np.s_[2, 2:4], 0), "branch row 3: .*10 to bus 7 has zero impedance"),
        (edited("bus", (2, 0), 10), "bus row 3: .*appears twice"),
        (edited("bus", (2, 0), 7.5), "whole number"),
        (edited("bus", (2, 1), 5), "type .* is 5"),
        (edited("bus", (2, 2), np.nan), "bus row 3: Pd .* NaN"),
        (edited("branch", (0, 3), np.inf), "x .* inf"),
        (edited("branch", (0, 10), 2), "must be 0 or 1"),
        (edited("gen", (1, 5), 0), "set point must be positive"),
        (tiny_case() | {"baseMVA": 0}, "positive"),
        (tiny_case() | {"baseMVA": [1, 2]}, "one number"),
        (tiny_case() | {"version": "3"}, "version"),
        (tiny_case() | {"Bus": []}, "given twice"),
        (tiny_case() | {"gen": []}, "gen table is empty"),
        (tiny_case() | {"bus": tiny_case()["bus"][:, 1:]}, "12 columns, where 13"),
        (tiny_case() | {"bus": tiny_case()["bus"] * 1j}, "not a real number"),
        (tiny_case() | {"bus": np.ones((5001, 13))}, "limit of 5,000"),
        (tiny_case() | {"branch_g": np.ones(2)}, "branch_g .* has 2 entries for 3 branches"),
        ({"bus": []}, "has no baseMVA and no gen and no branch"),
    ],
)
def test_faults_are_named(case, message):
    with pytest.raises(ValueError, match=message):
        load_network(case)


def test_a_slack_without_a_generator_passes_to_the_first_pv_bus():
    case = edited("gen", (0, 7), 0)
    with pytest.warns(UserWarning, match="first PV bus, 20, is the slack"):
        network = load_network(case)
    assert network.kinds.tolist() == [PQ, SLACK, PQ]
    assert mismatch(network, pypower_solution(case)) < 1e-10


def test_set_points_and_limits_come_from_generators_in_service():
    case = tiny_case()
    case["gen"] = case["gen"][[0, 1, 1, 1]]
    case["gen"][3, [5, 7]] = np.nan, 0
    network = load_network(case)
    assert network.kinds.tolist() == [SLACK, PV, PQ]
    np.testing.assert_equal(network.v_set, [1.02, 1.01, np.nan])
    assert network.qmin.tolist() == [-np.inf, -40, -np.inf]
    assert network.qmax.tolist() == [np.inf, 60, np.inf]


def test_whatever_is_left_out_is_named():
    notes = " | ".join(load_network(random_grid(0) | {"gencost": [[2, 0, 0]]}).notes)
    for part in ("isolated", "generators out", "branches out", "are PQ", "reactive", "gencost"):
        assert part in notes


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"dcline": [[10, 7, 1, 5, 5]]}, "DC lines.*10 to 7"),
        ({"dcline": {"1": {}}}, "DC lines"),
        ({"storage": [[7, 1.0]]}, "not modelled.*storage"),
    ],
)
def test_unmodelled_equipment_warns(extra, message):
    with pytest.warns(UserWarning, match=message) as caught:
        network = load_network(tiny_case() | extra)
    assert str(caught[0].message).removeprefix("case: ") in network.notes


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("-Infinity", "null").replace("Infinity", "null").encode(),
        lambda text: text.replace("-Infinity", '"-_Inf_"').replace("Infinity", '"Inf"').encode(),
        lambda text: text.replace("baseMVA", "BASEMVA").replace("25.5", '"25.5"').encode(),
        lambda text: f'{{"mpc": {text}}}'.encode(),
    ],
)
def test_json_spellings(rewrite, tmp_path):
    path = tmp_path / "tiny.JSON"
    path.write_bytes(rewrite(json.dumps(tiny_case(), default=np.ndarray.tolist)))
    assert numbers_of(load_network(path)) == numbers_of(load_network(tiny_case()))


def test_a_table_of_one_row_may_be_flat():
    case = tiny_case()
    assert load_network(case | {"gen": case["gen"][0].tolist()}).gen_bus.tolist() == [0]


def test_cut_off_json_names_its_line(tmp_path):
    path = tmp_path / "cut.json"
    path.write_text('{"baseMVA": 100,\n"bus": [[1, 3')
    with pytest.raises(ValueError, match=r"cut\.json, line 2"):
        load_network(path)
