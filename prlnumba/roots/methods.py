"""The choice between homotopy, which finds every root, and tracing, which reaches further."""

import math
import time

from prlnumba.support.checks import check_choice, check_positive

METHODS = ("auto", "homotopy", "tracing")
DEFAULT_BUDGET = 600.0
# Homotopy is affordable up to this many paths: about a minute for a grid, and less for a system.
AUTO_PATHS = 200_000
# Evaluations and searches solve hundreds of systems, and so turn to tracing sooner.
MAX_REPEATED_N, MAX_REPEATED_GRID_PATHS = 16, 10_000
# Past these, one traced count takes minutes.
MAX_COUNTED_N, MAX_COUNTED_BUSES = 30, 60
_PATHS_PER_SECOND = 2000


def repeated_method(n: int) -> str:
    return "homotopy" if n <= MAX_REPEATED_N else "tracing"


def checked_limits(method: object, budget: object) -> tuple[int, float]:
    """The most paths for which "auto" is homotopy, and the time at which tracing must stop."""
    check_choice("method", method, METHODS)
    seconds = math.inf if budget == math.inf else check_positive("budget", budget)
    # A system this small takes milliseconds, whatever the budget.
    paths = int(min(AUTO_PATHS, max(seconds * _PATHS_PER_SECOND, 1024)))
    return paths, time.monotonic() + seconds
