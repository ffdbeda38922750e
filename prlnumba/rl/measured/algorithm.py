"""The deterministic policy gradient as a Stable-Baselines3 algorithm, with no critic to learn.

TD3's actor follows a critic's gradient by the action, and that critic has one number a step from
which to learn a slope in every direction. Here each score comes with its whole gradient.
"""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv
from tqdm import tqdm

from prlnumba.rl.agents.learning import arrays_of, load_moments, moments_of, tensors_of
from prlnumba.rl.agents.threads import one_torch_thread
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.support.checkpoints import State, restore, snapshot
from prlnumba.support.progress import progress_bar
from prlnumba.support.threads import serial_blas

_LONGEST_GRADIENT = 1.0


class Step(NamedTuple):
    """One step of every environment."""

    observations: NDArray
    rewards: NDArray
    infos: list[dict[str, Any]]


class NumberedEpisodes(gymnasium.Env):
    """Its every episode depends only on its seed and its number, so training can resume at any."""

    episode = 0  # the next one's number

    def begin(self, seed: int, place: int) -> int:
        """Seeds the next episode of the environment at this place, and gives its number."""
        self.np_random = np.random.default_rng([seed, place, self.episode])
        self.episode += 1
        return self.episode - 1


class MeasuredPolicy(BasePolicy):
    """An actor alone. Whatever it keeps between rounds must be in its `state_dict`."""

    def __init__(self, observation_space: Any, action_space: Any, schedule: Any, **_: Any) -> None:
        super().__init__(observation_space, action_space, squash_output=True)
        self.actor = self.make_actor()
        self.optimizer = torch.optim.Adam(self.actor.parameters(), schedule(1), (0.9, 0.99))

    @abstractmethod
    def make_actor(self) -> torch.nn.Module: ...

    @abstractmethod
    def losses(self, steps: list[Step]) -> Iterator[torch.Tensor]:
        """One for each update that follows a round of episodes."""

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return self.actor(observation)

    def set_training_mode(self, mode: bool) -> None:
        """No layer depends on it, and it would be set at every step."""


class _Round(ReplayBuffer):
    """The steps of the episodes that are under way. They all end together."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.steps: list[Step] = []
        self.is_whole = False

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: Any) -> None:
        self.steps.append(Step(obs, reward, infos))
        self.is_whole = bool(done.all())


class MeasuredGradient(OffPolicyAlgorithm):
    """`rate` gives the learning rate from a round's number."""

    policy: MeasuredPolicy
    replay_buffer: _Round

    def __init__(
        self, policy: type[MeasuredPolicy], envs: VecEnv, rate: Callable[[int], float], seed: int
    ) -> None:
        super().__init__(
            policy,
            envs,
            learning_rate=rate(0),
            buffer_size=1,
            learning_starts=0,
            replay_buffer_class=_Round,
            support_multi_env=True,
            sde_support=False,
            seed=seed,
            device="cpu",
        )
        self._rate, self.rounds = rate, 0
        self._setup_model()
        # The default logger leaves an empty folder in the temporary directory.
        self.set_logger(Logger(None, []))

    def train(self, gradient_steps: int, batch_size: int) -> None:
        buffer, optimizer = self.replay_buffer, self.policy.optimizer
        if not buffer.is_whole:
            return
        optimizer.param_groups[0]["lr"] = self._rate(self.rounds)
        for loss in self.policy.losses(buffer.steps):
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), _LONGEST_GRADIENT)
            optimizer.step()
            self._n_updates += 1
        self._log_steps()
        self.rounds += 1
        self._bar.set_postfix_str(f"final score {self._score:.4g}", refresh=False)
        if self._log.checkpoint.due():
            self._log.checkpoint.save(self._state())

    def run(self, log: TrainingLog, timesteps: int) -> None:
        """Trains up to `timesteps`, from `log.checkpoint` if there is one."""
        assert self.env is not None
        if log.checkpoint.resume(lambda state: self._restore(state, log)):
            done = f"{log.steps:,} of {timesteps:,}"
            logging.getLogger(__name__).info("Resuming with %s training steps done.", done)
        self.env.set_attr("episode", self.rounds)
        with (
            one_torch_thread(),
            serial_blas(),
            progress_bar("Training", timesteps, unit="step", done=log.steps) as bar,
        ):
            self._log, self._bar = log, bar
            try:
                if log.steps < timesteps:
                    self.learn(timesteps - log.steps, _Progress(bar), log_interval=None)  # type: ignore[arg-type]
                    self._log_steps()
                    log.checkpoint.save(self._state())
            finally:
                log.updates = self._n_updates

    def _log_steps(self) -> None:
        """Episode by episode, as the log knows only one environment."""
        buffer = self.replay_buffer
        for place in range(self.n_envs):
            for step in buffer.steps:
                ends = buffer.is_whole and step is buffer.steps[-1]
                self._log.add_step(float(step.rewards[place]), step.infos[place], ends_episode=ends)
        if buffer.steps:
            self._score = np.mean([info["score"] for info in buffer.steps[-1].infos])
        buffer.steps, buffer.is_whole = [], False

    def _state(self) -> State:
        return {
            "log": snapshot(self._log),
            "rounds": self.rounds,
            "updates": self._n_updates,
            "weights": arrays_of(self.policy.state_dict()),
            "moments": moments_of(self.policy.optimizer),
        }

    def _restore(self, state: State, log: TrainingLog) -> None:
        restore(log, state["log"])
        self.rounds, self._n_updates = int(state["rounds"]), int(state["updates"])
        self.policy.load_state_dict(tensors_of(state["weights"]))
        load_moments(self.policy.optimizer, state["moments"])


class _Progress(BaseCallback):
    def __init__(self, bar: tqdm) -> None:
        super().__init__()
        self._bar = bar

    def _on_step(self) -> bool:
        self._bar.update(self.model.n_envs)
        return True
