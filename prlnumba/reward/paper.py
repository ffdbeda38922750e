"""The paper's Monte Carlo score. It ranks systems, weakly; it does not estimate a count."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.kernels.rewards.paper_score import score_sums
from prlnumba.kernels.simd.arithmetic import WIDE
from prlnumba.reward.intervals import in_words, interval_columns, interval_plot
from prlnumba.support.checks import Floats, check_cube, check_integer, check_positive, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.support.threads import serial_blas
from prlnumba.support.views import frame, notebook_view
from prlnumba.systems.factors import warn_if_symmetric
from prlnumba.systems.normal_form import NormalForm, normalize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

MAX_POINTS = 5 * 10**6
MAX_TUPLES = 10**6
MAX_SCORE_N = 100
MAX_SCORE_DELTA = 1e3

_POINTS_AT_ONCE = 2**15
_TUPLE_ENTRIES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Score:
    """The paper's score of one system, from `paper_reward`. It is not a count.

    Attributes
    ----------
    value : float
        The mean over all pairs of a point and a tuple.
    stderr : float
        Its standard error, which is infinite with only one point or one tuple.

    Examples
    --------
    >>> score = paper_reward(sample_factors(4), n_points=2000, n_tuples=20)
    >>> 0 < score.stderr < score.value
    True
    """

    value: float
    stderr: float

    def _headline(self) -> str:
        return f"The paper's score is {in_words(self.value, self.stderr)}; it is not a count"

    def to_frame(self) -> "DataFrame":
        """A table of one row.

        Returns
        -------
        pandas.DataFrame
            `value` and `stderr`, and the 95% interval from `low` to `high`.

        Examples
        --------
        >>> list(paper_reward(sample_factors(4), n_points=2000, n_tuples=20).to_frame())
        ['value', 'stderr', 'low', 'high']
        """
        return frame(interval_columns(self.value, self.stderr))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws the score with its 95% interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> score = paper_reward(sample_factors(4), n_points=2000, n_tuples=20)
        >>> score.plot().axes[0].get_ylabel()
        'score'
        """
        return interval_plot(ax, self._headline(), "score", self.value, self.stderr)

    def _repr_html_(self) -> str:
        return notebook_view(self._headline(), self.to_frame())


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
    """The paper's score: the mean of p·|det D_xG| over points and perturbed copies of a system.

    It ranks systems, weakly. For an estimate of a count, see `estimate_count`.

    Parameters
    ----------
    A : array_like
        The factors of ‖A_i x‖² = 1, of shape (n, n, n), with n up to 100.
    delta : float
        The deviation of the Gaussian noise on each entry of the normal form's factors.
    n_points : int
        The paper's N: how many standard normal points to draw, up to 5·10⁶.
    n_tuples : int
        The paper's M: how many perturbed copies to draw, up to 10⁶.
    seed : int
        One seed gives one score, whatever the number of threads.
    clip : float, optional
        A bound on the size of log p. The authors' code uses 10; by default there is none.
    progress : bool
        Whether to show a progress bar on stderr.

    Returns
    -------
    Score
        With `value` and `stderr`, `to_frame()` and `plot()`.

    Raises
    ------
    UnscalableError
        If the system has no normal form.

    Warns
    -----
    UserWarning
        If every matrix of A is symmetric, as A may then hold Q and not factors.

    Examples
    --------
    >>> round(paper_reward(sample_factors(4), n_points=2000, n_tuples=20).value, 2)
    0.25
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
