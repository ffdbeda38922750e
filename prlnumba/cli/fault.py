"""`prlnumba fault`."""

import argparse
from typing import Any

from prlnumba.cli.shared import add_grid, add_outputs, report_margin


def register(commands: Any) -> None:
    fault = commands.add_parser(
        "fault", help="how long a fault may last; with no --bus, every line fault"
    )
    fault.set_defaults(command=_fault)
    add_grid(fault)
    add_outputs(fault)
    fault.add_argument(
        "--machines",
        metavar="FILE",
        help="a .csv of bus, H, xd and D, or a RAW grid's .dyr; case9 and case39 need none",
    )
    one = fault.add_mutually_exclusive_group()
    one.add_argument("--bus", help="where the fault is")
    one.add_argument(
        "--energy", action="store_true", help="in a screen, give the times by energy too"
    )
    fault.add_argument(
        "--trip",
        nargs="+",
        metavar="BUS",
        help="the two ends of the branch that is opened, and perhaps its circuit",
    )
    fault.add_argument("--frequency", type=float, default=60.0, metavar="HZ", help="default: 60")
    fault.add_argument(
        "--horizon",
        type=float,
        default=5.0,
        metavar="SECONDS",
        help="simulated after clearing (default: 5)",
    )
    fault.add_argument(
        "--method",
        choices=("auto", "homotopy", "tracing"),
        default="auto",
        help="for the equilibria: homotopy finds all, for up to 10 machines",
    )
    fault.add_argument(
        "--budget",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="the most that tracing takes (default: 60)",
    )
    fault.add_argument("--seed", type=int, default=0, help="default: 0")


def _fault(options: argparse.Namespace) -> int:
    from prlnumba.network.margins.screens import screen_faults
    from prlnumba.network.margins.transient import transient_stability

    given, trip = (options.file, options.machines), options.trip
    common = {
        key: getattr(options, key) for key in ("frequency", "horizon", "method", "budget", "seed")
    }
    if options.bus is None:
        if trip:
            raise ValueError("--trip needs --bus, where the fault is")
        return report_margin(
            options,
            given,
            lambda: screen_faults(*given, energy=options.energy, progress=True, **common),
        )
    if trip and len(trip) == 3 and trip[2].isdecimal():
        trip = [*trip[:2], int(trip[2])]
    return report_margin(
        options,
        given,
        lambda: transient_stability(
            *given, fault_bus=options.bus, trip=trip, progress=True, **common
        ),
    )
