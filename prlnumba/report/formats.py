"""Numbers as a reader wants them."""

from collections.abc import Mapping
from typing import Any

NONE = "–"
MOST_SERIES = 7  # more than this many crowd a panel


def number(value: float, spec: str = ".2f") -> str:
    text = format(value, spec)
    if not text.strip("-0.%"):
        text = format(abs(value) * 0, spec)
    return text.replace("-", "−")


def interval(estimate: Mapping[str, Any], spec: str = ".2f") -> str:
    if estimate["low"] is None:
        return NONE
    return f"{number(estimate['low'], spec)} to {number(estimate['high'], spec)}"


def duration(seconds: float) -> str:
    for unit, size, least in (("days", 86400, 2), ("h", 3600, 1.5), ("min", 60, 1.5), ("s", 1, 1)):
        if seconds >= least * size:
            amount = seconds / size
            return f"{amount:.1f} {unit}" if amount < 10 else f"{amount:,.0f} {unit}"
    return f"{seconds * 1e3:.3g} ms"


def marked(counts: Mapping[str, Any], figure: str, mark: str = "≥ ") -> str:
    """A figure made from counts, marked as a lower bound if any of them is one."""
    return mark + figure if counts["incomplete"] else figure
