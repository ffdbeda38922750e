"""The result of any search."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.views import canvas, frame, notebook_view
from prlnumba.support.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best point that `maximize` or `ascend` visited, and the count at each step.

    Each count is either complete, which `certify` can go on to prove, or a lower bound whose
    solutions are all proved. The largest count of either kind wins, so the best is never below
    the start. A solver-free ascent counts nothing, and gives its last point.

    Attributes
    ----------
    best : ndarray, QuadricSystem, PolynomialSystem or Network
        Of the same kind as the start. A member's parameters are as short as keeps its count.
    n_real : int or None
        The real solutions of `best`; for a network, its operating points. None if not counted.
    complete : bool
        Whether `n_real` is all of them, and not a lower bound.
    history : ndarray of int
        The start's count, then each step's. `len` of the result is the length of this.
    history_complete : ndarray of bool
        Whether each of those counts is complete.
    n_stable : int or None
        With objective="stable", the stable operating points of `best`. `history` then counts only
        stable points too, and a count is not `complete` if some point's stability is undecided.
        Stability is judged in floating point, and is not proved.

    Examples
    --------
    >>> found = maximize(sample_factors(3), steps=50)
    >>> found.n_real, found.complete, len(found)
    (8, True, 51)
    """

    best: Any = field(repr=False)
    n_real: int | None
    complete: bool
    history: NDArray = field(repr=False)
    history_complete: NDArray = field(repr=False)
    _noun: str = field(default="real solution", repr=False)
    n_stable: int | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.history)

    def __bool__(self) -> bool:
        return True

    def to_frame(self) -> "DataFrame":
        """The history as a table, with a row for the start and for each step.

        Returns
        -------
        pandas.DataFrame
            The columns are `n_real`, `complete` and `best_so_far`. With objective="stable", the
            first is `n_stable`.

        Examples
        --------
        >>> table = maximize(sample_factors(3), steps=50).to_frame()
        >>> table.shape, int(table["best_so_far"].iloc[-1])
        ((51, 3), 8)
        """
        name = "n_real" if self.n_stable is None else "n_stable"
        columns = {name: self.history, "complete": self.history_complete}
        return frame(columns | {"best_so_far": best_so_far(self)}, "step")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws the count against the step.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> maximize(sample_factors(3), steps=50).plot().axes[0].get_ylabel()
        'real solutions'
        """
        figure, ax = canvas(ax, headline(self))
        ax.set(xlabel="step", ylabel=f"{_objective(self)[1]}s")
        if not len(self):
            ax.set(xticks=[], yticks=[])
            return figure
        steps, complete = np.arange(len(self)), self.history_complete
        ax.step(steps, best_so_far(self), "C1", where="post", label="best so far")
        for rows, marker, label in ((complete, "C0.", "complete"), (~complete, "C2^", "at least")):
            if rows.any():
                ax.plot(steps[rows], self.history[rows], marker, markersize=5, label=label)
        ax.locator_params(integer=True, min_n_ticks=1)
        ax.legend()
        return figure

    def _repr_html_(self) -> str:
        return notebook_view(headline(self), self.to_frame())


def count_in_words(count: int, complete: bool, noun: str) -> str:
    return ("" if complete else "at least ") + counted(count, noun)


def _objective(result: SearchResult) -> tuple[int, str]:
    """The count that the search went by, and what it is of."""
    if result.n_stable is None:
        return result.n_real or 0, result._noun
    return result.n_stable, f"stable {result._noun}"


def headline(result: SearchResult) -> str:
    if result.n_real is None:
        return "No solver was used, so nothing was counted."
    count, noun = _objective(result)
    best = count_in_words(count, result.complete, noun)
    start = ("" if result.history_complete[0] else "at least ") + f"{result.history[0]:,}"
    return f"The best has {best}; the start had {start}."


def best_so_far(result: SearchResult) -> NDArray:
    # An older checkpoint's history can hold a larger lower bound, which was never proved.
    return np.maximum.accumulate(result.history * (result.history <= _objective(result)[0]))
