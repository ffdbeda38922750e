"""A count is complete only if it is right, on systems whose answers are planted."""

import logging
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from bench import planted
from prlnumba import QuadricSystem, certify, load_network, load_system, operating_points, solve
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.algebra import census
from prlnumba.roots.evidence import Basis
from prlnumba.roots.homotopy.bounds import last_form_floor
from prlnumba.roots.projective import ProjectiveSystem

INPUTS = Path(__file__).with_name("inputs")


@pytest.fixture
def no_algebra(monkeypatch):
    """As for a system that is too large for it."""
    monkeypatch.setattr(census, "MAX_CENSUS_PATHS", 0)


@pytest.fixture(params=["algebra", "no_algebra"])
def has_algebra(request):
    return request.param == "algebra" or bool(request.getfixturevalue("no_algebra"))


def squares(c):
    return QuadricSystem([np.diag(row) for row in np.eye(len(c))], c)


@pytest.mark.parametrize("seed", range(3))
def test_a_root_that_is_approached_slowly_is_not_taken_for_infinite(seed):
    found = solve(load_system(INPUTS / "repeated_root.json"), seed=seed)
    assert (found.complete, found.multiplicity.tolist()) == (True, [8, 8])
    np.testing.assert_allclose(found.real, [[0, 0, 0, -64], [0, 0, 0, 64]], atol=1e-6)


@pytest.mark.parametrize(("corner", "size"), [(1e-44, 5e22), (1e-100, 5e50), (1e-200, 5e100)])
def test_a_huge_root_is_found_and_proved(corner, size, no_algebra):
    given = load_system(INPUTS / "huge_root.json")
    for sign, count in ((1, 6), (-1, 4)):
        (Q := given.Q.copy())[0, 0, 0] = sign * corner
        found = solve(system := QuadricSystem(Q, given.c))
        proof = certify(system, found)
        assert (found.n_real, found.complete, proof.n_real, proof.exact) == (count, True) * 2
        assert np.abs(found.complex).max() == pytest.approx(size, rel=0.02)


def test_a_root_past_the_range_of_doubles_leaves_the_count_incomplete(has_algebra):
    # xy = 1 and (1 + 1e-900)·xy = 1 + y², so y = 1e-450.
    Q = np.array([[[0, 1], [1, 0]], [[0, 1], [1, -2]]], object) * Fraction(1, 2)
    Q[1, [0, 1], [1, 0]] *= 1 + Fraction(1, 10**900)
    found = solve(QuadricSystem(Q))
    assert (found.n_real, found.complete) == (0, False)


@pytest.mark.parametrize("seed", range(3))
def test_beside_a_bus_that_turns_freely_only_the_isolated_points_are_complete(seed, has_algebra):
    points = operating_points(INPUTS / "idle_generator_behind_empty_bus.m", seed=seed)
    assert points.complete and not points.exact and len(points.not_isolated)
    assert points.n_real == points.n_proved and "isolated" in points._repr_html_()


@pytest.mark.parametrize("seed", range(3))
def test_a_grid_with_a_curve_is_not_complete(seed, has_algebra):
    points = operating_points(INPUTS / "curve_of_solutions.json", seed=seed)
    assert not points.complete and "not all isolated" in points.reason
    assert points.n_real == points.n_proved


def test_a_second_run_on_a_grid_starts_from_another_network():
    system, rng = NetworkSystem(load_network("cycle4")), np.random.default_rng(0)
    first, second = (system.start(attempt, rng, False).matrices for attempt in (0, 1))
    assert np.abs(first - second).max() > 0.01


def test_rounded_integers():
    system = load_system(INPUTS / "rounded_integers.json")
    proof = certify(system, solve(system))
    assert (proof.n_real, proof.exact) == (0, True)


@pytest.mark.parametrize("gap", [Fraction(1, 10**40), Fraction(-1, 10**40), Fraction(1, 10**90)])
def test_two_close_roots_are_not_a_double_root(gap, has_algebra):
    found = solve(QuadricSystem([np.diag([1, 1]), np.diag([1, 2])], [1, 1 + gap]))
    assert found.n_real <= 4 * (gap > 0)
    assert not found.complete or found.n_real == 4 * (gap > 0)


def test_simple_directions_are_checked_exactly_where_algebra_is_out_of_reach():
    found = solve(squares([1] * 11 + [0]))
    assert (found.n_real, found.evidence.no_more) == (2**11, Basis.AGREEMENT)
    Q = np.random.default_rng(0).standard_normal((12, 12, 12))
    Q[:, 0, 0] = 0
    found = solve(QuadricSystem(Q + Q.swapaxes(1, 2)))
    assert (found.path_counts["infinite"], found.evidence.no_more) == (1, Basis.SIMPLE_ENDS)


def test_an_unconfirmed_repeated_root_is_not_counted(no_algebra):
    found = solve(squares([1, 2, 0]))
    assert (found.n_real, found.complete, found.path_counts) == (0, False, {"lost": 4})
    assert "could not be told from several close ones" in found.reason


def test_bounded_real_roots_make_singular_ends_at_infinity_harmless(reference, no_algebra):
    points = operating_points(reference / "grids" / "case4BB0.json")
    assert (points.n_real, points.roots.evidence.no_more) == (14, Basis.AGREEMENT)


@pytest.mark.parametrize("seed", range(5))
def test_the_floor_is_below_every_real_root_and_absent_with_one_at_infinity(seed):
    A = np.random.default_rng(seed).standard_normal((4, 4, 4))
    A[:, 1:] = 0
    target = ProjectiveSystem(system := QuadricSystem.from_factors(A))
    x = target.unit_points(solve(system).real).real
    assert 0 < last_form_floor(target) <= np.abs((x @ target.matrices[-1] * x).sum(axis=1)).min()
    Q = np.random.default_rng(seed).standard_normal((4, 4, 4))
    Q[:, 0, 0] = 0
    assert last_form_floor(ProjectiveSystem(QuadricSystem(Q + Q.swapaxes(1, 2)))) == 0


@pytest.mark.parametrize("family", planted.MIX, ids=lambda family: family.__name__)
def test_planted_answers(family, has_algebra):
    cases = [family(3 + k % 3, np.random.default_rng(k)) for k in range(8)]
    verdicts = {planted.verdict(*case, seed=0) for case in cases}
    assert "wrong" not in verdicts
    assert verdicts & {"right", "curve"} or not has_algebra


@pytest.mark.parametrize("k", [329, 525])
def test_paths_that_pair_off_early_make_no_double_root(k):
    assert planted.verdict(*planted.case_number(k), seed=k) != "wrong"


def test_the_solver_logs_what_it_does(caplog):
    with caplog.at_level(logging.INFO, "prlnumba.roots"):
        solve(squares([1, 0]))
    assert "By algebra, complex roots: 4." in caplog.messages
    assert caplog.messages[-1] == "Real roots: 2 (complete)."
