"""Where paths end, and what kind of end each is."""

from enum import IntEnum
from functools import cache

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.newton import join_coincident
from prlnumba.systems.checks import Complexes, Floats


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

    def paths(self, status: Status) -> NDArray:
        return np.flatnonzero(self.status == status)

    def are_real(self, paths: NDArray, constant: float) -> NDArray:
        """Whether each of these finite ends gives real roots, as opposed to complex ones."""
        has_real_direction = np.abs(self.points.imag[paths]).max(axis=1) <= self.radii[paths]
        return has_real_direction & (self.scales.real[paths] * constant > 0)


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
