"""The terms p·|det D_xG| of the paper's score, with one point in each lane.

Row j of D_xG is a multiple of Q_j x + (e_j / x_i)·unit_i, and these rows times x give c. So
column i can be replaced by c / x_i, which is constant and is eliminated once for all points. That
leaves a determinant of size n − 1, of the forms Q_j − (c_j / c_last)·Q_last.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from prlnumba.kernels.rewards.unrolled import run_unrolled
from prlnumba.kernels.runtime.compiling import KERNEL, inline, serial
from prlnumba.kernels.runtime.workers import fork_safe
from prlnumba.kernels.simd.arithmetic import WIDE
from prlnumba.kernels.simd.elementary import wide_exp
from prlnumba.kernels.simd.lanes import Lanes, bits_of, convert, fma, widen
from prlnumba.kernels.simd.linear import (
    abs_determinant,
    dot,
    eliminate,
    larger,
    smaller,
    sum_of_lanes,
)
from prlnumba.kernels.simd.memory import (
    Pointer,
    allocate,
    allocate_scalars,
    flat,
    new_pool,
    put,
    release,
)
from prlnumba.kernels.simd.product import multiply

# Past this n, unrolled code outgrows the processor's cache of instructions.
LARGEST_UNROLLED = 14
# A group whose unrolled elimination had multipliers this large is done again, with row swaps.
MOST_GROWTH = 512.0
PIVOT_THRESHOLD = 1 / 1024


class _Tuples(NamedTuple):
    """With the equations reordered so that the last has the largest c."""

    forms: NDArray  # [tuple, column]: the n − 1 reduced forms' rows by (k, j), then Q_last's
    offsets: NDArray  # [tuple, i, j]: (Q_j)_ii − (C_jᵀC_j)_ii
    shares: NDArray  # c_j / c_last
    last_c: float
    clip: float


def _reduced(Q: NDArray, diagonals: NDArray, c: NDArray, clip: float) -> _Tuples:
    order = np.argsort(c)
    (count, n), Q, shares = Q.shape[:2], Q[:, order], c[order] / c.max()
    others = (Q[:, :-1] - shares[:-1, None, None] * Q[:, -1:]).transpose(0, 3, 2, 1)
    forms = np.concatenate([others.reshape(count, n, -1), Q[:, -1].swapaxes(1, 2)], axis=2)
    offsets = (np.einsum("tjii->tji", Q) - diagonals[order]).swapaxes(1, 2)
    return _Tuples(np.ascontiguousarray(forms), offsets.copy(), shares, float(c.max()), clip)


@serial
def _by_loops(forms: Pointer, n: int, x: Pointer, i: int, M: Pointer, values: Pointer) -> Lanes:
    """Sets the forms' values, and returns the |determinant|."""
    d = n - 1
    multiply(forms, n * n, n, x, M)
    values[d] = dot(M + d * n, x, n)
    for j in range(d):
        value = M[j] * x[0]
        for k in range(1, n):
            value = fma(M[k * d + j], x[k], value)
        values[j], M[i * d + j] = value, M[d * d + j]
    eliminate(M, d, d, PIVOT_THRESHOLD)
    return abs_determinant(M, d) if d else widen(1.0)


@serial
def _copy_triangles(forms: Pointer, n: int, i: int, triangles: Pointer) -> None:
    d, size = n - 1, n * (n + 1) // 2
    for k in range(n):
        row = i if k == 0 else 0 if k == i else k
        for m in range(k + 1):
            column = forms + n * n * (i if m == 0 else 0 if m == i else m)
            for j in range(d):
                triangles[j * size] = column[row * d + j]
            triangles[d * size] = column[n * d + row]
            triangles = triangles + 1


@inline
def _weight(tuples: _Tuples, t: int, i: int, inverse_square: Lanes, values: Pointer) -> Lanes:
    n = len(tuples.shares)
    offsets = flat(tuples.offsets) + (t * n + i) * n
    last = fma(inverse_square, tuples.last_c, -values[n - 1])
    log_weight = last * fma(last, -0.5, -offsets[n - 1])
    for j in range(n - 1):
        change = fma(last, tuples.shares[j], -values[j])
        log_weight = fma(change, fma(change, -0.5, -offsets[j]), log_weight)
    limit = convert(tuples.clip, log_weight)
    return wide_exp(smaller(larger(log_weight, -limit), limit))


