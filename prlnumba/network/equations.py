"""The power flow equations as 2N − 1 quadrics in the real and imaginary parts of the voltages.

Angles are measured from the slack's, so its imaginary part is zero and is left out. The unknowns
are (e, f) for each other bus in order, then the slack's e. The equations are, for each of those
buses, its reactive power or |V|² and then its active power; and last the slack's e².
"""

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.model import PQ, SLACK
from prlnumba.roots.projective import ProjectiveSystem, Scaling
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.quadrics import QuadricSystem


def positions(kinds: NDArray) -> NDArray:
    """Where each bus's e stands among the unknowns. Its f is next."""
    is_slack = kinds == SLACK
    return 2 * np.where(is_slack, len(kinds) - 1, np.cumsum(~is_slack) - 1)


def power_forms(kinds: NDArray, G: NDArray, B: NDArray) -> NDArray:
    """The symmetric matrices of the equations, for floats or balls G + jB."""
    n, places = 2 * len(kinds) - 1, positions(kinds)
    zero = G[0, 0] - G[0, 0] if G.dtype != object else type(G[0, 0])(0)
    Q = np.full((n + 1, n + 1, n + 1), zero)
    for bus, e in enumerate(places):
        rows = [(e + 1, G[bus], B[bus])]
        if kinds[bus] == PQ:
            rows.append((e, -B[bus], G[bus]))
        else:
            Q[e, e, e] = Q[e, e + 1, e + 1] = zero + 1
        for row, in_phase, across in rows:
            Q[row, e, places] = Q[row, places, e] = in_phase / 2
            Q[row, e + 1, places + 1] = Q[row, places + 1, e + 1] = in_phase / 2
            Q[row, e + 1, places] = Q[row, places, e + 1] = across / 2
            Q[row, e, places + 1] = Q[row, places + 1, e] = -across / 2
            Q[row, e, e] = Q[row, e + 1, e + 1] = in_phase[bus]
            Q[row, e, e + 1] = Q[row, e + 1, e] = zero
    return Q[:n, :n, :n]


def right_sides(kinds: NDArray, p: NDArray, q: NDArray, v: NDArray) -> NDArray:
    places, c = positions(kinds), np.empty(2 * len(kinds), p.dtype)
    c[places], c[places + 1] = np.where(kinds == PQ, q, v * v), p
    return c[:-1]


def unknowns_of(kinds: NDArray, voltages: NDArray) -> Floats:
    """(k, 2N − 1) from (k, N) voltages whose slack is at angle zero."""
    places, x = positions(kinds), np.empty((len(voltages), 2 * len(kinds)))
    x[:, places], x[:, places + 1] = voltages.real, voltages.imag
    return x[:, :-1]


def voltages_of(kinds: NDArray, roots: Floats) -> Complexes:
    """The inverse of `unknowns_of`. A root and its negative give the same voltages."""
    places, x = positions(kinds), np.pad(roots * np.sign(roots[:, -1:]), ((0, 0), (0, 1)))
    return x[:, places] + 1j * x[:, places + 1]


def as_projective(system: QuadricSystem, kinds: NDArray) -> ProjectiveSystem:
    """Scaled so as to remain a power flow system, which keeps a homotopy among such systems."""
    n = system.n
    sizes = np.append(np.sqrt(np.square(system.Q).sum(axis=(1, 2)) + np.square(system.c)), 0)
    # A PQ bus's two equations are one complex equation.
    loads = positions(kinds)[kinds == PQ]
    sizes[loads] = sizes[loads + 1] = np.maximum(sizes[loads], sizes[loads + 1])
    rows = 1 - np.frexp(sizes[:n] * 2**0.5)[1]
    return ProjectiveSystem(system, Scaling(rows, np.zeros(n, np.int32)), pivot=n - 1)
