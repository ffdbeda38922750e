"""Real counts of many dense systems, each taken from coefficients to count by one thread.

These are the first stages of the homotopy solver, with the same checks. They give a count only
where every pair ±x of roots is found, distinct, well conditioned and clearly finite.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.forms import Forms
from prlnumba.kernels.paths.homotopies import Linear
from prlnumba.kernels.paths.newton import join_coincident, polish_points
from prlnumba.kernels.paths.tracker import Control, Outcome, follow_paths
from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.runtime.workers import threaded, tickets
from prlnumba.kernels.scaling import balance, solve_definite
from prlnumba.kernels.simd.memory import Pointer, allocate_array, flat, new_pool, release

UNSURE = -1
# A unit row with less than this left, beside the rows before it, has no direction of its own.
_LEAST_REMAINDER = 1e-6


class Plan(NamedTuple):
    """What all systems of one size share."""

    start_points: NDArray
    rough_start: Forms  # in float32
    careful_start: Forms
    # The start's equations are diagonal, and their diagonals are start_mix @ start_basis.
    start_basis: NDArray  # orthonormal rows
    start_mix: NDArray
    rough: Control
    careful: Control
    gamma: complex
    probes: NDArray
    sweeps: int  # of balancing
    least_spread: float  # of the singular values, by equation and by unknown
    tolerance: float
    max_condition: float
    radius: float
    least_scale: float  # of the last form at an end, for each unit of its condition


class _Ends(NamedTuple):
    points: NDArray
    scales: NDArray
    conditions: NDArray


@serial
def _scale(Q: NDArray, c: NDArray, sweeps: int, scaled: NDArray, scaled_c: NDArray) -> None:
    """Balances the system by powers of two."""
    n, pool = len(c), new_pool()
    exponents = allocate_array(pool, 0.0, (2 * n + 1,))
    normal = allocate_array(pool, 0.0, (2 * n + 1, 2 * n + 1))
    balance(Q, c, sweeps, allocate_array(pool, 0.0, (n, n + 1, n + 1)), normal, exponents)
    centre = 0.0
    for j in range(n):
        centre += exponents[n + j] / n
    powers = allocate_array(pool, 0.0, (2 * n + 1,))
    for k in range(2 * n + 1):
        powers[k] = np.exp2(np.rint(exponents[k] + (2 * centre if k < n else -centre)))
    for i in range(n):
        scaled_c[i] = c[i] * powers[i] * powers[2 * n] * powers[2 * n]
        for j in range(n):
            for k in range(n):
                scaled[i, j, k] = Q[i, j, k] * powers[i] * powers[n + j] * powers[n + k]
    release(pool)


@serial
def _is_spread(gram: NDArray, least_spread: float, spare: NDArray) -> bool:
    """Whether the least eigenvalue is over least_spread² of the trace. It uses up `gram`."""
    trace = 0.0
    for k in range(len(gram)):
        trace += gram[k, k]
    for k in range(len(gram)):
        gram[k, k] -= least_spread * least_spread * trace
    solve_definite(gram, spare)
    is_definite = True
    for k in range(len(gram)):
        is_definite &= gram[k, k] > 0
    return is_definite


@serial
def _are_independent(Q: NDArray, c: NDArray, least_spread: float) -> bool:
    """Whether neither the equations nor the unknowns are nearly dependent."""
    n, pool = len(c), new_pool()
    grams, spare = allocate_array(pool, 0.0, (2, n, n)), allocate_array(pool, 0.0, (n,))
    entries = flat(Q)
    for a in range(n):
        for b in range(a + 1):
            by_equation, by_unknown = c[a] * c[b], 0.0
            for k in range(n * n):
                by_equation += entries[a * n * n + k] * entries[b * n * n + k]
                by_unknown += entries[k * n + a] * entries[k * n + b]
            grams[0, a, b] = grams[0, b, a] = by_equation
            grams[1, a, b] = grams[1, b, a] = by_unknown
    answer = _is_spread(grams[0], least_spread, spare) and _is_spread(grams[1], least_spread, spare)
    release(pool)
    return answer


@serial
def _homogeneous(Q: NDArray, c: NDArray, forms: NDArray) -> float:
    """Fills in the dense forms, and returns the last form's constant."""
    n, pivot = len(c), 0
    for i in range(n):
        pivot = i if abs(c[i]) > abs(c[pivot]) else pivot
    for row in range(n):
        i = pivot if row == n - 1 else row + (row >= pivot)
        share = 0.0 if i == pivot else c[i] / c[pivot]
        for j in range(n):
            for k in range(n):
                forms[(k * n + j) * n + row] = Q[i, j, k] - share * Q[pivot, j, k]
    return c[pivot]


