"""The guided agent: TD3 sets the dials of a gradient ascent."""

import time
from copy import deepcopy

import numpy as np
from stable_baselines3 import TD3
from stable_baselines3.common.vec_env import DummyVecEnv

from prlnumba.rl.agents.dials import DialsEnv, ascent_policy, fixed_rule, new_slope, slope_samples
from prlnumba.rl.agents.dials_td3 import LateUpdates, PairedReturns, ParabolicPolicy, RampNoise
from prlnumba.rl.agents.learning import learn
from prlnumba.rl.agents.model import DenseActor, GuidedActor
from prlnumba.rl.agents.threads import one_torch_thread
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.summary import AGENT
from prlnumba.rl.seeds import training_seed
from prlnumba.support.storage import PathLike

_VISITS_TO_A_START = 20
_SHARE_BEFORE_UPDATES = 0.2


class GuidedAgent:
    def __init__(
        self, env: WalkEnv, *, seed: int, timesteps: int, learning_rate: float, action_noise: float
    ) -> None:
        self.env, self._seed = env, training_seed(seed)
        starts = max(timesteps // (env.L * _VISITS_TO_A_START), 1)
        self.model = TD3(
            ParabolicPolicy,
            DummyVecEnv([lambda: DialsEnv(env, starts)]),
            learning_rate=learning_rate,
            buffer_size=timesteps + 1,
            learning_starts=0,
            action_noise=RampNoise(action_noise, env.L, self._seed),
            replay_buffer_class=PairedReturns,
            replay_buffer_kwargs={"steps": env.L, "starts": starts},
            policy_kwargs={"net_arch": [], "optimizer_kwargs": {"fused": True}},
            seed=self._seed,
            device="cpu",
        )
        self._untrained = DenseActor.of(deepcopy(self.model.actor))

    def seconds_per_step(self) -> float:
        """The time of a gradient, beside which an update of these small networks is short."""
        start = self.env.draw_start(rng := np.random.default_rng(0))
        slope = new_slope(self.env)
        slope(start, 1.0, rng)
        began = time.perf_counter()
        slope(self.env.move(start, rng.uniform(-1, 1, start.shape)), 1.0, rng)
        return time.perf_counter() - began

    def train(self, log: TrainingLog) -> None:
        # There is nothing to learn from until an episode has ended.
        idle = max(int(_SHARE_BEFORE_UPDATES * log.timesteps), self.env.L)
        with one_torch_thread():
            learn(self.model, log, [LateUpdates(idle)])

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
