"""A new random network at each reset, prlnumba/Graphs-v0."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.io.graphs import lossless_network
from prlnumba.network.model import Network
from prlnumba.network.parameters import NetworkFamily
from prlnumba.reward.networks.sampler import one_population
from prlnumba.rl.envs.rewards import NETWORK_DELTA, Scorer
from prlnumba.rl.envs.walk import FLAWS, Observation, check_render_mode, check_walk
from prlnumba.search.following import RootFollower
from prlnumba.search.lines.folds import Folds
from prlnumba.search.lines.scout import Scout
from prlnumba.search.lines.solved import folds_of
from prlnumba.search.lines.walk import FEATURES, LineWalk
from prlnumba.support.checks import Floats, check_choice, check_integer, check_reals

BOUNDS, START_RANGE, INJECTION_SIZE = (0.1, 2.0), (0.2, 1.0), 0.02
# The fewest have room for N + 3 lines. Past the most, a step of the solver takes seconds.
FEWEST_BUSES, MOST_BUSES, MOST_ESTIMATED_BUSES = 5, 12, 30
MOST_PARTICLES = 2**16
# Starts for each of the 2^(N−1) points that any graph has: at first, and beside the last roots.
_FIRST_STARTS, _LATER_STARTS = 5, 2
_WATCHED = 0.1


class Episode(NamedTuple):
    """The rules of one episode."""

    caps: Sequence[float]
    delta: float
    scores_each_step: bool = True  # or only the last
    bounds: tuple[float, float] = BOUNDS
    injection_size: float = INJECTION_SIZE


def lines_space(lines: int) -> gymnasium.Space[Any]:
    largest = float(np.finfo(np.float32).max)
    return gymnasium.spaces.Box(-largest, largest, (lines, len(FEATURES)), np.float32)


def random_graph(buses: int, rng: np.random.Generator) -> nx.Graph:
    """2-connected, with N + 3 to 2N lines."""
    lines = int(rng.integers(buses + 3, 2 * buses + 1))
    if buses > MOST_BUSES:
        # So sparse a graph is seldom 2-connected by chance, so it is a ring with chords.
        graph = nx.cycle_graph(buses)
        while graph.number_of_edges() < lines:
            graph.add_edge(*rng.choice(buses, 2, replace=False).tolist())
        return graph
    pairs = np.transpose(np.triu_indices(buses, 1))
    while True:
        ends = pairs[rng.permutation(len(pairs))[:lines]]
        is_likely = np.bincount(ends.ravel(), minlength=buses).min() > 1
        if is_likely and nx.is_biconnected(graph := nx.Graph(ends.tolist())):
            return graph


class GraphsEnv(gymnasium.Env[Observation, NDArray]):
    """Move the susceptances of a lossless network, on a new random graph in each episode.

    A graph is 2-connected, and has N + 3 to 2N lines. Susceptances start uniform in [0.2, 1] and
    stay within [0.1, 2]; injections are normal with deviation 0.02, and stay. An observation has a
    row of features for each line, and then rows of zeros. An action is each line's move, as a
    share of `cap`. The reward is the change in the score's logarithm. `info["gradient"]` is that
    logarithm's gradient by each susceptance, once the score is smoothed.

    Parameters
    ----------
    buses : (least, most)
        From 5 to 12, or to 30 with "kac_rice".
    L : int
        The steps in an episode.
    cap : float
        The most that a step moves each susceptance, in per unit.
    reward : {"kac_rice", "newton", "exact"}
        The score: an estimate of the mean count of perturbed copies; the operating points that
        Newton's method finds from many starts, which is quick and unproved; or the solver's count.
        The last two also fill in the features about walls.
    delta : float
        The size of the perturbation, or the distance over which a count is smoothed.
    N : int
        The samples in an estimate.
    render_mode : None
        Nothing is drawn.

    Examples
    --------
    >>> import gymnasium, prlnumba.rl
    >>> envs = gymnasium.make_vec("prlnumba/Graphs-v0", num_envs=3, reward="newton")
    >>> observations, infos = envs.reset(seed=0)
    >>> observations.shape, infos["gradient"].shape
    ((3, 16, 19), (3, 16))
    """

    def __init__(
        self,
        buses: Sequence[int] = (6, 8),
        *,
        L: int = 20,
        cap: float = 0.05,
        reward: str = "kac_rice",
        delta: float = NETWORK_DELTA,
        N: int = 1024,
        render_mode: None = None,
    ) -> None:
        check_render_mode(render_mode)
        self.L, self.cap = check_walk(L, cap)
        self._reward = check_choice("reward", reward, ("kac_rice", "newton", "exact"))
        self._delta, self._samples = Scorer("kac_rice", delta).delta, N
        check_integer("N", N, 1, MOST_PARTICLES)
        if np.shape(buses) != (2,):
            raise ValueError(f"buses must be two numbers [least, most], got {buses!r}")
        limit = MOST_ESTIMATED_BUSES if reward == "kac_rice" else MOST_BUSES
        least = check_integer("buses[0]", buses[0], FEWEST_BUSES, limit)
        self._buses = least, check_integer("buses[1]", buses[1], least, limit)
        self.observation_space = lines_space(2 * self._buses[1])
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2 * self._buses[1],), np.float32)
        self._walk: LineWalk | None = None

    @property
    def network(self) -> Network:
        """The network as it is now."""
        walk = self._current()
        buses, ends = range(len(walk.injections)), walk.ends.tolist()
        injections = walk.injections.tolist()
        return lossless_network("random", buses, ends, walk.b.tolist(), injections=injections)

    def next_episode(self) -> Episode:
        return Episode([self.cap] * self.L, self._delta)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        for key in options or ():
            raise ValueError(f"reset has no option {key!r}")
        self._episode = episode = self.next_episode()
        rng = self.np_random
        buses = int(rng.integers(self._buses[0], self._buses[1] + 1))
        ends = np.array(random_graph(buses, rng).edges)
        injections = rng.normal(0, episode.injection_size, buses)
        injections[0] -= injections.sum()
        b = rng.uniform(*START_RANGE, len(ends))
        self._walk = LineWalk(ends, injections, b, episode.bounds, episode.caps)
        self._scout, self._follower = Scout(ends, injections), RootFollower()
        # What an unscored start is taken to have: the points that any graph has.
        self._score = 2.0 ** (buses - 1)
        return self._look()

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        walk, moves, before = self._current(), check_reals("action", action), self._score
        if moves.shape != self.action_space.shape:
            raise ValueError(f"action must have shape {self.action_space.shape}, got {moves.shape}")
        walk.move(moves[: len(walk.b)])
        observation, info = self._look()
        reward = math.log(max(self._score, 1) / max(before, 1))
        # Terminated, not truncated: the reach that is left is observed.
        return observation, reward, walk.is_over, False, info

    def _current(self) -> LineWalk:
        if self._walk is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._walk

    def _look(self) -> tuple[Observation, dict[str, Any]]:
        walk, (rows, columns) = self._current(), (2 * self._buses[1], len(FEATURES))
        observation, gradient = np.zeros((rows, columns), np.float32), np.zeros(rows)
        folds, flaw = None, None
        if self._episode.scores_each_step or walk.is_over:
            self._score, gradient[: len(walk.b)], folds, flaw = self._measured(walk)
        observation[: len(walk.b)] = walk.observe(folds)
        flaws = {name: name == flaw for name in FLAWS}
        return observation, {"score": self._score, "gradient": gradient} | flaws

    def _measured(self, walk: LineWalk) -> tuple[float, Floats, Folds | None, str | None]:
        delta, rng, is_complete = self._episode.delta, self.np_random, True
        if self._reward == "kac_rice":
            score, slope = one_population(self.network, delta, self._samples, rng)
            return score, slope[: len(walk.b)], None, None
        if self._reward == "newton":
            fresh = _LATER_STARTS if len(self._scout.starts) else _FIRST_STARTS
            folds = self._scout.survey(walk.b, fresh, rng, _WATCHED)
        else:
            family = NetworkFamily(self.network)
            found = self._follower.solve(system := family.system(walk.b))
            folds, is_complete = folds_of(family, walk.b, system, found), found.complete
        return float(folds.found), folds.slope(delta), folds, None if is_complete else "incomplete"