@serial
def _orthonormalize(rows: NDArray) -> bool:
    """By Gram and Schmidt's method. False if the rows are nearly dependent."""
    count, size = rows.shape
    for i in range(count):
        for j in range(i + 1):
            overlap = 0.0
            for k in range(size):
                overlap += rows[i, k] * rows[j, k]
            if j == i and not overlap > _LEAST_REMAINDER**2:
                return False
            weight = overlap if j < i else 1 - 1 / math.sqrt(overlap)
            for k in range(size):
                rows[i, k] -= weight * rows[j, k]
    return True


@serial
def _align(plan: Plan, forms: NDArray, rough: NDArray, careful: NDArray) -> None:
    """Mixes the equations so that each is near the start's own, which shortens the paths.

    The roots stay the same. Equations that cannot be brought near are left as they are.
    """
    (count, n), pool = plan.start_basis.shape, new_pool()
    basis, turn = (
        allocate_array(pool, 0.0, (count, n * n)),
        allocate_array(pool, 0.0, (count, count)),
    )
    for place in range(len(forms)):
        rough[place] = careful[place] = forms[place]
        if place % n < count:
            basis[place % n, place // n] = forms[place]
    is_usable = _orthonormalize(basis)
    for i in range(count):
        for j in range(count):
            for k in range(n):
                turn[i, j] += plan.start_basis[i, k] * basis[j, k * (n + 1)]
    if is_usable and _orthonormalize(turn):
        mix = allocate_array(pool, 0.0, (count,))
        for i in range(count):
            for j in range(count):
                mix[j] = 0
                for k in range(count):
                    mix[j] += plan.start_mix[i, k] * turn[k, j]
            for entry in range(n * n):
                value = 0.0
                for j in range(count):
                    value += mix[j] * basis[j, entry]
                rough[entry * n + i] = careful[entry * n + i] = value
    release(pool)


@serial
def _track(
    plan: Plan, homotopy: Linear, control: Control, target: Forms, paths: NDArray, ends: _Ends
) -> None:
    """Follows these paths from their starts, and polishes their ends."""
    count, n, pool = len(paths), ends.points.shape[1], new_pool()
    points, scales = allocate_array(pool, 0j, (count, n)), allocate_array(pool, 0j, (count,))
    reals, queues = allocate_array(pool, 0.0, (3, count)), allocate_array(pool, count, (2, 1))
    for place in range(count):
        for k in range(n):
            points[place, k] = plan.start_points[paths[place], k]
    own, outcome = allocate_array(pool, 0.0, (count, 0)), Outcome(reals[0], scales, reals[1])
    follow_paths(homotopy, 1.0, 0.0, control, points, own, outcome, queues[0])
    polish_points(target, plan.probes, plan.tolerance, points, scales, reals[2], queues[1])
    for place in range(count):
        path = paths[place]
        ends.scales[path], ends.conditions[path] = scales[place], reals[2, place]
        for k in range(n):
            ends.points[path, k] = points[place, k]
    release(pool)


@serial
def _sort(pool: Pointer, keys: NDArray, order: NDArray) -> None:
    """Fills in the order of keys from 0 to 1: by buckets, and then by insertion."""
    count = len(keys)
    places = allocate_array(pool, count, (count + 2,))
    for key in keys:
        places[int(key * count) + 1] += 1
    for bucket in range(count):
        places[bucket + 1] += places[bucket]
    for row in range(count):
        bucket = int(keys[row] * count)
        order[places[bucket]] = row
        places[bucket] += 1
    for last in range(count):
        row, place = order[last], last
        while place and keys[order[place - 1]] > keys[row]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = row


@serial
def _label(plan: Plan, points: NDArray, paths: NDArray, labels: NDArray) -> None:
    """Fills in the cluster labels of these paths' ends, and then those of their conjugates."""
    count, n, pool = len(paths), points.shape[1], new_pool()
    both = allocate_array(pool, 0j, (2 * count, n))
    keys, radii = allocate_array(pool, 0.0, (2 * count,)), allocate_array(pool, 0.0, (2 * count,))
    order = allocate_array(pool, count, (2 * count,))
    for row in range(2 * count):
        shadow, point = 0j, points[paths[row if row < count else row - count]]
        for k in range(n):
            both[row, k] = point[k] if row < count else point[k].conjugate()
            shadow += both[row, k] * plan.probes[0, k]
        key = math.sqrt((shadow.real * shadow.real + shadow.imag * shadow.imag) / n)
        keys[row], radii[row], labels[row] = key if key < 1 else 1.0, plan.radius, row
    _sort(pool, keys, order)
    join_coincident(both, radii, keys, order, labels)
    release(pool)


@serial
def _judge(plan: Plan, ends: _Ends, constant: float, is_suspect: NDArray) -> int:
    """The count, if the simple ends and their conjugates make up one root for every path.

    Otherwise it marks the paths to follow again: none, if an end may be at infinity.
    """
    (total, n), pool = ends.points.shape, new_pool()
    simple, count, is_clear = allocate_array(pool, total, (total,)), 0, True
    for path in range(total):
        is_suspect[path] = not ends.conditions[path] < plan.max_condition
        if not is_suspect[path]:
            simple[count] = path
            count += 1
            is_clear &= abs(ends.scales[path]) >= plan.least_scale * ends.conditions[path]
    labels = allocate_array(pool, count, (2 * count,))
    _label(plan, ends.points, simple[:count], labels)
    distinct = real = 0
    for row in range(count):
        path, is_real = simple[row], True
        for k in range(n):
            is_real &= abs(ends.points[path, k].imag) <= plan.radius
        is_clear &= is_real == (labels[count + row] == labels[row])
        distinct += (labels[row] == row) + (labels[count + row] == count + row)
        if labels[row] != row:
            is_suspect[path] = is_suspect[simple[labels[row]]] = True
        elif is_real and ends.scales[path].real * constant > 0:
            real += 2
    for path in range(total):
        is_suspect[path] &= is_clear
    release(pool)
    return real if is_clear and distinct == total else UNSURE


@serial
def _count(pool: Pointer, plan: Plan, given: NDArray, given_c: NDArray) -> int:
    total, n = plan.start_points.shape
    Q, c = allocate_array(pool, 0.0, (n, n, n)), allocate_array(pool, 0.0, (n,))
    _scale(given, given_c, plan.sweeps, Q, c)
    dense = allocate_array(pool, total, (0, 4))
    rough = Forms(allocate_array(pool, np.float32(0), (n * n * n,)), dense)
    target = Forms(allocate_array(pool, 0.0, (n * n * n,)), dense)
    aligned = Forms(allocate_array(pool, 0.0, (n * n * n,)), dense)
    constant = _homogeneous(Q, c, target.values)
    if constant == 0 or not _are_independent(Q, c, plan.least_spread):
        return UNSURE
    _align(plan, target.values, rough.values, aligned.values)
    ends = _Ends(
        allocate_array(pool, 0j, (total, n)),
        allocate_array(pool, 0j, (total,)),
        allocate_array(pool, 0.0, (total,)),
    )
    paths, flags = allocate_array(pool, total, (total,)), allocate_array(pool, total, (2, total))
    is_suspect, was_careful = flags[0], flags[1]
    for path in range(total):
        paths[path] = path
    _track(plan, Linear(plan.rough_start, rough, plan.gamma), plan.rough, target, paths, ends)
    careful = Linear(plan.careful_start, aligned, plan.gamma)
    while True:
        real, again = _judge(plan, ends, constant, is_suspect), 0
        for path in range(total):
            if is_suspect[path] and not was_careful[path]:
                paths[again], was_careful[path] = path, 1
                again += 1
        # So many bad ends are no accident, and the full solver would follow them once more.
        if real != UNSURE or not 0 < again <= 4 + total // 8:
            return real
        _track(plan, careful, plan.careful, target, paths[:again], ends)


@threaded
def count_systems(plan: Plan, Q: NDArray, c: NDArray, counts: NDArray, queue: NDArray) -> None:
    """Sets counts[s] to the number of real roots of xᵀQ[s, i]x = c[s, i], or to UNSURE."""
    for system in tickets(queue, len(counts)):
        pool = new_pool()
        counts[system] = _count(pool, plan, Q[system], c[system])
        release(pool)
