"""Follows a branch of a grid's P–V diagram with the tracer's steps, and lands on each event.

The load is t more directions than the grid's own. An event is a fold, a chosen t, or a generator
that meets or leaves a reactive limit. Each has a gauge, which is negative until it happens.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.curves.blocks import Plan, run_plan
from prlnumba.kernels.curves.steps import advance, correct, predict
from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.simd.lanes import convert, fitted, splat
from prlnumba.kernels.simd.memory import Pointer, allocate, allocate_array, flat, new_pool, release

NO_START, LOST, NOSE, LIMIT, LIGHTEST, CLOSED, UNBOUNDED = range(7)
# A point's mark is its event: the fold, then the levels, and then the buses.
PLAIN, FOLD = -1, 0
HEAVIEST = 1e6
_LANDED, _SOLVED, _MOST_STEPS = 1e-9, 1e-8, 20_000


class Loading(NamedTuple):
    """The slack is the last bus."""

    pairs: NDArray  # (pairs, 2): the row and column of each admittance
    sources: NDArray  # for each of the plan's coefficients: its real number among those, or −1
    factors: NDArray
    owners: NDArray  # the bus whose reactive equation it is in, or −1
    powers: NDArray  # (N, 2): each bus's injection and its direction, but for a PV bus's output
    limits: NDArray  # (N, 3): the set point squared, or NaN; and the least and most output


class Tasks(NamedTuple):
    admittances: NDArray  # (tasks, pairs)
    starts: NDArray  # (tasks, attempts, n + 1): guesses, each with its t
    ways: NDArray  # 1 to set out towards more load, or −1
    states: NDArray  # (tasks, 2, N): each bus's limit, or 0, at the start and at the end
    points: NDArray  # (tasks, most, n + 1); when it is full, the last row is written over
    marks: NDArray  # (tasks, most, 2): the event, and the new state of its bus
    tangents: NDArray  # (tasks, n): at the last point, on arriving there
    ends: NDArray  # (tasks, 2): why it stopped, and its number of points


class _Work(NamedTuple):
    plan: Plan
    loading: Loading
    Y: NDArray
    states: NDArray
    x: Pointer
    tangent: Pointer
    known: Pointer
    M: Pointer
    currents: NDArray
    gauges: NDArray  # (3, events): at the known point, at the new one, and each one's side
    here: NDArray  # the t that the equations were set for, and the new point's t and dt/ds


@serial
def _set_equations(w: _Work) -> None:
    loading, coefficients, buses = w.loading, flat(w.plan.coefficients), len(w.states)
    for i in range(len(loading.sources)):
        source, k, value = loading.sources[i], loading.owners[i], loading.factors[i]
        if k >= 0 and w.states[k] == 0 and loading.limits[k, 0] > 0:
            value = 1.0 * (abs(value) == 1)
        elif source >= 0:
            value *= w.Y[source // 2].imag if source % 2 else w.Y[source // 2].real
        coefficients[i] = value
    for k in range(buses):
        sides, way = w.M + 4 * (buses + k), loading.powers[k, 1]
        power, is_last = loading.powers[k, 0] + w.here[0] * way, k + 1 == buses
        output = loading.limits[k, 1 + (w.states[k] > 0)] if w.states[k] else 0.0
        is_held = w.states[k] == 0 and loading.limits[k, 0] > 0
        sides[0] = loading.limits[k, 0] if is_held else power.imag + output
        sides[1] = 0.0 if is_held else way.imag
        sides[2], sides[3] = (0.0, 0.0) if is_last else (power.real, way.real)


@serial
def _corrected(w: _Work, sense: float, reach: float, holds_load: bool) -> float:
    """The cosine of the tangent's turn since the known point, or NaN if Newton's method fails."""
    n, slack = 2 * len(w.states) - 1, w.loading.limits[-1, 0]
    landing = convert(1.0 * holds_load, w.x[0]) > 0
    for _ in range(20 if holds_load else 6):
        reading = correct(
            n, w.M, landing, run_plan(w.plan, w.x, w.M) * sense, w.known, w.x, w.tangent
        )
        error, length = reading.error[0], 0.0
        if error < _SOLVED:
            for k in range(n):
                length += w.x[k][0] ** 2
            last = w.x[n - 1][0]
            beta, more = last * last / slack, reading.alpha[0] * length
            w.here[1] = w.here[0] + more / beta
            w.here[2] = (reading.slope[0] - 2 * more * w.tangent[n - 1][0] / last) / beta
            return reading.cosine[0]
        if not error < reach:
            break
        reach = reach if holds_load else error / 2
    return math.nan


@inline
def _voltage(w: _Work, k: int, ahead: float) -> complex:
    last = 2 * len(w.states) - 2
    scale = math.sqrt(w.loading.limits[-1, 0]) / (w.x[last][0] + ahead * w.tangent[last][0])
    f = w.x[2 * k + 1][0] + ahead * w.tangent[2 * k + 1][0] if 2 * k < last else 0.0
    return scale * complex(w.x[2 * k][0] + ahead * w.tangent[2 * k][0], f)


@serial
def _read_gauges(w: _Work, levels: NDArray, ahead: float) -> None:
    """At the new point, or a little ahead of it. A bus's side is the state that it would take."""
    loading, gauges, sides, t = w.loading, w.gauges[1], w.gauges[2], w.here[1] + ahead * w.here[2]
    gauges[0] = -1e-3 * sides[0] * w.here[2] / (1 + abs(t))
    for j in range(len(levels)):
        gauges[1 + j] = sides[1 + j] * (levels[j] - t)
    for k in range(len(w.states)):
        w.currents[k] = 0
    for p in range(len(w.Y)):
        k = loading.pairs[p, 0]
        if loading.limits[k, 2] < math.inf or loading.limits[k, 1] > -math.inf:
            w.currents[k] += w.Y[p] * _voltage(w, loading.pairs[p, 1], ahead)
    for k in range(len(w.states)):
        V, at, low, high = (
            _voltage(w, k, ahead),
            1 + len(levels) + k,
            loading.limits[k, 1],
            loading.limits[k, 2],
        )
        output = (
            V * w.currents[k].conjugate() - loading.powers[k, 0] - t * loading.powers[k, 1]
        ).imag
        if w.states[k]:
            gauges[at], sides[at] = w.states[k] * (abs(V) ** 2 - loading.limits[k, 0]), 0
        else:
            gauges[at], sides[at] = (
                max(output - high, low - output),
                1 if output - high > low - output else -1,
            )
        gauges[at] = -1e9 if low == high else max(gauges[at], -1e9)


