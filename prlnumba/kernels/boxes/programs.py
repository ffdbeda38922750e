"""A batch of cone programs, each of which pushes one end of one side of a box inward."""

import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.bounds import set_terms
from prlnumba.kernels.boxes.branches import RATIO_HIGH, RATIO_LOW, RATIO_MID
from prlnumba.kernels.boxes.interior import (
    BRANCH_LANES,
    DUAL_STEP,
    GAP,
    GOAL,
    LEAD,
    LEFT,
    POINT,
    PRIMAL_STEP,
    Iterate,
    advance,
    read_multipliers,
)
from prlnumba.kernels.boxes.layout import ITERATIONS, Plan, Record, Work, note
from prlnumba.kernels.boxes.start import FIRST_MU, start
from prlnumba.kernels.proof.steps import EMPTY, MOST_ROWS, Mesh
from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.lanes import convert
from prlnumba.kernels.simd.linear import larger, smaller
from prlnumba.kernels.simd.memory import put

# As shares of a side: the least move that is worth a step, and the error that a program may leave.
WORTH, _GAP = 0.05, 0.03
FEASIBLE = 0.01  # the share of the first breaches that may be left
_STEPS, _MOST_STEPS, _AIMED_STEPS = 18, 60, 7


@inline
def limits(mesh: Mesh, box: NDArray, work: Work, at: int) -> tuple[float, float]:
    """A ratio is limited by its buses' voltages too."""
    e = at - len(mesh.own)
    if 0 <= e < len(mesh.ends):
        return work.hulls.arcs[e, RATIO_LOW], work.hulls.arcs[e, RATIO_HIGH]
    return box[0, at], box[1, at]


@inline
def span(mesh: Mesh, at: int, end: int, low: float, high: float) -> float:
    """What a move of this end is measured by. Near 0 V, a short one is worth much."""
    if at < len(mesh.own) + len(mesh.ends) and not end:
        return min(high - low, 30 * max(low, 1e-3 * high))
    return high - low


@inline
def point(
    mesh: Mesh, box: NDArray, work: Work, it: Iterate, e: int, lane: int
) -> tuple[float, float, float, float]:
    """|V_k|, |V_m|, and W in the branch's frame."""
    x, mid = it.branches + (e * BRANCH_LANES + POINT), work.hulls.arcs[e, RATIO_MID]
    uk, um = x[0][lane], x[1][lane]
    vk = math.sqrt(max(uk, box[0, mesh.ends[e, 0]] ** 2))
    vm = math.sqrt(max(um, box[0, mesh.ends[e, 1]] ** 2))
    return vk, vm, (uk / mid + um * mid) / 2 - x[2][lane], x[3][lane]


@serial
def _value(mesh: Mesh, box: NDArray, work: Work, it: Iterate, lane: int) -> float:
    """Of the lane's side, at its point."""
    at, e = work.goals[lane, 0], work.goals[lane, 2]
    vk, vm, along, across = point(mesh, box, work, it, e, lane)
    if at < len(mesh.own):
        return vm if mesh.ends[e, 1] == at else vk
    if at < len(mesh.own) + len(mesh.ends):
        return vk / vm
    return (box[0, at] + box[1, at]) / 2 + math.atan2(across, along)


@serial
def _aim(mesh: Mesh, box: NDArray, work: Work, it: Iterate, lane: int) -> None:
    """The objective is the side's gradient at the lane's point, in lengths of that side."""
    at, sign, e = work.goals[lane, 0], 1.0 - 2 * work.goals[lane, 1], work.goals[lane, 2]
    low, high = limits(mesh, box, work, at)
    vk, vm, along, across = point(mesh, box, work, it, e, lane)
    goal, mid = it.branches + (e * BRANCH_LANES + GOAL), work.hulls.arcs[e, RATIO_MID]
    if at < len(mesh.own):
        end = int(mesh.ends[e, 1] == at)
        value = max(min(vm if end else vk, high), high / 30)
        put(goal + end, lane, sign / (2 * value * (high - low)))
    elif at < len(mesh.own) + len(mesh.ends):
        value = min(max(vk / vm, low), high)
        scale = sign / (2 * value * vm * vm * (min(high, 4 * value) - low + 1e-3 * (high - low)))
        put(goal, lane, scale)
        put(goal + 1, lane, -scale * value * value)
    else:
        off = min(max(math.atan2(across, along), (low - high) / 2), (high - low) / 2)
        scale = sign / (max(math.hypot(along, across), 0.3 * vk * vm) * min(high - low, 2.0))
        sine = scale * math.sin(off)
        put(goal, lane, -0.5 * sine / mid)
        put(goal + 1, lane, -0.5 * sine * mid)
        put(goal + 2, lane, sine)
        put(goal + 3, lane, scale * math.cos(off))


