"""A complete proof beside general solvers, on the largest grid that each one finishes."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path

import numba
import numpy as np
import pytest

from prlnumba import load_network, operating_points
from prlnumba.network.system import NetworkSystem
from tests.conftest import reference  # noqa: F401
from tests.peers import network_input, phcpack_roots, real_rows

# Seconds. A peer that is not done by then has not finished the grid.
PATIENCE = int(os.environ.get("PRLNUMBA_PEER_SECONDS", 120))


def proved(grid):
    points = operating_points(grid, method="subdivision")
    assert points.exact
    return points


def equations(grid):
    """Each as terms (coefficient, j, k), that sum to 0. The last unknown is the number 1."""
    system = NetworkSystem(load_network(grid))
    scales = np.append(np.ones(system.n - 1), np.sqrt(system.c[-1]))
    for Q, c in zip(system.Q[:-1] * scales * scales[:, None], system.c, strict=False):
        Q = np.triu(Q + Q.T - np.diag(np.diag(Q)))
        Q[-1, -1] -= c
        yield [(float(Q[j, k]), j, k) for j, k in np.argwhere(Q).tolist()]


def scip_finds_no_other(grid, known):
    """It is given every point, and need only show that none is 0.01 from them all."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    roots = known.system.unknowns(known.voltages)[:, :-1]
    x = [model.addVar(lb=-1.2, ub=1.2) for _ in roots.T] + [1]
    for terms in equations(grid):
        model.addCons(quicksum(a * x[j] * x[k] for a, j, k in terms) == 0)
    for root in roots:
        model.addCons(
            quicksum((v - r) ** 2 for v, r in zip(x, root.tolist(), strict=False)) >= 1e-4
        )
    model.optimize()
    return model.getStatus() == "infeasible"


def codac_paves(grid, known):
    """Boxes of 0.001 that hold every solution with each part of a voltage within 1.2."""
    import codac

    n = known.system.n - 1
    unknowns = codac.VectorVar(n)

    def product(j, k):
        if k == n:
            return 1.0 if j == n else unknowns[j]
        return codac.sqr(unknowns[j]) if j == k else unknowns[j] * unknowns[k]

    sums = [sum(a * product(j, k) for a, j, k in terms) for terms in equations(grid)]
    errors = codac.AnalyticFunction([unknowns], sums)
    contractor = codac.CtcInverse(errors, codac.IntervalVector(n * [[0, 0]]))
    paving = codac.pave(codac.IntervalVector(n * [[-1.2, 1.2]]), contractor, 1e-3)
    boxes = [box.inflate(1e-9) for box in paving.boxes(codac.PavingOut.outer)]
    roots = known.system.unknowns(known.voltages)[:, :-1].tolist()
    return all(any(box.contains(codac.Vector(root)) for box in boxes) for root in roots)


def msolve_isolates(grid, known):
    """With its coefficients rounded to six decimals, which makes it far faster."""
    names = [f"*x{k}" for k in range(known.system.n - 1)] + [""]

    def term(a, j, k):
        return f"{round(a * 1e6):+}{names[j]}" + ("^2" if j == k and names[j] else names[k])

    rows = ["".join(term(*t) for t in terms if round(t[0] * 1e6)) for terms in equations(grid)]
    header = ",".join(name[1:] for name in names[:-1])
    Path("in.ms").write_text(f"{header}\n0\n" + ",\n".join(row.lstrip("+") for row in rows) + "\n")
    subprocess.run(["msolve", "-t", "2", "-f", "in.ms", "-o", "out.ms"], check=True)
    return Path("out.ms").read_text().count("[[") == known.n_real


def phcpack_solves(grid, known):
    roots = phcpack_roots(network_input(NetworkSystem(load_network(grid))), Path(), "-t2")
    return len(real_rows(roots)) == known.n_real


PEERS = {
    "SCIP": (scip_finds_no_other, lambda: find_spec("pyscipopt")),
    "codac": (codac_paves, lambda: find_spec("codac")),
    "msolve": (msolve_isolates, lambda: shutil.which("msolve")),
    "PHCpack": (phcpack_solves, lambda: shutil.which("phc")),
}
GRIDS = ["case4gs", "case6ww", "case9", "case14mod"]


@pytest.fixture
def grid(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if request.param != "case14mod":
        return request.param
    return str(request.getfixturevalue("reference") / "grids" / "case14mod.json")


@pytest.mark.parametrize("grid", GRIDS, indirect=True)
def test_ours(measure, grid):
    measure(f"{Path(grid).stem}, proved complete", "prlnumba", lambda: proved(grid), 3)


def _in_a_group(solve, *arguments):
    os.setpgrp()
    os._exit(not solve(*arguments))


@pytest.mark.long
@pytest.mark.parametrize("grid", GRIDS, indirect=True)
@pytest.mark.parametrize("peer", PEERS)
def test_peer(measure, note, grid, peer):
    solve, is_installed = PEERS[peer]
    if not is_installed():
        pytest.skip(f"{peer} is not installed")
    known, name = operating_points(grid, method="tracing"), Path(grid).stem
    child = get_context("fork").Process(target=_in_a_group, args=(solve, grid, known))
    measure(f"{name}, proved complete", peer, lambda: (child.start(), child.join(PATIENCE)), 1)
    if child.is_alive():
        os.killpg(child.pid, signal.SIGKILL)
        note(f"{name}: {peer} did not finish in {PATIENCE} s")
    elif child.exitcode:
        note(f"{name}: {peer} failed, or found another count")


@pytest.mark.parametrize("name", ["case14mod", "case33bw"])
def test_threads(measure, note, reference, name):  # noqa: F811
    grid, threads = reference / "grids" / f"{name}.json", numba.get_num_threads()
    seconds = {1: [], threads: []}

    def both():
        for count in seconds:
            numba.set_num_threads(count)
            began = time.perf_counter()
            proved(grid)
            seconds[count].append(time.perf_counter() - began)

    proved("case9")
    measure(f"{name}, proved on 1 and {threads} threads", "prlnumba", both, 1)
    both(), both()
    alone, together = (np.median(each) for each in seconds.values())
    note(f"{name}: proved in {together:.2f} s, {alone / together:.2f}x as fast as on one thread")


_PEAK = """
import json, resource, sys, prlnumba
points = prlnumba.operating_points(sys.argv[1], method="subdivision", budget=float(sys.argv[2]))
print(json.dumps([points._found.boxes, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
"""


@pytest.mark.long
def test_memory(measure, note, reference):  # noqa: F811
    def peak(seconds):
        arguments = [sys.executable, "-c", _PEAK, reference / "grids" / "case30.json", str(seconds)]
        return json.loads(subprocess.check_output(arguments))

    (few, low), (many, high) = measure(
        "case30, two budgets", "prlnumba", lambda: [peak(12), peak(80)], 1
    )
    note(
        f"case30: {many / few:.1f}x the boxes take {high / low:.2f}x the memory ({high // 1024} MB)"
    )
