import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prlnumba import IncompleteCountError, QuadricSystem, certify, count_real, sample_factors, solve
from prlnumba.roots.homotopy import paths as homotopy
from prlnumba.roots.projective import ProjectiveSystem
from tests import naive


def diagonal(rows, c):
    return QuadricSystem([np.diag(row) for row in rows], c)


def indefinite(n, seed):
    A = sample_factors(n, seed=seed)
    return A + A.swapaxes(1, 2)


@pytest.mark.parametrize("n", range(3, 11))
def test_reference_counts_are_found_scaled_and_proved(reference, n):
    data, rng = np.load(reference / "dense" / f"n{n}.npz"), np.random.default_rng(n)
    assert len(data["n_real"]) == 100
    for Q, count in zip(data["Q"], data["n_real"], strict=True):
        rows, columns = 10 ** rng.uniform(-3, 3, (2, n))
        scaled = QuadricSystem(Q * rows[:, None, None] * columns[:, None] * columns, rows)
        for system in (QuadricSystem(Q), scaled):
            found = solve(system)
            proof = certify(system, found)
            assert (found.n_real, found.complete, found.n_complex) == (count, True, 2**n)
            assert (proof.n_real, proof.exact) == (count, True)


@given(st.integers(1, 7), st.integers(0, 10**6))
def test_roots_solve_indefinite_systems_whatever_the_seed(n, seed):
    system = QuadricSystem(indefinite(n, seed), np.random.default_rng(seed).standard_normal(n))
    found, again = solve(system), solve(system, seed=seed)
    assert found.complete
    assert found.path_counts == {"regular": 2 ** (n - 1)}
    values = np.einsum("ijk,pj,pk->pi", system.Q, found.complex, found.complex)
    assert (np.abs(values - system.c) < 1e-11 * (1 + np.abs(found.complex).max() ** 2)).all()
    np.testing.assert_allclose(found.real, again.real, rtol=1e-8, atol=1e-11)


def test_rank_one_factors_have_known_roots():
    A = sample_factors(6)
    A[:, 1:] = 0
    expected = np.linalg.solve(A[:, 0], naive.sign_patterns(6).T).T
    np.testing.assert_allclose(
        solve(QuadricSystem.from_factors(A)).real, expected[np.lexsort(expected.T[::-1])]
    )


@pytest.mark.parametrize("decades", [3, 7, 11])
def test_a_nearly_singular_change_of_unknowns_changes_no_count(decades):
    A = sample_factors(6, seed=5)
    turn = np.linalg.qr(A[0])[0]
    for sizes in (np.logspace(0, -decades, 6), [1, 1, 1, 1, 1, 10.0**-decades]):
        assert count_real(A @ (turn * sizes @ turn.T)) == count_real(A) > 0


@pytest.mark.parametrize("corner", [1e-5, 1e-9, 1e-12])
def test_a_huge_root_keeps_its_digits(corner):
    Q = indefinite(5, 2)
    turn = np.linalg.qr(Q[0])[0]
    for sign in (1, -1):
        Q[:, 0, 0] = sign * corner
        system = QuadricSystem(turn.T @ Q @ turn)
        found = solve(system)
        assert np.abs(found.complex).max() > 0.1 / corner**0.5
        assert certify(system, found, tolerance=1e-8).exact


def test_nearly_dependent_equations():
    Q = indefinite(6, 3)
    mixed = Q.copy()
    mixed[1] = Q[0] + 2.0**-30 * Q[1]
    found = solve(QuadricSystem(mixed, [1, 1 + 2.0**-30, 1, 1, 1, 1]))
    assert (found.n_real, found.complete) == (solve(QuadricSystem(Q)).n_real, True)


@pytest.mark.parametrize("gap", [1e-6, 1e-12, 2.0**-52])
@pytest.mark.parametrize(("sign", "count"), [(1, 4), (-1, 0)])
def test_either_side_of_a_fold(gap, sign, count):
    found = solve(diagonal([[1, 1], [1, 2]], [1, 1 + sign * gap]))
    assert (found.n_real, found.n_complex, found.complete) == (count, 4, True)


@pytest.mark.parametrize("zeros", [1, 2, 3])
def test_a_repeated_root_counts_once(zeros):
    found = solve(diagonal(np.eye(zeros + 1), [4] + [0] * zeros))
    assert (found.complete, found.n_complex) == (True, 0)
    assert found.multiplicity.tolist() == [2**zeros] * 2
    np.testing.assert_allclose(found.real, [[-2] + [0] * zeros, [2] + [0] * zeros], atol=1e-6)


