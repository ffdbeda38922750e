"""A small case as text and as tables, and ways to compare and locate networks."""

import numpy as np

from prlnumba.network.model import Network

CASE = """function mpc = tiny
%TINY  Three buses near Zürich.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t10\t3\t0\t0\t0\t0\t1\t1\t5\t20\t1\t1.1\t0.9;
\t20\t2\t30\t-10\t0\t4\t1\t1\t0\t20\t1\t1.1\t0.9;
\t7\t1\t60\t25.5\t1\t0\t1\t1\t0\t20\t1\t1.1\t0.9;
];
mpc.gen = [
\t10\t0\t0\tInf\t-Inf\t1.02\t100\t1\t200\t0;
\t20\t40\t0\t30\t-20\t1.01\t100\t1\t200\t0;
];
mpc.branch = [
\t10\t20\t0.01\t0.1\t0.02\t0\t0\t0\t0\t0\t1\t-360\t360;
\t20\t7\t0.02\t0.25\t0\t0\t0\t0\t0.97\t-3\t1\t-360\t360;
\t10\t7\t0.03\t0.2\t0.04\t0\t0\t0\t0\t0\t1\t-360\t360;
];
"""


def tiny_case() -> dict:
    """The tables of CASE."""
    bus = [
        [10, 3, 0, 0, 0, 0, 1, 1, 5, 20, 1, 1.1, 0.9],
        [20, 2, 30, -10, 0, 4, 1, 1, 0, 20, 1, 1.1, 0.9],
        [7, 1, 60, 25.5, 1, 0, 1, 1, 0, 20, 1, 1.1, 0.9],
    ]
    gen = [
        [10, 0, 0, np.inf, -np.inf, 1.02, 100, 1, 200, 0],
        [20, 40, 0, 30, -20, 1.01, 100, 1, 200, 0],
    ]
    branch = [
        [10, 20, 0.01, 0.1, 0.02, 0, 0, 0, 0, 0, 1, -360, 360],
        [20, 7, 0.02, 0.25, 0, 0, 0, 0, 0.97, -3, 1, -360, 360],
        [10, 7, 0.03, 0.2, 0.04, 0, 0, 0, 0, 0, 1, -360, 360],
    ]
    tables = {"bus": np.array(bus), "gen": np.array(gen), "branch": np.array(branch)}
    return {"version": "2", "baseMVA": 100, **tables}


def numbers_of(network: Network) -> dict:
    """Everything but the name and the notes."""
    return network.to_dict() | {"name": "", "notes": []}


def mismatch(network: Network, voltages: np.ndarray) -> float:
    """The largest error of complex voltages in the network's own equations."""
    power = voltages * np.conj(network.admittance() @ voltages) - network.injections()
    errors = [
        power.real[network.kinds != 3],
        power.imag[network.kinds == 1],
        (np.abs(voltages) - network.v_set)[network.kinds != 1],
        [np.angle(voltages[network.slack] * np.exp(-1j * np.radians(network.slack_angle)))],
    ]
    return float(np.abs(np.concatenate(errors)).max())


def gap(points, bus_ids, vm, va) -> float:
    """From another tool's solution to the nearest point, at the buses that both have."""
    theirs = dict(zip(bus_ids, np.array(vm) * np.exp(1j * np.radians(va)), strict=True))
    shared = [k for k, bus in enumerate(points.bus_ids) if bus in theirs]
    assert len(shared) >= sum(not isinstance(bus, str) for bus in points.bus_ids)
    wanted = [theirs[points.bus_ids[k]] for k in shared]
    return float(np.abs(points.voltages[:, shared] - wanted).max(axis=1).min())


def gap_to_runpp(points, net) -> float:
    return gap(points, net.res_bus.index, net.res_bus.vm_pu, net.res_bus.va_degree)
