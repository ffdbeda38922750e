"""Samples of the Kac–Rice integral for ‖(C_i + δX_i)x‖² = c_i, one in each lane.

docs/appendix/methods.md derives the weight and the gradient.
"""

from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from prlnumba.kernels.rewards.annealing import Annealing, draw_direction
from prlnumba.kernels.runtime.compiling import KERNEL, inline, serial
from prlnumba.kernels.runtime.workers import fork_safe
from prlnumba.kernels.simd.arithmetic import WIDE
from prlnumba.kernels.simd.elementary import exp, log
from prlnumba.kernels.simd.lanes import Lanes, convert, fma, halves, splat, sqrt, where, widen
from prlnumba.kernels.simd.linear import (
    append_identity,
    dot,
    eliminate,
    make_unit,
    norm2,
    remove_component,
    solve_in_place,
    sum_of_lanes,
)
from prlnumba.kernels.simd.memory import Pointer, allocate, flat, new_pool, put, release
from prlnumba.kernels.simd.product import multiply
from prlnumba.kernels.simd.stream import (
    fill_normal,
    new_stream,
    seed_stream,
    uniform,
    von_mises_fisher_drop,
)

PIVOT_THRESHOLD = 1 / 64
# The scale of a logistic law, per standard deviation of the nearly normal law that it covers.
LOGISTIC_SCALE = 0.6


class Integrand(NamedTuple):
    # In the three orders that `multiply` needs: C_ijk at [i, j, k], [i, k, j], [k, i, j].
    C: NDArray
    C_transposed: NDArray
    C_stacked: NDArray
    shares: NDArray  # √(c_i / n)
    delta: float
    bessel: NDArray  # Chebyshev coefficients: see `_log_mean_tilt`
    log_constant: float


class Sample(NamedTuple):
    u: Pointer
    mean: Pointer  # n unit vectors along C_i u
    mean_length: Pointer
    image: Pointer  # n unit vectors along (C_i + δX_i) u
    image_length: Pointer
    drop: Pointer  # 1 − mean·image
    M: Pointer  # the Jacobian's transpose, with room for its inverse
    spare: Pointer


@inline
def _log_mean_tilt(bessel: NDArray, n: int, kappa: Lanes) -> Lanes:
    """log of the mean of exp(κ·(cos − 1)) over the sphere: a power law times a smooth fit."""
    ratio = 1 + kappa * (1 / n)
    twice_z = 2 - 4 / ratio
    later = latest = convert(0, kappa)
    for k in range(len(bessel) - 1, 0, -1):
        later, latest = latest, fma(twice_z, latest, bessel[k] - later)
    return fma(twice_z * 0.5, latest, bessel[0] - later) - log(ratio) * ((n - 1) / 2)


@serial
def _draw_lengths(f: Integrand, stream: Pointer, sample: Sample) -> Lanes:
    """Draws the radius, which fixes each image's length. Returns the log density ratio."""
    n, variance = len(f.shares), f.delta**2
    multiply(flat(f.C_stacked), n * n, n, sample.u, sample.mean)
    centre = convert(0, sample.u[0])
    for i in range(n):
        length = make_unit(sample.mean + i * n, n)
        sample.mean_length[i] = length
        centre = fma(sqrt(fma(length, length, (n - 1) * variance)), f.shares[i], centre)
    scale = (LOGISTIC_SCALE * f.delta) / sqrt(fma(centre, centre, n * (n - 1) * variance))
    chance = uniform(stream)
    log_size = fma(scale, log(chance / (1 - chance)), log(centre))
    size = exp(log_size)
    wide = splat(np.float64(1))
    log_weight = wide * log_size * (n * (n - 1)) + log(scale / (chance * (1 - chance)))
    for i in range(n):
        length = size * f.shares[i]
        sample.image_length[i] = length
        miss = (length - sample.mean_length[i]) * (1 / f.delta)
        kappa = length * sample.mean_length[i] * (1 / variance)
        log_weight += fma(miss * miss, -0.5, _log_mean_tilt(f.bessel, n, kappa))
    return log_weight


@serial
def _draw_jacobian(f: Integrand, stream: Pointer, sample: Sample) -> None:
    """Draws the Jacobian given a root along u, with row i divided by 2·radius·length_i."""
    n, noise = len(f.shares), sample.spare
    fill_normal(stream, sample.image, n * n)
    fill_normal(stream, noise, n * n)
    for i in range(n):
        mean, image, row = sample.mean + i * n, sample.image + i * n, sample.M + i * n
        kappa = sample.image_length[i] * sample.mean_length[i] * (1 / f.delta**2)
        drop = von_mises_fisher_drop(stream, n, kappa)
        sample.drop[i] = drop
        remove_component(image, mean, n)
        sideways = sqrt(abs(drop * (2 - drop)) / (norm2(image, n) + 1e-30))
        for k in range(n):
            image[k] = fma(sideways, image[k], (1 - drop) * mean[k])
        multiply(flat(f.C) + i * n * n, n, n, image, row)
        for k in range(n):
            row[k] = fma(noise[i * n + k], f.delta, row[k])
        along = sample.image_length[i] - dot(row, sample.u, n)
        for k in range(n):
            row[k] = fma(along, sample.u[k], row[k])


