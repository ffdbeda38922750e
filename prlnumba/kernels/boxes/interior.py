"""A primal–dual interior-point step for the box's cone relaxation, with one objective in each lane.

Cones have the scaling of Nesterov and Todd. A branch's own two unknowns are eliminated first,
which leaves a system with the grid's sparsity. Nothing here is trusted: it proposes multipliers.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.boxes.branches import RATIO_MID
from prlnumba.kernels.boxes.hulls import BREACH, CONE, EQUATIONS, FORM, USED
from prlnumba.kernels.boxes.layout import MOST_CUTS, Hulls, Plan, Work
from prlnumba.kernels.boxes.saddle import solve_saddle
from prlnumba.kernels.proof.steps import Mesh
from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.lanes import Lanes, convert, fitted, fma, splat, sqrt
from prlnumba.kernels.simd.linear import larger
from prlnumba.kernels.simd.memory import Pointer, allocate, allocate_array, flat

# The state of each lane. Before a step, GAP holds the complementarity to aim at. LEFT is the share
# of the first breaches that remains, and LEAD is the dual objective less the primal.
GAP, LEFT, PRIMAL_STEP, DUAL_STEP, LEAD = range(5)
_TO_BOUNDARY = 0.95
# A branch's lanes: its point and objective; the cone's slack, dual, steps and scaling; and what
# eliminating its two unknowns leaves.
POINT, GOAL, SLACK, DUAL, _SLACK_STEP, _CONE_STEP, _SCALING = range(0, 28, 4)
_FACTOR, _BORDER, BRANCH_LANES = 30, 35, 51
# For the buses' u and angles: a branch's slot, the entry of its Hessian there, and the sign.
_OF_BUSES = (0, 0, 1), (8, 1, 1), (9, 2, 1), (16, 10, 1), (17, 11, 1), (18, 14, 1)
_OF_BUSES += (24, 10, -1), (25, 11, -1), (26, 14, -1), (27, 14, 1)  # type: ignore[assignment]


class Iterate(NamedTuple):
    branches: Pointer
    cuts: Pointer  # four for each cut in use: its slack, its dual, and their steps
    multipliers: Pointer  # by unknown
    matrix: Pointer
    x: Pointer
    scratch: Pointer
    state: Pointer
    breaches: NDArray  # at the start: of each cone, then of each bus's equations


@inline
def new_iterate(pool: Pointer, mesh: Mesh, plan: Plan) -> Iterate:
    zero, branches, size = fitted(splat(0.0)), len(mesh.ends), len(plan.column_starts)
    return Iterate(
        allocate(pool, zero, branches * BRANCH_LANES),
        allocate(pool, zero, branches * MOST_CUTS * 4),
        allocate(pool, zero, size),
        allocate(pool, zero, size + len(plan.column_rows)),
        allocate(pool, zero, size),
        allocate(pool, zero, 2 * MOST_CUTS + 40),
        allocate(pool, zero, 5),
        allocate_array(pool, 0.0, (branches + len(mesh.own), 4)),
    )


@inline
def _times(row: Pointer, x: Pointer) -> Lanes:
    return fma(row[0], x[0], fma(row[1], x[1], fma(row[2], x[2], row[3] * x[3])))


@inline
def _form(a: Pointer, b: Pointer) -> Lanes:
    return a[0] * b[0] - fma(a[1], b[1], fma(a[2], b[2], a[3] * b[3]))


@inline
def _sum_five(table: Pointer, stride: int, weights: Pointer, count: int, out: Pointer) -> None:
    a = b = c = d = f = fitted(splat(0.0))
    for j in range(count):
        w, row = weights[j], table + j * stride
        a, b, c = fma(row[0], w, a), fma(row[1], w, b), fma(row[2], w, c)
        d, f = fma(row[3], w, d), fma(row[4], w, f)
    out[0], out[1], out[2], out[3], out[4] = a, b, c, d, f


@inline
def _scale_cone(own: Pointer, target: Lanes) -> None:
    """W⁻² = η·(2ωωᵀ − J). After ω and η comes the factor of J·s in the dual's target."""
    s, z, out = own + SLACK, own + DUAL, own + _SCALING
    of_s, of_z = sqrt(_form(s, s)), sqrt(_form(z, z))
    inverse = 1.0 / (of_s * of_z)
    over_s, over_z = of_z * inverse, of_s * inverse
    norm = 1.0 / sqrt(
        2.0 + 2.0 * inverse * fma(s[0], z[0], fma(s[1], z[1], fma(s[2], z[2], s[3] * z[3])))
    )
    out[4], out[5] = of_z * over_s, target * over_s * over_s
    over_s, over_z = over_s * norm, over_z * norm
    out[0] = fma(s[0], over_s, z[0] * over_z)
    for i in range(1, 4):
        out[i] = z[i] * over_z - s[i] * over_s


