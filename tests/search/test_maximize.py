from itertools import islice

import numba
import numpy as np
import pytest

from prlnumba import (
    Interrupted,
    QuadricSystem,
    certify,
    count_real,
    load_network,
    maximize,
    operating_points,
    sample_factors,
    solve,
)
from prlnumba.network.symmetry import branch_orbits
from prlnumba.search.walls.climbs import CappedClimb
from prlnumba.search.walls.steering import Steering
from prlnumba.systems.families import ArrayFamily


def uniform(n, seed=0):
    return sample_factors(n, distribution="uniform", seed=seed)


@pytest.mark.long
def test_the_protocol_gives_three_times_the_papers_best():
    starts = [uniform(10, seed) for seed in range(500, 508)]
    histories = np.array([maximize(A, steps=20, cap=0.01).history for A in starts])
    assert histories[:, 0].tolist() == count_real(starts).tolist()
    assert histories[:, 1:].mean() >= 216
    assert histories.max(axis=1).min() > 100


def test_capped_steps_keep_the_rules_and_their_counts_are_true():
    A = uniform(6)
    family = ArrayFamily(A)
    climb = CappedClimb(family, A, np.full(A.shape, 0.02), np.random.default_rng(0))
    points, counts, *_ = zip(*islice(climb, 11), strict=True)
    assert np.abs(np.diff(points, axis=0)).max() == pytest.approx(0.02, abs=1e-15)
    assert np.abs(points).max() == 1
    assert count_real(points).tolist() == list(counts)
    found = maximize(A, steps=10, cap=0.02)
    assert found.history.tolist() == list(counts)
    assert count_real(found.best) == found.n_real == max(counts) > counts[0]
    np.testing.assert_array_equal(A, uniform(6))


@pytest.mark.parametrize("n", [1, 2, 5, 8])
def test_an_open_search_makes_every_root_real(n):
    found = maximize(uniform(n), steps=300)
    system = QuadricSystem.from_factors(found.best)
    assert certify(system, solve(system)).n_real == found.n_real == 2**n
    assert len(found.history) == 301


@pytest.mark.parametrize("has_factors", [True, False])
def test_a_system_stays_a_system_with_its_right_sides(has_factors):
    A, c = 30 * sample_factors(4, seed=1), [1, 2, 3, 4 if has_factors else -4]
    start = QuadricSystem.from_factors(A, c) if has_factors else QuadricSystem(A + A.mT, c)
    found = maximize(start, steps=200)
    assert (found.best.factors is not None, found.best.c.tolist()) == (has_factors, c)
    assert solve(found.best).n_real == found.n_real == 16 > found.history[0]


def test_a_cycle_reaches_its_bound_with_no_injections():
    found = maximize(load_network("cycle5"), steps=1000)
    points = operating_points(found.best)
    assert (found.n_real, points.n_proved, points.exact) == (30, 30, True)
    assert not found.best.injections().any()


@pytest.mark.parametrize("cap", [None, 0.3])
def test_a_grid_keeps_its_bounds_and_all_that_does_not_move(cap):
    start = load_network("case4gs")
    found = maximize(
        start, steps=30 if cap else 150, cap=cap, susceptances=(5, 40), injections=(-3, 3)
    )
    best = found.best
    assert operating_points(best).n_real == found.n_real > found.history[0]
    assert 5 <= best.susceptances().min() <= best.susceptances().max() <= 40
    assert np.abs(best.injections().real).max() <= 3 + 1e-12
    assert np.abs(best.susceptances() - start.susceptances()).max() <= 30 * (cap or np.inf) + 1e-9
    np.testing.assert_allclose(best.admittance().real, start.admittance().real)
    np.testing.assert_array_equal(best.injections().imag, start.injections().imag)


@pytest.mark.parametrize("cap", [None, 0.05])
def test_a_start_with_a_curve_of_solutions_is_marked_and_left(cap):
    start = load_network("complete4").with_parameters(susceptances=np.ones(6))
    found = maximize(start, steps=4, cap=cap)
    assert found.history_complete.tolist() == [False, True, True, True, True]
    assert found.complete
    assert not maximize(start, steps=0).complete


@pytest.mark.parametrize("cap", [None, 0.05])
@pytest.mark.parametrize("fill", [0.0, 1.0])
def test_a_degenerate_array_is_a_start_too(fill, cap):
    found = maximize(np.full((3, 3, 3), fill), steps=30, cap=cap)
    assert count_real(found.best) == found.n_real > 0


def test_a_seed_gives_one_result_whatever_the_threads():
    def history(seed):
        return maximize(load_network("complete5"), steps=60, seed=seed).history.tolist()

    first, threads = history(1), numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert history(1) == first != history(2)
    finally:
        numba.set_num_threads(threads)


def test_ctrl_c_keeps_the_best(monkeypatch):
    whole, step, calls = maximize(uniform(6), steps=3, cap=0.02), Steering.step, iter(range(9))

    def interrupted(*arguments):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(Steering, "step", interrupted)
    with pytest.raises(Interrupted) as stop:
        maximize(uniform(6), steps=50, cap=0.02)
    np.testing.assert_array_equal(stop.value.partial.history, whole.history)
    np.testing.assert_array_equal(stop.value.partial.best, whole.best)


def test_restarts_use_only_true_symmetries():
    rng, path = np.random.default_rng(0), load_network("path5")
    assert {tuple(branch_orbits(path, rng)) for _ in range(30)} == {(0, 1, 2, 3), (0, 1, 1, 0)}


@pytest.mark.parametrize(
    ("start", "settings", "message"),
    [
        (np.ones((2, 3, 3)), {}, "start must have shape"),
        (np.full((2, 2, 2), np.nan), {}, "NaN"),
        (np.ones((23, 23, 23)), {}, "limit of 22"),
        ("cycle5", {}, "use load_network"),
        (QuadricSystem(np.ones((2, 2, 2)), [0, 0]), {}, "c = 0"),
        (uniform(2), {"steps": -1}, "steps"),
        (uniform(2), {"steps": 2.5}, "steps"),
        (uniform(2), {"cap": 0}, "cap"),
        (uniform(2), {"cap": np.nan}, "cap"),
        (uniform(2), {"seed": -1}, "seed"),
        (uniform(2), {"injections": (-1, 1)}, "only to a start that is a Network"),
        (load_network("cycle4"), {"susceptances": (2, 3)}, "is outside"),
        (load_network("cycle4"), {"injections": (1, -1)}, "low < high"),
        (load_network("case57"), {}, "limit"),
    ],
)
def test_bad_input_is_refused(start, settings, message):
    with pytest.raises(ValueError, match=message):
        maximize(start, **settings)
