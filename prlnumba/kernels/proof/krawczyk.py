"""Rigorous bounds for Krawczyk's test, with one point in each lane.

This is midpoint–radius interval arithmetic: midpoints are computed in float64, and every radius
bounds the rounding errors from above, for any order of summation, fused or not. The constants
are derived in docs/appendix/methods.md.
"""

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.forms import Forms, set_forms
from prlnumba.kernels.runtime.compiling import inline
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.kernels.simd.lanes import Lanes, abs2, convert, fitted, fma, splat, sqrt, width
from prlnumba.kernels.simd.linear import append_identity, larger, solve_in_place
from prlnumba.kernels.simd.memory import allocate, flat, new_pool, put, release
from prlnumba.kernels.simd.product import multiply

# Covers the rounding of the bounds themselves, which are short sums of positive terms.
OUTWARD = 1 + 1e-10
# Covers underflow, in squares above all.
DUST = 1e-140


@inline
def rounding_factor(n: int) -> float:
    return (4 * n + 16) * 2.0**-53


@inline
def _modulus(z: Lanes) -> Lanes:
    return sqrt(abs2(z)) + DUST


@threaded
def _bound_queue(
    forms: Forms,
    c: NDArray,
    slack: NDArray,
    c_slack: NDArray,
    sizes: NDArray,
    points: NDArray,
    steps: NDArray,
    bounds: NDArray,
    queue: NDArray,
) -> None:
    count, n = points.shape
    pool = new_pool()
    zero, origin = fitted(splat(0.0)), fitted(splat(0j))
    x, F = allocate(pool, origin, n), allocate(pool, origin, n)
    J, M = allocate(pool, origin, n * n), allocate(pool, origin, 2 * n * n)
    x_size, J_error = allocate(pool, zero, n), allocate(pool, zero, n * n)
    F_bound, row_error = allocate(pool, zero, n), allocate(pool, zero, n)
    Y, lanes = M + n * n, width(zero)
    for group in tickets(queue, -(-count // lanes)):
        base = group * lanes
        used = min(lanes, count - base)
        for k in range(n):
            for lane in range(lanes):
                put(x + k, lane, points[base + min(lane, used - 1), k])
            x_size[k] = _modulus(x[k])
        set_forms(forms, n, x, F, J)
        multiply(flat(slack), n * n, n, x_size, J_error)
        for i in range(n):
            F[i] = F[i] - c[i]
            F_bound[i], row_error[i] = _modulus(F[i]) + c_slack[i], DUST
            for j in range(n):
                F_bound[i] = fma(J_error[i * n + j] + DUST, x_size[j], F_bound[i])
                row_error[i] = row_error[i] + J_error[i * n + j]
        for k in range(n * n):
            M[k] = J[k]
        append_identity(M, n)
        solve_in_place(M, n, 2 * n, 0.25)

        residual = defect = curvature = poison = zero
        for i in range(n):
            a, b, L, step = zero, convert(rounding_factor(n), zero), zero, origin
            for j in range(n):
                size = _modulus(Y[j * n + i])
                a, b, L = (
                    fma(size, F_bound[j], a),
                    fma(3 * size, row_error[j], b),
                    fma(size, sizes[j], L),
                )
                step = fma(Y[j * n + i], F[j], step)
                entry = convert(-1.0 if i == j else 0.0, step)
                for k in range(n):
                    entry = fma(Y[k * n + i], J[j * n + k], entry)
                b += _modulus(entry)
            residual, defect, curvature = (
                larger(a, residual),
                larger(b, defect),
                larger(L, curvature),
            )
            # A maximum can drop a NaN, which must instead spoil the bounds.
            poison += 0 * (a + b + L)
            for lane in range(used):
                steps[base + lane, i] = step[lane] / 2
        for lane in range(used):
            bounds[0, base + lane] = (residual + poison)[lane] * (OUTWARD / 2)
            bounds[1, base + lane] = (defect + poison)[lane] * OUTWARD
            bounds[2, base + lane] = (curvature + poison)[lane] * OUTWARD
    release(pool)


def krawczyk_bounds(
    forms: Forms, c: NDArray, slack: NDArray, c_slack: NDArray, sizes: NDArray, points: NDArray
) -> tuple[NDArray, NDArray]:
    """Newton's step at each point x, and three rows of bounds (a, b, L) in the maximum norm.

    With Y an approximate inverse of the Jacobian at x: ‖Y F(x)‖ ≤ a, and ‖I − Y F'(z)‖ ≤ b + L·r
    wherever ‖z − x‖ ≤ r. `slack` is the radius of Q plus `rounding_factor`·|Q|, `c_slack` the
    same for c, and `sizes[i]` bounds the sum of the moduli of Q_i's entries.
    """
    steps, bounds = np.empty_like(points), np.full((3, len(points)), np.nan)
    slack = np.ascontiguousarray(slack.transpose(2, 0, 1))
    _bound_queue(-(-len(points) // WIDTH), forms, c, slack, c_slack, sizes, points, steps, bounds)
    return steps, bounds
