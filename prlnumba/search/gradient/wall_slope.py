"""The slope of the exact count, with each wall smoothed into a sigmoid."""

import numpy as np

from prlnumba.search.following import RootFollower
from prlnumba.search.gradient.trends import with_detail
from prlnumba.search.spaces import Space
from prlnumba.support.checks import Floats

# The sigmoids' width, as a share of the length of a full step.
_WIDTH = 0.35


class WallSlope:
    """Solves the system at each point that it is given. Use one for one climb."""

    def __init__(self, space: Space, cap: float | Floats) -> None:
        self._space, self._follower = space, RootFollower()
        self._caps = np.broadcast_to(cap, space.low.shape)

    def __call__(self, point: Floats, detail: float, rng: np.random.Generator) -> Floats:
        system = self._space.system(point)
        found = self._follower.solve(system)
        with np.errstate(all="ignore"):
            try:
                walls = self._space.walls(system, found, self._caps)
            except np.linalg.LinAlgError:
                return np.zeros_like(point)
            if not len(walls.gaps):
                return np.zeros_like(point)
            widths = _WIDTH * np.sqrt(point.size) * walls.slopes
            # The shift favours winning new roots over guarding those that are won.
            distances = np.abs(walls.gaps / widths + 1)
            # The sigmoid's derivative, scaled so that the nearest wall counts however far.
            weights = np.exp(distances.min() - distances) / np.square(1 + np.exp(-distances))
            gradient = walls.gradient(weights / widths) / self._caps
        if not np.isfinite(gradient).all():
            return np.zeros_like(point)
        if system.factors is None or not (system.c > 0).all():
            return gradient
        roots = np.sqrt(system.c)[:, None, None]
        return with_detail(point / roots, gradient * roots, detail) / roots
