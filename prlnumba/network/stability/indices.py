"""What holds at an operating point: its injections, its reactive limits and its stability.

Each function takes complex bus voltages in per unit, of shape (..., buses).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.elements import PQ, PV, Indices
from prlnumba.network.model import Network
from prlnumba.support.checks import Complexes, Floats, as_numbers, check_finite

# The index of a point where linearising does not decide stability.
UNDECIDED = -1

# A double root is found to about the square root of the rounding error, and no better.
_MARGIN = 1e-8
_LIMIT_SLACK = 1e-9
_ENTRIES_PER_BLOCK = 2**20


def power_injections(network: Network, voltages: ArrayLike) -> Complexes:
    """The complex power that each bus sends into the admittances, its own included, per unit."""
    points = _check_voltages(network, voltages)
    return points * np.conj(points @ network.admittance().T)


def net_injections(network: Network, voltages: ArrayLike) -> Complexes:
    """Generation less all demand at each bus, in MW + j·MVAr."""
    by_impedance = np.square(np.abs(voltages)) * (network.pd_z + 1j * network.qd_z)
    return power_injections(network, voltages) * network.base_mva - by_impedance


def reactive_output(network: Network, voltages: ArrayLike) -> Floats:
    """Of each bus's generators together, in MVAr."""
    return power_injections(network, voltages).imag * network.base_mva + network.qd


def broken_reactive_limits(network: Network, voltages: ArrayLike) -> NDArray[np.bool_]:
    """For each bus, whether its generators together are outside their summed reactive limits."""
    output = reactive_output(network, voltages)
    slack = _LIMIT_SLACK * network.base_mva
    outside = (output < network.qmin - slack) | (output > network.qmax + slack)
    return outside & (network.kinds != PQ)


def instability_index(network: Network, voltages: ArrayLike) -> Indices:
    """The number of unstable modes of the swing dynamics at each point, or UNDECIDED.

    Each PV bus is a machine, M θ'' + D θ' = P − P(θ), against the slack as an infinite bus; PQ
    buses hold their power at every instant. The index counts the eigenvalues with negative real
    part of K = ∂P/∂θ, with the PQ buses eliminated. Without losses K is symmetric and the
    count holds for all M, D > 0; otherwise for equal, well-damped machines.
    """
    return _indices(network, voltages, _swing_indices)


def voltage_instability_index(network: Network, voltages: ArrayLike) -> Indices:
    """The number of unstable modes of the PQ buses with the machines held still, or UNDECIDED.

    `instability_index` assumes that the loads settle at once, and so cannot see a point at which
    they do not. Here each load is an admittance y that adapts to draw its power S, as
    y' = conj(S)/|V|² − y, and the lines follow at once. So a bus with no load has no mode, and
    the sign of a reactance, as of a series capacitor, does not itself make one unstable.
    """
    return _indices(network, voltages, _voltage_indices)


def first_voltage_index(network: Network, voltages: ArrayLike) -> Indices:
    """The voltage index of result files that name no load model, kept to verify them.

    Each PQ bus follows (θ', (log |V|)') = (P − P(V), Q − Q(V)), which suits inductive lines only.
    """
    return _indices(network, voltages, _first_voltage_indices)


def is_stable(network: Network, point: Complexes) -> bool:
    return bool(instability_index(network, point) == 0 == voltage_instability_index(network, point))


def _check_voltages(network: Network, voltages: ArrayLike) -> Complexes:
    points = as_numbers("voltages", voltages)
    if points.shape[-1:] != (network.n_buses,):
        raise ValueError(f"voltages must have shape (..., {network.n_buses}), got {points.shape}")
    check_finite("voltages", points)
    return points.astype(np.complex128)


