"""exp, log and the circle on float32 lanes, to about 1e-7; LLVM has no vector versions."""

import math

import numpy as np

from prlnumba.kernels.runtime.compiling import inline
from prlnumba.kernels.simd.lanes import Lanes, convert, floor, fma, reinterpret, splat, where

_LOG_2 = math.log(2)
_LOG_2_HIGH = 0.693359375  # few enough bits that its multiples are exact
_BITS_OF_ONE, _BITS_OF_ROOT_HALF = 0x3F800000, 0x3F3504F3


@inline
def log(x: Lanes) -> Lanes:
    """For x > 0. Zero gives about −88, and inf or NaN at least 88."""
    bits = reinterpret(x) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    exponent = convert(bits >> 23, x) - 127
    mantissa = reinterpret((bits & 0x7FFFFF) + _BITS_OF_ROOT_HALF)
    z = (mantissa - 1) / (mantissa + 1)
    zz = z * z
    series = fma(fma(fma(fma(zz, 2 / 9, 2 / 7), zz, 2 / 5), zz, 2 / 3), zz, 2)
    return fma(exponent, _LOG_2, z * series)


@inline
def exp(x: Lanes) -> Lanes:
    """Zero below −87, and inf above 88."""
    twos = floor(fma(x, 1 / _LOG_2, 0.5))
    r = fma(twos, _LOG_2_HIGH - _LOG_2, fma(twos, -_LOG_2_HIGH, x))
    series = fma(fma(fma(r, 1 / 5040, 1 / 720), r, 1 / 120), r, 1 / 24)
    series = fma(fma(fma(fma(series, r, 1 / 6), r, 1 / 2), r, 1), r, 1)
    power = reinterpret(convert(twos + 127, np.uint32(0)) << 23)
    return where(x < -87, 0, where(x > 88, math.inf, series * power))


@inline
def wide_exp(x: Lanes) -> Lanes:
    """exp with the range of float64, to about 1e-6."""
    y = exp(x * 0.125) * splat(np.float64(1))
    y *= y
    y *= y
    return y * y


@inline
def circle_point(turn: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of 2π·(turn − 1/2), for a turn in [0, 1]."""
    half = (turn - 0.5) * math.pi
    hh = half * half
    sine = fma(fma(fma(hh, -1 / 39916800, 1 / 362880), hh, -1 / 5040), hh, 1 / 120)
    sine = fma(fma(sine, hh, -1 / 6), hh, 1) * half
    cosine = fma(fma(fma(hh, 1 / 479001600, -1 / 3628800), hh, 1 / 40320), hh, -1 / 720)
    cosine = fma(fma(fma(cosine, hh, 1 / 24), hh, -1 / 2), hh, 1)
    return fma(sine * sine, -2, 1), 2 * sine * cosine
