"""The choice between homotopy, which finds every root, and tracing, which reaches further."""

import math
import time

from prlnumba.systems.checks import check_choice, check_positive

METHODS = ("auto", "homotopy", "tracing")
DEFAULT_BUDGET = 600.0
# Homotopy is affordable up to this many paths: about a minute for a grid, and less for a system.
AUTO_PATHS = 200_000
# Evaluations and searches solve hundreds of systems, and so turn to tracing sooner.
REPEATED_PATHS = 2**15
_PATHS_PER_SECOND = 2000


def checked_limits(method: object, budget: object) -> tuple[int, float]:
    """The most paths for which "auto" is homotopy, and the time at which tracing must stop."""
    check_choice("method", method, METHODS)
    seconds = math.inf if budget == math.inf else check_positive("budget", budget)
    # A system this small takes milliseconds, whatever the budget.
    paths = int(min(AUTO_PATHS, max(seconds * _PATHS_PER_SECOND, 1024)))
    return paths, time.monotonic() + seconds
