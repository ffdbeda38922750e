"""The search of a box's subtree, depth first, for as long as its record has room."""

import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.branches import RATIO_HIGH, RATIO_LOW, THICKNESS
from prlnumba.kernels.boxes.currents import cut_gaps
from prlnumba.kernels.boxes.cycles import choose_cycles, propagate, turn
from prlnumba.kernels.boxes.hulls import set_hull
from prlnumba.kernels.boxes.interior import Iterate, new_iterate
from prlnumba.kernels.boxes.layout import (
    BOXES,
    GROUNDED,
    ITERATIONS,
    NEAR_ZERO,
    NODES,
    Plan,
    Record,
    Work,
    is_full,
    new_work,
    note,
)
from prlnumba.kernels.boxes.start import set_centre
from prlnumba.kernels.boxes.tighten import sweep
from prlnumba.kernels.proof.box_checker import is_round
from prlnumba.kernels.proof.steps import DEPTH, OPEN, ROOT, SPLIT, Mesh
from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.simd.memory import new_pool, release

_EMPTY, _ROOT, _SMALL, _SPLIT, _UNFINISHED = range(5)
# A box is swept again while a sweep takes this much off the logarithm of its mean width.
_AGAIN = 0.1


@serial
def _size(mesh: Mesh, box: NDArray, work: Work) -> tuple[float, float]:
    """Its longest side, per unit, and the logarithm of a mean one."""
    buses, longest, total = len(mesh.own), 0.0, 0.0
    for k in range(buses):
        longest = max(longest, box[1, k] - box[0, k])
    for e in range(len(mesh.ends)):
        at, lower = (
            buses + len(mesh.ends) + e,
            min(box[1, mesh.ends[e, 0]], box[1, mesh.ends[e, 1]]),
        )
        longest = max(longest, (box[1, at] - box[0, at]) * lower)
        total += math.log(work.hulls.arcs[e, THICKNESS]) / 2
    return longest, total / len(mesh.ends)


@serial
def _is_round_a_root(mesh: Mesh, box: NDArray, roots: NDArray, true: NDArray) -> bool:
    _copy(box, true)
    for k in range(len(mesh.own)):
        true[1, k] *= box[1, k] != GROUNDED
    found = 0
    for j in range(len(roots)):
        # A stored root may be rounded, and have a slightly shorter reach.
        found += is_round(mesh, true, roots[j], 0.9)
    return found > 0


@serial
def _shrink(
    mesh: Mesh,
    plan: Plan,
    roots: NDArray,
    small: float,
    top: int,
    work: Work,
    it: Iterate,
    record: Record,
) -> int:
    box, before = work.stack[top], math.inf
    while True:
        choose_cycles(mesh, box, work.cycles, record)
        if not (
            propagate(mesh, box, work.cycles, record) and cut_gaps(mesh, plan, box, work, record)
        ):
            return _EMPTY
        for e in range(len(mesh.ends)):
            set_hull(mesh, plan, box, work.hulls, e)
        if before == math.inf:
            set_centre(mesh, box, work)
        longest, mean = _size(mesh, box, work)
        if longest < 1 and _is_round_a_root(mesh, box, roots, work.stack[top + 1]):
            return _ROOT
        if longest < small:
            return _SMALL
        if is_full(record):
            return _UNFINISHED
        if not mean <= before - _AGAIN:
            return _SPLIT
        before = mean
        if not sweep(mesh, plan, box, work, it, record):
            return _EMPTY


@inline
def _voltage_split(plan: Plan, box: NDArray, work: Work, k: int) -> tuple[float, float]:
    """Its merit and its place. A wide |V| matters little while the ratios round it are narrow."""
    low, high, under, over = box[0, k], box[1, k], work.gaps[0, k], work.gaps[1, k]
    first, last, spread = plan.bus_starts[k], plan.bus_starts[k + 1], 0.0
    for i in range(first, last):
        arc = work.hulls.arcs[plan.bus_branches[i]]
        spread = max(spread, 1 - arc[RATIO_LOW] / arc[RATIO_HIGH])
    merit = 0.8 * min(high - low, max(spread * high, 0.01 * (high - low))) / (high + 0.15)
    place = max(math.sqrt(low * high), low + 0.4 * (high - low))
    if low <= max(under, NEAR_ZERO) < over < high:
        merit *= 1 + 2 * (over - under) / (high - low)
        place = (under + over) / 2 if over - under > 0.1 * (high - low) else place
    return merit * math.sqrt(last - first) * (high != GROUNDED), place


