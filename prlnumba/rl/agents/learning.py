"""Runs a Stable-Baselines3 TD3: its progress, its log, and checkpoints between episodes.

The environment and the action noise name in `LASTING` whatever outlives an episode; see `snapshot`.
"""

import logging
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv
from tqdm import tqdm

from prlnumba.rl.agents.training import TrainingLog
from prlnumba.support.checkpoints import State, restore, snapshot
from prlnumba.support.progress import progress_bar

_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_COUNTERS = ("num_timesteps", "_n_updates", "_episode_num")


def learn(model: TD3, log: TrainingLog, callbacks: Sequence[BaseCallback] = ()) -> None:
    """Trains a new model up to `log.timesteps`, from `log.checkpoint` if there is one.

    `callbacks` are not saved, so what they do may depend only on the model and its step.
    """
    # The default logger leaves an empty folder in the temporary directory.
    model.set_logger(Logger(None, []))
    # Stable-Baselines3 draws from global generators, which anything since may have used.
    model.set_random_seed(model.seed)
    with progress_bar("Training", log.timesteps, unit="step") as bar:
        ours = [_Recorder(log, bar), _Saver(model, log, bar)]
        try:
            model.learn(log.timesteps, [*ours, *callbacks], log_interval=None)  # type: ignore[arg-type]
        finally:
            log.updates = model._n_updates


class _Recorder(BaseCallback):
    def __init__(self, log: TrainingLog, bar: tqdm) -> None:
        super().__init__()
        self._log, self._bar = log, bar

    def _on_step(self) -> bool:
        (reward,), (info,), (done,) = (self.locals[key] for key in ("rewards", "infos", "dones"))
        self._log.add_step(float(reward), info, ends_episode=bool(done))
        if done:
            self._bar.set_postfix_str(f"final score {info['score']:.4g}", refresh=False)
        self._bar.update()
        return True

    def _on_rollout_start(self) -> None:
        self._take_losses()

    def _on_training_end(self) -> None:
        self._take_losses()

    def _take_losses(self) -> None:
        for curve in ("critic_loss", "actor_loss"):
            if (loss := self.logger.name_to_value.pop(f"train/{curve}", None)) is not None:
                self._log.add_value(curve, loss)


class _BeforeReset(gymnasium.Wrapper):
    """A vector environment starts the next episode at once, so it is saved as it was before."""

    def reset(self, **arguments: Any) -> Any:
        self.lasting = deepcopy(snapshot(self.env))
        return self.env.reset(**arguments)


class _Saver(BaseCallback):
    def __init__(self, model: TD3, log: TrainingLog, bar: tqdm) -> None:
        super().__init__()
        self._td3, self._log, self._checkpoint, self._bar = model, log, log.checkpoint, bar
        assert isinstance(model.env, DummyVecEnv)
        (env,) = model.env.envs
        self._env = model.env.envs[0] = _BeforeReset(env)
        self._between_episodes = self._unsaved = False

    def _on_training_start(self) -> None:
        # Not before `learn`, which resets the counters, the environment and the noise.
        if self._checkpoint.resume(self._restore):
            self._bar.n = self._bar.initial = self._bar.last_print_n = self._log.steps
            done = f"{self._log.steps:,} of {self._log.timesteps:,}"
            logging.getLogger(__name__).info("Resuming with %s training steps done.", done)

    def _on_step(self) -> bool:
        self._between_episodes, self._unsaved = bool(self.locals["dones"][0]), True
        return True

    def _on_rollout_start(self) -> None:
        if self._between_episodes and self._checkpoint.due():
            self._checkpoint.save(self._state())

    def _on_training_end(self) -> None:
        if self._unsaved:
            self._checkpoint.save(self._state())

    def _state(self) -> State:
        model, buffer = self._td3, self._td3.replay_buffer
        assert buffer is not None
        state = {
            "log": snapshot(self._log),
            "counters": {name: getattr(model, name) for name in _COUNTERS},
            "weights": arrays_of(model.policy.state_dict()),
        }
        if self._log.steps >= self._log.timesteps:
            return state
        return state | {
            "optimizers": [moments_of(optimizer) for optimizer in self._optimizers()],
            "buffer": {name: getattr(buffer, name)[: buffer.size()] for name in _BUFFER_ARRAYS},
            "position": [buffer.pos, buffer.full],
            "env": self._env.lasting,
            "generators": [snapshot(each) for each in self._generators()],
            "numpy": np.random.get_state(legacy=False),  # noqa: NPY002
            "torch": torch.get_rng_state().numpy(),
        }

    def _restore(self, state: State) -> None:
        model, buffer = self._td3, self._td3.replay_buffer
        assert buffer is not None and model.env is not None
        restore(self._log, state["log"])
        for name in _COUNTERS:
            setattr(model, name, int(state["counters"][name]))
        model.policy.load_state_dict(tensors_of(state["weights"]))
        if self._log.steps >= self._log.timesteps:
            return
        for optimizer, stored in zip(self._optimizers(), state["optimizers"], strict=True):
            load_moments(optimizer, stored)
        buffer.pos, buffer.full = state["position"]
        for name in _BUFFER_ARRAYS:
            getattr(buffer, name)[: buffer.size()] = state["buffer"][name]
        restore(self._env.env, state["env"])
        model._last_obs = model.env.reset()  # type: ignore[assignment]
        for generator, stored in zip(self._generators(), state["generators"], strict=True):
            restore(generator, stored)
        np.random.set_state(state["numpy"])  # noqa: NPY002
        torch.set_rng_state(torch.from_numpy(state["torch"]))

    def _optimizers(self) -> list[torch.optim.Optimizer]:
        return [self._td3.actor.optimizer, self._td3.critic.optimizer]

    def _generators(self) -> list[Any]:
        noise = self._td3.action_noise
        # Gaussian noise has no state but NumPy's global generator.
        has_state = noise is not None and not isinstance(noise, NormalActionNoise)
        return [self._td3.action_space.np_random, *[noise] * has_state]


def moments_of(optimizer: torch.optim.Optimizer) -> State:
    return {str(key): arrays_of(each) for key, each in optimizer.state_dict()["state"].items()}


def load_moments(optimizer: torch.optim.Optimizer, stored: State) -> None:
    moments = {int(key): tensors_of(each) for key, each in stored.items()}
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})


def arrays_of(tensors: dict[str, torch.Tensor]) -> State:
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def tensors_of(arrays: State) -> dict[str, torch.Tensor]:
    # Copied, so that they are aligned as torch's own are: its rounding can depend on that.
    return {name: torch.tensor(array) for name, array in arrays.items()}
