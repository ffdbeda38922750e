"""The power flow equations as 2N − 1 quadrics in the real and imaginary parts of the voltages.

Angles are measured from the slack's, so its imaginary part is zero and is left out. The unknowns
are (e, f) for each other bus in order, then the slack's e. The equations are, for each of those
buses, its reactive power or |V|² and then its active power; and last the slack's e².
"""

import json
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.model import PQ, SLACK, Network
from prlnumba.network.topology import Topology, generic_root_count
from prlnumba.roots.projective import ProjectiveSystem, Scaling
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import MAX_N, Complexes, Floats
from prlnumba.systems.quadrics import TINIEST, Balls, QuadricSystem, as_balls, high_precision

MAX_SYSTEM_BUSES = MAX_N // 2


def positions(kinds: NDArray) -> NDArray:
    """Where each bus's e stands among the unknowns. Its f is next."""
    is_slack = kinds == SLACK
    return 2 * np.where(is_slack, len(kinds) - 1, np.cumsum(~is_slack) - 1)


def power_forms(kinds: NDArray, G: NDArray, B: NDArray) -> NDArray:
    """The symmetric matrices of the equations, for floats or balls G + jB."""
    n, places = 2 * len(kinds) - 1, positions(kinds)
    zero = G[0, 0] - G[0, 0] if G.dtype != object else type(G[0, 0])(0)
    Q = np.full((n + 1, n + 1, n + 1), zero)
    for bus, e in enumerate(places):
        rows = [(e + 1, G[bus], B[bus])]
        if kinds[bus] == PQ:
            rows.append((e, -B[bus], G[bus]))
        else:
            Q[e, e, e] = Q[e, e + 1, e + 1] = zero + 1
        for row, in_phase, across in rows:
            Q[row, e, places] = Q[row, places, e] = in_phase / 2
            Q[row, e + 1, places + 1] = Q[row, places + 1, e + 1] = in_phase / 2
            Q[row, e + 1, places] = Q[row, places, e + 1] = across / 2
            Q[row, e, places + 1] = Q[row, places + 1, e] = -across / 2
            Q[row, e, e] = Q[row, e + 1, e + 1] = in_phase[bus]
            Q[row, e, e + 1] = Q[row, e + 1, e] = zero
    return Q[:n, :n, :n]


def right_sides(kinds: NDArray, p: NDArray, q: NDArray, v: NDArray) -> NDArray:
    places, c = positions(kinds), np.empty(2 * len(kinds), p.dtype)
    c[places], c[places + 1] = np.where(kinds == PQ, q, v * v), p
    return c[:-1]


def unknowns_of(kinds: NDArray, voltages: NDArray) -> Floats:
    """(k, 2N − 1) from (k, N) voltages whose slack is at angle zero."""
    places, x = positions(kinds), np.empty((len(voltages), 2 * len(kinds)))
    x[:, places], x[:, places + 1] = voltages.real, voltages.imag
    return x[:, :-1]


def voltages_of(kinds: NDArray, roots: Floats) -> Complexes:
    """The inverse of `unknowns_of`. A root and its negative give the same voltages."""
    places, x = positions(kinds), np.pad(roots * np.sign(roots[:, -1:]), ((0, 0), (0, 1)))
    return x[:, places] + 1j * x[:, places + 1]


def as_projective(system: QuadricSystem, kinds: NDArray) -> ProjectiveSystem:
    """Scaled so as to remain a power flow system, which keeps a homotopy among such systems."""
    n = system.n
    sizes = np.append(np.sqrt(np.square(system.Q).sum(axis=(1, 2)) + np.square(system.c)), 0)
    # A PQ bus's two equations are one complex equation.
    loads = positions(kinds)[kinds == PQ]
    sizes[loads] = sizes[loads + 1] = np.maximum(sizes[loads], sizes[loads + 1])
    rows = 1 - np.frexp(sizes[:n] * 2**0.5)[1]
    return ProjectiveSystem(system, Scaling(rows, np.zeros(n, np.int32)), pivot=n - 1)


