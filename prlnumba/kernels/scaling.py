"""Scales that even out a system's coefficients before it is solved or proved."""

import math

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import SHORT_LOOPS, kernel, serial
from prlnumba.kernels.simd.memory import allocate_scalars, new_pool, release


@serial
def solve_definite(matrix: NDArray, x: NDArray) -> None:
    """Gauss–Jordan in place, which leaves the pivots on the diagonal.

    Numba takes longer to compile `linalg.solve` than all this file.
    """
    for k in range(len(x)):
        for i in range(len(x)):
            if i != k:
                factor = matrix[i, k] / matrix[k, k]
                for j in range(k, len(x)):
                    matrix[i, j] -= factor * matrix[k, j]
                x[i] -= factor * x[k]
    for k in range(len(x)):
        x[k] /= matrix[k, k]


@serial
def _least_squares(Q: NDArray, c: NDArray, logs: NDArray, normal: NDArray, x: NDArray) -> None:
    """Fills `logs` with the coefficients' logarithms, and x with the exponents that cancel them."""
    n = len(c)
    for i in range(n):
        for j in range(n + 1):
            for k in range(j + 1):
                entry = Q[i, j, k] if j < n else c[i] if k == n else 0.0
                logs[i, j, k] = math.log2(abs(entry))
                if entry != 0:
                    for a in (i, n + j, n + k):
                        x[a] -= logs[i, j, k]
                        for b in (i, n + j, n + k):
                            normal[a, b] += 1
    for a in range(len(x)):
        normal[a, a] += 1e-9
    solve_definite(normal, x)


@serial
def _square(logs: NDArray, rows: NDArray, columns: NDArray) -> None:
    """Turns `logs` into the scaled coefficients' squares, with 1 the largest of each equation."""
    n = len(rows)
    for i in range(n):
        largest = -math.inf
        for j in range(n + 1):
            for k in range(j + 1):
                logs[i, j, k] += columns[j] + columns[k]
                largest = logs[i, j, k] if logs[i, j, k] > largest else largest
        rows[i] = -largest if largest > -math.inf else 0.0
        for j in range(n + 1):
            for k in range(j + 1):
                logs[i, j, k] = logs[i, k, j] = np.exp2(2 * (logs[i, j, k] + rows[i]))


@serial
def _sinkhorn(squares: NDArray, sweeps: int, rows: NDArray, columns: NDArray) -> None:
    n, pool = len(rows), new_pool()
    weights, norms = allocate_scalars(pool, 0.0, n + 1), allocate_scalars(pool, 0.0, n)
    shares, masses = allocate_scalars(pool, 0.0, n + 1), allocate_scalars(pool, 0.0, n + 1)
    for j in range(n + 1):
        weights[j] = 1.0
    for sweep in range(sweeps):
        for i in range(n):
            norm = 0.0
            for j in range(n + 1):
                share = 0.0
                for k in range(n + 1):
                    share += squares[i, j, k] * weights[k]
                shares[j] = share * weights[j]
                norm += shares[j]
            norms[i] = norm if norm > 0 else 1.0
            for j in range(n + 1):
                masses[j] = (masses[j] if i else 0.0) + shares[j] / norms[i]
        is_even = True
        for j in range(n + 1):
            is_even &= masses[j] == 0 or 0.4 < masses[j] < 1.6
        if is_even or sweep == sweeps - 1:
            break
        for j in range(n + 1):
            weights[j] /= math.sqrt(masses[j]) if masses[j] > 0 else 1.0
    for j in range(n + 1):
        columns[j] += math.log2(weights[j]) / 2
    for i in range(n):
        rows[i] -= math.log2(norms[i]) / 2
    release(pool)


@kernel(**SHORT_LOOPS)
def balance(
    Q: NDArray, c: NDArray, sweeps: int, logs: NDArray, normal: NDArray, exponents: NDArray
) -> None:
    """`logs` is room to work in, as is `normal`, which like `exponents` must start at zero."""
    rows, columns = exponents[: len(c)], exponents[len(c) :]
    _least_squares(Q, c, logs, normal, exponents)
    _square(logs, rows, columns)
    _sinkhorn(logs, sweeps, rows, columns)


def balancing_exponents(Q: NDArray, c: NDArray, sweeps: int) -> tuple[NDArray, NDArray]:
    """Base-2 logarithms of scales for the equations, and for the unknowns followed by √c's.

    Least squares on the coefficients' logarithms first undoes any scaling that the system came
    with. That gives rounding dust a full vote, so Sinkhorn's sweeps then even out the norms.
    """
    n = len(c)
    exponents = np.zeros(2 * n + 1)
    balance(Q, c, sweeps, np.empty((n, n + 1, n + 1)), np.zeros((2 * n + 1, 2 * n + 1)), exponents)
    return exponents[:n], exponents[n:]
