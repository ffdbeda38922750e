"""Checks that each step of a subdivision's certificate loses no solution.

It solves nothing, and shares no arithmetic with the search. Each comparison is rounded outward:
it must hold by more than a bound on its floating-point error.
"""

import cmath
import math
from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.proof.steps import (
    CURRENT,
    CYCLES,
    DEPTH,
    DIGIT,
    EMPTY,
    FLOATING,
    FULL_TURN,
    LOWER,
    MOST_ROWS,
    OPEN,
    RAISE,
    ROOT,
    SPLIT,
    TURN,
    Mesh,
    rounding,
)
from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.simd.memory import allocate_array, new_pool, release

HOLDS = -1
_OUT = 1 + 2.0**-49
# No angle is past this, which keeps the error of a sum of them under the pad for each.
_LARGEST_ANGLE, _PAD = 64.0, 2e-12


class Run(NamedTuple):
    """Steps on one box. To check several at once, each array has one more axis in front."""

    steps: NDArray  # (most, 3): the kind, the side, and how many rows of multipliers
    values: NDArray
    rows: NDArray
    sizes: NDArray  # how many steps and rows there are


class Checked(NamedTuple):
    boxes: NDArray  # (DEPTH, 2, sides): the run's own box; afterwards, those that it left open
    counts: NDArray  # the step that fails, or HOLDS; the open boxes; and the floating ones
    met: NDArray  # for each root, whether a box was closed round it
    weights: NDArray  # how much each bus's equations carried


@serial
def _grow_tree(mesh: Mesh, box: NDArray, paths: NDArray) -> None:
    """Prim's, on the narrowest angles. Row k sums angles to θ_0 − θ_k; the last marks the tree."""
    buses, branches = len(mesh.own), len(mesh.ends)
    for k in range(buses + 1):
        for e in range(branches + 1):
            paths[k, e] = k == 0 and e == branches
    for _ in range(buses - 1):
        narrowest, chosen = math.inf, 0
        for e in range(branches):
            width = box[1, buses + branches + e] - box[0, buses + branches + e]
            crosses = paths[mesh.ends[e, 0], branches] != paths[mesh.ends[e, 1], branches]
            if crosses and width < narrowest:
                narrowest, chosen = width, e
        old = paths[mesh.ends[chosen, 1], branches]
        for e in range(branches + 1):
            paths[mesh.ends[chosen, 1 - old], e] = paths[mesh.ends[chosen, old], e]
        paths[mesh.ends[chosen, 1 - old], chosen], paths[buses, chosen] = 1 - 2 * old, 1


@serial
def _phase(box: NDArray, paths: NDArray, k: int, m: int) -> tuple[float, float]:
    """θ_m − θ_k along the tree, as a middle and a radius."""
    branches, middle, radius = paths.shape[1] - 1, 0.0, 0.0
    for e in range(branches):
        if paths[k, e] != paths[m, e]:
            low, high = box[0, e - branches], box[1, e - branches]
            middle += (paths[k, e] - paths[m, e]) * (low + high) / 2
            radius += (high - low) / 2 + _PAD
    return middle, radius


@serial
def _windings(mesh: Mesh, box: NDArray, paths: NDArray, e: int) -> tuple[int, int]:
    """The fewest and the most turns that the angles round this branch's cycle can make."""
    middle, radius = _phase(box, paths, mesh.ends[e, 0], mesh.ends[e, 1])
    low, high = box[0, e - len(mesh.ends)] - _PAD, box[1, e - len(mesh.ends)] + _PAD
    return math.ceil((low + middle - radius) / math.tau), math.floor(
        (high + middle + radius) / math.tau
    )


@serial
def _is_inconsistent(mesh: Mesh, box: NDArray, paths: NDArray) -> bool:
    for e in range(len(mesh.ends)):
        k, m, at = mesh.ends[e, 0], mesh.ends[e, 1], len(mesh.own) + e
        if box[0, at] * box[0, m] > box[1, k] * _OUT or box[0, k] > box[1, at] * box[1, m] * _OUT:
            return True
        if not paths[len(mesh.own), e]:
            fewest, most = _windings(mesh, box, paths, e)
            if fewest > most:
                return True
    return False


