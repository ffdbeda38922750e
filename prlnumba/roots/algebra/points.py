"""Exact checks of an end whose direction has small whole numbers for its entries."""

from fractions import Fraction

import flint
import numpy as np

from prlnumba.roots.homotopy.target import Target
from prlnumba.support.checks import Complexes
from prlnumba.systems.rationals import Rationals, as_rationals

_LARGEST_DENOMINATOR = 2**12


class RationalEnds:
    """Each check takes an end's unit point, and how far off that may be."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def is_at_infinity(self, point: Complexes, radius: float) -> bool:
        found = self._near(point, radius)
        return found is not None and not found[1].any()

    def least_multiplicity(self, point: Complexes, radius: float) -> int:
        """Of the finite root there: 2^k if its Jacobian lacks k ranks, and 0 if there is none."""
        if (found := self._near(point, radius)) is None:
            return 0
        J, values, c = found
        if not values.any() or flint.fmpq_mat([values.tolist(), c.tolist()]).rank() > 1:
            return 0
        return 2 ** (len(c) - flint.fmpq_mat(J.tolist()).rank())

    def _near(self, point: Complexes, radius: float) -> tuple[Rationals, ...] | None:
        """Half the Jacobian and the forms' values at the simple direction nearby, and c."""
        direction = np.ldexp(point.real, self._target.units)
        direction /= np.abs(direction).max()
        x = np.array([Fraction(e).limit_denominator(_LARGEST_DENOMINATOR) for e in direction])
        gap = np.abs(self._target.unit_points(x[None].astype(float))[0] - point).max()
        return self._target.exact_at(as_rationals(x)) if gap <= radius else None
