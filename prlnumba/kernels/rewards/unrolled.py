"""The heart of the paper's score as straight-line code, generated for one small n at a time.

Loops of ten turns spend as long on loads, stores and branches as on arithmetic. Here each form's
row of the matrix is summed, eliminated and used without leaving the registers.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from prlnumba.kernels.runtime.compiling import intrinsic
from prlnumba.kernels.simd.arithmetic import WIDE, call_llvm, registers_of

_WORD, _FLOATS = ir.IntType(64), ir.FloatType().as_pointer()
_CODE = ir.FunctionType(ir.VoidType(), [_FLOATS, _FLOATS, _WORD, _FLOATS])
_Form = Callable[[int, int], Any]
_REGISTER_CLASSES = {"x86_64": "v", "aarch64": "w", "arm64": "w"}


class _Step(NamedTuple):
    """One step of elimination, to be applied to each later row."""

    sign: Any
    multipliers: list[Any]


def _fma(builder: ir.IRBuilder, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, here and no later: LLVM would put it off, and spill what it then has to keep."""
    result = call_llvm(builder, "fmuladd", a, b, c)
    if register := _REGISTER_CLASSES.get(builder.module.triple.partition("-")[0]):
        builder.asm(ir.FunctionType(ir.VoidType(), [a.type]), "", register, [result], True)
    return result


def _value_and_row(builder: ir.IRBuilder, Q: _Form, y: list[Any]) -> tuple[Any, list[Any]]:
    """xᵀQx and all but the first entry of Qx, for x = (1, y)."""
    d = len(y)
    row = [Q(k + 1, 0) for k in range(d)]
    # An entry is loaded once for its two uses, and a turn adds once to each sum, so none waits.
    for turn, k in product(range(d), range(d)):
        if (m := (turn - k) % d) <= k:
            entry = Q(k + 1, m + 1)
            row[k] = _fma(builder, entry, y[m], row[k])
            if m != k:
                row[m] = _fma(builder, entry, y[k], row[m])
    value = Q(0, 0)
    for k in range(d):
        value = _fma(builder, builder.fadd(row[k], Q(k + 1, 0)), y[k], value)
    return value, row


def _value(builder: ir.IRBuilder, Q: _Form, y: list[Any]) -> Any:
    """xᵀQx alone, in half the time."""
    value, sums = Q(0, 0), [Q(k + 1, 0) for k in range(len(y))]
    for m, own in enumerate(y):
        for k in range(m + 1, len(y)):
            sums[k] = _fma(builder, Q(k + 1, m + 1), own, sums[k])
        twice = builder.fadd(sums[m], sums[m])
        value = _fma(builder, _fma(builder, Q(m + 1, m + 1), own, twice), own, value)
    return value


def _eliminate(builder: ir.IRBuilder, row: list[Any], steps: list[_Step]) -> Any:
    """Applies the earlier steps to a row, adds the row's own step, and returns its pivot.

    In place of a swap, a pivot gains ± its neighbour, whichever makes it larger. That needs no
    branch, leaves the determinant as it is, and makes a small pivot as rare as two small entries.
    """
    for sign, multipliers in steps:
        top = _fma(builder, sign, row[1], row[0])
        pairs = zip(multipliers, row[1:], strict=True)
        row = [_fma(builder, factor, top, entry) for factor, entry in pairs]
    if len(row) == 1:
        return row[0]
    one = ir.Constant(row[0].type, 1.0)
    sign = call_llvm(builder, "copysign", one, builder.fmul(row[0], row[1]))
    pivot = _fma(builder, sign, row[1], row[0])
    inverse = builder.fdiv(builder.fneg(one), pivot)
    steps.append(_Step(sign, [builder.fmul(entry, inverse) for entry in row[1:]]))
    return pivot


def _write_code(code: ir.Function, n: int, width: int) -> None:
    triangles, x, pivot, out = code.args
    builder, vector = ir.IRBuilder(code.append_basic_block()), ir.VectorType(ir.FloatType(), width)
    zero, first_lane = ir.Constant(vector, None), ir.VectorType(ir.IntType(32), width)(None)

    def entry(j: int, k: int, m: int) -> Any:
        place = (j * n * (n + 1) + k * (k + 1)) // 2 + m
        scalar = builder.load(builder.gep(triangles, [_WORD(place)]))
        one = builder.insert_element(zero, scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(one, zero, first_lane)

    def at(lanes: Any, k: Any) -> Any:
        address = builder.gep(lanes, [builder.mul(k, _WORD(WIDE))])
        return builder.bitcast(address, vector.as_pointer())

    places = [_WORD(k) for k in range(1, n)]
    places = [builder.select(builder.icmp_signed("==", k, pivot), _WORD(0), k) for k in places]
    y = [builder.load(at(x, k)) for k in places]
    steps: list[_Step] = []
    determinant, growth = ir.Constant(vector, 1.0), zero
    for j in range(n - 1):
        value, row = _value_and_row(builder, partial(entry, j), y)
        builder.store(value, at(out, _WORD(j)))
        determinant = builder.fmul(determinant, _eliminate(builder, row, steps))
        for multiplier in steps[j].multipliers if j < len(steps) else ():
            growth = builder.fadd(growth, call_llvm(builder, "fabs", multiplier))
    builder.store(_value(builder, partial(entry, n - 1), y), at(out, _WORD(n - 1)))
    builder.store(determinant, at(out, _WORD(n)))
    builder.store(growth, at(out, _WORD(n + 1)))
    builder.ret_void()


@intrinsic
def run_unrolled(_: Any, n_zeros: Any, triangles: Any, x: Any, pivot: Any, out: Any) -> Any:
    """Works on wide float32 lanes with x[pivot] = 1, whose place is swapped with the first.

    `n_zeros` is a tuple whose length is n. `triangles` holds each form's lower triangle by rows,
    after that swap. `out` gets the n forms' values, the determinant of the others' rows without
    the last form and the pivot's column, and the sum of the multipliers' sizes, which says how
    many digits that determinant lost.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        width = registers_of(context).size // 4
        function = ir.Function(builder.module, _CODE, builder.module.get_unique_name("unrolled"))
        function.linkage = "internal"
        # One copy serves every register's worth of lanes, and so fits the cache.
        function.attributes.add("noinline")
        _write_code(function, n_zeros.count, width)
        for first in range(0, WIDE, width):
            points, results = (
                builder.gep(builder.bitcast(values[k], _FLOATS), [_WORD(first)]) for k in (2, 4)
            )
            builder.call(function, [values[1], points, values[3], results])
        return context.get_dummy_value()

    return types.none(n_zeros, triangles, x, types.int64, out), generate
