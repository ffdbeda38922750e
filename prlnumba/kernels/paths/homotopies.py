"""The families of equations that the tracker can follow, each as one Newton step."""

import math
from typing import Any, NamedTuple

from numba.extending import overload
from numpy.typing import NDArray

from prlnumba.kernels.paths.forms import AnyForms, Forms, add_forms, set_forms
from prlnumba.kernels.paths.programs import Program, set_program, sum_terms
from prlnumba.kernels.runtime.compiling import SERIAL, serial
from prlnumba.kernels.simd.elementary import circle_point, exp
from prlnumba.kernels.simd.lanes import (
    Lanes,
    abs2,
    conj,
    convert,
    floor,
    fma,
    imaginary_part,
    make_complex,
    real_part,
    sqrt,
)
from prlnumba.kernels.simd.linear import larger, norm2, solve_in_place
from prlnumba.kernels.simd.memory import Pointer

PIVOT_THRESHOLD = 1 / 16
# Logarithms are stored this many times smaller, so that the chart barely bends their paths.
LOG_SCALE = 16.0
# Terms turn as they fade, which keeps paths away from the folds of a nearly real family.
TWIST = 1 + 0.6j


class Linear(NamedTuple):
    """s·γ·start + (1 − s)·target. The first n − 1 forms are the equations."""

    start: AnyForms
    target: AnyForms
    gamma: complex


class Polyhedral(NamedTuple):
    """Equations on the nodes of a directed graph, in logarithms y = LOG_SCALE·x / x_last.

    Node i's equation sums coefficient·exp(y_tail − y_head − TWIST·slack·(e^(span·s) − 1))
    over its arcs, to constants[i]. The last node has no equation and y = 0. A path's own
    numbers are the arcs' slacks, then its span.
    """

    ends: NDArray  # (arcs, 2): tail and head
    coefficients: NDArray  # (arcs, 2): in the tail's equation, and in the head's
    constants: NDArray
    target: Forms  # empty, in float32: it only sets the precision


class Parametric(NamedTuple):
    """A family's equations at the parameters p + τ·d, with τ = γs / (1 + (γ − 1)·s).

    A path's own numbers are its p and then its d, as pairs of reals. The programs' inputs are the
    parameters and then their rates.
    """

    target: Program
    rates: Program  # of the equations: an entry for each, over the same slots
    gamma: complex


class Workspace(NamedTuple):
    x: Pointer
    anchor: Pointer  # the chart is at right angles to this unit vector
    own: Pointer  # numbers that belong to each lane's path
    velocity: Pointer
    M: Pointer  # n·(n + 2) entries
    spare: Pointer  # n² entries


@serial
def _linear_step(homotopy: Linear, n: int, s: Lanes, work: Workspace) -> tuple[Lanes, Lanes]:
    x, M = work.x, work.M
    correction, velocity = M + n * n, M + (n * n + n)
    # Dividing the equations by 1 − s spares a pass over the target's Jacobian.
    rest = larger(1 - s, convert(1e-7, s))
    weight = (s / rest) * homotopy.gamma
    set_forms(homotopy.target, n, x, correction, M)
    add_forms(homotopy.start, n, x, weight, velocity, M, work.spare)
    half_over_rest = 0.5 / rest
    for i in range(n - 1):
        f, g = correction[i], velocity[i]
        correction[i] = fma(weight, g, f) * 0.5
        velocity[i] = fma(g, -homotopy.gamma, f) * half_over_rest
    last_form = sqrt(abs2(correction[n - 1]))
    correction[n - 1], velocity[n - 1] = 0, 0
    # The chart's row is scaled like the others, lest it be chosen as a pivot out of turn.
    for j in range(n):
        M[j * n + n - 1] = conj(work.anchor[j]) * half_over_rest
    solve_in_place(M, n, n + 2, PIVOT_THRESHOLD)
    for k in range(n):
        x[k], work.velocity[k] = x[k] - correction[k], velocity[k]
    return sqrt(norm2(correction, n)), last_form


