"""Newton's method on Σ b_km·sin(θ_k − θ_m) = P_k in complex angles, with a start in each lane.

A root is a row of z = exp(iθ), without the slack, which is the last bus. The type of `b` sets the
precision.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import KERNEL, inline, serial
from prlnumba.kernels.runtime.workers import fork_safe
from prlnumba.kernels.simd.lanes import (
    Lanes,
    abs2,
    bits_of,
    fitted,
    fma,
    imaginary_part,
    make_complex,
    real_part,
    sqrt,
    where,
    width,
)
from prlnumba.kernels.simd.linear import append_identity, larger, norm2, solve_in_place
from prlnumba.kernels.simd.memory import Pointer, allocate, flat, new_pool, put, release, zero_like

BLOCK = 128
# In radians. A longer step lands anywhere.
LONGEST_STEP = 1.0
_PIVOT_THRESHOLD = 1e-3


class Lines(NamedTuple):
    ends: NDArray  # (lines, 2)
    b: NDArray
    injections: NDArray  # of each bus but the slack


class _Room(NamedTuple):
    z: Pointer
    inverse: Pointer
    sines: Pointer  # of each line
    mismatch: Pointer
    M: Pointer


@inline
def _new_room(pool: Pointer, lines: Lines) -> _Room:
    real, n = fitted(zero_like(flat(lines.b))), len(lines.injections)
    zero = make_complex(real, real)
    return _Room(
        allocate(pool, zero, n + 1),
        allocate(pool, zero, n + 1),
        allocate(pool, zero, len(lines.b)),
        allocate(pool, zero, n + 1),
        allocate(pool, zero, 2 * n * n),
    )


@inline
def _times_i(z: Lanes) -> Lanes:
    return make_complex(-imaginary_part(z), real_part(z))


@serial
def _load(roots: NDArray, first: int, room: _Room) -> None:
    count, n = roots.shape
    for lane in range(width(room.z[0])):
        for k in range(n):
            put(room.z + k, lane, roots[min(first + lane, count - 1), k])
    room.z[n] = 1


@serial
def _linearize(lines: Lines, room: _Room) -> None:
    """Fills in the sines, the mismatch and its Jacobian."""
    n, z, inverse, M = len(lines.injections), room.z, room.inverse, room.M
    for k in range(n + 1):
        inverse[k] = 1 / z[k]
        room.mismatch[k] = -lines.injections[min(k, n - 1)]
    for k in range(n * n):
        M[k] = 0
    for line in range(len(lines.b)):
        k, m, b = lines.ends[line, 0], lines.ends[line, 1], lines.b[line]
        forth, back = z[k] * inverse[m], z[m] * inverse[k]
        room.sines[line] = sine = _times_i(back - forth) * 0.5
        room.mismatch[k] = fma(sine, b, room.mismatch[k])
        room.mismatch[m] = fma(sine, -b, room.mismatch[m])
        stiffness = (forth + back) * b * 0.5
        if k < n:
            M[k * n + k] = M[k * n + k] + stiffness
        if m < n:
            M[m * n + m] = M[m * n + m] + stiffness
        if k < n and m < n:
            M[k * n + m] = M[m * n + k] = M[k * n + m] - stiffness


@serial
def _settle_block(
    lines: Lines, steps: int, tolerance: float, roots: NDArray, first: int, is_root: NDArray
) -> None:
    (count, n), pool = roots.shape, new_pool()
    room = _new_room(pool, lines)
    step, lanes = room.M + n * n, width(room.z[0])
    for base in range(first, min(first + BLOCK, count), lanes):
        _load(roots, base, room)
        settled = abs2(room.z[0]) < 0
        for _ in range(steps):
            _linearize(lines, room)
            for k in range(n):
                step[k] = room.mismatch[k]
            solve_in_place(room.M, n, n + 1, _PIVOT_THRESHOLD)
            longest = abs2(step[0])
            for k in range(1, n):
                longest = larger(longest, abs2(step[k]))
            share = 0.5 / sqrt(fma(longest, LONGEST_STEP**-2, 1))
            for k in range(n):
                # Cayley's form of exp(−i·step), which keeps a real angle real.
                half = _times_i(step[k]) * share
                room.z[k] = where(settled, room.z[k], room.z[k] * (1 - half) / (1 + half))
            settled |= longest < tolerance * tolerance
            if not bits_of(~settled):
                break
        for lane in range(min(lanes, count - base)):
            is_root[base + lane] = settled[lane]
            for k in range(n):
                roots[base + lane, k] = room.z[k][lane]
    release(pool)


@fork_safe
@njit(parallel=True, **KERNEL)
def settle(lines: Lines, steps: int, tolerance: float, roots: NDArray, is_root: NDArray) -> None:
    """Moves each row of `roots`, and marks those whose last step was within `tolerance`."""
    for block in prange(-(-len(roots) // BLOCK)):
        _settle_block(lines, steps, tolerance, roots, np.int64(block) * BLOCK, is_root)


@inline
def _across(values: Pointer, n: int, k: int, m: int) -> Lanes:
    """The difference between two buses' values, of which the slack's is zero."""
    if k == n:
        return -values[m]
    return values[k] if m == n else values[k] - values[m]


@serial
def _fold_block(lines: Lines, roots: NDArray, first: int, slopes: NDArray, bends: NDArray) -> None:
    (count, n), pool = roots.shape, new_pool()
    room = _new_room(pool, lines)
    inverse, by_angle, lanes = room.M + n * n, room.mismatch, width(room.z[0])
    carried = allocate(pool, room.z[0], n)
    for base in range(first, min(first + BLOCK, count), lanes):
        _load(roots, base, room)
        _linearize(lines, room)
        append_identity(room.M, n)
        solve_in_place(room.M, n, 2 * n, _PIVOT_THRESHOLD)
        for k in range(n + 1):
            by_angle[k] = 0
        for line in range(len(lines.b)):
            tail, head = lines.ends[line, 0], lines.ends[line, 1]
            k, m = min(tail, head), max(tail, head)
            resistance = _across(inverse + k * n, n, k, m)
            if m < n:
                resistance = resistance - _across(inverse + m * n, n, k, m)
            term = resistance * room.sines[line] * lines.b[line]
            by_angle[tail], by_angle[head] = by_angle[tail] - term, by_angle[head] + term
        for k in range(n):
            carried[k] = 0
            for m in range(n):
                carried[k] = fma(inverse[k * n + m], by_angle[m], carried[k])
        used, bend = min(lanes, count - base), sqrt(norm2(by_angle, n))
        for lane in range(used):
            bends[base + lane] = bend[lane]
        for line in range(len(lines.b)):
            k, m = lines.ends[line, 0], lines.ends[line, 1]
            slope = real_part(_across(carried, n, k, m) * -room.sines[line])
            for lane in range(used):
                slopes[base + lane, line] = slope[lane]
    release(pool)


@fork_safe
@njit(parallel=True, **KERNEL)
def fold_slopes(lines: Lines, roots: NDArray, slopes: NDArray, bends: NDArray) -> None:
    """How log |det J| changes with each b, by way of the root's own motion.

    Near a fold that is the fold's normal, over twice its distance. `bends` gets the length of the
    gradient of log det J by the angles: one over the root's distance from a singular point.
    """
    for block in prange(-(-len(roots) // BLOCK)):
        _fold_block(lines, roots, np.int64(block) * BLOCK, slopes, bends)