@serial
def _settled(w: _Work, start: NDArray, levels: NDArray) -> bool:
    """Newton's method with switching: limits first, all at once."""
    n, first, length = len(start) - 1, 1 + len(levels), 0.0
    for k in range(n):
        length += start[k] ** 2
    for k in range(n):
        w.x[k] = start[k] / math.sqrt(length)
    w.here[0] = start[n]
    for _ in range(50):
        _set_equations(w)
        if math.isnan(_corrected(w, 1.0, 1.0, True)):
            return False
        _read_gauges(w, levels, 0.0)
        moved = 0
        for is_release in (False, True):
            for k in range(0 if moved else len(w.states)):
                if w.gauges[1, first + k] > _LANDED and (w.states[k] != 0) == is_release:
                    w.states[k], moved = w.gauges[2, first + k], moved + 1
        if not moved:
            return True
    return False


@serial
def _keep(w: _Work, tasks: Tasks, task: int, mark: int, state: int) -> None:
    row = min(tasks.ends[task, 1], tasks.points.shape[1] - 1)
    point, n = tasks.points[task, row], tasks.tangents.shape[1]
    for k in range(n):
        point[k] = w.x[k][0] * math.sqrt(w.loading.limits[-1, 0]) / w.x[n - 1][0]
        tasks.tangents[task, k] = w.tangent[k][0]
    point[n], tasks.marks[task, row, 0], tasks.marks[task, row, 1] = w.here[1], mark, state
    tasks.ends[task, 1] = row + 1


@serial
def _accept(w: _Work) -> float:
    """Makes the new point the known one, and gives the chord's length."""
    one = convert(1.0, w.x[0])
    for i in range(w.gauges.shape[1]):
        w.gauges[0, i] = w.gauges[1, i]
    return advance(2 * len(w.states) - 1, one > 0, one, w.x, w.tangent, w.known)[0]


@serial
def _set_out(w: _Work, levels: NDArray, sense: float) -> None:
    """From a point that has just been corrected with the sense 1."""
    w.here[2] *= sense
    for k in range(2 * len(w.states) - 1):
        w.tangent[k] = w.tangent[k] * sense
    w.gauges[2, 0] = math.copysign(1.0, w.here[2])
    _read_gauges(w, levels, 0.0)
    _accept(w)


@inline
def _nearest_event(gauges: NDArray) -> tuple[int, float]:
    """By the secant, and in lengths of the last step from its end. Negative if it is passed."""
    event, nearest = PLAIN, math.inf
    for i in range(gauges.shape[1]):
        before, after = gauges[0, i], gauges[1, i]
        if after > before or after > _LANDED:
            # An event that was just left may come round again within a long step.
            away = -0.6 if after > _LANDED and before > -10 * _LANDED else after / (before - after)
            away = 0.0 if abs(after) <= _LANDED else away
            if away < nearest:
                event, nearest = i, away
    return event, nearest


