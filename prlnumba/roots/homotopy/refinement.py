"""The last resort for an end too ill-conditioned for double-doubles: Newton's method in 256 bits.

Such an end is often a regular root all the same, of a system that is very near a singular one.
"""

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.homotopy.ends import Ends, Status
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.support.checks import Complexes
from prlnumba.systems.quadrics import high_precision

_MOST_STEPS = 14
# A start in doubles can be too far off for the first steps to shrink.
_FREE_STEPS = 4
_CONVERGED = 1e-45
# Rounding to 256 bits leaves a singular root with a condition above 1e30.
_MAX_CONDITION = 1e24
_ZERO = 1e-42
_RADIUS = 3e-15


class Refiner:
    def __init__(self, target: ProjectiveSystem) -> None:
        self.n = n = target.n
        with high_precision():
            self.rows = flint.acb_mat(target.exact_matrices.reshape(n * n, n).tolist()).mid()

    def record(self, ends: Ends, path: int) -> bool:
        """Stores the regular projective root at this path's end, if there is one."""
        with high_precision():
            found = self._root_near(ends.points[path])
        if found is None:
            return False
        point, scale = found
        if _ZERO < np.abs(point.imag).max() <= 2 * _RADIUS:
            # Complex, but a double could not tell it from its conjugate.
            return False
        length = np.linalg.norm(point)
        ends.points[path], ends.scales[path] = point / length, scale / length**2
        ends.radii[path], ends.is_simple[path] = _RADIUS, True
        ends.status[path] = Status.REGULAR if abs(scale) > _ZERO else Status.INFINITE
        return True

    def _root_near(self, point: Complexes) -> tuple[Complexes, complex] | None:
        """The root, with 1 for the largest entry of `point`, and the last form there."""
        if not 0 < np.abs(point).max() < np.inf:
            return None
        n, largest = self.n, np.abs(point).argmax()
        start = point / point[largest]
        start[largest] = 1
        x, size = flint.acb_mat(n, 1, start.tolist()), np.inf
        chart = np.eye(n)[largest].tolist()
        for count in range(_MOST_STEPS):
            rows = (self.rows * x).entries()
            values = (flint.acb_mat(n, n, rows) * x).entries()
            inverse = flint.acb_mat(n, n, rows[:-n] + chart).solve(
                flint.acb_mat(np.eye(n).tolist()), nonstop=True, algorithm="approx"
            )
            step = inverse * flint.acb_mat(n, 1, [*values[:-1], 0]) / 2
            before, size = size, np.abs(_rounded(step)).max()
            if size < _CONVERGED:
                is_regular = np.abs(_rounded(inverse)).max() < _MAX_CONDITION
                return (_rounded(x), complex(values[-1])) if is_regular else None
            # Near a singular root a step is at least half the one before.
            if not size < (1 if count < _FREE_STEPS else before / 3):
                return None
            x = (x - step).mid()
        return None


def _rounded(matrix: flint.acb_mat) -> NDArray:
    return np.array([complex(z) for z in matrix.entries()])
