"""Systems whose roots differ in size by more than doubles can follow."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyfromroots

from prlnumba import QuadricSystem, certify, sample_factors, solve


def chain(n, terms):
    """With t the last unknown: t² = 1, and each list of (coefficient, j, k) sums to zero."""
    Q = np.zeros((n, n, n))
    Q[-1, -1, -1] = 1
    for form, own in zip(Q, terms, strict=False):
        for coefficient, j, k in own:
            form[j, k] += coefficient
    return QuadricSystem((Q + Q.swapaxes(1, 2)) / 2, np.eye(n)[-1])


def tower(a, b, k):
    """Four real roots: ±(x, x², x⁴, ..., 1), for x = a and x = b."""
    squarings = [[(1, i + 1, -1), (-1, i, i)] for i in range(k - 1)]
    return chain(k + 1, [[(1, 0, 0), (-a - b, 0, -1), (a * b, -1, -1)], *squarings])


def wilkinson(degree):
    """Its roots are ±(x, x², x³, ..., 1), for x = 1 to `degree`."""
    powers = [[(1, i + 1, -1), (-1, i, 0)] for i in range(degree // 2 - 1)]
    coefficients = enumerate(polyfromroots(range(1, degree + 1)))
    last = [(each, j // 2 - 1, j - j // 2 - 1) for j, each in coefficients]
    return chain(degree // 2 + 1, [*powers, last])


@pytest.mark.parametrize("method", ["homotopy", "tracing"])
@pytest.mark.parametrize(("b", "k"), [(10, 5), (10, 6), (2, 7)])
def test_a_small_root_is_accurate_in_the_users_units(b, k, method):
    system = tower(1, b, k)
    found = solve(system, method=method)
    assert np.abs(found.real - 1).max(axis=1).min() < 1e-12
    assert certify(system, found.real, search=False, tolerance=1e-8).n_real == found.n_real


@pytest.mark.parametrize(("entry", "proved"), [(1, 1), (1.1, 0), (2, 0), (1e6, 0)])
def test_a_point_must_be_near_in_the_users_units(entry, proved):
    assert certify(tower(1, 10, 5), [[1, 1, 1, 1, entry, 1]], search=False).n_real == proved


@pytest.mark.parametrize(("a", "b", "k"), [(1, 1000, 5), (1, 0.01, 6), (0.01, 100, 5), (1, 2, 7)])
def test_a_root_that_passes_for_infinite_is_found_or_leaves_the_count_incomplete(a, b, k):
    found = solve(tower(a, b, k))
    assert found.complete == (found.n_real == 4)
    assert found.complete or (found.n_real == 2 and "differ so much" in found.reason)


def test_a_zero_entry_casts_no_doubt_even_if_rounding_spoils_it():
    # x = 3, and y = 0.1·x² − 0.9.
    spoilt = chain(3, [[(1, 0, -1), (-3, -1, -1)], [(1, 1, -1), (-0.1, 0, 0), (0.9, -1, -1)]])
    for system in (tower(0, 2, 3), spoilt):
        found = solve(system)
        assert found.complete and "infinite" in found.path_counts


@pytest.mark.parametrize("degree", [8, 10])
def test_tracing_takes_no_end_at_infinity_for_a_curve(degree):
    found = solve(wilkinson(degree), method="tracing")
    assert not len(found.not_isolated) and found.n_real
    assert set(np.abs(found.real[:, 0]).round(5)) <= set(range(1, degree + 1))


def test_a_traced_count_can_be_proved_exact():
    system = QuadricSystem.from_factors(sample_factors(5))
    found = solve(system, method="tracing")
    assert certify(system, found).exact and not certify(system, found, search=False).exact
