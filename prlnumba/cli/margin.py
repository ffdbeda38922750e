"""`prlnumba margin`."""

import argparse
import cmath
from typing import Any

from prlnumba.cli.shared import add_grid, add_outputs, report_margin


def register(commands: Any) -> None:
    margin = commands.add_parser("margin", help="how much more load a grid can carry")
    margin.set_defaults(command=_margin)
    add_grid(margin)
    add_outputs(margin)
    margin.add_argument(
        "--q-limits", action="store_true", help="keep to the generators' reactive limits"
    )
    direction = margin.add_mutually_exclusive_group()
    direction.add_argument(
        "--load",
        action="append",
        type=_demand,
        metavar="BUS=MW[,MVAR]",
        help="add only this demand for each unit of the factor; may be repeated",
    )
    direction.add_argument(
        "--towards", metavar="GRID", help="the same grid as it is at the factor 2"
    )
    job = margin.add_mutually_exclusive_group()
    job.add_argument("--prove", action="store_true", help="prove a bracket round the factor")
    job.add_argument("--outages", action="store_true", help="rank every single-branch outage")
    margin.add_argument(
        "--budget",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for the proof, and for finding the branches (default: 60)",
    )


def _demand(text: str) -> tuple[str, complex]:
    bus, _, amounts = text.rpartition("=")
    try:
        if bus and cmath.isfinite(more := complex(*map(float, amounts.split(",")))):
            return bus, more
    except (ValueError, TypeError):
        pass
    raise argparse.ArgumentTypeError(f"must be as in 5=100 or 5=100,30; got {text!r}")


def _margin(options: argparse.Namespace) -> int:
    from prlnumba.network.margins.loadability import loadability
    from prlnumba.network.margins.screens import screen_outages

    direction = options.towards
    if options.load:
        direction = {
            bus: sum(more for other, more in options.load if other == bus)
            for bus, _ in options.load
        }
    common: dict[str, Any] = {
        "direction": direction,
        "q_limits": options.q_limits,
        "progress": True,
    }
    if options.outages:
        return report_margin(
            options, [options.towards], lambda: screen_outages(options.file, **common)
        )
    common |= {"prove": options.prove, "budget": options.budget}
    return report_margin(options, [options.towards], lambda: loadability(options.file, **common))
