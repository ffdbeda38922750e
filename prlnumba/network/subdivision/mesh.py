"""A connected grid as the kernels take it: one slack, and one branch for each pair of buses."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.proof.steps import FULL_TURN, Mesh
from prlnumba.network.arithmetic import BALLS
from prlnumba.network.circuit import Circuit
from prlnumba.network.elements import PQ, SLACK
from prlnumba.network.model import Network
from prlnumba.network.subdivision.region import Region
from prlnumba.support.checks import Complexes, Floats, LimitError
from prlnumba.systems.quadrics import high_precision

MAX_BUSES, MAX_LINKS = 200, 400
_OUT = 1 + 1e-12


class Grid:
    """Each bus's equations are scaled by a power of two, to an admittance of about 1."""

    def __init__(self, network: Network) -> None:
        self.network, self.circuit = network, Circuit(network)
        kinds, linked = self.circuit.kinds, self.circuit.linked()
        ends = np.ascontiguousarray(np.argwhere(np.triu(linked, 1)))
        if network.n_buses > MAX_BUSES or len(ends) > MAX_LINKS:
            raise LimitError(
                f"{network.name}: with {network.n_buses:,} buses and {len(ends):,} links, it is "
                f"past the limit of {MAX_LINKS} links, or of {MAX_BUSES} buses, for subdivision"
            )
        Y, errors = np.zeros(linked.shape, complex), np.zeros(linked.shape)
        with high_precision():
            Y[linked], errors[linked] = _rounded(self.circuit.admittance_in(BALLS)[linked])
            S, of_powers = _rounded(self.circuit.injections_in(BALLS))
        scales = np.ldexp(1.0, -np.frexp(np.abs(Y.view(float)).max(axis=1))[1])
        self.Y, S = Y * scales[:, None], S * scales
        # The checker's margin allows for the rounding, and for 1e-30 where terms have cancelled.
        if (errors * scales[:, None] > 1e-40).any() or (of_powers * scales > 1e-20 * abs(S)).any():
            raise LimitError(f"{network.name}: its numbers differ too much in size for subdivision")
        mutual = np.column_stack([self.Y[tuple(ends.T)], self.Y.T[tuple(ends.T)]])
        equations = np.select([kinds == SLACK, kinds == PQ], [0, 2], 1)
        self.mesh = Mesh(ends, mutual, self.Y.diagonal().copy(), S, equations)
        self.is_load, self.held = kinds == PQ, np.nan_to_num(network.v_set[self.circuit.buses])
        self._turn = np.exp(1j * np.radians(network.slack_angle))

    def own_voltages(self, voltages: Complexes) -> Complexes:
        return voltages[..., self.circuit.buses] * self._turn.conjugate()

    def network_voltages(self, voltages: Complexes) -> Complexes:
        return self.circuit.expanded(voltages) * self._turn

    @cached_property
    def _branches(self) -> tuple[NDArray, NDArray, Floats]:
        """The angle across each of the network's is a sign times a link's, plus an offset."""
        network, k, m = self.network, *self.mesh.ends.T
        is_slack, places = network.kinds == SLACK, np.zeros(network.n_buses, int)
        places[self.circuit.buses] = np.arange(len(self.held))
        places[is_slack] = places[network.slack]
        links = np.full(self.Y.shape, -1)
        links[k, m] = links[m, k] = np.arange(len(k))
        start, end = places[network.from_bus], places[network.to_bus]
        turns = np.radians((network.va % 360 - network.slack_angle % 360) * is_slack)
        offsets = turns[network.from_bus] - turns[network.to_bus]
        return links[start, end], np.sign(end - start), offsets

    def first_box(self, region: Region, highest: float) -> Floats | None:
        """It holds each solution in the region that has no load above `highest`."""
        high = np.where(self.is_load, highest, self.held)
        # A bus's current is limited, so its power needs a least voltage.
        least = np.abs(self.mesh.power) / ((np.abs(self.Y) + 1e-30) @ high * _OUT)
        low = np.where(self.is_load, np.maximum(least, region.vmin or 0), self.held)
        if (low > high).any():
            return None
        k, m = self.mesh.ends.T
        middles, half = np.zeros(len(k)), FULL_TURN / 2
        if region.max_angle:
            links, signs, offsets = self._branches
            # Of several branches to slacks, any one gives a box that is large enough.
            middles[links[links >= 0]] = (-signs * offsets)[links >= 0]
            half = math.radians(region.max_angle) + 1e-12
        with np.errstate(divide="ignore", over="ignore"):
            ratios = low[k] / high[m] / _OUT, high[k] / low[m] * _OUT
        return np.hstack([[low, high], ratios, [middles - half, middles + half]])

    def in_network(self, boxes: Floats) -> tuple[Floats, Floats]:
        """The ends of each bus's |V| and of each branch's angle in degrees, along the last axis."""
        (links, signs, offsets), network = self._branches, self.network
        sizes = np.tile(np.nan_to_num(network.v_set), (len(boxes), 2, 1))
        sizes[:, :, self.circuit.buses] = boxes[:, :, : len(self.held)]
        angles = signs * boxes[:, :, links - len(self.mesh.ends)] + offsets
        return sizes.swapaxes(1, 2), np.sort(np.degrees(angles).swapaxes(1, 2), axis=2)


def _rounded(balls: NDArray) -> tuple[Complexes, Floats]:
    """The doubles nearest to their middles, and their radii."""
    middles = np.array([complex(ball.mid()) for ball in balls], complex)
    return middles, np.array([float(ball.rad()) for ball in balls])
