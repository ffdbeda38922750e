"""What a run asks of an agent, and the record of its training."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from prlnumba.rl.envs.walk import FLAWS
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint
from prlnumba.support.storage import PathLike

MAX_TIMESTEPS = 10**8
MAX_CURVE_POINTS = 1000


class TrainingLog:
    """Curves of bounded length: each point is a mean over one stretch of training."""

    LASTING = ("steps", "episodes", "_flawed", "_return", "_curves")

    def __init__(self, timesteps: int, checkpoint: Checkpoint = NO_CHECKPOINT) -> None:
        self.timesteps, self.checkpoint = timesteps, checkpoint
        self.steps = self.episodes = self.updates = 0
        self._stretch = max(1, math.ceil(timesteps / MAX_CURVE_POINTS))
        self._flawed = dict.fromkeys(FLAWS, 0)
        self._return = 0.0
        self.listeners: list[Callable[[str, int, float], None]] = []  # of (curve, step, value)
        # For each stretch of each curve: its last step, the sum of its values, and their number.
        self._curves: dict[str, list[tuple[int, float, int]]] = {}

    def add_step(self, reward: float, info: Mapping[str, Any], *, ends_episode: bool) -> None:
        self.steps += 1
        self._return += reward
        for flaw in FLAWS:
            self._flawed[flaw] += bool(info[flaw])
        if ends_episode:
            self.episodes += 1
            self.add_value("episode_return", self._return)
            if not info["unscalable"]:
                self.add_value("final_score", info["score"])
            self._return = 0.0

    def add_value(self, curve: str, value: float) -> None:
        if not math.isfinite(value):
            raise ValueError(
                f"training diverged: {curve} is {value} at step {self.steps}; "
                "lower agent.learning_rate, or bound the paper's score with reward.clip"
            )
        for listener in self.listeners:
            listener(curve, self.steps, value)
        points, total, number = self._curves.setdefault(curve, []), 0.0, 0
        if points and (points[-1][0] - 1) // self._stretch == (self.steps - 1) // self._stretch:
            _, total, number = points.pop()
        points.append((self.steps, total + float(value), number + 1))

    def fields(self) -> dict[str, Any]:
        """The `training` field of results.json."""
        return {
            "steps": self.steps,
            "episodes": self.episodes,
            "updates": self.updates,
            "flawed_steps": dict(self._flawed),
            "curves": {
                name: {
                    "step": [step for step, _, _ in points],
                    "value": [total / number for _, total, number in points],
                }
                for name, points in self._curves.items()
            },
        }


class Agent(Protocol):
    def seconds_per_step(self) -> float:
        """About how long a training step takes, apart from its reward."""

    def train(self, log: TrainingLog) -> None:
        """Train for `log.timesteps` steps. After an interrupt the agent is still usable."""

    def save(self, path: PathLike) -> None: ...

    def policy(self) -> Policy: ...
