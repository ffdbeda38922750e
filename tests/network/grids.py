"""Random small grids that use every feature of the AC model, and PYPOWER's view of a case."""

import numpy as np
from pypower.bustypes import bustypes
from pypower.ext2int import ext2int
from pypower.makeSbus import makeSbus
from pypower.makeYbus import makeYbus
from pypower.ppoption import ppoption
from pypower.runpf import runpf


def random_grid(seed: int, buses: int | None = None) -> dict:
    """A lightly loaded PYPOWER case with `buses` buses in service: 3 to 5 by default.

    Each has slack, PV and PQ buses in random order under scattered numbers, a slack angle,
    losses, charging, shunts, a tap, a phase shifter, parallel lines, two generators on a bus,
    a generator on a PQ bus, a PV bus whose generator is off, a branch out of service, an
    isolated bus (an extra row of the table) and a baseKV of 0.
    """
    rng = np.random.default_rng(seed)
    n = buses or int(rng.integers(3, 6))
    base = float(rng.choice([10, 100, 250]))
    numbers = rng.choice(np.arange(1, 500), n + 1, replace=False)
    # Bus 2 is declared PV but acts as PQ; bus n is isolated.
    types = [3, 2, 2, *rng.choice([1, 2], n - 3), 4]

    def draw(low, high, scale=1.0):
        return round(float(rng.uniform(low, high)) * scale, 4)

    def bus_row(k):
        demand = [draw(0.05, 0.4, base), draw(-0.05, 0.15, base)]
        shunt = [draw(0, 0.05, base), draw(-0.1, 0.1, base)] if k == 2 or k % 2 else [0, 0]
        voltage = [draw(0.98, 1.02), angle + draw(-2, 2)]
        return [numbers[k], types[k], *demand, *shunt, 1, *voltage, 230 * (k % 2), 1, 1.1, 0.9]

    def gen_row(k, set_point, status=1):
        output = [draw(0.05, 0.3, base), draw(-0.1, 0.1, base)]
        limits = [draw(0.2, 2, base), draw(-2, -0.2, base)]
        return [numbers[k], *output, *limits, set_point, base, status, 5 * base, 0, *[0] * 11]

    def branch_row(ends, tap=0.0, shift=0.0, status=1):
        series = [draw(0.005, 0.06), draw(0.1, 0.4), draw(0, 0.1)]
        return [*numbers[rng.permutation(ends)], *series, 0, 0, 0, tap, shift, status, -360, 360]

    angle = draw(-30, 30)
    set_points = [draw(0.97, 1.06) for _ in range(n)]
    gen = [gen_row(k, set_points[k]) for k in range(n) if k != 2]
    gen += [gen_row(1, set_points[1]), gen_row(1, 1.2, 0), gen_row(2, 1.1, 0), gen_row(n, 1.0)]

    order = rng.permutation(n)
    edges = [(order[k], order[rng.integers(k)]) for k in range(1, n)]
    edges += [(i, j) for i in range(n) for j in range(i) if rng.random() < 0.3]
    branch = [branch_row(edges[0], draw(0.92, 1.08)), branch_row(edges[0])]
    branch += [branch_row(edges[1], draw(0.95, 1.05), draw(-10, 10))]
    branch += [branch_row(ends) for ends in edges[2:]]
    branch += [branch_row((0, n - 1), status=0), branch_row((1, n))]

    tables = {"bus": [bus_row(k) for k in range(n + 1)], "gen": gen, "branch": branch}
    shuffled = {name: rng.permutation(np.array(rows, float)) for name, rows in tables.items()}
    return {"version": "2", "baseMVA": base, **shuffled}


def chain(impedances: list, loads: list, generators: tuple = ()) -> dict:
    """A slack and then buses in a row, with loads in MW + j·MVAr. `generators` are PV rows."""
    bus = np.tile([0.0, 1, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9], (len(loads) + 1, 1))
    bus[:, 0], bus[1:, 2], bus[1:, 3] = np.arange(len(bus)) + 1, np.real(loads), np.imag(loads)
    bus[0, 1], bus[list(generators), 1] = 3, 2
    gen = [[k + 1, 0, 0, 999, -999, 1, 100, 1, 999, 0] for k in (0, *generators)]
    branch = [
        [k + 1, k + 2, z.real, z.imag, 0, 0, 0, 0, 0, 0, 1, -360, 360]
        for k, z in enumerate(impedances)
    ]
    return {"baseMVA": 100, "bus": bus, "gen": np.array(gen, float), "branch": np.array(branch)}


def _as_pypower(case: dict) -> dict:
    tables = {name: np.array(case[name], dtype=float) for name in ("bus", "gen", "branch")}
    # PYPOWER takes a narrower gen table for version 1, and then fails to convert it.
    for name, width in (("gen", 21), ("branch", 13)):
        tables[name] = np.pad(tables[name], [(0, 0), (0, max(0, width - tables[name].shape[1]))])
    return {"version": "2", "baseMVA": float(case["baseMVA"]), **tables}


def pypower_model(case: dict) -> tuple:
    """PYPOWER's admittance matrix, injections, and slack, PV and PQ positions."""
    inner = ext2int(_as_pypower(case))
    base, bus, gen, branch = (inner[key] for key in ("baseMVA", "bus", "gen", "branch"))
    admittance = makeYbus(base, bus, branch)[0].toarray()
    return admittance, makeSbus(base, bus, gen), *bustypes(bus, gen)


def pypower_mismatch(case: dict, voltages: np.ndarray) -> float:
    """The largest power mismatch, per unit, of complex voltages in PYPOWER's equations."""
    admittance, scheduled, _, pv, pq = pypower_model(case)
    mismatch = voltages * np.conj(voltages @ admittance.T) - scheduled
    parts = [mismatch[..., pv].real, mismatch[..., pq].real, mismatch[..., pq].imag]
    return float(np.abs(np.concatenate(parts, axis=-1)).max(initial=0))


def pypower_solution(case: dict, tolerance: float = 1e-11) -> np.ndarray | None:
    """runpf's complex voltages at the buses in service, or None if it does not converge."""
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=tolerance, PF_MAX_IT=30)
    # Sharing reactive output between generators divides by ranges that may be 0 or infinite.
    with np.errstate(invalid="ignore", divide="ignore"):
        result, converged = runpf(_as_pypower(case), options)
    bus = result["bus"][result["bus"][:, 1] != 4]
    return bus[:, 7] * np.exp(1j * np.radians(bus[:, 8])) if converged else None


def shuffled(case: dict, seed: int) -> dict:
    """The same grid, with the rows of its tables in another order."""
    rng = np.random.default_rng(seed)
    return case | {name: rng.permutation(case[name]) for name in ("bus", "gen", "branch")}
