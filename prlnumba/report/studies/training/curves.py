"""The report's section on training."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from prlnumba.report.blocks import Block, Figure, Heading, Panel, Series, Text

SMOOTHED_POINTS = 25
CURVES = {
    "episode_return": ("Episode return", "sum of rewards"),
    "final_score": ("Score at an episode's end", "score"),
    "actor_loss": ("Actor loss", "loss"),
    "critic_loss": ("Critic loss", "loss"),
}


def training_blocks(
    training: Mapping[str, Any], score: str, flaws: Mapping[str, str], *, change: bool
) -> list[Block]:
    """`score` says what the reward is made from, and `flaws` what each flaw of a step means."""
    steps = training["steps"]
    blocks: list[Block] = [
        Heading("Training"),
        Text(
            f"Steps: {steps:,}. Whole episodes: {training['episodes']:,}. Updates: "
            f"{training['updates']:,}. The score is {score}, and a step's reward is "
            f"{'the change in that score' if change else 'that score'}."
        ),
    ]
    for flaw, number in training["flawed_steps"].items():
        if number:
            text = f"At {number:,} of {steps:,} training steps, {flaws[flaw]}."
            blocks.append(Text(text, tone="warning"))
    curves = training["curves"]
    if panels := [_panel(name, curves[name]) for name in CURVES if name in curves]:
        caption = "Faint lines are the logged values; solid lines are means of neighbouring ones."
        blocks.append(Figure("Training curves", panels, caption))
    return blocks


def _panel(name: str, curve: Mapping[str, list]) -> Panel:
    title, y_label = CURVES[name]
    steps, values = curve["step"], curve["value"]
    group_size = math.ceil(len(steps) / SMOOTHED_POINTS)
    groups = np.array_split(np.array([steps, values]).T, len(steps) // group_size)
    x, y = np.array([group.mean(axis=0) for group in groups]).T.tolist()
    series = [Series("", x, y), Series("", steps, values, style="faint")]
    wide = name == "critic_loss" and 0 < 30 * min(values) < max(values)
    return Panel("training step", y_label, series, title, y_scale="log" if wide else "linear")
