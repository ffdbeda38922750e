"""A power network whose parameters the agent moves, prlnumba/Network-v0."""

import time

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.ellipsoids import ellipsoid_form
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.operating import repeated_grid_method
from prlnumba.network.parameters import NetworkFamily
from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.envs.rewards import DEFAULT_DELTA, DEFAULT_M, DEFAULT_N, Scorer
from prlnumba.support.checks import Floats, check_integer
from prlnumba.systems.families import UnitBox


class NetworkEnv(FamilyWalk):
    """Move a network's susceptances, and its injections if they have bounds, on a fixed graph.

    An observation is those parameters, with each one's bounds mapped to [−1, 1]. An action is each
    one's move, as a share of `cap`. Counts are of operating points.

    Parameters
    ----------
    case : Network, path or name
        Anything that `load_network` reads.
    susceptances : (low, high), optional
        Bounds in per unit. By default, ± twice the case's largest.
    injections : (low, high), optional
        Bounds within which the active injections move too. By default they stay.
    L : int
        The steps in an episode.
    cap : float
        The most that a step moves each entry of the observation.
    reward : {"kac_rice", "paper", "exact"}
        The score. The first two are of the network's `ellipsoid_form`; the last is its count.
    change : bool
        Whether a step's reward is the change in the score, or the score itself.
    delta, N, M, clip
        The score's settings, as for prlnumba/Ellipsoids-v0.
    render_mode : None
        Nothing is drawn.

    Examples
    --------
    >>> import gymnasium, prlnumba.rl
    >>> env = gymnasium.make("prlnumba/Network-v0", case="path3", reward="exact")
    >>> observation, info = env.reset(seed=0)
    >>> observation.shape, info["score"]
    ((2,), 4.0)
    """

    # A graph's first count also finds its generic roots, which can take minutes.
    _SHOWS_PROGRESS = True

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
        scorer, network = Scorer(reward, delta, N, M, clip), load_network(case)
        self.parameters = NetworkFamily(network, susceptances, injections)
        self._box = UnitBox(self.parameters)
        super().__init__(self._box, scorer, L=L, cap=cap, change=change, render_mode=render_mode)
        if reward == "exact":
            repeated_grid_method(network)
        else:
            most = (self.scorer.largest_n + 1) // 2
            check_integer(f"with reward={reward}, the number of buses", network.n_buses, 2, most)
            ellipsoid_form(network)

    def network_at(self, state: ArrayLike) -> Network:
        """The network that a state stands for."""
        return self._box.member(self._shaped("state", state))

    def state_of(self, network: Network) -> Floats:
        """The state with the parameters of a network on the same graph."""
        return self._box.point_of(self.parameters.values_of(network))

    def draw_start(self, rng: np.random.Generator) -> Floats:
        """Near the case's own values, as a grid with random ones may have no operating point."""
        low, high = self.parameters.low, self.parameters.high
        least, most = np.sort(np.outer([0.5, 1.5], self.parameters.start), axis=0)
        overlaps = (least <= high) & (most >= low)
        least = np.where(overlaps, np.maximum(least, low), low)
        most = np.where(overlaps, np.minimum(most, high), high)
        return np.clip(self._box.point_of(rng.uniform(least, most)), -1, 1)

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
