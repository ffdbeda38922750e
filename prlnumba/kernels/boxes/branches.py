"""One branch over a box: the least of a linear function on it."""

import math

from numpy.typing import NDArray

from prlnumba.kernels.proof.steps import Mesh
from prlnumba.kernels.runtime.compiling import inline, serial

# A branch's arc: cosines and sines of its ends and middle, the cosine of half its width, the
# extremes of the ratio, the middle ratio, and the most that a point can lie under a tangent.
COS_LOW, SIN_LOW, COS_HIGH, SIN_HIGH, COS_MID, SIN_MID, COS_HALF = range(7)
RATIO_LOW, RATIO_HIGH, RATIO_MID, THICKNESS = range(7, 11)
_OUT = 1 + 1e-15


@inline
def set_arc(mesh: Mesh, box: NDArray, arcs: NDArray, e: int) -> None:
    at = len(mesh.own) + len(mesh.ends) + e
    low, high = box[0, at], box[1, at]
    arcs[e, COS_LOW], arcs[e, SIN_LOW] = math.cos(low), math.sin(low)
    arcs[e, COS_HIGH], arcs[e, SIN_HIGH] = math.cos(high), math.sin(high)
    arcs[e, COS_MID], arcs[e, SIN_MID] = math.cos((low + high) / 2), math.sin((low + high) / 2)
    arcs[e, COS_HALF] = math.cos(min((high - low) / 2, math.pi))


@inline
def _least_on_side(a: float, b: float, g: float, v: float, low: float, high: float) -> float:
    """Of a·v² + g·v·t + b·t², for t from `low` to `high`."""
    if low > high:
        return math.inf
    g *= v
    least = min((b * low + g) * low, (b * high + g) * high)
    if 2 * b * low < -g < 2 * b * high:
        least = -g * g / (4 * b)
    return least + a * v * v


@inline
def _least_on_arc(
    arcs: NDArray, e: int, c: float, s: float, mu: float, low: float, high: float
) -> float:
    """Of c·cos θ + s·sin θ + μ·θ."""
    least = min(
        c * arcs[e, COS_LOW] + s * arcs[e, SIN_LOW] + mu * low,
        c * arcs[e, COS_HIGH] + s * arcs[e, SIN_HIGH] + mu * high,
    )
    square = c * c + s * s - mu * mu
    if square <= 0:
        return least
    # The dip lies in the direction (x, y) / (c² + s²).
    depth = math.sqrt(square)
    x, y = -c * depth - s * mu, c * mu - s * depth
    along = x * arcs[e, COS_MID] + y * arcs[e, SIN_MID]
    if along < (c * c + s * s) * arcs[e, COS_HALF] and arcs[e, COS_HALF] > -1:
        return least
    if mu == 0:
        return -depth
    off = math.atan2(y * arcs[e, COS_MID] - x * arcs[e, SIN_MID], along)
    return min(least, mu * ((low + high) / 2 + off) - depth)


@serial
def least(
    ends: NDArray,
    box: NDArray,
    arcs: NDArray,
    e: int,
    a: float,
    b: float,
    c: float,
    s: float,
    mu: float,
) -> float:
    """A lower bound on a·u_k + b·u_m + c·Re W + s·Im W + μ·θ, but for rounding. Exact if μ = 0."""
    k, m, at = ends[e, 0], ends[e, 1], box.shape[1] - len(ends) + e
    k_low, k_high, m_low, m_high = box[0, k], box[1, k], box[0, m], box[1, m]
    low, high = box[0, at], box[1, at]
    if mu == 0:
        slope, constant = _least_on_arc(arcs, e, c, s, 0.0, low, high), 0.0
    else:
        # The least over θ is concave in |V_k||V_m|, so it lies above its chord.
        near, far = k_low * m_low, k_high * m_high
        at_near = _least_on_arc(arcs, e, near * c, near * s, mu, low, high)
        at_far = _least_on_arc(arcs, e, far * c, far * s, mu, low, high)
        slope = (at_far - at_near) / (far - near) if far > near * (1 + 1e-9) else 0.0
        constant = min(at_near - slope * near, at_far - slope * far)
    r_low, r_high = box[0, at - len(ends)] / _OUT, box[1, at - len(ends)] * _OUT
    value = math.inf
    for v in (k_low, k_high):
        side = _least_on_side(a, b, slope, v, max(m_low, v / r_high), min(m_high, v / r_low))
        value = min(value, side)
    for v in (m_low, m_high):
        side = _least_on_side(b, a, slope, v, max(k_low, v * r_low), min(k_high, v * r_high))
        value = min(value, side)
    return value + constant
