"""The paper's agent: TD3 with dense networks on the raw entries."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv

from prlnumba.rl.agents.learning import learn
from prlnumba.rl.agents.model import DenseActor
from prlnumba.rl.agents.td3_update import PairedTD3
from prlnumba.rl.agents.threads import torch_workers
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy, stepwise
from prlnumba.rl.evaluation.summary import AGENT
from prlnumba.rl.seeds import training_seed
from prlnumba.support.storage import PathLike


class Td3Agent:
    """`options` go to Stable-Baselines3's TD3, whose defaults hold for all the rest."""

    def __init__(
        self, env: WalkEnv, *, seed: int, hidden: Sequence[int], action_noise: float, **options: Any
    ) -> None:
        self.env = env
        self._seed = training_seed(seed)
        self._hidden, self._action_noise, self._options = list(hidden), action_noise, options
        self.model = self._new_model()

    def seconds_per_step(self) -> float:
        # The time of an update does not depend on the data, so one made-up transition serves.
        trial = self._new_model()
        assert trial.replay_buffer is not None
        point = trial.observation_space.sample()[None]
        trial.replay_buffer.add(point, point, point, np.ones(1), np.zeros(1), [{}])
        with torch_workers() as trial.workers:
            trial.train(2, trial.batch_size)
            began = time.perf_counter()
            trial.train(4, trial.batch_size)
            return (time.perf_counter() - began) / 4

    def train(self, log: TrainingLog) -> None:
        with torch_workers() as self.model.workers:
            learn(self.model, log)

    def save(self, path: PathLike) -> None:
        DenseActor.of(self.model.actor).save(path)

    def policy(self) -> Policy:
        actor = DenseActor.of(self.model.actor)
        walk = stepwise(self.env, lambda state, rng: actor(self.env.observe(state)))
        return Policy(AGENT, "TD3 agent", walk)

    def _new_model(self) -> PairedTD3:
        zeros = np.zeros(self.env.action_space.shape or ())
        model = PairedTD3(
            "MlpPolicy",
            DummyVecEnv([lambda: self.env]),
            action_noise=NormalActionNoise(zeros, zeros + self._action_noise),
            policy_kwargs={"net_arch": self._hidden, "optimizer_kwargs": {"fused": True}},
            seed=self._seed,
            device="cpu",
            **self._options,
        )
        # The default logger leaves an empty folder in the temporary directory.
        model.set_logger(Logger(None, []))
        return model