@serial
def _has_too_much_current(
    mesh: Mesh, box: NDArray, paths: NDArray, at: int, direction: float, is_open: bool
) -> bool:
    """Whether |V||I| > |S| at a PQ bus, throughout. `is_open` leaves out its lowest voltage."""
    k, reference = at // len(mesh.own), at % len(mesh.own)
    least = -1e-30
    for e in range(len(mesh.ends)):
        for end in range(2):
            if mesh.ends[e, end] == k:
                m, y = mesh.ends[e, 1 - end], mesh.mutual[e, end]
                middle, radius = _phase(box, paths, reference, m)
                off = abs((middle + cmath.phase(y) - direction + math.pi) % math.tau - math.pi)
                cosine = math.cos(min(off + radius, math.pi)) - _PAD
                least += abs(y) * min(cosine * box[0, m], cosine * box[1, m]) - 1e-30 * box[1, m]
    own, power = abs(mesh.own[k]) * (1 + _PAD) + 1e-30, abs(mesh.power[k]) * (1 + _PAD)
    low, high = box[0, k], box[1, k]
    if not power:
        return least > own * high and (low > 0 or is_open)
    return low * (least - own * low) > power and high * (least - own * high) > power


@serial
def _least_over_angles(size: float, phase: float, mu: float, low: float, high: float) -> float:
    """Of size·cos(θ − phase) + μ·θ. Its dips lie on a line, so the first or the last is lowest."""
    least = size * math.cos(low - phase) + mu * low
    least = min(least, size * math.cos(high - phase) + mu * high)
    if abs(mu) < size:
        dip = phase + math.pi - math.asin(mu / size)
        turns = math.ceil((low - dip) / math.tau) if mu > 0 else math.floor((high - dip) / math.tau)
        dip += math.tau * turns
        if low < dip < high:
            least = min(least, size * math.cos(dip - phase) + mu * dip)
    return least


@inline
def _least_on_side(a: float, b: float, g: float, v: float, low: float, high: float) -> float:
    """Of a·v² + g·v·t + b·t², for t from `low` to `high`."""
    if low > high:
        return math.inf
    vertex = min(max(-g * v / (2 * b), low), high) if b > 0 else low
    return a * v * v + min((b * vertex + g * v) * vertex, (b * high + g * v) * high)


@serial
def _least_on_branch(
    mesh: Mesh, box: NDArray, e: int, a: float, b: float, w: complex, mu: float
) -> float:
    """At most the least of a·u_k + b·u_m + Re(conj(w)·V_k·conj(V_m)) + μ·θ, but for rounding."""
    k, m, at = mesh.ends[e, 0], mesh.ends[e, 1], len(mesh.own) + e
    low, high = box[0, at + len(mesh.ends)], box[1, at + len(mesh.ends)]
    size, phase, constant = abs(w), cmath.phase(w), 0.0
    if mu == 0:
        slope = _least_over_angles(size, phase, 0.0, low, high)
    else:
        # The least over θ is concave in |V_k||V_m|, so it lies above any line under both ends.
        near, far = box[0, k] * box[0, m], box[1, k] * box[1, m]
        at_near = _least_over_angles(size * near, phase, mu, low, high)
        at_far = _least_over_angles(size * far, phase, mu, low, high)
        slope = (at_far - at_near) / (far - near) if far > near * (1 + 1e-9) else 0.0
        constant = min(at_near - slope * near, at_far - slope * far)
    # A quadratic form is monotone along rays, so its least is on a side of the voltages' box.
    r_low, r_high, least = max(box[0, at] / _OUT, 0.0), box[1, at] * _OUT, math.inf
    for end in range(2):
        v = box[end, k]
        top = min(box[1, m], v / r_low) if r_low else box[1, m]
        least = min(least, _least_on_side(a, b, slope, v, max(box[0, m], v / r_high), top))
        v = box[end, m]
        top = min(box[1, k], v * r_high) if r_high < math.inf else box[1, k]
        least = min(least, _least_on_side(b, a, slope, v, max(box[0, k], v * r_low), top))
    return least + constant


@inline
def _magnitude(z: complex) -> float:
    return abs(z.real) + abs(z.imag) + 1e-30


