"""A tuned linear rule for a network's lines, as a baseline. It sees what a graph policy sees."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from prlnumba.search.lines.walk import FEATURES, FIRST_OF_WALLS
from prlnumba.support.checks import Floats

SPAN = 20
# From `python bench/network_protocol.py --tune`. The rows are for the first step and the last.
TUNED_WEIGHTS = (
    (-0.27, 0.16, 1.28, -0.02, 0.17, 0.85, 0.88, -0.15, -0.37),
    (-1.02, 0.4, 1.14, -0.51, 0.75, 0.43, 1.4, -0.3, 0.82),
)


@dataclass
class LinearRule:
    """Weighs the walls' six pulls, the last move, the line's own size, and a constant.

    The weights change evenly over a climb's last `SPAN` steps.
    """

    design: ClassVar[str] = "graph"
    weights: Floats | tuple = TUNED_WEIGHTS
    sees_roots: bool = True

    def __call__(self, observation: NDArray[np.float32]) -> Floats:
        names = "b", "cap", "reach", "last_move"
        b, cap, reach, last = (observation[:, FEATURES.index(name)] for name in names)
        left, (first, final) = min(reach[0] / cap[0] / SPAN, 1), np.asarray(self.weights)
        weights = left * first + (1 - left) * final
        pulls = observation[:, FIRST_OF_WALLS : FIRST_OF_WALLS + 6].astype(float)
        # The two pulls at one width share a scale, so that a distant wall does not look near.
        scales = np.sqrt(np.square(pulls).reshape(-1, 3).mean(axis=0)) + 1e-3
        own = last, b / (np.abs(b).mean() or 1) - np.sign(b), np.sign(b)
        return np.clip(np.column_stack([pulls / np.tile(scales, 2), *own]) @ weights, -1, 1)
