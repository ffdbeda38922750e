"""The cuts round each branch's hull, and its cone, in a frame that keeps a thin hull well scaled.

The frame has u_k, u_m, the depth under the cone's middle tangent, s across that, and the angle.
"""

import math

from numpy.typing import NDArray

from prlnumba.kernels.boxes.branches import (
    COS_HALF,
    COS_HIGH,
    COS_LOW,
    COS_MID,
    RATIO_HIGH,
    RATIO_LOW,
    RATIO_MID,
    SIN_HIGH,
    SIN_LOW,
    SIN_MID,
    THICKNESS,
    least,
    set_arc,
)
from prlnumba.kernels.boxes.layout import Hulls, Plan
from prlnumba.kernels.proof.steps import Mesh
from prlnumba.kernels.runtime.compiling import inline, serial

LEAST, RANGE, BREACH = 5, 6, 7
EQUATIONS, CONE, FORM = range(3)
PLAIN, ALL, USED = range(3)
# No range is taken as narrower than this share of |V_k||V_m|.
_FLOOR = 1e-13


@inline
def in_frame(
    arcs: NDArray, e: int, a: float, b: float, c: float, s: float
) -> tuple[float, float, float, float]:
    """The entries of a linear function of (u_k, u_m, c, s)."""
    x, y, mid = arcs[e, COS_MID], arcs[e, SIN_MID], arcs[e, RATIO_MID]
    along = c * x + s * y
    return a + 0.5 * along / mid, b + 0.5 * along * mid, -along, s * x - c * y


@serial
def _add_cut(
    ends: NDArray,
    box: NDArray,
    hulls: Hulls,
    e: int,
    row: tuple[float, float, float, float, float],
    span: float,
) -> None:
    j, (a, b, c, s, mu) = hulls.counts[e, ALL], row
    cut, products = hulls.cuts[e, j], hulls.products[e, j]
    cut[0], cut[1], cut[2], cut[3] = in_frame(hulls.arcs, e, a, b, c, s)
    cut[4], cut[LEAST] = mu, least(ends, box, hulls.arcs, e, a, b, c, s, mu)
    cut[RANGE], at = span, 0
    for i in range(5):
        for h in range(i + 1):
            products[at] = cut[i] * cut[h]
            at += 1
    hulls.counts[e, ALL] += 1


@serial
def set_hull(mesh: Mesh, plan: Plan, box: NDArray, hulls: Hulls, e: int) -> None:
    ends, arcs = mesh.ends, hulls.arcs
    set_arc(mesh, box, arcs, e)
    k, m, at = ends[e, 0], ends[e, 1], len(mesh.own) + e
    low, high = max(box[0, at], box[0, k] / box[1, m]), min(box[1, at], box[1, k] / box[0, m])
    mid = min(max((box[0, k] + box[1, k]) / (box[0, m] + box[1, m]), low), high)
    mid = (mid + math.tan((math.atan(low) + math.atan(high)) / 2)) / 2 if high < 2 * low else mid
    arcs[e, RATIO_LOW], arcs[e, RATIO_HIGH], arcs[e, RATIO_MID] = low, high, mid
    x, y, half = arcs[e, COS_MID], arcs[e, SIN_MID], arcs[e, COS_HALF]
    far, width = box[1, k] * box[1, m], box[1, at + len(ends)] - box[0, at + len(ends)]
    thickness = -least(ends, box, arcs, e, -0.5 / mid, -0.5 * mid, x, y, 0.0)
    thickness = arcs[e, THICKNESS] = max(min(thickness, 2 * far), _FLOOR * far)
    hulls.counts[e, ALL] = 0
    for end in range(2):
        bus = ends[e, end]
        if box[0, bus] < box[1, bus] and plan.bus_branches[plan.bus_starts[bus]] == e:
            for sign in (1.0, -1.0):
                row = sign * (1 - end), sign * end, 0.0, 0.0, 0.0
                _add_cut(ends, box, hulls, e, row, box[1, bus] ** 2 - box[0, bus] ** 2)
    if half > 0:
        span = far * min(width, 1.0)
        _add_cut(ends, box, hulls, e, (0.0, 0.0, -arcs[e, SIN_LOW], arcs[e, COS_LOW], 0.0), span)
        _add_cut(ends, box, hulls, e, (0.0, 0.0, arcs[e, SIN_HIGH], -arcs[e, COS_HIGH], 0.0), span)
    spread = 1 - (low / high) ** 2
    if low > box[0, k] / box[1, m]:
        _add_cut(ends, box, hulls, e, (1.0, -low * low, 0.0, 0.0, 0.0), spread * box[1, k] ** 2)
    if high < box[1, k] / box[0, m]:
        _add_cut(ends, box, hulls, e, (-1 / high**2, 1.0, 0.0, 0.0, 0.0), spread * box[1, m] ** 2)
    if half > 0:
        row = -half / (low + high), -half * low * high / (low + high), x, y, 0.0
        _add_cut(ends, box, hulls, e, row, thickness)
    elif half > -0.95:
        _add_cut(ends, box, hulls, e, (-0.5 * half / mid, -0.5 * half * mid, x, y, 0.0), thickness)
    if half > 0 and box[0, k] < box[1, k] and box[0, m] < box[1, m]:
        # The lifted nonlinear cuts of Chen, Atamtürk and Oren.
        over_k, over_m = half / (box[0, k] + box[1, k]), half / (box[0, m] + box[1, m])
        for end in range(2):
            row = -box[end, m] * over_k, -box[end, k] * over_m, x, y, 0.0
            _add_cut(ends, box, hulls, e, row, thickness)
    hulls.counts[e, PLAIN] = hulls.counts[e, ALL]
    if len(ends) >= len(mesh.own) and width < 6:
        _add_angle_cuts(ends, box, hulls, e, width)
    _set_frames(mesh, box, hulls, e)


