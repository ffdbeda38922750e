"""Where a one-line diagram puts its buses, branches and labels, so that no two labels overlap."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.drawing import layout
from prlnumba.support.checks import Floats

# In pixels. A bus is a card, and its cell also holds its generator, its load and some air.
CARD, FLOW_LABEL = np.array([58.0, 36.0]), np.array([38.0, 15.0])
LETTER = 8.0
_AIR, _SYMBOLS, _ROOM_PER_BUS = np.array([40.0, 58.0]), np.array([20.0, 78.0]), 165
_BENDS = (0, 26, -26, 52, -52, 78, -78, 110, -110)
_ALONG = np.array([0.5, 0.42, 0.58, 0.35, 0.65, 0.28, 0.72, 0.2, 0.8])


def diagram(labels: Sequence[str], links: NDArray) -> dict[str, Any]:
    card = np.maximum(CARD, [LETTER * max(map(len, labels)) + 8, 0])
    spread = _ROOM_PER_BUS * (math.sqrt(len(labels)) - 1) / 2 * (card + _AIR) / (CARD + _AIR)
    places = _apart(layout(len(labels), links.tolist()) * spread, card + _AIR)
    places += (card + _AIR) / 2 - places.min(axis=0)
    taken, sizes = [*places, *places], [card + 2] * len(places) + [_SYMBOLS] * len(places)
    branches, used = [], Counter[tuple[int, int, int]]()
    for ends in links.tolist():
        curve = _curve(places, ends, card, used)
        branches.append(_branch(curve, taken, sizes))
    corners = np.concatenate(
        [places - card, places + card, [b["middle"] for b in branches] or places]
    )
    low, high = corners.min(axis=0) - 14, corners.max(axis=0) + 14
    return {
        "box": [*low.round().tolist(), *(high - low).round().tolist()],
        "card": card.tolist(),
        "places": places.round(1).tolist(),
        "branches": branches,
    }


def _apart(wanted: Floats, cell: Floats) -> Floats:
    """From the middle outwards, each bus takes the nearest place whose cell is free."""
    places = np.full_like(wanted, np.inf)
    for bus in np.argsort(np.hypot(*wanted.T), kind="stable"):
        for ring in range(8 * len(wanted)):
            turns = np.linspace(0, 2 * np.pi, 6 * ring + 1)
            tried = wanted[bus] + ring * cell / 6 * np.column_stack([np.cos(turns), np.sin(turns)])
            if (is_free := ~_touch(tried, places, cell).any(axis=1)).any():
                places[bus] = tried[is_free.argmax()]
                break
    return places


def _touch(points: Floats, centres: Floats, reach: Floats) -> NDArray:
    return np.asarray((np.abs(points[:, None] - centres) < reach).all(axis=2))


def _at(curve: Floats, t: Floats) -> Floats:
    return np.column_stack([(1 - t) ** 2, 2 * t * (1 - t), t**2]) @ curve


def _curve(places: Floats, ends: list[int], card: Floats, used: Counter) -> Floats:
    """A Bézier curve, bent as little as clears the other buses and any parallel branch."""
    first, last = sorted(ends)
    step, others = places[last] - places[first], np.delete(places, ends, axis=0)
    across = step[::-1] * [-1, 1] / np.hypot(*step)

    def bent(bend: int) -> Floats:
        return np.array(
            [places[ends[0]], places[ends].mean(0) + 2 * bend * across, places[ends[1]]]
        )

    def cost(bend: int) -> tuple[int, int]:
        crossed = _touch(_at(bent(bend), np.linspace(0, 1, 40)), others, card / 2 + 5).any(axis=0)
        return used[first, last, bend], crossed.sum()

    bend = 0 if cost(0) == (0, 0) else min(_BENDS, key=cost)
    used[first, last, bend] += 1
    return bent(bend)


def _branch(curve: Floats, taken: list[Floats], sizes: list[Floats]) -> dict[str, Any]:
    """Its symbol goes on it, and its label beside that, if there is room."""
    marks = _at(curve, _ALONG)
    steps = _at(curve, _ALONG + 0.01) - marks
    across = steps[:, ::-1] * [-1, 1] / np.hypot(*steps.T)[:, None]
    beside = across * (np.abs(across) @ FLOW_LABEL / 2 + 7)[:, None]
    tried = np.stack([marks + beside, marks - beside], axis=1).reshape(-1, 2)
    is_free = ~_touch(tried, np.array(taken), (np.array(sizes) + FLOW_LABEL) / 2).any(axis=1)
    chosen = is_free.argmax()
    if is_free.any():
        taken.append(tried[chosen])
        sizes.append(FLOW_LABEL + 2)
    return {
        "path": "M{:.0f} {:.0f}Q{:.0f} {:.0f} {:.0f} {:.0f}".format(*curve.ravel()),
        "middle": marks[0].tolist(),
        "mark": marks[chosen // 2].round(1).tolist(),
        "angle": round(math.degrees(math.atan2(*steps[chosen // 2][::-1]))),
        "label": tried[chosen].round(1).tolist() if is_free.any() else None,
    }