def test_a_double_root_among_regular_ones():
    Q = np.rint(4 * indefinite(5, 0))
    Q[1, 0], Q[1, :, 0] = Q[0, 0], Q[0, 0]
    found = solve(QuadricSystem(Q, Q[:, 0, 0]))
    assert (found.complete, found.path_counts) == (True, {"regular": 14, "repeated": 2})
    np.testing.assert_allclose(
        np.abs(found.real[found.multiplicity == 2]), [np.eye(5)[0]] * 2, atol=1e-9
    )


def test_the_origin():
    found = solve(QuadricSystem(indefinite(4, 0), np.zeros(4)))
    assert (found.real.tolist(), found.multiplicity.tolist()) == ([[0, 0, 0, 0]], [16])
    assert found.complete


@pytest.mark.parametrize(("flat", "infinite"), [(1, 1), (2, 6)])
def test_roots_at_infinity(flat, infinite):
    Q = indefinite(6, 1)
    Q[:, :flat, :flat] = 0
    found = solve(QuadricSystem(Q))
    assert found.complete
    assert found.path_counts == {"regular": 32 - infinite, "infinite": infinite}
    assert certify(QuadricSystem(Q), found).n_complex == found.n_complex


@pytest.mark.parametrize(
    ("rows", "c"), [([[1, 1], [1, 1]], [1, 2]), ([[1, 1], [0, 0]], [1, 1]), ([[0]], [1])]
)
def test_no_roots_at_all(rows, c):
    found = solve(diagonal(rows, c))
    assert (found.n_real, found.n_complex, found.complete) == (0, 0, True)


@pytest.mark.parametrize(
    ("rows", "c"),
    [
        ([[1, 1], [1, 1]], [1, 1]),
        ([[1, 1, 0], [0, 0, 1], [1, 1, 1]], [1, 1, 2]),
        ([[1, -1], [2, -2]], [0, 0]),
        ([[1, 1], [0, 0]], [1, 0]),
    ],
)
def test_curves_are_reported(rows, c):
    found = solve(diagonal(rows, c))
    assert not found.complete
    assert "not all isolated" in found.reason
    assert found.n_real == 0


def test_count_real_keeps_the_batch_shape_and_refuses_a_lower_bound():
    A = sample_factors(4, count=6).reshape(2, 3, 4, 4, 4)
    counts = count_real(A)
    assert counts.tolist() == [[count_real(each) for each in row] for row in A]
    assert type(count_real(A[0, 0])) is int
    A[1, 2, 0] = A[1, 2, 1]
    with pytest.raises(IncompleteCountError, match=r"A\[1, 2\] is not complete"):
        count_real(A)


def spoil_tracker(monkeypatch, spoil):
    track_paths = homotopy.track_paths

    def spoiled(*arguments):
        result = track_paths(*arguments)
        spoil(arguments[4])
        return result

    monkeypatch.setattr(homotopy, "track_paths", spoiled)


def test_a_root_that_no_attempt_reaches_is_never_silent(monkeypatch):
    system = QuadricSystem.from_factors(sample_factors(4, seed=1))
    whole = solve(system)
    target = ProjectiveSystem(system)
    hidden, other = target.unit_points(whole.real[:2])

    def jump(points):
        points[np.abs(points @ hidden.conj()) > 0.9999] = other

    spoil_tracker(monkeypatch, jump)
    found = solve(system)
    assert (found.complete, found.n_real) == (False, whole.n_real - 2)
    assert found.path_counts["lost"] == 1


@pytest.mark.parametrize("inside_a_kernel", [False, True])
def test_ctrl_c_keeps_the_roots_so_far(monkeypatch, inside_a_kernel):
    calls = []

    def interrupt_second(points):
        calls.append(len(points))
        if len(calls) == 2 and inside_a_kernel:
            raise SystemError from KeyboardInterrupt()
        if len(calls) == 2:
            raise KeyboardInterrupt

    spoil_tracker(monkeypatch, interrupt_second)
    levels = (homotopy.LEVELS[0]._replace(slice_work=1),)
    monkeypatch.setattr(homotopy.Homotopy.follow, "__defaults__", (None, levels))
    with pytest.raises(KeyboardInterrupt) as stop:
        solve(QuadricSystem.from_factors(sample_factors(8)))
    partial = stop.value.partial
    assert (partial.complete, partial.reason, partial.n_complex) == (False, "interrupted", 128)


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        (np.full((2, 2, 2), np.nan), r"A\[0, 0, 0\] is NaN"),
        (np.full((2, 2, 2), np.inf), "infinite"),
        (np.ones((2, 3, 3)), r"shape \(2, 3, 3\)"),
        (np.ones((2, 2, 2)) * 1j, "must be real"),
        (np.ones((21, 21, 21)), "n = 21 is past the limit of 20"),
        (np.full((2, 2, 2), 1e200), "rescale"),
        ("text", "numbers only"),
    ],
)
def test_bad_input_names_the_cause(A, cause):
    with pytest.raises(ValueError, match=cause):
        count_real(A)