@inline
def _is_done(mesh: Mesh, box: NDArray, work: Work, it: Iterate, lane: int) -> bool:
    """A long move needs less accuracy, and one that is already too short needs none."""
    at, end = work.goals[lane, 0], work.goals[lane, 1]
    low, high = limits(mesh, box, work, at)
    gain = (work.hopes[lane] - (low, high)[end]) * (1 - 2 * end) / span(mesh, at, end, low, high)
    gap, left = it.state[GAP][lane], it.state[LEFT][lane]
    is_solved = left < FEASIBLE and gap < max(_GAP, 0.15 * min(gain, 1.0))
    return math.isnan(gap) or is_solved or (left < 5 * FEASIBLE and gain < WORTH)


@serial
def _proves_empty(
    mesh: Mesh,
    plan: Plan,
    box: NDArray,
    work: Work,
    it: Iterate,
    record: Record,
    lane: int,
    rows: int,
) -> bool:
    """Far from feasible the steps are short, and it is a whole one that gives the multipliers."""
    for ahead in (1.0 - it.state[DUAL_STEP][lane], 0.0):
        for count in range(1, rows + 1):
            read_multipliers(mesh, plan, work, it, lane, ahead)
            if set_terms(mesh, box, work, record, count) > 0:
                note(record, EMPTY, 0, 0.0, count)
                return True
    return False


@serial
def solve_programs(
    mesh: Mesh, plan: Plan, box: NDArray, work: Work, it: Iterate, record: Record, count: int
) -> bool:
    """False if the box is empty. A quarter of the lanes may be left unfinished."""
    barriers, state, done = start(mesh, plan, box, work, it), it.state, 0
    state[GAP], state[LEFT] = barriers * FIRST_MU, 1.0
    state[PRIMAL_STEP] = state[DUAL_STEP] = 0.5
    for e in range(len(mesh.ends)):
        for field in range(RATIO_LOW):
            work.arcs[e, field] = work.hulls.arcs[e, field]
    for step in range(_MOST_STEPS):
        for lane in range(count if step <= _AIMED_STEPS else 0):
            if not done >> lane & 1:
                _aim(mesh, box, work, it, lane)
        # After a short step, the next one mostly centres.
        short = larger(
            1.0 - smaller(state[PRIMAL_STEP], state[DUAL_STEP]), convert(0.2, state[GAP])
        )
        state[GAP] = larger(state[GAP] * short, convert(_GAP / 8, short)) / float(barriers)
        advance(mesh, plan, work.hulls, it)
        record.counts[ITERATIONS] += 1
        busy = suspect = feasible = 0
        for lane in range(count):
            work.hopes[lane] = _value(mesh, box, work, it, lane)
            done |= _is_done(mesh, box, work, it, lane) << lane
            feasible += state[LEFT][lane] < 1e-4
            busy += not done >> lane & 1
            suspect = lane if state[LEAD][lane] > state[LEAD][suspect] else suspect
        rows = min(1 + step // 2, MOST_ROWS) if state[LEAD][suspect] > 0 else 0
        if _proves_empty(mesh, plan, box, work, it, record, suspect, rows):
            return False
        # Until the lanes are feasible they give nothing, not even a centre for the next batch.
        if 4 * busy <= count or (step > _STEPS + len(mesh.own) // 10 and 2 * feasible > count):
            break
    return True
