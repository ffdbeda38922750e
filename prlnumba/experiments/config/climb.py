"""The settings of agent=climb."""

from dataclasses import dataclass

from prlnumba.experiments.config.schema import AgentConfig
from prlnumba.rl.agents.climb import ClimbAgent
from prlnumba.rl.agents.training import MAX_TIMESTEPS, Agent
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.support.checks import check_choice, check_integer


@dataclass
class ClimbConfig(AgentConfig):
    def steps_to_train(self) -> int:
        return 0

    def check(self, env: WalkEnv) -> None:
        check_choice("agent.name", self.name, ("climb",))
        check_integer("agent.timesteps", self.timesteps, 0, MAX_TIMESTEPS)
        # The climber's limits are lower than the solver's.
        env.family.check_climbable()

    def build(self, env: WalkEnv, seed: int) -> Agent:
        return ClimbAgent(env)
