"""Where the cone programs start: near the earlier ones' points, and well inside each hull."""

import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.branches import COS_HALF, COS_MID, RATIO_MID, SIN_MID, THICKNESS
from prlnumba.kernels.boxes.hulls import ALL, BREACH, CONE, EQUATIONS, LEAST, PLAIN, RANGE, USED
from prlnumba.kernels.boxes.interior import BRANCH_LANES, DUAL, GOAL, POINT, SLACK, Iterate
from prlnumba.kernels.boxes.layout import Plan, Work
from prlnumba.kernels.proof.steps import Mesh
from prlnumba.kernels.runtime.compiling import inline, serial

FIRST_MU = 0.03
# As shares of a range: how far inside it the centre is brought, and the least slack.
_MARGIN, _LEAST_SLACK = 0.05, 0.1


@serial
def set_centre(mesh: Mesh, box: NDArray, work: Work) -> None:
    centre, arcs, buses = work.centre, work.hulls.arcs, len(mesh.own)
    for k in range(buses):
        centre[k] = ((box[0, k] + box[1, k]) / 2) ** 2
    for e in range(len(mesh.ends)):
        top = math.sqrt(centre[mesh.ends[e, 0]] * centre[mesh.ends[e, 1]])
        place_centre(work, buses, e, top * (1 + arcs[e, COS_HALF]) / 2, 0.0, 1.0)


@inline
def place_centre(work: Work, buses: int, e: int, along: float, across: float, share: float) -> None:
    """Moves a branch's c + js this share of the way to a point of its frame."""
    x, y, at = work.hulls.arcs[e, COS_MID], work.hulls.arcs[e, SIN_MID], buses + 2 * e
    work.centre[at] = (1 - share) * work.centre[at] + share * (along * x - across * y)
    work.centre[at + 1] = (1 - share) * work.centre[at + 1] + share * (along * y + across * x)


@inline
def _in_frame(work: Work, buses: int, e: int) -> tuple[float, float]:
    x, y, at = work.hulls.arcs[e, COS_MID], work.hulls.arcs[e, SIN_MID], buses + 2 * e
    return work.centre[at] * x + work.centre[at + 1] * y, work.centre[at + 1] * x - work.centre[
        at
    ] * y


@inline
def _inside(value: float, low: float, high: float) -> float:
    return min(max(value, low + _MARGIN * (high - low)), high - _MARGIN * (high - low))


@serial
def _bring_inside(mesh: Mesh, box: NDArray, work: Work) -> None:
    """The centre is from a larger box."""
    centre, buses, branches = work.centre, len(mesh.own), len(mesh.ends)
    for k in range(buses):
        centre[k] = _inside(math.sqrt(centre[k]), box[0, k], box[1, k]) ** 2
    for e in range(branches):
        arc, at = work.hulls.arcs[e], buses + branches + e
        half, top = (
            (box[1, at] - box[0, at]) / 2,
            math.sqrt(centre[mesh.ends[e, 0]] * centre[mesh.ends[e, 1]]),
        )
        along, across = _in_frame(work, buses, e)
        off = _inside(math.atan2(across, along), -half, half)
        floor = min(top * arc[COS_HALF] / math.cos(off), top - arc[THICKNESS] / 4)
        size = _inside(math.hypot(along, across), max(floor, 0.0) if half < 1.5 else 0.0, top)
        place_centre(work, buses, e, size * math.cos(off), size * math.sin(off), 1.0)
        work.angles[e] = box[0, at] + half + off


@serial
def _close_cycles(work: Work) -> None:
    """Only a cycle whose winding is known ties its angles together."""
    counts, cycles = work.hulls.counts, work.cycles
    for e in range(len(counts)):
        counts[e, USED] = counts[e, PLAIN]
    for cycle in range(len(cycles.windings)):
        if not math.isnan(cycles.windings[cycle]):
            total = cycles.windings[cycle]
            for i in range(cycles.starts[cycle], cycles.starts[cycle + 1]):
                e = cycles.branches[i]
                counts[e, USED], total = counts[e, ALL], total - cycles.signs[i] * work.angles[e]
            work.angles[cycles.branches[cycles.starts[cycle]]] += total


@inline
def _dot(row: NDArray, x: tuple) -> float:
    return row[0] * x[0] + row[1] * x[1] + row[2] * x[2] + row[3] * x[3]


@serial
def start(mesh: Mesh, plan: Plan, box: NDArray, work: Work, it: Iterate) -> int:
    """At the centre, with any slack that is too small made up. Gives the number of barriers."""
    hulls, buses, branches, used = work.hulls, len(mesh.own), len(mesh.ends), 0
    _bring_inside(mesh, box, work)
    _close_cycles(work)
    for k in range(buses):
        short = mesh.power[k] - mesh.own[k].conjugate() * work.centre[k]
        it.breaches[branches + k, 0], it.breaches[branches + k, 1] = short.real, short.imag
    for j in range(len(plan.column_starts)):
        it.multipliers[j] = 0.0
    for e in range(branches):
        arc, frames, own = hulls.arcs[e], hulls.frames[e], it.branches + e * BRANCH_LANES
        uk, um = work.centre[mesh.ends[e, 0]], work.centre[mesh.ends[e, 1]]
        along, across = _in_frame(work, buses, e)
        height = (uk / arc[RATIO_MID] + um * arc[RATIO_MID]) / 2
        x = uk, um, height - along, across
        for i in range(4):
            own[POINT + i], own[GOAL + i] = x[i], 0.0
            it.breaches[branches + mesh.ends[e, i // 2], i % 2] -= _dot(frames[EQUATIONS, i], x)
        for j in range(hulls.counts[e, USED]):
            cut = hulls.cuts[e, j]
            value = _dot(cut, x) + cut[4] * work.angles[e] - cut[LEAST]
            slack = max(abs(value), _LEAST_SLACK * cut[RANGE], 1e-300)
            it.cuts[4 * used], it.cuts[4 * used + 1] = slack, FIRST_MU / slack
            cut[BREACH], used = value - slack, used + 1
        v = _dot(frames[CONE, 0], x), _dot(frames[CONE, 1], x), _dot(frames[CONE, 2], x), x[3]
        radius = math.sqrt(v[1] ** 2 + v[2] ** 2 + v[3] ** 2)
        top = max(
            v[0], 2 * radius - v[0], radius + _LEAST_SLACK * math.sqrt(arc[THICKNESS] * abs(height))
        )
        it.breaches[e, 0], weight = v[0] - top, FIRST_MU / ((top - radius) * (top + radius))
        own[SLACK], own[DUAL] = top, weight * top
        for i in range(1, 4):
            own[SLACK + i], own[DUAL + i] = v[i], -weight * v[i]
    return used + branches
