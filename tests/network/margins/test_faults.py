import json
import math
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from prlnumba import (
    FileFormatError,
    cli,
    format_result,
    load_network,
    screen_faults,
    transient_stability,
)
from prlnumba.network.margins.machines import load_machines
from tests.fuzzing import seeded
from tests.network.grids import chain
from tests.network.margins.twins import Classical

INPUTS = Path(__file__).parents[1] / "io" / "inputs"
BOOK = {1: {"H": 23.64, "xd": 0.0608}, 2: {"H": 6.4, "xd": 0.1198}, 3: {"H": 3.01, "xd": 0.1813}}
CSV = "bus,H,xd,D\n1,23.64,0.0608,0\n2,6.4,0.1198,0\n3,3.01,0.1813,0\n"
FAULT = {"fault_bus": 8, "trip": (8, 9)}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_textbooks_fault():
    fault = transient_stability("case9", **FAULT)
    assert fault.clearing_time == pytest.approx(0.162, abs=5e-4)
    damped = {bus: each | {"D": 2 * each["H"]} for bus, each in BOOK.items()}
    assert transient_stability(fault.network, damped, **FAULT).clearing_time == pytest.approx(
        0.198, abs=1e-3
    )
    assert transient_stability("case9", BOOK, **FAULT).network == load_network("case9")


def against_the_twin(name, rows):
    data = load_machines(name, None)
    twin = Classical(data.network, data.buses, data.H, data.xd, data.D)
    for row in rows:
        bus, time = data.network.bus_ids.index(row["fault_bus"]), row["clearing_time"]
        networks = twin.reduced(fault=bus), twin.reduced(branch=row["branch"])
        assert not twin.slips(*networks, time - 0.002), row
        assert any(twin.slips(*networks, time + more) for more in (2e-4, 0, 0.002)), row


@pytest.mark.parametrize("name", ["case9", "case39"])
def test_some_times_match_the_twin(name):
    against_the_twin(name, screen_faults(name)._whole[1::11])


@pytest.mark.long
@pytest.mark.parametrize("name", ["case9", "case39"])
def test_every_time_matches_the_twin(name):
    against_the_twin(name, screen_faults(name)._whole)


def one_machine(power, lines):
    case = chain([lines[0]], [0], [1])
    case["gen"][1, 1] = 100 * power
    case["branch"] = np.repeat(case["branch"], len(lines), axis=0)
    case["branch"][:, 3] = np.imag(lines)
    return case, {1: {"H": math.inf, "xd": 0}, 2: {"H": 5, "xd": 0.2}}


@settings(max_examples=6)
@given(st.floats(0.3, 0.9), st.floats(0.3, 0.5))
def test_one_machine_obeys_the_equal_area_rule(power, x):
    fault = transient_stability(*one_machine(power, [x * 1j, x * 1j]), fault_bus=2, trip=(1, 2))
    V = np.exp(1j * np.arcsin(power * x / 2))
    E = V + 0.2 * (V - 1) / (x / 2)
    most, first = abs(E) / (0.2 + x), np.angle(E)
    last = np.pi - np.arcsin(power / most)
    critical = np.arccos(power / most * (last - first) + np.cos(last))
    time = np.sqrt(4 * 5 * (critical - first) / (2 * np.pi * 60 * power))
    assert [fault.clearing_time, fault.controlling_time, fault.closest_time] == pytest.approx(
        [time] * 3, abs=5e-4
    )
    assert fault.equilibria.complete and fault.equilibria.count == 2
    assert fault.equilibria.angles[fault.controlling, 1] == pytest.approx(
        np.degrees(last), abs=1e-3
    )


def test_unstable_and_split_are_said_in_words():
    weak = transient_stability(*one_machine(1.5, [0.1j, 2j]), fault_bus=2, trip=(1, 2))
    assert (weak.outcome, weak.clearing_time, weak.closest_time, weak.equilibria.count) == (
        "unstable",
        0,
        0,
        0,
    )
    assert "is unstable, however short" in format_result(weak, "html")
    other = transient_stability(*one_machine(1.5, [0.1j, 2j]), fault_bus=2, trip=(2, 1, 2))
    assert other.outcome == "stable" and "circuit 2 of the 2" in format_result(other)
    split = transient_stability("case9", fault_bus=8, trip=(2, 8))
    assert (split.outcome, split.clearing_time, len(split.to_frame())) == ("split", 0, 0)
    assert "parts the machine at bus 2 from the rest" in format_result(split)
    assert json.loads(format_result(split, "json"))["outcome"] == "split"


def test_a_fault_that_may_last():
    fault = transient_stability(*one_machine(0, [0.3j]), fault_bus=2)
    assert fault.clearing_time == math.inf and "whole horizon" in format_result(fault, "html")


def test_the_equilibria_are_those_of_a_grid_search():
    fault = transient_stability("case9", fault_bus=6, trip=(6, 7))
    landscape, found = fault._after.landscape, fault.equilibria
    starts = np.pad(np.random.default_rng(0).uniform(-np.pi, np.pi, (400, 2)), ((0, 0), (0, 1)))
    reached = landscape.refined(starts)
    assert (
        len(np.unique(np.exp(1j * (reached - reached[:, :1])).round(5), axis=0)) == found.count == 4
    )
    assert np.abs(landscape.force(np.radians(found.angles))).max() < 1e-9
    assert found.index[0] == 0 == found.energy[0] and (found.index[found.on_boundary] == 1).all()


