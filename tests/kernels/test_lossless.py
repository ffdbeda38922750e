import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prlnumba.kernels.lossless import LONGEST_STEP, Lines, fold_slopes, settle


def random_lines(buses, rng):
    ends = np.transpose(np.triu_indices(buses, 1))
    ends = rng.permuted(ends, axis=1).astype(np.int32, order="C")
    return Lines(ends, rng.uniform(0.2, 1, len(ends)), rng.normal(0, 0.05, buses - 1))


def incidence(lines):
    buses = np.eye(len(lines.injections) + 1)[:, :-1]
    return buses[lines.ends[:, 0]] - buses[lines.ends[:, 1]]


def jacobian(lines, angles):
    D = incidence(lines)
    return D.T * (lines.b * np.cos(D @ angles)) @ D


def newton_step(lines, angles):
    D = incidence(lines)
    mismatch = D.T @ (lines.b * np.sin(D @ angles)) - lines.injections
    return np.linalg.solve(jacobian(lines, angles), mismatch)


def starts(count, lines, rng):
    shape = count, len(lines.injections)
    return np.exp(1j * rng.uniform(0, 7, shape) + rng.normal(0, 0.1, shape))


@settings(max_examples=15, deadline=None)
@given(st.integers(2, 7), st.integers(0, 2**32))
def test_a_step_matches_its_twin(buses, seed):
    lines = random_lines(buses, rng := np.random.default_rng(seed))
    roots = starts(21, lines, rng)
    wanted = []
    for z in roots:
        step = newton_step(lines, -1j * np.log(z))
        half = 0.5j * step / np.hypot(1, np.abs(step).max() / LONGEST_STEP)
        wanted.append(z * (1 - half) / (1 + half))
    settle(lines, 1, 1e-9, roots, np.empty(len(roots), bool))
    np.testing.assert_allclose(roots, wanted, rtol=1e-7)


@pytest.mark.parametrize(("real", "tolerance"), [(np.float32, 2e-3), (np.float64, 1e-7)])
def test_only_roots_are_marked_whatever_the_threads(real, tolerance):
    lines = random_lines(5, rng := np.random.default_rng(0))
    rounded = lines._replace(b=lines.b.astype(real), injections=lines.injections.astype(real))
    begun, before, ends = starts(300, lines, rng), numba.get_num_threads(), []
    for threads in (1, numba.config.NUMBA_NUM_THREADS):
        numba.set_num_threads(threads)
        roots, is_root = begun.astype(np.result_type(real, np.complex64)), np.empty(300, bool)
        settle(rounded, 7, tolerance, roots, is_root)
        ends.append(roots)
    numba.set_num_threads(before)
    np.testing.assert_array_equal(*ends)
    errors = [np.abs(newton_step(lines, -1j * np.log(z.astype(complex)))).max() for z in roots]
    assert 50 < is_root.sum() < 300
    assert max(np.compress(is_root, errors)) < tolerance < max(errors)


@settings(max_examples=15, deadline=None)
@given(st.integers(2, 6), st.integers(0, 2**32))
def test_fold_slopes_match_their_twin(buses, seed):
    lines = random_lines(buses, rng := np.random.default_rng(seed))
    roots, D = starts(19, lines, rng), incidence(lines)
    slopes, bends = np.empty((19, len(lines.b))), np.empty(19)
    fold_slopes(lines, roots, slopes, bends)
    for z, slope, bend in zip(roots, slopes, bends, strict=True):
        inverse, sines = np.linalg.inv(jacobian(lines, a := -1j * np.log(z))), np.sin(D @ a)
        by_angle = -D.T @ (lines.b * sines * np.diag(D @ inverse @ D.T))
        wanted = (-sines * (D @ inverse @ by_angle)).real
        np.testing.assert_allclose(slope, wanted, atol=1e-7 * np.abs(wanted).max())
        assert bend == pytest.approx(np.linalg.norm(by_angle), rel=1e-7)
