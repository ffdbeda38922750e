"""Predicts a path's next point from its last two, and their velocities.

In units u of the last step h, the cubic through them is x − u·h·v + u²·bend + u²(u + 1)·twist.
Steps are limited by the nearest branch point in the complex plane of s, which makes the series
nearly geometric, with a `ratio` near twist / bend. Summing it saves a quarter of the work.
"""

from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.simd.lanes import (
    Lanes,
    abs2,
    add_abs2,
    conj,
    convert,
    fma,
    make_complex,
    sqrt,
    where,
)
from prlnumba.kernels.simd.memory import Pointer

# `known` holds this many vectors: the latest point, its velocity, the bend and the twist.
KNOWN_VECTORS = 4
# Near a square root, each term is a larger share of the one before.
_RATIO_GROWTH = 1.2
# The sum of the series is trusted only this far from its pole.
_NEAREST_POLE = 0.3


@serial
def advance(n: int, moved: Lanes, step: Lanes, x: Pointer, v: Pointer, known: Pointer) -> Lanes:
    """Makes (x, v) the latest point, in a chart at right angles to it. Returns the ratio.

    It uses up v.
    """
    length2, along = convert(0, step), convert(0, x[0])
    overlap = slope = along
    for k in range(n):
        length2, mirror = add_abs2(x[k], length2), conj(x[k])
        along, overlap = fma(mirror, v[k], along), fma(mirror, known[k], overlap)
        slope = fma(mirror, known[n + k], slope)
    # Both points are rescaled so that chart·x = 1 and chart·v = 0.
    inverse, back = 1 / sqrt(length2), 1 / overlap
    drift, earlier_drift = along * -(inverse * inverse), -(slope * back)
    scale = back * sqrt(length2)
    earlier_step = scale * -step
    # Three light passes keep their factors in registers, where one would not.
    for k in range(n):
        earlier_velocity = known[n + k]
        known[n + k] = where(moved, fma(x[k], drift, v[k]) * inverse, earlier_velocity)
        v[k] = fma(known[k], earlier_drift, earlier_velocity)
    for k in range(n):
        point, earlier = x[k] * inverse, known[k]
        known[k] = where(moved, point, earlier)
        known[2 * n + k] = where(moved, fma(earlier, scale, -point), known[2 * n + k])
    bend2, shared, taken = convert(1e-30, step), convert(0, along), where(moved, step, 0)
    for k in range(n):
        gap = known[2 * n + k]
        known[2 * n + k] = bend = fma(known[n + k], -taken, gap)
        twist = fma(v[k], earlier_step, gap + bend)
        known[3 * n + k] = where(moved, twist, known[3 * n + k])
        bend2, shared = add_abs2(bend, bend2), fma(conj(bend), twist, shared)
    return where(step > 0, convert(shared, make_complex(step, step)) * (_RATIO_GROWTH / bend2), 0)


@serial
def predict(
    n: int, chosen: Lanes, known: Pointer, ratio: Lanes, step: Lanes, last_step: Lanes, x: Pointer
) -> Lanes:
    """Euler's method where no step came before. Returns the distance moved."""
    u = where(last_step > 0, step / last_step, 0)
    rest = 1 - ratio * (u + 1)
    on_bend = u * u
    on_twist = on_bend * (u + 1) / where(abs2(rest) > _NEAREST_POLE**2, rest, 1)
    distance = convert(0, step)
    for k in range(n):
        move = fma(on_twist, known[3 * n + k], fma(on_bend, known[2 * n + k], known[n + k] * -step))
        distance = add_abs2(move, distance)
        x[k] = where(chosen, known[k] + move, x[k])
    return sqrt(distance)
