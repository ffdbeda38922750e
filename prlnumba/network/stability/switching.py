"""Generators at their reactive limits: the rule, and Newton's method with switching.

A pattern has, for each bus, 1 if it is held at its highest output, −1 at its lowest, and else 0.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ, PV
from prlnumba.network.model import Network
from prlnumba.network.stability.indices import is_stable, reactive_output
from prlnumba.network.stability.normal import PowerFlow, reach_normal
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.threads import serial_blas

_MOST_SWITCHES, _NEWTON_STEPS = 100, 40
# Per unit. Newton's method leaves errors well under this.
_OBEYS = 1e-9


def choices(network: Network) -> list[tuple[int, ...]]:
    """For each bus, the states that it can be in."""
    states: list[tuple[int, ...]] = []
    for kind, low, high in zip(network.kinds, network.qmin, network.qmax, strict=True):
        if kind == PV and low == high:
            states.append((1,))
        else:
            states.append((0, *[1] * int(high < np.inf), *[-1] * int(low > -np.inf)))
    return [each if kind == PV else (0,) for each, kind in zip(states, network.kinds, strict=True)]


def first_pattern(network: Network) -> NDArray:
    return np.array([states[0] for states in choices(network)], np.int8)


def switched(network: Network, pattern: NDArray) -> Network:
    """Each bus at a limit is a PQ bus, with one more generator that gives just that limit."""
    if not len(held := np.flatnonzero(pattern)):
        return network
    outputs = np.where(pattern > 0, network.qmax, network.qmin)[held]
    return replace(
        network,
        kinds=np.where(pattern, PQ, network.kinds),
        v_set=np.where(pattern, np.nan, network.v_set),
        gen_bus=np.append(network.gen_bus, held),
        gen_p=np.append(network.gen_p, np.zeros(len(held))),
        gen_q=np.append(np.where(pattern[network.gen_bus], 0, network.gen_q), outputs),
    )


def by_pattern(
    work: Callable[[Network, Complexes], NDArray],
    network: Network,
    voltages: Complexes,
    patterns: NDArray,
) -> NDArray:
    """`work` on each point, in the grid whose equations it solves."""
    if not patterns.any():
        return work(network, voltages)
    distinct, groups = np.unique(patterns, axis=0, return_inverse=True)
    parts = [
        work(switched(network, each), voltages[groups == k]) for k, each in enumerate(distinct)
    ]
    return np.concatenate(parts)[np.argsort(np.argsort(groups, kind="stable"))]


def breaches(network: Network, voltages: Complexes, pattern: NDArray) -> tuple[Floats, NDArray]:
    """By how much each bus breaks the rule, per unit, and the state that it would switch to."""
    output = reactive_output(network, voltages)
    above, below = output - network.qmax, network.qmin - output
    amounts = np.where(
        pattern,
        pattern * (np.abs(voltages) - network.v_set),
        np.maximum(above, below) / network.base_mva,
    )
    # With equal limits, any voltage is allowed at the one or at the other.
    has_rule = (network.kinds == PV) & (network.qmin != network.qmax)
    wanted = np.where(pattern, 0, np.where(above > below, 1, -1)).astype(np.int8)
    return np.where(has_rule, amounts, -np.inf), wanted


def breach_margins(network: Network, V: Complexes, errors: NDArray, pattern: NDArray) -> NDArray:
    """Bounds on the errors of `breaches`, from those of the voltages and from rounding."""
    sizes = np.abs(network.admittance()).sum(axis=1) + np.abs(network.qd) / network.base_mva
    largest = 1 + np.abs(V).max(axis=1, keepdims=True)
    errors = np.minimum(errors, largest) + 1e-14 * network.n_buses * largest
    return np.where(pattern, errors, 4 * errors * largest * sizes)


def switched_newton(network: Network) -> tuple[Complexes, NDArray] | None:
    """A point that obeys the limits, with the first slack at angle zero; and its pattern."""
    pattern = first_pattern(network)
    reached = reach_normal(switched(network, pattern))
    for start in [reached.normal] if reached.normal is not None else reached.others:
        for is_cautious in (False, True):
            with serial_blas(network.n_buses), np.errstate(all="ignore"):
                if found := _switching(network, start, pattern, is_cautious):
                    return found
    return None


def normal_with_limits(network: Network) -> Complexes | None:
    found = switched_newton(network)
    if found is None or not is_stable(switched(network, found[1]), found[0]):
        return None
    return found[0] * np.exp(1j * np.radians(network.slack_angle))


def _switching(
    network: Network, start: Complexes, pattern: NDArray, is_cautious: bool
) -> tuple[Complexes, NDArray] | None:
    """As engineers' tools do: limits first, all at once; or, if cautious, the worst alone."""
    V: Complexes | None = start
    seen: set[bytes] = set()
    while V is not None and pattern.tobytes() not in seen and len(seen) < _MOST_SWITCHES:
        seen.add(pattern.tobytes())
        amounts, wanted = breaches(network, V, pattern)
        if not (moves := amounts > _OBEYS).any():
            return V, pattern
        if (moves & (pattern == 0)).any():
            moves &= pattern == 0
        if is_cautious:
            moves = np.arange(len(V)) == np.where(moves, amounts, 0).argmax()
        pattern = np.where(moves, wanted, pattern)
        grid = switched(network, pattern)
        V = np.where(grid.kinds == PQ, V, grid.v_set * np.exp(1j * np.angle(V)))
        V = PowerFlow(grid).newton(V, grid.injections(), _NEWTON_STEPS)
    return None
