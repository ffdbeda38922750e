import json
import time
import warnings

import numba
import numpy as np
import pytest
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy import sparse

from prlnumba import QuadricSystem, operating_points, sample_factors, solve
from prlnumba.kernels.curves import arcs
from prlnumba.roots.proof.boxes import Prover
from prlnumba.roots.tracing.frames import Frame
from prlnumba.roots.tracing.loops import _BRISK, _FIRST_STEP
from tests.conftest import reference  # noqa: F401
from tests.naive_tracing import Jacobian, trace_arc
from tests.network.grids import pypower_model

GRIDS = ["case5loop", "case14mod", "case14mod2", "case33bw", "case39", "case30"]
GRIDS += ["case57mod", "case57"]


@pytest.fixture
def grids(reference):  # noqa: F811
    return lambda name: json.loads((reference / "grids" / f"{name}.json").read_text())


@pytest.mark.parametrize("name", GRIDS)
def test_reference_grid(measure, note, grids, name):
    case, times = grids(name), []
    operating_points("case9", method="tracing")
    operating_points("path25", method="tracing", budget=0.01)

    def trace():
        began = time.perf_counter()
        points = operating_points(case, method="tracing")
        times.append(time.perf_counter() - began)
        return points

    points = measure(f"{name}, traced and proved", "prlnumba", trace, 1 if "57" in name else 3)
    assert points.settled and points.n_proved == points.n_real == grids("counts")[name]
    # Newton runs on one core, so it gets the time of all of ours.
    seconds = np.median(times) * numba.get_num_threads()
    starts, found = random_start_newton(case, points.voltages, seconds)
    note(
        f"{name}: of {points.n_real} solutions, PYPOWER finds {found} "
        f"from {starts:,} random starts in {seconds:.2g} s"
    )


def random_start_newton(case, known, seconds):
    """The starts made and the solutions found. One that is not in `known` fails the benchmark."""
    admittance, scheduled, slack, pv, pq = pypower_model(case)
    admittance, options = sparse.csr_matrix(admittance), ppoption(VERBOSE=0, PF_MAX_IT=20)
    rng, deadline = np.random.default_rng(0), time.perf_counter() + seconds
    starts, found = 0, set()
    while time.perf_counter() < deadline:
        # Starts range from flat to wholly random, as neither kind does well alone.
        spread, V = rng.random(), np.abs(known[0]).astype(complex)
        V[pq] = 1 - spread * rng.random(len(pq))
        V *= np.exp(1j * np.pi * spread**2 * rng.uniform(-1, 1, len(V)))
        V[slack] = known[0, slack]
        with warnings.catch_warnings(action="ignore"):
            V, converged, _ = newtonpf(admittance, scheduled, V, slack, pv, pq, options)
        starts += 1
        if converged:
            distances = np.abs(known - V).max(axis=1)
            assert distances.min() < 1e-4
            found.add(distances.argmin())
    return starts, len(found)


@pytest.fixture(scope="module", params=["n = 20", "case39"])
def arcs_to_follow(request):
    if request.param == "case39":
        points = operating_points("case39")
        system, real = points.system, points.roots.real
    else:
        system = QuadricSystem.from_factors(sample_factors(20))
        real = solve(system).real
    scaling, rng = Prover(system).scaling, np.random.default_rng(0)
    frame = Frame(system, scaling)
    roots = frame.points_at(np.ldexp(rng.choice(real, 4096), -scaling.of_roots))
    return request.param, frame, roots, rng.choice(frame.first_directions(), len(roots))


def follow(frame, roots, directions, threads):
    solver = frame.fast
    rows = np.stack([roots, solver.mixed(directions), 0 * roots], axis=1)
    states = np.zeros((len(rows), arcs.STATE_SIZE))
    states[:, arcs.SENSE], states[:, arcs.WANTED] = 1, _FIRST_STEP
    arcs.trace_arcs(threads, solver.plan, solver.mixed(frame.c), _BRISK, rows, states)
    return rows[:, 0]


@pytest.mark.parametrize(("who", "threads"), [("prlnumba", 2), ("ours, one thread", 1)])
def test_arcs(measure, arcs_to_follow, who, threads):
    name, frame, roots, directions = arcs_to_follow
    measure(
        f"one arc, {name}", who, lambda: follow(frame, roots, directions, threads), 7, len(roots)
    )


def test_arcs_in_numpy(measure, arcs_to_follow):
    name, frame, roots, directions = arcs_to_follow
    jacobian, roots, directions = Jacobian(frame.Q), roots[:128], directions[:128]

    def one_by_one():
        return [
            trace_arc(jacobian, frame.c, d, root, 1, _BRISK, _FIRST_STEP)[1]
            for root, d in zip(roots, directions, strict=True)
        ]

    ends = measure(f"one arc, {name}", "NumPy and SciPy", one_by_one, 1, len(roots))
    ours = follow(frame, roots, directions, 1)
    assert (np.abs(ours - ends).max(axis=1) < 1e-7).mean() > 0.9
