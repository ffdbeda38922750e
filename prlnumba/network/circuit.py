"""A network with the voltages that are known, or that follow linearly, taken out of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.arithmetic import DOUBLES, Arithmetic
from prlnumba.network.elements import SLACK, Indices
from prlnumba.network.model import Network
from prlnumba.support.checks import Complexes


@dataclass(frozen=True, eq=False)
class Circuit:
    """It has one slack, at angle zero. Any other slack is a fixed multiple of that one.

    An empty bus solves its equations with no voltage or with no current. The `grounded` buses
    have the first, and the `passive` ones the second.
    """

    network: Network
    grounded: tuple[int, ...] = ()
    passive: tuple[int, ...] = ()

    @cached_property
    def _other_slacks(self) -> Indices:
        return np.flatnonzero(self.network.kinds == SLACK)[1:]

    @cached_property
    def buses(self) -> Indices:
        """The positions in the network of those that are left."""
        gone = [*self._other_slacks, *self.grounded, *self.passive]
        return np.delete(np.arange(self.network.n_buses), gone)

    @property
    def is_whole(self) -> bool:
        return len(self.buses) == self.network.n_buses

    @cached_property
    def kinds(self) -> Indices:
        return self.network.kinds[self.buses]

    def linked(self) -> NDArray[np.bool_]:
        """Where the admittance may not be zero. Rounded, parallel lines could cancel."""
        network = self.network
        linked = np.eye(network.n_buses, dtype=bool)
        linked[network.from_bus, network.to_bus] = linked[network.to_bus, network.from_bus] = True
        if self.is_whole:
            return linked
        linked[network.slack] = linked[:, network.slack] = linked[network.kinds == SLACK].any(0)
        for bus in self.passive:
            linked[np.ix_(linked[bus], linked[bus])] = True
        return linked[np.ix_(self.buses, self.buses)]

    def admittance_in(self, numbers: Arithmetic) -> NDArray:
        """The slack's row has no meaning, and no equation uses it."""
        Y = self.network.admittance_in(numbers)
        if self.is_whole:
            return Y
        for bus, ratio in zip(self._other_slacks, self._ratios(numbers), strict=True):
            Y[:, self.network.slack] += Y[:, bus] * ratio
        left = np.append(self.buses, self.passive).astype(int)
        Y = Y[np.ix_(left, left)]
        for _ in self.passive:
            Y = Y[:-1, :-1] - np.outer(Y[:-1, -1] / Y[-1, -1], Y[-1, :-1])
        return Y

    def injections_in(self, numbers: Arithmetic) -> NDArray:
        return self.network.injections_in(numbers)[self.buses]

    def _ratios(self, numbers: Arithmetic) -> NDArray:
        """Each other slack's voltage over the first's. A difference of angles would be rounded."""
        network, others = self.network, self._other_slacks
        differs = network.va[others] != network.slack_angle
        turns = numbers.phasors(network.va[others] * differs)
        turns = turns * numbers.phasors(-network.slack_angle * differs)
        return numbers.lift(network.v_set[others]) / network.v_set[network.slack].item() * turns

    @cached_property
    def expansion(self) -> Complexes:
        """Every bus's voltage, as a row of weights on those that are left."""
        network, passive = self.network, list(self.passive)
        weights = np.eye(network.n_buses, dtype=complex)[:, self.buses]
        weights[self._other_slacks] = np.outer(self._ratios(DOUBLES), weights[network.slack])
        if passive:
            rows = network.admittance()[passive]
            weights[passive] = -np.linalg.solve(rows[:, passive], rows @ weights)
        return weights

    def expanded(self, voltages: Complexes) -> Complexes:
        return voltages if self.is_whole else voltages @ self.expansion.T
