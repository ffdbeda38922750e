"""The boxes that a climber moves in: a system's factors, its forms, or a network's parameters."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from prlnumba.network.model import Network
from prlnumba.network.parameters import NetworkParameters
from prlnumba.network.symmetry import branch_orbits
from prlnumba.network.system import NetworkSystem
from prlnumba.network.topology import Topology, generic_root_count
from prlnumba.roots.methods import AUTO_PATHS
from prlnumba.roots.solutions import Solutions
from prlnumba.search.walls.gaps import DenseWalls, Walls, find_walls
from prlnumba.support.checks import Floats, check_integer
from prlnumba.systems.quadrics import QuadricSystem

# The walls' gradients take about 16 n² bytes for each root that is real or nearly so.
MAX_CLIMB_N, MAX_CLIMB_BUSES = 22, 40


class Space(ABC):
    start: Floats
    low: Floats
    high: Floats
    bound: int  # no point of the space has a larger count
    caution = 0.5  # how little `Steering` trusts steep walls

    @abstractmethod
    def system(self, point: Floats) -> QuadricSystem: ...

    def subject(self, point: Floats) -> Any:
        """The point as the kind of thing that the user gave."""
        return self.system(point)

    def count(self, found: Solutions) -> int:
        return found.n_real

    @abstractmethod
    def walls(self, system: QuadricSystem, found: Solutions, units: Floats) -> Walls | DenseWalls:
        """With gradients by steps that are measured in `units`."""

    def sizes(self, point: Floats) -> Floats:
        """The scale on which each parameter matters."""
        return (self.high - self.low) / 2

    def stride(self, walls: Walls | DenseWalls, rng: np.random.Generator) -> float:
        """The length of an open search's next step, in `sizes`."""
        return 0.05 * 2 ** rng.uniform(-1, 1)

    def draw(self, rng: np.random.Generator) -> Floats:
        """A point to start again from, with room to grow."""
        return rng.uniform(self.low, self.high) / 2


class SystemSpace(Space):
    """The entries of the factors, or of Q if there are none. The right sides stay as they are."""

    def __init__(self, system: QuadricSystem, radius: float) -> None:
        check_integer("n", system.n, 1, MAX_CLIMB_N)
        self._c, self._has_factors = system.c, system.factors is not None
        self.start = entries_of(system).copy()
        self.high = np.full(self.start.shape, radius)
        self.low, self.bound = -self.high, 2**system.n

    def system(self, point: Floats) -> QuadricSystem:
        if self._has_factors:
            return QuadricSystem.from_factors(point, self._c)
        return QuadricSystem((point + point.transpose(0, 2, 1)) / 2, self._c)

    def walls(self, system: QuadricSystem, found: Solutions, units: Floats) -> Walls | DenseWalls:
        walls = find_walls(system, found, at_infinity=not self._has_factors)
        # Every entry has the same unit.
        return replace(walls, multipliers=walls.multipliers * units.flat[0])


class ArraySpace(SystemSpace):
    def subject(self, point: Floats) -> Floats:
        return point.copy()


class NetworkSpace(Space):
    """Counts are of operating points, each of which is two roots."""

    # A network gains most near its singular neighbours, where the steep walls are.
    caution = 0.0

    def __init__(self, parameters: NetworkParameters) -> None:
        network = parameters.network
        buses = check_integer(
            f"{network.name}: the number of buses", network.n_buses, 2, MAX_CLIMB_BUSES
        )
        # No graph has more roots than the complete one.
        self.bound = generic_root_count(Topology.of(network), AUTO_PATHS) or math.comb(
            2 * buses - 2, buses - 1
        )
        self.parameters = parameters
        self.start, self.low, self.high = parameters.own, parameters.low, parameters.high

    def subject(self, point: Floats) -> Network:
        return self.parameters.network_at(point)

    def system(self, point: Floats) -> QuadricSystem:
        return NetworkSystem(self.subject(point))

    def count(self, found: Solutions) -> int:
        return found.n_real // 2

    def walls(self, system: QuadricSystem, found: Solutions, units: Floats) -> Walls | DenseWalls:
        walls = find_walls(system, found).along(*self._derivatives)
        return replace(walls, gradients=walls.gradients * units)

    def sizes(self, point: Floats) -> Floats:
        """Relative to the values: the best networks mix strong and weak branches."""
        b, p = np.split(np.abs(point), [self.parameters.network.n_branches])
        typical = b.mean() or super().sizes(point)[0]
        return np.append(
            b + 0.05 * typical, np.full(len(p), p.sum() / max(len(p), 1) + 0.005 * typical)
        )

    def stride(self, walls: Walls | DenseWalls, rng: np.random.Generator) -> float:
        """Near the median distance to a wall, as the richest regions are very narrow."""
        distance = np.median(np.abs(walls.gaps) / walls.slopes) / np.sqrt(len(self.start))
        return min(float(distance * 2 ** rng.uniform(-2, 1.5)), 0.3)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Nearly symmetric and lightly loaded, as such networks lead to the most solutions."""
        point, branches = rng.uniform(self.low, self.high), self.parameters.network.n_branches
        point[:branches] = point[branch_orbits(self.parameters.network, rng)]
        shares = rng.uniform(0.48, 0.52, len(point))
        shares[branches:] *= 10 ** rng.uniform(-3, -1)
        least = np.clip(0, self.low, self.high)
        return least + shares * (point - least)

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        return self.parameters.derivatives()


class UnitSpace(Space):
    """Another space, with each parameter's bounds mapped to [−1, 1]."""

    def __init__(self, inner: Space) -> None:
        self._inner, self.bound, self.caution = inner, inner.bound, inner.caution
        self.start = to_unit_box(inner.start, inner.low, inner.high)
        self.low, self.high = -np.ones_like(self.start), np.ones_like(self.start)

    def system(self, point: Floats) -> QuadricSystem:
        return self._inner.system(from_unit_box(point, self._inner.low, self._inner.high))

    def count(self, found: Solutions) -> int:
        return self._inner.count(found)

    def walls(self, system: QuadricSystem, found: Solutions, units: Floats) -> Walls | DenseWalls:
        return self._inner.walls(system, found, units * (self._inner.high - self._inner.low) / 2)


def to_unit_box(values: Floats, low: Floats, high: Floats) -> Floats:
    return (2 * values - (low + high)) / (high - low)


def from_unit_box(point: Floats, low: Floats, high: Floats) -> Floats:
    return np.clip((low + high + point * (high - low)) / 2, low, high)


def entries_of(system: QuadricSystem) -> Floats:
    return system.Q if system.factors is None else system.factors
