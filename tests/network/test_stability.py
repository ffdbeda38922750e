import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import root

from prlnumba.network.elements import PQ, PV
from prlnumba.network.io.loading import load_network
from prlnumba.network.points.solving import operating_points
from prlnumba.network.stability.indices import (
    UNDECIDED,
    broken_reactive_limits,
    instability_index,
    power_injections,
    voltage_instability_index,
)
from prlnumba.network.stability.normal import PowerFlow
from prlnumba.roots.evidence import Evidence
from tests.network.grids import chain, pypower_solution, random_grid
from tests.network.samples import tiny_case


def test_on_a_tree_the_index_counts_the_lines_that_repel():
    b = np.array([1.0, -2.0, 0.5, 3.0])
    network = load_network("path5").with_parameters(susceptances=b)
    signs = np.array(list(itertools.product([1, -1], repeat=4)))
    voltages = np.cumprod(np.hstack([np.ones((16, 1)), signs]), axis=1)
    indices = instability_index(network, voltages.reshape(2, 8, 5))
    assert indices.shape == (2, 8)
    assert indices.ravel().tolist() == (signs * b < 0).sum(axis=1).tolist()


@pytest.mark.parametrize(("n", "twists", "index"), [(5, 1, 0), (5, 2, 4), (9, 2, 0), (8, 2, -1)])
def test_twisted_states_of_a_ring_are_stable_below_a_right_angle(n, twists, index):
    network = load_network(f"cycle{n}").with_parameters(susceptances=np.ones(n))
    assert instability_index(network, np.exp(2j * np.pi * twists * np.arange(n) / n)) == index


def test_a_curve_of_solutions_is_undecided():
    network = load_network(nx.Graph((*edge, {"b": 1}) for edge in nx.complete_graph(4).edges))
    assert instability_index(network, [1, -1, np.exp(0.7j), -np.exp(0.7j)]) == UNDECIDED


def equilibria(network, rng):
    """Some solutions, from random starts."""
    free, pq = network.kinds != 3, network.kinds == PQ
    admittance, injections = network.admittance(), network.injections()

    def voltages(state):
        angles, sizes = np.zeros(network.n_buses), network.v_set.copy()
        angles[free], sizes[pq] = state[: free.sum()], np.exp(state[free.sum() :].clip(-20, 5))
        return sizes * np.exp(1j * angles)

    def surplus(state):
        point = voltages(state)
        power = injections - point * np.conj(admittance @ point)
        return np.concatenate([power.real[free], power.imag[pq]])

    found = {}
    for _ in range(40):
        start = np.concatenate([rng.uniform(-3, 3, free.sum()), rng.uniform(-3, 0, pq.sum())])
        state = root(surplus, start, tol=1e-13).x
        if np.abs(surplus(state)).max() < 1e-10:
            steps = 1e-6 * np.eye(len(state))
            slope = np.array([surplus(state + step) - surplus(state - step) for step in steps]).T
            found[tuple(voltages(state).round(5))] = voltages(state), slope / 2e-6
    return found.values()


@pytest.mark.parametrize("lossless", [False, True])
def test_indices_count_the_growing_modes_of_the_differential_equations(lossless):
    """With loads that are fast rather than instant, both kinds of mode appear together."""
    rng = np.random.default_rng(0)
    seen = set()
    for seed in range(8):
        case = random_grid(seed)
        if lossless:
            case["branch"][:, 2] = case["bus"][:, 4] = 0
        network = load_network(case)
        machines = np.flatnonzero(network.kinds[network.kinds != 3] == PV)
        m = len(machines)
        # Any machines will do without losses; with losses they are equal and well damped.
        inertia, damping = rng.uniform(0.1, 2, (2, m)) if lossless else (np.ones(m), np.full(m, 20))
        for voltages, slope in equilibria(network, rng):
            n = len(slope)
            dynamics = np.zeros((n + m, n + m))
            dynamics[:n, :n] = slope * 1e7
            dynamics[machines] = np.eye(n + m)[n:]
            dynamics[n:, :n] = slope[machines] / inertia[:, None]
            dynamics[n:, n:] = -np.diag(damping / inertia)
            modes = np.linalg.eigvals(dynamics)
            growing = modes[np.argsort(np.abs(modes))].real > 0
            expected = growing[: 2 * m].sum(), growing[2 * m :].sum()
            indices = (
                instability_index(network, voltages),
                voltage_instability_index(network, voltages),
            )
            assert indices == expected
            seen.add(expected)
    assert {(0, 0), (1, 0), (0, 1), (1, 1)} <= seen