@serial
def _score_block(
    tuples: _Tuples,
    unrolled: tuple[int, ...],
    points: NDArray,
    pivots: NDArray,
    by_point: NDArray,
    by_tuple: NDArray,
) -> float:
    groups, _, n = points.shape
    pool, single, zero = new_pool(), widen(np.float32(0)), widen(0.0)
    # Each point is divided by x_i, and followed by 1/x_i².
    scaled, M = allocate(pool, single, groups * (n + 1)), allocate(pool, single, n * n)
    factors, sums = allocate(pool, zero, groups), allocate(pool, zero, groups)
    values = allocate(pool, single, n + 2)
    triangles = allocate_scalars(pool, np.float32(0), n**3 if len(unrolled) > 1 else 0)
    for group in range(groups):
        for lane in range(WIDE):
            # Padding counts for nothing, but must not call for row swaps or leave a NaN.
            is_used = points[group, lane, pivots[group]] != 0
            point = flat(points) + (group * WIDE + lane * is_used) * n
            inverse = 1 / np.float64(point[pivots[group]])
            for k in range(n):
                put(scaled + (group * (n + 1) + k), lane, point[k] * inverse)
            put(scaled + (group * (n + 1) + n), lane, inverse * inverse)
            factor = (2 * abs(inverse)) ** n * inverse * inverse * tuples.last_c
            put(factors + group, lane, factor * is_used)
    squares = zero
    for t in range(len(tuples.forms)):
        forms, total = flat(tuples.forms) + t * n**3, zero
        for group in range(groups):
            x, i, determinant, is_sound = scaled + group * (n + 1), pivots[group], zero, False
            if len(unrolled) > 1:
                if group == 0 or i != pivots[group - 1]:
                    _copy_triangles(forms, n, i, triangles)
                run_unrolled(unrolled, triangles, x, i, values)
                size = abs(values[n])
                is_sound = not bits_of(
                    ~((values[n + 1] < MOST_GROWTH) & (size > 1e-30) & (size < 1e30))
                )
                determinant = convert(size, zero)
            if not is_sound:
                determinant = _by_loops(forms, n, x, i, M, values)
            term = _weight(tuples, t, i, x[n], values) * determinant * factors[group]
            sums[group] = sums[group] + term
            total, squares = total + term, fma(term, term, squares)
        by_tuple[t] = sum_of_lanes(total)
    for group in range(groups):
        for lane in range(WIDE):
            by_point[group, lane] = sums[group][lane]
    release(pool)
    return sum_of_lanes(squares)


@fork_safe
@njit(parallel=True, **KERNEL)
def score_blocks(
    tuples: _Tuples,
    unrolled: tuple[int, ...],
    points: NDArray,
    pivots: NDArray,
    by_point: NDArray,
    by_tuple: NDArray,
    squares: NDArray,
) -> None:
    """Fills in each point's sum, and each block's sums by tuple and its sum of squares.

    A tuple's length is known when compiling: `unrolled` has n entries for code that is written
    for that n alone, or one entry for loops.
    """
    blocks = len(squares)
    for block in prange(blocks):
        first, last = block * len(points) // blocks, (block + 1) * len(points) // blocks
        squares[block] = _score_block(
            tuples,
            unrolled,
            points[first:last],
            pivots[first:last],
            by_point[first:last],
            by_tuple[block],
        )


def score_sums(
    Q: NDArray, diagonals: NDArray, c: NDArray, clip: float, batches: list[tuple[NDArray, NDArray]]
) -> tuple[NDArray, NDArray, float]:
    """The terms' sums for each point and for each tuple Q[t], and the sum of their squares.

    `diagonals[j]` is the diagonal of C_jᵀC_j. A batch is its points, as (groups, 32, n), and the
    pivot that each group shares. A point of zeros is padding.
    """
    tuples = _reduced(Q, diagonals, c, clip)
    unrolled = (0,) * (len(c) if len(c) <= LARGEST_UNROLLED else 1)
    by_point = [np.empty(points.shape[:2]) for points, _ in batches]
    by_tuple, squares = np.zeros(len(Q)), 0.0
    for (points, pivots), totals in zip(batches, by_point, strict=True):
        # Long blocks share the work on each tuple, but there must be enough for the threads.
        blocks = max(len(points) // 16, min(-(-len(points) // 4), 16))
        block_sums, block_squares = np.empty((blocks, len(Q))), np.empty(blocks)
        score_blocks(tuples, unrolled, points, pivots, totals, block_sums, block_squares)
        by_tuple += block_sums.sum(axis=0)
        squares += block_squares.sum()
    return np.concatenate(by_point), by_tuple, squares
