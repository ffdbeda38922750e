"""Training runs side by side: paired if they share their starts, and otherwise one row each."""

from typing import Any

import numpy as np

from prlnumba.experiments.comparing.gathering import (
    Fields,
    Runs,
    grouped,
    labels,
    run_settings,
    varied_keys,
)
from prlnumba.experiments.outcome import Outcome
from prlnumba.report.blocks import Text
from prlnumba.report.studies.comparison import comparison_blocks
from prlnumba.report.studies.evaluation import OPERATING_POINT, SOLUTION
from prlnumba.report.studies.overview import overview_blocks
from prlnumba.rl.evaluation.summary import AGENT, mean_interval

# Runs that agree on these share their starts and their baselines, so they fit in one table.
_SHARED = ("seed", "env.", "eval.", "agent.cap")
_COMMON_BASELINES = ("random_walk", "no_move", "gaussian")
_MOST_PAIRED = 20


def gather_trainings(runs: Runs) -> Outcome:
    settings = [run_settings(run) for run in runs.values()]
    varied = varied_keys(settings)
    if len(runs) > _MOST_PAIRED or any(key.startswith(_SHARED) for key in varied):
        data = _overview(runs)
        are_networks = all(each["env.name"] == "network" for each in settings)
        blocks = overview_blocks(data, OPERATING_POINT if are_networks else SOLUTION)
    else:
        data = _paired(runs)
        blocks = comparison_blocks(data)
    shared = [
        f"{key} = {value}"
        for key, value in settings[0].items()
        if key not in varied and value is not None
    ]
    blocks.append(Text(f"{', '.join(shared)}.", "The runs share:"))
    return Outcome("Trained agents compared", data, blocks)


def _paired(runs: Runs) -> dict[str, Any]:
    first = next(iter(runs.values()))
    # An agent's own rivals depend on its settings, so only those that all share are kept.
    baselines = {
        name: policy
        for name, policy in _baselines(first).items()
        if name in _COMMON_BASELINES
        or all(_baselines(run).get(name) == policy for run in runs.values())
    }
    agents = []
    for label, (path, run) in zip(labels(runs, "agent.L"), runs.items(), strict=True):
        if any(_baselines(run)[name]["n_real"] != own["n_real"] for name, own in baselines.items()):
            raise ValueError(f"{path}: its baselines' counts are not those of the first run")
        evaluation = run["data"]["evaluation"]
        agents.append(
            {
                "label": label,
                "command": run["command"],
                "config": run["config"],
                "training": run["data"]["training"],
                "policy": evaluation["policies"][AGENT],
                "agent_minus": {
                    name: gain
                    for name, gain in evaluation["agent_minus"].items()
                    if name in baselines
                },
                "strongest": _strongest_baseline(evaluation),
            }
        )
    shared = first["data"]["evaluation"]
    protocol = {key: shared[key] for key in ("method", "runs", "steps", "thresholds")}
    proved = all(run["data"]["evaluation"].get("proved", False) for run in runs.values())
    return protocol | {"proved": proved, "agents": agents, "baselines": baselines}


def _baselines(run: Fields) -> dict[str, Fields]:
    policies = run["data"]["evaluation"]["policies"]
    return {name: policy for name, policy in policies.items() if name != AGENT}


def _strongest_baseline(evaluation: Fields) -> dict[str, Any]:
    name, gain = min(evaluation["agent_minus"].items(), key=lambda item: item[1]["mean"])
    return {"label": evaluation["policies"][name]["label"], "gain": gain}


def _overview(runs: Runs) -> dict[str, Any]:
    rows = []
    for label, (path, run) in zip(labels(runs), runs.items(), strict=True):
        evaluation = run["data"]["evaluation"]
        agent = evaluation["policies"][AGENT]
        rows.append(
            {"label": label, "folder": str(path.parent), "incomplete": _incomplete(evaluation)}
            | {key: agent[key] for key in ("average", "by_step", "best")}
            | {"strongest": _strongest_baseline(evaluation)}
        )
    groups = grouped(runs, apart_from=("seed",))
    pooled = [_over_seeds(label, group) for label, group in groups.items() if len(group) > 1]
    return {"trainings": rows, "over_seeds": pooled}


def _over_seeds(label: str, runs: Runs) -> dict[str, Any]:
    """With the seed as the unit, so that the intervals are about the method."""
    evaluations = [run["data"]["evaluation"] for run in runs.values()]
    agents = [each["policies"][AGENT] for each in evaluations]
    gains = {
        name: mean_interval(np.array([each["agent_minus"][name]["mean"] for each in evaluations]))
        for name in evaluations[0]["agent_minus"]
    }
    return {
        "label": label or "All",
        "seeds": [run["config"]["seed"] for run in runs.values()],
        "incomplete": sum(map(_incomplete, evaluations)),
        "average": mean_interval(np.array([agent["average"]["mean"] for agent in agents])),
        "best": max(agent["best"] for agent in agents),
        "strongest": _strongest_baseline({**evaluations[0], "agent_minus": gains}),
    }


def _incomplete(evaluation: Fields) -> int:
    return sum(policy["incomplete"] for policy in evaluation["policies"].values())
