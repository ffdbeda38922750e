"""A Jacobian and its sparse LU in one pass over 2 × 2 blocks, with the same pivots in every lane.

A block is four entries, by rows, and its slot is the index of the first. Two right-hand sides make
one block for each pair of equations.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import serial
from prlnumba.kernels.simd.lanes import Lanes, convert, fma, where
from prlnumba.kernels.simd.memory import Pointer, flat

# What a step does last, if it does not multiply by the block in some slot.
KEEP, INVERT = -1, -2
NO_SOURCE = -1


class Plan(NamedTuple):
    """Each step sets target = finish(source + Σ terms − Σ products).

    With m pairs of unknowns, the solutions take the first 4m entries and the right sides the next.
    """

    steps: NDArray  # (steps, 5): target, source, number of terms, number of products, finish
    unknowns: NDArray  # for each term, the first of the two unknowns that it is linear in
    coefficients: NDArray  # (terms, 8): of those two, in each of the four entries
    products: NDArray  # (products, 2): slots
    entries: int  # the memory that it needs


@serial
def run_plan(plan: Plan, x: Pointer, M: Pointer) -> Lanes:
    """Solves J(x)·X = B, and returns the sign of det J. A singular pivot leaves inf or NaN."""
    step, unknown = flat(plan.steps), flat(plan.unknowns)
    T, product = flat(plan.coefficients), flat(plan.products)
    zero = convert(0, x[0])
    sign = zero + 1
    for _ in range(len(plan.steps)):
        a = b = c = d = zero
        if step[1] != NO_SOURCE:
            S = M + step[1]
            a, b, c, d = S[0], S[1], S[2], S[3]
        for _ in range(step[2]):
            e, f = x[unknown[0]], x[unknown[0] + 1]
            a, b = fma(T[1], f, fma(T[0], e, a)), fma(T[3], f, fma(T[2], e, b))
            c, d = fma(T[5], f, fma(T[4], e, c)), fma(T[7], f, fma(T[6], e, d))
            unknown, T = unknown + 1, T + 8
        for _ in range(step[3]):
            L, U = M + product[0], M + product[1]
            a, b = fma(-L[1], U[2], fma(-L[0], U[0], a)), fma(-L[1], U[3], fma(-L[0], U[1], b))
            c, d = fma(-L[3], U[2], fma(-L[2], U[0], c)), fma(-L[3], U[3], fma(-L[2], U[1], d))
            product = product + 2
        if step[4] == INVERT:
            determinant = fma(a, d, -(b * c))
            sign, inverse = where(determinant < 0, -sign, sign), 1 / determinant
            a, b, c, d = d * inverse, b * -inverse, c * -inverse, a * inverse
        elif step[4] != KEEP:
            P = M + step[4]
            a, c = fma(P[1], c, P[0] * a), fma(P[3], c, P[2] * a)
            b, d = fma(P[1], d, P[0] * b), fma(P[3], d, P[2] * b)
        target = M + step[0]
        target[0], target[1], target[2], target[3] = a, b, c, d
        step = step + 5
    return sign
