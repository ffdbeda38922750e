"""A power network whose parameters the agent moves, prlnumba/Network-v0."""

import time

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.ellipsoids import ellipsoid_form
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.operating import operating_points, repeated_grid_method
from prlnumba.network.parameters import NetworkParameters
from prlnumba.rl.envs.rewards import DEFAULT_DELTA, DEFAULT_M, DEFAULT_N, Scorer
from prlnumba.rl.envs.walk import Count, Score, WalkEnv
from prlnumba.search.spaces import NetworkSpace, Space, UnitSpace, from_unit_box, to_unit_box
from prlnumba.support.checks import Floats, check_integer
from prlnumba.systems.normal_form import UnscalableError


class NetworkEnv(WalkEnv):
    """Move a network's susceptances, and its injections if they have bounds, on a fixed graph.

    The state is those parameters, with each one's bounds (low, high) mapped to [−1, 1]. Counts are
    of operating points. The other arguments are as for `EllipsoidsEnv`.
    """

    def __init__(
        self,
        case: object = "complete4",
        *,
        susceptances: ArrayLike | None = None,
        injections: ArrayLike | None = None,
        L: int = 20,
        cap: float = 0.01,
        reward: str = "kac_rice",
        change: bool = True,
        delta: float = DEFAULT_DELTA,
        N: int = DEFAULT_N,
        M: int = DEFAULT_M,
        clip: float | None = None,
        render_mode: None = None,
    ) -> None:
        self.scorer = Scorer(reward, delta, N, M, clip)
        network = load_network(case)
        self.parameters = NetworkParameters(network, susceptances, injections)
        shape = self.parameters.own.shape
        super().__init__(shape, L=L, cap=cap, change=change, render_mode=render_mode)
        if reward == "exact":
            repeated_grid_method(network)
        else:
            most = (self.scorer.largest_n + 1) // 2
            check_integer(f"with reward={reward}, the number of buses", network.n_buses, 2, most)
            ellipsoid_form(network)

    def network_at(self, state: ArrayLike) -> Network:
        """The network that a state stands for."""
        low, high = self.parameters.low, self.parameters.high
        return self.parameters.network_at(from_unit_box(self._shaped("state", state), low, high))

    def state_of(self, network: Network) -> Floats:
        """The state with the parameters of a network on the same graph."""
        values = self.parameters.values_of(network)
        return to_unit_box(values, self.parameters.low, self.parameters.high)

    def draw_start(self, rng: np.random.Generator) -> Floats:
        """Near the case's own values, as a grid with random ones may have no operating point."""
        low, high = self.parameters.low, self.parameters.high
        least, most = np.sort(np.outer([0.5, 1.5], self.parameters.own), axis=0)
        overlaps = (least <= high) & (most >= low)
        least = np.where(overlaps, np.maximum(least, low), low)
        most = np.where(overlaps, np.minimum(most, high), high)
        return np.clip(to_unit_box(rng.uniform(least, most), low, high), -1, 1)

    def score(self, state: Floats, seed: int) -> Score:
        if self.scorer.name == "exact":
            count = self.count(state)
            return Score(float(count.n_real), None if count.complete else "incomplete")
        network = self.network_at(state)
        try:
            A = ellipsoid_form(network).A
        except ValueError as error:
            raise UnscalableError(str(error)) from error
        score = self.scorer(A, seed)
        # The estimate counts x and −x, which are one operating point.
        return score._replace(value=score.value / 2) if self.scorer.name == "kac_rice" else score

    def count(self, state: Floats) -> Count:
        network = self.network_at(state)
        points = operating_points(network, method=repeated_grid_method(network), progress=True)
        return Count(points.n_real, points.complete)

    def space(self) -> Space:
        return UnitSpace(NetworkSpace(self.parameters))

    def seconds(self) -> tuple[float, float]:
        state = self.draw_start(np.random.default_rng(0))
        # The first count also finds the graph's generic roots, or loads the tracer.
        self.count(state)
        began = time.perf_counter()
        self.count(state)
        count = time.perf_counter() - began
        if self.scorer.name == "exact":
            return count, count
        return self.scorer.seconds(2 * self.parameters.network.n_buses - 1), count