@pytest.mark.long
def test_on_case9_the_closest_is_safe_and_the_controlling_is_sharp():
    table = screen_faults("case9", energy=True).to_frame().query("outcome == 'stable'")
    assert (table["closest_time"] <= table["clearing_time"]).all()
    assert (table["controlling_time"] / table["clearing_time"] - 1).abs().median() < 0.1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({2: {"H": 6.4}}, "bus 2: xd is missing"),
        ({2: {"H": -1, "xd": 0.1}}, "bus 2: H must be finite and positive"),
        ({2: {"H": 1, "xd": math.nan}}, "bus 2: xd must be finite"),
        ({2: {"H": 1, "xd": 0.1, "D": -1}}, "bus 2: D must be finite and 0 or more"),
        ({2: {"H": 1, "Xd": 0.1}}, "bus 2 has the unknown field Xd"),
        ({2: {"H": 1e-7, "xd": 0.1}}, "bus 2 has so little inertia"),
        ({2: None}, "missing for the generator at bus 2"),
        ({5: BOOK[2]}, "bus 5 has no generator"),
        ({77: BOOK[2]}, "has no bus 77"),
    ],
)
def test_bad_machines_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        transient_stability(
            "case9", {bus: each for bus, each in (BOOK | change).items() if each}, **FAULT
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("case14", "give its machines"),
        ("case9 --bus 10", "fault_bus: case9 has no bus 10"),
        ("case9 --bus 8 --trip 8 1", "no branch between buses 8 and 1"),
        ("case9 --bus 8 --trip 8", "must be a pair"),
        ("case9 --trip 8 9", "needs --bus"),
        ("case9 --machines m.dyr", "needs its RAW file"),
        ("case9 --frequency 0", "frequency must be positive"),
    ],
)
def test_bad_commands(arguments, cause, capsys):
    assert cli.main(["fault", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "Machines\n\n" + CSV.replace("D\n1,", "D\n-,s,pu,pu\n1.0,"),
        CSV.replace(",", ";").replace(".", ","),
        "# H in s\nBus, h, x'd\n" + CSV[11:].replace(",0\n", "\n"),
    ],
)
def test_a_table_of_machines(text):
    Path("m.csv").write_text(text)
    assert load_machines("case9", "m.csv").xd.tolist() == [0.0608, 0.1198, 0.1813]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("6.4", "six", "line 3: H at bus 2 must be a number"),
        ("xd", "x", "line 1: .* column xd"),
        ("\n3,", "\n2,", "line 4: bus 2 has a second"),
        ("6.4", "6,4", "line 3: has 5 cells"),
    ],
)
def test_a_bad_table_names_its_line(old, new, cause):
    Path("m.csv").write_text(CSV.replace(old, new))
    with pytest.raises(FileFormatError, match=cause):
        load_machines("case9", "m.csv")


DYR = """\
1 'GENCLS' 1  4.0  2.0 / the slack
2 'GENROU' '1' 8.0 0.03 0.4 0.05
   6.5 0.0 1.8 1.7 0.3 0.55 0.25 0.06 0 0 /
2 'SEXS' 1 0.1 10 100 0.1 0 5 /
"""


def test_a_dyr_file_is_put_on_the_systems_base():
    Path("m.dyr").write_text(DYR)
    Path("g.raw").write_text(
        (INPUTS / "psse_v33.raw").read_text().replace("1.01, 0, 100,", "1.01, 0, 250,")
    )
    machines = load_machines("g.raw", "m.dyr")
    assert np.array(machines[2:5]) == pytest.approx(
        np.array([[4, 6.5 * 2.5], [1, 0.3 / 2.5], [2, 0]])
    )
    assert "GENROU are reduced" in machines.notes[0] and "SEXS are left out" in machines.notes[1]
    Path("m.dyr").write_text(DYR.replace("6.5", "x"))
    with pytest.raises(FileFormatError, match=r"m\.dyr, line 2: H"):
        load_machines(INPUTS / "psse_v33.raw", "m.dyr")


@pytest.mark.parametrize(("name", "text"), [("m.csv", CSV), ("m.dyr", DYR)])
@given(
    at=st.integers(0, 160), cut=st.integers(0, 9), junk=st.text("'\"/,;\n -.e019GH\0é", max_size=4)
)
@settings(seeded, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_file_is_read_or_refused(name, text, at, cut, junk):
    Path(name).write_text(text[: at % len(text)] + junk + text[at % len(text) + cut :], "utf-8")
    try:
        machines = load_machines("case9" if name == "m.csv" else INPUTS / "psse_v33.raw", name)
    except FileFormatError as error:
        assert name in str(error)
    else:
        assert (machines.H > 0).all() and np.isfinite(machines.xd).all()


def test_bus_names_stay_text():
    graph = nx.cycle_graph(["<script>", "=1+1", "c"])
    nx.set_edge_attributes(graph, 2.0, "b")
    grid = replace(load_network(graph).with_parameters(injections=[0, 0.5, -0.2]), name="<b>")
    machines = {bus: {"H": 4, "xd": 0.2} for bus in graph}
    for result in (
        transient_stability(grid, machines, fault_bus="<script>"),
        screen_faults(grid, machines),
    ):
        assert "<script>" not in (page := format_result(result, "html")) and "<b>" not in page
    assert ",'=1+1," in format_result(result, "csv")
