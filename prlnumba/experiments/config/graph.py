"""The settings of agent=graph."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from prlnumba.experiments.config.schema import AgentConfig, about, keys_of
from prlnumba.rl.agents.training import Agent
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.search.lines.walk import LineWalk
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import check_choice, check_positive

if TYPE_CHECKING:
    from prlnumba.rl.agents.model import GraphActor


@dataclass
class GraphConfig(AgentConfig):
    learning_rate: float
    model: str | None

    SCORES_ITS_ENV = False

    def check(self, env: WalkEnv) -> None:
        super().check(env)
        with keys_of("agent"):
            check_choice("name", self.name, ("graph",))
            check_positive("learning_rate", self.learning_rate, 1.0)
        given = self._given()
        if not isinstance(env, NetworkEnv):
            raise ValueError("agent=graph moves a network's lines, so it needs env=network")
        if env.scorer.name == "paper":
            raise ValueError(
                "agent=graph learns from a score's gradient, so it needs reward=exact or kac_rice"
            )
        LineWalk.of(env.parameters, env.parameters.start, env.cap, 1)
        if env.scorer.name == "exact" if given is None else given.sees_roots:
            env.family.check_climbable()

    def steps_to_train(self) -> int:
        return self.timesteps if self.model is None else 0

    def contents(self) -> str | None:
        if (given := self._given()) is None:
            return None
        return digest(*given.network.state_dict().values(), given.sees_roots)

    def build(self, env: WalkEnv, seed: int) -> Agent:
        # Imported late, so that a bad setting is refused without waiting for torch.
        from prlnumba.rl.measured.graph import GraphAgent

        assert isinstance(env, NetworkEnv)
        return GraphAgent(
            env,
            seed=seed,
            timesteps=self.timesteps,
            learning_rate=self.learning_rate,
            given=self._given(),
        )

    def rivals(self, agent: Any, evaluated_steps: int) -> list[Policy]:
        return agent.rivals()

    def _given(self) -> "GraphActor | None":
        if self.model is None:
            return None
        from prlnumba.rl.agents.model import GraphActor, load_policy

        with about("agent.model: "):
            if not isinstance(policy := load_policy(self.model), GraphActor):
                raise ValueError(f"{self.model} is not from a run with agent=graph")
        return policy
