"""What is said, drawn and stored of a loadability."""

import math
from typing import Any

import numpy as np

from prlnumba.network.margins.branches import Branch
from prlnumba.network.margins.loadability import MOST_DRAWN, Loadability
from prlnumba.network.points.operating import named_limits
from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import NONE, number
from prlnumba.support.words import counted

_BUSES_SHOWN, _CURVES_OF_BUSES = 10, 4
_SIDES = {1: "Qmax", -1: "Qmin", 0: NONE}


def loading_blocks(margin: Loadability, has_figures: bool) -> list[Block]:
    lead, *rest = margin._answer()
    is_sound = margin.collapse != "lost" and margin.factor >= 1
    blocks: list[Block] = [
        Text(" ".join([*rest, _proof(margin)]), lead, "good" if is_sound else "warning")
    ]
    if margin.collapse == "none":
        return blocks
    has_limits, table = margin._follower.q_limits, margin.to_frame().head(_BUSES_SHOWN)
    rows = [
        [
            str(bus),
            *(number(row[key], spec) for key, spec in (("vm", ".4f"), ("weakness", ".2f"))),
            *(number(100 * row[key], "+.4f") for key in ("per_mw", "per_mvar")),
            *[_SIDES[row["at_limit"]]] * has_limits,
        ]
        for bus, row in table.iterrows()
    ]
    columns = ["Bus", "|V|", "Weakness", "Per 100 MW", "Per 100 MVAr", *["Held at"] * has_limits]
    caption = (
        "Weakness is how fast a bus's voltage falls there, against the weakest's. The next two are "
        "the rate at which the factor changes with that bus's demand."
    )
    figures = _figures(margin) if has_figures and margin.curves else []
    return [
        *blocks,
        *figures,
        Table("The weakest buses, at the collapse", columns, rows, caption, True),
    ]


def _proof(margin: Loadability) -> str:
    if margin.bracket is None:
        return "That is by continuation, and is not proved (--prove)."
    low, high = margin.bracket
    below = (
        "No factor could be proved to have a solution"
        if math.isnan(low)
        else f"It is proved that a solution exists at {low}"
    )
    above = (
        "none could be proved to have none"
        if high == math.inf
        else f"none exists anywhere at {high}"
    )
    return f"{below}, and {above}."


def _figures(margin: Loadability) -> list[Block]:
    normal, ids = margin.curves[0], margin.network.bus_ids
    weakest = [ids.index(bus) for bus in margin.weakest_buses[:_CURVES_OF_BUSES]]
    noses = [
        Series(f"bus {ids[k]}", normal.factors.tolist(), normal.vm[:, k].tolist()) for k in weakest
    ]
    drawn, bus = margin.curves[:MOST_DRAWN], weakest[0]
    folds = np.vstack(
        [np.column_stack([b.factors, b.vm[:, bus]])[b.folds] for b in drawn]
    ).T.tolist()
    every = [
        _joined("stable", drawn, bus, only_stable=True),
        Series("fold", *folds, style="points"),  # type: ignore[misc]
        _joined("unstable", drawn, bus, only_stable=False),
    ]
    seeded = ", ".join(f"{factor:.3g}" for factor in margin._diagram.factors)
    caption = f"{counted(len(margin.curves), 'branch', 'branches')}"
    caption += f", of which {MOST_DRAWN} are drawn" * (len(margin.curves) > MOST_DRAWN)
    caption += (
        f": all that pass the factors {seeded}."
        if margin.curves_complete
        else ". There may be more."
    )
    return [
        Figure(
            "Nose curves",
            [Panel("load factor", "|V|, per unit", noses)],
            "The grid is run on the upper part, at the factor 1.",
        ),
        Figure("Every branch", [Panel("load factor", f"|V| at bus {ids[bus]}", every)], caption),
    ]


def _joined(label: str, branches: tuple[Branch, ...], bus: int, only_stable: bool) -> Series:
    x: list[float] = []
    y: list[float | None] = []
    for branch in branches:
        # A stable part reaches to the fold that ends it.
        is_shown = branch.stable | (np.convolve(branch.stable, [1, 0, 1], "same") > 0) & np.isin(
            range(len(branch.stable)), branch.folds
        )
        x += [*branch.factors.tolist(), 0.0]
        y += [
            *(
                v if shown or not only_stable else None
                for v, shown in zip(branch.vm[:, bus].tolist(), is_shown, strict=True)
            ),
            None,
        ]
    return Series(label, x, y, style="line" if only_stable else "thin")


def loading_fields(margin: Loadability) -> dict[str, Any]:
    follower, bus = margin._follower, int(margin._sags.argmax())
    table = margin.to_frame().loc[list(margin.network.bus_ids)]
    curves = [
        {
            "factors": b.factors,
            "vm": b.vm[:, bus],
            "folds": b.folds,
            "stable": b.stable if k < MOST_DRAWN else None,
        }
        for k, b in enumerate(margin.curves)
    ]
    return {
        "factor": margin.factor,
        "collapse": margin.collapse,
        "bracket": margin.bracket,
        "q_limits": follower.q_limits,
        "direction": None if follower.scales_all else follower.changes,
        "weakest_buses": margin.weakest_buses,
        "at_limit": named_limits(margin.network, margin.at_limit),
        **{key: table[key].to_numpy() for key in ("vm", "va", "per_mw", "per_mvar")},
        "curves": curves,
        "curves_complete": margin.curves_complete,
    }
