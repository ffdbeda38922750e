import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from prlnumba import (
    IncompleteCountError,
    QuadricSystem,
    count_real,
    estimate_count,
    normalize,
    paper_reward,
    sample_factors,
    solve,
)
from prlnumba.roots import counting


@pytest.fixture
def solved(monkeypatch):
    """The systems that the kernel left to `solve`."""
    systems = []
    monkeypatch.setattr(counting, "solve", lambda s, **k: systems.append(s) or solve(s, **k))
    return systems


def indefinite(n, seed):
    A = sample_factors(n, seed=seed)
    return A + A.swapaxes(1, 2), np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize(("n", "count"), [(1, 5), (2, 200), (3, 200), (6, 100), (9, 40)])
def test_the_kernel_alone_counts_random_systems_as_solve_does(n, count, solved):
    A = sample_factors(n, count=count, seed=n) * 10.0 ** np.linspace(-20, 20, n)
    systems = [QuadricSystem(*indefinite(n, seed)) for seed in range(count)]
    assert count_real(A).tolist() == [solve(QuadricSystem.from_factors(a)).n_real for a in A]
    assert count_real(systems).tolist() == [solve(system).n_real for system in systems]
    assert not solved


def test_paths_that_go_astray_are_followed_again_in_the_kernel(monkeypatch, solved):
    A = sample_factors(7, count=40)
    expected = count_real(A)
    rough, careful, *_ = counting.LEVELS
    hasty = rough._replace(control=rough.control._replace(max_evaluations=30.0))
    monkeypatch.setattr(counting, "LEVELS", (hasty, hasty._replace(dtype=np.float64)))
    np.testing.assert_array_equal(count_real(A), expected)
    without_care = len(solved)
    solved.clear()
    monkeypatch.setattr(counting, "LEVELS", (hasty, careful))
    np.testing.assert_array_equal(count_real(A), expected)
    assert len(solved) < without_care / 2


def awkward(kind, size, seed):
    """A system in turned axes that comes within `size` of being special."""
    Q, c = indefinite(4, seed)
    x, v = np.eye(4)[:2]
    if kind == "root at infinity":
        Q[:, 0, 0] = size * c[::-1]
    elif kind == "double root":
        Q[:, 0, 1] = Q[:, 1, 0] = 0
        c = Q @ x @ x + size * c
    elif kind == "dependent equations":
        Q[0], c[0] = Q[1] + size * Q[0], c[1] + size * c[0]
    elif kind == "dependent unknowns":
        Q *= np.outer(1 - v + size * v, 1 - v + size * v)
    turn = np.linalg.qr(sample_factors(4, seed=seed + 1)[0])[0]
    return QuadricSystem(turn.T @ Q @ turn, c)


@pytest.mark.parametrize(
    "kind", ["root at infinity", "double root", "dependent equations", "dependent unknowns"]
)
def test_a_nearly_special_system_gets_the_verdict_of_solve(kind, solved):
    for seed, size in enumerate([*np.logspace(-1, -15, 15), 0]):
        found = solve(system := awkward(kind, size, seed))
        if found.complete:
            assert count_real(system) == found.n_real
        else:
            with pytest.raises(IncompleteCountError):
                count_real(system)
        assert size > 1e-12 or system in solved


def test_systems_of_any_size_and_kind_make_a_batch():
    circles = QuadricSystem([np.diag([1, 4]), np.diag([4, 1])])
    cone, larger = QuadricSystem(circles.Q, [0, 0]), QuadricSystem(*indefinite(5, 0))
    assert type(count_real(circles)) is int
    counts = count_real((circles, cone, larger, circles))
    assert counts.tolist() == [4, 1, solve(larger).n_real, 4]
    with pytest.raises(IncompleteCountError, match=r"A\[1\] is not complete"):
        count_real([circles, QuadricSystem([np.eye(2)] * 2)])
    with pytest.raises(ValueError, match=r"A\[1\] must be a QuadricSystem"):
        count_real([circles, circles.Q])
    assert count_real(np.empty((0, 4, 3, 3, 3))).shape == (0, 4)


BIG = 2**53 + 1
THIRD = np.longdouble(1) / 3


@pytest.mark.parametrize(
    ("number", "dtype"),
    [
        (BIG, np.int64),
        (BIG, None),
        (3**50, None),
        (Fraction(1, 3), None),
        (Decimal("0.1"), None),
        (THIRD, np.longdouble),
    ],
)
def test_numbers_that_are_not_doubles_are_passed_on_as_they_are(number, dtype, monkeypatch):
    if number is THIRD and float(THIRD) == THIRD:
        pytest.skip("long doubles are doubles here")
    plain = [[[1, 2], [0, 1.0]], [[3, 0], [1, 1]]]
    A, given, make = [plain, [[[number, 2], [0, 1.0]], plain[1]]], [], QuadricSystem.from_factors
    if dtype:
        A = np.array([plain, plain], dtype)
        A[1, 0, 0, 0] = number
    monkeypatch.setattr(QuadricSystem, "from_factors", lambda A: given.append(A) or make(plain))
    count_real(A)
    assert [np.asarray(each, object)[0, 0, 0] for each in given] == [number]


def test_a_count_is_of_the_numbers_as_given():
    # x² = 1, y² = 1/2 and BIG·x² − y² + z² = BIG − 1 give z² = −1/2; rounded, z² = 1/2.
    Q = [np.diag(row).tolist() for row in ([1, 0, 0], [0, 1, 0], [BIG, -1, 1])]
    assert count_real([QuadricSystem(Q, [1, 0.5, BIG - 1])]).tolist() == [0]


def test_ctrl_c_keeps_the_finished_counts(monkeypatch):
    A, kernel, calls = sample_factors(3, count=1000), counting.count_systems, []
    expected = count_real(A)

    def interrupt_second(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(len(arguments[-1]))
        kernel(*arguments)

    monkeypatch.setattr(counting, "count_systems", interrupt_second)
    monkeypatch.setattr(counting, "_SLICE_SYSTEMS", 2)
    with pytest.raises(KeyboardInterrupt) as stop:
        count_real(A)
    expected[calls[0] :] = -1
    np.testing.assert_array_equal(stop.value.partial, expected)


@pytest.mark.parametrize(
    "call",
    [count_real, normalize, estimate_count, lambda A: paper_reward(A, n_points=50, n_tuples=2)],
)
def test_forms_given_as_factors_are_warned_of_once(call):
    Q = QuadricSystem.from_factors(sample_factors(3)).Q
    with pytest.warns(UserWarning, match="every matrix of A is symmetric") as caught:
        call(Q + 1e-15 * sample_factors(3))
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(np.concatenate([Q[:2], sample_factors(3)[:1]]))
        call(np.ones((1, 1, 1)))
