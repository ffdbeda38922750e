"""A power network whose parameters the agent moves, prlnumba/Network-v0."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.ellipsoids import ellipsoid_form
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.parameters import NetworkFamily
from prlnumba.network.points.solving import repeated_grid_method
from prlnumba.reward.networks.sampler import NetworkSampler
from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.envs.graphs import lines_space
from prlnumba.rl.envs.rewards import DEFAULT_DELTA, DEFAULT_M, DEFAULT_N, NETWORK_DELTA, Scorer
from prlnumba.rl.envs.walk import Observation
from prlnumba.search.following import RootFollower
from prlnumba.search.lines.solved import folds_of
from prlnumba.search.lines.walk import LineWalk
from prlnumba.support.checks import Floats, check_choice, check_integer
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
        The score: `estimate_count` of the network, the paper's sum for its `ellipsoid_form`, or
        its count.
    change : bool
        Whether a step's reward is the change in the score, or the score itself.
    delta, N, M, clip
        The score's settings, as for prlnumba/Ellipsoids-v0. By default `delta` is 0.02 per unit
        for "kac_rice", and 0.05 for "paper".
    observation : {"parameters", "lines"}
        "lines" gives a row of features for each branch, as prlnumba/Graphs-v0 does. Those about
        walls need "exact". Injections cannot then move.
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
        delta: float | None = None,
        N: int = DEFAULT_N,
        M: int = DEFAULT_M,
        clip: float | None = None,
        observation: str = "parameters",
        render_mode: None = None,
    ) -> None:
        if delta is None:
            delta = NETWORK_DELTA if reward == "kac_rice" else DEFAULT_DELTA
        scorer, network = Scorer(reward, delta, N, M, clip), load_network(case)
        self.parameters = NetworkFamily(network, susceptances, injections)
        self._box = UnitBox(self.parameters)
        super().__init__(self._box, scorer, L=L, cap=cap, change=change, render_mode=render_mode)
        if reward == "exact":
            repeated_grid_method(network)
        elif reward == "kac_rice":
            # Refuses a graph that is past the estimate's limits.
            NetworkSampler(network, delta, 0, False, N, False)
        else:
            most = (self.scorer.largest_n + 1) // 2
            check_integer(f"with reward={reward}, the number of buses", network.n_buses, 2, most)
            ellipsoid_form(network)
        self._lines: LineWalk | None = None
        if check_choice("observation", observation, ("parameters", "lines")) == "lines":
            if injections is not None:
                raise ValueError(
                    "observation='lines' moves only susceptances: leave out injections"
                )
            self._lines = LineWalk.of(self.parameters, self.parameters.start, self.line_cap, 1)
            self.observation_space = lines_space(network.n_branches)

    @property
    def family(self) -> UnitBox:
        return self._box

    @property
    def line_cap(self) -> float:
        """The most that a step moves a susceptance, in per unit."""
        return float(self.cap * (self.parameters.high[0] - self.parameters.low[0]) / 2)

    def observe(self, state: Floats) -> Observation:
        if self._lines is None:
            return super().observe(state)
        family, b = self.parameters, self._box.values_at(state)
        if self._steps:
            self._lines.move((b - self._lines.b) / self.line_cap)
        else:
            self._lines = LineWalk.of(family, b, self.line_cap, self.L)
            self._follower = RootFollower()
        if self.scorer.name != "exact":
            return self._lines.observe()
        system = family.system(b)
        return self._lines.observe(folds_of(family, b, system, self._follower.solve(system)))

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
        if self.scorer.name == "kac_rice":
            trial, network = replace(self.scorer, N=min(self.scorer.N, 256)), self.network_at(state)
            trial.estimate(network, 0)
            began = time.perf_counter()
            trial.estimate(network, 0)
            return (time.perf_counter() - began) * self.scorer.N / trial.N, count
        return self.scorer.seconds(2 * self.parameters.network.n_buses - 1), count
