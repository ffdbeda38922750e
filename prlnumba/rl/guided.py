"""The guided agent: TD3 sets the dials of a gradient ascent."""

import time
from copy import deepcopy

import numpy as np
from numpy.typing import NDArray
from stable_baselines3 import TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.noise import ActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv
from torch import nn

from prlnumba.rl.dials import DialsEnv, ascent_policy, fixed_rule, new_slope, slope_samples
from prlnumba.rl.learning import learn
from prlnumba.rl.model import DenseActor, GuidedActor
from prlnumba.rl.policies import Policy
from prlnumba.rl.seeds import training_seed
from prlnumba.rl.summary import AGENT
from prlnumba.rl.threads import one_torch_thread
from prlnumba.rl.training import TrainingLog
from prlnumba.rl.walk import WalkEnv
from prlnumba.search.gradient import Dials
from prlnumba.systems.storage import PathLike

# One step's dials hardly show in the score, so noise lasts for many steps and returns span many.
_NOISE_PERSISTENCE = 0.95
_RETURN_STEPS = 10
_SHARE_BEFORE_UPDATES = 0.2
_LARGEST_BUFFER = 10**6


class GuidedAgent:
    def __init__(
        self, env: WalkEnv, *, seed: int, timesteps: int, learning_rate: float, action_noise: float
    ) -> None:
        self.env, self._seed = env, training_seed(seed)
        self.model = TD3(
            "MlpPolicy",
            DummyVecEnv([lambda: DialsEnv(env)]),
            learning_rate=learning_rate,
            buffer_size=min(timesteps, _LARGEST_BUFFER),
            learning_starts=0,
            gamma=1.0,
            tau=0.02,
            n_steps=_RETURN_STEPS,
            action_noise=_LastingNoise(action_noise, self._seed),
            # A linear actor and smooth critics: a few hundred episodes cannot fit more.
            policy_kwargs={
                "net_arch": {"pi": [], "qf": [32, 32]},
                "activation_fn": nn.SiLU,
                "optimizer_kwargs": {"fused": True},
            },
            seed=self._seed,
            device="cpu",
        )
        self._untrained = DenseActor.of(deepcopy(self.model.actor))

    def seconds_per_step(self) -> float:
        """The time of a gradient, beside which an update of these small networks is short."""
        start = self.env.draw_start(rng := np.random.default_rng(0))
        slope = new_slope(self.env)
        slope(start, rng)
        began = time.perf_counter()
        slope(self.env.move(start, rng.uniform(-1, 1, start.shape)), rng)
        return time.perf_counter() - began

    def train(self, log: TrainingLog) -> None:
        with one_torch_thread():
            learn(self.model, log, [_LateUpdates(int(_SHARE_BEFORE_UPDATES * log.timesteps))])

    def save(self, path: PathLike) -> None:
        actor = DenseActor.of(self.model.actor)
        GuidedActor(actor.weights, actor.biases, slope_samples(self.env)).save(path)

    def policy(self) -> Policy:
        form = "root-aware" if slope_samples(self.env) is None else "solver-free"
        actor = DenseActor.of(self.model.actor)
        return ascent_policy(self.env, actor, AGENT, f"Guided agent, {form}")

    def rivals(self) -> list[Policy]:
        untrained = ascent_policy(self.env, self._untrained, "untrained", "Untrained policy")
        return [fixed_rule(self.env), untrained]


class _LateUpdates(BaseCallback):
    """In place of `learning_starts`, whose random actions do not last."""

    model: TD3

    def __init__(self, idle_steps: int) -> None:
        super().__init__()
        self._idle_steps = idle_steps

    def _on_step(self) -> bool:
        self.model.gradient_steps = int(self.num_timesteps > self._idle_steps)
        return True


class _LastingNoise(ActionNoise):
    """Gaussian noise that drifts slowly, and is drawn afresh for each episode."""

    LASTING = ("_rng", "_noise")

    def __init__(self, size: float, seed: int) -> None:
        self._size, self._rng = size, np.random.default_rng([seed, 1])
        self.reset()

    def reset(self) -> None:
        self._noise = self._draw()

    def __call__(self) -> NDArray:
        fresh = np.sqrt(1 - _NOISE_PERSISTENCE**2) * self._draw()
        self._noise = _NOISE_PERSISTENCE * self._noise + fresh
        return self._noise

    def _draw(self) -> NDArray:
        return self._rng.normal(0, self._size, len(Dials._fields))
