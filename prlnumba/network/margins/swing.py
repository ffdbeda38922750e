"""The classical model: the grid reduced to its machines, before, during and after a fault."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.swings import clearing_times
from prlnumba.network.arithmetic import DOUBLES
from prlnumba.network.elements import components
from prlnumba.network.margins.follower import MAX_BUSES, bus_at, check_buses
from prlnumba.network.margins.machines import Machines
from prlnumba.network.model import Network
from prlnumba.network.stability.normal import reach_normal
from prlnumba.support.checks import Complexes, Floats, LimitError, check_integer, check_positive

MAX_HORIZON, MAX_STEPS = 100.0, 20_000
# Radians of the fastest swing in one step.
_TURN = 0.72


class Fault(NamedTuple):
    bus: int
    branch: int | None  # the one that is opened to clear it

    @classmethod
    def of(cls, network: Network, bus: object, trip: Any) -> "Fault":
        at = bus_at(network, bus, "fault_bus")
        if trip is None:
            return cls(at, None)
        if isinstance(trip, str) or not hasattr(trip, "__len__") or len(trip) not in (2, 3):
            raise ValueError(f"trip must be a pair of buses, got {trip!r:.60}")
        ends = sorted(bus_at(network, each, "trip") for each in list(trip)[:2])
        pairs = np.sort([network.from_bus, network.to_bus], axis=0).T
        found = np.flatnonzero((pairs == ends).all(axis=1))
        if not len(found):
            raise ValueError(
                f"trip: {network.name} has no branch between buses {trip[0]} and {trip[1]}"
            )
        circuit = check_integer("trip: the circuit", trip[2], 1, len(found)) if len(trip) > 2 else 1
        return cls(at, int(found[circuit - 1]))


class Swing:
    """M·δ″ = Pm − Pe − D·δ′, with loads as constant impedances and each E held from the start."""

    def __init__(self, machines: Machines, frequency: float, horizon: float) -> None:
        network, at = machines.network, machines.buses
        speed = math.tau * check_positive("frequency", frequency, 1000)
        self.horizon = check_positive("horizon", horizon, MAX_HORIZON)
        check_buses(network, MAX_BUSES, "a margin")
        if len(set(network.island_of_buses().tolist())) > 1:
            raise ValueError(f"{network.name}: has several islands; give one at a time")
        if (V := reach_normal(network).normal) is None:
            raise ValueError(
                f"{network.name}: has no normal operating point for a fault to disturb"
            )
        self.machines, self.network, self.frequency = machines, network, frequency
        self.M, self.D = 2 * machines.H / speed, machines.D / speed
        self._own, self._Y = 1 / (machines.ra + 1j * machines.xd), network.admittance()
        injected = V * np.conj(self._Y @ V)
        made = np.zeros_like(V)
        made[at] = injected[at] + (network.pd + 1j * network.qd)[at] / network.base_mva
        self._Y += np.diag(np.conj(made - injected) / np.abs(V) ** 2)
        self._Y[at, at] += self._own
        E = V[at] + np.conj(made[at] / V[at]) / self._own
        self.E, self.angles = np.abs(E), _unwrapped(network, V)[at] + np.angle(E / V[at])
        self._ports = np.column_stack(network.two_ports_in(DOUBLES))
        self._parts: dict[int | None, NDArray] = {}
        before = self.reduced(None, None)
        self.Pm = self.electrical(before, self.angles)
        stiffness = (np.abs(before).sum(axis=1) - np.abs(before.diagonal())) / self.M
        self.step = min(
            0.06, _TURN / math.sqrt(stiffness.max()), 0.5 / max((self.D / self.M).max(), 1e-9)
        )
        if self.horizon / self.step > MAX_STEPS:
            bus = network.bus_ids[at[(stiffness + (self.D / self.M) ** 2).argmax()]]
            raise LimitError(
                f"the machine at bus {bus} has so little inertia that the horizon is past "
                f"the limit of {MAX_STEPS:,} steps; H is in seconds on the system's base"
            )

    def parts(self, branch: int | None) -> NDArray:
        """Each bus's island, with this branch open."""
        if branch not in self._parts:
            links = np.column_stack([self.network.from_bus, self.network.to_bus])
            is_in = (self._ports[:, 1] != 0) & (np.arange(len(links)) != branch)
            self._parts[branch] = components(self.network.n_buses, links[is_in])
        return self._parts[branch]

    def reduced(self, grounded: int | None, branch: int | None) -> Complexes:
        """E_i·Y_ij·E_j between the machines."""
        network, at, Y = self.network, self.machines.buses, self._Y.copy()
        is_live = np.arange(network.n_buses) != grounded
        if branch is not None:
            ends = [network.from_bus[branch], network.to_bus[branch]]
            Y[np.ix_(ends, ends)] -= self._ports[branch].reshape(2, 2)
            is_live &= np.isin(parts := self.parts(branch), parts[at])
        feeds = np.zeros((network.n_buses, len(at)), complex)
        feeds[at, np.arange(len(at))] = self._own
        try:
            through = feeds[is_live].T @ np.linalg.solve(
                Y[np.ix_(is_live, is_live)], feeds[is_live]
            )
        except np.linalg.LinAlgError:
            raise ValueError(
                f"{network.name}: is in resonance during or after this fault"
            ) from None
        return (np.diag(self._own) - through) * np.outer(self.E, self.E)

    @staticmethod
    def electrical(reduced: Complexes, angles: Floats) -> Floats:
        z = np.exp(1j * angles)
        return (z * np.conj(z @ reduced.T)).real

    def clearing_times(self, networks: Complexes) -> Floats:
        """For each (during, after), the longest safe fault and the shortest that was not."""
        constants = np.array([self.Pm / self.M, self.D / self.M, self.M / self.M.sum()])
        scaled = np.ascontiguousarray(networks / self.M[:, None], np.complex64).view(np.float32)
        angles, constants = self.centred(self.angles), constants.astype(np.float32)
        times = np.empty((len(networks), 2))
        clearing_times(angles, constants, self.step, self.horizon, scaled, times)
        return times

    def simulated(self, reduced: Complexes, start: Floats, times: Floats) -> Floats:
        """The angles and then the speeds, at each of these times."""
        from scipy.integrate import solve_ivp

        def rates(_: float, state: Floats) -> Floats:
            angles, speeds = np.split(state, 2)
            return np.append(
                speeds, (self.Pm - self.electrical(reduced, angles) - self.D * speeds) / self.M
            )

        if times[-1] <= times[0]:
            return np.tile(start, (len(times), 1))
        return solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=1e-9, atol=1e-9).y.T

    @property
    def at_rest(self) -> Floats:
        return np.append(self.angles, 0 * self.angles)

    def centred(self, values: Floats) -> Floats:
        """Angles or speeds, from the centre of inertia."""
        return values - (values @ self.M / self.M.sum())[..., None]


def _unwrapped(network: Network, V: Complexes) -> Floats:
    """Angles that add up along the branches, however far round a long grid they go."""
    angles = np.where(np.arange(len(V)) == network.slack, 0.0, np.nan)
    k, m = np.append(network.from_bus, network.to_bus), np.append(network.to_bus, network.from_bus)
    while (is_next := np.isnan(angles[k]) & ~np.isnan(angles[m])).any():
        angles[k[is_next]] = (angles[m] + np.angle(V[k] / V[m]))[is_next]
    return angles
