"""A network's parameters, for a search that counts only the stable operating points."""

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.circuit import Circuit
from prlnumba.network.equations import voltages_of
from prlnumba.network.model import Network
from prlnumba.network.parameters import NetworkFamily
from prlnumba.network.stability.indices import (
    UNDECIDED,
    instability_index,
    voltage_instability_index,
)
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import Complexes, Floats


class StableFamily(NetworkFamily):
    only = "stable"

    def tally(self, point: Floats, real: Floats) -> int:
        return int((_modes(self.member(point), real[real[:, -1] > 0]) == 0).sum())

    def is_decided(self, point: Floats, real: Floats) -> bool:
        network = self.member(point)
        return not undecided_points(*_indices(network, real)).any()

    def steering_roots(self, point: Floats, roots: Complexes) -> Complexes:
        """The stable points, those that they could meet, and the pairs that would give one."""
        network, roots = self.member(point), roots * np.sign(roots[:, -1:].real)
        # A conjugate pair x ± iy lands at about x ± y.
        modes = np.minimum(*(_modes(network, roots.real + side * roots.imag) for side in (-1, 1)))
        is_real = ~roots.imag.any(axis=1)
        # From afar no pair may look stable. Then those that come nearest lead the way.
        return roots[modes <= np.where(is_real, 1, modes[~is_real].min(initial=network.n_buses))]

    def digest(self) -> str:
        return digest(super().digest(), self.only)


def undecided_points(swing: NDArray, voltage: NDArray) -> NDArray:
    """Those that linearising shows neither stable nor unstable."""
    return (np.minimum(swing, voltage) == UNDECIDED) & (np.maximum(swing, voltage) <= 0)


def _indices(network: Network, roots: Floats) -> tuple[NDArray, NDArray]:
    circuit = Circuit(network)
    voltages = circuit.expanded(voltages_of(circuit.kinds, roots))
    return instability_index(network, voltages), voltage_instability_index(network, voltages)


def _modes(network: Network, roots: Floats) -> NDArray:
    """The unstable modes of the machines and the loads together. Undecided counts as one."""
    return np.abs(_indices(network, roots)).sum(axis=0)
