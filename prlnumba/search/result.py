"""The result of any search."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best point that was visited. Counts are numerical; `certify` proves them.

    A count that is not complete is a lower bound. It is the best only if no count was complete.
    """

    best: Any = field(repr=False)  # of the same kind as the start
    n_real: int
    complete: bool
    history: NDArray = field(repr=False)  # the start's count, then each step's
    history_complete: NDArray = field(repr=False)
