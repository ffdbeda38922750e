"""The paper's Monte Carlo score. It ranks systems, weakly; it does not estimate a count."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.kernels.rewards.paper_score import score_sums
from prlnumba.kernels.simd.arithmetic import WIDE
from prlnumba.support.checks import Floats, check_cube, check_integer, check_positive, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.support.threads import serial_blas
from prlnumba.systems.factors import warn_if_symmetric
from prlnumba.systems.normal_form import NormalForm, normalize

MAX_POINTS = 5 * 10**6
MAX_TUPLES = 10**6
MAX_SCORE_N = 100
MAX_SCORE_DELTA = 1e3

_POINTS_AT_ONCE = 2**15
_TUPLE_ENTRIES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Score:
    value: float
    stderr: float


def paper_reward(
    A: ArrayLike,
    *,
    delta: float = 0.05,
    n_points: int = 100_000,
    n_tuples: int = 2_500,
    seed: int = 0,
    clip: float | None = None,
    progress: bool = False,
) -> Score:
    """The mean of p·|det D_xG| over N points and M perturbed copies of A's normal form.

    `clip` bounds the log-weight; the authors' code uses 10.
    """
    factors = check_cube("A", A)
    warn_if_symmetric(factors)
    n = check_integer("n", len(factors), 1, MAX_SCORE_N)
    delta = check_positive("delta", delta, MAX_SCORE_DELTA)
    n_points = check_integer("n_points", n_points, 1, MAX_POINTS)
    n_tuples = check_integer("n_tuples", n_tuples, 1, MAX_TUPLES)
    limit = math.inf if clip is None else check_positive("clip", clip)
    point_rng, tuple_rng = np.random.default_rng(check_seed(seed)).spawn(2)
    form = normalize(factors)
    diagonals, c = np.square(form.C).sum(axis=1).astype(np.float32), form.c.astype(np.float32)

    batches = [
        grouped_by_pivot(point_rng.standard_normal((size, n), np.float32))
        for size in _batch_sizes(n_points, _POINTS_AT_ONCE)
    ]
    used = np.concatenate([points.any(axis=2) for points, _ in batches])
    sums: tuple[Floats, list[Floats], float] = np.zeros(used.shape), [], 0.0

    def score() -> Score:
        return _crossed_mean(sums[0][used], np.concatenate(sums[1]), sums[2])

    with (
        on_interrupt(lambda: score() if sums[1] else None),
        serial_blas(n),
        progress_bar("score", n_tuples, unit="tuple", show=progress) as bar,
    ):
        for size in _batch_sizes(n_tuples, max(1, _TUPLE_ENTRIES_AT_ONCE // n**3)):
            Q = perturbed_tuples(form, delta, size, tuple_rng)
            by_point, by_tuple, squares = score_sums(Q, diagonals, c, limit, batches)
            # One statement, so that Ctrl-C cannot leave the sums out of step.
            sums = sums[0] + by_point, [*sums[1], by_tuple], sums[2] + squares
            bar.update(size)
    return score()


def _batch_sizes(total: int, most: int) -> list[int]:
    return [min(most, total - first) for first in range(0, total, most)]


def perturbed_tuples(
    form: NormalForm, delta: float, count: int, rng: np.random.Generator
) -> NDArray:
    factors = rng.standard_normal((count, *form.C.shape), np.float32)
    factors *= delta
    factors += form.C.astype(np.float32)
    return np.ascontiguousarray(factors.swapaxes(2, 3)) @ factors


def grouped_by_pivot(points: NDArray) -> tuple[NDArray, NDArray]:
    """The points in groups of 32 that share a pivot, padded with zeros, and each group's pivot."""
    count, n = points.shape
    sizes = np.abs(points)
    small = (np.square(sizes) < 0.5).sum(axis=1)
    rank = np.minimum(small + np.maximum(n - small - 1, 0) // 2, n - 1)
    pivots = np.argsort(sizes, axis=1)[np.arange(count), rank]
    members = np.bincount(pivots, minlength=n)
    groups = -(-members // WIDE)
    padding = groups * WIDE - members
    order = np.argsort(pivots, kind="stable")
    padded = np.zeros((groups.sum() * WIDE, n), np.float32)
    padded[np.arange(count) + (np.cumsum(padding) - padding)[pivots[order]]] = points[order]
    return padded.reshape(-1, WIDE, n), np.repeat(np.arange(n), groups)


def _crossed_mean(by_point: Floats, by_tuple: Floats, squares: float) -> Score:
    """Pairs share points and tuples, so the error comes from a two-way analysis of variance."""
    N, M = len(by_point), len(by_tuple)
    mean = float(by_tuple.sum()) / (N * M)
    if min(N, M) == 1:
        return Score(mean, math.inf)
    of_points, of_tuples = np.var(by_point / M, ddof=1), np.var(by_tuple / N, ddof=1)
    explained = N * M * mean**2 + M * (N - 1) * of_points + N * (M - 1) * of_tuples
    residual = max(squares - explained, 0) / ((N - 1) * (M - 1))
    variance = of_points / N + of_tuples / M - residual / (N * M)
    return Score(mean, math.sqrt(max(variance, of_points / N, of_tuples / M)))
