"""A report's figures and tables as files of their own, for use in other documents."""

import re
from pathlib import Path

from prlnumba.report.blocks import Figure, Table, read_block
from prlnumba.report.figures import figure_svg
from prlnumba.report.page import read_results, reading_fields
from prlnumba.support.storage import PathLike, write_bytes


def export_report(results: PathLike, folder: PathLike) -> list[Path]:
    """Write each figure of a run's report as SVG, and each table as Markdown.

    Parameters
    ----------
    results : path
        The results.json that `python -m prlnumba.run` wrote.
    folder : path
        Where the files go. It is made if need be.

    Returns
    -------
    list of Path
        The files, each named after its title, in the report's order.

    Raises
    ------
    FileFormatError
        If the file is damaged, or is not a run's results.

    Examples
    --------
    >>> import subprocess, sys
    >>> settings = ["experiment=batch", "env.n=3", "experiment.systems=5", "hydra.run.dir=run"]
    >>> _ = subprocess.run([sys.executable, "-m", "prlnumba.run", *settings], check=True)
    >>> [path.name for path in export_report("run/results.json", "parts")]
    ['real-solutions-in-each-batch.md', 'distribution-of-the-count.svg']
    """
    fields = read_results(results)
    files = {}
    with reading_fields(results):
        for block in map(read_block, fields["report"]):
            if isinstance(block, Figure):
                files[Path(folder, f"{_slug(block.title)}.svg")] = figure_svg(block)
            elif isinstance(block, Table):
                files[Path(folder, f"{_slug(block.title)}.md")] = _markdown(block).encode()
    for path, content in files.items():
        write_bytes(path, content)
    return list(files)


def _slug(title: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", title.lower().replace("'", "")))


def _markdown(table: Table) -> str:
    rule = ["---", *["---:"] * (len(table.columns) - 1)]
    rows = [table.columns, rule, *table.rows]
    if table.notes:
        notes = ["What it is", "---", *table.notes]
        rows = [[*row, note] for row, note in zip(rows, notes, strict=True)]
    rows = [[cell.replace("|", r"\|") for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
