"""The walls round a network, as distances and directions in its susceptances."""

from typing import NamedTuple

import numpy as np

from prlnumba.support.checks import Floats


class Folds(NamedTuple):
    found: int  # the operating points found
    distances: Floats  # to each wall: positive if its points are real now
    normals: Floats  # (walls, lines): unit rows, towards the side on which they are real
    stakes: Floats  # how many operating points each wall decides

    def densities(self, widths: Floats) -> Floats:
        """(widths, walls): how fast each wall changes the log of the count, smoothed so wide."""
        widths = widths[:, None]
        return self.stakes * np.exp(np.abs(self.distances) / -widths) / (2 * widths * self.scale)

    def slope(self, width: float) -> Floats:
        """The gradient of the log of the smoothed count."""
        return self.densities(np.array([width]))[0] @ self.normals

    @property
    def scale(self) -> int:
        return max(self.found, 2)