class NetworkSystem(QuadricSystem):
    """A network's equations. Proofs are about its data, not its rounded admittance matrix."""

    _PAIRED = True

    def __init__(self, network: Network) -> None:
        if network.n_buses > MAX_SYSTEM_BUSES:
            raise ValueError(
                f"{network.n_buses:,} buses are past the equations' limit of {MAX_SYSTEM_BUSES}"
            )
        self.network, self._set_points = network, np.nan_to_num(network.v_set)
        Y, S, kinds = network.admittance(), network.injections(), network.kinds
        super().__init__(
            power_forms(kinds, Y.real, Y.imag), right_sides(kinds, S.real, S.imag, self._set_points)
        )

    @cached_property
    def _data(self) -> tuple[Balls, Balls, Balls]:
        kinds = self.network.kinds
        with high_precision():
            G, B = _parts(self.network.exact_admittance())
            c = right_sides(
                kinds, *_parts(self.network.exact_injections()), as_balls(self._set_points)
            )
        return G, B, c

    def _exact(self) -> tuple[Balls, Balls]:
        G, B, c = self._data
        return power_forms(self.network.kinds, G, B), c

    def _rounding(self) -> tuple[Floats, Floats]:
        G, B, c = self._data
        Y = self.network.admittance()
        kinds = self.network.kinds
        radii = power_forms(kinds, _distance(G, Y.real), _distance(B, Y.imag))
        radii[positions(kinds)[kinds != PQ]] = 0
        return np.abs(radii) + 2 * TINIEST, _distance(c, self.c)

    def _guesses(self) -> Floats:
        """A flat start, the stored voltages, and the voltages with no current to any load."""
        network, loads = self.network, self.network.kinds == PQ
        flat = np.where(loads, 1, self._set_points).astype(complex)
        turns = np.exp(1j * np.radians(network.va - network.slack_angle))
        stored = np.where(loads, network.vm, flat) * turns
        Y, unloaded = network.admittance()[loads], flat.copy()
        unloaded[loads] = np.linalg.lstsq(Y[:, loads], -Y[:, ~loads] @ flat[~loads])[0]
        return unknowns_of(network.kinds, np.stack([flat, stored, unloaded]))

    def _digest(self) -> str:
        return network_digest(self.network)

    def _are_all_roots(self, centres: Complexes, radii: Floats) -> bool:
        topology = Topology.of(self.network)
        if len(centres) != 2 * (generic_root_count(topology) or -1):
            return False
        places = positions(self.network.kinds)
        slack_f = ((0, 0), (0, 1))
        centres, radii = np.pad(centres, slack_f), np.pad(radii, slack_f)
        e, f = centres[:, places], centres[:, places + 1]
        margin = 1.01 * (radii[:, places] + radii[:, places + 1]) + 1e-15 * (np.abs(e) + np.abs(f))
        nonzero = np.hstack([np.abs(e + 1j * f) > margin, np.abs(e - 1j * f) > margin])
        patterns = np.unique(nonzero[~nonzero.all(axis=1)], axis=0)
        return all(topology.bound_covers(*np.split(pattern, 2)) for pattern in patterns)


def _parts(balls: Balls) -> tuple[Balls, Balls]:
    return np.frompyfunc(lambda z: (z.real, z.imag), 1, 2)(balls)


def _distance(balls: Balls, values: Floats) -> Floats:
    with high_precision():
        gaps = np.frompyfunc(lambda ball, value: float((ball - value).abs_upper()), 2, 1)(
            balls, values
        )
    return gaps.astype(float) * (1 + 1e-15)


def network_digest(network: Network) -> str:
    """Stands for the grid in a checkpoint, whatever its file is called."""
    return digest(json.dumps(network.to_dict() | {"name": "", "notes": []}))
