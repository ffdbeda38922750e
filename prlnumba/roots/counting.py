"""`count_real`: the complete real count of one system, or of each in a batch."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.roots.solver import solve
from prlnumba.support.checks import as_numbers, check_reals
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.systems.quadrics import QuadricSystem, check_homotopy_size


class IncompleteCountError(ValueError):
    """Some path was not accounted for, so only a lower bound is known."""


def count_real(A: ArrayLike, *, seed: int = 0, progress: bool = False) -> int | NDArray:
    """The real count of ‖A_i x‖² = 1: an int, or an array for A of shape (..., n, n, n)."""
    batch = as_numbers("A", A)
    if batch.ndim < 3 or len(set(batch.shape[-3:])) != 1 or not batch.shape[-1]:
        raise ValueError(f"A must have shape (n, n, n) or (..., n, n, n), got shape {batch.shape}")
    check_homotopy_size(batch.shape[-1])
    batch = check_reals("A", batch)
    counts = np.full(batch.shape[:-3], -1, np.int64)
    with on_interrupt(lambda: counts):
        _fill_counts(counts, batch, seed, progress)
    return counts if counts.ndim else int(counts)


def _fill_counts(counts: NDArray, batch: NDArray, seed: int, progress: bool) -> None:
    with progress_bar("count", counts.size, unit="system", show=progress and batch.ndim > 3) as bar:
        for index in np.ndindex(counts.shape):
            found = solve(
                QuadricSystem.from_factors(batch[index]),
                method="homotopy",
                seed=seed,
                progress=progress and not index,
            )
            if not found.complete:
                raise IncompleteCountError(
                    f"the count of A{list(index) or ''} is not complete (at least "
                    f"{found.n_real}): {found.reason}"
                )
            counts[index] = found.n_real
            bar.update()
