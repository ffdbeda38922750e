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
    from prlnumba.network.verification import verify_network_result
    from prlnumba.roots.verification import verify_system_result
    from prlnumba.support.storage import check_stamp, read_json
    from prlnumba.systems.files import RESULT_VERSION

    fields = read_json(options.file)
    check_stamp(options.file, fields if isinstance(fields, dict) else {}, "result", RESULT_VERSION)
    verify = verify_network_result if "network" in fields else verify_system_result
    verdict = verify(options.file, fields)
    if not verdict.holds:
        say(f"{options.file} does NOT hold: {verdict.message}")
        return 1
    print(f"{options.file} holds: {verdict.message}")
    return 0
