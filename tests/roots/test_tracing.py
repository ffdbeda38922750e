import itertools
import json
import signal

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prlnumba
from prlnumba import QuadricSystem, certify, sample_factors, solve
from prlnumba.roots.tracing import clock, loops, proved
from prlnumba.roots.tracing import tracer as tracing
from prlnumba.roots.tracing.near_real import trace_with_near_real


def ellipsoids(n, seed=0):
    return QuadricSystem.from_factors(sample_factors(n, distribution="uniform", seed=seed))


def traced(system, **options):
    return solve(system, method="tracing", **options)


def assert_same_rows(found, wanted):
    assert found.shape == wanted.shape
    for row in found:
        assert np.abs(wanted - row).max(axis=1).min() <= 1e-8 * np.abs(row).max()


@given(st.integers(1, 7), st.booleans(), st.booleans(), st.integers(0, 2**32))
def test_it_finds_the_roots_that_homotopy_does(n, is_definite, is_badly_scaled, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n, n))
    Q, c = (A.mT @ A, np.ones(n)) if is_definite else (A + A.mT, rng.normal(size=n))
    rows, columns = 10.0 ** (is_badly_scaled * rng.uniform(-20, 20, (2, n)))
    system = QuadricSystem(rows[:, None, None] * Q * np.outer(columns, columns), rows * c)
    found = traced(system, seed=seed)
    assert_same_rows(found.real * columns, solve(system).real * columns)
    assert found.settled and set(found.path_counts) <= {"joined"}


@pytest.mark.parametrize("n", [3, 6, 10])
def test_the_reference_systems(reference, n):
    data = np.load(reference / "dense" / f"n{n}.npz")
    assert [traced(QuadricSystem(Q)).n_real for Q in data["Q"][:20]] == data["n_real"][:20].tolist()


def test_a_result_is_a_proved_lower_bound_even_when_it_has_every_root():
    diagonal = QuadricSystem(np.eye(5)[:, :, None] * np.eye(5))
    found = traced(diagonal)
    assert found.n_real == 32 == certify(diagonal, found.real, search=False).n_real
    assert not found.complete and found.method == "tracing" and "lower bound" in found.reason
    arcs, counts = found.growth.T
    assert (np.diff(arcs) >= 0).all() and (np.diff(counts) >= 0).all()
    assert (counts[0], counts[-1]) == (0, 32) and arcs[-1] > arcs[-2]


def test_two_roots_a_hair_apart_are_both_found():
    # x₁x₂ = c meets the unit circle at a tangent when c = ½.
    Q = [np.eye(2), [[0, 0.5], [0.5, 0]]]
    for gap, count in [(1e-3, 4), (1e-8, 4), (1e-12, 4), (-1e-12, 0), (-1e-3, 0)]:
        assert traced(QuadricSystem(Q, [1, 0.5 - gap])).n_real == count
    touching = traced(QuadricSystem(Q, [1, 0.5]))
    assert touching.n_real == 0 and "2 that it met are repeated" in touching.reason


def test_a_curve_of_roots_is_reported_apart():
    # x₁x₃ = x₂x₃ = 0 on the sphere: the equator, and the two poles.
    Q = np.zeros((3, 3, 3))
    Q[0], Q[1, 0, 2], Q[1, 2, 0], Q[2, 1, 2], Q[2, 2, 1] = np.eye(3), 1, 1, 1, 1
    found = traced(QuadricSystem(Q, [1, 0, 0]))
    assert_same_rows(found.real, np.array([[0, 0, 1.0], [0, 0, -1]]))
    assert len(found.not_isolated) and "curves of solutions" in found.reason
    assert np.abs(found.not_isolated[:, 2]).max() < 1e-9
    assert np.linalg.norm(found.not_isolated, axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    "Q", [np.zeros((3, 3, 3)), np.ones((3, 3, 3)), np.tile(np.eye(3), (3, 1, 1))]
)
def test_a_degenerate_system_ends_with_no_isolated_root(Q):
    found = traced(QuadricSystem(Q))
    assert found.n_real == 0 and found.settled


def test_jumps_are_caught_and_followed_again(monkeypatch):
    reckless = loops._BRISK._replace(aim=2.0, accept=0.5, turn=1.0, longest=1.0)
    monkeypatch.setattr(loops, "_BRISK", reckless)
    levels, follow = [], loops.Loops._follow
    monkeypatch.setattr(
        loops.Loops, "_follow", lambda self, arcs: (levels.extend(arcs.levels), follow(self, arcs))
    )
    found = traced(system := ellipsoids(10))
    assert found.n_real == solve(system).n_real and sum(levels) > 10
    assert found.path_counts.get("lost", 0) < sum(levels) / 5


def test_arcs_that_are_given_up_are_counted(monkeypatch):
    monkeypatch.setattr(loops, "_MOST_WORK", 20)
    for name in ("_BRISK", "_CAREFUL"):
        monkeypatch.setattr(loops, name, getattr(loops, name)._replace(slice_work=20.0))
    assert traced(ellipsoids(8)).path_counts["lost"] > 0


def test_the_thread_count_changes_nothing():
    threads, results = numba.get_num_threads(), []
    for count in (1, threads):
        numba.set_num_threads(count)
        results.append(traced(ellipsoids(11), seed=4))
    assert np.array_equal(results[0].real, results[1].real)
    assert np.array_equal(results[0].growth, results[1].growth)


def test_auto_traces_where_homotopy_is_too_dear():
    assert solve(ellipsoids(6)).method == solve(ellipsoids(6), budget=1e-9).method == "homotopy"
    assert solve(ellipsoids(14), budget=1).method == "tracing"
    found = solve(ellipsoids(19))
    assert found.method == "tracing" and found.settled and found.n_real > 500


