"""The settings of agent=guided."""

from dataclasses import dataclass
from typing import Any

from prlnumba.experiments.config.schema import AgentConfig, keys_of
from prlnumba.rl.agents.dials import new_slope
from prlnumba.rl.agents.training import Agent
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.searches import equal_calls, searches
from prlnumba.support.checks import check_choice, check_integer, check_positive

MAX_SEARCH_CALLS = 10**6


@dataclass
class GuidedConfig(AgentConfig):
    learning_rate: float
    action_noise: float
    search_calls: int | None

    def check(self, env: WalkEnv) -> None:
        super().check(env)
        with keys_of("agent"):
            check_choice("name", self.name, ("guided",))
            check_positive("learning_rate", self.learning_rate, 1.0)
            check_positive("action_noise", self.action_noise, 1.0)
            if self.search_calls is not None:
                check_integer("search_calls", self.search_calls, 0, MAX_SEARCH_CALLS)
        # Refuses a size whose walls would not fit in memory.
        new_slope(env)

    def build(self, env: WalkEnv, seed: int) -> Agent:
        # Imported late, so that a bad setting is refused without waiting for torch.
        from prlnumba.rl.agents.guided import GuidedAgent

        return GuidedAgent(
            env,
            seed=seed,
            timesteps=self.timesteps,
            learning_rate=self.learning_rate,
            action_noise=self.action_noise,
        )

    def rivals(self, agent: Any, evaluated_steps: int) -> list[Policy]:
        calls = self.search_calls
        if calls is None:
            calls = equal_calls(self.timesteps, self.L, evaluated_steps)
        return agent.rivals() + (searches(agent.env, calls) if calls else [])
