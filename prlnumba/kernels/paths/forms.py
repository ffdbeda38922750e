"""Values and Jacobians of n real quadratic forms in n complex unknowns."""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import inline, serial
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


@inline
def complex_zero(forms: Forms) -> Lanes:
    zero = fitted(zero_like(flat(forms.values)))
    return make_complex(zero, zero)


@serial
def add_forms(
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
def set_forms(forms: Forms, n: int, x: Pointer, values: Pointer, J: Pointer) -> None:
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
