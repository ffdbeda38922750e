"""The terms p·|det D_xG| of the paper's score, with one point in each lane.

Row j of D_xG is a multiple of Q_j x + (e_j / x_i)·unit_i, and these rows times x give c. So
column i can be replaced by c / x_i, which is constant and is eliminated once for all points. That
leaves a determinant of size n − 1, of the forms Q_j − (c_j / c_last)·Q_last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.arithmetic import WIDE
from prlnumba.kernels.compiling import inline, serial
from prlnumba.kernels.elementary import wide_exp
from prlnumba.kernels.lanes import Lanes, convert, fma, widen
from prlnumba.kernels.linear import abs_determinant, dot, eliminate, larger, smaller, sum_of_lanes
from prlnumba.kernels.memory import Pointer, allocate, flat, new_pool, put, release
from prlnumba.kernels.product import multiply
from prlnumba.kernels.workers import threaded, tickets

GROUPS_IN_BLOCK = 4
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


@inline
def _term(tuples: _Tuples, t: int, x: Pointer, i: int, M: Pointer) -> Lanes:
    """All of the term but the factor that depends on x alone."""
    n = len(tuples.shares)
    d, offsets = n - 1, flat(tuples.offsets) + (t * n + i) * n
    multiply(flat(tuples.forms) + t * n**3, n * n, n, x, M)
    inverse = x[n]
    last = (tuples.last_c - dot(M + d * n, x, n)) * inverse
    log_weight = last * fma(last, -0.5, -offsets[d])
    for j in range(d):
        value = M[j] * x[0]
        for k in range(1, n):
            value = fma(M[k * d + j], x[k], value)
        change = fma(-value, inverse, last * tuples.shares[j])
        log_weight = fma(change, fma(change, -0.5, -offsets[j]), log_weight)
        M[i * d + j] = M[d * d + j]
    limit = convert(tuples.clip, log_weight)
    weight = wide_exp(smaller(larger(log_weight, -limit), limit))
    eliminate(M, d, d, PIVOT_THRESHOLD)
    return weight * abs_determinant(M, d) if d else weight


@serial
def _score_block(
    tuples: _Tuples, points: NDArray, pivots: NDArray, by_point: NDArray, by_tuple: NDArray
) -> float:
    groups, _, n = points.shape
    pool, single, zero = new_pool(), widen(np.float32(0)), widen(0.0)
    # Each point is followed by 1/x_i².
    x, M = allocate(pool, single, groups * (n + 1)), allocate(pool, single, n * n)
    factors, sums = allocate(pool, zero, groups), allocate(pool, zero, groups)
    for group in range(groups):
        for lane in range(WIDE):
            for k in range(n):
                put(x + (group * (n + 1) + k), lane, points[group, lane, k])
            pivot = abs(np.float64(points[group, lane, pivots[group]]))
            if pivot != 0:
                put(x + (group * (n + 1) + n), lane, 1 / pivot**2)
                put(factors + group, lane, (2 / pivot**2) ** n * tuples.last_c / pivot)
            else:
                # Padding counts for nothing, but must not call for row swaps or leave a NaN.
                for k in range(n):
                    put(x + (group * (n + 1) + k), lane, points[group, 0, k])
    squares = zero
    for t in range(len(tuples.forms)):
        total = zero
        for group in range(groups):
            term = _term(tuples, t, x + group * (n + 1), pivots[group], M) * factors[group]
            sums[group] = sums[group] + term
            total, squares = total + term, fma(term, term, squares)
        by_tuple[t] = sum_of_lanes(total)
    for group in range(groups):
        for lane in range(WIDE):
            by_point[group, lane] = sums[group][lane]
    release(pool)
    return sum_of_lanes(squares)


@threaded
def _score_queue(
    tuples: _Tuples,
    points: NDArray,
    pivots: NDArray,
    by_point: NDArray,
    by_tuple: NDArray,
    squares: NDArray,
    queue: NDArray,
) -> None:
    for block in tickets(queue, len(squares)):
        own = slice(block * GROUPS_IN_BLOCK, (block + 1) * GROUPS_IN_BLOCK)
        squares[block] = _score_block(
            tuples, points[own], pivots[own], by_point[own], by_tuple[block]
        )


def score_sums(
    Q: NDArray, diagonals: NDArray, c: NDArray, clip: float, batches: list[tuple[NDArray, NDArray]]
) -> tuple[NDArray, NDArray, float]:
    """The terms' sums for each point and for each tuple Q[t], and the sum of their squares.

    `diagonals[j]` is the diagonal of C_jᵀC_j. A batch is its points, as (groups, 32, n), and the
    pivot that each group shares. A point of zeros is padding.
    """
    tuples = _reduced(Q, diagonals, c, clip)
    by_point = [np.empty(points.shape[:2]) for points, _ in batches]
    by_tuple, squares = np.zeros(len(Q)), 0.0
    for (points, pivots), totals in zip(batches, by_point, strict=True):
        blocks = -(-len(points) // GROUPS_IN_BLOCK)
        block_sums, block_squares = np.empty((blocks, len(Q))), np.empty(blocks)
        _score_queue(blocks, tuples, points, pivots, totals, block_sums, block_squares)
        by_tuple += block_sums.sum(axis=0)
        squares += block_squares.sum()
    return np.concatenate(by_point), by_tuple, squares
