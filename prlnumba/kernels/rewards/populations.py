"""Sequential Monte Carlo for a network's Kac–Rice integral, with a particle in each lane.

A particle is a perturbed copy of the network and a set of voltages. A population is carried
through the densities of `power_flow.log_density`, as the equations sharpen to 1/δ. Each density
gives every operating point about the same mass, however ill-conditioned it is. The product of the
mean weights is unbiased, whatever the levels and the steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

from prlnumba.kernels.rewards.power_flow import (
    ANGLE,
    IMAGINARY,
    Grid,
    Pattern,
    Point,
    log_density,
    move_voltages,
    multiply_transposed,
    new_point,
    set_admittances,
    solve_transposed,
    tangent,
)
from prlnumba.kernels.runtime.compiling import KERNEL, serial
from prlnumba.kernels.runtime.workers import fork_safe
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.kernels.simd.elementary import circle_point, log, wide_exp
from prlnumba.kernels.simd.lanes import (
    Lanes,
    abs2,
    conj,
    convert,
    fma,
    imaginary_part,
    make_complex,
    real_part,
    splat,
    sqrt,
    where,
)
from prlnumba.kernels.simd.linear import norm2, sum_of_lanes
from prlnumba.kernels.simd.memory import (
    Pointer,
    allocate,
    allocate_scalars,
    flat,
    new_pool,
    put,
    release,
)
from prlnumba.kernels.simd.stream import fill_normal, new_stream, seed_stream, uniform

# A population is resampled when its effective size falls below this share.
RESAMPLE_BELOW = 0.7
# A particle's entries: its log weight and log density, then its noise and its voltages.
_WEIGHT, _DENSITY, _NOISE = range(3)


class Levels(NamedTuple):
    """Level 0 has no sharpness, so it can be drawn from directly."""

    sharpness: NDArray  # (levels, equations)
    ridges: NDArray  # (levels, unknowns)
    pulls: NDArray
    stride: float  # the most of a Newton step that a move takes
    sweeps: int  # moves at the last level, over which a gradient is averaged
    sweep_stride: float


class _Room(NamedTuple):
    stream: Pointer
    Y: Pointer
    here: Point
    there: Point
    step: Pointer


@serial
def _load(grid: Grid, particle: Pointer, room: _Room) -> None:
    set_admittances(grid, particle + _NOISE, room.Y)
    stored = particle + (_NOISE + len(grid.branch_cells))
    for bus in range(len(grid.magnitudes)):
        room.here.V[bus] = make_complex(stored[2 * bus], stored[2 * bus + 1])


@serial
def _store(grid: Grid, V: Pointer, particle: Pointer) -> None:
    stored = particle + (_NOISE + len(grid.branch_cells))
    for bus in range(len(grid.magnitudes)):
        stored[2 * bus], stored[2 * bus + 1] = real_part(V[bus]), imaginary_part(V[bus])


@serial
def _draw(pattern: Pattern, grid: Grid, pull: float, room: _Room, particle: Pointer) -> None:
    V, unknowns, square = room.here.V, len(pattern.unknowns), splat(0.0)
    fill_normal(room.stream, particle + _NOISE, len(grid.branch_cells))
    for branch in range(len(grid.branch_cells)):
        particle[_NOISE + branch] = particle[_NOISE + branch] * grid.delta
    for bus in range(len(grid.magnitudes)):
        V[bus] = grid.magnitudes[bus]
    fill_normal(room.stream, room.step, unknowns)
    for i in range(unknowns):
        bus, kind = pattern.unknowns[i, 0], pattern.unknowns[i, 1]
        if kind == ANGLE:
            cosine, sine = circle_point(uniform(room.stream))
            turn = convert(make_complex(cosine, sine), V[bus])
            V[bus] = V[bus] * turn * (1 / sqrt(abs2(turn)))
        else:
            V[bus] = fma(tangent(kind, V[bus]), room.step[i] * pull**-0.5, V[bus])
            square = fma(room.step[i], room.step[i], square)
    particle[_DENSITY] = square * -0.5
    _store(grid, V, particle)


@serial
def _move(
    pattern: Pattern, grid: Grid, levels: Levels, level: int, stride: float, room: _Room
) -> tuple[Lanes, Lanes]:
    """A damped Gauss–Newton step with noise, kept by Metropolis and Hastings's rule.

    Returns the level's log density before and after it.
    """
    here, there, step, unknowns = room.here, room.there, room.step, len(pattern.unknowns)
    sharpness, pull = flat(levels.sharpness) + level * unknowns, levels.pulls[level]
    ridge = flat(levels.ridges) + level * unknowns
    before, volume = log_density(pattern, grid, room.Y, sharpness, pull, ridge, here)
    # Where the mismatch is linear every share is accepted; elsewhere only small ones are.
    share = convert(uniform(room.stream), before) * stride
    spread = sqrt(share * (2 - share))
    fill_normal(room.stream, step, unknowns)
    forward = norm2(step, unknowns)
    for i in range(unknowns):
        step[i] = fma(spread, step[i], -share * here.slope[i])
    solve_transposed(pattern, here.L, step)
    for bus in range(len(grid.magnitudes)):
        there.V[bus] = here.V[bus]
    move_voltages(pattern, step, there.V)
    after, new_volume = log_density(pattern, grid, room.Y, sharpness, pull, ridge, there)
    multiply_transposed(pattern, there.L, step)
    for i in range(unknowns):
        step[i] = fma(share, there.slope[i], -step[i])
    backward = norm2(step, unknowns) / (spread * spread)
    odds = after - before + new_volume - volume + (forward - backward) * 0.5
    is_kept = odds > log(uniform(room.stream))
    for bus in range(len(grid.magnitudes)):
        here.V[bus] = where(is_kept, there.V[bus], here.V[bus])
    return before, where(is_kept, after, before)


@serial
def _normalize(particles: Pointer, groups: int, size: int) -> tuple[float, float]:
    """Makes the mean weight one. Returns the log of the old mean, and the effective share."""
    top, total, squares = -np.inf, splat(0.0), splat(0.0)
    for group in range(groups):
        for lane in range(WIDTH):
            top = max(top, particles[group * size + _WEIGHT][lane])
    if top == -np.inf:
        return top, 1.0
    for group in range(groups):
        weight = wide_exp(convert(particles[group * size + _WEIGHT] - top, np.float32(0)))
        total, squares = total + weight, fma(weight, weight, squares)
    count, mass = groups * WIDTH, sum_of_lanes(total)
    log_mean = top + math.log(mass / count)
    for group in range(groups):
        particles[group * size + _WEIGHT] = particles[group * size + _WEIGHT] - log_mean
    return log_mean, mass * mass / (count * sum_of_lanes(squares))


@serial
def _resample(particles: Pointer, groups: int, size: int, offset: float, copies: Pointer) -> None:
    """Systematically, from weights whose mean is one."""
    count, parent, reached = groups * WIDTH, -1, 0.0
    for child in range(count):
        while reached <= child + offset and parent < count - 1:
            parent += 1
            reached += math.exp(particles[parent // WIDTH * size + _WEIGHT][parent % WIDTH])
        source, target = particles + parent // WIDTH * size, copies + child // WIDTH * size
        put(target + _WEIGHT, child % WIDTH, 0.0)
        for k in range(_DENSITY, size):
            put(target + k, child % WIDTH, source[k][parent % WIDTH])


@serial
def _add_gradient(
    pattern: Pattern, grid: Grid, weight: Lanes, room: _Room, spare: Pointer, sums: Pointer
) -> None:
    """Adds weight × the derivatives of the log integrand at `room.here`, factored with no ridge.

    For u normal with covariance (JᵀJ)⁻¹, the mean of (Ju)·(dJ·u) is the derivative of log |det J|.
    """
    at, u, buses, branches = room.here, room.step, len(grid.magnitudes), len(grid.branch_cells)
    U, by_power, by_change = spare, spare + buses, spare + 2 * buses
    unknowns, Ju, counts = len(pattern.unknowns), room.there.misses, weight > 0
    fill_normal(room.stream, u, unknowns)
    solve_transposed(pattern, at.L, u)
    for k in range(3 * buses):
        spare[k] = 0
    for i in range(unknowns):
        u[i], Ju[i] = where(counts, u[i], 0), 0
    for k in range(len(pattern.jacobian)):
        i = pattern.jacobian[k, 0]
        Ju[i] = fma(at.J[k], u[pattern.jacobian[k, 1]], Ju[i])
    scale = weight * (1 / grid.delta)
    for i in range(unknowns):
        bus, kind = pattern.unknowns[i, 0], pattern.unknowns[i, 1]
        axis = -1j if kind == IMAGINARY else 1 + 0j
        U[bus] = fma(tangent(kind, at.V[bus]), u[i], U[bus])
        by_power[bus] = fma(at.misses[i] * -scale, axis, by_power[bus])
        by_change[bus] = fma(Ju[i] * scale, axis, by_change[bus])
        sums[branches + i] = fma(at.misses[i], scale, sums[branches + i])
    for bus in range(buses):
        by_power[bus] = fma(by_power[bus], at.V[bus], by_change[bus] * U[bus])
        by_change[bus] = by_change[bus] * at.V[bus]
    for term in range(grid.branch_cells.size):
        cell = flat(pattern.cells) + 2 * flat(grid.branch_cells)[term]
        k, m = cell[0], cell[1]
        change = fma(by_power[k], conj(at.V[m]), by_change[k] * conj(U[m]))
        slope = flat(grid.branch_slopes)[term].conjugate()
        sums[term // 4] = sums[term // 4] + real_part(change * slope)


@serial
def _run_population(
    pattern: Pattern,
    grid: Grid,
    levels: Levels,
    groups: int,
    seed: np.uint64,
    number: int,
    gradient: NDArray,
) -> float:
    """Returns the log of its estimate; `gradient` gets the estimate of the gradient over that."""
    buses, unknowns = len(grid.magnitudes), len(pattern.unknowns)
    pool, zero, size = new_pool(), splat(0.0), _NOISE + len(grid.branch_cells) + 2 * buses
    room = _Room(
        new_stream(pool, zero),
        allocate(pool, splat(0j), len(pattern.cells)),
        new_point(pool, pattern, buses),
        new_point(pool, pattern, buses),
        allocate(pool, zero, unknowns),
    )
    particles, copies = allocate(pool, zero, groups * size), allocate(pool, zero, groups * size)
    seed_stream(room.stream, seed, number)
    for group in range(groups):
        _draw(pattern, grid, levels.pulls[0], room, particles + group * size)
    log_total, last = 0.0, len(levels.pulls) - 1
    for level in range(1, last + 1):
        for group in range(groups):
            particle = particles + group * size
            _load(grid, particle, room)
            before, after = _move(pattern, grid, levels, level, levels.stride, room)
            weight = particle[_WEIGHT] + (before - particle[_DENSITY])
            particle[_WEIGHT], particle[_DENSITY] = where(weight < np.inf, weight, -np.inf), after
            _store(grid, room.here.V, particle)
        log_mean, effective = _normalize(particles, groups, size)
        log_total += log_mean
        if effective < RESAMPLE_BELOW:
            _resample(particles, groups, size, uniform(room.stream)[0], copies)
            particles, copies = copies, particles

    # Without its ridge, the last density is the integrand.
    sharpness, total = flat(levels.sharpness) + last * unknowns, zero
    sums, spare = allocate(pool, zero, len(gradient)), allocate(pool, splat(0j), 3 * buses)
    no_ridge = allocate_scalars(pool, 0.0, unknowns)
    sweeps = levels.sweeps if len(gradient) else 1
    for sweep in range(sweeps):
        for group in range(groups):
            particle = particles + group * size
            _load(grid, particle, room)
            if sweep:
                particle[_DENSITY] = _move(pattern, grid, levels, last, levels.sweep_stride, room)[
                    1
                ]
                _store(grid, room.here.V, particle)
            integrand = log_density(pattern, grid, room.Y, sharpness, 0.0, no_ridge, room.here)[0]
            log_weight = particle[_WEIGHT] + (integrand - particle[_DENSITY])
            weight = where(log_weight > -np.inf, wide_exp(convert(log_weight, np.float32(0))), 0)
            if not sweep:
                total += weight
            if len(gradient):
                _add_gradient(pattern, grid, weight, room, spare, sums)
    mass = sum_of_lanes(total)
    for k in range(len(gradient)):
        gradient[k] = sum_of_lanes(sums[k]) / (sweeps * mass) if mass else 0.0
    release(pool)
    return log_total + math.log(mass / (groups * WIDTH)) if mass else -np.inf


@fork_safe
@njit(parallel=True, **KERNEL)
def run_populations(
    pattern: Pattern,
    grid: Grid,
    levels: Levels,
    groups: int,
    seed: np.uint64,
    offset: int,
    log_estimates: NDArray,
    gradients: NDArray,
) -> None:
    """Runs the seed's populations, each of 16·`groups` particles, from number `offset` on.

    Rows of `gradients` with no entries skip that work.
    """
    for k in prange(len(log_estimates)):
        # Seeded by population, so the thread count cannot change the result.
        log_estimates[k] = _run_population(
            pattern, grid, levels, groups, seed, offset + k, gradients[k]
        )
