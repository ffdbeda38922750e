"""All roots of one random network on a given graph, from which any other on it is solved.

They come from a polyhedral homotopy. Each simplex of the graph's triangulation is a spanning
tree; with only that tree's terms the equations are linear in them, and have one root.
"""

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.homotopies import LOG_SCALE, Polyhedral
from prlnumba.kernels.paths.tracker import Control, track_paths
from prlnumba.network.elements import PQ
from prlnumba.network.equations import as_projective, positions, power_forms, right_sides
from prlnumba.network.topology import Topology, generic_root_count, triangulation
from prlnumba.roots.homotopy.ends import Ends, Status, cluster_labels
from prlnumba.roots.homotopy.paths import DOUBLE_CHECK, EXTENDED_CHECK, record_regular
from prlnumba.roots.homotopy.starts import Start
from prlnumba.roots.projective import kernel_forms
from prlnumba.support.checks import Complexes
from prlnumba.support.progress import progress_bar
from prlnumba.support.threads import serial_blas
from prlnumba.systems.quadrics import QuadricSystem

_ROUNDS, _IDLE_ROUNDS = 12, 2
_KEPT_STARTS = 12
_PATHS_AT_ONCE = 2**12
# A term is negligible at the start once its logarithm has fallen by this much.
_FADED = 20.0
_CONTROL = Control(0.02, 0.03, 0.01, 5e-5, 1e-5, 1e-7, 1500.0)

_starts: dict[tuple[Topology, int], Start] = {}


def generic_start(topology: Topology, progress: bool = False, variant: int = 0) -> Start:
    """Kept for the graphs used most recently. Each `variant` is an independent network."""
    key = topology, variant
    _starts[key] = start = _starts.pop(key, None) or _solve_generic(topology, progress, variant)
    for old in list(_starts)[:-_KEPT_STARTS]:
        del _starts[old]
    return start


def _solve_generic(topology: Topology, progress: bool, variant: int) -> Start:
    count, rng = generic_root_count(topology) or 0, np.random.default_rng(variant)
    network = _GenericNetwork(topology, rng)
    points, idle = np.empty((0, network.system.n), complex), 0
    with serial_blas(), progress_bar("generic roots", 0, unit="path", show=progress) as bar:
        # A root that one triangulation's paths lose is seldom lost by the next one's.
        for _ in range(_ROUNDS):
            cells = triangulation(topology, rng, count)
            assert cells is not None
            bar.total += count
            found, known = [points], len(points)
            for first in range(0, count, _PATHS_AT_ONCE):
                trees = cells.trees[first : first + _PATHS_AT_ONCE]
                found.append(network.roots_from(trees, cells.lengths))
                bar.update(len(trees))
            points = _distinct(np.concatenate(found))
            if len(points) < count:
                # The network is real, so each root's conjugate comes free.
                points = _distinct(np.concatenate([points, points.conj()]))
            idle += len(points) == known
            if len(points) >= count or idle == _IDLE_ROUNDS:
                break
    if len(points) > count:
        raise ArithmeticError(f"found {len(points)} roots where there can be only {count}")
    # Any that are missing are too ill-conditioned to tell apart, and count as lost paths.
    return Start(network.system.matrices, points, count - len(points))


def _distinct(points: Complexes) -> Complexes:
    labels = cluster_labels(points, np.full(len(points), DOUBLE_CHECK.radius))
    return points[labels == np.arange(len(points))]


