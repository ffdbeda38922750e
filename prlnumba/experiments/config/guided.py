"""The settings of agent=guided."""

from dataclasses import dataclass, replace
from typing import Any

from prlnumba.experiments.config.schema import AgentConfig, keys_of
from prlnumba.rl.agents.dials import new_slope
from prlnumba.rl.agents.training import Agent
from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.searches import equal_calls, searches
from prlnumba.support.checkpoints import Checkpoint, State
from prlnumba.support.checks import check_choice, check_integer, check_positive

MAX_SEARCH_CALLS = 10**6


def _has_foresight(env: WalkEnv) -> bool:
    """It needs the invariants of ellipsoids, and a score that has a gradient."""
    is_dense = isinstance(env, FamilyWalk) and env.family.ellipsoid_c is not None
    return is_dense and env.scorer.name != "paper"  # type: ignore[attr-defined]


@dataclass
class GuidedConfig(AgentConfig):
    learning_rate: float
    action_noise: float
    search_calls: int | None
    design: str | None = None

    def check(self, env: WalkEnv) -> None:
        super().check(env)
        with keys_of("agent"):
            check_choice("name", self.name, ("guided",))
            check_positive("learning_rate", self.learning_rate, 1.0)
            check_positive("action_noise", self.action_noise, 1.0)
            if self.search_calls is not None:
                check_integer("search_calls", self.search_calls, 0, MAX_SEARCH_CALLS)
            if self.design is not None:
                check_choice("design", self.design, ("foresight", "dials"))
            if self.design == "foresight" and not _has_foresight(env):
                raise ValueError(
                    "design=foresight needs env=ellipsoids, and reward=kac_rice or exact"
                )
        # Refuses a size whose walls would not fit in memory.
        new_slope(env)

    def as_begun(self, training: Checkpoint) -> "GuidedConfig":
        stored: State = {}
        training.resume(stored.update)
        # Only TD3 keeps these.
        return replace(self, design="dials") if "counters" in stored else self

    def build(self, env: WalkEnv, seed: int) -> Agent:
        # Imported late, so that a bad setting is refused without waiting for torch.
        if self.design != "dials" and _has_foresight(env):
            from prlnumba.rl.measured.foresight import ForesightAgent

            assert isinstance(env, FamilyWalk)
            rate = self.learning_rate
            return ForesightAgent(env, seed=seed, timesteps=self.timesteps, learning_rate=rate)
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
