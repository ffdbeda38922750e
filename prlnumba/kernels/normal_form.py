"""The normal form's three stages. Their products go to BLAS, which the caller keeps serial."""

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import kernel
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.simd.memory import flat

# Below this n, waking a second thread costs more than it saves.
PARALLEL_FROM = 32
# Enough for a condition of about 500. Past that, S has lost digits that the distances would show.
ROOT_ROUNDS = 12


def _most_threads(n: int) -> int:
    return n if n >= PARALLEL_FROM else 1


# Numba's `dot` insists on reference counts, which `threaded` code lacks.
@kernel(_nrt=True)
def _gram(A: NDArray, out: NDArray) -> None:
    np.dot(A.T, A, out)


@threaded
def _gram_queue(A: NDArray, Q: NDArray, queue: NDArray) -> None:
    for i in tickets(queue, len(A)):
        _gram(A[i], Q[i])


def gram_rows(A: NDArray, Q: NDArray) -> None:
    """Sets row i of Q to the flattened A_iᵀA_i."""
    _gram_queue(_most_threads(len(A)), A, Q.reshape(A.shape))


@kernel()
def fixed_point_weights(Q: NDArray, rounds: int, tolerance: float) -> tuple[NDArray, bool]:
    """Weights c with c_i·tr(S⁻¹Q_i) = 1 for S = Σ c_i Q_i, and whether they were reached.

    Each round multiplies c_i by that product to the power −stretch, in one pass over Q. The
    stretch allows for the share of a step that the rounds before saw undone. Raises LinAlgError
    where S is singular.
    """
    n = len(Q)
    c, steps, S = np.empty(n), np.zeros(n), np.zeros(n * n)
    for i in range(n):
        row, trace = Q[i], 0.0
        for k in range(n):
            trace += row[k * n + k]
        c[i] = weight = 1 / trace
        for k in range(n * n):
            S[k] += weight * row[k]
    stretch = 1.0
    for _ in range(rounds):
        inverse = np.linalg.inv(S.reshape(n, n)).T.ravel()
        S[:] = 0
        distance = before = overlap = 0.0
        for i in range(n):
            row = Q[i]
            step = -np.log(c[i] * np.dot(row, inverse))
            distance, before, overlap = (
                distance + step**2,
                before + steps[i] ** 2,
                overlap + step * steps[i],
            )
            steps[i] = step
            c[i] = weight = c[i] * np.exp(stretch * step)
            for k in range(n * n):
                S[k] += weight * row[k]
        if distance <= tolerance**2:
            return c, True
        if overlap < before:
            stretch = min(max(stretch * before / (before - overlap), 1.0), 1.9)
    return c, False


@kernel()
def inverse_root(S: NDArray) -> tuple[NDArray, bool]:
    """S^(−1/2) by the Newton–Schulz iteration, and whether S was well enough conditioned."""
    n, bound = len(S), 0.0
    for j in range(n):
        total = 0.0
        for k in range(n):
            total += abs(S[j, k])
        bound = max(bound, total)
    root, inverse = S * (2 / bound), np.eye(n)
    for _ in range(ROOT_ROUNDS):
        factor, error = inverse @ root, 0.0
        for j in range(n):
            for k in range(n):
                error += (factor[j, k] - (j == k)) ** 2
                factor[j, k] = 1.5 * (j == k) - 0.5 * factor[j, k]
        inverse = factor @ inverse
        if error < 1e-17:
            return inverse * np.sqrt(2 / bound), 1e-280 < bound < 1e280
        root = root @ factor
    return inverse, False


@kernel(_nrt=True)
def _scaled_product(A: NDArray, Z: NDArray, scale: float, out: NDArray) -> None:
    entries = flat(np.dot(A, Z, out))
    for k in range(out.size):
        entries[k] *= scale


@threaded
def _product_queue(A: NDArray, c: NDArray, Z: NDArray, C: NDArray, queue: NDArray) -> None:
    for i in tickets(queue, len(A)):
        _scaled_product(A[i], Z, np.sqrt(c[i]), C[i])


def scaled_factors(A: NDArray, c: NDArray, Z: NDArray, C: NDArray) -> None:
    """Sets C_i to √c_i·A_i·Z."""
    _product_queue(_most_threads(len(A)), A, c, Z, C)
