"""The report that sets several trained agents beside each other and their shared baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from prlnumba.report.blocks import Block, Figure, Heading, Panel, Series, Table, Text
from prlnumba.report.formats import NONE, interval, number
from prlnumba.report.studies.evaluation import evaluation_blocks, published_blocks, verdict
from prlnumba.report.studies.training.curves import CURVES, SMOOTHED_POINTS

Fields = Mapping[str, Any]


def comparison_blocks(data: Fields) -> list[Block]:
    agents = data["agents"]
    policies = {a["label"]: a["policy"] | {"label": a["label"]} for a in agents} | data["baselines"]
    evaluation = evaluation_blocks({**data, "policies": policies, "agent_minus": {}})
    return [
        *(_verdict(data, agent) for agent in agents),
        # The table of one agent's gains is left empty there; that of all agents takes its place.
        *(_gains(data) if isinstance(b, Table) and not b.rows else b for b in evaluation),
        *published_blocks(agents[0]["config"]),
        Heading("Training"),
        _training_table(agents),
        *_training_curves(agents),
    ]


def _verdict(data: Fields, agent: Fields) -> Text:
    policies = {"agent": agent["policy"], **data["baselines"]}
    gains, strongest = dict(agent["agent_minus"]), agent["strongest"]
    # A rival that only this agent has is in no table, but learning must still beat it.
    if all(policies[name]["label"] != strongest["label"] for name in gains):
        policies["strongest"], gains["strongest"] = strongest, strongest["gain"]
    evaluation = {"runs": data["runs"], "policies": policies, "agent_minus": gains}
    training = agent["training"]
    text = verdict(evaluation, training["updates"] if training["steps"] else None)
    return replace(text, lead=f"{agent['label']}. {text.lead}")


def _gains(data: Fields) -> Table:
    rows = [
        [
            agent["label"],
            data["baselines"][name]["label"],
            number(gain["mean"], "+z.2f"),
            interval(gain, "+z.2f"),
            NONE if gain["p_value"] is None else f"{gain['p_value']:.2g}",
        ]
        for agent in data["agents"]
        for name, gain in agent["agent_minus"].items()
    ]
    return Table(
        "Each agent's gain over each baseline",
        ["Agent", "Baseline", "Gain", "95% interval", "p"],
        rows,
        "Runs are paired by their start, and p is from the two-sided paired t-test. Neither p nor "
        "the interval is adjusted for the number of rows.",
        headline=True,
    )


def _training_table(agents: Sequence[Fields]) -> Table:
    rows = [
        [
            agent["label"],
            *(f"{agent['training'][key]:,}" for key in ("steps", "episodes", "updates")),
            f"{sum(agent['training']['flawed_steps'].values()):,}",
        ]
        for agent in agents
    ]
    return Table(
        "Training done",
        ["Agent", "Steps", "Episodes", "Updates", "Flawed scores"],
        rows,
        " ".join(f"{agent['label']}: {agent['command']}." for agent in agents),
    )


def _training_curves(agents: Sequence[Fields]) -> list[Figure]:
    panels = []
    for name, (title, y_label) in CURVES.items():
        series = [
            _smoothed(agent["label"], agent["training"]["curves"][name])
            for agent in agents
            if name in agent["training"]["curves"]
        ]
        if values := [y or 0 for each in series for y in each.y]:
            wide = 0 < 30 * min(values) < max(values)
            panels.append(
                Panel("training step", y_label, series, title, y_scale="log" if wide else "linear")
            )
    caption = f"Each curve is averaged over at most {SMOOTHED_POINTS} equal stretches."
    return [Figure("Training curves", panels, caption)] if panels else []


def _smoothed(label: str, curve: Mapping[str, list]) -> Series:
    points = np.array([curve["step"], curve["value"]]).T
    groups = np.array_split(points, min(len(points), SMOOTHED_POINTS))
    x, y = np.array([group.mean(axis=0) for group in groups]).T.tolist()
    return Series(label, x, y)
