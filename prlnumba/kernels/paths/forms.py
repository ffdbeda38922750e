"""Values and Jacobians of n real forms in n complex unknowns: quadrics, or else a `Program`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload
from numpy.typing import NDArray

from prlnumba.kernels.paths.programs import Program, add_program, set_program
from prlnumba.kernels.runtime.compiling import SERIAL, inline, serial
from prlnumba.kernels.simd.lanes import Lanes, coefficient, fitted, fma, make_complex
from prlnumba.kernels.simd.memory import Pointer, flat, zero_like
from prlnumba.kernels.simd.product import multiply


class Forms(NamedTuple):
    """Symmetric matrices Q_i, dense or sparse. The type of `values` sets the precision.

    Dense: `values` holds (Q_i)_jk at [k, j, i], flattened, and `terms` is empty.
    Sparse: row t of `terms` is (i, j·n + i, j, k), for the entry (Q_i)_jk in `values[t]`.
    """

    values: NDArray
    terms: NDArray


AnyForms = Forms | Program


@inline
def complex_zero(forms: AnyForms) -> Lanes:
    zero = fitted(zero_like(flat(forms.values)))
    return make_complex(zero, zero)


@serial
def _add_quadrics(
    forms: Forms, n: int, x: Pointer, weight: Lanes, values: Pointer, J: Pointer, spare: Pointer
) -> None:
    """Sets values_i = xᵀQ_i x and adds weight·Q_i x to row i of J, using n² spare entries."""
    stored = flat(forms.values)
    for i in range(n):
        values[i] = 0
    if forms.values.size > len(forms.terms):
        multiply(stored, n * n, n, x, spare)
        for j in range(n):
            for i in range(n):
                entry = spare[j * n + i]
                values[i] = fma(entry, x[j], values[i])
                J[j * n + i] = fma(weight, entry, J[j * n + i])
        return
    for t in range(len(forms.terms)):
        term = flat(forms.terms) + 4 * t
        entry = coefficient(stored[t], weight) * x[term[3]]
        values[term[0]] = fma(entry, x[term[2]], values[term[0]])
        J[term[1]] = fma(weight, entry, J[term[1]])


@serial
def _set_quadrics(forms: Forms, n: int, x: Pointer, values: Pointer, J: Pointer) -> None:
    """Sets values_i = xᵀQ_i x and row i of J to Q_i x, which is half the Jacobian."""
    stored = flat(forms.values)
    if forms.values.size > len(forms.terms):
        multiply(stored, n * n, n, x, J)
    else:
        for k in range(n * n):
            J[k] = 0
        for t in range(len(forms.terms)):
            term = flat(forms.terms) + 4 * t
            J[term[1]] = fma(coefficient(stored[t], x[0]), x[term[3]], J[term[1]])
    for i in range(n):
        total = J[i] * x[0]
        for j in range(1, n):
            total = fma(J[j * n + i], x[j], total)
        values[i] = total


@serial
def _last_square(forms: Program, n: int, x: Pointer, values: Pointer, J: Pointer) -> None:
    values[n - 1] = x[n - 1] * x[n - 1]


def _by_kind(of_quadrics: Any, of_program: Any) -> Callable[..., Any]:
    """A function for kernels, which is one of these two by the type of its first argument."""

    def either(forms: AnyForms, *rest: Any) -> Any:
        raise TypeError("it can be called only from a kernel")

    @overload(either, jit_options=SERIAL, strict=False)
    def choose(forms: Any, *rest: Any) -> Any:
        chosen = of_quadrics if forms.instance_class is Forms else of_program
        return lambda forms, *rest: chosen(forms, *rest)

    return either


# For a program, these two use `room_after(forms)` entries after x.
add_forms, set_forms = _by_kind(_add_quadrics, add_program), _by_kind(_set_quadrics, set_program)
room_after = _by_kind(inline(lambda forms: 0), inline(lambda forms: forms.room))
# Sets at least the last of the values, and needs no such room.
set_last_form = _by_kind(_set_quadrics, _last_square)
