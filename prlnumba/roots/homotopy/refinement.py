"""The last resort for an end that is too ill-conditioned or too large for double-doubles.

Such an end is often a regular root all the same, of a system that is very near a singular one.
"""

import numpy as np

from prlnumba.roots.homotopy.ends import Ends, Status
from prlnumba.roots.homotopy.target import Target
from prlnumba.roots.precise import rounded

# A start in doubles can be too far off for the first steps to shrink.
_FREE_STEPS = 4
# Rounding to 256 bits leaves a singular root with a condition above 1e30.
_MAX_CONDITION = 1e24
_ZERO = 1e-42
_RADIUS = 3e-15
# With a smaller last form, the root would overflow on its way to the user.
_SMALLEST_SCALE = 1e-290


class Refiner:
    def __init__(self, target: Target) -> None:
        self._newton = target.precise_newton()

    def record(self, ends: Ends, path: int) -> bool:
        """Stores the regular projective root at this path's end, if there is one."""
        found = self._newton.direction_near(ends.points[path], _FREE_STEPS)
        if found is None or not found.condition < _MAX_CONDITION:
            return False
        point, scale = rounded(found.x), complex(found.t)
        if _ZERO < np.abs(point.imag).max() <= 2 * _RADIUS:
            # Complex, but a double could not tell it from its conjugate.
            return False
        length = np.linalg.norm(point)
        ends.points[path], ends.scales[path] = point / length, scale / length**2
        ends.radii[path], ends.is_simple[path] = _RADIUS, True
        ends.status[path] = Status.REGULAR if abs(scale) > _SMALLEST_SCALE else Status.INFINITE
        return True
