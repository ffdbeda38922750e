"""Any margin or screen, in each of the formats."""

import csv
import io
import json
import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from prlnumba.network.elements import LIMITS_IGNORED
from prlnumba.network.margins.loadability import Loadability
from prlnumba.network.margins.screens import MOST_RANKED, Screen
from prlnumba.network.margins.transient import TransientStability
from prlnumba.report.blocks import Block, Figure, Heading, Panel, Series, Table, Text
from prlnumba.report.formats import NONE
from prlnumba.report.margins.faults import fault_blocks, fault_fields, seconds
from prlnumba.report.margins.loading import loading_blocks, loading_fields
from prlnumba.report.solutions.text import as_text
from prlnumba.report.terminal import aligned
from prlnumba.support.storage import MARGINS_VERSION, stamp

Margin = Loadability | TransientStability | Screen
_HEADS = {
    "factor": "Load factor",
    "collapse": "Ends at",
    "weakest_bus": "Weakest bus",
    "clearing_time": "Seconds",
    "outcome": "After the trip",
    "controlling_time": "By the controlling",
    "closest_time": "By the closest",
}


def rendered_margin(margin: Margin, to: str, everything: bool = False) -> str:
    if to == "json":
        return json.dumps(_plain(_fields(margin)), allow_nan=False) + "\n"
    if to == "csv":
        table, text = margin.to_frame().reset_index(), io.StringIO()
        rows = [table.columns, *table.astype(object).to_numpy()]
        csv.writer(text, lineterminator="\n").writerows(
            [as_text(_plain(cell)) for cell in row] for row in rows
        )
        return text.getvalue()
    blocks = _blocks(margin, to == "html", everything or to == "html")
    if to == "html":
        from prlnumba.report.page import plain_page

        notes = [Text(f"{note[0].upper()}{note[1:]}.") for note in _notes(margin)]
        return plain_page(
            f"{margin.network.name}: {_title(margin)}",
            [*blocks, *[Heading("Notes")] * bool(notes), *notes],
        )
    parts = []
    for block in blocks:
        if isinstance(block, Text):
            parts.append(f"{_wrapped(block.lead)}\n{_wrapped(block.text)}")
        elif isinstance(block, Table):
            parts.append(f"{aligned(block)}\n{_wrapped(block.caption)}".strip())
    return "\n\n".join([*parts, *(_wrapped(f"Note: {note}") for note in _notes(margin))]) + "\n"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def _title(margin: Margin) -> str:
    if isinstance(margin, Screen):
        return "outages" if margin.measure == "factor" else "faults"
    return "loadability" if isinstance(margin, Loadability) else "clearing time"


def _notes(margin: Margin) -> list[str]:
    return [*margin.notes, *(note for note in margin.network.notes if note != LIMITS_IGNORED)]


def _blocks(margin: Margin, has_figures: bool, everything: bool) -> list[Block]:
    if isinstance(margin, Loadability):
        return loading_blocks(margin, has_figures)
    if isinstance(margin, TransientStability):
        return fault_blocks(margin, has_figures)
    (lead, *rest), rows = margin._answer(), margin.rows if everything else margin.rows[:MOST_RANKED]
    keys = [key for key in _HEADS if rows and key in rows[0]]
    cells = [[margin._label(row), *(_cell(key, row) for key in keys)] for row in rows]
    caption = f"... and {len(margin) - len(rows):,} more; --all lists every one." * (
        len(rows) < len(margin)
    )
    blocks: list[Block] = [Text(" ".join(rest), lead, "good" if margin.complete else "warning")]
    ranked = [row for row in margin._whole if math.isfinite(row[margin.measure])]
    if has_figures and ranked:
        names = {
            "clearing_time": "simulation",
            "controlling_time": "controlling",
            "closest_time": "closest",
            "factor": "factor",
        }
        series = [
            Series(
                names[key],
                list(range(1, len(ranked) + 1)),
                _plain([row[key] for row in ranked]),
                style="points",
            )
            for key in keys
            if key in names
        ]
        blocks.append(
            Figure(
                "From the worst to the best",
                [Panel("rank", _HEADS[margin.measure].lower(), series)],
            )
        )
    return [*blocks, Table("Ranked", ["Branch", *map(_HEADS.__getitem__, keys)], cells, caption)]


def _cell(key: str, row: Mapping[str, Any]) -> str:
    if key.endswith("_time"):
        return NONE if row["outcome"] == "split" else seconds(row[key])
    if key == "factor":
        return NONE if math.isnan(row[key]) else f"{row[key]:.4f}"
    return NONE if row[key] is None else str(row[key])


def _fields(margin: Margin) -> dict[str, Any]:
    if isinstance(margin, Screen):
        own = {"complete": margin.complete, "rows": margin.rows}
    else:
        own = loading_fields(margin) if isinstance(margin, Loadability) else fault_fields(margin)
    rest = {"notes": margin.notes, "network": margin.network.to_dict()}
    return stamp("margins", MARGINS_VERSION) | {"kind": _title(margin)} | own | rest


def _plain(value: Any) -> Any:
    """As JSON has it, with null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
