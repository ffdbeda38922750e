"""Multipliers, and the parts of a box that they prove to hold no solution.

At a solution, any combination of the equations' errors is zero. It is a sum of one term for each
bus and branch, so a box is empty if those terms' least values sum to more than zero.
"""

import math

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.boxes.branches import least, set_arc
from prlnumba.kernels.boxes.layout import GROUNDED, ROWS, Plan, Record, Work
from prlnumba.kernels.proof.steps import DIGIT, Mesh, rounding
from prlnumba.kernels.runtime.compiling import inline, serial

_MU, _LEAST = 4, 5
_HALVINGS = 7


@inline
def _unit(mesh: Mesh, box: NDArray, i: int) -> float:
    """What a stored multiplier is counted in: low voltages have large ones."""
    shares = 2 * len(mesh.own) + len(mesh.ends)
    if 2 * len(mesh.own) <= i < shares:
        return 1.0
    high = box[1, i // 2 if i < shares else mesh.ends[(i - shares) // 2, (i - shares) % 2]]
    return 0.0 if high == GROUNDED else 1 / high if i < shares else 1 / (high * high)


@inline
def _store(
    mesh: Mesh, box: NDArray, multipliers: NDArray, rows: NDArray, first: int, count: int
) -> None:
    """Rounds them to whole numbers, with a row for each digit."""
    largest = 1e-300
    for i in range(len(multipliers)):
        unit = _unit(mesh, box, i)
        multipliers[i] = multipliers[i] / unit if unit and math.isfinite(multipliers[i]) else 0.0
        largest = max(largest, abs(multipliers[i]))
    for i in range(len(multipliers)):
        rest, total, place = multipliers[i] * (32767 / largest), 0.0, 1.0
        for row in range(first, first + count):
            digit = np.floor(rest + 0.5)
            rows[row, i], rest, total, place = (
                digit,
                (rest - digit) / DIGIT,
                total + digit * place,
                place * DIGIT,
            )
        multipliers[i] = total * _unit(mesh, box, i)


@serial
def set_terms(mesh: Mesh, box: NDArray, work: Work, record: Record, count: int) -> float:
    """Stores the multipliers in `count` rows, and gives the bound that those prove on the box."""
    cycles, terms, buses, branches = work.cycles, work.terms, len(mesh.own), len(mesh.ends)
    row = work.multipliers
    _store(mesh, box, row, record.rows, record.counts[ROWS], count)
    total, size, shares = 0.0, 0.0, len(row) - 2 * branches
    for k in range(buses):
        p, q, own, power = row[2 * k], row[2 * k + 1], mesh.own[k], mesh.power[k]
        terms[k, 0], weight = p * own.real - q * own.imag, abs(p) + abs(q)
        total -= p * power.real + q * power.imag
        size += weight * ((abs(own.real) + abs(own.imag)) * box[1, k] ** 2)
        size += weight * (abs(power.real) + abs(power.imag))
    for e in range(branches):
        terms[buses + e, _MU] = 0.0
    for cycle in range(len(cycles.windings)):
        mu = row[2 * buses + cycles.branches[cycles.starts[cycle]]]
        if mu != 0:
            total -= mu * cycles.windings[cycle]
            for i in range(cycles.starts[cycle], cycles.starts[cycle + 1]):
                e = buses + cycles.branches[i]
                terms[e, _MU] += mu * cycles.signs[i]
                size += abs(mu) * (1 + abs(box[0, e + branches]) + abs(box[1, e + branches]))
    for e in range(branches):
        k, m, term = mesh.ends[e, 0], mesh.ends[e, 1], terms[buses + e]
        forth = complex(row[2 * k], row[2 * k + 1]) * mesh.mutual[e, 0]
        back = complex(row[2 * m], row[2 * m + 1]) * mesh.mutual[e, 1]
        term[0], term[1] = row[shares + 2 * e], row[shares + 2 * e + 1]
        term[2], term[3] = forth.real + back.real, forth.imag - back.imag
        terms[k, 0] -= term[0]
        terms[m, 0] -= term[1]
        size += abs(term[0]) * box[1, k] ** 2 + abs(term[1]) * box[1, m] ** 2
        flows = abs(forth.real) + abs(forth.imag) + abs(back.real) + abs(back.imag)
        size += flows * box[1, k] * box[1, m]
        term[_LEAST] = _of_branch(mesh, box, work, e)
        total += term[_LEAST]
    for k in range(buses):
        terms[k, _LEAST] = _of_bus(box, terms, k)
        total += terms[k, _LEAST]
    # The checker's own arithmetic must still clear its margin.
    return total - 4 * rounding(mesh) * size


@inline
def _of_bus(box: NDArray, terms: NDArray, k: int) -> float:
    return min(terms[k, 0] * box[0, k] ** 2, terms[k, 0] * box[1, k] ** 2)


@inline
def _of_branch(mesh: Mesh, box: NDArray, work: Work, e: int) -> float:
    term = work.terms[len(mesh.own) + e]
    return least(mesh.ends, box, work.arcs, e, term[0], term[1], term[2], term[3], term[_MU])


@inline
def _rise(mesh: Mesh, plan: Plan, box: NDArray, work: Work, at: int) -> float:
    """What the terms gain now that this side of the box is shorter."""
    buses, terms = len(mesh.own), work.terms
    if at < buses:
        rise = _of_bus(box, terms, at) - terms[at, _LEAST]
        for i in range(plan.bus_starts[at], plan.bus_starts[at + 1]):
            e = plan.bus_branches[i]
            rise += _of_branch(mesh, box, work, e) - terms[buses + e, _LEAST]
        return rise
    e = (at - buses) % len(mesh.ends)
    if at - buses != e:
        set_arc(mesh, box, work.arcs, e)
    return _of_branch(mesh, box, work, e) - terms[buses + e, _LEAST]


@serial
def shaved(
    mesh: Mesh, plan: Plan, box: NDArray, work: Work, bound: float, at: int, end: int, hope: float
) -> float:
    """How far towards `hope` this end of a side can move, as the part cut off is empty."""
    kept, safe = box[1 - end, at], box[end, at]
    trial = hope
    for attempt in range(_HALVINGS):
        box[1 - end, at] = trial
        if bound + _rise(mesh, plan, box, work, at) > 0:
            safe = trial
        else:
            hope = trial
        if safe == hope:
            break
        trial = hope + (safe - hope) * (0.15 if safe == box[end, at] and attempt < 2 else 0.5)
    box[1 - end, at] = kept
    if at >= len(mesh.own) + len(mesh.ends):
        set_arc(mesh, box, work.arcs, at - len(mesh.own) - len(mesh.ends))
    return safe
