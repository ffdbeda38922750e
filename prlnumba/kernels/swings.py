"""Classical machines through a fault, with one clearing time in each lane.

They are integrated in float32 by Blanes and Moan's splitting of order 4, whose six kicks to the
speeds take a step six times as long as Runge and Kutta's four stages do, for a like error.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import KERNEL, inline, serial
from prlnumba.kernels.runtime.workers import fork_safe
from prlnumba.kernels.simd.elementary import circle_point
from prlnumba.kernels.simd.lanes import Lanes, bits_of, convert, fitted, floor, fma, splat, width
from prlnumba.kernels.simd.linear import larger, smaller
from prlnumba.kernels.simd.memory import Pointer, allocate, flat, new_pool, put, release

# Clearing times are tried this far apart, in seconds or as a share, and then between two of those.
_SPACING, _RELATIVE, _PRECISION = 0.002, 0.004, 5e-5
# Their SRKN6b, from J. Comput. Appl. Math. 142 (2002).
_A = (0.245298957184271, 0.604872665711080)
_B = (0.0829844064174052, 0.396309801498368, -0.0390563049223486)
_KICKS = (*_B, 1 - 2 * sum(_B), _B[2], _B[1])
_DRIFTS = (*_A, 0.5 - sum(_A), 0.5 - sum(_A), _A[1], _A[0])


class Machines(NamedTuple):
    """Each machine's powers are divided by its inertia."""

    angles: NDArray  # before the fault
    drives: NDArray
    dampings: NDArray
    shares: NDArray  # of the whole inertia
    step: float  # the longest, in seconds
    horizon: float


@inline
def _kick(machines: Machines, Y: Pointer, state: Pointer, length: Lanes) -> None:
    """The state has the angles from the centre of inertia, the speeds, and room for the phasors."""
    n, zero = len(machines.angles), convert(0.0, length)
    speeds, cosines, sines = state + n, state + 2 * n, state + 3 * n
    for i in range(n):
        turn = fma(state[i], 1 / math.tau, 0.5)
        cosines[i], sines[i] = circle_point(turn - floor(turn))
    for i in range(n):
        a = b = c = d = zero
        for j in range(n):
            g, h, x, y = Y[2 * (i * n + j)], Y[2 * (i * n + j) + 1], cosines[j], sines[j]
            a, b, c, d = fma(g, x, a), fma(h, y, b), fma(g, y, c), fma(h, x, d)
        push = machines.drives[i] - fma(cosines[i], a - b, sines[i] * (c + d))
        if machines.dampings[i]:
            # With the angles held, the speed nears its limit exponentially.
            z = length * machines.dampings[i]
            share = fma(fma(fma(fma(z, 1 / 120, -1 / 24), z, 1 / 6), z, -1 / 2), z, 1)
            push = (push - speeds[i] * machines.dampings[i]) * share
        speeds[i] = fma(length, push, speeds[i])


@serial
def _run(
    machines: Machines, Y: Pointer, state: Pointer, lengths: Lanes, steps: int, lost: int
) -> int:
    """Gives the lanes in which two angles have come a whole turn apart."""
    n, step = len(machines.angles), lengths / float(steps)
    for taken in range(steps):
        for stage in range(6):
            # A step's last kick is merged with the next one's first.
            _kick(machines, Y, state, step * (_KICKS[stage] * (2 if taken and not stage else 1)))
            mean, drift = convert(0.0, step), step * _DRIFTS[stage]
            for i in range(n):
                mean = fma(machines.shares[i], state[n + i], mean)
            for i in range(n):
                state[i] = fma(drift, state[n + i] - mean, state[i])
        low = high = state[0]
        for i in range(1, n):
            low, high = smaller(low, state[i]), larger(high, state[i])
        lost |= bits_of(high - low >= math.tau)
        # The first lane has the shortest fault.
        if lost & 1:
            break
    _kick(machines, Y, state, step * _KICKS[0])
    return lost


@serial
def _first_lost(
    machines: Machines, networks: NDArray, state: Pointer, first: float, gap: float
) -> int:
    """Of the faults that last `first`, and `gap` more in each lane; or the number of lanes."""
    n, lanes = len(machines.angles), width(state[0])
    for lane in range(lanes):
        put(state, lane, first + lane * gap)
    lengths = state[0]
    for i in range(n):
        state[i], state[n + i] = machines.angles[i], 0.0
    steps = math.ceil(2 * (first + lanes * gap) / machines.step)
    lost = _run(machines, flat(networks), state, lengths, steps, 0)
    horizon, steps = convert(machines.horizon, lengths), math.ceil(machines.horizon / machines.step)
    lost = _run(machines, flat(networks) + 2 * n * n, state, horizon, steps, lost) | 1 << lanes
    lane = 0
    while not lost >> lane & 1:
        lane += 1
    return lane


@serial
def _clearing_time(machines: Machines, networks: NDArray, out: NDArray) -> None:
    """A longer fault is not always worse, so the times are tried in order."""
    pool = new_pool()
    state = allocate(pool, fitted(splat(np.float32(0))), 4 * len(machines.angles))
    lanes, safe, lost, gap = width(state[0]), -_SPACING, math.inf, _SPACING
    while lost == math.inf and safe < machines.horizon:
        gap = max(_SPACING, _RELATIVE * safe)
        lane = _first_lost(machines, networks, state, safe + gap, gap)
        safe, lost = safe + lane * gap, safe + (lane + 1) * gap if lane < lanes else math.inf
    while _PRECISION < lost - safe < math.inf and lost > 0:
        gap = (lost - safe) / (lanes + 1)
        safe += gap * _first_lost(machines, networks, state, safe + gap, gap)
        lost = safe + gap
    out[0], out[1] = max(safe, 0.0), lost
    release(pool)


@fork_safe
@njit(parallel=True, **KERNEL)
def clearing_times(
    angles: NDArray,
    constants: NDArray,
    step: float,
    horizon: float,
    networks: NDArray,
    out: NDArray,
) -> None:
    """For each fault, the longest time that was safe and the shortest that was not.

    `networks` is (faults, 2, n, 2n): during and after each fault, row i of E_i·Y_ij·E_j as reals.
    """
    for fault in prange(len(out)):
        machines = Machines(angles, constants[0], constants[1], constants[2], step, horizon)
        _clearing_time(machines, networks[fault], out[fault])
