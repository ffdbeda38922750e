"""Classical machines through a fault, with one clearing time in each lane.

Each machine has a phasor, an angle and a speed, in the frame of the centre of inertia. Turning the
phasor by the speed takes no sine.
"""

import math
from typing import NamedTuple

from numba import njit, prange
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import KERNEL, inline, serial
from prlnumba.kernels.runtime.workers import fork_safe
from prlnumba.kernels.simd.lanes import Lanes, bits_of, convert, fitted, fma, splat, width
from prlnumba.kernels.simd.linear import larger, smaller
from prlnumba.kernels.simd.memory import Pointer, allocate, flat, new_pool, put, release

# Clearing times are tried this far apart, in seconds or as a share, and then between two of those.
_SPACING, _RELATIVE, _PRECISION = 0.002, 0.004, 5e-5


class Machines(NamedTuple):
    """Each machine's powers are divided by its inertia."""

    angles: NDArray  # before the fault
    drives: NDArray
    dampings: NDArray
    shares: NDArray  # of the whole inertia
    step: float  # the longest, in seconds
    horizon: float


@inline
def _rates(machines: Machines, Y: Pointer, state: Pointer, out: Pointer) -> None:
    """The state has the phasors' real parts, their imaginary parts, the speeds and the angles."""
    n = len(machines.angles)
    mean = zero = convert(0.0, state[0])
    for i in range(n):
        mean = fma(machines.shares[i], state[2 * n + i], mean)
    for i in range(n):
        a = b = c = d = zero
        for j in range(n):
            g, h, x, y = Y[2 * (i * n + j)], Y[2 * (i * n + j) + 1], state[j], state[n + j]
            a, b, c, d = fma(g, x, a), fma(h, y, b), fma(g, y, c), fma(h, x, d)
        x, y, speed = state[i], state[n + i], state[2 * n + i]
        slip = speed - mean
        out[i], out[n + i], out[3 * n + i] = -y * slip, x * slip, slip
        out[2 * n + i] = machines.drives[i] - fma(
            x, a - b, fma(y, c + d, machines.dampings[i] * speed)
        )


@serial
def _run(
    machines: Machines, Y: Pointer, state: Pointer, lengths: Lanes, steps: int, lost: int
) -> int:
    """By Runge and Kutta. Gives the lanes in which two angles have come a whole turn apart."""
    n, step = len(machines.angles), lengths / float(steps)
    rates, trial, total = state + 4 * n, state + 8 * n, state + 12 * n
    for _ in range(steps):
        for stage in range(4):
            _rates(machines, Y, trial if stage else state, rates)
            weight, ahead = (
                step * (1 / 3 if 0 < stage < 3 else 1 / 6),
                step * (0.5 if stage < 2 else 1.0),
            )
            for i in range(4 * n):
                total[i] = fma(weight, rates[i], total[i] if stage else state[i])
                trial[i] = fma(ahead, rates[i], state[i])
        low = high = total[3 * n]
        for i in range(n):
            x, y, angle = total[i], total[n + i], total[3 * n + i]
            scale = 1.5 - 0.5 * fma(x, x, y * y)
            state[i], state[n + i], state[2 * n + i], state[3 * n + i] = (
                x * scale,
                y * scale,
                total[2 * n + i],
                angle,
            )
            low, high = smaller(low, angle), larger(high, angle)
        lost |= bits_of(high - low >= math.tau)
        # The first lane has the shortest fault.
        if lost & 1:
            break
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
        state[i], state[n + i] = math.cos(machines.angles[i]), math.sin(machines.angles[i])
        state[2 * n + i], state[3 * n + i] = 0.0, machines.angles[i]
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
    state = allocate(pool, fitted(splat(0.0)), 16 * len(machines.angles))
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
