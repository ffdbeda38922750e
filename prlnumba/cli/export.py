"""`prlnumba export`."""

import argparse
from typing import Any

from prlnumba.cli.shared import add_source, load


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
    from prlnumba.network.system import NetworkSystem
    from prlnumba.systems.export import EXPORTS

    subject = load(options)
    system = NetworkSystem(subject) if isinstance(subject, Network) else subject
    print(EXPORTS[options.to](system), end="")
    return 0
