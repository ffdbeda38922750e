"""Linear algebra with a different matrix or vector in each lane.

Matrices are stored by columns: entry (i, j) of an n-row matrix is at j·n + i. Right-hand sides
are further columns.
"""

import numpy as np

from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.lanes import (
    Lanes,
    abs2,
    add_abs2,
    bits_of,
    capacity,
    convert,
    fma,
    sqrt,
    where,
    width,
)
from prlnumba.kernels.simd.memory import Pointer


@inline
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inline
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inline
def sum_of_lanes(x: Lanes) -> float:
    total = 0.0
    for lane in range(width(x)):
        total += x[lane]
    return total


@inline
def dot(a: Pointer, b: Pointer, n: int) -> Lanes:
    """Σ a_k b_k, with no conjugate."""
    total = a[0] * b[0]
    for k in range(1, n):
        total = fma(a[k], b[k], total)
    return total


@inline
def norm2(a: Pointer, n: int) -> Lanes:
    total = abs2(a[0])
    for k in range(1, n):
        total = add_abs2(a[k], total)
    return total


@inline
def remove_component(x: Pointer, unit: Pointer, n: int) -> Lanes:
    """Makes a real x orthogonal to `unit`, and returns the component that it had."""
    along = dot(x, unit, n)
    for k in range(n):
        x[k] = fma(-along, unit[k], x[k])
    return along


@inline
def make_unit(x: Pointer, n: int) -> Lanes:
    """Scales x to length one, and returns the length that it had."""
    length = sqrt(norm2(x, n) + 1e-36)
    inverse = 1 / length
    for k in range(n):
        x[k] = x[k] * inverse
    return length


@serial
def _swap_in_largest(
    M: Pointer, n: int, columns: int, k: int, first: int, threshold: float
) -> None:
    size = largest = abs2(M[k * n + k])
    for i in range(k + 1, n):
        largest = larger(abs2(M[k * n + i]), largest)
    weak = size < largest * (threshold * threshold)
    for i in range(k + 1, n):
        chosen = weak & (abs2(M[k * n + i]) >= largest)
        if bits_of(chosen):
            weak &= ~chosen
            for j in range(first, columns):
                upper, lower = M[j * n + k], M[j * n + i]
                M[j * n + k], M[j * n + i] = (
                    where(chosen, lower, upper),
                    where(chosen, upper, lower),
                )


@inline
def _pivot(M: Pointer, n: int, columns: int, k: int, first: int, threshold: float) -> None:
    """Leaves 1/pivot on column k's diagonal, and the negated multipliers below it."""
    column = M + k * n
    # The column's length is quicker to find than its largest entry, which it bounds.
    size = total = abs2(column[k])
    for i in range(k + 1, n):
        total = add_abs2(column[i], total)
    if bits_of(size < total * (threshold * threshold)):
        _swap_in_largest(M, n, columns, k, first, threshold)
    inverse = 1 / column[k]
    column[k] = inverse
    for i in range(k + 1, n):
        column[i] = column[i] * -inverse


@serial
def eliminate(M: Pointer, n: int, columns: int, threshold: float) -> None:
    """Gaussian elimination in place: an upper triangle whose diagonal holds reciprocals.

    A lane swaps rows only where its pivot is below `threshold` times the column's largest
    entry, since a swap in one lane holds up all the others. A singular lane ends as inf or NaN.
    """
    for k in range(0, n, 2):
        _pivot(M, n, columns, k, k, threshold)
        if k + 1 == n:
            break
        # Two columns at a time halve the passes over the rest of the matrix.
        left, right = M + k * n, M + (k + 1) * n
        top = right[k]
        for i in range(k + 1, n):
            right[i] = fma(left[i], top, right[i])
        _pivot(M, n, columns, k + 1, k, threshold)
        j = k + 2
        while capacity(top) >= 16 and j + 2 <= columns:
            a, b = M + j * n, M + (j + 1) * n
            a0, b0 = a[k], b[k]
            a1, b1 = fma(left[k + 1], a0, a[k + 1]), fma(left[k + 1], b0, b[k + 1])
            a[k + 1], b[k + 1] = a1, b1
            for i in range(k + 2, n):
                p, q = left[i], right[i]
                a[i], b[i] = fma(q, a1, fma(p, a0, a[i])), fma(q, b1, fma(p, b0, b[i]))
            j += 2
        for rest in range(j, columns):
            a = M + rest * n
            a0 = a[k]
            a1 = fma(left[k + 1], a0, a[k + 1])
            a[k + 1] = a1
            for i in range(k + 2, n):
                a[i] = fma(right[i], a1, fma(left[i], a0, a[i]))


@serial
def solve_in_place(M: Pointer, n: int, columns: int, threshold: float) -> None:
    """Replaces each column after the first n with the solution for that right-hand side."""
    eliminate(M, n, columns, threshold)
    for j in range(n, columns, 2):
        # With an odd number of columns, the last is simply worked out twice.
        a, b = M + j * n, M + min(j + 1, columns - 1) * n
        for i in range(n - 1, -1, -1):
            p, q = a[i], b[i]
            for k in range(n - 1, i, -1):
                entry = -M[k * n + i]
                p, q = fma(entry, a[k], p), fma(entry, b[k], q)
            a[i], b[i] = p * M[i * n + i], q * M[i * n + i]


@inline
def append_identity(M: Pointer, n: int) -> None:
    for k in range(n * n):
        M[n * n + k] = 0
    for k in range(n):
        M[n * n + k * n + k] = 1


@inline
def abs_determinant(M: Pointer, n: int) -> Lanes:
    """|det| of an eliminated real matrix, in float64 for the sake of its range."""
    inverse = convert(M[0], np.float64(0))
    for k in range(1, n):
        inverse *= M[k * n + k]
    # A zero pivot is what leaves a NaN.
    return where(abs(inverse) > 0, 1 / abs(inverse), 0)
