"""The curve tracer: one arc in each lane, and a lane refilled as soon as its arc ends.

An arc is the piece of a curve from a point to the next real root.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.curves.blocks import Plan, run_plan
from prlnumba.kernels.curves.steps import Reading, advance, correct, crossing, predict
from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.runtime.workers import threaded
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.kernels.simd.lanes import Lanes, bits_of, convert, fma, sqrt, where
from prlnumba.kernels.simd.linear import larger, smaller
from prlnumba.kernels.simd.memory import (
    Pointer,
    allocate,
    allocate_scalars,
    flat,
    new_pool,
    put,
    release,
    take_ticket,
)

# How an arc stopped. One that is PAUSED, or just past a SINGULAR root, can go on.
RUNNING, ROOT, PAUSED, SINGULAR, CLOSED, STUCK = range(6)

# An arc's state, as the caller keeps it.
SENSE = 0  # ±1: which way it runs
SIDE = 1  # the sign of α, or 0 at the root that it leaves
WANTED = 2  # the length of its next step
WORK = 3  # its Jacobians in this call
STOP = 4
DEPTH = 5  # the imaginary part of its nearest miss
STATE_SIZE = 6
# The rest lasts for one call. ALPHA, BETA and SLOPE are at the known point.
ALPHA, BETA, SLOPE, STEP, LAST, LANDING, NEWTON, FIRST_ERROR, ERROR, REJECTIONS = range(6, 16)

MAX_NEWTON_STEPS = 5
LANDED = 1e-8
NOISE = 1e-11


class Pace(NamedTuple):
    """Lengths are on the unit sphere, and errors are relative to the step."""

    aim: float  # the predictor's error that the step length is tuned to
    accept: float  # a Newton correction this small ends the step
    turn: float  # the most that the tangent may turn in a step, as 1 − cos
    longest: float
    hop: float  # a step this short may pass a singular point
    shortest: float
    slice_work: float  # Jacobians after which an arc pauses


@serial
def _newton_verdict(pace: Pace, s: Pointer, error: Lanes) -> tuple[Lanes, Lanes]:
    """Whether the corrections have converged, and whether they have failed."""
    is_first, is_anchor, landing = s[NEWTON] == 0, s[STEP] == 0, s[LANDING] > 0
    tolerance = fma(where(is_anchor, s[WANTED] * 0.1, s[STEP]), pace.accept, NOISE)
    converged = error <= where(landing, LANDED, tolerance)
    reach = where(is_anchor, pace.longest, where(landing, s[LANDING], s[STEP])) * (pace.aim * 8)
    on_course = (error <= where(is_first, reach, s[ERROR] * 0.4)) & (s[NEWTON] < MAX_NEWTON_STEPS)
    s[FIRST_ERROR], s[ERROR] = where(is_first, error, s[FIRST_ERROR]), error
    s[NEWTON], s[WORK] = s[NEWTON] + 1, s[WORK] + 1
    return converged, ~converged & ~on_course


@serial
def _keep_point(s: Pointer, accepted: Lanes, alpha: Lanes, beta: Lanes, slope: Lanes) -> None:
    at_root, one = s[SIDE] == 0, convert(1, alpha)
    side = where(where(at_root, slope, alpha) < 0, -one, one)
    # Settling onto the curve must not slip past a root.
    side = where((s[STEP] == 0) & ~at_root, s[SIDE], side)
    s[ALPHA] = where(accepted, where(at_root | (alpha * side < 0), 0, alpha), s[ALPHA])
    s[BETA], s[SLOPE] = where(accepted, beta, s[BETA]), where(accepted, slope, s[SLOPE])
    s[SIDE] = where(accepted, side, s[SIDE])


@serial
def _choose_step(pace: Pace, s: Pointer, accepted: Lanes, rejected: Lanes, bend: Lanes) -> None:
    step, one = s[STEP], convert(1, bend)
    by_error = sqrt(sqrt(fma(step, pace.aim, NOISE) / s[FIRST_ERROR]))
    growth = smaller(smaller(by_error, sqrt(pace.turn * 0.4 / abs(bend))), one * 2.5)
    wanted = smaller(larger(growth, one * 0.4) * step, one * pace.longest)
    wanted = where(accepted & (step > 0), wanted, s[WANTED])
    s[WANTED] = where(rejected, larger(s[LANDING], step) * 0.4, wanted)
    s[REJECTIONS] = where(accepted, 0, where(rejected, s[REJECTIONS] + 1, s[REJECTIONS]))
    # Repeated failures mean that the known point is itself off the curve, so it is corrected.
    s[STEP] = where(accepted | rejected, where(s[REJECTIONS] > 2, 0, s[WANTED]), step)
    s[LANDING] = where(accepted | rejected, 0, s[LANDING])
    s[STOP] = where(rejected & ~(s[WANTED] >= pace.shortest), STUCK, s[STOP])


@serial
def _judge(
    pace: Pace, n: int, s: Pointer, reading: Reading, x: Pointer, t: Pointer, known: Pointer
) -> tuple[int, int]:
    """Ends each step that has converged or failed, and sets x for the next Jacobian.

    Returns the lanes in which |α| has passed a minimum, and those in which β has changed sign.
    """
    converged, failed = _newton_verdict(pace, s, reading.error)
    step, side, beta, one = s[STEP], s[SIDE], reading.beta, convert(1, reading.beta)
    is_anchor, is_tiny, landing = step == 0, step < pace.hop, s[LANDING] > 0
    # The orientation is constant along a curve, so a reversal betrays a jump to a neighbour.
    reverse = where(is_tiny & ~is_anchor & (reading.cosine < 0), -one, one)
    slope, bend = reading.slope * reverse, where(is_anchor, 0, 1 - reading.cosine * reverse)
    smooth = converged & (bend < pace.turn)
    a0, s0 = s[ALPHA] * side, s[SLOPE] * side * step
    a1, s1 = reading.alpha * side, slope * side * step
    # α stays off zero if the tangents at both ends do, as far as the middle of the step.
    is_clear = (a1 > 0) & (fma(s0, 0.5, a0) >= 0) & (fma(s1, -0.5, a1) > 0)
    is_clear |= is_anchor | ((s[BETA] < 0) & (beta < 0))
    arrived = smooth & landing & (s1 < 0) & (beta > 0)
    accepted = smooth & ~landing & (is_clear | is_tiny)
    crossed = smooth & ~landing & ~accepted & (a1 < 0) & (s0 < 0) & (s1 < 0)
    rejected = failed | (converged & ~(accepted | crossed | arrived))
    restart = accepted | rejected | crossed

    dipped = accepted & (s0 < 0) & (s1 > 0) & (a1 > 0) & (beta > 0)
    turned = accepted & ~is_anchor & (beta * s[BETA] < 0) & (abs(s[BETA]) > a0 * 1e-9)
    stop = where(accepted & (s[WORK] >= pace.slice_work), PAUSED, one * RUNNING)
    s[STOP] = where(arrived, ROOT, where(accepted & ~is_clear, SINGULAR, stop))
    chord = advance(n, accepted | arrived, reverse, x, t, known)
    s[LAST] = where(accepted, where(is_anchor, 0, chord * fma(bend, 1 / 12, 1)), s[LAST])
    s[SENSE] = where(accepted, s[SENSE] * reverse, s[SENSE])
    # The slope at the point before, which a miss is worked out from, is kept in its place.
    s[ERROR] = where(accepted, s[SLOPE], s[ERROR])
    _keep_point(s, accepted, reading.alpha, beta, slope)
    _choose_step(pace, s, accepted, rejected, bend)
    s[LANDING] = where(crossed, step, s[LANDING])
    s[STEP] = where(crossed, step * larger(crossing(a0, s0, a1, s1), one * 1e-9), s[STEP])
    s[NEWTON] = where(restart, 0, s[NEWTON])
    predict(n, restart, known, s[STEP], s[LAST], x)
    return bits_of(dipped), bits_of(turned)


@serial
def _note_miss(n: int, s: Pointer, known: Pointer, lane: int, miss: Pointer) -> None:
    """Where |α| has a minimum, a conjugate pair of roots lies near, along the tangent."""
    slope, step = s[SLOPE][lane], s[LAST][lane]
    back = slope / (slope - s[ERROR][lane])
    depth = step * np.sqrt(abs(2 * s[ALPHA][lane] / (slope * step) - back) * back)
    if depth < s[DEPTH][lane]:
        put(s + DEPTH, lane, depth)
        for k in range(n):
            miss[2 * k] = known[k][lane] + back * known[2 * n + k][lane]
            miss[2 * k + 1] = depth * known[n + k][lane]


@serial
def _close_if_home(n: int, s: Pointer, known: Pointer, lane: int, home: Pointer) -> None:
    cosine, step = 0.0, s[LAST][lane]
    for k in range(n):
        cosine += known[k][lane] * home[k]
    if 2 - 2 * abs(cosine) <= step * step and s[STOP][lane] != SINGULAR:
        put(s + STOP, lane, CLOSED)


@serial
def _load(lanes: Pointer, stride: int, lane: int, values: Pointer, count: int) -> None:
    for k in range(count):
        put(lanes + stride * k, lane, values[k])


@serial
def _store(values: Pointer, lanes: Pointer, lane: int, count: int) -> None:
    for k in range(count):
        values[k] = lanes[k][lane]


@threaded
def trace_arcs(
    plan: Plan, c: NDArray, pace: Pace, arcs: NDArray, states: NDArray, queue: NDArray
) -> None:
    """Follows each arc until it stops, and updates its point and its state in place.

    arcs[k] has three rows: a unit point, the direction d, and a home. An arc that passes its home
    where β = 0 is CLOSED. Two more rows, if there are any, get the arc's best guess at a nearly
    real root, as complex numbers. Lanes never mix, so no result depends on the thread or the lane.
    """
    count, parts, n = arcs.shape
    pool = new_pool()
    x, t, known = allocate(pool, 0.0, n + 1), allocate(pool, 0.0, n), allocate(pool, 0.0, 4 * n)
    M, s = allocate(pool, 0.0, plan.entries), allocate(pool, 0.0, REJECTIONS + 1)
    sides, arc = M + 4 * ((n + 1) // 2), allocate_scalars(pool, count, WIDTH)
    x[n] = 1
    for k in range(n):
        sides[2 * k] = c[k]
    live, ended = 0, 2**WIDTH - 1
    dipped = turned = 0
    while True:
        for lane in range(WIDTH if ended | (live & (dipped | turned)) else 0):
            bit, rows = 1 << lane, flat(arcs) + arc[lane] * parts * n
            if live & dipped & bit and parts > 3:
                _note_miss(n, s, known, lane, rows + 3 * n)
            if live & turned & bit:
                _close_if_home(n, s, known, lane, rows + 2 * n)
            if live & bit and s[STOP][lane] != RUNNING:
                _store(rows, known, lane, n)
                _store(flat(states) + arc[lane] * STATE_SIZE, s, lane, STATE_SIZE)
                ended |= bit
            if ended & bit:
                arc[lane] = take_ticket(flat(queue))
                live = live | bit if arc[lane] < count else live & ~bit
            if ended & live & bit:
                rows = flat(arcs) + arc[lane] * parts * n
                _load(x, 1, lane, rows, n)
                _load(known, 1, lane, rows, n)
                _load(sides + 1, 2, lane, rows + n, n)
                _load(s, 1, lane, flat(states) + arc[lane] * STATE_SIZE, STATE_SIZE)
                # A new arc begins with a step of length zero, which finds its tangent.
                for k in range(STATE_SIZE, REJECTIONS + 1):
                    put(s + k, lane, 0.0)
                for k in range(n, 4 * n):
                    put(known + k, lane, 0.0)
        if not live:
            break
        sense = s[SENSE] * run_plan(plan, x, M)
        reading = correct(n, M, s[LANDING] > 0, sense, known, x, t)
        dipped, turned = _judge(pace, n, s, reading, x, t, known)
        ended = live & bits_of(s[STOP] > RUNNING)
    release(pool)
