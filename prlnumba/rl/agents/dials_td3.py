"""What Stable-Baselines3's TD3 needs to learn dials from a few hundred noisy episodes.

One step's dials hardly show in the score. So the noise lasts for an episode, each action is judged
by its episode's whole return against others from the same start, and the critics have few weights.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import ActionNoise
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.td3.policies import TD3Policy
from stable_baselines3.td3.td3 import TD3
from torch import Tensor, nn

from prlnumba.search.gradient.ascent import OBSERVATIONS, Dials, progress

_DIALS = len(Dials._fields)
# In standard deviations of the return. It keeps a dial that hardly matters from running off.
_LEAST_CURVATURE = 0.3


class RampNoise(ActionNoise):
    """Gaussian noise that follows one straight line through each episode."""

    LASTING = ("_rng", "_line")

    def __init__(self, size: float, steps: int, seed: int) -> None:
        self._size, self._steps, self._rng = size, steps, np.random.default_rng([seed, 1])
        self._taken = 0
        self.reset()

    def reset(self) -> None:
        # The level and the tilt each give half of the variance.
        self._line = self._rng.normal(0, self._size, (2, _DIALS)) * np.sqrt([[0.5], [1.5]])
        self._taken = 0

    def __call__(self) -> NDArray:
        self._taken += 1
        return self._line[0] + progress(self._taken - 1, self._steps) * self._line[1]


class PairedReturns(ReplayBuffer):
    """For episodes of `steps` steps that take `starts` starts in turn, and never fill it.

    A sample's reward is its episode's return, standardised among the episodes from that start.
    """

    def __init__(self, *arguments: Any, steps: int, starts: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._steps, self._starts = steps, starts
        self._returns = np.zeros(0, np.float32)

    def sample(self, batch_size: int, env: Any = None) -> ReplayBufferSamples:
        if (episodes := self.size() // self._steps) != len(self._returns):
            self._returns = self._standardised(episodes)
        rows = np.random.randint(episodes * self._steps, size=batch_size)  # noqa: NPY002
        batch = self._get_samples(rows, env)
        returns = self.to_torch(self._returns[rows // self._steps, None])
        return batch._replace(rewards=returns, dones=torch.ones_like(returns))

    def _standardised(self, episodes: int) -> NDArray:
        returns = self.rewards[: episodes * self._steps].reshape(episodes, -1).sum(1, dtype=float)
        start = np.arange(episodes) % self._starts
        visits = np.bincount(start)
        returns -= (np.bincount(start, returns) / visits)[start]
        spreads = np.sqrt(np.bincount(start, returns**2) / visits)[start]
        return (returns / np.where(spreads > 0, spreads, 1)).astype(np.float32)


class ParabolicPolicy(TD3Policy):
    """Each critic is a parabola in each dial, whose peak moves with the observation."""

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        critic.q_networks = [_Parabolas() for _ in critic.q_networks]
        for index, network in enumerate(critic.q_networks):
            critic.add_module(f"qf{index}", network)
        return critic


class _Parabolas(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.level = nn.Linear(2 * len(OBSERVATIONS), 1)
        self.slopes = nn.Linear(len(OBSERVATIONS), _DIALS)
        self.log_curvatures = nn.Parameter(torch.zeros(_DIALS))

    def forward(self, inputs: Tensor) -> Tensor:
        seen, dials = inputs[:, :-_DIALS], inputs[:, -_DIALS:]
        curvatures = _LEAST_CURVATURE + self.log_curvatures.exp()
        gains = dials * (self.slopes(seen) - curvatures * dials)
        return self.level(torch.cat([seen, seen * seen], dim=1)) + gains.sum(dim=1, keepdim=True)


class LateUpdates(BaseCallback):
    """In place of `learning_starts`, whose random actions do not last."""

    model: TD3

    def __init__(self, idle_steps: int) -> None:
        super().__init__()
        self._idle_steps = idle_steps

    def _on_step(self) -> bool:
        self.model.gradient_steps = int(self.num_timesteps > self._idle_steps)
        return True
