"""What needs no multipliers: ratios bound voltages, and angles sum to whole turns round a cycle."""

import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.layout import GROUNDED, STEPS, Cycles, Record, is_full, note
from prlnumba.kernels.proof.steps import CYCLES, EMPTY, FULL_TURN, RAISE, TURN, Mesh
from prlnumba.kernels.runtime.compiling import inline, serial

# The first is well above what the checker allows for the rounding of a cycle's sum.
_SLACK, _WORTH = 1e-11, 0.05


@serial
def choose_cycles(mesh: Mesh, box: NDArray, cycles: Cycles, record: Record) -> None:
    """Prim's tree from bus 0, which the checker grows again from the same box."""
    ends, paths, buses, branches = mesh.ends, cycles.paths, len(mesh.own), len(mesh.ends)
    note(record, CYCLES, 0, 0.0, 0)
    for k in range(buses):
        paths[k, branches] = k == 0
    for e in range(branches):
        paths[buses, e] = 0
    for _ in range(buses - 1):
        narrowest, chosen = math.inf, 0
        for e in range(branches):
            width = box[1, buses + branches + e] - box[0, buses + branches + e]
            if paths[ends[e, 0], branches] != paths[ends[e, 1], branches] and width < narrowest:
                narrowest, chosen = width, e
        known = paths[ends[chosen, 1], branches]
        old, new = ends[chosen, known], ends[chosen, 1 - known]
        for e in range(branches + 1):
            paths[new, e] = paths[old, e]
        paths[new, chosen], paths[buses, chosen] = 1 - 2 * known, 1
    count = used = 0
    for chord in range(branches):
        if paths[buses, chord]:
            continue
        cycles.branches[used], cycles.signs[used], cycles.windings[count] = chord, 1.0, math.nan
        used += 1
        for e in range(branches):
            sign = paths[ends[chord, 0], e] - paths[ends[chord, 1], e]
            if sign:
                cycles.branches[used], cycles.signs[used] = e, sign
                used += 1
        count += 1
        cycles.starts[count] = used


@inline
def turn(box: NDArray, record: Record, at: int, low: float) -> None:
    """An angle that is still free may start anywhere. No cycle through it has a winding yet."""
    note(record, TURN, at, low, 0)
    box[0, at], box[1, at] = low, low + FULL_TURN


@serial
def _narrow(box: NDArray, record: Record, at: int, low: float, high: float) -> bool:
    if box[1, at] == GROUNDED:
        return False
    worth, moved = _WORTH * (box[1, at] - box[0, at]), False
    for end, value in ((0, low), (1, high)):
        if (value - box[end, at]) * (1 - 2 * end) > worth and box[0, at] < value < box[1, at]:
            note(record, RAISE + end, at, value, 0)
            box[end, at], moved = value, True
    return moved


@serial
def propagate(mesh: Mesh, box: NDArray, cycles: Cycles, record: Record) -> bool:
    """False if that empties the box."""
    for _ in range(3):
        steps = record.counts[STEPS]
        for e in range(len(mesh.ends)):
            k, m, at = mesh.ends[e, 0], mesh.ends[e, 1], len(mesh.own) + e
            low, high = box[0, at] * (1 - _SLACK), box[1, at] * (1 + _SLACK)
            if box[0, m] * low > box[1, k] or box[1, m] * high < box[0, k]:
                note(record, EMPTY, 0, 0.0, 0)
                return False
            if not is_full(record):
                _narrow(box, record, k, box[0, m] * low, box[1, m] * high)
                _narrow(box, record, m, box[0, k] / high, box[1, k] / low)
        for cycle in range(len(cycles.windings)):
            if not _close(box, cycles, record, cycle, len(mesh.own) + len(mesh.ends)):
                note(record, EMPTY, 0, 0.0, 0)
                return False
        if steps == record.counts[STEPS]:
            break
    return True


@inline
def _close(box: NDArray, cycles: Cycles, record: Record, cycle: int, angles: int) -> bool:
    first, last, middle, half = cycles.starts[cycle], cycles.starts[cycle + 1], 0.0, _SLACK
    for i in range(first, last):
        at = angles + cycles.branches[i]
        middle += cycles.signs[i] * (box[0, at] + box[1, at]) / 2
        half += (box[1, at] - box[0, at]) / 2 + _SLACK
    fewest = math.ceil((middle - half) / math.tau) * math.tau
    most = math.floor((middle + half) / math.tau) * math.tau
    if fewest > most:
        return False
    if fewest == most:
        cycles.windings[cycle] = most
    for i in range(first, first if is_full(record) else last):
        at, sign = angles + cycles.branches[i], cycles.signs[i]
        centre, own = (box[0, at] + box[1, at]) / 2, (box[1, at] - box[0, at]) / 2
        if own > math.pi and half - own < 0.9 * math.pi:
            centre -= sign * (middle - math.tau * math.floor(middle / math.tau + 0.5))
            turn(box, record, at, centre - FULL_TURN / 2)
            _narrow(box, record, at, centre - half + own, centre + half - own)
            break
        one, other = centre + sign * (fewest - middle), centre + sign * (most - middle)
        if _narrow(box, record, at, min(one, other) - half + own, max(one, other) + half - own):
            break
    return True
