"""The episodes on which a graph policy trains: short ones, which stand for 20 steps of 0.05."""

from typing import Any, NamedTuple

import numpy as np

from prlnumba.rl.envs.graphs import BOUNDS, INJECTION_SIZE, Episode, GraphsEnv
from prlnumba.rl.envs.walk import Observation
from prlnumba.rl.measured.algorithm import NumberedEpisodes

ENVIRONMENTS = 24
_WARM_UP_ROUNDS = 20
# The share of episodes with another reach, floor and load than the usual ones.
_VARIED = 0.2
_PARTICLES = 128


class Stage(NamedTuple):
    share: float  # of the training steps
    caps: tuple[float, ...]
    scores_each_step: bool
    deltas: tuple[float, float]  # at its start and at its end
    rate: float  # as a share of the learning rate


# Where to go is learnt first, from one score for each episode. Then, how to use the walls there.
ROOT_AWARE = (
    Stage(0.65, (0.4, 0.35, 0.2), False, (0.04, 0.012), 1.0),
    Stage(0.35, (0.25, 0.25, 0.2, *[0.05] * 6), True, (0.01, 0.01), 0.4),
)
SOLVER_FREE = (
    Stage(0.75, (0.4, 0.35, 0.2), False, (0.05, 0.03), 1.0),
    Stage(0.25, (0.3, 0.3, 0.2, 0.1, 0.05, 0.05), False, (0.03, 0.02), 0.3),
)


class Curriculum:
    """Whole rounds of episodes, which take at least `timesteps` steps in all."""

    def __init__(self, sees_roots: bool, timesteps: int) -> None:
        self.sees_roots, self._stages = sees_roots, ROOT_AWARE if sees_roots else SOLVER_FREE
        sizes = np.array([ENVIRONMENTS * len(stage.caps) for stage in self._stages])
        shares = np.array([stage.share for stage in self._stages])
        self._rounds = np.ceil(timesteps * shares / sizes).astype(int).tolist()
        self.timesteps = int(sizes @ self._rounds)

    def at(self, number: int) -> tuple[Stage, int, float]:
        """The stage of this round, its place in that, and the share of the stage that is done."""
        for stage, rounds in zip(self._stages, self._rounds, strict=True):
            if number < rounds:
                return stage, number, number / rounds
            number -= rounds
        return self._stages[-1], number, 1.0

    def rate(self, number: int) -> float:
        stage, place, done = self.at(number)
        return stage.rate * min(1, (place + 1) / _WARM_UP_ROUNDS, 2.02 - 2 * done)


class CurriculumEnv(GraphsEnv, NumberedEpisodes):
    def __init__(self, curriculum: Curriculum, seed: int, place: int) -> None:
        super().__init__(reward="newton" if curriculum.sees_roots else "kac_rice", N=_PARTICLES)
        self._curriculum, self._seed, self._place = curriculum, seed, place

    def reset(self, **_: Any) -> tuple[Observation, dict[str, Any]]:
        return super().reset()

    def next_episode(self) -> Episode:
        stage, _, done = self._curriculum.at(self.begin(self._seed, self._place))
        (first, last), rng = stage.deltas, self.np_random
        caps, floor, load = np.array(stage.caps), BOUNDS[0], INJECTION_SIZE
        if rng.random() < _VARIED:
            caps *= 2 ** rng.uniform(-3, 0.5)
            floor, load = floor * rng.uniform(0.1, 2), load * rng.uniform(0.1, 3)
        delta = first * (last / first) ** done
        return Episode(caps.tolist(), delta, stage.scores_each_step, (floor, BOUNDS[1]), load)
