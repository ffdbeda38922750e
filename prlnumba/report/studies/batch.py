"""The report of batches of systems."""

from collections.abc import Mapping, Sequence
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import MOST_SERIES, NONE, marked, number
from prlnumba.report.studies.bounds import lower_bounds, some_lower_bounds
from prlnumba.report.studies.evaluation import BOTH_SIGNS, COUNT_AXIS
from prlnumba.support.words import counted

Fields = Mapping[str, Any]


def batch_blocks(batches: Sequence[Fields]) -> list[Block]:
    blocks: list[Block] = [warning for batch in batches for warning in _warnings(batch)]
    if not (batches := [batch for batch in batches if batch["counted"]]):
        return blocks
    table = Table(
        "Real solutions in each batch",
        ["Batch", "n", "Systems", "Mean", "Standard error", "Most", "At index", "File"],
        [_row(batch) for batch in batches],
        f"Counts {BOTH_SIGNS}. Unless marked ≥, every count is complete, though not proved: the "
        "solver accounted for every path. The standard error treats the systems as independent "
        "draws. The file has each system's count.",
        headline=True,
    )
    series = [
        Series(
            batch["label"],
            batch["histogram"]["n_real"],
            [systems / batch["counted"] for systems in batch["histogram"]["systems"]],
            style="points",
        )
        for batch in batches[:MOST_SERIES]
    ]
    caption = f"The first {MOST_SERIES} batches." if len(batches) > MOST_SERIES else ""
    panel = Panel(COUNT_AXIS, "share of the systems", series)
    return [*blocks, table, Figure("Distribution of the count", [panel], caption)]


def _warnings(batch: Fields) -> list[Text]:
    warnings = []
    if batch["counted"] < batch["planned"]:
        text = f"It has counted {batch['counted']:,} of {counted(batch['planned'], 'system')}."
        warnings.append(Text(text, f"{batch['label']} is unfinished.", "warning"))
    if batch["incomplete"] == batch["counted"] > 0:
        subject = f"Every count of {batch['label']} is"
        warnings.append(lower_bounds(subject, proved=batch.get("proved", False)))
    elif incomplete := batch["incomplete"]:
        of, marks = f" of {batch['label']}", f"{batch['file']} marks them."
        warnings.append(some_lower_bounds(incomplete, batch["counted"], of, marks))
    return warnings


def _row(batch: Fields) -> list[str]:
    return [
        batch["label"],
        str(batch["n"]),
        f"{batch['counted']:,}",
        marked(batch, number(batch["mean"], ".3f")),
        NONE if batch["stderr"] is None else number(batch["stderr"], ".3f"),
        marked(batch, f"{batch['histogram']['n_real'][-1]:,}"),
        str(batch["best_index"]),
        batch["file"],
    ]
