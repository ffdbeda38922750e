import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prlnumba
from prlnumba.kernels.curves import arcs
from prlnumba.kernels.curves.blocks import run_plan
from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.simd.memory import allocate, new_pool, release
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.elimination import elimination_plan
from prlnumba.roots.proof.boxes import Prover, decide
from prlnumba.roots.tracing.frames import unit_rows
from prlnumba.roots.tracing.loops import _BRISK, _CAREFUL
from prlnumba.systems.terms import Terms
from tests.naive_tracing import Jacobian, trace_arc


@serial
def _solve_in_lanes(plan, point, sides):
    pool, n = new_pool(), len(point)
    x, M = allocate(pool, 0.0, n + 1), allocate(pool, 0.0, plan.entries)
    x[n], given = 1, M + 4 * ((n + 1) // 2)
    for k in range(n):
        x[k], given[2 * k], given[2 * k + 1] = point[k], sides[k, 0], sides[k, 1]
    sign = run_plan(plan, x, M)[3]
    for k in range(n):
        sides[k, 0], sides[k, 1] = M[2 * k][3], M[2 * k + 1][3]
    release(pool)
    return sign


solve_by_plan = numba.njit(lambda plan, point, sides: _solve_in_lanes(plan, point, sides))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 15), st.floats(0, 1), st.integers(0, 2**32))
def test_a_plan_solves_as_lapack_does_whatever_the_sparsity(n, density, seed):
    rng = np.random.default_rng(seed)
    pairs = np.arange(n) // 2
    kept = (rng.random((n, n)) < density**2) | (pairs[:, None] == pairs)
    T, x, sides = (
        rng.normal(size=(n, n, n)) * kept[..., None],
        rng.normal(size=n),
        rng.random((n, 2)),
    )
    solved = sides.copy()
    sign = solve_by_plan(elimination_plan(Terms.of(T)), x, solved)
    assert solved == pytest.approx(np.linalg.solve(T @ x, sides), rel=1e-6, abs=1e-8)
    assert sign == np.linalg.slogdet(T @ x)[0]


def test_a_radial_grid_is_eliminated_with_no_fill():
    system = NetworkSystem(prlnumba.load_network("path30"))
    # For each of 29 free buses: a pivot, at most two neighbours, and two passes of the solve.
    assert len(elimination_plan(system.terms()).steps) <= 5 * 29 + 2


def traced(system, roots, directions, senses, pace):
    rows = np.stack([roots, directions, 0 * roots], axis=1)
    states = np.zeros((len(rows), arcs.STATE_SIZE))
    states[:, arcs.SENSE], states[:, arcs.WANTED] = senses, 0.01
    arcs.trace_arcs(2, elimination_plan(system.terms()), system.c.copy(), pace, rows, states)
    return states[:, arcs.STOP], rows[:, 0], states[:, arcs.SENSE]


@pytest.mark.parametrize("subject", [4, 7, "case9"])
def test_arcs_end_where_the_twin_s_do_and_can_be_walked_back(subject):
    if subject == "case9":
        points = prlnumba.operating_points(subject, method="tracing")
        system, real = points.system, points.roots.real
    else:
        system = prlnumba.QuadricSystem.from_factors(prlnumba.sample_factors(subject, seed=3))
        real = prlnumba.solve(system).real
    rng = np.random.default_rng(0)
    roots = unit_rows(real[rng.integers(len(real), size=20)])
    directions, senses = (
        np.eye(system.n)[rng.integers(system.n - 1, size=20)],
        rng.choice([-1, 1], 20),
    )
    stops, ends, senses_there = traced(system, roots, directions, senses, _BRISK)
    assert (stops == arcs.ROOT).all()
    jacobian = Jacobian(system.Q)
    for root, d, sense, end in zip(roots, directions, senses, ends, strict=True):
        stop, point = trace_arc(jacobian, system.c, d, root, sense, _CAREFUL, 0.01)
        assert stop == arcs.ROOT and point == pytest.approx(end, abs=1e-9)
    assert traced(system, ends, directions, -senses_there, _BRISK)[1] == pytest.approx(
        roots, abs=1e-9
    )


def test_the_sparse_bounds_are_the_dense_ones():
    points = prlnumba.operating_points("case14", method="tracing")
    prover = Prover(points.system)
    roots = np.ldexp(points.roots.real, -prover.scaling.of_roots)
    wrong = roots + 1e-3 * np.random.default_rng(0).normal(size=roots.shape)
    at = np.concatenate([roots, wrong]).astype(complex)
    (steps, bounds), (dense_steps, dense) = prover._sparse_bounds(at), prover._dense_bounds(at)
    assert steps == pytest.approx(dense_steps.real, rel=1e-6, abs=1e-11)
    # Bounds on rounding errors include the rounding errors, which differ a little.
    assert bounds[:2] == pytest.approx(dense[:2], rel=0.5, abs=0)
    assert bounds[2] == pytest.approx(dense[2], rel=1e-6)
    assert (decide(bounds, np.zeros(len(at)))[0][: len(roots)] < 1e-9).all()
    spoilt = prover._sparse_bounds(np.zeros((1, points.system.n), complex))[1]
    assert np.isinf(decide(spoilt, np.zeros(1))[0]).all()
