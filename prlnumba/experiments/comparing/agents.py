"""Gather training runs of different agents, each over its training seeds."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from prlnumba.experiments.comparing.compare import Compare, flattened_settings
from prlnumba.experiments.outcome import Outcome
from prlnumba.report.studies.agents import agents_blocks
from prlnumba.rl.evaluation.summary import AGENT, mean_interval, paired_difference

Fields = Mapping[str, Any]

_PROTOCOL = ("env.", "eval.steps", "agent.cap")
# These change neither the agent nor the rules.
_FREE = ("seed", "agent.search_calls", "eval.runs", "eval.thresholds")


@dataclass
class Agents(Compare):
    NAME: ClassVar[str] = "agents"

    def gathered(self, runs: Mapping[Path, Fields]) -> Outcome:
        groups: dict[str, list[Fields]] = defaultdict(list)
        first = flattened_settings(next(iter(runs.values()))["config"])
        for path, run in runs.items():
            settings = flattened_settings(run["config"])
            for key, value in settings.items():
                if key.startswith(_PROTOCOL) and value != first.get(key):
                    raise ValueError(f"the runs differ in {key}, so they cannot be compared")
            group = groups[str([item for item in settings.items() if item[0] not in _FREE])]
            if any(other["config"]["seed"] == settings["seed"] for other in group):
                raise ValueError(f"{path}: repeats the agent and the seed of another run")
            group.append(run)
        data = {"agents": [_pooled(group) for group in groups.values()]}
        return Outcome("Agents over their training seeds", data, agents_blocks(data["agents"]))


def _pooled(runs: Sequence[Fields]) -> dict[str, Any]:
    evaluations = [run["data"]["evaluation"]["policies"] for run in runs]
    policies = {}
    for name in dict.fromkeys(name for each in evaluations for name in each):
        present = [each for each in evaluations if name in each]
        if not present[0][name]["same_start"]:
            continue
        counts, agents = (
            np.concatenate([each[key]["n_real"] for each in present]) for key in (name, AGENT)
        )
        averages = counts[:, 1:].mean(axis=1)
        by_seed = np.array([each[name]["average"]["mean"] for each in present])
        agent_by_seed = np.array([each[AGENT]["average"]["mean"] for each in present])
        policies[name] = {
            "label": present[0][name]["label"],
            "runs": len(counts),
            "incomplete": sum(each[name]["incomplete"] for each in present),
            "average": mean_interval(averages),
            "by_seed": by_seed.tolist(),
            "by_step": [mean_interval(at_step) for at_step in counts.T],
            "agent_minus": paired_difference(agents[:, 1:].mean(axis=1), averages),
            "agent_minus_by_seed": paired_difference(agent_by_seed, by_seed),
        }
    return {
        "commands": [run["command"] for run in runs],
        "config": runs[0]["config"],
        "seeds": [run["config"]["seed"] for run in runs],
        "policies": policies,
    }