def _indices(
    network: Network,
    voltages: ArrayLike,
    count: Callable[[Network, Complexes, Complexes], Indices],
) -> Indices:
    points = _check_voltages(network, voltages)
    flat, admittance = points.reshape(-1, network.n_buses), network.admittance()
    indices = np.empty(len(flat), dtype=np.int64)
    block = max(1, _ENTRIES_PER_BLOCK // network.n_buses**2)
    for start in range(0, len(flat), block):
        indices[start : start + block] = count(network, admittance, flat[start : start + block])
    return indices.reshape(points.shape[:-1])[()]


def _power_changes(admittance: Complexes, points: Complexes, moves: Complexes) -> Complexes:
    """[point, k, m]: the change of bus k's power as bus m's voltage moves along moves[point, m]."""
    changes = points[:, :, None] * np.conj(admittance * moves[:, None, :])
    buses = np.arange(len(admittance))
    changes[:, buses, buses] += moves * np.conj(points @ admittance.T)
    return changes


def _load_rows(changes: Complexes, pq: Indices) -> Floats:
    return np.concatenate([changes[:, pq].real, changes[:, pq].imag], axis=1)


def _branch_scale(admittance: Complexes, points: Complexes, buses: Indices) -> Floats:
    """The size of the terms that make up these buses' powers, before any of them cancel."""
    sizes = np.abs(points)
    return (sizes * (sizes @ np.abs(admittance).T))[:, buses].max(axis=1)


def _swing_indices(network: Network, admittance: Complexes, points: Complexes) -> Indices:
    pv, pq = np.flatnonzero(network.kinds == PV), np.flatnonzero(network.kinds == PQ)
    by_angle = _power_changes(admittance, points, 1j * points)[:, :, pv]
    stiffness = by_angle[:, pv].real
    regular = np.ones(len(points), dtype=bool)
    if pq.size:
        # Real and imaginary parts, as polar coordinates fail at the solutions with V = 0.
        by_load = np.concatenate(
            [
                _power_changes(admittance, points, np.full_like(points, move))[:, :, pq]
                for move in (1, 1j)
            ],
            axis=2,
        )
        algebraic = _load_rows(by_load, pq)
        regular = _is_regular(algebraic, admittance, points, pq)
        algebraic[~regular] = np.eye(2 * pq.size)
        response = np.linalg.solve(algebraic, _load_rows(by_angle, pq))
        stiffness = stiffness - by_load[:, pv].real @ response
    if not pv.size:
        return np.where(regular, 0, UNDECIDED)
    return np.where(regular, _count(stiffness, _branch_scale(admittance, points, pv)), UNDECIDED)


def _is_regular(
    algebraic: Floats, admittance: Complexes, points: Complexes, pq: Indices
) -> NDArray[np.bool_]:
    # Each bus by its own terms, so that one very short line does not dwarf the others.
    sizes = np.tile((np.abs(points) @ np.abs(admittance).T)[:, pq], 2)
    scaled = algebraic / np.maximum(sizes, np.finfo(float).tiny)[:, :, None]
    return np.linalg.svd(scaled, compute_uv=False)[:, -1] > _MARGIN


def _voltage_indices(network: Network, admittance: Complexes, points: Complexes) -> Indices:
    pq = np.flatnonzero(network.kinds == PQ)
    if not pq.size:
        return np.zeros(len(points), dtype=np.int64)
    V, unit = points[:, pq], np.eye(pq.size)
    currents = (points @ admittance.T)[:, pq, None] * unit
    # The network with its loads' admittances, acting on relative changes of the voltages.
    loaded = admittance[np.ix_(pq, pq)] * V[:, None] - currents
    # A bus at V = 0 is a short circuit, and has no admittance to adapt.
    regular = np.abs(V).min(axis=1) > _MARGIN * np.abs(points).max(axis=1)
    regular &= np.linalg.slogdet(loaded).sign != 0
    loaded[~regular] = unit
    # [k, m]: the change of log |V_k| with the logarithm of load m's admittance.
    sags = np.linalg.solve(loaded, currents).real
    regular &= np.abs(sags).max(axis=(1, 2)) < 1 / _MARGIN
    sags[~regular] = 0
    return np.where(regular, _count(unit + 2 * sags, np.ones(len(points))), UNDECIDED)


def _first_voltage_indices(network: Network, admittance: Complexes, points: Complexes) -> Indices:
    pq = np.flatnonzero(network.kinds == PQ)
    if not pq.size:
        return np.zeros(len(points), dtype=np.int64)
    by_load = [_power_changes(admittance, points, move * points)[:, :, pq] for move in (1j, 1)]
    jacobian = _load_rows(np.concatenate(by_load, axis=2), pq)
    # Against the neighbours' voltages too, so that a bus at V = 0 counts as marginal.
    return _count(jacobian, _branch_scale(admittance, points, np.arange(network.n_buses)))


def _count(stiffness: Floats, scale: Floats) -> Indices:
    rates = np.linalg.eigvals(stiffness).real
    # Eliminating nearly singular loads can make entries, and their errors, far larger.
    margin = np.maximum(_MARGIN * scale, 1e-14 * np.abs(stiffness).max(axis=(1, 2)))
    marginal = (np.abs(rates) <= margin[:, None]).any(axis=1)
    return np.where(marginal, UNDECIDED, (rates < 0).sum(axis=1))
