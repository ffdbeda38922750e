"""The wall-crossing climber as an agent. It has nothing to learn."""

from itertools import islice
from pathlib import Path

import numpy as np

from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.summary import AGENT
from prlnumba.search.walls.climbs import CappedClimb
from prlnumba.support.checks import Floats
from prlnumba.support.storage import PathLike
from prlnumba.support.threads import serial_blas


class ClimbAgent:
    def __init__(self, env: WalkEnv) -> None:
        self._family, self._caps = env.family, np.full(env.shape, env.cap)

    def seconds_per_step(self) -> float:
        return 0.0

    def train(self, log: TrainingLog) -> None:
        """Takes no steps."""

    def save(self, path: PathLike) -> None:
        """There is no model; in a folder that is used again, an older one would pass for it."""
        Path(path).unlink(missing_ok=True)

    def policy(self) -> Policy:
        return Policy(AGENT, "Wall-crossing climber", self._walk)

    def _walk(self, start: Floats, steps: int, rng: np.random.Generator) -> Floats:
        with serial_blas():
            visits = CappedClimb(self._family, start, self._caps, rng)
            return np.stack([visit.point for visit in islice(visits, steps + 1)])