def feeder(megawatts):
    case = tiny_case()
    case["bus"], case["gen"], case["branch"] = (
        case["bus"][[0, 2]],
        case["gen"][:1],
        case["branch"][2:],
    )
    case["bus"][1, 2:5] = megawatts, 0, 0
    case["branch"][0, 2:5] = 0, 1, 0
    case["gen"][0, 5] = 1
    return load_network(case)


def test_the_nose_curve():
    # A load at unity power factor has V = cos θ at an angle −θ, and P = sin(2θ) / 2.
    angles = np.array([0.3, np.pi / 4, np.pi / 2 - 0.3, np.pi / 2])
    voltages = np.stack([np.ones(4), np.cos(angles) * np.exp(-1j * angles)], axis=1)
    network = feeder(50 * np.sin(0.6))
    assert instability_index(network, voltages).tolist() == [0, UNDECIDED, 0, 0]
    assert voltage_instability_index(network, voltages).tolist() == [0, UNDECIDED, 1, UNDECIDED]


@pytest.mark.parametrize("name", ["case9", "case39", "case118", "case300"])
def test_normal_operation_is_stable(name):
    case = getattr(pytest.importorskip(f"pypower.{name}"), name)()
    network, voltages = load_network(case), pypower_solution(case)
    assert instability_index(network, voltages) == voltage_instability_index(network, voltages) == 0


@pytest.mark.parametrize(
    ("impedances", "loads"),
    [
        ([0.01 + 0.12j], [50 + 10j]),
        ([0.01 + 0.2j, -0.08j], [0, 50 + 10j]),
        ([-0.08j, 0.01 + 0.2j], [0, 50 + 10j]),
        ([0.01 + 0.2j, -0.2j, 0.12j], [0, 0, 50 + 10j]),
        ([0.01 - 0.12j], [50 + 10j]),
    ],
)
def test_a_series_capacitor_adds_no_unstable_mode(impedances, loads):
    points = operating_points(chain(impedances, loads))
    by_voltage = np.argsort(-points.vm[:, -1])
    assert points.voltage_instability_index[by_voltage].tolist() == [0, 1]
    assert points.normal == by_voltage[0]


def test_the_voltage_index_counts_the_growing_modes_of_adapting_loads():
    network = load_network(chain([0.01 + 0.2j, -0.08j, 0.02 + 0.1j], [20 + 5j, 30 - 4j, 10 + 8j]))
    Y, demand = network.admittance(), -network.injections()[1:]

    def rates(state):
        y = state.view(complex)
        V = np.linalg.solve(Y[1:, 1:] + np.diag(y), -Y[1:, 0])
        return (demand.conj() / np.abs(V) ** 2 - y).view(float)

    points, counts = operating_points(network), []
    for vm in points.vm:
        rest = (demand.conj() / vm[1:] ** 2).view(float)
        slope = [rates(rest + step) - rates(rest - step) for step in 1e-6 * np.eye(6)]
        counts.append((np.linalg.eigvals(slope).real > 0).sum())
    assert points.voltage_instability_index.tolist() == counts
    assert {0, 1} <= set(counts)
    assert points.normal is not None


def test_the_normal_point_is_found_behind_many_of_higher_voltage():
    case = chain([0.004 + 0.06j] * 2 + [0.004 + 0.2j] * 7, [20 + 10j, *[0] * 8], range(2, 10))
    case["branch"][2:, 0], case["branch"][3:, 3] = 3, 0.21 + 0.01 * np.arange(6)
    case["gen"][1:, 1] = 30, 30, 32, 34, 36, 38, 40, 42
    points = operating_points(case)
    assert [points.normal] == np.flatnonzero(points.stable).tolist() and points.normal > 64
    normal = points.voltages[points.normal]
    assert normal == pytest.approx(pypower_solution(case))
    nearest = points.voltages[points.index_one("swing")[0]]
    assert np.linalg.norm(nearest - normal) == pytest.approx(1.98978, abs=1e-5)


@pytest.mark.parametrize("shift", [0, 30, 150, 180, -120])
def test_neither_a_phase_shift_nor_stored_voltages_hide_the_normal_point(shift):
    case = chain([0.01 + 0.1j] * 3, [30 + 10j, 0, 20 + 5j], [2])
    expected = pypower_solution(case) * np.exp(-1j * np.radians([0, 0, shift, shift]))
    case["branch"][1, 9] = shift
    for stored in operating_points(case).voltages:
        case["bus"][:, 7], case["bus"][:, 8] = np.abs(stored), np.degrees(np.angle(stored))
        points = operating_points(case)
        assert points.voltages[points.normal] == pytest.approx(expected)


