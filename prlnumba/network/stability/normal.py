"""The normal operating point: the stable one that Newton's method or a load ramp reaches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ, SLACK
from prlnumba.network.model import Network
from prlnumba.network.stability.indices import is_stable
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.threads import serial_blas

_NEWTON_STEPS, _CORRECTOR_STEPS = 40, 6
# The most that one step changes log(V_k / V_m) along a branch, so as not to leap to another point.
_STRIDE = 0.5
_CONVERGED = 1e-9
# The mismatch that rounding alone leaves, as a share of the terms of a bus's power.
_ROUNDING = 1e-15
_SHORTEST_RAMP, _MOST_RAMP_STEPS = 2.0**-8, 60
_SAME_POINT = 1e-6


class Reached(NamedTuple):
    """Voltages with the first slack at angle zero."""

    normal: Complexes | None  # None if no start leads to a stable point
    others: list[Complexes]  # the solutions that were met first, and are not stable


def reach_normal(network: Network) -> Reached:
    others: list[Complexes] = []
    with serial_blas(network.n_buses), np.errstate(all="ignore"):
        for V in _solutions(network):
            if V is None or row_of(np.array(others), V) is not None:
                continue
            if is_stable(network, V):
                return Reached(V, others)
            others.append(V)
    return Reached(None, others)


def row_of(voltages: Complexes, point: Complexes | None) -> int | None:
    """The row that is this point, to within rounding."""
    if point is None or not len(voltages):
        return None
    gaps = np.abs(voltages - point).max(axis=1)
    return int(gaps.argmin()) if gaps.min() <= _SAME_POINT * np.abs(point).max() else None


def flat_start(network: Network) -> Complexes:
    return np.where(network.kinds == PQ, 1, network.v_set) * _shifts(network)


def stored_start(network: Network) -> Complexes:
    sizes = np.where(network.kinds == PQ, network.vm, network.v_set)
    return sizes * np.exp(1j * np.radians(network.va - network.slack_angle))


def without_current(Y: Complexes, free: NDArray, V: Complexes) -> Complexes:
    """V, with the `free` buses at the voltages at which they draw nothing, if those are unique."""
    V = V.astype(complex)
    if (solved := _solved(Y[free][:, free], -Y[free][:, ~free] @ V[~free])) is not None:
        V[free] = solved
    return V


def _solved(matrix: NDArray, sides: NDArray) -> NDArray | None:
    try:
        solved = np.linalg.solve(matrix, sides)
    except np.linalg.LinAlgError:
        return None
    return solved if np.isfinite(solved).all() else None


def _solutions(network: Network) -> Iterator[Complexes | None]:
    """The stored voltages come late: a file may hold any point, or none."""
    flow, S = PowerFlow(network), network.injections()
    flat = flat_start(network)
    yield flow.newton(flat, S, _NEWTON_STEPS)
    idle = without_current(flow.Y, network.kinds == PQ, flat)
    # A grid with large shunts or losses may have no solution without its load.
    unloaded = flow.newton(idle, 0 * S, _NEWTON_STEPS)
    yield flow.ramp(idle if unloaded is None else unloaded, S)
    yield flow.newton(stored_start(network), S, _NEWTON_STEPS)
    # The textbook's method may leap to a stable point where short steps do not lead.
    for start in (np.abs(flat) * slack_turns(network), stored_start(network)):
        yield flow.newton(start, S, _NEWTON_STEPS, is_damped=False)


def slack_turns(network: Network) -> Complexes:
    """Each slack's angle from the first, as a phasor; and 1 at any other bus."""
    return np.exp(1j * np.radians(network.va - network.slack_angle) * (network.kinds == SLACK))


def _shifts(network: Network) -> Complexes:
    """The turn that phase shifters and slacks give each bus. The weakest lines give way."""
    if not network.shift.any() and network.n_slacks == 1:
        return np.ones(network.n_buses, complex)
    weights = np.fmax(1 / np.hypot(network.r, network.x), np.hypot(network.g, network.b))
    laplacian = np.zeros((network.n_buses, network.n_buses), complex)
    turns = np.exp(1j * np.radians(network.shift))
    np.add.at(laplacian, (network.from_bus, network.to_bus), -weights * turns)
    np.add.at(laplacian, (network.from_bus, network.from_bus), weights / 2)
    np.add.at(laplacian, (network.to_bus, network.to_bus), weights / 2)
    laplacian += laplacian.conj().T
    V = without_current(laplacian, network.kinds != SLACK, slack_turns(network))
    return np.exp(1j * np.angle(V))


class PowerFlow:
    """Newton's method in the angles and the logarithms of the loads' voltages."""

    def __init__(self, network: Network) -> None:
        self.Y, self._ends = network.admittance(), (network.from_bus, network.to_bus)
        self._sizes = np.abs(self.Y)
        self._turning = np.flatnonzero(network.kinds != SLACK)
        self._loads = np.flatnonzero(network.kinds == PQ)

    def newton(
        self, V: Complexes, S: Complexes, steps: int, is_damped: bool = True
    ) -> Complexes | None:
        for _ in range(steps):
            power = self._power(V)
            mismatch, terms = self._rows(S - power), np.abs(V) * (self._sizes @ np.abs(V))
            if (np.abs(mismatch) <= _ROUNDING * self._rows(terms * (1 + 1j))).all():
                return V
            if (step := self._step(V, power, mismatch)) is None:
                return None
            across = np.abs(step[self._ends[0]] - step[self._ends[1]]).max(initial=0)
            if is_damped:
                V = V * np.exp(step * _STRIDE / max(across, _STRIDE))
            else:
                V = V * (1 + step.real) * np.exp(1j * step.imag)
            if across < _CONVERGED:
                return V
        return None

    def ramp(self, V: Complexes, S: Complexes) -> Complexes | None:
        """Follows V as the injections go from its own to S. None if it meets the nose first."""
        first, done, stride = self._power(V), 0.0, 0.25
        for _ in range(_MOST_RAMP_STEPS):
            share = min(done + stride, 1)
            moved = self.newton(V, first + share * (S - first), _CORRECTOR_STEPS)
            if moved is not None:
                V, done, stride = moved, share, 1.5 * stride
                if done == 1:
                    return V
            elif (stride := (share - done) / 2) < _SHORTEST_RAMP:
                break
        # Just short of the nose, Newton's method converges too slowly for a corrector.
        return self.newton(V, S, _NEWTON_STEPS) if done > 0.98 else None

    def _power(self, V: Complexes) -> Complexes:
        return V * np.conj(self.Y @ V)

    def _rows(self, power: Complexes) -> Floats:
        return np.concatenate([power[self._turning].real, power[self._loads].imag])

    def _step(self, V: Complexes, power: Complexes, mismatch: Floats) -> Complexes | None:
        """The change of log V."""
        own, others = np.diag(power), V[:, None] * np.conj(self.Y * V)
        changes = np.hstack([1j * (own - others)[:, self._turning], (own + others)[:, self._loads]])
        if (solved := _solved(self._rows(changes), mismatch)) is None:
            return None
        step = np.zeros_like(V)
        step.imag[self._turning], step.real[self._loads] = np.split(solved, [len(self._turning)])
        return step
