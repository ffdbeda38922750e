"""A climb whose every move is a graph policy's."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.parameters import NetworkFamily
from prlnumba.search.following import RootFollower
from prlnumba.search.lines.solved import folds_of
from prlnumba.search.lines.walk import LineWalk
from prlnumba.search.visits import Climb, Visit
from prlnumba.support.checks import Floats


class LineRule(Protocol):
    sees_roots: bool

    def __call__(self, observation: NDArray[np.float32]) -> ArrayLike:
        """From a row of features for each line to each line's move, as a share of the cap."""


class PolicyClimb(Climb):
    """With `counts` it solves each network that it visits, once. Otherwise it solves none."""

    family: NetworkFamily

    def __init__(
        self,
        family: NetworkFamily,
        start: Floats,
        policy: LineRule,
        *,
        cap: float,
        steps: int,
        counts: bool,
    ) -> None:
        if counts:
            family.check_climbable()
        super().__init__(family)
        self._start, self._policy, self._counts = start, policy, counts
        self._walk = LineWalk.of(family, start, cap, steps)

    def __iter__(self) -> Iterator[Visit]:
        family, walk, follower = self.family, self._walk, RootFollower()
        while True:
            point, folds = np.append(walk.b, self._start[len(walk.b) :]), None
            if self._counts:
                found = follower.solve(system := family.system(point))
                yield Visit.of(family, point, found)
                if self._policy.sees_roots:
                    folds = folds_of(family, point, system, found)
            else:
                yield Visit(point)
            walk.move(self._policy(walk.observe(folds)))
