"""The path tracker: one path in each lane, and a lane refilled as soon as its path ends.

It follows the roots of a homotopy as s falls. A root is a point of projective space, in a chart
that is kept at right angles to the path's latest point.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.forms import complex_zero, room_after, set_last_form
from prlnumba.kernels.paths.homotopies import AnyHomotopy, Workspace, newton_step
from prlnumba.kernels.paths.predictor import KNOWN_VECTORS, advance, predict
from prlnumba.kernels.runtime.workers import on_this_thread, threaded
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.kernels.simd.lanes import (
    abs2,
    bits_of,
    convert,
    fma,
    make_complex,
    mask_of,
    real_part,
    sqrt,
    where,
    width,
)
from prlnumba.kernels.simd.linear import larger, smaller
from prlnumba.kernels.simd.memory import (
    allocate,
    allocate_scalars,
    flat,
    new_pool,
    put,
    release,
    take_ticket,
)

MAX_NEWTON_STEPS = 4
NEGLIGIBLE = 1e-28


class Control(NamedTuple):
    """Errors are relative to the distance that a step moves the point."""

    first_step: float  # as a share of the starting s
    aim: float  # the predictor's error that the step length is tuned to
    accept: float  # a Newton correction this small ends the step
    noise: float  # so does one this small in absolute terms
    shortest_step: float  # as a share of s
    smallest_s: float  # where a path that cannot reach its end gives up
    max_evaluations: float
    # A step may shrink the last form at most this many times, lest it land on a set of roots
    # at infinity that every system of the family has.
    steepest_fall: float = np.inf
    endgame: bool = False  # near a singular end a velocity needs a second, closer Jacobian


class Outcome(NamedTuple):
    """One entry for each path."""

    reached: NDArray  # the s at which it ended
    scales: NDArray  # in an endgame, the last form's value there
    evaluations: NDArray


@threaded
def _track_queue(
    homotopy: AnyHomotopy,
    s_from: float,
    s_to: float,
    control: Control,
    points: NDArray,
    own: NDArray,
    outcome: Outcome,
    queue: NDArray,
) -> None:
    count, n = points.shape
    pool = new_pool()
    target = homotopy.target
    zero = complex_zero(target)
    x = allocate(pool, zero, n + room_after(target))
    known = allocate(pool, zero, KNOWN_VECTORS * n)
    M, spare = allocate(pool, zero, n * (n + 2)), allocate(pool, zero, n * n)
    space = Workspace(
        x, known, allocate(pool, abs2(zero), own.shape[1]), allocate(pool, zero, n), M, spare
    )
    lanes = width(zero)
    path = allocate_scalars(pool, count, lanes)
    s = trial_s = step = last_step = distance = first_error = error = abs2(zero)
    newton_steps = work = known_form = abs2(zero)
    ratio = make_complex(s, s)
    live, ended = 0, (1 << lanes) - 1
    while True:
        if ended:
            if ended & live and control.endgame:
                set_last_form(target, n, known, spare, M)
            for lane in range(lanes):
                bit = 1 << lane
                if ended & live & bit:
                    for k in range(n):
                        points[path[lane], k] = known[k][lane]
                    outcome.reached[path[lane]] = s[lane]
                    outcome.evaluations[path[lane]] = work[lane]
                    if control.endgame:
                        outcome.scales[path[lane]] = spare[n - 1][lane]
                if ended & bit:
                    path[lane] = take_ticket(flat(queue))
                    live = live | bit if path[lane] < count else live & ~bit
                if ended & live & bit:
                    for k in range(n):
                        point = points[path[lane], k]
                        put(x + k, lane, point)
                        put(known + k, lane, point)
                        put(known + (n + k), lane, 0)
                    for k in range(own.shape[1]):
                        put(space.own + k, lane, own[path[lane], k])
            if not live:
                break
            # A new path begins with a step of length zero, which finds its velocity.
            new = mask_of(ended, s)
            s, trial_s = where(new, s_from, s), where(new, s_from, trial_s)
            step, last_step = where(new, 0, step), where(new, 0, last_step)
            distance, known_form = where(new, 1e-3, distance), where(new, 0, known_form)
            newton_steps, work = where(new, 0, newton_steps), where(new, 0, work)

        error_before = error
        error, last_form = newton_step(homotopy, n, trial_s, space)
        is_first = newton_steps == 0
        newton_steps, work = newton_steps + 1, work + 1
        first_error = where(is_first, error, first_error)
        accepted = error <= fma(distance, control.accept, control.noise)
        if control.endgame:
            accepted &= ~is_first
        allowed = where(is_first, distance * (control.aim * 8), error_before * 0.25) + control.noise
        rejected = ~accepted & (~(error <= allowed) | (newton_steps >= MAX_NEWTON_STEPS))
        plunged = (last_form * control.steepest_fall < known_form) & (known_form > NEGLIGIBLE)
        accepted, rejected = accepted & ~plunged, rejected | plunged
        known_form = where(accepted, last_form, known_form)
        restart = accepted | rejected
        if bits_of(accepted):
            latest = advance(n, accepted, step, x, space.velocity, known)
            ratio = where(accepted, latest, ratio)

        miss = first_error / fma(distance, control.aim, control.noise)
        # A positive ratio means a branch point ahead, and a negative one that it is behind.
        ahead = smaller(larger(real_part(ratio), convert(-1, s)), convert(1, s))
        growth = smaller(fma(ahead, fma(ahead, 0.3, -0.85), 1) / sqrt(sqrt(miss)), convert(2.5, s))
        wanted = where(step > 0, step * growth, s * control.first_step)
        wanted = where(accepted, wanted, step * 0.4)
        s, last_step = where(accepted, trial_s, s), where(accepted, step, last_step)
        stuck = (wanted < s * control.shortest_step) | (s < control.smallest_s)
        ended = live & bits_of(
            (restart & (stuck | (s <= s_to))) | (work >= control.max_evaluations)
        )
        trial_s = where(restart, larger(s - wanted, convert(s_to, s)), trial_s)
        step, newton_steps = s - trial_s, where(restart, 0, newton_steps)
        if bits_of(restart):
            moved = predict(n, restart, known, ratio, step, last_step, x)
            distance = where(restart, moved, distance)
    release(pool)


follow_paths = on_this_thread(_track_queue)


def track_paths(
    homotopy: AnyHomotopy,
    s_from: float,
    s_to: float,
    control: Control,
    points: NDArray,
    own: NDArray,
) -> Outcome:
    """Moves each unit row of `points` along its path, in place. `own` has a row for each too.

    Lanes never mix, so a path's result does not depend on which thread or lane takes it.
    """
    count = len(points)
    outcome = Outcome(np.full(count, np.nan), np.full(count, np.nan + 0j), np.zeros(count))
    _track_queue(-(-count // WIDTH), homotopy, s_from, s_to, control, points, own, outcome)
    return outcome
