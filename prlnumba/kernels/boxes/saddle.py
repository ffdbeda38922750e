"""Sparse LDLᵀ of a quasi-definite matrix, which needs no pivoting, with one matrix in each lane.

The diagonal comes first, then a slot for whatever has no place, and then the columns.
"""

from prlnumba.kernels.boxes.layout import Plan
from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.simd.lanes import fma
from prlnumba.kernels.simd.memory import Pointer, flat


@serial
def solve_saddle(plan: Plan, matrix: Pointer, x: Pointer) -> None:
    """In place. The entry after the last unknown is left at zero."""
    starts, rows, updates = flat(plan.column_starts), flat(plan.column_rows), flat(plan.updates)
    size, done = len(plan.column_starts) - 1, 0
    lower = matrix + (size + 1)
    for j in range(size):
        inverse, first, own = 1.0 / matrix[j], starts[j], x[j]
        matrix[j] = inverse
        for a in range(first, starts[j + 1]):
            factor = -lower[a] * inverse
            x[rows[a]] = fma(factor, own, x[rows[a]])
            for b in range(first, a + 1):
                matrix[updates[done]] = fma(factor, lower[b], matrix[updates[done]])
                done += 1
    for j in range(size - 1, -1, -1):
        total = -x[j]
        for a in range(starts[j], starts[j + 1]):
            total = fma(lower[a], x[rows[a]], total)
        x[j] = -total * matrix[j]
    x[size] = 0.0