class _GenericNetwork:
    """Random, yet like a real network, so that paths from it to one are well conditioned."""

    def __init__(self, topology: Topology, rng: np.random.Generator) -> None:
        self.kinds = kinds = np.array(topology.kinds)
        buses, is_load = len(kinds), kinds == PQ
        lines = np.zeros((buses, buses))
        lines[tuple(np.transpose(topology.edges))] = rng.uniform(0.6, 1.4, len(topology.edges))
        lines += lines.T
        lines -= np.diag(0.7 * lines.sum(axis=1) * is_load)
        Y = (
            1j
            * lines
            * np.exp(rng.uniform(-0.1, 0.1, lines.shape) + 1j * rng.uniform(-0.2, 0.2, lines.shape))
        )
        p, q = rng.uniform(0.1, 0.4, (2, buses)) * rng.choice([-1, 1], (2, buses))
        c = right_sides(kinds, p, q, np.ones(buses))
        self.system = as_projective(QuadricSystem(power_forms(kinds, Y.real, Y.imag), c), kinds)

        # The same equations on the graph of monomials, renumbered so that the slack comes last.
        ends = np.stack(topology.arcs(), axis=1)
        self.nodes = int(ends.max()) + 1
        self.voltage, self.conjugate = ((each - 1) % self.nodes for each in topology.nodes())
        constants = np.empty(self.nodes, complex)
        constants[self.voltage] = np.where(is_load, p + 1j * q, 2 * p)
        constants[self.conjugate] = constants[self.voltage].conj()
        k, m = topology.monomials().T
        coefficients = np.stack([Y[k, m].conj(), Y[m, k]], axis=1)
        precision = kernel_forms(np.zeros((1, 1, 1)), np.float32)
        self.homotopy = Polyhedral((ends - 1) % self.nodes, coefficients, constants[:-1], precision)

    def roots_from(self, trees: NDArray, lengths: NDArray) -> Complexes:
        """The regular roots at the ends of these simplices' paths."""
        logs, own = self._starts(trees, lengths)
        points = np.column_stack([logs / LOG_SCALE, np.ones(len(logs))])
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        reached = track_paths(self.homotopy, 1.0, 0.0, _CONTROL, points, own).reached
        points = self._as_unknowns(points[reached <= 0])
        ends = Ends(*points.shape)
        for check in (DOUBLE_CHECK, EXTENDED_CHECK):
            if len(paths := np.flatnonzero(ends.status != Status.REGULAR)):
                record_regular(ends, paths, points[paths], self.system, check)
        return ends.points[ends.paths(Status.REGULAR)]

    def _starts(self, trees: NDArray, lengths: NDArray) -> tuple[Complexes, NDArray]:
        """For each tree, its root's logarithms, and its path's own numbers."""
        ends, coefficients, constants = self.homotopy[:3]
        bits = (trees[:, np.arange(len(ends)) // 64] >> np.arange(len(ends)) % 64) & 1
        arcs = np.nonzero(bits)[1].reshape(len(trees), -1)
        at_tail, at_head = (np.eye(self.nodes)[ends[:, side], :-1] for side in (0, 1))
        terms = at_tail * coefficients[:, :1] + at_head * coefficients[:, 1:]
        monomials = np.linalg.solve(terms[arcs].swapaxes(1, 2), constants)
        differences = np.stack(
            [lengths[arcs], np.log(np.abs(monomials)), np.angle(monomials)], axis=2
        )
        potentials, sizes, angles = np.linalg.solve(
            (at_tail - at_head)[arcs], differences
        ).transpose(2, 0, 1)
        slacks = np.where(bits, 0, lengths - potentials @ (at_tail - at_head).T)
        spans = np.log1p(_FADED / np.where(bits, 1, slacks).min(axis=1))
        return sizes + 1j * np.angle(np.exp(1j * angles)), np.column_stack([slacks, spans])

    def _as_unknowns(self, points: Complexes) -> Complexes:
        logs = LOG_SCALE * points / points[:, -1:]
        logs[:, -1] = 0
        V, conjugate = np.exp(logs[:, self.voltage]), np.exp(-logs[:, self.conjugate])
        x, places = np.empty((len(points), 2 * len(self.kinds)), complex), positions(self.kinds)
        x[:, places], x[:, places + 1] = (V + conjugate) / 2, (V - conjugate) / 2j
        return x[:, :-1] / np.linalg.norm(x, axis=1, keepdims=True)
