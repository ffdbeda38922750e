"""The paper's construction: a network's equations as an intersection of ellipsoids."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.arithmetic import DOUBLES
from prlnumba.network.circuit import Circuit
from prlnumba.network.elements import PQ
from prlnumba.network.equations import positions
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.proof.certificate import check_points
from prlnumba.support.checks import Complexes, Floats

_ASCENT_STEPS = 500
# How far each ellipsoid is kept from flat, as a share of its equation's range. Rounder ones
# would all be nearly the same sphere.
_ROUNDNESS = 0.1


@dataclass(frozen=True, eq=False)
class EllipsoidForm:
    """‖A_i x‖² = 1, whose real roots are the operating points, each as x and as −x."""

    A: Floats = field(repr=False)
    network: Network

    def voltages(self, roots: ArrayLike) -> Complexes:
        """The complex bus voltages, per unit, at each real root."""
        x = check_points(roots, len(self.A)).real
        return NetworkSystem(self.network).voltages(x)


def ellipsoid_form(network: object) -> EllipsoidForm:
    """A grid's equations as ellipsoids ‖A_i x‖² = 1, to which the normal form and rewards apply.

    Each equation gains a multiple of one positive definite combination of them all.

    Parameters
    ----------
    network : Network, path or name
        Anything that `load_network` reads.

    Returns
    -------
    EllipsoidForm
        `A` holds the factors. Each operating point is two real roots, x and −x, and
        `voltages(roots)` maps roots back to complex bus voltages.

    Examples
    --------
    >>> count_real(ellipsoid_form("paper3").A), operating_points("paper3").n_real
    (8, 4)
    """
    system = NetworkSystem(load_network(network))
    sizes = np.linalg.norm(system.Q, axis=(1, 2))
    Q, c = system.Q / sizes[:, None, None], system.c / sizes
    weights = _definite_weights(Q, system.circuit)
    S, total = np.tensordot(weights, Q, 1), weights @ c
    if total <= 0:
        raise ValueError(f"{system.network.name}: has no operating point, and so no ellipsoid form")
    whitener = np.linalg.inv(np.linalg.cholesky(S))
    spectra = np.linalg.eigvalsh(whitener @ Q @ whitener.T)
    margins = _ROUNDNESS * (spectra[:, -1] - spectra[:, 0])
    lifts = margins - np.minimum(spectra[:, 0], c / total)
    # The new equations imply the old ones only if I + lifts·weightsᵀ is invertible.
    while abs(1 + weights @ lifts) < 0.1:
        lifts += margins * (weights > 0)
    lifted = (Q + lifts[:, None, None] * S) / (c + lifts * total)[:, None, None]
    return EllipsoidForm(
        np.ascontiguousarray(np.linalg.cholesky(lifted).swapaxes(1, 2)), system.network
    )


def _definite_weights(Q: Floats, circuit: Circuit) -> Floats:
    """Weights t that make Σ t_i Q_i positive definite."""
    kinds, places = circuit.kinds, positions(circuit.kinds)
    held, loads = places[kinds != PQ], places[kinds == PQ]
    rows = np.sort(np.concatenate([loads, loads + 1]))
    weights, on_magnitudes = np.zeros(len(Q)), np.zeros(len(Q))
    on_magnitudes[held] = 1 / Q[held, held, held]
    if not len(loads):
        return on_magnitudes
    Y = circuit.admittance_in(DOUBLES)[np.ix_(kinds == PQ, kinds == PQ)]
    # The plain sum of the loads' reactive powers, in the scaled equations, usually serves.
    guess = np.zeros(len(rows))
    guess[::2] = -np.diag(Y).imag / np.where(
        Q[loads, loads, loads] == 0, np.inf, Q[loads, loads, loads]
    )
    weights[rows] = _definite_on_loads(Q[np.ix_(rows, rows, rows)], guess, circuit.network.name)
    # Enough of the fixed magnitudes then outweighs the coupling to the other buses.
    S, free = np.tensordot(weights, Q, 1), np.setdiff1d(np.arange(len(Q)), rows)
    coupling = S[np.ix_(rows, free)]
    needed = np.linalg.eigvalsh(coupling.T @ np.linalg.solve(S[np.ix_(rows, rows)], coupling))[-1]
    return weights + 2 * needed * on_magnitudes


def _definite_on_loads(Q: Floats, weights: Floats, name: str) -> Floats:
    """Subgradient ascent on the least eigenvalue, which is concave in the weights."""
    for step in range(_ASCENT_STEPS):
        weights = weights / (np.linalg.norm(weights) or 1)
        spectrum, axes = np.linalg.eigh(np.tensordot(weights, Q, 1))
        if spectrum[0] > 1e-6 * spectrum[-1] > 0:
            return weights
        rise = np.einsum("ijk,j,k->i", Q, axes[:, 0], axes[:, 0])
        weights = weights + 0.5 * rise / (np.linalg.norm(rise) or 1) / np.sqrt(step + 1)
    raise ValueError(
        f"{name}: has no ellipsoid form, as no combination of its equations was found "
        "to be positive definite"
    )