@inline
def _add_angle_cuts(ends: NDArray, box: NDArray, hulls: Hulls, e: int, width: float) -> None:
    """McCormick's two on each side, for |W|·θ ≈ Im W, and one through the middle."""
    arcs, k, m = hulls.arcs, ends[e, 0], ends[e, 1]
    near, far = box[0, k] * box[0, m], box[1, k] * box[1, m]
    # Between two generators these would close in as the width cubed, and ruin the conditioning.
    loose = 0.1 * width * min(width, 0.01) + 1e-13
    span = width * min(1.0, 1 - near / far + width * width / 16) + 2 * loose
    for side in range(2):
        sign = 1.0 - 2 * side
        for j in range(3):
            if j == 0:
                direction, slope = COS_LOW + 2 * side, 1 / far
            elif j == 1:
                direction, slope = COS_HIGH - 2 * side, 1 / near if 8 * near > far else 0.0
            elif width > 3 or 3 * near < far:
                continue
            else:
                direction, slope = COS_MID, 2 / (near + far) * (1 + width * width / 32)
            c, s = sign * slope * arcs[e, direction + 1], -sign * slope * arcs[e, direction]
            _add_cut(ends, box, hulls, e, (0.0, 0.0, c, s, sign), span)
            hulls.cuts[e, hulls.counts[e, ALL] - 1, LEAST] -= loose


@inline
def _set_frames(mesh: Mesh, box: NDArray, hulls: Hulls, e: int) -> None:
    frames, arcs, mid = hulls.frames[e], hulls.arcs, hulls.arcs[e, RATIO_MID]
    for end in range(2):
        y, sign = mesh.mutual[e, end], 1.0 - 2 * end
        for part in range(2):
            c, s = (y.real, sign * y.imag) if part == 0 else (-y.imag, sign * y.real)
            row = frames[EQUATIONS, 2 * end + part]
            row[0], row[1], row[2], row[3] = in_frame(arcs, e, 0.0, 0.0, c, s)
    # With p the tangent's height and q the depth, q·(2p − q) ≥ (u_k/r − u_m·r)²/4 + s².
    far, cone = box[1, mesh.ends[e, 0]] * box[1, mesh.ends[e, 1]], frames[CONE]
    tilt = min(math.sqrt(arcs[e, THICKNESS] / far), 1.0)
    for i in range(2):
        sign = 1.0 - 2 * i
        cone[i, 0], cone[i, 1] = sign * tilt / mid / 2, sign * tilt * mid / 2
        cone[i, 2] = (1 / tilt - sign * tilt) / 2
    cone[2, 0], cone[2, 1], cone[3, 3] = 0.5 / mid, -0.5 * mid, 1.0
    for i in range(4):
        for j in range(4):
            frames[FORM, i, j] = 0.0
    frames[FORM, 0, 0], frames[FORM, 1, 1], frames[FORM, 1, 0] = (
        -0.25 / mid**2,
        -0.25 * mid**2,
        0.25,
    )
    frames[FORM, 2, 0], frames[FORM, 2, 1] = 0.5 / mid, 0.5 * mid
    frames[FORM, 2, 2] = frames[FORM, 3, 3] = -1.0


@serial
def refresh(mesh: Mesh, plan: Plan, box: NDArray, hulls: Hulls, at: int) -> None:
    """After this side of the box has changed."""
    buses = len(mesh.own)
    if at >= buses:
        set_hull(mesh, plan, box, hulls, (at - buses) % len(mesh.ends))
        return
    for i in range(plan.bus_starts[at], plan.bus_starts[at + 1]):
        set_hull(mesh, plan, box, hulls, plan.bus_branches[i])