@inline
def _is_home(points: NDArray, count: int) -> bool:
    gap = 0.0
    for k in range(points.shape[1]):
        gap = max(gap, abs(points[0, k] - points[count - 1, k]))
    return gap < 1e-6


@serial
def _follow(w: _Work, tasks: Tasks, task: int, levels: NDArray, longest: float) -> int:
    """With no levels it stops where the load turns back; otherwise at the first level."""
    n, first, sense = (
        tasks.tangents.shape[1],
        1 + len(levels),
        math.copysign(1.0, w.here[2] * tasks.ways[task]),
    )
    for j in range(len(levels)):
        above = w.here[1] - levels[j]
        w.gauges[2, 1 + j] = math.copysign(1.0, above if abs(above) > _LANDED else tasks.ways[task])
    _set_out(w, levels, sense)
    _keep(w, tasks, task, PLAIN, 0)
    wanted, step, last, one = longest / 2, longest / 2, 0.0, convert(1.0, w.x[0])
    for _ in range(_MOST_STEPS):
        predict(n, one > 0, w.known, one * step, one * (last if step < 3 * last else 0.0), w.x)
        cosine = _corrected(w, sense, step / 4 + _SOLVED, False)
        if cosine < 0 and step < 1e-6:
            # Two branches cross here, and the orientation flips.
            sense = -sense
            continue
        if not cosine > 1 - longest / 2:
            wanted = step = 0.4 * step
            if step < 1e-12:
                break
            continue
        _read_gauges(w, levels, 0.0)
        event, away = _nearest_event(w.gauges)
        if away < 0:
            step *= max(1 + away, 1e-3)
            continue
        side = 0 if away else int(w.gauges[2, event])
        if not away or step > wanted / 8:
            _keep(w, tasks, task, PLAIN if away else event, side)
        last, wanted = _accept(w), min(wanted * (1.6 if step == wanted else 1.0), longest)
        step = min(wanted, away * step) if away else wanted
        if w.here[1] > HEAVIEST:
            return UNBOUNDED
        if away:
            continue
        if event >= first:
            w.states[event - first], last = side, 0.0
            _set_equations(w)
            if math.isnan(_corrected(w, 1.0, 1e-4, False)):
                break
            _read_gauges(w, levels, 0.0)
            now = w.gauges[1, event]
            _read_gauges(w, levels, 1e-6)
            sense = -1.0 if w.gauges[1, event] > now else 1.0
            _set_out(w, levels, sense)
        else:
            w.gauges[2, event], w.gauges[0, event] = -side, -w.gauges[0, event]
        if not len(levels) and w.gauges[2, 0] < 0:
            return LIMIT if event else NOSE
        if 0 < event < first and (event == 1 or _is_home(tasks.points[task], tasks.ends[task, 1])):
            return LIGHTEST if event == 1 else CLOSED
    return LOST


@threaded
def follow_branches(
    plan: Plan, loading: Loading, tasks: Tasks, levels: NDArray, longest: float, queue: NDArray
) -> None:
    """Steps are on the unit sphere, and at most `longest`."""
    pool, buses, zero = new_pool(), len(loading.powers), fitted(splat(0.0))
    coefficients = allocate_array(pool, 0.0, plan.coefficients.shape)
    own = Plan(plan.steps, plan.unknowns, coefficients, plan.products, plan.entries)
    x, tangent = allocate(pool, zero, 2 * buses), allocate(pool, zero, 2 * buses)
    known, M = allocate(pool, zero, 8 * buses), allocate(pool, zero, plan.entries)
    currents, here = allocate_array(pool, 0j, (buses,)), allocate_array(pool, 0.0, (3,))
    gauges = allocate_array(pool, 0.0, (3, 1 + len(levels) + buses))
    x[2 * buses - 1] = 1.0
    for task in tickets(queue, len(tasks.ends)):
        states = tasks.states[task]
        w = _Work(
            own,
            loading,
            tasks.admittances[task],
            states[1],
            x,
            tangent,
            known,
            M,
            currents,
            gauges,
            here,
        )
        for k in range(8 * buses):
            known[k] = 0.0
        for attempt in range(tasks.starts.shape[1]):
            for k in range(buses):
                states[1, k] = states[0, k]
            if _settled(w, tasks.starts[task, attempt], levels):
                for k in range(buses):
                    states[0, k] = states[1, k]
                tasks.ends[task, 0] = _follow(w, tasks, task, levels, longest)
                break
    release(pool)
