"""Values and Jacobians of homogeneous polynomials, from tables that need no compiling.

Each polynomial is divided by the power of max|x_k| that makes it grow like a quadric. That changes
no root and no Newton step, and it keeps a high degree from underflowing or seeming singular.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import inline, serial
from prlnumba.kernels.simd.lanes import Lanes, abs2, coefficient, convert, fma, sqrt
from prlnumba.kernels.simd.linear import larger
from prlnumba.kernels.simd.memory import Pointer, flat


class Program(NamedTuple):
    """Half the Jacobian as sums over slots: any inputs, the unknowns, the number 1, and products.

    The slots follow x in memory, and the caller sets the inputs.
    """

    values: NDArray  # a coefficient for each term, then 2 / degree for each polynomial
    slots: NDArray  # of each term
    entries: NDArray  # rows (i, j, the end of the terms of entry (i, j))
    factors: NDArray  # the two slots that each product multiplies
    room: int  # entries needed after x, for its slots and for those of its start system
    inputs: int


@serial
def _fill_slots(program: Program, n: int, x: Pointer) -> Lanes:
    largest = abs2(x[0])
    for k in range(1, n):
        largest = larger(abs2(x[k]), largest)
    size, slots, factors = sqrt(largest), x + n, flat(program.factors)
    inverse = 1 / size
    unknowns = slots + program.inputs
    for k in range(n):
        unknowns[k] = x[k] * inverse
    unknowns[n] = 1
    for k in range(len(program.factors)):
        unknowns[n + 1 + k] = slots[factors[2 * k]] * slots[factors[2 * k + 1]]
    return size


@inline
def sum_terms(program: Program, slots: Pointer, first: int, end: int) -> Lanes:
    stored, places, total = flat(program.values), flat(program.slots), convert(0, slots[0])
    for t in range(first, end):
        total = fma(coefficient(stored[t], total), slots[places[t]], total)
    return total


@serial
def _by_eulers_rule(program: Program, n: int, values: Pointer) -> None:
    shares = flat(program.values) + len(program.slots)
    for i in range(n):
        values[i] = coefficient(shares[i], values[i]) * values[i]


@serial
def add_program(
    program: Program, n: int, x: Pointer, weight: Lanes, values: Pointer, J: Pointer, _: Pointer
) -> None:
    size, first = _fill_slots(program, n, x), 0
    for i in range(n):
        values[i] = 0
    for e in range(len(program.entries)):
        row = flat(program.entries) + 3 * e
        i, j, end = row[0], row[1], row[2]
        entry, first = sum_terms(program, x + n, first, end) * size, end
        values[i], J[j * n + i] = fma(entry, x[j], values[i]), fma(weight, entry, J[j * n + i])
    _by_eulers_rule(program, n, values)


@serial
def set_program(program: Program, n: int, x: Pointer, values: Pointer, J: Pointer) -> Lanes:
    """Gives max|x_k|, by which the slots' unknowns are divided."""
    size, first = _fill_slots(program, n, x), 0
    for i in range(n):
        values[i] = 0
    for k in range(n * n):
        J[k] = 0
    for e in range(len(program.entries)):
        row = flat(program.entries) + 3 * e
        i, j, end = row[0], row[1], row[2]
        entry, first = sum_terms(program, x + n, first, end) * size, end
        values[i], J[j * n + i] = fma(entry, x[j], values[i]), entry
    _by_eulers_rule(program, n, values)
    return size
