"""Grids in which an empty bus at 0 V cuts others off from the slack.

Those others can then turn freely, and homotopy loses its paths to that curve. But each empty bus
has either no voltage or no current, and each such choice is a smaller grid with no such trouble.
A choice that cuts off a load or a generator has no isolated point, so it need not be solved.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.arithmetic import BALLS
from prlnumba.network.circuit import Circuit
from prlnumba.network.elements import PQ
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Case, Cases, Finding, Job, Rows
from prlnumba.network.points.solved import solve_system
from prlnumba.network.proofs import cut_off, empty_buses
from prlnumba.network.system import NetworkSystem
from prlnumba.support.checks import Complexes, Floats, LimitError
from prlnumba.support.progress import Interrupted
from prlnumba.systems.quadrics import high_precision

MOST_SPLIT_BUSES = 8
_FLOATING_STARTS, _SOLVED, _ZERO = 4, 1e-13, 1e-13


def cutting_buses(network: Network) -> list[int]:
    """The empty buses that can be cut off, or that border on what can."""
    is_empty, linked = empty_buses(network), network.admittance() != 0
    is_safe = ~cut_off(network, is_empty) & ~is_empty
    is_at_risk = ~is_safe & ~(is_empty & linked[is_safe].any(axis=0))
    return np.flatnonzero(is_empty & (is_at_risk | linked[is_at_risk].any(axis=0))).tolist()


def solve_grid(network: Network, job: Job) -> Finding:
    """As one system, and then by cases if that leaves the count open."""
    whole = solve_system(NetworkSystem(network), job)
    if whole.complete or whole.evidence.roots_are_proved:
        return whole
    if not 0 < len(buses := cutting_buses(network)) <= MOST_SPLIT_BUSES:
        return whole
    try:
        by_cases = _by_cases(network, buses, job._replace(checkpoint=None))
    except Interrupted:
        raise Interrupted(whole) from None
    except (ZeroDivisionError, LimitError):
        return whole
    return by_cases if by_cases.complete or by_cases.n_real > whole.n_real else whole


def _choices(buses: list[int]) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    for count in range(len(buses) + 1):
        for grounded in combinations(buses, count):
            yield grounded, tuple(bus for bus in buses if bus not in grounded)


def _by_cases(network: Network, buses: list[int], job: Job) -> Cases:
    found, is_empty = Cases(network, job.seed, [], []), empty_buses(network)
    for grounded, passive in _choices(buses):
        _check_pivots(Circuit(network, grounded, passive))
        floating = cut_off(network, np.isin(np.arange(network.n_buses), grounded))
        if not floating.any():
            part = solve_system(NetworkSystem(network, grounded, passive), job)
            found.cases.append(Case(part, _isolated_rows(part, buses), np.zeros(1, np.int8)))
            found.curves.append(part.on_curves)
        # Empty buses alone are at 0 V when cut off, which is another of the choices.
        elif (floating & ~is_empty).any():
            found.has_floating_cases = True
            found.curves.append(_on_curves(network, grounded, passive, floating, job))
    return found


def _isolated_rows(part: Finding, empty: list[int]) -> NDArray:
    """A bus with no current may happen to be at 0 V too, and so put its point on a curve."""
    sizes, network = np.abs(part.rows.voltages), part.network
    zeros = (sizes <= _ZERO * sizes.max(axis=1, keepdims=True)) & np.isin(
        range(network.n_buses), empty
    )
    return np.flatnonzero(
        [
            not (cut_off(network, z) & (v > 0)).any()
            for z, v in zip(zeros, sizes * ~zeros, strict=True)
        ]
    )


def _check_pivots(circuit: Circuit) -> None:
    """In resonance, a bus with no current has no one voltage."""
    with high_precision():
        entries = circuit.admittance_in(BALLS)
    if not all(entry.is_finite() for entry in entries.flat):
        raise ZeroDivisionError


def _on_curves(
    network: Network,
    grounded: tuple[int, ...],
    passive: tuple[int, ...],
    floating: NDArray,
    job: Job,
) -> Rows:
    """A point on each curve that a numerical search finds."""
    if (turning := _floating_solution(network, floating)) is None:
        return Rows.simple(np.empty((0, network.n_buses), complex))
    grounded += tuple(np.flatnonzero(floating).tolist())
    passive = tuple(bus for bus in passive if not floating[bus])
    voltages = solve_system(NetworkSystem(network, grounded, passive), job).rows.voltages.copy()
    voltages[:, floating] = turning
    return Rows.simple(voltages)


def _floating_solution(network: Network, floating: NDArray) -> Complexes | None:
    """With no slack the powers must balance by themselves, so there is seldom one."""
    from scipy.optimize import least_squares

    Y, S = network.admittance()[np.ix_(floating, floating)], network.injections()[floating]
    is_load, set_points = network.kinds[floating] == PQ, np.nan_to_num(network.v_set[floating])
    sizes = np.abs(network.admittance()[floating]).sum(axis=1)

    def errors(x: Floats) -> Floats:
        V = x.view(complex)
        power = (V * np.conj(Y @ V) - S) / sizes
        return np.append(power.real, np.where(is_load, power.imag, np.abs(V) ** 2 - set_points**2))

    rng = np.random.default_rng(0)
    for attempt in range(_FLOATING_STARTS):
        start = np.exp(1j * attempt * rng.normal(size=len(S))).view(float)
        fit = least_squares(errors, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=200)
        if np.abs(fit.fun).max() < _SOLVED:
            return fit.x.view(complex)
    return None