@inline
def _cone_dual(own: Pointer, step: Pointer, out: Pointer) -> None:
    """The dual that goes with this step of the slack."""
    scaling = own + _SCALING
    along = 2.0 * _times(scaling, step)
    out[0] = scaling[5] * own[SLACK] - scaling[4] * (along * scaling[0] - step[0])
    for i in range(1, 4):
        out[i] = -fma(scaling[5], own[SLACK + i], scaling[4] * fma(along, scaling[i], step[i]))


@inline
def _through_cone(cone: Pointer, v: Pointer, out: Pointer) -> None:
    out[0] = fma(cone[0], v[0], fma(cone[4], v[1], cone[8] * v[2]))
    out[1] = fma(cone[1], v[0], fma(cone[5], v[1], cone[9] * v[2]))
    out[2], out[3] = fma(cone[2], v[0], cone[6] * v[1]), v[3]


@serial
def _assemble(mesh: Mesh, plan: Plan, hulls: Hulls, it: Iterate) -> None:
    target, left, matrix, x, cut = it.state[GAP], it.state[LEFT], it.matrix, it.x, it.cuts
    size, branches = len(plan.column_starts), len(mesh.ends)
    for j in range(size + len(plan.column_rows)):
        matrix[j] = 0.0
    for j in range(size):
        x[j] = 0.0
    H, rhs, g, v = it.scratch, it.scratch + 15, it.scratch + 20, it.scratch + 24
    weights, pulls = it.scratch + 40, it.scratch + (40 + MOST_CUTS)
    for e in range(branches):
        own, count = it.branches + e * BRANCH_LANES, hulls.counts[e, USED]
        table, frames = flat(hulls.cuts) + e * MOST_CUTS * 8, flat(hulls.frames) + 48 * e
        for j in range(count):
            s, z = cut[0], cut[1]
            cut[2] = 1.0 / (s * z)
            inverse = z * cut[2]
            weights[j] = z * inverse
            pulls[j] = target * inverse - weights[j] * (table[8 * j + BREACH] * left)
            cut = cut + 4
        for part in range(3):
            _sum_five(
                flat(hulls.products) + (e * MOST_CUTS * 15 + 5 * part),
                15,
                weights,
                count,
                H + 5 * part,
            )
        _sum_five(table, 8, pulls, count, rhs)
        _scale_cone(own, target)
        _through_cone(frames + 16 * CONE, own + _SCALING, g)
        weight, at = own[_SCALING + 4], 0
        for i in range(4):
            twice = 2.0 * g[i]
            for j in range(i + 1):
                H[at] = fma(weight, twice * g[j] - frames[16 * FORM + 4 * i + j], H[at])
                at += 1
        v[0], v[1], v[2], v[3] = it.breaches[e, 0] * left, 0.0, 0.0, 0.0
        _cone_dual(own, v, v + 4)
        _through_cone(frames + 16 * CONE, v + 4, g)
        for i in range(4):
            rhs[i] = rhs[i] + g[i] - own[GOAL + i]
        _eliminate(plan, mesh.ends, it, e, frames + 16 * EQUATIONS)
    for k in range(len(mesh.own)):
        e = plan.bus_branches[plan.bus_starts[k]]
        end, own = int(mesh.ends[e, 1] == k), mesh.own[k]
        angle = plan.unknowns[k, 1]
        # Where no cycle is closed, angles can turn together.
        matrix[angle] = fma(matrix[angle], 1.0 + 1e-11, convert(1e-12, left))
        for part in range(2):
            slot, at = plan.slots[e, 4 + 2 * end + part, end], plan.unknowns[k, 2 + part]
            matrix[slot] = matrix[slot] + (own.real if part == 0 else -own.imag)
            x[at] = fma(it.breaches[branches + k, part], left, x[at])


