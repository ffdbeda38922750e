"""What a search or an agent may move in a network, as a family of systems."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.arithmetic import DOUBLES
from prlnumba.network.circuit import Circuit
from prlnumba.network.elements import MAX_MAGNITUDE, SLACK
from prlnumba.network.ellipsoids import ellipsoid_form
from prlnumba.network.equations import positions, power_forms
from prlnumba.network.model import Network
from prlnumba.network.symmetry import branch_orbits
from prlnumba.network.system import NetworkSystem, network_digest
from prlnumba.network.topology import Topology, generic_root_count
from prlnumba.roots.methods import AUTO_PATHS
from prlnumba.support.checks import Floats, LimitError, check_integer, check_reals
from prlnumba.systems.families import SystemFamily
from prlnumba.systems.gradients import Gradients, MatrixGradients, Sensitivities

MAX_CLIMB_BUSES = 40
# As a share of the bounds. A susceptance of exactly zero could cut the network in two.
_WEAKEST_BRANCH = 1e-9


class NetworkFamily(SystemFamily):
    """Each branch's susceptance and then, if they move, the active injections away from the slack.

    All are per unit. `susceptances` and `injections` are bounds (low, high). By default the
    first are ± twice the network's largest, and the injections stay as they are.
    """

    system_type, has_narrow_peaks = NetworkSystem, True

    def __init__(
        self,
        network: Network,
        susceptances: ArrayLike | None = None,
        injections: ArrayLike | None = None,
    ) -> None:
        if not network.n_branches or (network.kinds == SLACK).all():
            raise ValueError(f"{network.name}: every bus is a slack, so there is nothing to climb")
        self.network = network
        if susceptances is None:
            susceptances = np.array([-2, 2]) * (np.abs(network.susceptances()).max() or 1.0)
        bounds = [_check_bounds("susceptances", susceptances)] * network.n_branches
        self.buses = np.empty(0, np.int64)
        if injections is not None:
            self.buses = np.flatnonzero(network.kinds != SLACK)
            bounds += [_check_bounds("injections", injections)] * len(self.buses)
        self.low, self.high = np.array(bounds).T
        self.start = self.values_of(network)

    def values_of(self, network: Network) -> Floats:
        if not isinstance(network, Network) or not all(
            np.array_equal(getattr(network, name), getattr(self.network, name))
            for name in ("kinds", "from_bus", "to_bus")
        ):
            raise ValueError(f"network must have the buses and branches of {self.network.name}")
        return np.append(network.susceptances(), network.injections().real[self.buses])

    def member(self, point: Floats) -> Network:
        b, p = np.split(point, [self.network.n_branches])
        weakest = _WEAKEST_BRANCH * (self.high[0] if self.high[0] > 0 else self.low[0])
        injections = self.network.injections().real
        injections[self.buses] = p
        return self.network.with_parameters(
            susceptances=np.where(b == 0, weakest, b), injections=injections
        )

    def system(self, point: Floats) -> NetworkSystem:
        return NetworkSystem(self.member(point))

    def gradients(self, point: Floats, by_system: Sensitivities, units: Floats) -> Gradients:
        return MatrixGradients(by_system.along(*self._derivatives) * units)

    @cached_property
    def bound(self) -> int:
        others = self.network.n_buses - 1
        # No graph has more roots than the complete one.
        most = math.comb(2 * others, others)
        return generic_root_count(Topology.of(self.network), AUTO_PATHS) or most

    def digest(self) -> str:
        return network_digest(self.network)

    def check_climbable(self) -> None:
        name = f"{self.network.name}: the number of buses"
        check_integer(name, self.network.n_buses, 2, MAX_CLIMB_BUSES)

    def ellipsoids(self, point: Floats) -> Floats:
        return ellipsoid_form(self.member(point)).A

    def estimated(self, point: Floats) -> Network:
        return self.member(point)

    def sizes(self, point: Floats) -> Floats:
        """Relative to the values: the best networks mix strong and weak branches."""
        b, p = np.split(np.abs(point), [self.network.n_branches])
        typical = b.mean() or super().sizes(point)[0]
        return np.append(
            b + 0.05 * typical, np.full(len(p), p.sum() / max(len(p), 1) + 0.005 * typical)
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        """Nearly symmetric and lightly loaded, as such networks lead to the most solutions."""
        point, branches = rng.uniform(self.low, self.high), self.network.n_branches
        point[:branches] = point[branch_orbits(self.network, rng)]
        shares = rng.uniform(0.48, 0.52, len(point))
        shares[branches:] *= 10 ** rng.uniform(-3, -1)
        least = np.clip(0, self.low, self.high)
        return least + shares * (point - least)

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        """How the equations' Q and c change with each parameter. They are affine in all of them."""
        network, count = self.network, len(self.start)
        kinds, zeros = Circuit(network).kinds, np.zeros(network.n_branches)
        n = 2 * len(kinds) - 1
        ones = replace(network, r=zeros + np.nan, x=zeros + np.nan, g=zeros, b=zeros + 1)
        dQ, dc = np.zeros((count, n, n, n)), np.zeros((count, n))
        constant = power_forms(kinds, *np.zeros((2, len(kinds), len(kinds))))
        before = Circuit(ones).admittance_in(DOUBLES)
        for branch, unit in enumerate(np.eye(network.n_branches)):
            dY = Circuit(replace(ones, b=1 + unit)).admittance_in(DOUBLES) - before
            dQ[branch] = power_forms(kinds, dY.real, dY.imag) - constant
        rows = positions(kinds)[kinds != SLACK][: len(self.buses)] + 1
        dc[np.arange(network.n_branches, count), rows] = 1
        return dQ, dc

    def check_start(self) -> None:
        """Refuses a network whose own values are outside the bounds."""
        for index in np.flatnonzero((self.start < self.low) | (self.start > self.high))[:1]:
            name = "susceptances" if index < self.network.n_branches else "injections"
            raise ValueError(
                f"{name} must be bounds that hold the network's own values, but "
                f"{self.start[index]:g} is outside [{self.low[index]:g}, {self.high[index]:g}]"
            )


def _check_bounds(name: str, bounds: ArrayLike) -> Floats:
    pair = check_reals(name, bounds)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise ValueError(f"{name} must be two bounds [low, high] with low < high: {bounds!r}")
    if np.abs(pair).max() > MAX_MAGNITUDE:
        raise LimitError(f"{name} has a bound past the limit of ±{MAX_MAGNITUDE:g}")
    return pair
