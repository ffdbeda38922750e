"""An environment seen through the dials of a gradient ascent: three actions, whatever its size."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.rl.ellipsoids import EllipsoidsEnv
from prlnumba.rl.policies import Policy
from prlnumba.rl.walk import Observation, WalkEnv
from prlnumba.search.gradient import (
    OBSERVATIONS,
    TUNED,
    Ascent,
    Dials,
    EstimateSlope,
    Rule,
    Slope,
    constant_rule,
)
from prlnumba.search.gradient_walls import WallSlope
from prlnumba.systems.checks import Floats

# The paper's score is heavy-tailed, and an unscalable system earns −100.
_LARGEST_REWARD = 10.0


def slope_samples(env: WalkEnv) -> int | None:
    """The samples in a solver-free gradient, or None for an ascent by roots, as on any network."""
    if isinstance(env, EllipsoidsEnv) and env.scorer.name != "exact":
        return env.scorer.N
    return None


def new_slope(env: WalkEnv) -> Slope:
    if (samples := slope_samples(env)) is not None:
        return EstimateSlope(samples)
    return WallSlope(env.space(), env.cap)


def ascent_policy(env: WalkEnv, rule: Rule, name: str, label: str) -> Policy:
    def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
        ascent = Ascent(new_slope(env), start, steps=steps, cap=env.cap, rng=rng)
        return np.stack([start, *ascent.follow(rule)])

    return Policy(name, label, walk, calls=1)


def fixed_rule(env: WalkEnv) -> Policy:
    dials = TUNED["exact" if slope_samples(env) is None else "kac_rice"]
    return ascent_policy(env, constant_rule(dials), "fixed_rule", "Tuned fixed rule")


class DialsEnv(gymnasium.Env[Observation, NDArray]):
    """An episode's return is its mean score, in units of the mean score of the starts so far.

    If `env` rewards the score's change, the start's score is taken off.
    """

    LASTING = ("env", "_episodes", "_unit")

    def __init__(self, env: WalkEnv) -> None:
        self.env = env
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (len(OBSERVATIONS),), np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(Dials._fields),), np.float32)
        self._episodes, self._unit = 0, 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        env = self.env
        _, info = env.reset(seed=seed, options=options)
        self._episodes = 1 if seed is not None else self._episodes + 1
        self._unit = self._unit * (1 - 1 / self._episodes) + info["score"] / self._episodes
        self._left = env.L
        slope = new_slope(env)
        self._ascent = Ascent(slope, env.state, steps=env.L, cap=env.cap, rng=env.np_random)
        return self._ascent.observe(), info

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        _, reward, _, ended, info = self.env.step(self._ascent.direction(action))
        self._ascent.point = self.env.state
        # A change in the score counts at every step that is left.
        reward *= (self._left if self.env.change else 1) / self.env.L / (self._unit or 1.0)
        self._left -= 1
        reward = float(np.clip(reward, -_LARGEST_REWARD, _LARGEST_REWARD))
        # Terminated, not truncated: the end is observed, and nothing is earned after it.
        return self._ascent.observe(), reward, ended, False, info
