"""`prlnumba export`."""

import argparse
from typing import Any

from prlnumba.cli.shared import add_source, load, say


def register(commands: Any) -> None:
    export = commands.add_parser("export", help="print the equations as input for another solver")
    export.set_defaults(command=_export)
    export.add_argument(
        "--to",
        required=True,
        choices=("phcpack", "julia"),
        help="julia is a script for HomotopyContinuation.jl",
    )
    add_source(export)


def _export(options: argparse.Namespace) -> int:
    from prlnumba.network.model import Network
    from prlnumba.report.solutions.outputs import export_system

    subject = load(options)
    print(export_system(subject, options.to), end="")
    if isinstance(subject, Network):
        say("these equations have twice as many real roots as the grid has operating points")
    return 0
