"""What a policy does, measured from the states that it visited and the dials that it set."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.rl.evaluation.protocol import Trajectory
from prlnumba.rl.evaluation.summary import AGENT
from prlnumba.support.checks import Floats

MOST_POINTS = 200
_PERCENTILES = (10, 90)
# The first of these that was evaluated is shown beside the agent.
_REFERENCES = ("fixed_rule", "random_walk")


def behaviour_fields(
    trajectories: Mapping[str, Trajectory], cap: float, actions: Mapping[str, ArrayLike]
) -> dict[str, Any]:
    """The `behaviour` field of results.json. `actions` has each dial's value by run and step."""
    names = [AGENT, *[name for name in _REFERENCES if name in trajectories][:1]]
    # After Ctrl-C, the agent may have walked a run that the others did not finish.
    runs = len(trajectories[AGENT].states)
    dials = {name: np.asarray(values, float)[:runs] for name, values in actions.items()}
    return {
        "moves": {name: _moves(trajectories[name].states, cap) for name in names},
        "dials": {
            name: {"runs": len(values)} | _spread(values, first=1)
            for name, values in dials.items()
            if values.size
        },
    }


def thinned(count: int) -> NDArray[np.int64]:
    """Evenly spaced indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.int64)


def _moves(states: Floats, cap: float) -> dict[str, Any]:
    states = states.reshape(*states.shape[:2], -1)
    moves = np.diff(states, axis=1) / cap
    distance = np.sqrt(np.square((states - states[:, :1]) / cap).mean(axis=2))
    lengths = np.linalg.norm(moves, axis=2, keepdims=True)
    # A step that stays has no direction, and so no turn.
    ways = np.divide(moves, lengths, out=np.full_like(moves, np.nan), where=lengths > 0)
    # Unlike the arc cosine, this is accurate for a straight path.
    apart, along = (np.linalg.norm(ways[:, 1:] + sign * ways[:, :-1], axis=2) for sign in (-1, 1))
    return {
        "distance": _spread(distance, first=0),
        "cap_used": _spread(np.abs(moves).mean(axis=2), first=1),
        "turn": _spread(np.degrees(2 * np.arctan2(apart, along)), first=2),
    }


def _spread(values: Floats, first: int) -> dict[str, list]:
    """Over the runs that have a value at each step. `first` is the first column's step."""
    curve: dict[str, list] = {"step": [], "mean": [], "low": [], "high": []}
    for column in thinned(values.shape[1]).tolist():
        known = values[np.isfinite(values[:, column]), column]
        point: list[Any] = [None] * 3
        if known.size:
            point = [float(known.mean()), *np.percentile(known, _PERCENTILES).tolist()]
        for key, value in zip(curve, [first + column, *point], strict=True):
            curve[key].append(value)
    return curve
