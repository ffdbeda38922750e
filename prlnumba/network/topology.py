"""What the number of complex roots depends on: the graph and the kinds of its buses."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.polytope import TIED, TOO_MANY, vertex_trees
from prlnumba.network.circuit import Circuit
from prlnumba.network.elements import PQ, SLACK
from prlnumba.network.model import Network

MAX_PATHS = 1_000_000
# Even a tree of N buses has 2^(N−1) roots.
MAX_HOMOTOPY_BUSES = MAX_PATHS.bit_length()
_FEW_PATHS = 10_000


class Cells(NamedTuple):
    lengths: NDArray  # of the arcs
    trees: NDArray  # one row for each simplex: its arcs, as the bits of int64 words


@dataclass(frozen=True)
class Topology:
    kinds: tuple[int, ...]
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, network: Network) -> "Topology":
        circuit = Circuit(network)
        return cls.of_pairs(circuit.kinds, np.array(np.nonzero(circuit.linked())))

    @classmethod
    def of_pairs(cls, kinds: NDArray, pairs: NDArray) -> "Topology":
        """From the rows and columns of the admittances, in order."""
        return cls(tuple(kinds.tolist()), tuple((a, b) for a, b in pairs.T.tolist() if a < b))

    def nodes(self) -> tuple[NDArray, NDArray]:
        """The node of each bus's V, and of its conjugate. The slack is node 0."""
        kinds = np.array(self.kinds)
        voltage = (np.arange(len(kinds)) - np.argmax(kinds == SLACK)) % len(kinds)
        return voltage, np.where(kinds == PQ, len(kinds) + np.cumsum(kinds == PQ) - 1, voltage)

    def monomials(self) -> NDArray:
        """The pairs (k, m) for which V_k·conj(V_m) varies and appears in the equations."""
        loops = [(k, k) for k, kind in enumerate(self.kinds) if kind == PQ]
        return np.array([*self.edges, *((b, a) for a, b in self.edges), *loops], int).reshape(-1, 2)

    def arcs(self) -> tuple[NDArray, NDArray]:
        """Tails and heads: one arc for each monomial."""
        (voltage, conjugate), pairs = self.nodes(), self.monomials()
        return voltage[pairs[:, 0]], conjugate[pairs[:, 1]]

    def can_be_cut_by(self, buses: NDArray) -> bool:
        """Whether taking out some of the buses in this mask can part another from the slack."""
        reached = np.array(self.kinds) == SLACK
        tails, heads = self.monomials().T
        for _ in self.kinds:
            reached[heads[(reached & ~buses)[tails]]] = True
        return not reached.all()

    def bound_covers(self, voltage_is_nonzero: NDArray, conjugate_is_nonzero: NDArray) -> bool:
        """Whether the monomials still fix a root at which some V_k or conjugates are zero.

        Only then does it use up one of the graph's bound, with no curve of roots hidden behind it.
        """
        (voltage, conjugate), (tails, heads) = self.nodes(), self.arcs()
        nonzero = np.ones(max(voltage.max(), conjugate.max()) + 1, bool)
        nonzero[voltage[~voltage_is_nonzero & (voltage != conjugate)]] = False
        nonzero[conjugate[~conjugate_is_nonzero & (voltage != conjugate)]] = False
        fixed = np.arange(len(nonzero)) == 0
        for _ in nonzero:
            fixed[heads[(fixed & nonzero)[tails]]] = True
            fixed[tails[(fixed & nonzero)[heads]]] = True
        return bool(fixed.all())


@lru_cache(maxsize=256)
def generic_root_count(topology: Topology, limit: int = MAX_PATHS) -> int | None:
    """The complex roots at generic parameters, or None if there are more than `limit`.

    No parameters give more isolated roots. With V and its conjugate as separate unknowns, each
    monomial is a ratio of two nodes, so an arc of a directed graph; a PQ bus is two nodes and
    any other bus one. Kushnirenko's bound is the volume of the hull of the arcs and the origin,
    which has a triangulation into unit simplices, one for each vertex counted here.
    """
    if len(topology.kinds) == 1:
        return 1
    if len(topology.kinds) > limit.bit_length():
        return None
    # Most graphs are small, and the table for the full limit takes a while to clear.
    if limit > _FEW_PATHS and (count := generic_root_count(topology, _FEW_PATHS)):
        return count
    cells = triangulation(topology, np.random.default_rng(0), limit)
    return len(cells.trees) if cells else None


def triangulation(topology: Topology, rng: np.random.Generator, limit: int) -> Cells | None:
    """A random one of those triangulations, or None if it has more than `limit` simplices."""
    tails, heads = topology.arcs()
    count = TIED
    while count == TIED:
        # Nearly equal lengths put the origin in every simplex.
        lengths = 2**55 + rng.integers(2**49, size=len(tails))
        count, trees = vertex_trees(
            tails, heads, lengths, _first_tree(tails, heads, lengths), limit
        )
    return None if count == TOO_MANY else Cells(lengths / 2**55, trees[:count])


def _first_tree(tails: NDArray, heads: NDArray, lengths: NDArray) -> NDArray:
    """Moves the nodes not yet joined, all together, until the nearest arc to them is tight."""
    nodes = max(tails.max(), heads.max()) + 1
    joined, potential, tree = np.arange(nodes) == 0, np.zeros(nodes, np.int64), []
    while not joined.all():
        slack = lengths - potential[tails] + potential[heads]
        crossing = np.flatnonzero(joined[tails] != joined[heads])
        arc = crossing[slack[crossing].argmin()]
        potential[~joined] += slack[arc] if joined[heads[arc]] else -slack[arc]
        joined[[tails[arc], heads[arc]]] = True
        tree.append(arc)
    return np.array(tree)
