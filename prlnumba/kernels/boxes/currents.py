"""A PQ bus has either a low voltage or a small current, as their product is fixed.

If its neighbours drive at least L into it at 0 V, then v·(L − |Y_kk|·v) ≤ |S|, which leaves a gap.
"""

import cmath
import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.layout import GROUNDED, NEAR_ZERO, Plan, Record, Work, is_full, note
from prlnumba.kernels.proof.steps import CURRENT, EMPTY, LOWER, RAISE, Mesh
from prlnumba.kernels.runtime.compiling import inline, serial

_SAFE, _WORTH = 1e-9, 0.05


@inline
def _neighbour(mesh: Mesh, plan: Plan, k: int, i: int) -> tuple[int, complex]:
    e = plan.bus_branches[i]
    end = int(mesh.ends[e, 1] == k)
    return mesh.ends[e, 1 - end], mesh.mutual[e, end]


@serial
def _drive(mesh: Mesh, plan: Plan, box: NDArray, work: Work, k: int) -> tuple[int, float, float]:
    """The neighbour that phases are measured from, a direction, and the least current along it."""
    first, last, paths, terms = (
        plan.bus_starts[k],
        plan.bus_starts[k + 1],
        work.cycles.paths,
        work.terms,
    )
    angles, strongest, reference = len(mesh.own) + len(mesh.ends), -1.0, 0
    for i in range(first, last):
        m, y = _neighbour(mesh, plan, k, i)
        if abs(y) * box[0, m] > strongest:
            strongest, reference = abs(y) * box[0, m], m
    total = 0j
    for i in range(first, last):
        m, y = _neighbour(mesh, plan, k, i)
        middle, half = cmath.phase(y), 0.0
        for e in range(len(mesh.ends)):
            sign = paths[reference, e] - paths[m, e]
            middle += sign * (box[0, angles + e] + box[1, angles + e]) / 2
            half += abs(sign) * (box[1, angles + e] - box[0, angles + e]) / 2
        terms[m, 0], terms[m, 1] = middle, half
        total += cmath.rect(abs(y) * box[0, m] * max(math.cos(min(half, 2.0)), 0.0), middle)
    direction, least = cmath.phase(total), 0.0
    for i in range(first, last):
        m, y = _neighbour(mesh, plan, k, i)
        off = abs((terms[m, 0] - direction + math.pi) % math.tau - math.pi)
        cosine = math.cos(min(off + terms[m, 1], math.pi)) - _SAFE
        least += abs(y) * cosine * box[int(cosine < 0), m]
    return reference, direction, least


@serial
def cut_gaps(mesh: Mesh, plan: Plan, box: NDArray, work: Work, record: Record) -> bool:
    """False if that empties the box. A gap inside a side is kept as a place to split it."""
    for k in range(len(mesh.own)):
        low, high, work.gaps[0, k], work.gaps[1, k] = box[0, k], box[1, k], 0.0, 0.0
        if mesh.equations[k] < 2 or high == GROUNDED or is_full(record):
            continue
        reference, direction, least = _drive(mesh, plan, box, work, k)
        own, power = abs(mesh.own[k]) * (1 + _SAFE) + _SAFE, abs(mesh.power[k]) * (1 + _SAFE)
        if least <= _SAFE or least * least <= 4 * own * power:
            continue
        total = least + math.sqrt(least * least - 4 * own * power)
        under, over = 2 * power / total, total / (2 * own)
        under = under and max(under, 1e-12)
        is_above, is_below = max(under, NEAR_ZERO) < low, high < over
        kind, value = (RAISE, over) if is_above else (LOWER, under)
        if is_above and is_below:
            kind = EMPTY
        elif not (is_above or is_below):
            work.gaps[0, k], work.gaps[1, k] = under, over
            continue
        elif (over - low if is_above else high - under) < _WORTH * (high - low):
            continue
        note(record, CURRENT, k * len(mesh.own) + reference, direction, 0)
        note(record, kind, k, value, 0)
        if kind == EMPTY:
            return False
        box[kind - RAISE, k] = value if value else GROUNDED
    return True
