"""The settings of env=network."""

import json
from dataclasses import dataclass

from prlnumba.experiments.config.schema import AgentConfig, EnvConfig, RewardConfig, about, keys_of
from prlnumba.network.io.loading import load_network
from prlnumba.network.parameters import NetworkFamily
from prlnumba.network.points.solving import operating_points, repeated_grid_method
from prlnumba.rl.envs.network import NetworkEnv
from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import check_choice


@dataclass
class NetworkConfig(EnvConfig):
    case: str
    susceptances: list[float] | None
    injections: list[float] | None

    COUNTS = "are of operating points"

    def build(self, agent: AgentConfig, reward: RewardConfig) -> WalkEnv:
        with about("env.case: "):
            network = load_network(self.case)
            # Whatever the reward, evaluation counts the roots.
            repeated_grid_method(network)
        with keys_of("env"):
            check_choice("name", self.name, ("network",))
            NetworkFamily(network, self.susceptances, self.injections)
        return NetworkEnv(
            network,
            susceptances=self.susceptances,
            injections=self.injections,
            L=agent.L,
            cap=agent.cap,
            reward=reward.name,
            change=reward.change,
            **reward.given(),
        )

    def contents(self) -> str:
        return digest(json.dumps(load_network(self.case).to_dict()))

    def method(self) -> str:
        return repeated_grid_method(load_network(self.case))

    def thresholds(self) -> list[int]:
        own = operating_points(self.case, method=self.method()).n_real
        return sorted({round(own * share) for share in (1, 1.25, 1.5)})

    def describe(self) -> str:
        return f"the network {load_network(self.case).name}"