@serial
def _read(mesh: Mesh, box: NDArray, rows: NDArray, first: int, count: int, out: NDArray) -> None:
    """The multipliers. A bus's are stored times its highest |V|, or that squared for shares."""
    buses, shares = len(mesh.own), 2 * len(mesh.own) + len(mesh.ends)
    for i in range(rows.shape[1]):
        total, place, unit = 0.0, 1.0, 1.0
        for row in range(first, first + count):
            total, place = total + rows[row, i] * place, place * DIGIT
        if i < 2 * buses:
            high = box[1, i // 2]
            unit = 1 / high if high > 1e-100 and i % 2 < mesh.equations[i // 2] else 0.0
        elif i >= shares:
            high = box[1, mesh.ends[(i - shares) // 2, (i - shares) % 2]]
            unit = 1 / (high * high) if high > 1e-100 else 0.0
        out[i] = total * unit


@serial
def _is_excluded(mesh: Mesh, box: NDArray, paths: NDArray, row: NDArray, sums: NDArray) -> bool:
    """Whether this combination of the equations' errors is positive throughout the box."""
    buses, branches, total, size = len(mesh.own), len(mesh.ends), 0.0, 0.0
    for k in range(buses):
        weight = complex(row[2 * k], row[2 * k + 1])
        sums[k] = (weight * mesh.own[k]).real
        total -= weight.real * mesh.power[k].real + weight.imag * mesh.power[k].imag
        terms = _magnitude(mesh.own[k]) * box[1, k] ** 2 + _magnitude(mesh.power[k])
        size += _magnitude(weight) * terms
    for e in range(branches):
        sums[buses + e] = 0.0
    for chord in range(branches):
        mu, k, m = row[2 * buses + chord], mesh.ends[chord, 0], mesh.ends[chord, 1]
        if mu and not paths[buses, chord]:
            fewest, most = _windings(mesh, box, paths, chord)
            if fewest > most:
                return True
            total -= mu * math.tau * (most if mu > 0 else fewest)
            for e in range(branches):
                sign = (e == chord) + paths[k, e] - paths[m, e]
                sums[buses + e] += sign * mu
                size += abs(sign * mu) * (1 + abs(box[0, e - branches]) + abs(box[1, e - branches]))
    for e in range(branches):
        k, m, at = mesh.ends[e, 0], mesh.ends[e, 1], 2 * buses + branches + 2 * e
        near, far = complex(row[2 * k], row[2 * k + 1]), complex(row[2 * m], row[2 * m + 1])
        w = near * mesh.mutual[e, 0] + (far * mesh.mutual[e, 1]).conjugate()
        total += _least_on_branch(mesh, box, e, row[at], row[at + 1], w, sums[buses + e])
        sums[k], sums[m] = sums[k] - row[at], sums[m] - row[at + 1]
        flows = _magnitude(near) * _magnitude(mesh.mutual[e, 0])
        flows += _magnitude(far) * _magnitude(mesh.mutual[e, 1])
        size += flows * box[1, k] * box[1, m]
        size += abs(row[at]) * box[1, k] ** 2 + abs(row[at + 1]) * box[1, m] ** 2
    for k in range(buses):
        total += min(sums[k] * box[0, k] ** 2, sums[k] * box[1, k] ** 2)
    return total > rounding(mesh) * size


@serial
def is_round(mesh: Mesh, box: NDArray, root: NDArray, share: float) -> bool:
    """Whether the box is within this share of a root's reach. A root is |V|, angles and reach."""
    buses, reach = len(mesh.own), share * root[-1] - 1e-13
    for k in range(buses):
        if not (box[1, k] <= root[k] * (1 + reach) and root[k] <= box[0, k] * (1 + reach)):
            return False
    for e in range(len(mesh.ends)):
        k, m, at = mesh.ends[e, 0], mesh.ends[e, 1], buses + len(mesh.ends) + e
        if root[k] and root[m]:
            low = max(box[0, buses + e], box[0, k] / box[1, m]) * root[m] / root[k]
            high = min(box[1, buses + e], box[1, k] / box[0, m]) * root[m] / root[k]
            off = ((box[0, at] + box[1, at]) / 2 - root[buses + e] + math.pi) % math.tau - math.pi
            turn = abs(off) + (box[1, at] - box[0, at]) / 2
            if not math.hypot(max(high, 1 / low) - 1, turn) <= reach:
                return False
    return reach > 0


@serial
def _floats(mesh: Mesh, box: NDArray, reached: NDArray) -> bool:
    """Whether buses at 0 V cut off one that is not, so that no solution here is isolated."""
    for k in range(len(mesh.own)):
        reached[k] = mesh.equations[k] == 0
    for _ in range(len(mesh.own)):
        for e in range(len(mesh.ends)):
            for end in range(2):
                if reached[mesh.ends[e, end]] and box[1, mesh.ends[e, 1 - end]] > 0:
                    reached[mesh.ends[e, 1 - end]] = 1
    floating = 0
    for k in range(len(mesh.own)):
        floating += not reached[k] and box[0, k] > 0
    return floating > 0


@inline
def _copy(box: NDArray, into: NDArray) -> None:
    for end in range(2):
        for at in range(box.shape[1]):
            into[end, at] = box[end, at]


@inline
def _credit(mesh: Mesh, row: NDArray, weights: NDArray) -> None:
    total = 1e-300
    for k in range(len(weights)):
        total += abs(row[2 * k] * mesh.power[k].real + row[2 * k + 1] * mesh.power[k].imag)
    for k in range(len(weights)):
        own = row[2 * k] * mesh.power[k].real + row[2 * k + 1] * mesh.power[k].imag
        weights[k] += abs(own) / total


@serial
def _check(mesh: Mesh, roots: NDArray, run: Run, out: Checked, work: tuple) -> int:
    stack, paths, row, sums = work
    buses, sides, top, used = len(mesh.own), stack.shape[2], 0, 0
    angles, hint, direction = buses + len(mesh.ends), -1, 0.0
    _copy(out.boxes[0], stack[0])
    _grow_tree(mesh, stack[0], paths)
    for step in range(run.sizes[0]):
        kind, at, count, value = (
            run.steps[step, 0],
            run.steps[step, 1],
            run.steps[step, 2],
            run.values[step],
        )
        is_past = not 0 <= at < (buses * buses if kind == CURRENT else sides)
        if top < 0 or is_past or not 0 <= count <= min(MOST_ROWS, run.sizes[1] - used):
            return step
        box, holds = stack[top], False
        if kind == SPLIT and box[0, at] < value < box[1, at] and top + 1 < DEPTH:
            _copy(box, stack[top + 1])
            box[0, at] = stack[top + 1, 1, at] = value
            top, holds = top + 1, True
        elif kind == TURN and at >= angles and abs(value) < _LARGEST_ANGLE - FULL_TURN:
            # A whole turn holds every angle, wherever it starts.
            box[0, at], box[1, at], holds = value, value + FULL_TURN, True
        elif kind == CYCLES:
            _grow_tree(mesh, box, paths)
            holds = True
        elif kind == CURRENT:
            hint, direction = at, value
            holds = mesh.equations[at // buses] == 2 and abs(value) < _LARGEST_ANGLE
        elif kind == EMPTY or (RAISE <= kind <= LOWER and box[0, at] <= value <= box[1, at]):
            _read(mesh, box, run.rows, used, count, row)
            # For now the box is the part that this step cuts off.
            end = int(kind == RAISE)
            kept = box[end, at]
            box[end, at] = kept if kind == EMPTY else value
            if count:
                holds = _is_excluded(mesh, box, paths, row, sums)
                _credit(mesh, row, out.weights)
            elif hint >= 0:
                is_open = kind == LOWER and at == hint // buses
                holds = _has_too_much_current(mesh, box, paths, hint, direction, is_open)
            holds = holds or _is_inconsistent(mesh, box, paths)
            box[1 - end, at], box[end, at], hint = value, kept, -1
        elif kind == ROOT:
            for j in range(len(roots)):
                if not holds and is_round(mesh, box, roots[j], 1.0):
                    out.met[j] = holds = True
        elif kind == FLOATING:
            holds = _floats(mesh, box, sums)
            out.counts[2] += 1
        elif kind == OPEN and out.counts[1] < DEPTH:
            _copy(box, out.boxes[out.counts[1]])
            out.counts[1], holds = out.counts[1] + 1, True
        if not holds:
            return step
        top, used = top - (kind >= EMPTY), used + count
    return HOLDS if top < 0 else run.sizes[0]


@threaded
def check_runs(mesh: Mesh, roots: NDArray, runs: Run, checked: Checked, queue: NDArray) -> None:
    pool, buses, branches = new_pool(), len(mesh.own), len(mesh.ends)
    work = (
        allocate_array(pool, 0.0, (DEPTH, 2, buses + 2 * branches)),
        allocate_array(pool, buses, (buses + 1, branches + 1)),
        allocate_array(pool, 0.0, (2 * buses + 3 * branches,)),
        allocate_array(pool, 0.0, (buses + branches,)),
    )
    for t in tickets(queue, len(checked.counts)):
        run = Run(runs.steps[t], runs.values[t], runs.rows[t], runs.sizes[t])
        out = Checked(checked.boxes[t], checked.counts[t], checked.met[t], checked.weights[t])
        out.counts[0] = _check(mesh, roots, run, out, work)
    release(pool)
