import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prlnumba import QuadricSystem, certify, sample_factors, solve
from prlnumba.roots.proof.boxes import MAX_PRECISE_N
from prlnumba.roots.proof.certificate import STORED_TOLERANCE, certify_stored
from tests import naive

SYSTEM = QuadricSystem.from_factors(sample_factors(6, seed=3))
FOLD = [np.eye(2), np.diag([1.0, 2.0])]


@pytest.fixture(scope="module")
def found():
    return solve(SYSTEM)


def summary(certificate):
    return certificate.n_real, certificate.exact


def test_exact_needs_every_root(found):
    count = found.n_real
    assert summary(certify(SYSTEM, found.complex, search=False)) == (count, True)
    assert summary(certify(SYSTEM, found.real, search=False)) == (count, False)
    assert summary(certify(SYSTEM, found.real)) == (count, True)
    assert summary(certify(SYSTEM, found.real[1:])) == (count - 1, False)
    assert summary(certify(SYSTEM, [])) == (0, False)


@given(st.integers(0, 10**6), st.integers(-17, 1))
def test_repeated_and_stray_points_never_raise_the_count(found, seed, decade):
    rng, kept = np.random.default_rng(seed), found.real[:5]
    copies = np.tile(kept, (8, 1)) + 10.0**decade * rng.standard_normal((40, 6))
    strays = [rng.standard_normal((30, 6)), found.complex.real[found.complex.imag.any(axis=1)]]
    points = np.concatenate([kept, copies, *strays, np.zeros((1, 6)), np.full((1, 6), 1e300)])
    assert summary(certify(SYSTEM, rng.permutation(points))) == (5, False)


def test_copies_cannot_stand_in_for_missing_roots(found):
    points = np.concatenate([found.complex[1:], found.complex[-1:] * (1 + 1e-9)])
    assert not certify(SYSTEM, points, search=False).exact


@pytest.mark.parametrize("gap", [1e-4, 1e-10, 1e-14, 2.0**-53])
def test_a_nearly_real_pair_is_not_real(gap):
    system = QuadricSystem(FOLD, [1, 1 - gap])
    roots = solve(system).complex
    assert summary(certify(system, roots)) == (0, True)
    assert certify(system, np.concatenate([roots.real, roots.real + roots.imag])).n_real == 0


def test_close_real_roots_are_told_apart_but_a_double_root_is_not_proved():
    close, double = QuadricSystem(FOLD, [1, 1 + 2.0**-52]), QuadricSystem(FOLD)
    assert summary(certify(close, solve(close))) == (4, True)
    assert summary(certify(double, [[1, 0], [1, 1e-9], [1, -1e-9]])) == (0, False)


def test_the_proof_is_about_the_factors_and_not_their_rounded_product():
    # 1 + 2^-60 rounds to 1, which would put a root of each sign at (±1, 0).
    A = [[[1, 0], [2.0**-30, 1]], [[1, 0], [0, 2]]]
    system = QuadricSystem.from_factors(A)
    found = solve(system)
    assert summary(certify(system, found)) == (4, True)
    np.testing.assert_allclose(np.sort(np.abs(found.real[2:, 1])) * 2**30, [1 / 3, 1], 1e-6)


@pytest.mark.parametrize("n", [3, 6, 10])
def test_a_second_arithmetic_confirms_the_reference_proofs(reference, n):
    for Q in np.load(reference / "dense" / f"n{n}.npz")["Q"][:2]:
        assert_flint_agrees(QuadricSystem((Q + Q.swapaxes(1, 2)) / 2))


def test_a_second_arithmetic_confirms_a_random_system():
    assert_flint_agrees(QuadricSystem(SYSTEM.Q))


def assert_flint_agrees(system):
    roots = solve(system).complex
    proof = certify(system, roots)
    assert proof.exact
    assert all(naive.flint_proves_root(system.Q, system.c, root, 1e-9) for root in roots)
    assert not naive.flint_proves_root(system.Q, system.c, roots[0] + 1e-6, 1e-9)
    gaps = np.abs(roots[:, None] - roots).max(axis=2) + np.eye(len(roots))
    heights = np.abs(roots.imag).max(axis=1)
    assert gaps.min() > 1e-8
    assert (heights == 0).sum() == (heights < 1e-8).sum() == proof.n_real


@pytest.mark.parametrize(
    ("points", "cause"), [(np.ones((2, 5)), r"shape \(k, 6\)"), (np.full((1, 6), np.nan), "NaN")]
)
def test_bad_points_are_refused(points, cause):
    with pytest.raises(ValueError, match=cause):
        certify(SYSTEM, points)


def test_a_large_systems_stored_root_is_judged_by_its_digits_and_not_by_its_box():
    n = MAX_PRECISE_N + 1
    weights = np.eye(n)
    weights[:2, :2] = [[1 + 2.0**-18, 1], [1, 1]]
    system = QuadricSystem(weights[:, :, None] * np.eye(n), weights.sum(axis=1))
    root = np.ones(n)
    assert certify(system, root, tolerance=STORED_TOLERANCE).n_real == 0
    assert certify_stored(system, root).n_real == 1
    for axis in (0, n - 1):
        assert certify_stored(system, root + 1e-7 * np.eye(n)[axis]).n_real == 0
