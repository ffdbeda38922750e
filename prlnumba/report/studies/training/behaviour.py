"""The report's section on what the policy does: its moves, and its dials if it has any."""

from collections.abc import Mapping
from typing import Any

from prlnumba.report.blocks import Figure, Panel, Series
from prlnumba.support.words import counted

Fields = Mapping[str, Any]

MOST_DIALS = 12
_MOVES = {
    "distance": ("Distance from the start", "caps"),
    "cap_used": ("Share of the cap used", "share"),
    "turn": ("Turn from the last step", "degrees"),
}
_SPREAD = "with a band from their 10th to their 90th percentile"


def behaviour_figures(behaviour: Fields, evaluation: Fields) -> list[Figure]:
    figures = [_moves(behaviour["moves"], evaluation)]
    if behaviour["dials"]:
        figures.append(_dials(behaviour["dials"], evaluation["policies"]["agent"]["label"]))
    return figures


def _moves(moves: Fields, evaluation: Fields) -> Figure:
    labels = {name: evaluation["policies"][name]["label"] for name in moves}
    panels = [
        Panel("step", unit, [_series(labels[name], moves[name][key]) for name in moves], title)
        for key, (title, unit) in _MOVES.items()
        if any(value is not None for each in moves.values() for value in each[key]["mean"])
    ]
    return Figure(
        "How the policy moves",
        panels,
        f"The mean over the runs, {_SPREAD}. The cap is the most that an entry may move in a step. "
        "The distance is the root mean square over the entries, and the share their mean. A turn "
        "of 0° goes straight on, 90° is typical of random steps, and 180° goes back.",
    )


def _dials(dials: Fields, label: str) -> Figure:
    shown = dict(list(dials.items())[:MOST_DIALS])
    panels = [Panel("step", "value", [_series(label, dial)], name) for name, dial in shown.items()]
    runs = counted(min(dial["runs"] for dial in shown.values()), "evaluation run")
    caption = (
        f"The mean over {runs}, {_SPREAD}. Where there is no band, nearly all of them set the "
        "dial alike."
    )
    if len(dials) > len(shown):
        caption += f" These are the first {len(shown)} of {len(dials):,} dials."
    return Figure("The dials that the agent sets", panels, caption)


def _series(label: str, curve: Fields) -> Series:
    # Unrounded, a constant's last bits would fill the axis.
    mean, low, high = (
        [None if value is None else float(f"{round(value, 9):.6g}") for value in curve[key]]
        for key in ("mean", "low", "high")
    )
    return Series(label, curve["step"], mean, low, high)
