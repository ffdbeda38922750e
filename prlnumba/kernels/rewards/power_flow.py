"""A network's mismatch, Jacobian and determinant, for a perturbed copy of it in each lane.

There is an equation for each unknown: a PV bus has its angle and its active power, and a PQ bus
the real and imaginary parts of its voltage, and its active and reactive power. With each row of J
weighted by its equation's sharpness, JᵀJ + diag(ridge) = LLᵀ is factored on the graph's pattern.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.elementary import log
from prlnumba.kernels.simd.lanes import (
    Lanes,
    abs2,
    conj,
    convert,
    fma,
    imaginary_part,
    make_complex,
    real_part,
    splat,
    sqrt,
    where,
)
from prlnumba.kernels.simd.memory import Pointer, allocate, flat

ANGLE, REAL, IMAGINARY = range(3)


class Pattern(NamedTuple):
    """What depends on the graph alone. Unknowns are in the order of elimination."""

    unknowns: NDArray  # (unknowns, 2): bus and kind
    cells: NDArray  # (cells, 2): the row and column of each entry of the admittance matrix
    jacobian: NDArray  # (entries, 3): row, column and cell
    factor: NDArray  # (entries, 4), by columns: row, column, and numbers of J's and L's products
    products: NDArray  # (products, 2): two entries of J, or of L


class Grid(NamedTuple):
    admittances: NDArray  # of each cell
    branch_cells: NDArray  # (branches, 4)
    branch_slopes: NDArray  # (branches, 4): those cells' derivatives by its susceptance
    injections: NDArray  # of each equation
    magnitudes: NDArray  # of each bus's voltage, or 0 where it is free
    delta: float


class Point(NamedTuple):
    V: Pointer
    currents: Pointer
    misses: Pointer  # the weighted mismatch
    J: Pointer
    L: Pointer  # with reciprocals on its diagonal
    slope: Pointer  # L⁻¹ times the gradient of the energy


@inline
def new_point(pool: Pointer, pattern: Pattern, buses: int) -> Point:
    real, unknowns = splat(0.0), len(pattern.unknowns)
    return Point(
        allocate(pool, splat(0j), buses),
        allocate(pool, splat(0j), buses),
        allocate(pool, real, unknowns),
        allocate(pool, real, len(pattern.jacobian)),
        allocate(pool, real, len(pattern.factor)),
        allocate(pool, real, unknowns),
    )


@serial
def set_admittances(grid: Grid, noise: Pointer, Y: Pointer) -> None:
    for cell in range(len(grid.admittances)):
        Y[cell] = grid.admittances[cell]
    cells, slopes = flat(grid.branch_cells), flat(grid.branch_slopes)
    for term in range(grid.branch_cells.size):
        Y[cells[term]] = fma(noise[term // 4], slopes[term], Y[cells[term]])


@inline
def tangent(kind: int, V: Lanes) -> Lanes:
    """The derivative of a bus's voltage by one of its unknowns."""
    if kind == ANGLE:
        return make_complex(-imaginary_part(V), real_part(V))
    return convert(1 + 0j if kind == REAL else 1j, V)


@inline
def part(kind: int, z: Lanes) -> Lanes:
    return imaginary_part(z) if kind == IMAGINARY else real_part(z)


@serial
def log_density(
    pattern: Pattern,
    grid: Grid,
    Y: Pointer,
    sharpness: Pointer,
    pull: float,
    ridge: Pointer,
    at: Point,
) -> tuple[Lanes, Lanes]:
    """Fills in `at` from its voltages. Returns −energy + log det L, and log det L.

    The energy is half the squared mismatch, plus `pull` times half the PQ buses' |V|².
    """
    V, unknowns, zero = at.V, flat(pattern.unknowns), splat(0.0)
    for bus in range(len(grid.magnitudes)):
        at.currents[bus] = 0
    cell = flat(pattern.cells)
    for k in range(len(pattern.cells)):
        bus = cell[2 * k]
        at.currents[bus] = fma(Y[k], V[cell[2 * k + 1]], at.currents[bus])
    energy = zero
    for i in range(len(pattern.unknowns)):
        bus, kind = unknowns[2 * i], unknowns[2 * i + 1]
        miss = (part(kind, V[bus] * conj(at.currents[bus])) - grid.injections[i]) * sharpness[i]
        own = zero if kind == ANGLE else part(kind, V[bus])
        at.misses[i], at.slope[i] = miss, own * pull
        energy = fma(miss, miss, fma(own, at.slope[i], energy))
    entry = flat(pattern.jacobian)
    for k in range(len(pattern.jacobian)):
        i, j = entry[3 * k], entry[3 * k + 1]
        bus, other = unknowns[2 * i], unknowns[2 * j]
        move = tangent(unknowns[2 * j + 1], V[other])
        change = V[bus] * conj(Y[entry[3 * k + 2]] * move)
        if bus == other:
            change = fma(move, conj(at.currents[bus]), change)
        at.J[k] = part(unknowns[2 * i + 1], change) * sharpness[i]
        at.slope[j] = fma(at.J[k], at.misses[i], at.slope[j])
    log_determinant = _factor(pattern, ridge, at)
    return fma(energy, -0.5, log_determinant), log_determinant


@serial
def _factor(pattern: Pattern, ridge: Pointer, at: Point) -> Lanes:
    """Cholesky's method, which also solves for `slope`. Returns log det L, or −inf."""
    entry, pair, J, L = flat(pattern.factor), flat(pattern.products), at.J, at.L
    total = inverse = solved = splat(0.0)
    for k in range(len(pattern.factor)):
        i, j = entry[0], entry[1]
        added, taken = splat(ridge[j] if i == j else 0.0), splat(0.0)
        for _ in range(entry[2]):
            added, pair = fma(J[pair[0]], J[pair[1]], added), pair + 2
        for _ in range(entry[3]):
            taken, pair = fma(L[pair[0]], L[pair[1]], taken), pair + 2
        value, entry = added - taken, entry + 4
        if i == j:
            total = where(value > 0, fma(log(convert(value, np.float32(0))), 0.5, total), -np.inf)
            L[k] = inverse = 1 / sqrt(value)
            at.slope[j] = solved = at.slope[j] * inverse
        else:
            L[k] = value * inverse
            at.slope[i] = fma(-L[k], solved, at.slope[i])
    return total


@serial
def solve_transposed(pattern: Pattern, L: Pointer, x: Pointer) -> None:
    """x becomes L⁻ᵀx."""
    entry = flat(pattern.factor)
    for k in range(len(pattern.factor) - 1, -1, -1):
        i, j = entry[4 * k], entry[4 * k + 1]
        x[j] = x[j] * L[k] if i == j else fma(-L[k], x[i], x[j])


@serial
def multiply_transposed(pattern: Pattern, L: Pointer, x: Pointer) -> None:
    """x becomes Lᵀx."""
    entry = flat(pattern.factor)
    for k in range(len(pattern.factor)):
        i, j = entry[4 * k], entry[4 * k + 1]
        x[j] = x[j] / L[k] if i == j else fma(L[k], x[i], x[j])


@serial
def move_voltages(pattern: Pattern, step: Pointer, V: Pointer) -> None:
    """An angle turns by 2·atan(step/2), which needs no trigonometry and is undone by −step."""
    for i in range(len(pattern.unknowns)):
        bus, kind = pattern.unknowns[i, 0], pattern.unknowns[i, 1]
        if kind == ANGLE:
            half = fma(step[i], 0.5j, 1)
            V[bus] = V[bus] * (half * half * (1 / abs2(half)))
        else:
            V[bus] = fma(tangent(kind, V[bus]), step[i], V[bus])