@inline
def _unknown(plan: Plan, ends: NDArray, e: int, i: int) -> int:
    """A branch's eight: both u, both angles, and then each bus's two multipliers."""
    return (
        plan.unknowns[ends[e, i & 1], i >> 1]
        if i < 4
        else plan.unknowns[ends[e, (i - 4) >> 1], 2 + (i & 1)]
    )


@inline
def _eliminate(plan: Plan, ends: NDArray, it: Iterate, e: int, equations: Pointer) -> None:
    H, rhs, matrix, x, own = (
        it.scratch,
        it.scratch + 15,
        it.matrix,
        it.x,
        it.branches + e * BRANCH_LANES,
    )
    factor, border, slots = own + _FACTOR, own + _BORDER, flat(plan.slots) + 64 * e
    first = 1.0 / sqrt(H[5])
    across = H[8] * first
    second = 1.0 / sqrt(larger(H[9] - across * across, 1e-14 * H[9]))
    one = rhs[2] * first
    other = (rhs[3] - across * one) * second
    factor[0], factor[1], factor[2], factor[3], factor[4] = first, across, second, one, other
    border[0], border[1], border[2], border[3] = H[3], H[6], H[4], H[7]
    border[4], border[5], border[6], border[7] = H[12], H[13], -H[12], -H[13]
    rhs[2], rhs[3] = rhs[4], -rhs[4]
    for i in range(4):
        border[8 + 2 * i], border[9 + 2 * i] = equations[4 * i + 2], equations[4 * i + 3]
        rhs[4 + i] = 0.0
        for end in range(2):
            slot = slots[8 * (4 + i) + end]
            matrix[slot] = matrix[slot] + equations[4 * i + end]
    for i in range(8):
        a, at = border[2 * i] * first, _unknown(plan, ends, e, i)
        b = (border[2 * i + 1] - across * a) * second
        border[2 * i], border[2 * i + 1] = a, b
        x[at] = x[at] + rhs[i] - fma(a, one, b * other)
    for slot, entry, sign in _OF_BUSES:
        matrix[slots[slot]] = fma(float(sign), H[entry], matrix[slots[slot]])
    pairs = flat(plan.pairs) + 111 * e
    for pair in range(1, pairs[0] + 1):
        i, j, slot = (
            border + 2 * pairs[3 * pair],
            border + 2 * pairs[3 * pair + 1],
            pairs[3 * pair + 2],
        )
        matrix[slot] = matrix[slot] - fma(i[0], j[0], i[1] * j[1])


@inline
def _reach(v: Pointer, step: Pointer) -> Lanes:
    """One over the longest step that stays in the cone."""
    own, along = _form(v, v), _form(v, step)
    return (sqrt(abs(along * along - own * _form(step, step))) - along) / own


@serial
def _directions(mesh: Mesh, plan: Plan, hulls: Hulls, it: Iterate) -> None:
    """Each step goes beside its value. The state gets one over the longest safe ones."""
    target, left, x, cut, ends = it.state[GAP], it.state[LEFT], it.x, it.cuts, mesh.ends
    primal = dual = fitted(splat(0.0))
    for e in range(len(ends)):
        own = it.branches + e * BRANCH_LANES
        factor, border, step = own + _FACTOR, own + _BORDER, own + _BORDER
        table, cone = (
            flat(hulls.cuts) + e * MOST_CUTS * 8,
            flat(hulls.frames) + (48 * e + 16 * CONE),
        )
        one, other = -factor[3], -factor[4]
        for i in range(8):
            value = x[_unknown(plan, ends, e, i)]
            one, other = fma(border[2 * i], value, one), fma(border[2 * i + 1], value, other)
        step[3] = -other * factor[2]
        step[2] = -fma(factor[1], step[3], one) * factor[0]
        step[0], step[1] = x[_unknown(plan, ends, e, 0)], x[_unknown(plan, ends, e, 1)]
        turn = x[_unknown(plan, ends, e, 2)] - x[_unknown(plan, ends, e, 3)]
        for j in range(hulls.counts[e, USED]):
            row = table + 8 * j
            change = fma(row[4], turn, fma(row[BREACH], left, _times(row, step)))
            shrink = -change * cut[1] * cut[2]
            fade = 1.0 - shrink - target * cut[2]
            primal, dual = larger(shrink, primal), larger(fade, dual)
            cut[2], cut[3] = change, -fade * cut[1]
            cut = cut + 4
        for i in range(4):
            own[_SLACK_STEP + i] = _times(cone + 4 * i, step)
        own[_SLACK_STEP] = fma(it.breaches[e, 0], left, own[_SLACK_STEP])
        _cone_dual(own, own + _SLACK_STEP, own + _CONE_STEP)
        for i in range(4):
            own[_CONE_STEP + i] = own[_CONE_STEP + i] - own[DUAL + i]
        primal = larger(_reach(own + SLACK, own + _SLACK_STEP), primal)
        dual = larger(_reach(own + DUAL, own + _CONE_STEP), dual)
    it.state[PRIMAL_STEP], it.state[DUAL_STEP] = primal, dual