@pytest.mark.parametrize(("megawatts", "normal"), [(49.9999, 0), (50, None), (51, None)])
def test_there_is_a_normal_point_up_to_the_nose(megawatts, normal):
    assert operating_points(feeder(megawatts)).normal == normal


def test_a_load_ramp_follows_the_upper_branch_to_the_nose():
    flow, S = PowerFlow(feeder(0)), feeder(50 * np.sin(1.56)).injections()
    assert flow.ramp(np.ones(2, complex), S)[1] == pytest.approx(np.cos(0.78) * np.exp(-0.78j))
    assert flow.ramp(np.ones(2, complex), 1.1 * S) is None


def test_a_stable_point_that_only_full_newton_steps_reach_is_normal():
    loads = [(1, 3, 50, 10), (2, 2, 0, 0), (3, 2, 0, 0), (4, 1, 20, 0)]
    lines = [(1, 2, -0.03, 0, 0, 30), (1, 3, 0.2, 0, 0, 0), (1, 4, 0.3, 0.2, 0, 0)]
    lines += [(3, 2, 0.1, 0, 0.9, 0), (3, 1, -0.03, 0, 0, 0)]
    case = {
        "baseMVA": 100,
        "bus": [[*load, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9] for load in loads],
        "gen": [[k, p, 0, 999, -999, 1, 100, 1, 200, 0] for k, p in [(1, 0), (2, 30), (3, 100)]],
        "branch": [[j, k, 0.01, x, b, 0, 0, 0, tap, turn, 1] for j, k, x, b, tap, turn in lines],
    }
    points = operating_points(case)
    assert points.normal is not None and points.stable[points.normal]


def test_of_several_stable_points_the_untwisted_one_is_normal():
    twisted = replace(load_network("cycle7"), b=1 + np.arange(7) / 50, va=360 * np.arange(7) / 7)
    points = operating_points(twisted)
    assert points.stable.sum() > 1 and points.voltages[points.normal] == pytest.approx(np.ones(7))


def test_a_stable_point_that_nothing_leads_to_is_not_normal():
    points = operating_points(load_network("path3").with_parameters(susceptances=[1, -1]))
    assert points.stable.any() and points.normal is None
    assert points.index_one().tolist() == np.flatnonzero(points.instability_index == 1).tolist()


def test_a_normal_point_that_homotopy_lost_is_put_back(monkeypatch):
    whole = operating_points("case4gs")
    roots, x = whole.roots, whole.system.unknowns(whole.voltages)[whole.normal]
    kept = [np.abs(np.abs(z) - np.abs(x)).max(axis=1) > 1e-6 for z in (roots.real, roots.complex)]
    lost = replace(
        roots,
        real=roots.real[kept[0]],
        multiplicity=roots.multiplicity[kept[0]],
        complex=roots.complex[kept[1]],
        evidence=Evidence.lower_bound("a path was lost"),
    )
    monkeypatch.setattr("prlnumba.network.points.solved.solve_with", lambda *_: lost)
    points = operating_points("case4gs")
    assert lost.n_solutions + 1 == points.n_proved == whole.n_real and not points.complete
    assert points.voltages == pytest.approx(whole.voltages) and points.normal == whole.normal


def test_reactive_limits_allow_for_the_demand_at_the_bus():
    case = tiny_case()
    voltages = pypower_solution(case)
    injected = power_injections(load_network(case), voltages) * 100
    assert injected[2] == pytest.approx(-60 - 25.5j)
    output = injected[1].imag - 10
    for low, high, broken in [(-1, 1, False), (0, 0, False), (0.01, 1, True), (-1, -0.01, True)]:
        case["gen"][1, 3:5] = output + high, output + low
        assert broken_reactive_limits(load_network(case), voltages).tolist() == [
            False,
            broken,
            False,
        ]


def test_no_points_and_bad_points():
    network = load_network("case9")
    assert instability_index(network, np.empty((0, 9))).shape == (0,)
    assert instability_index(network, np.zeros(9)) == UNDECIDED
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 9\)"):
        instability_index(network, np.ones(8))
    with pytest.raises(ValueError, match="NaN"):
        instability_index(network, np.full(9, np.nan))
