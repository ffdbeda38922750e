"""LLVM code for arithmetic on whole vectors: plain, double-double, and complex over either."""

import itertools
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

WIDTH = 16
WIDE = 2 * WIDTH

# A real number is a list of LLVM vectors: [value], or [high, low] for a double-double.
Real = list[Any]
# A number is [real part] or [real part, imaginary part].
Number = list[Real]


def call_llvm(builder: ir.IRBuilder, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    bits = 32 if kind.element == ir.FloatType() else 64
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    function = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.{name}.v{kind.count}f{bits}"
    )
    return builder.call(function, vectors)


def select(builder: ir.IRBuilder, mask: Any, yes: Any, no: Any) -> Any:
    chosen = builder.select(mask, yes, no)
    if isinstance(chosen.type.element, ir.IntType):
        return chosen
    # Unfenced, LLVM makes a masked store of it, which takes AMD's processors 20 times as long.
    return call_llvm(builder, "arithmetic.fence", chosen)


class Plain:
    """Real operations in the hardware's own precision."""

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def neg(self, a: Real) -> Real:
        return [self.builder.fneg(word) for word in a]

    def add(self, a: Real, b: Real) -> Real:
        return [self.builder.fadd(a[0], b[0])]

    def mul(self, a: Real, b: Real) -> Real:
        return [self.builder.fmul(a[0], b[0])]

    def div(self, a: Real, b: Real) -> Real:
        return [self.builder.fdiv(a[0], b[0])]

    def fma(self, a: Real, b: Real, c: Real) -> Real:
        return [call_llvm(self.builder, "fmuladd", a[0], b[0], c[0])]


class DoubleDouble(Plain):
    """Real operations on pairs of doubles: about 31 digits, relative to the operands."""

    def _renormalised(self, high: Any, low: Any) -> Real:
        total = self.builder.fadd(high, low)
        return [total, self.builder.fsub(low, self.builder.fsub(total, high))]

    def add(self, a: Real, b: Real) -> Real:
        plus, minus = self.builder.fadd, self.builder.fsub
        total = plus(a[0], b[0])
        from_b = minus(total, a[0])
        lost = plus(minus(a[0], minus(total, from_b)), minus(b[0], from_b))
        return self._renormalised(total, plus(lost, plus(a[1], b[1])))

    def _rounding_of(self, a: Any, b: Any, product: Any) -> Any:
        return call_llvm(self.builder, "fma", a, b, self.builder.fneg(product))

    def _product(self, a: Real, b: Real) -> Real:
        builder = self.builder
        high = builder.fmul(a[0], b[0])
        low = call_llvm(builder, "fmuladd", a[0], b[1], self._rounding_of(a[0], b[0], high))
        return [high, call_llvm(builder, "fmuladd", a[1], b[0], low)]

    def mul(self, a: Real, b: Real) -> Real:
        return self._renormalised(*self._product(a, b))

    def div(self, a: Real, b: Real) -> Real:
        first = self.builder.fdiv(a[0], b[0])
        rest = self.fma(self.neg([first, ir.Constant(first.type, None)]), b, a)
        return self._renormalised(first, self.builder.fdiv(rest[0], b[0]))

    def fma(self, a: Real, b: Real, c: Real) -> Real:
        return self.add(self._product(a, b), c)


class UnfusedDoubleDouble(DoubleDouble):
    """For a processor with no fused multiply-add, where the C library's is far too slow."""

    def _split(self, x: Any) -> tuple[Any, Any]:
        scaled = self.builder.fmul(x, ir.Constant(x.type, 2.0**27 + 1))
        high = self.builder.fsub(scaled, self.builder.fsub(scaled, x))
        return high, self.builder.fsub(x, high)

    def _rounding_of(self, a: Any, b: Any, product: Any) -> Any:
        """Dekker's method: products of halves are exact."""
        lost = self.builder.fneg(product)
        for left, right in itertools.product(self._split(a), self._split(b)):
            lost = self.builder.fadd(lost, self.builder.fmul(left, right))
        return lost


def _features(context: Any) -> set[str]:
    """The target's extensions. Other processors than x86 have much what AVX2 gives."""
    triple, _, features = context.codegen().magic_tuple()
    return set(features.split(",")) if triple.startswith("x86") else {"+avx", "+fma"}


def arithmetic_for(context: Any, builder: ir.IRBuilder, words: int) -> Plain:
    if words == 1:
        return Plain(builder)
    return (DoubleDouble if "+fma" in _features(context) else UnfusedDoubleDouble)(builder)


class Registers(NamedTuple):
    size: int  # of one vector register, in bytes
    number: int


def registers_of(context: Any) -> Registers:
    features = _features(context)
    if "+avx512f" in features:
        return Registers(64, 32)
    return Registers(32 if "+avx" in features else 16, 16)


def negate(real: Plain, a: Number) -> Number:
    return [real.neg(part) for part in a]


def add(real: Plain, a: Number, b: Number) -> Number:
    return [real.add(a[0], b[0])] + (
        [real.add(a[1], b[1])] if len(a) == len(b) == 2 else a[1:] + b[1:]
    )


def subtract(real: Plain, a: Number, b: Number) -> Number:
    return add(real, a, negate(real, b))


def multiply(real: Plain, a: Number, b: Number, plus: Number | None = None) -> Number:
    """a·b, or a·b + plus with every product fused into the sum."""
    parts = dict(enumerate(plus or []))
    for i, left in enumerate(a):
        for j, right in enumerate(b):
            factor, k = real.neg(left) if i + j == 2 else left, (i + j) % 2
            parts[k] = real.fma(factor, right, parts[k]) if k in parts else real.mul(factor, right)
    return [parts[k] for k in range(len(parts))]


def divide(real: Plain, a: Number, b: Number) -> Number:
    if len(b) == 1:
        return [real.div(part, b[0]) for part in a]
    square = real.fma(b[0], b[0], real.mul(b[1], b[1]))
    one = [ir.Constant(word.type, 0.0 if k else 1.0) for k, word in enumerate(square)]
    return multiply(real, multiply(real, a, [b[0], real.neg(b[1])]), [real.div(one, square)])
