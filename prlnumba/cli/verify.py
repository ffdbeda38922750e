"""`prlnumba verify`."""

import argparse
from typing import Any

from prlnumba.cli.shared import say


def register(commands: Any) -> None:
    verify = commands.add_parser(
        "verify", help="prove a stored result again; exit 0 only if it holds"
    )
    verify.set_defaults(command=_verify)
    verify.add_argument("file", metavar="FILE", help="a result from solve --json")


def _verify(options: argparse.Namespace) -> int:
    from prlnumba.report.verification import verify

    verdict = verify(options.file)
    if not verdict.holds:
        say(f"{options.file} does NOT hold: {verdict.message}")
        return 1
    print(f"{options.file} holds: {verdict.message}")
    return 0
