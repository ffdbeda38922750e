"""A Monte Carlo mean and its 95% interval, as words, as columns and as a picture."""

import math
from typing import TYPE_CHECKING

from prlnumba.support.views import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ERRORS_IN_95 = 1.96


def interval_columns(value: float, stderr: float) -> dict[str, list]:
    """The samples are never negative, so neither is the interval."""
    low, high = max(value - _ERRORS_IN_95 * stderr, 0.0), value + _ERRORS_IN_95 * stderr
    return {"value": [value], "stderr": [stderr], "low": [low], "high": [high]}


def in_words(value: float, stderr: float) -> str:
    error = f"± {stderr:.2g}" if math.isfinite(stderr) else "(error unknown)"
    return f"{value:.4g} {error}"


def interval_plot(
    ax: "Axes | None", title: str, quantity: str, value: float, stderr: float
) -> "Figure":
    figure, ax = canvas(ax, title.replace("; ", ";\n"))
    _, _, (low,), (high,) = interval_columns(value, stderr).values()
    ax.bar([0], [value], 0.4, color="C0", alpha=0.5, label="mean of the samples")
    if math.isfinite(stderr):
        reach = [[value - low], [high - value]]
        ax.errorbar([0], [value], reach, fmt="none", color="k", capsize=8, label="95% interval")
    ax.set(xlim=(-0.6, 1), xticks=[], ylabel=quantity)
    ax.legend(loc="lower right")
    return figure
