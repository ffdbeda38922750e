"""Random numbers on lanes: xoshiro128++ (Blackman and Vigna), one generator in each lane."""

import numpy as np

from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.elementary import circle_point, exp, log
from prlnumba.kernels.simd.lanes import Lanes, bits_of, convert, fma, sqrt, where, width
from prlnumba.kernels.simd.memory import Pointer, allocate, put

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def _mix(z: np.uint64) -> np.uint64:
    """SplitMix64's output function."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def new_stream(pool: Pointer, like: Lanes) -> Pointer:
    """With as many lanes as `like`."""
    return allocate(pool, convert(like, np.uint32(0)), 4)


@serial
def seed_stream(stream: Pointer, seed: np.uint64, block: int) -> None:
    """Seeds by block of work, so that the thread count cannot change a result."""
    base, words = _mix(seed + _GOLDEN), 2 * width(stream[0])
    for k in range(words):
        word = _mix(base + np.uint64(block * words + k + 1) * _GOLDEN)
        put(stream + 2 * (k % 2), k // 2, np.uint32(word))
        put(stream + (2 * (k % 2) + 1), k // 2, np.uint32(word >> np.uint64(32)))


@inline
def uniform(stream: Pointer) -> Lanes:
    """float32, strictly between 0 and 1."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    total = a + d
    bits = ((total << 7) | (total >> 25)) + a
    c, d = c ^ a, d ^ b
    stream[0], stream[1], stream[2], stream[3] = a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)
    return (convert(bits >> 9, np.float32(0)) + 0.5) * 2.0**-23


@serial
def fill_normal(stream: Pointer, out: Pointer, count: int) -> None:
    """Standard normal draws, by Box and Muller's method."""
    for k in range(0, count, 2):
        radius = sqrt(-2 * log(uniform(stream)))
        cosine, sine = circle_point(uniform(stream))
        out[min(k + 1, count - 1)] = radius * sine
        out[k] = radius * cosine


@serial
def von_mises_fisher_drop(stream: Pointer, n: int, kappa: Lanes) -> Lanes:
    """1 − cos of the angle between a von Mises–Fisher draw in n ≥ 2 dimensions and its mean.

    Wood's rejection method, arranged so that a large κ costs no precision.
    """
    b = (n - 1) / (2 * kappa + sqrt(fma(4 * kappa, kappa, (n - 1) ** 2)))
    drop = convert(0, b)
    waiting = drop == 0
    # The bound only guards against NaN: a round accepts two draws in three.
    for _ in range(200):
        # One coordinate of a uniform point on the sphere, through its shadow on a plane.
        shadow = convert(1, b)
        if n > 2:
            shadow = sqrt(1 - exp(log(uniform(stream)) * (2 / (n - 2))))
        coordinate = shadow * circle_point(uniform(stream))[0]
        z = fma(coordinate, 0.5, 0.5)
        denominator = fma(b, z, abs(1 - z))
        proposal = 2 * b * z / denominator
        odds = fma(kappa, 2 * b / (1 + b) - proposal, (n - 1) * log((1 + b) / (2 * denominator)))
        drop = where(waiting, proposal, drop)
        waiting &= odds < log(uniform(stream))
        if not bits_of(waiting):
            break
    return drop
