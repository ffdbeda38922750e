"""Where paths end, and what kind of end each is."""

from enum import IntEnum
from functools import cache

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.newton import join_coincident
from prlnumba.support.checks import Complexes, Floats


class Status(IntEnum):
    REGULAR = 0  # a simple, finite root that no other path reached
    INFINITE = 1
    REPEATED = 2  # an isolated root, reached by as many paths as its multiplicity
    NOT_ISOLATED = 3  # a point on a curve, or more, of complex roots
    LOST = 4


class Ends:
    """One row for each path."""

    def __init__(self, count: int, n: int) -> None:
        self.status = np.full(count, Status.LOST, np.int8)
        self.points = np.zeros((count, n), complex)  # unit rows, the largest entry positive
        self.scales = np.zeros(count, complex)  # the last form at each point
        self.radii = np.zeros(count)  # how far off a point may be
        self.is_simple = np.zeros(count, bool)  # a regular projective root, finite or not

    def copy(self) -> "Ends":
        twin = Ends(0, 0)
        vars(twin).update({name: column.copy() for name, column in vars(self).items()})
        return twin

    def paths(self, status: Status) -> NDArray:
        return np.flatnonzero(self.status == status)

    def are_real(self, paths: NDArray, constant: float) -> NDArray:
        """Whether each of these finite ends gives real roots, as opposed to complex ones."""
        has_real_direction = np.abs(self.points.imag[paths]).max(axis=1) <= self.radii[paths]
        return has_real_direction & (self.scales.real[paths] * constant > 0)

    def sharing_a_root(self) -> tuple[NDArray, NDArray]:
        """Paths that ended on the same regular root as another, and the first path of each."""
        simple = np.flatnonzero(self.is_simple)
        labels = cluster_labels(self.points[simple], self.radii[simple])
        shared = cluster_sizes(labels) > 1
        return simple[shared], simple[labels[shared]]

    def complete_by_symmetry(self) -> bool:
        """Whether the simple ends and their conjugates make up one root for every path.

        The system is real, so they are all roots. If there are enough, the conjugates that no
        path reached are given to the paths that were lost or that jumped.
        """
        simple = np.flatnonzero(self.is_simple)
        points, radii = self.points[simple], self.radii[simple]
        labels = cluster_labels(np.concatenate([points, points.conj()]), np.tile(radii, 2))
        is_first = labels == np.arange(len(labels))
        if np.count_nonzero(is_first) != len(self.status):
            return False
        mirrored = simple[is_first[len(simple) :]]
        is_spare = ~self.is_simple
        is_spare[simple] = ~is_first[: len(simple)]
        for column in vars(self).values():
            column[is_spare] = column[mirrored].conj()
        return True


@cache
def probes(n: int) -> Complexes:
    """Two fixed vectors with entries of size one, in no special position."""
    return np.exp(2j * np.pi * np.random.default_rng(n).random((2, n)))


def cluster_labels(points: Complexes, radii: Floats) -> NDArray:
    """For each projective point, the index of the first one that coincides with it."""
    n = points.shape[1]
    keys = np.abs(np.einsum("pk,k->p", points, probes(n)[0])) / np.sqrt(n)
    labels = np.arange(len(points))
    join_coincident(points, radii, keys, np.argsort(keys), labels)
    return labels


def cluster_sizes(labels: NDArray) -> NDArray:
    return np.bincount(labels, minlength=1)[labels]
