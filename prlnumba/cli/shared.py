"""What the commands have in common: their input and output files, and how they speak."""

import argparse
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prlnumba.network.model import Network
    from prlnumba.systems.files import AnySystem

_GRID = "a grid (.m, .mat, .raw, .json, .csv, or a name such as case9 or cycle6)"
_SOURCE = f"{_GRID}, quadrics (.npy, .npz, .json) or polynomials (.phc, .poly, .json)"


def add_source(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help=_SOURCE)
    command.add_argument("--index", type=int, help="which of a stack of systems, from 0")


def say(message: str) -> None:
    print(f"prlnumba: {message}", file=sys.stderr)


def load(options: argparse.Namespace) -> "AnySystem | Network":
    from prlnumba.network.io.loading import load_system_or_network

    return load_system_or_network(options.file, options.index)


def add_grid(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="GRID", help=_GRID)


def add_outputs(command: argparse.ArgumentParser, json_is: str = "the result as JSON") -> None:
    printed = command.add_mutually_exclusive_group()
    printed.add_argument("--json", action="store_true", help=f"print {json_is}")
    printed.add_argument("--csv", action="store_true", help="print its table as CSV")
    command.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="PATH",
        help="also write .json, .csv or, for a grid, .html; may be repeated",
    )
    command.add_argument("--all", action="store_true", help="list every row, however many")


def output_files(
    options: argparse.Namespace, inputs: Iterable[str | None], is_grid: bool
) -> dict[Path, str]:
    """Each with its format."""
    from prlnumba.report.solutions.outputs import format_of

    files = {Path(path): format_of(path, "--output", is_grid=is_grid) for path in options.output}
    for path in files:
        if path.resolve() in [Path(each).resolve() for each in inputs if each]:
            raise ValueError(f"{path}: --output would replace the input file")
    return files


def printed_format(options: argparse.Namespace) -> str:
    return "json" if options.json else "csv" if options.csv else "text"


def report_margin(
    options: argparse.Namespace, inputs: Iterable[str | None], find: Callable[[], Any]
) -> int:
    from prlnumba.report.margins.outputs import rendered_margin
    from prlnumba.support.progress import Interrupted
    from prlnumba.support.storage import write_text

    files, status = output_files(options, [options.file, *inputs], True), 0
    try:
        margin = find()
    except Interrupted as stop:
        margin, status = stop.partial, 130
    # It comes first, as a page takes longer, and a file may not be writable.
    print(rendered_margin(margin, printed_format(options), options.all), end="", flush=True)
    for path, to in files.items():
        write_text(path, rendered_margin(margin, to))
    return status
