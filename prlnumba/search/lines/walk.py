"""A walk of a network's susceptances, as a policy that is shared by all lines sees it."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.parameters import NetworkFamily
from prlnumba.search.lines.folds import Folds
from prlnumba.support.checks import Floats, check_integer

# A policy compares every pair of lines.
MAX_POLICY_LINES = 1000
# The scales at which walls are seen, as shares of the mean |b|.
_WIDTHS = np.array([0.011, 0.035, 0.1])
# In the same unit. No longer reach is of any use.
_FARTHEST = 100

# The columns of an observation, which has a row for each line.
FEATURES = (
    *("present", "from_bus", "to_bus", "from_injection", "to_injection"),
    *("b", "low", "high", "cap", "reach", "last_move"),
    *("keep_near", "keep_middle", "keep_far", "win_near", "win_middle", "win_far"),
    *("crowding", "richness"),
)
FIRST_OF_WALLS = FEATURES.index("keep_near")


def renumbered(rows: Floats) -> Floats:
    """A copy of an observation, with its buses numbered from 0. It must be of a connected graph."""
    is_line, rows = rows[:, 0] == 1, rows.copy()
    if not is_line.any() or rows[~is_line].any():
        raise ValueError(
            "observation must have rows that begin with 1, and then only rows of zeros"
        )
    ends = np.unique(rows[is_line, 1:3], return_inverse=True)[1].reshape(-1, 2)
    if (ends[:, 0] == ends[:, 1]).any() or not nx.is_connected(nx.Graph(ends.tolist())):
        raise ValueError("observation must be of one connected graph, whose lines join two buses")
    rows[is_line, 1:3] = ends
    return rows


class LineWalk:
    """Step k moves each susceptance by at most `caps[k]`, and within `bounds`. All are per unit."""

    def __init__(
        self,
        ends: NDArray,
        injections: Floats,
        b: Floats,
        bounds: tuple[float, float],
        caps: Sequence[float],
    ) -> None:
        check_integer("for a graph policy, the number of lines", len(b), 1, MAX_POLICY_LINES)
        self.ends, self.injections, self.b, self.bounds = ends, injections, b, bounds
        self._caps, self.taken = caps, 0
        self._reach, self._last_move = float(np.sum(caps)), np.zeros_like(b)

    @classmethod
    def of(cls, family: NetworkFamily, point: Floats, cap: float, steps: int) -> "LineWalk":
        """Injections that the family could move stay as they are at this point."""
        network = family.member(point)
        network.check_one_slack("a graph policy")
        injections = network.injections().real
        injections[network.slack] -= injections.sum()
        ends = np.column_stack([network.from_bus, network.to_bus])
        bounds = family.low[0], family.high[0]
        return cls(ends, injections, point[: len(ends)], bounds, [cap] * steps)

    @property
    def is_over(self) -> bool:
        return self.taken >= len(self._caps)

    def observe(self, folds: Folds | None = None) -> NDArray[np.float32]:
        """Without `folds`, the columns about walls are zero."""
        rows, unit = np.zeros((len(self.b), len(FEATURES)), np.float32), np.abs(self.b).mean()
        unit = unit or self.bounds[1] - self.bounds[0]
        cap = self._caps[min(self.taken, len(self._caps) - 1)]
        rows[:, 0], rows[:, 1:3], rows[:, 3:5] = 1, self.ends, self.injections[self.ends]
        rows[:, 5], rows[:, 6:8], rows[:, 10] = self.b, self.bounds, self._last_move
        rows[:, 8:10] = np.minimum([cap, max(self._reach, 0)], _FARTHEST * unit)
        if folds is not None:
            densities, is_real = unit * folds.densities(unit * _WIDTHS), folds.distances > 0
            kept, won, walls = densities * is_real, densities * ~is_real, rows[:, FIRST_OF_WALLS:]
            walls[:, :6] = (np.concatenate([kept, won]) @ folds.normals).T
            walls[:, 6] = kept[1] @ np.square(folds.normals)
            walls[:, 7] = np.log(folds.scale) - np.log(2) * (len(self.injections) - 1)
        return rows

    def move(self, action: ArrayLike) -> None:
        """`action` has each line's move, as a share of the cap."""
        cap = self._caps[min(self.taken, len(self._caps) - 1)]
        self._last_move = np.clip(np.asarray(action, float), -1, 1)
        self.b = np.clip(self.b + cap * self._last_move, *self.bounds)
        self.taken, self._reach = self.taken + 1, self._reach - cap
