"""The graph agent: trained on a stream of random graphs, and judged on the user's own."""

import time
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from itertools import count, islice

import numpy as np
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

from prlnumba.rl.agents.climb import ClimbAgent
from prlnumba.rl.agents.dials import ascent_policy
from prlnumba.rl.agents.line_network import Graphs, LineNetwork, column
from prlnumba.rl.agents.model import GraphActor
from prlnumba.rl.agents.training import TrainingLog
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.summary import AGENT
from prlnumba.rl.measured.algorithm import MeasuredGradient, MeasuredPolicy, Step
from prlnumba.rl.measured.curriculum import ENVIRONMENTS, Curriculum, CurriculumEnv
from prlnumba.rl.seeds import training_seed
from prlnumba.search.gradient.ascent import TUNED, constant_rule
from prlnumba.search.gradient.member_slope import MemberSlope
from prlnumba.search.lines.climb import LineRule, PolicyClimb
from prlnumba.search.lines.rule import LinearRule
from prlnumba.support.checks import Floats
from prlnumba.support.storage import PathLike
from prlnumba.support.threads import serial_blas

# A climb returns its best visit, so the visits within about this share of the best one count.
_NEARLY_BEST = 0.03
# It keeps the outputs from growing without end where the cap hides them.
_RESTRAINT = 4e-5


class GraphPolicy(MeasuredPolicy):
    actor: LineNetwork

    def make_actor(self) -> LineNetwork:
        return LineNetwork()

    def losses(self, steps: list[Step]) -> Iterator[torch.Tensor]:
        """Takes the steps again, to carry each score's gradient back through every move before."""
        gradients, scores = (
            torch.tensor(np.array([[info[key] for info in step.infos] for step in steps])).float()
            for key in ("gradient", "score")
        )
        merits = torch.where(gradients.any(2), scores.clamp(min=1).log() / _NEARLY_BEST, -1e9)
        gradients *= merits.softmax(0)[..., None]
        observations = torch.tensor(np.array([step.observations for step in steps]))
        graphs, b = Graphs.of(observations[0]), column(observations[0], "b")
        loss = torch.zeros(())
        for rows, gradient in zip(observations, gradients, strict=True):
            moves, outputs = self.actor.moves(rows, graphs, b)
            b = (b + column(rows, "cap") * moves).clamp(column(rows, "low"), column(rows, "high"))
            loss = loss + _RESTRAINT * outputs.square().mean() - (b * gradient).sum(1).mean()
        yield loss


class GraphAgent:
    """`given` is a policy that is trained already, to be judged as it is."""

    def __init__(
        self,
        env: NetworkEnv,
        *,
        seed: int,
        timesteps: int,
        learning_rate: float,
        given: GraphActor | None = None,
    ) -> None:
        self.env, seed = env, training_seed(seed)
        sees_roots = env.scorer.name == "exact" if given is None else given.sees_roots
        self._curriculum = plan = Curriculum(sees_roots, timesteps)
        envs = DummyVecEnv([partial(CurriculumEnv, plan, seed, k) for k in range(ENVIRONMENTS)])
        self.model = MeasuredGradient(
            GraphPolicy, envs, lambda k: learning_rate * plan.rate(k), seed
        )
        self._is_given = given is not None
        self._actor = given or GraphActor(self.model.policy.actor, sees_roots)
        self._untrained = GraphActor(deepcopy(self.model.policy.actor), sees_roots)

    def seconds_per_step(self) -> float:
        """With its own score, as it takes none of `env`'s."""
        env = CurriculumEnv(self._curriculum, 0, 0)

        def episode() -> int:
            env.reset()
            return next(k for k in count(1) if env.step(np.zeros(env.action_space.shape))[2])

        # The first one compiles.
        episode()
        began, steps = time.perf_counter(), sum(episode() for _ in range(4))
        # The policy and its update take about as long as a rough count does.
        return (time.perf_counter() - began) / steps + 1e-3

    def train(self, log: TrainingLog) -> None:
        if not self._is_given:
            self.model.run(log, self._curriculum.timesteps)

    def save(self, path: PathLike) -> None:
        self._actor.save(path)

    def policy(self) -> Policy:
        form = "root-aware" if self._actor.sees_roots else "solver-free"
        return self._walker(self._actor, AGENT, f"Graph agent, {form}")

    def rivals(self) -> list[Policy]:
        """Each takes one solve, or one estimate, for a step."""
        untrained = self._walker(self._untrained, "untrained", "Untrained policy")
        if not self._actor.sees_roots:
            slope = MemberSlope(self.env.family, self.env.line_cap, self.env.scorer.N)
            rule = constant_rule(TUNED["member"])
            return [
                ascent_policy(self.env, rule, "fixed_rule", "Tuned fixed rule", slope),
                untrained,
            ]
        climber = ClimbAgent(self.env).policy()
        return [
            self._walker(LinearRule(), "fixed_rule", "Tuned fixed rule"),
            untrained,
            Policy("climber", climber.label, climber.walk, calls=1),
        ]

    def _walker(self, actor: LineRule, name: str, label: str) -> Policy:
        env = self.env

        def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
            point, counts = env.family.values_at(start), actor.sees_roots
            climb = PolicyClimb(
                env.parameters, point, actor, cap=env.line_cap, steps=steps, counts=counts
            )
            states = [start]
            with serial_blas():
                for visit in islice(climb, 1, steps + 1):
                    move = env.family.point_of(visit.point) - states[-1]
                    states.append(env.move(states[-1], move / env.cap))
            return np.stack(states)

        return Policy(name, label, walk, calls=int(actor.sees_roots))
