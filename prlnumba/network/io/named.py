"""Networks that need no file."""

import hashlib
import importlib
import itertools
import re

from prlnumba.network.elements import check_size
from prlnumba.network.io.graphs import lossless_network
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.case import network_from_tables
from prlnumba.network.model import Network

PYPOWER_CASES = (
    *("case4gs", "case6ww", "case9", "case9Q", "case9target", "case14", "case24_ieee_rts"),
    *("case30", "case30Q", "case30pwl", "case39", "case57", "case118", "case300"),
)
KNOWN_NAMES = f"pathN, cycleN, starN, completeN (as in cycle6), paper3, {', '.join(PYPOWER_CASES)}"

_GRAPH = re.compile(r"(path|cycle|star|complete)([0-9]{1,18})")


def named_network(name: str, notes: Notes) -> Network | None:
    """The network of this name, in any letter case, or None."""
    name = name.strip().lower()
    if name == "paper3":
        # The paper's example leaves its four parameters as symbols.
        return lossless_network(
            name, range(3), [(0, 1), (1, 2)], [1.5, 1.0], injections=[0.0, 0.5, -0.25]
        )
    if match := _GRAPH.fullmatch(name):
        return _graph(match[1], int(match[2]))
    for case in PYPOWER_CASES:
        if name == case.lower():
            tables = getattr(importlib.import_module(f"pypower.{case}"), case)()
            return network_from_tables(tables, name=case, source=case, notes=notes)
    return None


def _graph(family: str, n: int) -> Network:
    fewest = 3 if family == "cycle" else 2
    if n < fewest:
        raise ValueError(f"{family}{n}: a {family} network needs at least {fewest} buses")
    check_size(n, n * (n - 1) // 2 if family == "complete" else n)
    if family == "complete":
        edges = list(itertools.combinations(range(n), 2))
    elif family == "star":
        edges = [(0, k) for k in range(1, n)]
    else:
        edges = [*itertools.pairwise(range(n)), *([(0, n - 1)] if family == "cycle" else [])]
    susceptances = [_generic_susceptance(*edge) for edge in edges]
    return lossless_network(f"{family}{n}", range(n), edges, susceptances)


def _generic_susceptance(one: int, other: int) -> float:
    """In [0.5, 1.5). Equal values would give curves of solutions; a hash never changes."""
    digest = hashlib.sha256(f"{one}-{other}".encode()).digest()
    return (500_000 + int.from_bytes(digest[:8], "big") % 1_000_000) / 1_000_000
