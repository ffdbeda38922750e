"""An environment seen through the dials of a gradient ascent: four actions, whatever its size."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.envs.walk import Observation, WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.search.gradient.ascent import (
    OBSERVATIONS,
    TUNED,
    Ascent,
    Dials,
    EstimateSlope,
    Rule,
    Slope,
    constant_rule,
)
from prlnumba.search.gradient.wall_slope import WallSlope
from prlnumba.support.checks import Floats

_LARGEST_REWARD = float(np.finfo(np.float32).max)


def slope_samples(env: WalkEnv) -> int | None:
    """The samples in a solver-free gradient, or None for an ascent by roots, as on any network."""
    if not isinstance(env, FamilyWalk) or env.family.ellipsoid_c is None:
        return None
    return None if env.scorer.name == "exact" else env.scorer.N


def new_slope(env: WalkEnv) -> Slope:
    if (samples := slope_samples(env)) is not None:
        return EstimateSlope(samples)
    return WallSlope(env.family, env.cap)


def ascent_policy(
    env: WalkEnv, rule: Rule, name: str, label: str, slope: Slope | None = None
) -> Policy:
    def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
        ascent = Ascent(slope or new_slope(env), start, steps=steps, cap=env.cap, rng=rng)
        return np.stack([start, *ascent.follow(rule)])

    return Policy(name, label, walk, calls=1)


def fixed_rule(env: WalkEnv) -> Policy:
    dials = TUNED["exact" if slope_samples(env) is None else "kac_rice"]
    return ascent_policy(env, constant_rule(dials), "fixed_rule", "Tuned fixed rule")


class DialsEnv(gymnasium.Env[Observation, NDArray]):
    """An episode's return is its mean score, less the start's if `env` rewards the change.

    Episodes take `starts` starts in turn, each with its own random numbers, so that those which
    share a start differ only by their dials.
    """

    LASTING = ("_seed", "_episodes")

    def __init__(self, env: WalkEnv, starts: int) -> None:
        self.env, self._starts = env, starts
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (len(OBSERVATIONS),), np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(Dials._fields),), np.float32)
        self._seed = self._episodes = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None:
            self._seed, self._episodes = seed, 0
        env = self.env
        _, info = env.reset(seed=self._seed + self._episodes % self._starts, options=options)
        self._episodes += 1
        self._left = env.L
        slope = new_slope(env)
        self._ascent = Ascent(slope, env.state, steps=env.L, cap=env.cap, rng=env.np_random)
        return self._ascent.observe(), info

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        _, reward, _, ended, info = self.env.step(self._ascent.direction(action))
        self._ascent.point = self.env.state
        # A change in the score counts at every step that is left.
        reward *= (self._left if self.env.change else 1) / self.env.L
        self._left -= 1
        # The paper's score is heavy-tailed, and the replay buffer holds float32.
        reward = float(np.clip(reward, -_LARGEST_REWARD, _LARGEST_REWARD))
        # Terminated, not truncated: the end is observed, and nothing is earned after it.
        return self._ascent.observe(), reward, ended, False, info