@serial
def advance(mesh: Mesh, plan: Plan, hulls: Hulls, it: Iterate) -> None:
    _assemble(mesh, plan, hulls, it)
    solve_saddle(plan, it.matrix, it.x)
    _directions(mesh, plan, hulls, it)
    state, most, branches = it.state, convert(_TO_BOUNDARY, it.state[0]), len(mesh.ends)
    primal, dual = most / larger(state[PRIMAL_STEP], most), most / larger(state[DUAL_STEP], most)
    gap = lead = fitted(splat(0.0))
    cut = it.cuts
    for e in range(branches):
        own, table = it.branches + e * BRANCH_LANES, flat(hulls.cuts) + e * MOST_CUTS * 8
        for j in range(hulls.counts[e, USED]):
            s, z = fma(primal, cut[2], cut[0]), fma(dual, cut[3], cut[1])
            cut[0], cut[1], gap, lead = s, z, fma(s, z, gap), fma(table[8 * j + BREACH], z, lead)
            cut = cut + 4
        for i in range(4):
            own[POINT + i] = fma(primal, own[_BORDER + i], own[POINT + i])
            s, z = (
                fma(primal, own[_SLACK_STEP + i], own[SLACK + i]),
                fma(dual, own[_CONE_STEP + i], own[DUAL + i]),
            )
            own[SLACK + i], own[DUAL + i], gap = s, z, fma(s, z, gap)
        lead = fma(it.breaches[e, 0], own[DUAL], lead)
    for k in range(len(mesh.own)):
        for part in range(mesh.equations[k]):
            at = plan.unknowns[k, 2 + part]
            it.multipliers[at] = fma(dual, it.x[at] - it.multipliers[at], it.multipliers[at])
            lead = fma(it.breaches[branches + k, part], it.multipliers[at], lead)
    left = state[LEFT] * (1.0 - primal)
    state[GAP], state[LEFT], state[LEAD] = gap, left, -fma(left, lead, gap)
    state[PRIMAL_STEP], state[DUAL_STEP] = primal, dual


@serial
def read_multipliers(
    mesh: Mesh, plan: Plan, work: Work, it: Iterate, lane: int, ahead: float
) -> None:
    """As they would be after this much more of the last dual step."""
    hulls, row, cycles, cut = work.hulls, work.multipliers, work.cycles, it.cuts
    buses, branches = len(mesh.own), len(mesh.ends)
    for k in range(buses):
        for part in range(2):
            row[2 * k + part] = (it.x if ahead else it.multipliers)[plan.unknowns[k, 2 + part]][
                lane
            ]
    for e in range(branches):
        own, cone, mid = (
            it.branches + e * BRANCH_LANES,
            hulls.frames[e, CONE],
            hulls.arcs[e, RATIO_MID],
        )
        a, b, depth, mu = -own[GOAL][lane], -own[GOAL + 1][lane], -own[GOAL + 2][lane], 0.0
        for i in range(3):
            z = own[DUAL + i][lane] + ahead * own[_CONE_STEP + i][lane]
            a, b, depth = a + z * cone[i, 0], b + z * cone[i, 1], depth + z * cone[i, 2]
        for j in range(hulls.counts[e, USED]):
            z, entries = cut[1][lane] + ahead * cut[3][lane], hulls.cuts[e, j]
            a, b, depth, mu = (
                a + z * entries[0],
                b + z * entries[1],
                depth + z * entries[2],
                mu + z * entries[4],
            )
            cut = cut + 4
        row[2 * buses + e] = 0.0 if cycles.paths[buses, e] else mu
        at = 2 * buses + branches + 2 * e
        row[at], row[at + 1] = a + depth / mid / 2, b + depth * mid / 2
