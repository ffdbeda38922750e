"""n matrices of size n × n, by the entries that may not be zero. A grid has few of those."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Terms(NamedTuple):
    n: int
    places: NDArray  # (3, terms): the matrix, the row and the column, each place once
    values: NDArray

    @classmethod
    def of(cls, cube: NDArray) -> "Terms":
        places = np.nonzero(cube)
        return cls(len(cube), np.array(places), cube[places])

    def dense(self, zero: object = 0.0) -> NDArray:
        cube = np.full((self.n,) * 3, zero, self.values.dtype)
        cube[tuple(self.places)] = self.values
        return cube

    def nonzero(self) -> "Terms":
        kept = self.values != 0
        return Terms(self.n, self.places[:, kept], self.values[kept])

    def sums(self, values: NDArray) -> NDArray:
        """For each matrix, the sum of one value for each of its terms."""
        return np.bincount(self.places[0], values, self.n)
