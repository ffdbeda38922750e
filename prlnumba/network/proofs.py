"""Proofs of single operating points, those with an empty bus at 0 V included."""

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.arithmetic import FRACTIONS
from prlnumba.network.elements import PQ, SLACK, components
from prlnumba.network.model import Network
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.homotopy.target import times_two_to
from prlnumba.roots.proof.boxes import TOLERANCE, Prover, disjoint
from prlnumba.roots.proof.certificate import boxes_at
from prlnumba.support.checks import Complexes, Floats


def empty_buses(network: Network) -> NDArray:
    """A mask of the PQ buses whose generation and demand cancel exactly."""
    is_zero = [not (power.real or power.imag) for power in network.injections_in(FRACTIONS)]
    return (network.kinds == PQ) & is_zero


def cut_off(network: Network, grounded: NDArray) -> NDArray:
    """A mask of the other buses that these ones part from every slack."""
    links = np.column_stack([network.from_bus, network.to_bus])
    parts = components(network.n_buses, links[~grounded[links].any(axis=1)])
    return ~np.isin(parts, parts[network.kinds == SLACK]) & ~grounded


def proved_errors(system: NetworkSystem, voltages: Complexes) -> Floats:
    """How far each point's voltages are, at most, from a simple solution of its own; or inf."""
    prover, x = Prover(system), system.unknowns(voltages).astype(complex)
    boxes, scales = boxes_at(prover, x, TOLERANCE), prover.scaling.of_roots
    gaps = np.abs(times_two_to(boxes.centres, scales) - x) + np.ldexp(boxes.radii[:, None], scales)
    gain = np.abs(system.circuit.expansion).sum(axis=1).max()
    errors = 2 * gain * (gaps.max(axis=1) + 1e-15 * np.abs(voltages).max(axis=1))
    return np.where(disjoint(boxes) & boxes.is_real, errors, np.inf)


def errors_with_zeros(network: Network, voltages: Complexes) -> Floats:
    """As `proved_errors`, but an empty bus that is at exactly 0 V is taken as grounded."""
    zeros, errors = (voltages == 0) & empty_buses(network), np.full(len(voltages), np.inf)
    for grounded in np.unique(zeros, axis=0):
        if not cut_off(network, grounded).any():
            rows = (zeros == grounded).all(axis=1)
            system = NetworkSystem(network, tuple(np.flatnonzero(grounded).tolist()))
            errors[rows] = proved_errors(system, voltages[rows])
    return errors
