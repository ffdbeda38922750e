"""`prlnumba solve`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prlnumba.cli.shared import add_outputs, add_source, load, output_files, printed_format, say

if TYPE_CHECKING:
    from prlnumba.network.model import Network
    from prlnumba.systems.files import AnySystem


_FOR_GRIDS = ("q_limits", "vmin", "vmax", "max_angle")


def register(commands: Any) -> None:
    solve = commands.add_parser("solve", help="find, and prove, every real solution")
    solve.set_defaults(command=_solve)
    add_outputs(solve, "a result file, which verify can check")
    solve.add_argument(
        "--index-one",
        choices=("swing", "voltage"),
        help="list a grid's normal point, then those whose index of this kind is 1, nearest first",
    )
    solve.add_argument(
        "--q-limits",
        action="store_true",
        help="find the points that obey the generators' reactive limits",
    )
    solve.add_argument(
        "--method",
        choices=("auto", "homotopy", "tracing", "subdivision"),
        default="auto",
        help="homotopy finds all, and tracing a proved lower bound; subdivision proves that a grid "
        "has no other point; auto picks by size",
    )
    for flag, unit, text in (
        ("--vmin", "PU", "every |V| at least this"),
        ("--vmax", "PU", "every |V| at most this"),
        ("--max-angle", "DEGREES", "at most this across each branch"),
    ):
        solve.add_argument(flag, type=float, metavar=unit, help=f"only a grid's points with {text}")
    solve.add_argument(
        "--budget",
        type=float,
        default=600.0,
        metavar="SECONDS",
        help="the most that tracing and subdivision take, or inf (default: 600)",
    )
    solve.add_argument(
        "--checkpoint", metavar="PATH", help="save long work here, and resume from it"
    )
    solve.add_argument("--seed", type=int, default=0, help="default: 0")
    add_source(solve)


def _solve(options: argparse.Namespace) -> int:
    from prlnumba.network.model import Network
    from prlnumba.report.solutions.outputs import rendered, result_fields, write_result
    from prlnumba.report.solutions.verdicts import statement

    subject = load(options)
    is_grid = isinstance(subject, Network)
    files = output_files(options, [options.file], is_grid)
    if options.method == "subdivision" and not is_grid:
        raise ValueError("--method subdivision applies only to a grid")
    for flag in ("index_one", *_FOR_GRIDS):
        if getattr(options, flag) and not is_grid:
            raise ValueError(f"--{flag.replace('_', '-')} applies only to a grid")
    if options.checkpoint and Path(options.checkpoint).resolve() in map(Path.resolve, files):
        raise ValueError(f"{options.checkpoint}: --output would replace the checkpoint")
    found, status = _found(subject, options)
    printed = printed_format(options)
    is_stored = bool(files) or printed != "text"
    result = result_fields(
        found, options.index_one, options.all, is_stored=is_stored, progress=True
    )
    try:
        for path, to in files.items():
            write_result(path, result, to)
    finally:
        # A file that cannot be written must not cost the user the result.
        print(rendered(result, printed, options.all), end="")
        if options.csv or (options.json and not result["complete"]):
            say(statement(result))
    return status


def _found(subject: "AnySystem | Network", options: argparse.Namespace) -> tuple[Any, int]:
    from prlnumba.network.model import Network
    from prlnumba.network.points.solving import operating_points
    from prlnumba.roots.solver import solve
    from prlnumba.support.progress import Interrupted

    solver: Any = operating_points if isinstance(subject, Network) else solve
    settings = {key: getattr(options, key) for key in ("method", "seed", "budget", "checkpoint")}
    settings |= {key: getattr(options, key) for key in _FOR_GRIDS if isinstance(subject, Network)}
    try:
        return solver(subject, **settings, progress=True), 0
    except Interrupted as stop:
        return stop.partial, 130
