"""The bounds of `krawczyk.py` for real points of a sparse system, at a cost of n·fill, not n³.

The approximate inverse comes two rows at a time from an elimination with fixed pivots. It need not
be accurate: a poor one only gives bounds that prove nothing.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.curves.blocks import Plan, run_plan
from prlnumba.kernels.proof.krawczyk import DUST, OUTWARD, rounding_factor
from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.kernels.simd.lanes import Lanes, fma, splat
from prlnumba.kernels.simd.linear import larger
from prlnumba.kernels.simd.memory import Pointer, allocate, new_pool, put, release


class SparseSystem(NamedTuple):
    """Every entry of Q that is left out is within DUST of zero."""

    columns: NDArray  # column j of the Jacobian has the entries from columns[j] to columns[j + 1]
    rows: NDArray  # of each entry
    terms: NDArray  # (terms, 2): the entry (i, j) and the unknown k of each (Q_i)_jk
    values: NDArray  # (terms, 2): its value and its slack
    constants: NDArray  # (n, 3): c, its slack, and the equation's size


@serial
def _evaluate(system: SparseSystem, n: int, x: Pointer, J: Pointer, F: Pointer) -> None:
    """J gets each entry and its error; F gets each residual, its bound and its row's error."""
    total = splat(1.0)
    for k in range(n):
        total += abs(x[k])
    dust = total * total * (2 * n * DUST)
    for k in range(2 * len(system.rows)):
        J[k] = 0
    for t in range(len(system.terms)):
        entry, unknown = J + 2 * system.terms[t, 0], x[system.terms[t, 1]]
        entry[0] = fma(system.values[t, 0], unknown, entry[0])
        entry[1] = fma(system.values[t, 1], abs(unknown), entry[1])
    for i in range(n):
        F[3 * i], F[3 * i + 1], F[3 * i + 2] = 0, dust + system.constants[i, 1], dust
    for j in range(n):
        for e in range(system.columns[j], system.columns[j + 1]):
            row = F + 3 * system.rows[e]
            row[0], row[1] = fma(J[2 * e], x[j], row[0]), fma(J[2 * e + 1], abs(x[j]), row[1])
            row[2] = row[2] + J[2 * e + 1]
    for i in range(n):
        F[3 * i] = F[3 * i] - system.constants[i, 0]
        F[3 * i + 1] = F[3 * i + 1] + abs(F[3 * i])


@serial
def _row_bounds(
    system: SparseSystem, n: int, i: int, Y: Pointer, J: Pointer, F: Pointer
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Row i's share of a, b and L, and of Newton's step. Its inverse is every other entry of Y."""
    a = L = step = splat(0.0)
    b = splat(rounding_factor(n))
    for j in range(n):
        size = abs(Y[2 * j]) + DUST
        a, L = fma(size, F[3 * j + 1], a), fma(size, system.constants[j, 2], L)
        step, entry = fma(Y[2 * j], F[3 * j], step), splat(-1.0 if i == j else 0.0)
        for e in range(system.columns[j], system.columns[j + 1]):
            entry = fma(Y[2 * system.rows[e]], J[2 * e], entry)
        b += fma(size * 3, F[3 * j + 2], abs(entry))
    return a, b, L, step


@threaded
def sparse_krawczyk_bounds(
    transposed: Plan,
    system: SparseSystem,
    points: NDArray,
    steps: NDArray,
    bounds: NDArray,
    queue: NDArray,
) -> None:
    """Fills `steps` and `bounds` as `krawczyk_bounds` does. `transposed` solves with Jᵀ."""
    count, n = points.shape
    pool, pairs = new_pool(), (n + 1) // 2
    x, F = allocate(pool, 0.0, n + 1), allocate(pool, 0.0, 3 * n)
    J, M = allocate(pool, 0.0, 2 * len(system.rows)), allocate(pool, 0.0, transposed.entries)
    x[n] = 1
    for group in tickets(queue, -(-count // WIDTH)):
        base = group * WIDTH
        used = min(WIDTH, count - base)
        for lane in range(WIDTH):
            for k in range(n):
                put(x + k, lane, points[base + min(lane, used - 1), k])
        _evaluate(system, n, x, J, F)
        residual = defect = curvature = poison = splat(0.0)
        for i in range(n):
            if i % 2 == 0:
                identity = M + (4 * pairs + 2 * i)
                identity[0], identity[3] = 1, 1
                run_plan(transposed, x, M)
                identity[0], identity[3] = 0, 0
            a, b, L, step = _row_bounds(system, n, i, M + i % 2, J, F)
            residual, defect = larger(a, residual), larger(b, defect)
            # A maximum can drop a NaN, which must instead spoil the bounds.
            curvature, poison = larger(L, curvature), poison + 0 * (a + b + L)
            for lane in range(used):
                steps[base + lane, i] = step[lane] / 2
        for lane in range(used):
            bounds[0, base + lane] = (residual + poison)[lane] * (OUTWARD / 2)
            bounds[1, base + lane] = (defect + poison)[lane] * OUTWARD
            bounds[2, base + lane] = (curvature + poison)[lane] * OUTWARD
    release(pool)
