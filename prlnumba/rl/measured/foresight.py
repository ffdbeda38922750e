"""The guided agent that sees the state: it learns to predict the gradients still to come."""

import time
from collections.abc import Iterator
from copy import deepcopy

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import DummyVecEnv
from torch import Tensor, nn

from prlnumba.rl.agents.dials import fixed_rule, slope_samples
from prlnumba.rl.agents.model import DenseActor, ForesightActor
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.summary import AGENT
from prlnumba.rl.measured.algorithm import MeasuredGradient, MeasuredPolicy, Step
from prlnumba.rl.measured.foresight_env import ForesightEnv, new_ascent
from prlnumba.rl.seeds import policy_stream, start_stream, training_seed
from prlnumba.search.gradient.ascent import Rule
from prlnumba.search.gradient.foresight import DIRECTIONS, OBSERVATIONS
from prlnumba.support.checks import Floats
from prlnumba.support.storage import PathLike

_HIDDEN, _REMEMBERED_STEPS, _UPDATES = 32, 1000, 20
# An untrained policy is a plain ascent with momentum. It favours no invariant.
_FIRST_WEIGHTS = {"trend": 0.25, "detail": 0.05, "heading": 0.8}
_SHOWN_RUNS = 3


class ForesightPolicy(MeasuredPolicy):
    """Fits its weights by least squares, over the latest steps."""

    actor: nn.Sequential
    observations: Tensor
    grams: Tensor
    overlaps: Tensor
    filled: Tensor

    def make_actor(self) -> nn.Sequential:
        seen, weights = len(OBSERVATIONS), len(DIRECTIONS)
        shapes = {"observations": (seen,), "grams": (weights, weights), "overlaps": (weights,)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(_REMEMBERED_STEPS, *shape))
        self.register_buffer("filled", torch.tensor(0))
        first, last = nn.Linear(seen, _HIDDEN), nn.Linear(_HIDDEN, weights)
        with torch.no_grad():
            last.weight.zero_()
            last.bias[:] = torch.tensor([_FIRST_WEIGHTS.get(x, 0.0) for x in DIRECTIONS]).atanh()
        return nn.Sequential(first, nn.ReLU(), last, nn.Tanh())

    def losses(self, steps: list[Step]) -> Iterator[Tensor]:
        lessons = steps[-1].infos[0] | {"observations": [step.observations[0] for step in steps]}
        rows = np.linspace(0, len(steps) - 1, min(len(steps), _REMEMBERED_STEPS)).astype(int)
        for name in ("observations", "grams", "overlaps"):
            new = torch.tensor(np.array(lessons[name], np.float32)[rows])
            setattr(self, name, torch.cat([new, getattr(self, name)])[:_REMEMBERED_STEPS])
        self.filled = (self.filled + len(rows)).clamp(max=_REMEMBERED_STEPS)
        for _ in range(_UPDATES):
            weights = self.actor(self.observations)
            misses = (self.grams * weights[:, None]).sum(2) - 2 * self.overlaps
            yield (weights * misses).sum() / self.filled

    def mean_action(self) -> NDArray:
        with torch.no_grad():
            return self.actor(self.observations[: max(int(self.filled), 1)]).mean(0).numpy()


class ForesightAgent:
    def __init__(self, env: FamilyWalk, *, seed: int, timesteps: int, learning_rate: float) -> None:
        self.env, self._seed, own_seed = env, seed, training_seed(seed)
        rounds, envs = timesteps / env.L, DummyVecEnv([lambda: ForesightEnv(env, own_seed)])
        self.model = MeasuredGradient(
            ForesightPolicy, envs, lambda k: learning_rate * (1 - k / (rounds + 1)), own_seed
        )
        self._untrained = DenseActor.of(deepcopy(self.model.policy.actor))

    def seconds_per_step(self) -> float:
        """The time of a gradient, beside which an update of this small network is short."""
        ascent = new_ascent(self.env, self.env.draw_start(rng := np.random.default_rng(0)), 2, rng)
        ascent.move(self._untrained(ascent.look()))
        began = time.perf_counter()
        ascent.look()
        return time.perf_counter() - began

    def train(self, log: TrainingLog) -> None:
        self.model.run(log, log.timesteps)

    def save(self, path: PathLike) -> None:
        actor = DenseActor.of(self.model.policy.actor)
        ForesightActor(actor.weights, actor.biases, slope_samples(self.env)).save(path)

    def policy(self) -> Policy:
        form = "root-aware" if slope_samples(self.env) is None else "solver-free"
        return self._walker(DenseActor.of(self.model.policy.actor), AGENT, f"Guided agent, {form}")

    def rivals(self) -> list[Policy]:
        policy = self.model.policy
        assert isinstance(policy, ForesightPolicy)
        return [
            fixed_rule(self.env),
            self._walker(self._untrained, "untrained", "Untrained policy"),
            self._walker(lambda _: policy.mean_action(), "constant", "Its mean action"),
        ]

    def actions(self, runs: int, steps: int) -> dict[str, NDArray]:
        """Each weight by run and step, from the evaluation's first runs, which it takes again."""
        actor, taken = DenseActor.of(self.model.policy.actor), []

        def noted(observation: NDArray) -> NDArray:
            taken.append(actor(observation))
            return taken[-1]

        walk = self._walker(noted, AGENT, "").walk
        for run in range(min(runs, _SHOWN_RUNS)):
            start = self.env.draw_start(start_stream(self._seed, run))
            walk(start, steps, policy_stream(self._seed, run, AGENT))
        weights = np.reshape(taken, (-1, steps, len(DIRECTIONS)))
        return dict(zip(DIRECTIONS, np.moveaxis(weights, 2, 0), strict=True))

    def _walker(self, rule: Rule, name: str, label: str) -> Policy:
        def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
            return np.stack([start, *new_ascent(self.env, start, steps, rng).follow(rule)])

        return Policy(name, label, walk, calls=1)
