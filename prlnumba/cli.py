"""The prlnumba command: solve, verify, ascend and export.

Exit status: 0 for success, 1 if a result does not hold or a file cannot be written, 2 for bad
input, 130 after Ctrl-C.
"""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prlnumba import __version__

if TYPE_CHECKING:
    from prlnumba.network.model import Network
    from prlnumba.network.operating import OperatingPoints
    from prlnumba.systems.quadrics import QuadricSystem

# Commands import what they need when they run, so that --help does not wait for Numba.

_SOURCE = (
    "a grid (.m, .mat, .json, .csv, or a name such as case9 or cycle6) or a system of quadrics "
    "(.npy, .npz, .json)"
)
_MOST_VOLTAGES = 150_000


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = options.command(options)
        sys.stdout.flush()
    except ValueError as error:
        _say(f"error: {error}")
        return 2
    except BrokenPipeError:
        # The reader left early, as `head` does; Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:
        _say(f"error: {getattr(error, 'strerror', None) or 'out of memory'}")
        return 1
    except (KeyboardInterrupt, SystemError) as error:
        from prlnumba.support.progress import is_interrupt

        if not is_interrupt(error):
            raise
        _say("interrupted before any solution was found")
        return 130
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="prlnumba",
        description="Every real solution of a power network or of quadratic equations.",
    )
    parser.add_argument("--version", action="version", version=f"prlnumba {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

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

    verify = commands.add_parser(
        "verify", help="prove a stored result again; exit 0 only if it holds"
    )
    verify.set_defaults(command=_verify)
    verify.add_argument("file", metavar="FILE", help="a result from solve --json")

    ascend = commands.add_parser(
        "ascend", help="move towards more real solutions, by a trained policy or the fixed rule"
    )
    ascend.set_defaults(command=_ascend)
    ascend.add_argument(
        "-o", "--output", required=True, metavar="PATH", help=".json or, for a system, .npz"
    )
    ascend.add_argument("--policy", metavar="MODEL", help="model.pt of a run with agent=guided")
    ascend.add_argument("--steps", type=int, default=20, help="default: 20")
    ascend.add_argument(
        "--cap", type=float, default=0.01, help="the most an entry moves in a step (default: 0.01)"
    )
    ascend.add_argument("--samples", type=int, help="for each solver-free gradient")
    ascend.add_argument("--seed", type=int, default=0, help="default: 0")

    export = commands.add_parser("export", help="print the equations as input for another solver")
    export.set_defaults(command=_export)
    export.add_argument(
        "--to",
        required=True,
        choices=("phcpack", "julia"),
        help="julia is a script for HomotopyContinuation.jl",
    )

    for command in (solve, ascend, export):
        command.add_argument("file", metavar="FILE", help=_SOURCE)
        command.add_argument("--index", type=int, help="which of a stack of systems, from 0")
    return parser


def _say(message: str) -> None:
    print(f"prlnumba: {message}", file=sys.stderr)


def _load(options: argparse.Namespace) -> "QuadricSystem | Network":
    from prlnumba.network.io.loading import load_system_or_network

    return load_system_or_network(options.file, options.index)


def _solve(options: argparse.Namespace) -> int:
    from prlnumba.network.model import Network
    from prlnumba.report.solutions.text import solutions_text, statement
    from prlnumba.support.storage import write_text

    subject = _load(options)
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
                _say(statement(result))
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

    from prlnumba.network.stability.nearest import normal_point
    from prlnumba.report.solutions.text import MOST_ROWS

    is_stored = options.json or options.csv or options.output
    most = _MOST_VOLTAGES // len(points.bus_ids) if is_stored else MOST_ROWS
    most = max(points.n_real, 2) if options.all else most
    if options.index_one and points.n_real:
        normal = normal_point(points.network, points.voltages)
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


def _verify(options: argparse.Namespace) -> int:
    from prlnumba.network.results import verify_network_result
    from prlnumba.roots.results import verify_system_result
    from prlnumba.support.storage import check_stamp, read_json
    from prlnumba.systems.files import RESULT_VERSION

    fields = read_json(options.file)
    check_stamp(options.file, fields if isinstance(fields, dict) else {}, "result", RESULT_VERSION)
    verify = verify_network_result if "network" in fields else verify_system_result
    verdict = verify(options.file, fields)
    if not verdict.holds:
        _say(f"{options.file} does NOT hold: {verdict.message}")
        return 1
    print(f"{options.file} holds: {verdict.message}")
    return 0


def _ascend(options: argparse.Namespace) -> int:
    from prlnumba.network.model import Network
    from prlnumba.search.ascend import ascend
    from prlnumba.support.progress import Interrupted
    from prlnumba.support.storage import write_json
    from prlnumba.systems.files import save_system

    start, path, policy = _load(options), Path(options.output), None
    suffixes = (".json",) if isinstance(start, Network) else (".json", ".npz")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: --output must end in {', '.join(suffixes)} for this input")
    if path.resolve() == Path(options.file).resolve():
        raise ValueError(f"{path}: --output would replace the input file")
    if options.policy is not None:
        from prlnumba.rl.agents.model import load_guided_policy

        policy = load_guided_policy(options.policy)
    settings = {key: getattr(options, key) for key in ("steps", "cap", "samples", "seed")}
    try:
        summit, status = ascend(start, policy=policy, **settings), 0
    except Interrupted as stop:
        if stop.partial is None:
            raise
        summit, status = stop.partial, 130
    if isinstance(start, Network):
        write_json(path, summit.best.to_dict())
    else:
        save_system(path, summit.best)
    if summit.n_real is None:
        print("No solver was used, so nothing was counted.")
    else:
        bound = "" if summit.complete else "at least "
        print(
            f"Real solutions: {summit.history[0]} found at the start, {bound}{summit.n_real} now."
        )
    print(f"Wrote {path}. To count and prove its solutions: prlnumba solve {path}")
    return status


def _export(options: argparse.Namespace) -> int:
    from prlnumba.network.equations import NetworkSystem
    from prlnumba.network.model import Network
    from prlnumba.systems.export import EXPORTS

    subject = _load(options)
    system = NetworkSystem(subject) if isinstance(subject, Network) else subject
    print(EXPORTS[options.to](system), end="")
    return 0


if __name__ == "__main__":
    sys.exit(main())