@inline
def _angle_merit(mesh: Mesh, box: NDArray, e: int) -> float:
    """A generator's angles decide most. One at a bus that may be near 0 V decides little."""
    at = len(mesh.own) + len(mesh.ends) + e
    merit = min((box[1, at] - box[0, at]) / math.pi, 1.02)
    for end in range(2):
        k = mesh.ends[e, end]
        merit *= ((box[0, k] + 0.05 * box[1, k]) / (box[1, k] + 0.02)) ** 0.2
        merit *= 3.0 if mesh.equations[k] < 2 else 1.0 * (box[1, k] != GROUNDED)
    return merit


@serial
def _choose(mesh: Mesh, plan: Plan, box: NDArray, work: Work, record: Record) -> tuple[int, float]:
    """A side to split, and where."""
    buses, angles, best, side, value = len(mesh.own), len(mesh.own) + len(mesh.ends), -1.0, 0, 0.0
    for k in range(buses):
        merit, place = _voltage_split(plan, box, work, k)
        if merit > best:
            best, side, value = merit, k, place
    for e in range(len(mesh.ends)):
        merit = _angle_merit(mesh, box, e)
        if merit > best:
            best, side = merit, angles + e
    if side < buses:
        return side, value
    if box[1, side] - box[0, side] > math.tau:
        at = buses + 2 * (side - angles)
        facing = math.atan2(work.centre[at + 1], work.centre[at])
        turn(box, record, side, (facing if math.isfinite(facing) else 0.0) - 1.57)
    # Off the middle, where symmetric grids have their roots.
    return side, box[0, side] + 0.49 * (box[1, side] - box[0, side])


@inline
def _copy(box: NDArray, into: NDArray) -> None:
    for end in range(2):
        for at in range(box.shape[1]):
            into[end, at] = box[end, at]


@serial
def _search(
    mesh: Mesh,
    plan: Plan,
    roots: NDArray,
    small: float,
    quota: int,
    work: Work,
    it: Iterate,
    record: Record,
) -> None:
    stack, top, shares, counts = work.stack, 0, record.shares[DEPTH:], record.counts
    shares[0] = 1.0
    _copy(record.box, stack[0])
    while top >= 0:
        box, outcome = stack[top], _UNFINISHED
        has_room = not is_full(record) and top + counts[BOXES] + 2 < DEPTH
        if counts[ITERATIONS] + counts[NODES] < quota and has_room:
            counts[NODES] += 1
            outcome = _shrink(mesh, plan, roots, small, top, work, it, record)
        if outcome == _SPLIT:
            at, value = _choose(mesh, plan, box, work, record)
            note(record, SPLIT, at, value, 0)
            _copy(box, stack[top + 1])
            box[0, at] = stack[top + 1, 1, at] = value
            shares[top] = shares[top + 1] = shares[top] / 2
            top += 1
            continue
        if outcome != _EMPTY:
            note(record, ROOT if outcome == _ROOT else OPEN, 0, 0.0, 0)
        if outcome > _ROOT:
            record.shares[counts[BOXES]] = -shares[top] if outcome == _SMALL else shares[top]
            counts[BOXES] += 1
        top -= 1


@threaded
def search_boxes(
    mesh: Mesh, plan: Plan, roots: NDArray, small: NDArray, quota: int, wave: Record, queue: NDArray
) -> None:
    """A task stops at a box under its `small`, and starts on no other after `quota` iterations."""
    pool = new_pool()
    work, it = new_work(pool, len(mesh.own), len(mesh.ends)), new_iterate(pool, mesh, plan)
    for t in tickets(queue, len(small)):
        record = Record(
            wave.steps[t], wave.values[t], wave.rows[t], wave.counts[t], wave.box[t], wave.shares[t]
        )
        _search(mesh, plan, roots, small[t], quota, work, it, record)
    release(pool)
