"""An environment of ellipsoids, seen through the weights of a `Foresight` ascent."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from prlnumba.rl.agents.dials import new_slope
from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.envs.walk import FLAWS, Observation, Score
from prlnumba.rl.measured.algorithm import NumberedEpisodes
from prlnumba.search.gradient.foresight import DIRECTIONS, OBSERVATIONS, Foresight
from prlnumba.search.gradient.wall_slope import WallSlope
from prlnumba.support.checks import Floats
from prlnumba.systems.normal_form import UnscalableError


def new_ascent(env: FamilyWalk, start: Floats, steps: int, rng: np.random.Generator) -> Foresight:
    c = env.family.ellipsoid_c
    return Foresight(new_slope(env), start, c, steps=steps, cap=env.cap, rng=rng)


class ForesightEnv(NumberedEpisodes):
    """An episode's return is its mean score, less the start's if `env` rewards the change.

    The last step's `info` has what each step should have done. With D its directions, and λ the
    sum of the later scores' gradients scaled to length one, "grams" are DᵀD and "overlaps" Dᵀλ.
    """

    def __init__(self, env: FamilyWalk, seed: int) -> None:
        self.env, self._seed = env, seed
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (len(OBSERVATIONS),), np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(DIRECTIONS),), np.float32)

    def reset(self, **_: Any) -> tuple[Observation, dict[str, Any]]:
        self.begin(self._seed, 0)
        env, rng = self.env, self.np_random
        self._ascent = new_ascent(env, env.draw_start(rng), env.L, rng)
        self._walls = WallSlope(env.family, env.cap) if env.scorer.name == "exact" else None
        self._first = self._score().value if env.change else 0.0
        self._directions: list[Floats] = []
        self._gradients: list[Floats] = []
        return self._ascent.look(), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        ascent = self._ascent
        self._directions.append(ascent.directions.astype(np.float32))
        ascent.move(action)
        score = self._score()
        assert score.gradient is not None
        self._gradients.append(score.gradient.ravel())
        info: dict[str, Any] = {"score": score.value} | {key: key == score.flaw for key in FLAWS}
        reward = (score.value - self._first) / self.env.L
        if ascent.taken < self.env.L:
            return ascent.look(), reward, False, False, info
        return np.ones(len(OBSERVATIONS), np.float32), reward, True, False, info | self._lessons()

    def _score(self) -> Score:
        point, rng = self._ascent.point, self.np_random
        if self._walls is not None:
            gradient = self._walls(point, 1.0, rng)
            found = self._walls.found
            # The slope's own size is arbitrary. A count grows in proportion to itself.
            gradient *= found.n_solutions / (np.linalg.norm(gradient) or 1)
            return Score(found.n_solutions, None if found.complete else "incomplete", gradient)
        try:
            return self.env.scorer.estimate(point, int(rng.integers(2**63)), gradient=True)
        except UnscalableError:
            return Score(0.0, "unscalable", np.zeros_like(point))

    def _lessons(self) -> dict[str, Floats]:
        D, later = np.array(self._directions), np.cumsum(self._gradients[::-1], axis=0)[::-1]
        later /= np.linalg.norm(later, axis=1, keepdims=True) + np.finfo(float).tiny
        return {"grams": D.swapaxes(1, 2) @ D, "overlaps": np.einsum("tek,te->tk", D, later)}
