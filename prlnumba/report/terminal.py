"""The few lines of a report that a run prints when it ends."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from prlnumba.report.blocks import Block, Table, Text, read_block


def terminal_summary(report: Iterable[Mapping[str, Any]]) -> str:
    parts = []
    for block in filter(is_headline, map(read_block, report)):
        if isinstance(block, Text):
            parts.append(textwrap.fill(f"{block.lead} {block.text}".strip(), 100))
        elif isinstance(block, Table):
            parts.append(aligned(block))
    return "\n\n".join(parts)


def is_headline(block: Block) -> bool:
    if isinstance(block, Text):
        return block.tone != "plain"
    return isinstance(block, Table) and block.headline


def aligned(table: Table) -> str:
    rows = [table.columns, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    return "\n".join([table.title, *lines])
