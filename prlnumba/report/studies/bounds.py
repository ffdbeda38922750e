"""Warnings about counts that are lower bounds: what is known, what is not, and what to try."""

from prlnumba.report.blocks import Text
from prlnumba.support.words import counted

_LOOK_CLOSER = "`prlnumba solve` on such a system says why, and another --seed may complete it."


def lower_bounds(subject: str, *, proved: bool, more: str = "") -> Text:
    """For counts of which none is complete. `subject` ends in its verb."""
    found = "Each solution that was found is proved" if proved else "Those found are counted"
    text = f"{found}, but there may be others, which the solver could not rule out."
    return Text(f"{text} {more}".strip(), f"{subject} a lower bound.", "warning")


def some_lower_bounds(incomplete: int, total: int, of: str = "", more: str = "") -> Text:
    text = (
        f"For {incomplete:,} of {counted(total, 'system')}{of}, the solver could not rule out "
        "other solutions. Those that it found are counted, which gives lower bounds."
    )
    parts = filter(None, [text, more, _LOOK_CLOSER])
    return Text(" ".join(parts), "Some counts are not complete.", "warning")
