"""The time budget within one round of tracing, which in a large grid can take seconds."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

# With this much left a round is done in one piece, which keeps the kernels' lanes full.
_AMPLE_SECONDS = 3.0


class OutOfTime(Exception):
    """The round is given up. It has changed nothing, so a resumed search does it again."""


class Clock(NamedTuple):
    deadline: float = math.inf  # on the clock of time.monotonic

    def check(self) -> None:
        if time.monotonic() >= self.deadline:
            raise OutOfTime

    def parts(self, count: int, size: int) -> Iterator[slice]:
        """Covers `count` rows: near the deadline, `size` at a time and while there is time."""
        if time.monotonic() + _AMPLE_SECONDS < self.deadline:
            size = max(count, 1)
        for first in range(0, count, size):
            self.check()
            yield slice(first, first + size)


NO_DEADLINE = Clock()
