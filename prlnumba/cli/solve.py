"""`prlnumba solve`."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prlnumba.cli.shared import add_source, load, say

if TYPE_CHECKING:
    from prlnumba.network.model import Network
    from prlnumba.network.operating import OperatingPoints
    from prlnumba.systems.quadrics import QuadricSystem

_MOST_VOLTAGES = 150_000


def register(commands: Any) -> None:
    solve = commands.add_parser("solve", help="find, and prove, every real solution")
    solve.set_defaults(command=_solve)
    printed = solve.add_mutually_exclusive_group()
    printed.add_argument(
        "--json", action="store_true", help="print a result file, which verify can check"
    )
    printed.add_argument("--csv", action="store_true", help="print the solutions as CSV")
    solve.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="PATH",
        help="also write .json, .csv or, for a grid, .html; may be repeated",
    )
    solve.add_argument("--all", action="store_true", help="list every solution, however many")
    solve.add_argument(
        "--index-one",
        choices=("swing", "voltage"),
        help="list a grid's normal point, then those whose index of this kind is 1, nearest first",
    )
    solve.add_argument(
        "--method",
        choices=("auto", "homotopy", "tracing"),
        default="auto",
        help="homotopy finds all, and tracing a proved lower bound; auto picks by size",
    )
    solve.add_argument(
        "--budget",
        type=float,
        default=600.0,
        metavar="SECONDS",
        help="the most that tracing takes, or inf (default: 600)",
    )
    solve.add_argument(
        "--checkpoint", metavar="PATH", help="tracing saves its work here, and resumes from it"
    )
    solve.add_argument("--seed", type=int, default=0, help="default: 0")
    add_source(solve)


def _solve(options: argparse.Namespace) -> int:
    from prlnumba.network.model import Network
    from prlnumba.report.solutions.text import solutions_text, statement
    from prlnumba.support.storage import write_text

    subject = load(options)
    suffixes = (".json", ".csv", ".html") if isinstance(subject, Network) else (".json", ".csv")
    for path in map(Path, options.output):
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{path}: --output must end in {', '.join(suffixes)} for this input")
        if path.resolve() == Path(options.file).resolve():
            raise ValueError(f"{path}: --output would replace the input file")
    if options.index_one and not isinstance(subject, Network):
        raise ValueError("--index-one applies only to a grid")
    if options.checkpoint and Path(options.checkpoint).resolve() in [
        Path(path).resolve() for path in options.output
    ]:
        raise ValueError(f"{options.checkpoint}: --output would replace the checkpoint")
    result, status = _result(subject, options)
    try:
        for path in map(Path, options.output):
            write_text(path, _formatted(result, path.suffix.lower()))
    finally:
        # A file that cannot be written must not cost the user the result.
        if options.json or options.csv:
            print(_formatted(result, ".json" if options.json else ".csv"), end="")
            if options.csv or not result["complete"]:
                say(statement(result))
        else:
            print(solutions_text(result, options.all))
    return status


def _result(
    subject: "QuadricSystem | Network", options: argparse.Namespace
) -> tuple[dict[str, Any], int]:
    from prlnumba.network.model import Network
    from prlnumba.network.operating import operating_points
    from prlnumba.network.results import network_result
    from prlnumba.roots.results import system_result
    from prlnumba.roots.solver import solve
    from prlnumba.support.progress import Interrupted

    solver: Any = operating_points if isinstance(subject, Network) else solve
    settings = {key: getattr(options, key) for key in ("method", "seed", "budget", "checkpoint")}
    try:
        found, status = solver(subject, **settings, progress=True), 0
    except Interrupted as stop:
        found, status = stop.partial, 130
    if not isinstance(subject, Network):
        return system_result(subject, found), status
    return network_result(found, *_listed(found, options)), status


def _listed(points: "OperatingPoints", options: argparse.Namespace) -> tuple[Any, str]:
    """The rows to list, or None for all. A large grid has too many to work out and to store."""
    import numpy as np

    from prlnumba.report.solutions.text import MOST_ROWS

    is_stored = options.json or options.csv or options.output
    most = _MOST_VOLTAGES // len(points.bus_ids) if is_stored else MOST_ROWS
    most = max(points.n_real, 2) if options.all else most
    if options.index_one and points.n_real:
        normal = points.normal or 0
        rows = points.index_one(options.index_one, limit=most - 1, progress=True)
        is_cut, rows = len(rows) == most - 1, rows[rows != normal]
        which = f"the {len(rows):,} nearest" if is_cut else f"all {len(rows):,} found"
        chosen_as = (
            f"the normal point and then {which} of {options.index_one} index 1, nearest first,"
        )
        return np.append(normal, rows), chosen_as
    if points.method != "tracing" or points.n_real <= most:
        return None, ""
    return np.arange(most), f"the {most:,} of highest voltage (--all lifts this)"


def _formatted(result: dict[str, Any], suffix: str) -> str:
    if suffix == ".html":
        from prlnumba.report.solutions.network_page import network_page

        return network_page(result)
    from prlnumba.report.solutions.text import solutions_csv

    return (
        json.dumps(result, allow_nan=False) + "\n" if suffix == ".json" else solutions_csv(result)
    )
