import copy
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from prlnumba import operating_points
from prlnumba.network.io.loading import load_network
from tests.network.samples import gap, gap_to_runpp, mismatch, numbers_of

pp = pytest.importorskip("pandapower")
LINE = "149-AL1/24-ST1A 110.0"


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {5: 110, 2: 110, 9: 110, 30: 20, 31: 20, 40: 20, 41: 10}.items():
        pp.create_bus(net, kv, index=index)
    pp.create_bus(net, 110, index=1, in_service=False)
    pp.create_ext_grid(net, 2, vm_pu=1.02, va_degree=7, max_q_mvar=50)
    pp.create_gen(net, 9, 12, vm_pu=1.01, min_q_mvar=-3, max_q_mvar=4)
    pp.create_line(net, 5, 9, 9, LINE, in_service=False)
    pp.create_line(net, 2, 5, 20, LINE, parallel=2)
    pp.create_line_from_parameters(net, 5, 9, 10, 0.1, 0.4, 10, 1, g_us_per_km=2)
    pp.create_switch(net, 9, pp.create_line(net, 2, 9, 15, LINE), "l", closed=False)
    pp.create_transformer(net, 5, 30, "25 MVA 110/20 kV", tap_pos=3)
    pp.create_transformer3w(net, 9, 40, 41, "63/25/38 MVA 110/20/10 kV")
    pp.create_impedance(net, 2, 9, 0.01, 0.05, 10, gf_pu=0.01, bf_pu=0.02, gt_pu=0.03, bt_pu=0)
    pp.create_switch(net, 30, 31, "b")
    pp.create_load(net, 31, 8, 2, scaling=0.9)
    pp.create_load(net, 41, 3, 1)
    pp.create_load(net, 40, 99, 1, in_service=False)
    pp.create_sgen(net, 40, 2, 1.5, min_q_mvar=-1, max_q_mvar=1)
    pp.create_storage(net, 30, 0.5, 1)
    pp.create_shunt(net, 5, -2, 0.1)
    pp.create_ward(net, 5, 1, 0.2, 0.3, 0.4)
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def assert_runpp_solves(net):
    network = load_network(net)
    pp.runpp(net, numba=False, tolerance_mva=1e-10, max_iteration=50)
    assert gap_to_runpp(operating_points(network), net) < 1e-8
    return network


def test_runpps_solution_satisfies_the_equations(net):
    network = assert_runpp_solves(net)
    assert network.bus_ids == (5, 2, 9, 30, 40, 41)
    np.testing.assert_allclose([network.qmin[1:3], network.qmax[1:3]], [[-np.inf, -3], [50, 4]])
    notes = " | ".join(network.notes)
    for part in ("bus 1", "line 0", "load 2", "31 into 30"):
        assert part in notes


def test_stored_options_and_extended_wards(net):
    pp.set_user_pf_options(net, trafo_model="pi", calculate_voltage_angles=False)
    pp.create_xward(net, 5, 1, 1, 1, 1, 5, 50, 1.0)
    assert_runpp_solves(net)


def test_inner_nodes_add_no_points(net):
    V = operating_points(net).voltages
    gaps = np.abs(V[:, None] - V).max(axis=2)
    assert gaps[np.triu_indices(len(V), 1)].min() > 1e-4


def test_the_users_net_is_untouched(net):
    before = pp.to_json(net)
    load_network(net)
    assert pp.to_json(net) == before


def test_json_files_give_the_same_network(net, tmp_path):
    pp.to_json(net, str(tmp_path / "net.json"))
    ours = load_network(tmp_path / "net.json")
    theirs = load_network(net)
    assert ours.bus_ids == theirs.bus_ids
    np.testing.assert_allclose(ours.admittance(), theirs.admittance(), rtol=1e-12)
    np.testing.assert_allclose(ours.injections(), theirs.injections(), rtol=1e-12)


