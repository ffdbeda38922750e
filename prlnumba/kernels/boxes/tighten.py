"""Shrinks one box, by a cone program for each end of a side that might move."""

import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.bounds import set_terms, shaved
from prlnumba.kernels.boxes.branches import THICKNESS, set_arc
from prlnumba.kernels.boxes.cycles import turn
from prlnumba.kernels.boxes.hulls import refresh
from prlnumba.kernels.boxes.interior import GAP, LEFT, Iterate, read_multipliers
from prlnumba.kernels.boxes.layout import GROUNDED, NEAR_ZERO, Plan, Record, Work, is_full, note
from prlnumba.kernels.boxes.programs import FEASIBLE, WORTH, limits, point, solve_programs, span
from prlnumba.kernels.boxes.start import place_centre
from prlnumba.kernels.proof.steps import EMPTY, FULL_TURN, MOST_ROWS, RAISE, Mesh
from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.lanes import width

# As shares of a side: the room that an end needs to be tried, and what one step must leave.
_ROOM, _KEPT = 0.15, 0.03
# A side far narrower than its branch, or than the widest branch, only spoils the conditioning.
_OF_ITS_BRANCH, _OF_THE_WIDEST = 0.05, 0.015


@serial
def _observe(mesh: Mesh, plan: Plan, box: NDArray, work: Work, it: Iterate, count: int) -> None:
    """No program can move an end past these points. The centre is drawn towards them."""
    seen, buses, branches, weight = work.seen, len(mesh.own), len(mesh.ends), 2.0
    for lane in range(count):
        if not (it.state[LEFT][lane] <= FEASIBLE and it.state[GAP][lane] < 1):
            continue
        weight += 1
        for e in range(branches):
            vk, vm, along, across = point(mesh, box, work, it, e, lane)
            k, m, at = mesh.ends[e, 0], mesh.ends[e, 1], buses + branches + e
            angle = (box[0, at] + box[1, at]) / 2 + math.atan2(across, along)
            for side, value in ((k, vk), (m, vm), (buses + e, vk / vm), (at, angle)):
                seen[0, side], seen[1, side] = min(seen[0, side], value), max(seen[1, side], value)
            place_centre(work, buses, e, along, across, 1 / weight)
            for bus, v in ((k, vk), (m, vm)):
                if plan.bus_branches[plan.bus_starts[bus]] == e:
                    work.centre[bus] += (v * v - work.centre[bus]) / weight


@serial
def _move(
    mesh: Mesh, plan: Plan, box: NDArray, work: Work, it: Iterate, record: Record, lane: int
) -> int:
    """1 if the lane's multipliers move its end, −1 if they empty the box, and otherwise 0."""
    at, end = work.goals[lane, 0], work.goals[lane, 1]
    low, high = limits(mesh, box, work, at)
    low, high = max(low, box[0, at]), min(high, box[1, at])
    old, sign, worth = (low, high)[end], 1.0 - 2 * end, WORTH * span(mesh, at, end, low, high)
    gain = min(sign * (work.hopes[lane] - old), (1 - _KEPT) * (high - low))
    for rows in range(1, 1 + MOST_ROWS * (gain > worth > 0)):
        read_multipliers(mesh, plan, work, it, lane, 0.0)
        bound = set_terms(mesh, box, work, record, rows)
        if bound > 0:
            note(record, EMPTY, 0, 0.0, rows)
            return -1
        new = shaved(mesh, plan, box, work, bound, at, end, old + sign * gain)
        if sign * (new - old) > max(0.5 * worth, 0.7 * gain * (rows == 1)):
            note(record, RAISE + end, at, new, rows)
            box[end, at] = new
            if at >= len(mesh.own) + len(mesh.ends):
                set_arc(mesh, box, work.arcs, work.goals[lane, 2])
            return 1
    return 0


@serial
def _tighten(
    mesh: Mesh, plan: Plan, box: NDArray, work: Work, it: Iterate, record: Record, count: int
) -> bool:
    """By the goals of these lanes. False if the box is empty."""
    if not solve_programs(mesh, plan, box, work, it, record, count):
        return False
    _observe(mesh, plan, box, work, it, count)
    moved = 0
    for lane in range(count):
        outcome = _move(mesh, plan, box, work, it, record, lane)
        if outcome < 0:
            return False
        moved |= outcome << lane
    for lane in range(count):
        if moved >> lane & 1:
            refresh(mesh, plan, box, work.hulls, work.goals[lane, 0])
    return True


@inline
def _may_shrink(mesh: Mesh, box: NDArray, work: Work, at: int, e: int, widest: float) -> bool:
    low, high = limits(mesh, box, work, at)
    if at < len(mesh.own):
        return high != GROUNDED and high - low > max(_OF_THE_WIDEST * widest, 1e-11) * low
    k, m, is_ratio = mesh.ends[e, 0], mesh.ends[e, 1], at < len(mesh.own) + len(mesh.ends)
    if min(box[0, k], box[0, m]) == NEAR_ZERO:
        return False
    if is_ratio and min(mesh.equations[k], mesh.equations[m]) < 2:
        return False
    own = math.sqrt(work.hulls.arcs[e, THICKNESS] / (box[1, k] * box[1, m]))
    least = max(_OF_THE_WIDEST * widest, _OF_ITS_BRANCH * own)
    return high - low > least * (low if is_ratio else 1.0)


@inline
def _face_centre(mesh: Mesh, plan: Plan, box: NDArray, work: Work, record: Record, e: int) -> bool:
    """Turns a free angle so that its ends lie behind the centre, if that has a direction."""
    buses, centre, at = len(mesh.own), work.centre, len(mesh.own) + len(mesh.ends) + e
    c, s = centre[buses + 2 * e], centre[buses + 2 * e + 1]
    if not c * c + s * s >= 0.1 * centre[mesh.ends[e, 0]] * centre[mesh.ends[e, 1]]:
        return False
    turn(box, record, at, math.atan2(s, c) - FULL_TURN / 2)
    refresh(mesh, plan, box, work.hulls, at)
    work.seen[0, at], work.seen[1, at] = math.inf, -math.inf
    return True


@serial
def sweep(mesh: Mesh, plan: Plan, box: NDArray, work: Work, it: Iterate, record: Record) -> bool:
    """Over the ends that might move. False if the box is empty."""
    buses, branches, widest, count = len(mesh.own), len(mesh.ends), 0.0, 0
    for at in range(box.shape[1]):
        work.seen[0, at], work.seen[1, at] = math.inf, -math.inf
    for e in range(branches):
        widest = max(widest, math.sqrt(work.hulls.arcs[e, THICKNESS]))
    for at in range(box.shape[1]):
        e = plan.bus_branches[plan.bus_starts[at]] if at < buses else (at - buses) % branches
        if not _may_shrink(mesh, box, work, at, e, widest):
            continue
        is_free = at >= buses + branches and box[1, at] - box[0, at] > math.tau
        if is_free and not _face_centre(mesh, plan, box, work, record, e):
            continue
        for end in range(2):
            low, high = limits(mesh, box, work, at)
            room = (work.seen[end, at] - (low, high)[end]) * (1 - 2 * end)
            if room < _ROOM * span(mesh, at, end, low, high):
                continue
            work.goals[count, 0], work.goals[count, 1], work.goals[count, 2] = at, end, e
            count += 1
            if count == width(it.state[0]):
                if is_full(record):
                    return True
                if not _tighten(mesh, plan, box, work, it, record, count):
                    return False
                count = 0
    return is_full(record) or not count or _tighten(mesh, plan, box, work, it, record, count)
