"""Steps along the curves that join a system's real roots.

A curve is the set of unit vectors x with F(x) = β·c + α·d for some α and β, where F_i = xᵀQ_i x.
It passes through a real root wherever α = 0 and β > 0.

`known` holds four vectors: the latest point on the curve and its tangent, then the chord back to
the point before and the tangent there.
"""

from typing import NamedTuple

from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.simd.lanes import Lanes, convert, fma, sqrt, where
from prlnumba.kernels.simd.memory import Pointer


class Reading(NamedTuple):
    error: Lanes  # the length of Newton's step
    alpha: Lanes
    beta: Lanes
    slope: Lanes  # dα/ds
    cosine: Lanes  # between the tangent and the known one


@serial
def correct(
    n: int, X: Pointer, landing: Lanes, sense: Lanes, known: Pointer, x: Pointer, t: Pointer
) -> Reading:
    """Newton's step to the curve, or to its root where `landing`, and the tangent t.

    X holds p = J⁻¹c and w = J⁻¹d in turn, for J = Q·x. As J·x = F, a point of the curve is
    β·p + α·w, and Newton's step goes half way to the plane of p and w. The tangent lies in it too.
    """
    pp = pw = xp = ww = xw = length = error = cosine = convert(0, sense)
    for k in range(n):
        p = X[2 * k]
        pp, pw, xp = fma(p, p, pp), fma(p, X[2 * k + 1], pw), fma(p, x[k], xp)
    overlap, on_p = pw / pp, xp / pp
    for k in range(n):
        w = fma(-overlap, X[2 * k], X[2 * k + 1])
        X[2 * k + 1], ww, xw = w, fma(w, w, ww), fma(w, fma(-on_p, X[2 * k], x[k]), xw)
    alpha = where(landing, 0, xw / ww)
    turn = sense / sqrt(pp * ww * fma(on_p, xp, alpha * xw))
    t_on_p, t_on_w = -(alpha * ww * turn), xp * turn
    for k in range(n):
        p, w = X[2 * k], X[2 * k + 1]
        change = (fma(on_p, p, alpha * w) - x[k]) * 0.5
        moved, tangent = x[k] + change, fma(t_on_p, p, t_on_w * w)
        error, length = fma(change, change, error), fma(moved, moved, length)
        x[k], t[k], cosine = moved, tangent, fma(tangent, known[n + k], cosine)
    return Reading(sqrt(error), alpha / length, fma(-alpha, overlap, on_p), t_on_w * 2, cosine)


@serial
def advance(n: int, moved: Lanes, sense: Lanes, x: Pointer, t: Pointer, known: Pointer) -> Lanes:
    """Makes (x, sense·t) the latest known point. Returns the length of the chord to it."""
    length = chord = convert(0, sense)
    for k in range(n):
        length = fma(x[k], x[k], length)
    scale = 1 / sqrt(length)
    for k in range(n):
        entry, point = known + k, x[k] * scale
        gap = entry[0] - point
        chord = fma(gap, gap, chord)
        entry[2 * n] = where(moved, gap, entry[2 * n])
        entry[3 * n] = where(moved, entry[n], entry[3 * n])
        entry[0], entry[n] = where(moved, point, entry[0]), where(moved, t[k] * sense, entry[n])
    return sqrt(chord)


@serial
def predict(n: int, chosen: Lanes, known: Pointer, step: Lanes, last: Lanes, x: Pointer) -> None:
    """Hermite extrapolation, or Euler's where no step came before."""
    u = where(last > 0, step / last, 0)
    on_gap, on_earlier = u * u * (3 + 2 * u), step * u * (1 + u)
    on_latest = step * (1 + u) * (1 + u)
    for k in range(n):
        point = fma(on_latest, known[n + k], fma(on_earlier, known[3 * n + k], known[k]))
        x[k] = where(chosen, fma(on_gap, known[2 * n + k], point), x[k])


@serial
def crossing(a0: Lanes, s0: Lanes, a1: Lanes, s1: Lanes) -> Lanes:
    """Where in [0, 1] the cubic with these values and slopes at its ends falls through zero."""
    u = a0 / (a0 - a1)
    cubic, square = 2 * (a0 - a1) + s0 + s1, 3 * (a1 - a0) - 2 * s0 - s1
    value = ((cubic * u + square) * u + s0) * u + a0
    better = u - value / ((3 * cubic * u + 2 * square) * u + s0)
    return where((better > 0) & (better < 1), better, u)
