"""From the walls round a point to the next step."""

from dataclasses import replace

import numpy as np

from prlnumba.search.walls.gaps import Walls, best_step
from prlnumba.support.checks import Floats

# Tuned on uniform starts at n = 10 with a cap of 0.01, and used for everything.
_STEPS_AHEAD = 3
_WIDTH = 0.165
_MEMORY = 0.6
_GAIN = 2.0


class Steering:
    """Plans a few steps ahead, and follows the running mean of its plans."""

    LASTING = ("_heading",)

    def __init__(self, *, trusts_steep_walls: bool) -> None:
        self._caution = 0.0 if trusts_steep_walls else 0.5
        self._heading: Floats | None = None

    def step(self, walls: Walls, below: Floats, above: Floats, cap: float) -> Floats:
        """At most `cap` in each entry. The box leaves room for steps from `below` to `above`."""
        reach = cap * np.sqrt(below.size) * walls.slopes
        # Steep walls get wider sigmoids, as their linear models are the first to fail.
        tau = _WIDTH * reach * (reach / np.median(reach)) ** self._caution
        far = _STEPS_AHEAD * cap
        # The shift favours winning new roots over guarding those that are won.
        shifted = replace(walls, gaps=walls.gaps + tau)
        plan = best_step(shifted, np.maximum(below, -far), np.minimum(above, far), tau) / far
        if self._heading is not None:
            plan += _MEMORY * (self._heading - plan)
        self._heading = plan
        return np.clip(cap * np.clip(_GAIN * plan, -1, 1), below, above)
