"""What every environment shares: a walk in the box [−1, 1] by capped steps."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.support.checks import Floats, check_integer, check_positive, check_reals
from prlnumba.systems.families import SystemFamily
from prlnumba.systems.normal_form import UnscalableError

Observation = NDArray[np.float32]

MAX_EPISODE_STEPS = 10**6
UNSCALABLE_REWARD = -100.0

# What can be wrong with a score. Each is a key of `info`, and is warned of once.
FLAWS = {
    "unscalable": f"the system has no normal form, so the reward is {UNSCALABLE_REWARD:g}",
    "incomplete": "the count is a lower bound, as the solver could not rule out other solutions",
    "few_samples": "a few samples carry the estimate, so it is noisy (raise N or delta)",
}


class Count(NamedTuple):
    """Real solutions found: all of them if `complete`, and otherwise a lower bound."""

    n_real: int
    complete: bool
    proved: bool = False  # whether the solver proved each one


class Score(NamedTuple):
    value: float
    flaw: str | None = None
    gradient: Floats | None = None  # by the state, if it was asked for

    @classmethod
    def of(cls, count: Count) -> "Score":
        return cls(float(count.n_real), None if count.complete else "incomplete")


def check_walk(L: object, cap: object) -> tuple[int, float]:
    # A step of 2 already crosses the whole box.
    return check_integer("L", L, 1, MAX_EPISODE_STEPS), check_positive("cap", cap, 2.0)


def check_render_mode(render_mode: object) -> None:
    if render_mode is not None:
        # On a TypeError, Stable-Baselines3 asks again without a mode.
        raise TypeError(f"render_mode must be None, as nothing is drawn; got {render_mode!r}")


class WalkEnv(gymnasium.Env[Observation, NDArray], ABC):
    """A subclass says which system a state stands for; the episode's rules are here."""

    LASTING: tuple[str, ...] = ("np_random",)  # what outlives an episode, for a checkpoint

    def __init__(
        self, shape: tuple[int, ...], *, L: int, cap: float, change: bool, render_mode: None = None
    ) -> None:
        check_render_mode(render_mode)
        self.L, self.cap = check_walk(L, cap)
        if not isinstance(change, bool | np.bool_):
            raise ValueError(f"change must be true or false, got {change!r}")
        self.change = bool(change)
        self.shape = shape
        # Flat, as Stable-Baselines3 takes a three-dimensional box for an image.
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (math.prod(shape),), np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (math.prod(shape),), np.float32)
        self._state: Floats | None = None
        self._steps = 0
        self._warned: set[str] = set()

    @abstractmethod
    def draw_start(self, rng: np.random.Generator) -> Floats:
        """A random first state."""

    @abstractmethod
    def score(self, state: Floats, seed: int) -> Score:
        """The quantity that the reward is made from. May raise UnscalableError."""

    @abstractmethod
    def count(self, state: Floats) -> Count:
        """The solver's count, by which policies are judged."""

    @abstractmethod
    def seconds(self) -> tuple[float, float]:
        """About how long one `score` and one `count` take, found without a long wait."""

    @property
    def family(self) -> SystemFamily:
        """The states as a climber sees them."""
        raise ValueError(f"{type(self).__name__} has no walls to climb by")

    @property
    def state(self) -> Floats:
        """A copy of the current state, in full precision."""
        if self._state is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._state.copy()

    def observe(self, state: Floats) -> Observation:
        return state.astype(np.float32).ravel()

    def move(self, state: Floats, action: ArrayLike) -> Floats:
        step = self.cap * np.clip(self._shaped("action", action), -1.0, 1.0)
        return np.clip(state + step, -1.0, 1.0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        start = self._chosen_start(options or {})
        if start is None:
            start = self.draw_start(self.np_random)
        # With one set of samples for the episode, most of the noise cancels in the score's change.
        score_seed = int(self.np_random.integers(2**63))
        score = self.score(start, score_seed)
        self._state, self._score_seed, self._last_value = start, score_seed, score.value
        self._steps = 0
        return self.observe(start), self._describe(score)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self._state = self.move(self.state, action)
        self._steps += 1
        try:
            score = self.score(self._state, self._score_seed)
        except UnscalableError:
            score, reward = Score(math.nan, "unscalable"), UNSCALABLE_REWARD
        else:
            reward = score.value - self._last_value if self.change else score.value
            self._last_value = score.value
        truncated = self._steps >= self.L
        return self.observe(self._state), reward, False, truncated, self._describe(score)

    def _shaped(self, name: str, values: ArrayLike) -> Floats:
        array = check_reals(name, values)
        flat = self.action_space.shape
        if array.shape not in (self.shape, flat):
            raise ValueError(f"{name} must have shape {flat} or {self.shape}, got {array.shape}")
        return array.reshape(self.shape)

    def _chosen_start(self, options: dict[str, Any]) -> Floats | None:
        for key in options.keys() - {"start"}:
            raise ValueError(f"reset has no option {key!r}; its only option is 'start'")
        if "start" not in options:
            return None
        start = self._shaped("start", options["start"]).copy()
        if (largest := np.abs(start).max()) > 1:
            raise ValueError(f"start must have entries in [−1, 1], but one has size {largest:g}")
        return start

    def _describe(self, score: Score) -> dict[str, Any]:
        if score.flaw is not None and score.flaw not in self._warned:
            self._warned.add(score.flaw)
            message = (
                f"{FLAWS[score.flaw]}. This is said once; info[{score.flaw!r}] marks each case"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return {"score": score.value} | {flaw: flaw == score.flaw for flaw in FLAWS}