@serial
def _polyhedral_step(
    homotopy: Polyhedral, n: int, s: Lanes, work: Workspace
) -> tuple[Lanes, Lanes]:
    x, M, y, d = work.x, work.M, work.spare, n - 1
    correction, velocity = M + d * d, M + (d * d + d)
    for k in range(d * (d + 2)):
        M[k] = 0
    inverse = LOG_SCALE / x[d]
    for k in range(d):
        y[k], correction[k] = x[k] * inverse, -homotopy.constants[k]
    y[d] = 0
    span = work.own[len(homotopy.ends)]
    growth = exp(span * s)
    fading, rate = (1 - growth) * TWIST, span * growth * TWIST
    for arc in range(len(homotopy.ends)):
        tail, head = homotopy.ends[arc, 0], homotopy.ends[arc, 1]
        logarithm = fma(work.own[arc], fading, y[tail] - y[head])
        turns = fma(imaginary_part(logarithm), 0.5 / math.pi, 0.5)
        cosine, sine = circle_point(turns - floor(turns))
        monomial = make_complex(cosine, sine) * exp(real_part(logarithm))
        for side in range(2):
            row = homotopy.ends[arc, side]
            if row < d:
                term = monomial * homotopy.coefficients[arc, side]
                correction[row] = correction[row] + term
                velocity[row] = fma(term, work.own[arc] * rate, velocity[row])
                if tail < d:
                    M[tail * d + row] = M[tail * d + row] + term
                if head < d:
                    M[head * d + row] = M[head * d + row] - term
    solve_in_place(M, d, d + 2, PIVOT_THRESHOLD)
    # From changes of y to changes of x that stay in the chart.
    back = x[d] * (1 / LOG_SCALE)
    slide = drift = convert(0, back)
    for k in range(d):
        chart = conj(work.anchor[k]) * back
        slide, drift = fma(chart, correction[k], slide), fma(chart, velocity[k], drift)
    error = sqrt(norm2(correction, d) * abs2(back))
    for k in range(d):
        work.velocity[k] = velocity[k] * back - x[k] * drift
        x[k] = x[k] * (1 + slide) - correction[k] * back
    work.velocity[d], x[d] = -(x[d] * drift), x[d] * (1 + slide)
    return error, convert(0, s)


@serial
def _parametric_step(
    homotopy: Parametric, n: int, s: Lanes, work: Workspace
) -> tuple[Lanes, Lanes]:
    x, M, own, rates = work.x, work.M, work.own, homotopy.rates
    correction, velocity, m = M + n * n, M + (n * n + n), rates.inputs // 2
    inverse = 1 / (s * (homotopy.gamma - 1) + 1)
    tau, speed = inverse * s * homotopy.gamma, inverse * inverse * homotopy.gamma
    for k in range(m):
        d = make_complex(own[2 * (m + k)], own[2 * (m + k) + 1])
        x[n + k], x[n + m + k] = fma(tau, d, make_complex(own[2 * k], own[2 * k + 1])), d * speed
    size, first = set_program(homotopy.target, n, x, correction, M), 0
    last_form = sqrt(abs2(correction[n - 1]))
    for i in range(n):
        correction[i], velocity[i], M[i * n + n - 1] = correction[i] * 0.5, 0, conj(work.anchor[i])
    correction[n - 1] = 0
    for e in range(len(rates.entries)):
        i, end = rates.entries[e, 0], rates.entries[e, 2]
        velocity[i], first = sum_terms(rates, x + n, first, end) * -(size * size), end
    solve_in_place(M, n, n + 2, PIVOT_THRESHOLD)
    for k in range(n):
        x[k], work.velocity[k] = x[k] - correction[k], velocity[k]
    return sqrt(norm2(correction, n)), last_form


def newton_step(homotopy: Any, n: int, s: Lanes, work: Workspace) -> tuple[Lanes, Lanes]:
    """Corrects work.x and sets work.velocity to dx/ds.

    Returns the correction's length, and the size of the last form before it.
    """
    raise TypeError("newton_step can be called only from a kernel")


# A new homotopy is a NamedTuple with a `target`, and its step here.
_STEPS = {Linear: _linear_step, Polyhedral: _polyhedral_step, Parametric: _parametric_step}
AnyHomotopy = Linear | Polyhedral | Parametric


@overload(newton_step, jit_options=SERIAL, strict=False)
def _choose_step(homotopy: Any, n: Any, s: Any, work: Any) -> Any:
    step = _STEPS[homotopy.instance_class]
    return lambda homotopy, n, s, work: step(homotopy, n, s, work)
