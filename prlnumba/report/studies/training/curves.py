"""The report's section on training."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any

import numpy as np

from prlnumba.report.blocks import Block, Figure, Heading, Panel, Series, Text
from prlnumba.report.formats import number

SMOOTHED_POINTS = 25
CURVES = {
    "episode_return": ("Episode return", "return"),
    "final_score": ("Score at an episode's end", "score"),
    "actor_loss": ("Actor loss", "loss"),
    "critic_loss": ("Critic loss", "loss"),
}
# By the agent's name, and by whether the reward is the score's change.
_RETURNS = {
    ("guided", True): "its mean score over the steps, less the score of its start",
    ("guided", False): "its mean score over the steps",
    **dict.fromkeys(
        [("graph", True), ("graph", False)],
        "the logarithm of its last score over its start's, which is 2^(N−1) if it was not scored",
    ),
    ("td3", True): "the sum of its rewards, which is its last score less the score of its start",
    ("td3", False): "the sum of its rewards, which are the scores after each step",
}


def return_meaning(config: Mapping[str, Any]) -> str:
    """Completes "An episode's return is …"."""
    kind = config["agent"]["name"], config["reward"]["change"]
    return _RETURNS.get(kind, "the sum of the rewards that the agent was given")


def training_blocks(
    training: Mapping[str, Any], score: str, flaws: Mapping[str, str], config: Mapping[str, Any]
) -> list[Block]:
    """`score` says what the reward is made from, and `flaws` what each flaw of a step means."""
    steps = training["steps"]
    blocks: list[Block] = [
        Heading("Training"),
        Text(
            f"Steps: {steps:,}. Whole episodes: {training['episodes']:,}. Updates: "
            f"{training['updates']:,}. The score is {score}."
        ),
    ]
    for flaw, count in training["flawed_steps"].items():
        if count:
            text = f"At {count:,} of {steps:,} training steps, {flaws[flaw]}."
            blocks.append(Text(text, tone="warning"))
    curves = training["curves"]
    if panels := [_panel(name, curves[name]) for name in CURVES if name in curves]:
        caption = "Faint lines are the logged values; solid lines are means of neighbouring ones."
        if "episode_return" in curves:
            caption = f"{_returns(training, config)} {caption}"
        blocks.append(Figure("Training curves", panels, caption))
    return blocks


def _returns(training: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    text = f"An episode's return is {return_meaning(config)}"
    if training["flawed_steps"].get("unscalable"):
        text += ", apart from the penalty for a system with no normal form"
    values = training["curves"]["episode_return"]["value"]
    if quarter := len(values) // 4:
        first, last = (_rounded(fmean(part)) for part in (values[:quarter], values[-quarter:]))
        text += f". It averages {first} over the curve's first quarter, and {last} over its last"
    return f"{text}. Unlike the evaluation's runs, episodes are of a policy that is still learning."


def _rounded(value: float) -> str:
    return number(value, ".2f" if 0.1 <= abs(value) < 1e6 else ".3g")


def _panel(name: str, curve: Mapping[str, list]) -> Panel:
    title, y_label = CURVES[name]
    steps, values = curve["step"], curve["value"]
    group_size = math.ceil(len(steps) / SMOOTHED_POINTS)
    groups = np.array_split(np.array([steps, values]).T, len(steps) // group_size)
    x, y = np.array([group.mean(axis=0) for group in groups]).T.tolist()
    series = [Series("", x, y), Series("", steps, values, style="faint")]
    wide = name == "critic_loss" and 0 < 30 * min(values) < max(values)
    return Panel("training step", y_label, series, title, y_scale="log" if wide else "linear")
