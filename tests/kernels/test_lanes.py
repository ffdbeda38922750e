from fractions import Fraction

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from prlnumba.kernels.simd.elementary import circle_point, exp, log, wide_exp
from prlnumba.kernels.simd.lanes import DOUBLE_DOUBLE, coefficient, fma, splat
from prlnumba.kernels.simd.linear import abs_determinant, solve_in_place
from prlnumba.kernels.simd.memory import allocate, flat, new_pool, put, release
from prlnumba.kernels.simd.product import multiply
from prlnumba.kernels.simd.stream import (
    fill_normal,
    new_stream,
    seed_stream,
    uniform,
    von_mises_fisher_drop,
)
from tests import naive


@njit
def load(pool, rows):
    lanes = allocate(pool, rows[0, 0], len(rows))
    for k in range(len(rows)):
        for lane in range(16):
            put(lanes + k, lane, rows[k, lane])
    return lanes


@njit
def store(lanes, rows):
    for k in range(len(rows)):
        for lane in range(16):
            rows[k, lane] = lanes[k][lane]


@njit(error_model="numpy")
def solved(rows, n, threshold):
    pool = new_pool()
    M = load(pool, rows)
    solve_in_place(M, n, len(rows) // n, threshold)
    store(M, rows)
    determinants = abs_determinant(M, n)
    release(pool)
    return np.array([determinants[lane] for lane in range(16)])


@pytest.mark.parametrize("n", [1, 2, 3, 6, 11])
@pytest.mark.parametrize("right_sides", [1, 2, 3])
def test_solves_and_determinants_match_lapack(n, right_sides):
    rng = np.random.default_rng(n)
    augmented = rng.standard_normal((16, n, n + right_sides))
    augmented[:4, :, :n] = [np.eye(n)[rng.permutation(n)] for _ in range(4)]
    rows = augmented.transpose(2, 1, 0).reshape(-1, 16).copy()
    determinants = solved(rows, n, 0.25)
    expected = np.linalg.solve(augmented[:, :, :n], augmented[:, :, n:])
    np.testing.assert_allclose(rows[n * n :].reshape(-1, n, 16).T, expected, atol=1e-10)
    np.testing.assert_allclose(determinants, np.abs(np.linalg.det(augmented[:, :, :n])), 1e-10)


def test_a_singular_lane_spoils_only_itself():
    matrices = np.tile(2 * np.eye(3), (16, 1, 1))
    matrices[5, :, 0] = 0
    determinants = solved(matrices.T.reshape(-1, 16).copy(), 3, 0.25)
    assert determinants.tolist() == [8] * 5 + [0] + [8] * 10


@njit
def product(matrix, x, out):
    pool = new_pool()
    result = load(pool, out)
    multiply(flat(matrix), len(out), len(x), load(pool, x), result)
    store(result, out)
    release(pool)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
def test_multiply_covers_every_block_size(dtype):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((27, 5)).astype(dtype).real.copy()
    x = (rng.standard_normal((5, 16)) * (1 if dtype == np.float32 else 1 + 2j)).astype(dtype)
    out = np.zeros((27, 16), dtype)
    product(matrix.T.copy(), x, out)
    np.testing.assert_allclose(out, matrix @ x, atol=1e-5)


@njit
def double_double(stored):
    a, b, c = flat(stored)[0], flat(stored)[1], flat(stored)[2]
    value = fma(coefficient(a, 0), coefficient(b, 0), coefficient(c, 0)) / coefficient(b, 0)
    return value[0], (value - value[0])[0]


def test_double_doubles_carry_thirty_digits():
    rng = np.random.default_rng(0)
    for high, low in rng.uniform(1, 2, (50, 2, 3)) * [[1], [1e-17]]:
        a, b, c = (Fraction(x) + Fraction(y) for x, y in zip(high, low, strict=True))
        stored = np.array(list(zip(high, low, strict=True)), DOUBLE_DOUBLE)
        assert abs(sum(map(Fraction, double_double(stored))) - (a * b + c) / b) < 1e-30


def test_a_complex_coefficient_is_never_taken_for_a_double_double():
    assert njit(lambda z: coefficient(z, 0)[0])(1 + 2j) == 1 + 2j
    x = np.ones((2, 16), complex)
    with pytest.raises(Exception, match="takes a real matrix"):
        product(np.ones((2, 2), complex), x, x.copy())


@njit
def elementary(rows):
    pool = new_pool()
    x, out = load(pool, rows), np.empty((5, len(rows), 16))
    for k in range(len(rows)):
        cosine, sine = circle_point(x[k])
        logs, exps, wide = log(x[k] * x[k] * 1e3), exp(160 * x[k] - 80), wide_exp(-600 * x[k])
        for lane in range(16):
            out[0, k, lane], out[1, k, lane] = logs[lane], exps[lane]
            out[2, k, lane], out[3, k, lane], out[4, k, lane] = wide[lane], cosine[lane], sine[lane]
    release(pool)
    return out


def test_elementary_functions_match_numpy():
    x = np.random.default_rng(0).random((500, 16), np.float32)
    logs, exps, wide, cosines, sines = elementary(x)
    np.testing.assert_allclose(logs, np.log(x.astype(float) ** 2 * 1e3), atol=2e-6)
    np.testing.assert_allclose(exps, np.exp((160 * x - 80).astype(float)), 5e-7)
    np.testing.assert_allclose(wide, np.exp((-600 * x).astype(float)), 3e-6)
    np.testing.assert_allclose(
        cosines + 1j * sines, -np.exp(2j * np.pi * x.astype(float)), atol=1e-6
    )


@njit
def draws(seed, block, count, n, kappa):
    pool = new_pool()
    stream, lanes = new_stream(pool, np.float32(0)), allocate(pool, np.float32(0), count)
    state, out = np.empty((4, 16), np.uint32), np.empty((3, count, 16))
    seed_stream(stream, np.uint64(seed), block)
    store(stream, state)
    for k in range(count):
        lanes[k] = uniform(stream)
    store(lanes, out[0])
    fill_normal(stream, lanes, count)
    store(lanes, out[1])
    for k in range(count):
        lanes[k] = von_mises_fisher_drop(stream, n, splat(np.float32(kappa)))
    store(lanes, out[2])
    release(pool)
    return state, out


def test_each_lane_is_its_own_xoshiro_generator():
    state, (uniforms, normals, _) = draws(7, 3, 2001, 3, 1.0)
    words = np.array(list(naive.xoshiro128_plus_plus(state[:, 5], 2001)))
    np.testing.assert_array_equal(uniforms[:, 5], ((words >> 9) + 0.5) / 2**23)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    others = [draws(*key, 1, 3, 1.0)[0] for key in ((7, 4), (8, 3), (8, 2))]
    assert np.unique([state, *others]).size == 4 * state.size


@pytest.mark.parametrize("n", [2, 3, 10, 50])
@pytest.mark.parametrize("kappa", [0.01, 5.0, 300.0, 1e7])
def test_von_mises_fisher_draws_have_the_right_law(n, kappa):
    drops = draws(n, 0, 1500, n, kappa)[1][2].ravel()
    mean = 1 - special.ive(n / 2, kappa) / special.ive(n / 2 - 1, kappa)
    assert naive.agree(naive.mean_and_error(drops), (mean, 0))
    twin = naive.von_mises_fisher_cosines(n, np.full(20_000, kappa), np.random.default_rng(0))
    assert stats.ks_2samp(drops, 1 - twin).pvalue > 1e-4
