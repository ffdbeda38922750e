"""`solve` and `count_real`."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.roots.homotopy.accounting import all_roots
from prlnumba.roots.homotopy.conditioning import well_conditioned
from prlnumba.roots.homotopy.starts import Start, total_degree_start, turned_start
from prlnumba.roots.methods import DEFAULT_BUDGET, checked_limits
from prlnumba.roots.proof.sharpening import has_tiny_entry
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import as_numbers, check_reals, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.support.storage import PathLike
from prlnumba.systems.quadrics import QuadricSystem, check_system

MAX_HOMOTOPY_N = 20


class IncompleteCountError(ValueError):
    """Some path was not accounted for, so only a lower bound is known."""


def solve(
    system: QuadricSystem,
    *,
    method: str = "auto",
    seed: int = 0,
    budget: float = DEFAULT_BUDGET,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Solutions:
    """The isolated roots of the system, with a statement of whether any can be missing.

    "homotopy" finds every root. "tracing" finds real ones only, each proved, as a lower bound; it
    stops within `budget` seconds, and resumes from the file `checkpoint`. "auto" is homotopy where
    that is affordable, which is up to n = 18.
    """
    n = check_system(system).n
    affordable, deadline = checked_limits(method, budget)
    seed = check_seed(seed)
    if method == "tracing" or (method == "auto" and 2 ** (n - 1) > affordable and system.c.any()):
        from prlnumba.roots.tracing.tracer import trace

        return trace(system, seed=seed, deadline=deadline, checkpoint=checkpoint, progress=progress)
    _check_size(n)
    if not system.c.any():
        return _solve_cone(system, seed, progress)

    def start_for(attempt: int, rng: np.random.Generator) -> Start:
        return turned_start(n, rng) if attempt else total_degree_start(n)

    found = all_roots(well_conditioned(system), start_for, seed, progress)
    # Where a root has a tiny entry, another may have a huge one, and pass for infinite.
    may_hide_one = found.complete and "infinite" in found.path_counts
    if may_hide_one and has_tiny_entry(system, found.complex[: found.n_complex // 2]):
        reason = "the roots differ so much in size that a path that seems infinite may end on one"
        return replace(found, complete=False, reason=reason)
    return found


def count_real(A: ArrayLike, *, seed: int = 0, progress: bool = False) -> int | NDArray:
    """The real count of ‖A_i x‖² = 1: an int, or an array for A of shape (..., n, n, n)."""
    batch = as_numbers("A", A)
    if batch.ndim < 3 or len(set(batch.shape[-3:])) != 1 or not batch.shape[-1]:
        raise ValueError(f"A must have shape (n, n, n) or (..., n, n, n), got shape {batch.shape}")
    _check_size(batch.shape[-1])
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


def _check_size(n: int) -> None:
    if n > MAX_HOMOTOPY_N:
        raise ValueError(
            f"n = {n} is past the limit of {MAX_HOMOTOPY_N} for homotopy (2^(n−1) paths)"
        )


def _solve_cone(system: QuadricSystem, seed: int, progress: bool) -> Solutions:
    """With c = 0 the origin is a root, and any other root lies on a line of them.

    Those lines are the points at infinity of the same forms with c ≠ 0.
    """
    n = system.n
    sizes = np.abs(system.Q).max(axis=(1, 2))
    c = np.where(sizes > 0, sizes, 1) * np.random.default_rng(seed).uniform(1, 2, n)
    moved = (
        QuadricSystem(system._given, c)
        if system.factors is None
        else QuadricSystem.from_factors(system.factors, c)
    )
    found = solve(moved, method="homotopy", seed=seed, progress=progress)
    is_isolated = found.complete and "infinite" not in found.path_counts
    reason = "the roots are not all isolated: whole lines through the origin are roots"
    status = "repeated" if is_isolated else "not_isolated" if found.complete else "lost"
    return replace(
        found,
        real=np.zeros((int(is_isolated), n)),
        multiplicity=np.full(int(is_isolated), 2**n),
        complex=np.zeros((0, n), complex),
        not_isolated=np.zeros((int(status == "not_isolated"), n), complex),
        path_status=np.full(len(found.path_status), status, object),
        complete=is_isolated,
        reason="" if is_isolated else found.reason or reason,
    )
