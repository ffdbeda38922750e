"""The choice between homotopy, which finds every root, and tracing, which reaches further."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from prlnumba.support.checks import check_choice, check_positive
from prlnumba.systems.equations import Equations, dense_path_count

METHODS = ("auto", "homotopy", "tracing")
GRID_METHODS = (*METHODS, "subdivision")
DEFAULT_BUDGET = 600.0
# Homotopy is affordable up to this many paths: about a minute for a grid, and less for a system.
AUTO_PATHS = 200_000
# Evaluations and searches solve hundreds of systems, and so turn to tracing sooner.
MAX_REPEATED_N, MAX_REPEATED_GRID_PATHS = 16, 10_000
# Past these, one traced count takes minutes.
MAX_COUNTED_N, MAX_COUNTED_BUSES = 30, 60
# No kind of system is solved completely past this.
MAX_VERIFIED_PATHS = 1_000_000
_PATHS_PER_SECOND = 2000


class Effort(NamedTuple):
    """What the user asked for, checked."""

    method: str
    paths: int  # the most for which "auto" is homotopy
    deadline: float  # for tracing and subdivision, on the clock of time.monotonic
    budget: float = 0.0  # the seconds that were given, which unlike the clock can decide a method

    @classmethod
    def of(cls, method: object, budget: object, methods: tuple[str, ...] = METHODS) -> "Effort":
        name = check_choice("method", method, methods)
        seconds = math.inf if budget == math.inf else check_positive("budget", budget)
        # A system this small takes milliseconds, whatever the budget.
        paths = int(min(AUTO_PATHS, max(seconds * _PATHS_PER_SECOND, 1024)))
        return cls(name, paths, time.monotonic() + seconds, seconds)

    def part(self, share: float) -> "Effort":
        """With this share of the time that is left."""
        now = time.monotonic()
        return self._replace(
            deadline=now + share * (self.deadline - now), budget=share * self.budget
        )


def choose_method(path_count: Callable[[int], int | None], method: str, paths: int) -> str:
    if method != "auto":
        return method
    return "homotopy" if path_count(paths) else "tracing"


def method_at(n: int, method: str) -> str:
    """For a dense system, with no limit on time."""
    return choose_method(partial(dense_path_count, n), method, AUTO_PATHS)


def repeated_method(system: Equations | int) -> str:
    """For a system, or a dense one of this size, that a search or an agent moves."""
    dense_paths = 2 ** (MAX_REPEATED_N - 1)
    if isinstance(system, int):
        return choose_method(partial(dense_path_count, system), "auto", dense_paths)
    paths = MAX_REPEATED_GRID_PATHS if system.is_paired else dense_paths
    return choose_method(system.path_count, "auto", paths)
