"""The power flow equations as 2N − 1 quadrics in the real and imaginary parts of the voltages.

Angles are measured from the slack's, so its imaginary part is zero and is left out. The unknowns
are (e, f) for each other bus in order, then the slack's e. The equations are, for each of those
buses, its reactive power or |V|² and then its active power; and last the slack's e².
"""

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ, SLACK
from prlnumba.roots.projective import ProjectiveSystem, Scaling
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.terms import Terms


def positions(kinds: NDArray) -> NDArray:
    """Where each bus's e stands among the unknowns. Its f is next."""
    is_slack = kinds == SLACK
    return 2 * np.where(is_slack, len(kinds) - 1, np.cumsum(~is_slack) - 1)


def power_forms(kinds: NDArray, G: NDArray, B: NDArray) -> NDArray:
    """The symmetric matrices of the equations, for floats or balls G + jB."""
    zero = type(G[0, 0])(0)
    pairs = np.indices(G.shape).reshape(2, -1)
    return power_terms(kinds, pairs, G.ravel(), B.ravel(), zero + 1).dense(zero)


def power_terms(kinds: NDArray, pairs: NDArray, G: NDArray, B: NDArray, one: object = 1.0) -> Terms:
    """The same, from the admittances at these rows and columns. `one` is the weight of |V|²."""
    n, places, is_load = 2 * len(kinds) - 1, positions(kinds), kinds[pairs[0]] == PQ
    # Each admittance enters its bus's active power, and a load's reactive power too.
    e, m = places[np.hstack([pairs, pairs[:, is_load]])]
    row = e + (np.arange(len(e)) < len(G))
    in_phase, across = np.concatenate([G, -B[is_load]]), np.concatenate([B, G[is_load]])
    own, held = e == m, places[kinds != PQ]
    at = np.hstack([[row[own], e[own], e[own]], [held] * 3])
    squares = np.concatenate([in_phase[own], np.full(len(held), one, G.dtype)])
    parts = [(at, squares), (at + np.array([[0], [1], [1]]), squares)]
    at, in_phase, across = np.stack([row, e, m])[:, ~own], in_phase[~own] / 2, across[~own] / 2
    for j, k, values in ((0, 0, in_phase), (1, 1, in_phase), (1, 0, across), (0, 1, -across)):
        moved = at + np.array([[0], [j], [k]])
        parts += [(moved, values), (moved[[0, 2, 1]], values)]
    at, values = map(np.hstack, zip(*parts, strict=True))
    kept = (at < n).all(axis=0)
    return Terms(n, at[:, kept], values[kept])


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
