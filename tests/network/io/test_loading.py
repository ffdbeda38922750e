"""Names, graphs, and the choice of reader."""

import json
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from prlnumba import FileFormatError, LimitError
from prlnumba.network.io.loading import load_network, load_system_or_network
from prlnumba.network.stability.indices import power_injections
from tests.network.samples import tiny_case


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("path5", nx.path_graph(5)),
        ("Cycle6", nx.cycle_graph(6)),
        ("star4", nx.star_graph(3)),
        ("complete7", nx.complete_graph(7)),
    ],
)
def test_named_graphs(name, graph):
    network = load_network(name)
    assert sorted(zip(network.from_bus, network.to_bus, strict=True)) == sorted(graph.edges)
    assert len(set(network.b)) == network.n_branches
    assert ((network.b >= 0.5) & (network.b < 1.5)).all()
    assert not network.injections().any()


def test_named_susceptances_never_change():
    assert load_network("complete3").b.tolist() == [0.766465, 1.002571, 1.472953]


def test_the_papers_example_has_the_papers_equations():
    network = load_network("paper3")
    voltages = np.exp(1j * np.array([0, 0.3, -1.1]))
    (x0, x1, x2), (y0, y1, y2), (b01, b12) = voltages.real, voltages.imag, network.b
    expected = b01 * (x0 * y1 - x1 * y0) + b12 * (x2 * y1 - x1 * y2), b12 * (x1 * y2 - x2 * y1)
    np.testing.assert_allclose(power_injections(network, voltages).real[1:], expected)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("cycle2", "at least 3 buses"),
        ("path999999999999", "limit of 5,000"),
        ("complete400", "limit of 50,000"),
        ("case9.m", "no such file.*case9"),
        ("case10", "not a built-in network"),
        pytest.param("x" * 5000, "no such file", id="long name"),
        ("a\0.m", "no such file"),
        (".", "folder"),
        (__file__, "is Python code"),
        (9, "got int"),
    ],
)
def test_unknown_sources(source, message):
    with pytest.raises(ValueError, match=message):
        load_network(source)


def test_a_network_passes_through():
    network = load_network("case9")
    assert load_network(network) is network


def test_a_case_with_constraints_called_a_is_not_taken_for_a_system(tmp_path):
    path = tmp_path / "opf.json"
    path.write_text(json.dumps(tiny_case() | {"A": [[[2]]]}, default=np.ndarray.tolist))
    assert load_system_or_network(str(path)).bus_ids == (10, 20, 7)
    path.write_text(json.dumps({"A": [[[2]]]}))
    assert load_system_or_network(str(path)).Q.tolist() == [[[4]]]


def test_loading_imports_nothing_heavy():
    code = (
        "import sys; from prlnumba.network.io.loading import load_network; load_network('case9'); "
        "print(*{'pandapower', 'pandas', 'networkx', 'scipy.io', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.filterwarnings("error")
def test_a_graph_with_every_attribute():
    graph = nx.MultiGraph(name="mine")
    graph.add_node("a", P=0.5, pos=(0, 0))
    graph.add_node(np.int64(4), slack=True, vm=1.1)
    graph.add_edges_from([("a", 4, {"b": 49}), ("a", 4, {"B": 1}), (4, (0, 1), {"b": -2})])
    network = load_network(graph)
    assert (network.name, network.bus_ids, network.slack) == ("mine", ("a", 4, "(0, 1)"), 1)
    assert network.injections().tolist() == [0.5, 0, 0]
    assert network.v_set.tolist() == [1, 1.1, 1]
    assert network.admittance().imag.tolist() == [[-50, 50, 0], [50, -48, -2], [0, -2, 2]]


def test_weight_counts_only_without_b():
    assert load_network(nx.Graph([(0, 1, {"weight": 3})])).b.tolist() == [3]
    with pytest.warns(UserWarning, match="left out: weight"):
        assert load_network(nx.Graph([(0, 1, {"weight": 3, "b": 2})])).b.tolist() == [2]
    with pytest.warns(UserWarning, match="each is 1"):
        assert load_network(nx.cycle_graph(3)).b.tolist() == [1, 1, 1]


def test_unknown_node_attributes_warn():
    graph = nx.Graph([(0, 1, {"b": 1})])
    graph.nodes[1]["q"] = 0.2
    with pytest.warns(UserWarning, match="node attributes.*: q"):
        load_network(graph)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph(), "at least 1 bus"),
        (nx.Graph([(0, 1, {"b": 1}), (1, 2)]), "from 1 to 2 has no b"),
        (nx.Graph([(0, 1, {"b": "1"})]), "not a real number"),
        (nx.Graph([(0, 1, {"b": np.nan})]), "from 0 to 1 has b = nan"),
        (nx.Graph([(0, 1, {"b": 1, "x": 1})]), "attribute x"),
        (nx.Graph([(0, 1, {"b": 1, "susceptance": 2})]), "both b and susceptance"),
        (nx.Graph([(1, "1", {"b": 1})]), "appears twice"),
        (nx.DiGraph([(0, 1), (1, 0)]), "both directions"),
    ],
)
def test_bad_graphs(graph, message):
    with pytest.raises(ValueError, match=message):
        load_network(graph)


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("cut.m", "mpc.bus = [1 2", FileFormatError),
        ("cut.mat", "MATLAB", FileFormatError),
        ("empty.json", "{}", FileFormatError),
        ("loop.csv", "from,to,b\n1,1,2\n", FileFormatError),
        ("grid.xyz", "1", FileFormatError),
        ("deep.m", f"x = {'(' * 500}1{')' * 500};", LimitError),
        ("huge.csv", "from,to,b\n1,2,1e40\n", LimitError),
        ("wide.csv", "1,2," + "3" * 100_000, LimitError),
        (
            "many.json",
            f'{{"baseMVA": 1, "bus": {[[1]] * 5001}, "gen": [], "branch": []}}',
            LimitError,
        ),
    ],
    ids=lambda value: str(value)[:9],
)
def test_a_files_fault_has_its_class(tmp_path, name, text, kind):
    (tmp_path / name).write_text(text)
    for load in (load_network, load_system_or_network):
        with pytest.raises(kind, match=name):
            load(str(tmp_path / name))
