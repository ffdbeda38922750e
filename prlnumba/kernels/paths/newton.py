"""Newton's method on the ends of paths, and the search for ends that coincide."""

import math

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.forms import AnyForms, complex_zero, room_after, set_forms
from prlnumba.kernels.runtime.compiling import SHORT_LOOPS, kernel, serial
from prlnumba.kernels.runtime.workers import on_this_thread, threaded, tickets
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.kernels.simd.lanes import abs2, bits_of, conj, sqrt, where, width
from prlnumba.kernels.simd.linear import larger, make_unit, norm2, solve_in_place
from prlnumba.kernels.simd.memory import Pointer, allocate, new_pool, put, release

MAX_STEPS = 8
PIVOT_THRESHOLD = 1 / 8


@serial
def _fix_phase(x: Pointer, n: int) -> None:
    """Scales x to length one with its largest entry positive, so that a real point looks it."""
    largest = x[0]
    for k in range(1, n):
        largest = where(abs2(x[k]) > abs2(largest), x[k], largest)
    for k in range(n):
        x[k] = x[k] * conj(largest)
    make_unit(x, n)


@threaded
def _polish_queue(
    forms: AnyForms,
    probes: NDArray,
    tolerance: float,
    points: NDArray,
    scales: NDArray,
    conditions: NDArray,
    queue: NDArray,
) -> None:
    (count, columns), n = points.shape, probes.shape[1]
    pool = new_pool()
    zero = complex_zero(forms)
    x, M = allocate(pool, zero, n + room_after(forms)), allocate(pool, zero, n * (n + 3))
    step = M + n * n
    lanes = width(zero)
    for group in tickets(queue, -(-count // lanes)):
        base = group * lanes
        for lane in range(lanes):
            for k in range(columns):
                put(x + k, lane, points[min(base + lane, count - 1), k])
        condition = abs2(zero)
        settled = condition > 0
        for _ in range(MAX_STEPS):
            set_forms(forms, n, x, step, M)
            for k in range(n):
                M[k * n + n - 1] = conj(x[k])
                step[k], step[n + k], step[2 * n + k] = step[k] * 0.5, probes[0, k], probes[1, k]
            step[n - 1] = 0
            solve_in_place(M, n, n + 3, PIVOT_THRESHOLD)
            for k in range(n):
                x[k] = where(settled, x[k], x[k] - step[k])
            estimate = sqrt(larger(norm2(step + n, n), norm2(step + 2 * n, n)))
            condition = where(settled, condition, estimate)
            settled |= estimate * norm2(step, n) < tolerance
            if not bits_of(~settled):
                break
        _fix_phase(x, n)
        set_forms(forms, n, x, step, M)
        for lane in range(min(lanes, count - base)):
            conditions[base + lane] = condition[lane] if settled[lane] else np.inf
            scales[base + lane] = step[n - 1][lane]
            for k in range(n):
                points[base + lane, k] = x[k][lane]
    release(pool)


polish_points = on_this_thread(_polish_queue)


def polish(
    forms: AnyForms, probes: NDArray, tolerance: float, points: NDArray
) -> tuple[NDArray, NDArray]:
    """Refines unit rows of `points` in place, as projective roots of the first n − 1 forms.

    Returns the last form's value at each, and the size of the inverse Jacobian as seen by the
    two rows of `probes`: inf where the error did not fall below `tolerance`. A program's
    inputs follow the n entries of each point.
    """
    scales, conditions = np.empty(len(points), np.complex128), np.empty(len(points))
    _polish_queue(-(-len(points) // WIDTH), forms, probes, tolerance, points, scales, conditions)
    return scales, conditions


@serial
def _projective_distance(a: NDArray, b: NDArray) -> float:
    overlap, distance = 0j, 0.0
    for k in range(len(a)):
        overlap += a[k].conjugate() * b[k]
    phase = overlap * (1 / abs(overlap)) if overlap != 0 else 1 + 0j
    for k in range(len(a)):
        gap = a[k] * phase - b[k]
        distance += gap.real * gap.real + gap.imag * gap.imag
    return math.sqrt(distance)


@kernel(**SHORT_LOOPS)
def join_coincident(
    points: NDArray, radii: NDArray, keys: NDArray, order: NDArray, labels: NDArray
) -> None:
    """Lowers each unit row's label, at first its index, to that of the first row of its cluster.

    Rows within their radii are joined.
    `keys[order]` is ascending, and keys differ by no more than their points do.
    """
    for place in range(len(order)):
        i = order[place]
        # The point with the larger radius finds the other, so both directions are searched.
        for direction in (-1, 1):
            other = place + direction
            while 0 <= other < len(order) and abs(keys[order[other]] - keys[i]) <= 2 * radii[i]:
                j = order[other]
                other += direction
                if _projective_distance(points[i], points[j]) <= radii[i] + radii[j]:
                    a, b = i, j
                    while labels[a] != a:
                        a = labels[a]
                    while labels[b] != b:
                        b = labels[b]
                    labels[max(a, b)] = min(a, b)
    for i in range(len(points)):
        labels[i] = labels[labels[i]]
