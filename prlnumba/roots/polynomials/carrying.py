"""Moves roots from one member of a family to others, with its own parameters in each lane."""

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.homotopies import Parametric
from prlnumba.kernels.paths.newton import polish
from prlnumba.kernels.paths.tracker import track_paths
from prlnumba.roots.homotopy.ends import cluster_labels, probes
from prlnumba.roots.homotopy.paths import DOUBLE_CHECK, EXTENDED_CHECK, Level
from prlnumba.roots.homotopy.target import times_two_to
from prlnumba.roots.polynomials.tables import balanced_tables
from prlnumba.support.checks import Complexes, Floats


class Carrier:
    """A point is a unit row, of a root in the family's units and then h."""

    def __init__(self, terms: list[tuple[NDArray, list[flint.fmpq]]], m: int) -> None:
        self._units, self.tables = balanced_tables(terms, m)
        self.n = self.tables.n

    def points_of(self, roots: Complexes) -> Complexes:
        points = times_two_to(np.column_stack([roots, np.ones(len(roots))]), -self._units)
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    def directions_of(self, points: Complexes) -> Complexes:
        return times_two_to(points, self._units)

    def carry(
        self, points: Complexes, start: NDArray, ends: NDArray, level: Level, gamma: complex = 1
    ) -> Complexes:
        """The points at each row of `ends` in turn. One whose path fails is left where it did."""
        tables, moved = self.tables, np.tile(points, (len(ends), 1))
        own = np.hstack([ends, start - ends]).astype(complex).repeat(len(points), axis=0)
        homotopy = Parametric(tables.program(level.dtype), tables.rates(level.dtype), gamma + 0j)
        track_paths(homotopy, 1.0, 0.0, level.control, moved, own.view(float))
        return moved

    def checked(self, points: Complexes, rows: Floats) -> tuple[Complexes, NDArray, NDArray]:
        """Points from `carry`, polished; which are real; and which rows have them all.

        That is, all simple, finite and distinct.
        """
        n, each = self.n, len(points) // len(rows)
        given = np.hstack([points, np.hstack([rows, 0 * rows]).repeat(each, axis=0)])
        # An equation's rounding errors grow with its terms, which large parameters make large.
        gains = self.tables.largest_terms(rows).repeat(each)
        ends = points.copy()
        radii: NDArray = np.zeros(len(points))
        for check in (DOUBLE_CHECK, EXTENDED_CHECK):
            if len(left := np.flatnonzero(radii == 0)):
                whole, program = given[left], self.tables.program(check.dtype)
                scales, conditions = polish(program, probes(n), check.tolerance, whole)
                conditions *= gains[left]
                is_finite = np.abs(scales) > check.scale_noise * conditions
                ends[left] = whole[:, :n]
                radii[left] = check.radius * (is_finite & (conditions < check.max_condition))
        ends, radii = ends.reshape(len(rows), each, n), radii.reshape(len(rows), each)
        is_whole = radii.min(axis=1) > 0
        for row in np.flatnonzero(is_whole):
            is_whole[row] = (cluster_labels(ends[row], radii[row]) == np.arange(each)).all()
        return ends, np.abs(ends.imag).max(axis=2) <= radii, is_whole
