"""The walls round a network, as distances and directions in its susceptances."""

from typing import NamedTuple

import numpy as np

from prlnumba.network.parameters import NetworkFamily
from prlnumba.roots.solutions import Solutions
from prlnumba.search.walls.gaps import Walls
from prlnumba.support.checks import Floats
from prlnumba.systems.gradients import MatrixGradients
from prlnumba.systems.quadrics import QuadricSystem


class Folds(NamedTuple):
    count: int  # the operating points found
    distances: Floats  # to each wall: positive if its points are real now
    normals: Floats  # (walls, lines): unit rows, towards the side on which they are real
    stakes: Floats  # how many operating points each wall decides

    @classmethod
    def of(
        cls, family: NetworkFamily, point: Floats, system: QuadricSystem, found: Solutions
    ) -> "Folds":
        """From the solver's roots, for any grid. A wall with no linear model is left out."""
        lines = family.network.n_branches
        with np.errstate(all="ignore"):
            try:
                walls = Walls.at(family, point, system, found, np.ones_like(point))
            except np.linalg.LinAlgError:
                return cls(found.n_solutions, np.empty(0), np.empty((0, lines)), np.empty(0))
            assert isinstance(walls.gradients, MatrixGradients)
            by_line = MatrixGradients(walls.gradients.rows[:, :lines])
            distances = walls.gaps / by_line.lengths
            normals = by_line.rows / by_line.lengths[:, None]
        kept = np.isfinite(distances) & np.isfinite(normals).all(axis=1)
        return cls(found.n_solutions, distances[kept], normals[kept], np.full(kept.sum(), 2.0))

    def densities(self, widths: Floats) -> Floats:
        """(widths, walls): how fast each wall changes the log of the count, smoothed so wide."""
        widths = widths[:, None]
        return self.stakes * np.exp(np.abs(self.distances) / -widths) / (2 * widths * self.scale)

    def slope(self, width: float) -> Floats:
        """The gradient of the log of the smoothed count."""
        return self.densities(np.array([width]))[0] @ self.normals

    @property
    def scale(self) -> int:
        return max(self.count, 2)
