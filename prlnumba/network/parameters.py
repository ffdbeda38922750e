"""What a search or an agent may move in a network, as one vector within bounds."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.equations import positions, power_forms
from prlnumba.network.model import MAX_MAGNITUDE, SLACK, Network
from prlnumba.support.checks import Floats, check_reals

# As a share of the bounds. A susceptance of exactly zero could cut the network in two.
_WEAKEST_BRANCH = 1e-9


class NetworkParameters:
    """Each branch's susceptance and then, if they move, the active injections away from the slack.

    All are per unit. `susceptances` and `injections` are bounds (low, high). By default the
    first are ± twice the network's largest, and the injections stay as they are.
    """

    def __init__(
        self,
        network: Network,
        susceptances: ArrayLike | None = None,
        injections: ArrayLike | None = None,
    ) -> None:
        self.network = network
        if susceptances is None:
            susceptances = np.array([-2, 2]) * (np.abs(network.susceptances()).max() or 1.0)
        bounds = [_check_bounds("susceptances", susceptances)] * network.n_branches
        self.buses = np.empty(0, np.int64)
        if injections is not None:
            self.buses = np.flatnonzero(network.kinds != SLACK)
            bounds += [_check_bounds("injections", injections)] * len(self.buses)
        self.low, self.high = np.array(bounds).T
        self.own = self.values_of(network)

    def values_of(self, network: Network) -> Floats:
        if not isinstance(network, Network) or not all(
            np.array_equal(getattr(network, name), getattr(self.network, name))
            for name in ("kinds", "from_bus", "to_bus")
        ):
            raise ValueError(f"network must have the buses and branches of {self.network.name}")
        return np.append(network.susceptances(), network.injections().real[self.buses])

    def network_at(self, values: Floats) -> Network:
        b, p = np.split(values, [self.network.n_branches])
        weakest = _WEAKEST_BRANCH * (self.high[0] if self.high[0] > 0 else self.low[0])
        injections = self.network.injections().real
        injections[self.buses] = p
        return self.network.with_parameters(
            susceptances=np.where(b == 0, weakest, b), injections=injections
        )

    def derivatives(self) -> tuple[Floats, Floats]:
        """How the equations' Q and c change with each parameter. They are affine in all of them."""
        network, count = self.network, len(self.own)
        n, zeros = 2 * network.n_buses - 1, np.zeros(network.n_branches)
        ones = replace(network, r=zeros + np.nan, x=zeros + np.nan, g=zeros, b=zeros + 1)
        dQ, dc = np.zeros((count, n, n, n)), np.zeros((count, n))
        constant = power_forms(network.kinds, *np.zeros((2, network.n_buses, network.n_buses)))
        for branch, unit in enumerate(np.eye(network.n_branches)):
            dY = replace(ones, b=1 + unit).admittance() - ones.admittance()
            dQ[branch] = power_forms(network.kinds, dY.real, dY.imag) - constant
        dc[np.arange(network.n_branches, count), positions(network.kinds)[self.buses] + 1] = 1
        return dQ, dc

    def check_own(self) -> None:
        """Refuses a network whose own values are outside the bounds."""
        for index in np.flatnonzero((self.own < self.low) | (self.own > self.high))[:1]:
            name = "susceptances" if index < self.network.n_branches else "injections"
            raise ValueError(
                f"{name} must be bounds that hold the network's own values, but "
                f"{self.own[index]:g} is outside [{self.low[index]:g}, {self.high[index]:g}]"
            )


def _check_bounds(name: str, bounds: ArrayLike) -> Floats:
    pair = check_reals(name, bounds)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise ValueError(f"{name} must be two bounds [low, high] with low < high: {bounds!r}")
    if np.abs(pair).max() > MAX_MAGNITUDE:
        raise ValueError(f"{name} has a bound past the limit of ±{MAX_MAGNITUDE:g}")
    return pair