def test_a_search_cut_at_every_round_resumes_to_the_same_result(tmp_path):
    system, path = ellipsoids(9), tmp_path / "work.npz"
    cuts = 0
    while not (found := traced(system, budget=1e-9, checkpoint=path)).settled:
        assert "budget ran out" in found.reason
        cuts += 1
    unbroken = traced(system)
    assert cuts > 10 and found.path_counts == unbroken.path_counts
    assert np.array_equal(found.real, unbroken.real)
    assert np.array_equal(found.growth, unbroken.growth)
    assert np.array_equal(traced(system, checkpoint=path).real, unbroken.real)


def test_a_round_that_is_given_up_changes_nothing(monkeypatch):
    system, checks = ellipsoids(9), itertools.count()
    unbroken = traced(system)

    def sometimes(self):
        if next(checks) in (3, 6, 10, 15, 21, 28):
            raise clock.OutOfTime

    monkeypatch.setattr(clock.Clock, "check", sometimes)
    monkeypatch.setattr(clock, "_AMPLE_SECONDS", np.inf)
    monkeypatch.setattr(loops, "_PARTS_OF_A_ROUND", 2**15)
    found = traced(system)
    assert next(checks) > 28 and np.array_equal(found.real, unbroken.real)
    assert np.array_equal(found.growth, unbroken.growth)


def test_a_budget_too_short_to_prove_a_checkpoint_again_leaves_it_whole(tmp_path, monkeypatch):
    system, path = ellipsoids(9), tmp_path / "work.npz"
    count, stored = traced(system, checkpoint=path).n_real, path.read_bytes()
    monkeypatch.setattr(proved, "_PROOF_WORK", 9**2)
    found = traced(system, budget=1e-9, checkpoint=path)
    assert 0 < found.n_real == certify(system, found).n_real < count
    assert "proved again" in found.reason and not found.settled and path.read_bytes() == stored


def test_ctrl_c_keeps_the_roots_so_far_and_the_checkpoint(tmp_path, monkeypatch):
    system, path, advance = ellipsoids(12), tmp_path / "work.npz", loops.Loops.advance

    def interrupting(self):
        if self.followed > 50:
            signal.raise_signal(signal.SIGINT)
        return advance(self)

    with monkeypatch.context() as patch, pytest.raises(prlnumba.Interrupted) as stop:
        patch.setattr(loops.Loops, "advance", interrupting)
        traced(system, checkpoint=path)
    partial = stop.value.partial
    assert 0 < partial.n_real == certify(system, partial).n_real and "interrupted" in partial.reason
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert np.array_equal(traced(system, checkpoint=path).real, traced(system).real)


def test_a_root_at_which_a_pivot_vanishes_is_joined_and_counted_once():
    system = QuadricSystem.from_factors(sample_factors(20, seed=1002))
    found = traced(system, budget=60)
    assert found.settled and set(found.path_counts) == {"joined"}
    assert found.n_real == 908


def test_a_rough_landing_does_not_add_a_known_root():
    search = tracing.Tracing(ellipsoids(6), 0)
    search.run(np.inf)
    roots, every = search._roots, np.arange(len(search._roots))
    rough = roots.points(every) + np.random.default_rng(0).normal(0, 5e-7, (2, len(every), 6))
    assert roots.indices(np.concatenate(rough)).tolist() == 2 * every.tolist()
    assert len(roots) == len(every)


def test_a_checkpoint_is_checked_and_never_trusted(tmp_path):
    system, path = ellipsoids(6), tmp_path / "work.npz"
    count = traced(system, checkpoint=path).n_real
    with pytest.raises(ValueError, match="other settings"):
        traced(ellipsoids(6, seed=1), checkpoint=path)
    stored = dict(np.load(path))
    name = json.loads(str(stored["state"]))["roots"]["$array"]
    roots = stored[name].copy()
    np.savez(path, **stored | {name: roots * 1.01})
    with pytest.raises(ValueError, match="not proved to be a root"):
        traced(system, checkpoint=path)
    np.savez(path, **stored | {name: np.concatenate([roots[:-1], roots[:1]])})
    assert traced(system, checkpoint=path).n_real == count - 2


def test_it_stops_at_its_limit_on_memory(monkeypatch):
    monkeypatch.setattr(tracing, "MAX_TRACED_ENTRIES", 100)
    found = traced(ellipsoids(12))
    assert not found.settled and "limit" in found.reason and found.n_real > 16


def test_the_nearest_conjugate_pairs_are_found_beside_the_curves():
    is_found = []
    for system in (ellipsoids(10, seed) for seed in range(6)):
        every, near = solve(system).complex, trace_with_near_real(system, 0).complex
        ratios = np.linalg.norm(every.imag, axis=1) / np.linalg.norm(every.real, axis=1)
        distances = np.abs(every[:, None] - near).max(axis=2)
        assert distances.min(axis=0).max() < 1e-8
        assert len(set(distances.argmin(axis=0))) == len(near)
        is_found.extend(distances.min(axis=1)[(ratios > 0) & (ratios < 0.2)] < 1e-8)
    assert len(is_found) > 100 and np.mean(is_found) > 0.9


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (QuadricSystem(np.zeros((101,) * 3)), {}, "n = 101 is past the limit of 100"),
        (QuadricSystem(np.ones((2, 2, 2)), [0, 0]), {}, "c = 0"),
        (ellipsoids(3), {"budget": 0}, "budget must be positive"),
        (ellipsoids(3), {"budget": float("nan")}, "budget must be positive"),
        (ellipsoids(3), {"checkpoint": 3}, "checkpoint must be a file's path"),
    ],
)
def test_bad_input_is_refused(system, options, message):
    with pytest.raises(ValueError, match=message):
        traced(system, **options)
