"""Stable-Baselines3's TD3, with its update cut into pairs of independent tasks."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import torch
from stable_baselines3 import TD3
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.utils import polyak_update
from torch import Tensor, nn


class PairedTD3(TD3):
    """The same update as TD3.train, up to rounding, for dense networks on flat observations.

    The cut is the same however many `workers` there are, so the result is too. The actor's step
    also skips the gradient of the critic's weights, which TD3.train computes and throws away.
    """

    workers: Executor

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        self.policy.set_training_mode(True)
        self._update_learning_rate([self.actor.optimizer, self.critic.optimizer])
        middle = (batch_size + 1) // 2
        halves = [slice(0, middle), slice(middle, batch_size)]
        for _ in range(gradient_steps):
            self._n_updates += 1
            batch = self.replay_buffer.sample(batch_size)
            self.logger.record("train/critic_loss", self._critic_gradients(batch, halves))
            if self._n_updates % self.policy_delay:
                self._together(self.critic.optimizer.step)
                continue
            _, actions = self._together(
                self.critic.optimizer.step, partial(self.actor, batch.observations)
            )
            loss = self._update_actor(batch.observations, actions, halves)
            self.logger.record("train/actor_loss", loss)

    def _together(self, *tasks: Callable[[], Any]) -> list[Any]:
        return [future.result() for future in [self.workers.submit(task) for task in tasks]]

    def _critic_gradients(self, batch: ReplayBufferSamples, halves: list[slice]) -> float:
        noise = torch.empty_like(batch.actions).normal_(0, self.target_policy_noise)

        @torch.no_grad()
        def next_values(rows: slice) -> Tensor:
            observations = batch.next_observations[rows]
            jitter = noise[rows].clamp(-self.target_noise_clip, self.target_noise_clip)
            actions = (self.actor_target(observations) + jitter).clamp(-1, 1)
            return torch.cat(self.critic_target(observations, actions), dim=1).amin(1, keepdim=True)

        values = torch.cat(self._together(*(partial(next_values, rows) for rows in halves)))
        discounts = self.gamma if batch.discounts is None else batch.discounts
        targets = batch.rewards + (1 - batch.dones) * discounts * values
        inputs = torch.cat([batch.observations, batch.actions], dim=1)

        def backpropagate(critic: nn.Module) -> float:
            critic.zero_grad()
            loss = nn.functional.mse_loss(critic(inputs), targets)
            loss.backward()
            return loss.item()

        losses = self._together(*(partial(backpropagate, q) for q in self.critic.q_networks))
        return sum(losses)

    def _update_actor(self, observations: Tensor, actions: Tensor, halves: list[slice]) -> float:
        def loss_and_slope(rows: slice) -> tuple[float, Tensor]:
            chosen = actions[rows].detach().requires_grad_()
            loss = -self.critic.q1_forward(observations[rows], chosen).sum() / len(actions)
            return loss.item(), torch.autograd.grad(loss, chosen)[0]

        losses, slopes = zip(
            *self._together(*(partial(loss_and_slope, rows) for rows in halves)), strict=True
        )

        def step_actor() -> None:
            self.actor.zero_grad()
            actions.backward(torch.cat(slopes))
            self.actor.optimizer.step()
            polyak_update(self.actor.parameters(), self.actor_target.parameters(), self.tau)

        def trail_critics() -> None:
            polyak_update(self.critic.parameters(), self.critic_target.parameters(), self.tau)

        self._together(step_actor, trail_critics)
        return sum(losses)
