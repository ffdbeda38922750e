"""The report on training runs that do not share their starts."""

from collections.abc import Mapping, Sequence
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import MOST_SERIES, interval, marked, number
from prlnumba.support.words import counted

Fields = Mapping[str, Any]

_STRONGEST = (
    "The baseline is the strongest of those from the agent's own starts, so learning helped only "
    "where the gain's interval is above zero."
)


def overview_blocks(data: Fields, noun: str) -> list[Block]:
    rows, blocks = data["trainings"], list[Block]()
    if incomplete := sum(row["incomplete"] for row in rows):
        text = (
            f"For {counted(incomplete, 'system')}, the solver could not rule out other solutions. "
            "In the rows marked ≥, the averages are lower bounds, and gains may be biased."
        )
        blocks.append(Text(text, "Some counts are not complete.", "warning"))
    if data["over_seeds"]:
        pooled = [
            row | {"label": f"{row['label']} ({len(row['seeds'])} seeds)"}
            for row in data["over_seeds"]
        ]
        caption = f"Intervals are Student's, over the seeds. {_STRONGEST}"
        blocks.append(_table("Each setting over its seeds", pooled, caption))
    caption = (
        "Complete counts are numerical, not proved. The rows need not share their starts, so they "
        f"are not paired. Intervals are Student's, over each row's test runs. {_STRONGEST}"
    )
    return [*blocks, _table("Each agent", rows, caption), _count_against_step(rows, noun)]


def _table(title: str, rows: Sequence[Fields], caption: str) -> Table:
    cells = [
        [
            row["label"],
            marked(row, number(row["average"]["mean"])),
            interval(row["average"], "z.2f"),
            marked(row, str(row["best"])),
            row["strongest"]["label"],
            number(row["strongest"]["gain"]["mean"], "+z.2f"),
            interval(row["strongest"]["gain"], "+z.2f"),
        ]
        for row in rows
    ]
    columns = ["Settings", "Average", "95% interval", "Best", "Baseline", "Gain", "Its interval"]
    return Table(title, columns, cells, caption, headline=True)


def _count_against_step(rows: Sequence[Fields], noun: str) -> Figure:
    leading = sorted(rows, key=lambda row: -row["average"]["mean"])[:MOST_SERIES]
    series = [
        Series(
            row["label"], list(range(len(row["by_step"]))), [at["mean"] for at in row["by_step"]]
        )
        for row in leading
    ]
    which = "each agent" if len(rows) == len(leading) else f"the {len(leading)} best agents"
    panel = Panel("step", f"{noun}s", series)
    return Figure("Count against step", [panel], f"The mean over the test runs, for {which}.")
