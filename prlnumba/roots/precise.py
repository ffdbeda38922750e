"""Newton's method in hundreds of bits, for a root that doubles and double-doubles cannot resolve.

It solves xᵀQ_i x = t·c_i for a direction x and a number t. The root is x/√t, so a huge one is as
easy as any other, and t = 0 is a point at infinity.
"""

from collections.abc import Callable
from typing import NamedTuple

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import Complexes
from prlnumba.systems.equations import Balls
from prlnumba.systems.quadrics import high_precision

# The last is enough to tell any root that a double can hold from a point at infinity.
_PRECISIONS = (256, 1024, 4096)
_MOST_STEPS = 20


class Direction(NamedTuple):
    x: flint.acb_mat  # its largest entry is 1
    t: flint.acb  # exactly 0 if it is too small to tell
    condition: float
    bits: int


class Linearised(NamedTuple):
    J: flint.acb_mat  # half the Jacobian
    values: flint.acb_mat  # half the forms
    c: flint.acb_mat
    width: flint.arb  # of the coefficients' balls


class PreciseNewton:
    def __init__(self, balls: Callable[[], tuple[Balls, Balls]]) -> None:
        """`balls` gives Q and c in the precision that it is called in."""
        self._balls = balls
        self._known: dict[int, tuple[flint.acb_mat, flint.acb_mat, flint.arb]] = {}

    def system(self, bits: int) -> tuple[flint.acb_mat, flint.acb_mat, flint.arb]:
        """Q as n² rows, c as a column, and the widest of their balls."""
        if bits not in self._known:
            with high_precision(bits):
                Q, c = self._balls()
                rows, column = Q.reshape(-1, len(c)).tolist(), c[:, None].tolist()
                width = max(ball.rad() for ball in [*Q.flat, *c])
                self._known[bits] = flint.acb_mat(rows), flint.acb_mat(column), width
        return self._known[bits]

    def direction_near(self, point: Complexes, free_steps: int) -> Direction | None:
        """It gives up if, after `free_steps`, it converges no faster than to a singular root."""
        if not 0 < np.abs(point).max() < np.inf:
            return None
        largest = int(np.abs(point).argmax())
        start = point / point[largest]
        start[largest] = 1
        x = flint.acb_mat(len(point), 1, start.tolist())
        for bits in _PRECISIONS:
            with high_precision(bits):
                if (found := self._converge(x, largest, bits, free_steps)) is None:
                    return None
                # A proof needs twice the digits that t does, and only a real root needs its sign.
                is_real = np.abs(rounded(x := found.x).imag).max() < 1e-42
                if abs(found.t).mid() ** 2 > _small(bits) or not (is_real or found.t != 0):
                    break
        return found

    def _linearised(self, x: flint.acb_mat, bits: int) -> Linearised:
        Q, c, width = self.system(bits)
        J = flint.acb_mat(x.nrows(), x.nrows(), (Q * x).mid().entries())
        return Linearised(J, J * x / 2, c, width)

    def _converge(
        self, x: flint.acb_mat, largest: int, bits: int, free_steps: int
    ) -> Direction | None:
        n, size = x.nrows(), flint.arb(1)
        identity = flint.acb_mat(np.eye(n).tolist())
        for count in range(_MOST_STEPS):
            J, values, c, width = self._linearised(x, bits)
            # The largest entry stays 1, and t takes its place among the unknowns.
            for i in range(n):
                J[i, largest] = -c[i, 0].mid()
            inverse = J.solve(identity, nonstop=True, algorithm="approx")
            step = (inverse * values).mid()
            t, step[largest, 0] = -2 * step[largest, 0], 0
            before, size = size, max(abs(z).mid() for z in step.entries())
            x = (x - step).mid()
            if not size.is_finite():
                return None
            if size < _small(bits):
                condition = float(np.abs(rounded(inverse)).max())
                is_zero = not abs(t) > 1e3 * _small(bits) + 1e6 * condition * width
                return Direction(x, flint.acb(0) if is_zero else t.mid(), condition, bits)
            # Near a singular root a step is at least half the one before.
            if not size < (1 if count < free_steps else before / 3):
                return None
        return None


def _small(bits: int) -> flint.arb:
    """1e-45 in 256 bits, which leaves room for a condition of 1e30."""
    return flint.arb(2) ** -(bits * 75 // 128)


def rounded(matrix: flint.acb_mat) -> NDArray:
    return np.array([complex(z) for z in matrix.entries()])