def test_a_json_file_cannot_import_a_module(net, tmp_path, monkeypatch):
    (tmp_path / "named_by_file.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    stored = json.loads(pp.to_json(net))
    clean = load_network(stored)
    named = {"_module": "named_by_file", "_class": "Thing", "_object": "{}"}
    stored["_object"]["extra"] = named
    stored["_object"]["bus"]["_module"] = "named_by_file"
    assert numbers_of(load_network(stored)) == numbers_of(clean)
    assert "named_by_file" not in sys.modules


@pytest.mark.parametrize(
    ("column", "value"), [("in_service", "false"), ("in_service", None), ("from_bus", 2.5)]
)
def test_a_json_cell_is_not_cast_to_another_meaning(net, column, value):
    stored = json.loads(pp.to_json(net))
    lines = json.loads(stored["_object"]["line"]["_object"])
    lines["data"][1][lines["columns"].index(column)] = value
    stored["_object"]["line"]["_object"] = json.dumps(lines)
    with pytest.raises(ValueError, match=f"the column {column} holds"):
        load_network(stored)


def setting(table, row, column, value):
    def change(net):
        net[table].loc[row, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), "distributed_slack"),
        (lambda net: pp.create_gen(net, 9, 1, vm_pu=1.05), "setpoints"),
        (setting("ext_grid", 0, "in_service", False), "no slack bus"),
        (
            setting("load", 0, "const_i_p_percent", 30),
            "load 0 has const_i: a share of constant cur",
        ),
        (setting("load", 0, "bus", 3), "load 0 is at an unknown bus, 3"),
        (setting("load", 0, "p_mw", np.nan), "load 0 has p_mw = NaN"),
        (setting("line", 1, "length_km", 0), "zero impedance"),
    ],
)
def test_what_is_not_modelled_is_refused(net, change, message):
    change(net)
    with pytest.raises(ValueError, match=message):
        load_network(net)


def without_voltage_dependence(net):
    net.load.loc[0, ["const_z_p_percent", "const_i_q_percent"]] = 40
    pp.set_user_pf_options(net, voltage_depend_loads=False)


FEATURES = {
    "dc line": lambda net: pp.create_dcline(net, 5, 40, 1, 2, 0.1, 1.02, 1.0),
    "spare bus": lambda net: pp.create_bus(net, 20, index=77),
    "second slack": lambda net: pp.create_ext_grid(net, 5, 1.01, 6.5),
    "second island": lambda net: pp.create_ext_grid(net, pp.create_bus(net, 20), 0.9, 40),
    "impedance load": setting("load", 0, ["const_z_p_percent", "const_z_q_percent"], [30, 70]),
    "no voltage dependence": without_voltage_dependence,
    "two directions": setting("impedance", 0, "xtf_pu", 0.07),
    "bridged line": lambda net: pp.create_line(net, 30, 31, 3, LINE),
    "open transformer": lambda net: pp.create_switch(
        net, 40, pp.create_transformer(net, 5, 40, "25 MVA 110/20 kV"), "t", closed=False
    ),
}


@pytest.mark.parametrize("feature", FEATURES)
def test_runpps_solution_is_among_the_points(net, feature):
    FEATURES[feature](net)
    assert_runpp_solves(net)


@pytest.mark.parametrize("export", ["to_ppc", "to_mpc", "_ppc", "file"])
def test_exported_tables_keep_their_extra_columns(net, export, tmp_path):
    from pandapower.converter.matpower import to_mpc
    from pandapower.converter.pypower import to_ppc

    FEATURES["two directions"](net)
    net.sgen = net.sgen.drop(columns=["min_q_mvar", "max_q_mvar"])
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    solved, exported = net._ppc["internal"]["V"], net._ppc
    if export == "to_ppc":
        exported = to_ppc(net, init="flat", mode="pf")
    elif export != "_ppc":
        exported = to_mpc(net, str(tmp_path / "net.mat"), init="flat", mode="pf")
    network = load_network(tmp_path / "net.mat" if export == "file" else exported)
    assert mismatch(network, solved) < 1e-8


def test_a_file_of_version_2():
    """pandapower 2.14.11 wrote it, and gave this solution."""
    points = operating_points(Path(__file__).parent / "inputs" / "pp_version_2.json")
    vm, va = [1.02, 0.9795854843, 0.9723735642], [0, -151.666583961, -151.859496590]
    assert gap(points, range(3), vm, va) < 1e-8


def test_controllers_warn(net):
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    for source in (net, json.loads(pp.to_json(net))):
        with pytest.warns(UserWarning, match="controllers are not run"):
            load_network(source)
