"""A report's figures and tables as files of their own, for use in other documents."""

import re
from pathlib import Path

from prlnumba.report.blocks import Figure, Table, read_block
from prlnumba.report.figures import figure_svg
from prlnumba.report.page import read_results
from prlnumba.support.storage import PathLike, write_bytes


def export_report(results: PathLike, folder: PathLike) -> list[Path]:
    """Write each figure of a results.json as SVG and each table as Markdown, named by title."""
    fields = read_results(results)
    files = {}
    try:
        for block in map(read_block, fields["report"]):
            if isinstance(block, Figure):
                files[Path(folder, f"{_slug(block.title)}.svg")] = figure_svg(block)
            elif isinstance(block, Table):
                files[Path(folder, f"{_slug(block.title)}.md")] = _markdown(block).encode()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{results}: a field is missing or malformed: {error}") from error
    for path, content in files.items():
        write_bytes(path, content)
    return list(files)


def _slug(title: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", title.lower().replace("'", "")))


def _markdown(table: Table) -> str:
    rule = ["---", *["---:"] * (len(table.columns) - 1)]
    rows = [
        [cell.replace("|", r"\|") for cell in row] for row in (table.columns, rule, *table.rows)
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
