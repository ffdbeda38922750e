"""The prlnumba command: a file for each of solve, verify, margin, fault, ascend and export.

Exit status: 0 for success, 1 if a result does not hold or a file cannot be written, 2 for bad
input, 130 after Ctrl-C. Commands import what they need when they run, so that --help does not wait
for Numba.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from prlnumba import __version__
from prlnumba.cli import ascend, export, fault, margin, solve, verify
from prlnumba.cli.shared import say

_EXAMPLES = """\
examples:
  prlnumba solve case9 -o r.json -o r.html    every operating point of a grid
  prlnumba verify r.json                      prove that result again
  prlnumba margin case14 --q-limits           how much more load it can carry
  prlnumba fault case9 --bus 8 --trip 8 9     how long that fault may last

Training an agent, and the other experiments, have a command of their own:
  python -m prlnumba.run                      train, evaluate and report
  python -m prlnumba.run env.n=6 agent.L=10   the same, with other settings
  python -m prlnumba.run --help               every setting"""


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status = options.command(options)
        sys.stdout.flush()
    except ValueError as error:
        say(f"error: {error}")
        return 2
    except BrokenPipeError:
        # The reader left early, as `head` does; Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, MemoryError) as error:
        say(f"error: {getattr(error, 'strerror', None) or 'out of memory'}")
        return 1
    except (KeyboardInterrupt, SystemError) as error:
        from prlnumba.support.progress import is_interrupt

        if not is_interrupt(error):
            raise
        say("interrupted before any solution was found")
        return 130
    return status


def command() -> int:
    """`main` as a whole process."""
    # Loading Numba makes many objects and little garbage. Searching them costs a sixth of a run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    return main()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="prlnumba",
        description="Every real solution of a power network or of quadratic equations.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"prlnumba {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solve, verify, margin, fault, ascend, export):
        module.register(commands)
    return parser