@serial
def _add_gradient(f: Integrand, sample: Sample, weight: Lanes, sums: Pointer) -> None:
    """Adds weight × the derivatives by C (n³ entries) and by log c (n more) to `sums`."""
    n, u, precision = len(f.shares), sample.u, 1 / f.delta**2
    by_row, by_mean = sample.spare, sample.spare + n
    counts = weight > 0
    for i in range(n):
        mean, image = sample.mean + i * n, sample.image + i * n
        m, rho, drop = sample.mean_length[i], sample.image_length[i], sample.drop[i]
        for k in range(n):
            by_row[k] = where(counts, sample.M[n * n + k * n + i] * weight, 0)
        along = remove_component(by_row, u, n)
        by_log_length = fma(rho * fma(m, drop, rho - m), -precision, n - 1)
        first, second = halves(fma(by_log_length, weight, rho * along))
        sums[n**3 + i] = fma(first + second, 0.5, sums[n**3 + i])

        # Turning the image with its mean has far less variance than the score, unless the
        # mean is so short that its direction is ill defined.
        multiply(flat(f.C_transposed) + i * n * n, n, n, by_row, by_mean)
        towards = remove_component(by_mean, mean, n)
        turned = m > 2 * f.delta
        on_turn = where(turned, (1 - drop) / m, 0)
        on_image = where(turned, -towards / m, weight * rho * precision)
        on_mean = weight * fma(-rho, drop, rho - m) * precision - on_image * (1 - drop)
        for j in range(n):
            pull = fma(on_turn, by_mean[j], fma(on_image, image[j], on_mean * mean[j]))
            out, (pull0, pull1), (w0, w1) = sums + (i * n + j) * n, halves(pull), halves(image[j])
            for k in range(n):
                (u0, u1), (row0, row1) = halves(u[k]), halves(by_row[k])
                out[k] = fma(pull1, u1, fma(w1, row1, fma(pull0, u0, fma(w0, row0, out[k]))))


@serial
def _sample_block(
    f: Integrand,
    plan: Annealing,
    seed: np.uint64,
    offset: int,
    first: int,
    last: int,
    log_terms: NDArray,
    gradient: NDArray,
) -> None:
    n, like = len(f.shares), widen(np.float32(0))
    pool = new_pool()
    stream, sums = new_stream(pool, like), allocate(pool, np.float32(0), len(gradient))
    sample = Sample(
        allocate(pool, like, n),
        allocate(pool, like, n * n),
        allocate(pool, like, n),
        allocate(pool, like, n * n),
        allocate(pool, like, n),
        allocate(pool, like, n),
        allocate(pool, like, 2 * n * n),
        allocate(pool, like, n * n + 2 * n),
    )
    for group in range(first, last):
        seed_stream(stream, seed, offset + group)
        log_direction = draw_direction(plan, stream, sample.u, sample.spare)
        log_term = _draw_lengths(f, stream, sample) + log_direction + f.log_constant
        _draw_jacobian(f, stream, sample)
        if len(gradient):
            append_identity(sample.M, n)
            solve_in_place(sample.M, n, 2 * n, PIVOT_THRESHOLD)
        else:
            eliminate(sample.M, n, n, PIVOT_THRESHOLD)
        for k in range(n):
            inverse_pivot = abs(sample.M[k * n + k])
            log_term = where(inverse_pivot < 1e30, log_term - log(inverse_pivot), -np.inf)
        used = min(WIDE, len(log_terms) - group * WIDE)
        for lane in range(used):
            log_terms[group * WIDE + lane] = log_term[lane]
        if len(gradient):
            sample.spare[0] = exp(convert(log_term, like))
            for lane in range(used, WIDE):
                put(sample.spare, lane, 0)
            _add_gradient(f, sample, sample.spare[0], sums)
    for k in range(len(gradient)):
        gradient[k] = sum_of_lanes(sums[k])
    release(pool)


@fork_safe
@njit(parallel=True, **KERNEL)
def sample_terms(
    f: Integrand,
    plan: Annealing,
    seed: np.uint64,
    offset: int,
    log_terms: NDArray,
    gradients: NDArray,
) -> None:
    """Fills `log_terms` with samples, from group number `offset` of the seed's sequence on.

    The work is cut into one block for each row of `gradients`. A row of n³ + n entries gets
    its block's sum of derivatives by C and by log c; a row of none skips that work.
    """
    blocks, groups = len(gradients), -(-len(log_terms) // WIDE)
    for block in prange(blocks):
        # Seeded by group, so the thread count cannot change the result.
        first, last = block * groups // blocks, (block + 1) * groups // blocks
        _sample_block(f, plan, seed, offset, first, last, log_terms, gradients[block])
