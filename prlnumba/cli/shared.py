"""What the commands have in common: their input file, and how they speak."""

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from prlnumba.network.model import Network
    from prlnumba.systems.quadrics import QuadricSystem

_SOURCE = (
    "a grid (.m, .mat, .raw, .json, .csv, or a name such as case9 or cycle6) or a system of "
    "quadrics (.npy, .npz, .json)"
)


def add_source(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help=_SOURCE)
    command.add_argument("--index", type=int, help="which of a stack of systems, from 0")


def say(message: str) -> None:
    print(f"prlnumba: {message}", file=sys.stderr)


def load(options: argparse.Namespace) -> "QuadricSystem | Network":
    from prlnumba.network.io.loading import load_system_or_network

    return load_system_or_network(options.file, options.index)
