"""Warnings about counts that are lower bounds: what is known, what is not, and what to try."""

from prlnumba.report.blocks import Text
from prlnumba.support.words import counted

_LOOK_CLOSER = "`prlnumba solve` on such a system says why, and what to try."


def lower_bounds(subject: str, *, proved: bool, more: str = "") -> Text:
    """For counts of which none is complete. `subject` ends in its verb."""
    found = "Each solution that was found is proved" if proved else "Those found are counted"
    text = f"{found}, but there may be others, which the solver could not rule out."
    return _warning(f"{subject} a lower bound.", text, more)


def some_lower_bounds(incomplete: int, total: int, of: str = "", more: str = "") -> Text:
    text = (
        f"For {incomplete:,} of {counted(total, 'system')}{of}, the solver could not rule out "
        "other solutions. Those that it found are counted, which gives lower bounds."
    )
    return _warning("Some counts are not complete.", text, more)


def _warning(lead: str, *sentences: str) -> Text:
    return Text(" ".join(filter(None, [*sentences, _LOOK_CLOSER])), lead, "warning")
