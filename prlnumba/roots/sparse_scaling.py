"""The scales of kernels/scaling.py for a large grid, from its terms alone."""

import numpy as np

from prlnumba.support.checks import Floats
from prlnumba.systems.terms import Terms


def sparse_balancing_exponents(Q: Terms, c: Floats, sweeps: int) -> tuple[Floats, Floats]:
    """As `balancing_exponents`, and to rounding the same: checkpoints hold balanced roots."""
    n, Q, sides = Q.n, Q.nonzero(), np.flatnonzero(c)
    i, j, k = np.hstack([Q.places, [sides, np.full_like(sides, n), np.full_like(sides, n)]])
    logs = np.log2(np.abs(np.concatenate([Q.values, c[sides]])))

    scales = np.stack([i, n + j, n + k])[:, k <= j]
    normal, right = 1e-9 * np.eye(2 * n + 1), np.zeros(2 * n + 1)
    np.add.at(normal, (scales[:, None], scales), 1)
    np.subtract.at(right, scales.ravel(), np.tile(logs[k <= j], 3))
    columns = np.linalg.solve(normal, right)[n:]

    logs += columns[j] + columns[k]
    largest = np.full(n, -np.inf)
    np.maximum.at(largest, i, logs)
    rows = np.where(largest > -np.inf, -largest, 0)
    squares, weights = np.exp2(2 * (logs + rows[i])), np.ones(n + 1)
    for sweep in range(sweeps):
        shares = squares * weights[j] * weights[k]
        norms = np.bincount(i, shares, n)
        norms[norms == 0] = 1
        masses = np.bincount(j, shares / norms[i], n + 1)
        masses[masses == 0] = 1
        if (np.abs(masses - 1) < 0.6).all() or sweep == sweeps - 1:
            break
        weights /= np.sqrt(masses)
    return rows - np.log2(norms) / 2, columns + np.log2(weights) / 2
