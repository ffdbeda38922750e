"""Vector lanes: one value that holds 16 independent numbers, for use inside kernels.

A kernel is written as scalar code and runs on 16 paths or samples at once. Lanes are explicit
LLVM vectors, so they compile to AVX-512, AVX2 or NEON alike and never depend on a vectoriser.

    x = splat(np.float32(2))        # the scalar's type is the lanes' type
    y = where(x > 1, x * x, 0.5)    # scalars are broadcast; comparisons give masks
    y[3], bits_of(y < 0)            # back to scalars

Lanes hold float32, float64 or double-doubles, real or complex; or uint32; or booleans. Two
kinds of lanes in one operation give the more precise kind. Scalars never change the kind.

`widen` gives 32 lanes, which keep the processor busier where values are as small as a real
float32. Ordinary lanes that meet wide ones are repeated. `fitted` gives fewer than 16 where
values are large and registers small; such lanes mix only with their like, and with scalars.
"""

import math
import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

from prlnumba.kernels.runtime.compiling import intrinsic
from prlnumba.kernels.simd.arithmetic import (
    WIDE,
    WIDTH,
    Number,
    Plain,
    add,
    arithmetic_for,
    call_llvm,
    divide,
    multiply,
    negate,
    registers_of,
    select,
    subtract,
)

Lanes = Any

# In order of precision.
_ELEMENTS: dict[str, Any] = {
    "bool": types.boolean,
    "uint32": types.uint32,
    "float32": types.float32,
    "float64": types.float64,
    "double-double": types.float64,
}


class LanesType(types.Type):
    def __init__(self, kind: str, is_complex: bool = False, width: int = WIDTH) -> None:
        self.kind, self.parts, self.width = kind, 1 + is_complex, width
        self.words = 2 if kind == "double-double" else 1
        self.element = _ELEMENTS[kind]
        super().__init__(f"Lanes({width} {'complex ' * is_complex}{kind})")

    def of(self, kind: str, is_complex: bool = False) -> "LanesType":
        """As many lanes, of another kind."""
        return LanesType(kind, is_complex, self.width)

    @property
    def size(self) -> int:
        """In bytes."""
        return self.width * self.parts * self.words * self.element.bitwidth // 8


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        vector = ir.VectorType(manager.lookup(lanes.element).get_value_type(), lanes.width)
        super().__init__(manager, lanes, ir.ArrayType(vector, lanes.parts * lanes.words))


# The dtype of an array of double-doubles. A kernel reads its entries through `memory.flat`.
DOUBLE_DOUBLE = np.dtype([("high", np.float64), ("low", np.float64)])


class DoubleDoubleType(types.Type):
    def __init__(self) -> None:
        super().__init__("DoubleDouble")


@register_model(DoubleDoubleType)
class _DoubleDoubleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, scalar: DoubleDoubleType) -> None:
        super().__init__(manager, scalar, ir.ArrayType(ir.DoubleType(), 2))


def lanes_like(value: Any) -> LanesType:
    """The lane type of a lane or scalar type."""
    if isinstance(value, LanesType):
        return value
    if isinstance(value, DoubleDoubleType):
        return LanesType("double-double")
    if isinstance(value, types.Complex):
        return LanesType(value.underlying_float.name, True)
    return LanesType(types.unliteral(value).name)


def _common(*operands: Any) -> LanesType | None:
    kinds = [operand.kind for operand in operands if isinstance(operand, LanesType)]
    if not kinds or not all(isinstance(o, LanesType | types.Number) for o in operands):
        return None
    is_complex = any(isinstance(o, types.Complex) or getattr(o, "parts", 1) == 2 for o in operands)
    return LanesType(max(kinds, key=list(_ELEMENTS).index), is_complex, _width(*operands))


def _width(*operands: Any) -> int:
    return max((each.width for each in operands if isinstance(each, LanesType)), default=WIDTH)


def _picked(builder: ir.IRBuilder, vector: Any, lanes: Iterable[int]) -> Any:
    indices = list(lanes)
    chosen = ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)
    return builder.shuffle_vector(vector, vector, chosen)


def _rough(lanes: LanesType) -> LanesType:
    return lanes.of(lanes.element.name)


def _vector_as(builder: ir.IRBuilder, vector: Any, source: Any, target: Any, kind: Any) -> Any:
    if source == target:
        return vector
    if source == types.uint32:
        return builder.sitofp(vector, kind)
    if target == types.uint32:
        return builder.fptosi(vector, kind)
    return (builder.fpext if target == types.float64 else builder.fptrunc)(vector, kind)


def unpack(context: Any, builder: ir.IRBuilder, value: Any, source: Any, like: LanesType) -> Number:
    """The vectors of a lane or scalar value, in the precision of `like`."""
    vector = context.get_value_type(like).element
    zero = ir.Constant(vector, None)
    if isinstance(source, LanesType):
        words = [builder.extract_value(value, k) for k in range(source.parts * source.words)]
        if source.width != like.width:
            assert (source.width, like.width) == (WIDTH, WIDE), f"{source} does not fit in {like}"
            words = [_picked(builder, word, [*range(WIDTH)] * 2) for word in words]
        words = [_vector_as(builder, w, source.element, like.element, vector) for w in words]
        parts = [words[k : k + source.words] for k in range(0, len(words), source.words)]
    else:
        scalars, is_double_double = [value], isinstance(source, DoubleDoubleType)
        if is_double_double or isinstance(source, types.Complex):
            scalars = [builder.extract_value(value, k) for k in (0, 1)]
            source = lanes_like(source).element
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), like.width), None)
        parts = []
        for scalar in scalars:
            cast = context.cast(builder, scalar, source, like.element)
            one = builder.insert_element(zero, cast, ir.IntType(32)(0))
            parts.append([builder.shuffle_vector(one, zero, first_lane)])
        if is_double_double:
            parts = [parts[0] + parts[1]]
    return [[*part, zero][: like.words] for part in parts]


def pack(context: Any, builder: ir.IRBuilder, number: Number, lanes: LanesType) -> Any:
    value = ir.Constant(context.get_value_type(lanes), None)
    for k, word in enumerate(word for part in number for word in part):
        value = builder.insert_value(value, word, k)
    return value


def _is_mask(operand: Any) -> bool:
    return isinstance(operand, LanesType) and operand.kind == "bool"


def _lowering(emit: Callable[..., Number], like: LanesType | None = None) -> Callable[..., Any]:
    """Code generation for `emit(arithmetic, *numbers)`, with all operands in one precision."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        kind = like or _common(*signature.args)
        assert kind is not None
        numbers = [
            unpack(context, builder, value, source, kind.of("bool") if _is_mask(source) else kind)
            for value, source in zip(values, signature.args, strict=True)
        ]
        real = arithmetic_for(context, builder, kind.words)
        return pack(context, builder, emit(real, *numbers), signature.return_type)

    return generate


def _define(functions: tuple[Any, ...], emit: Callable[..., Number], gives: str = "") -> None:
    def result(a: Any, b: Any) -> LanesType | None:
        common = _common(a, b)
        return common.of(gives) if common and gives else common

    for function in functions:
        type_callable(function)(lambda _: result)
        lower_builtin(function, LanesType, types.Any)(_lowering(emit))
        lower_builtin(function, types.Number, LanesType)(_lowering(emit))


def _on_bits(instruction: str, on_floats: Any = None) -> Callable[..., Number]:
    def emit(real: Plain, a: Number, b: Number) -> Number:
        if isinstance(a[0][0].type.element, ir.IntType):
            return [[getattr(real.builder, instruction)(a[0][0], b[0][0])]]
        return on_floats(real, a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Number]:
    return lambda real, a, b: [[real.builder.fcmp_ordered(symbol, a[0][0], b[0][0])]]


_define((operator.add, operator.iadd), _on_bits("add", add))
_define((operator.sub, operator.isub), _on_bits("sub", subtract))
_define((operator.mul, operator.imul), _on_bits("mul", multiply))
_define((operator.truediv, operator.itruediv), divide)
_define((operator.and_, operator.iand), _on_bits("and_"))
_define((operator.or_, operator.ior), _on_bits("or_"))
_define((operator.xor, operator.ixor), _on_bits("xor"))
_define((operator.lshift,), _on_bits("shl"))
_define((operator.rshift,), _on_bits("lshr"))
_define((operator.lt,), _comparison("<"), "bool")
_define((operator.le,), _comparison("<="), "bool")
_define((operator.gt,), _comparison(">"), "bool")
_define((operator.ge,), _comparison(">="), "bool")
_define((operator.eq,), _comparison("=="), "bool")

for _function, _emit in (
    (operator.neg, negate),
    (operator.invert, lambda real, a: [[real.builder.not_(a[0][0])]]),
    (abs, lambda real, a: [[call_llvm(real.builder, "fabs", a[0][0])]]),
):
    type_callable(_function)(lambda _: lambda a: _common(a))
    lower_builtin(_function, LanesType)(_lowering(_emit))


def _typed(result: Any, emit: Callable[..., Number], *operands: Any, like: Any = None) -> Any:
    return result(*operands), _lowering(emit, like)


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """The scalar in every lane."""
    return _typed(lanes_like(scalar), lambda real, a: a, scalar, like=lanes_like(scalar))


@intrinsic
def convert(_: Any, x: Any, like: Any) -> Any:
    """Lanes or a scalar x, as lanes of the type of `like`; wide if either is."""
    result = LanesType(lanes_like(like).kind, lanes_like(like).parts == 2, _width(x, like))
    return _typed(result, lambda real, a, b: a, x, like, like=result)


@intrinsic
def widen(_: Any, x: Any) -> Any:
    """A scalar, or lanes twice over, in 32 lanes."""
    result = LanesType(lanes_like(x).kind, lanes_like(x).parts == 2, WIDE)
    return _typed(result, lambda real, a: a, x, like=result)


@intrinsic
def fitted(_: Any, x: Any) -> Any:
    """Zero, of the kind of x, in as many lanes as keep a real part within two registers."""
    room = 2 * registers_of(cpu_target.target_context).size
    result = LanesType(x.kind, x.parts == 2, min(WIDTH, room * x.width * x.parts // x.size))
    return result(x), lambda context, *_: ir.Constant(context.get_value_type(result), None)


@intrinsic
def halves(_: Any, x: Any) -> Any:
    """The first and the last 16 of wide, real lanes."""
    half = LanesType(x.kind)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        vector = builder.extract_value(values[0], 0)
        parts = [_picked(builder, vector, range(first, first + WIDTH)) for first in (0, WIDTH)]
        packed = [pack(context, builder, [[part]], half) for part in parts]
        return context.make_tuple(builder, signature.return_type, packed)

    return types.UniTuple(half, 2)(x), generate


@intrinsic
def coefficient(_: Any, stored: Any, like: Any) -> Any:
    """A scalar, in its own precision, in as many lanes as `like`."""
    result = LanesType(lanes_like(stored).kind, lanes_like(stored).parts == 2, _width(like))

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return pack(context, builder, unpack(context, builder, values[0], stored, result), result)

    return result(stored, like), generate


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""
    return _typed(_common(a, b, c), multiply, a, b, c)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    result = _common(mask, a, b)
    assert result is not None

    def emit(real: Plain, chosen: Number, yes: Number, no: Number) -> Number:
        zero = [ir.Constant(word.type, None) for word in yes[0]]
        pairs = zip([*yes, zero], [*no, zero][: result.parts], strict=False)
        pick = partial(select, real.builder)
        return [[pick(chosen[0][0], y, n) for y, n in zip(*pair, strict=True)] for pair in pairs]

    return _typed(result, emit, mask, a, b)


@intrinsic
def make_complex(_: Any, re: Any, im: Any) -> Any:
    return _typed(re.of(re.kind, True), lambda real, a, b: a + b, re, im)


@intrinsic
def real_part(_: Any, z: Any) -> Any:
    return _typed(z.of(z.kind), lambda real, a: a[:1], z)


@intrinsic
def imaginary_part(_: Any, z: Any) -> Any:
    return _typed(z.of(z.kind), lambda real, a: a[1:], z)


@intrinsic
def conj(_: Any, z: Any) -> Any:
    return _typed(z, lambda real, a: a[:1] + negate(real, a[1:]), z)


@intrinsic
def abs2(_: Any, z: Any) -> Any:
    """|z|², in at most double precision."""

    def emit(real: Plain, a: Number) -> Number:
        square = multiply(real, a[:1], a[:1])
        return multiply(real, a[1:], a[1:], square)

    return _typed(_rough(z), emit, z, like=_rough(z))


@intrinsic
def add_abs2(_: Any, z: Any, total: Any) -> Any:
    """total + |z|², likewise."""

    def emit(real: Plain, a: Number, plus: Number) -> Number:
        for part in a:
            plus = multiply(real, [part], [part], plus)
        return plus

    return _typed(_rough(z), emit, z, total, like=_rough(z))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _typed(x, lambda real, a: [[call_llvm(real.builder, "sqrt", a[0][0])]], x)


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return _typed(x, lambda real, a: [[call_llvm(real.builder, "floor", a[0][0])]], x)


@intrinsic
def reinterpret(_: Any, x: Any) -> Any:
    """The same bits, read as uint32 if they were float32, and the other way round."""
    result = x.of("uint32" if x.kind == "float32" else "float32")
    vector = ir.VectorType(ir.IntType(32) if x.kind == "float32" else ir.FloatType(), x.width)
    return _typed(result, lambda real, a: [[real.builder.bitcast(a[0][0], vector)]], x)


@intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k of the mask."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.extract_value(values[0], 0), ir.IntType(mask.width))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def mask_of(_: Any, bits: Any, like: Any) -> Any:
    """The inverse of `bits_of`, in as many lanes as `like`."""
    mask = like.of("bool")

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        short = builder.trunc(values[0], ir.IntType(mask.width))
        vector = builder.bitcast(short, ir.VectorType(ir.IntType(1), mask.width))
        return pack(context, builder, [[vector]], mask)

    return mask(types.int64, like), generate


@intrinsic
def size_of(_: Any, x: Any) -> Any:
    """In bytes, known when compiling."""
    return types.intp(x), lambda context, *_: context.get_constant(types.intp, x.size)


@intrinsic
def capacity(_: Any, x: Any) -> Any:
    """How many values like x the target's registers hold, known when compiling."""
    count = math.prod(registers_of(cpu_target.target_context)) // x.size
    return types.intp(x), lambda context, *_: context.get_constant(types.intp, count)


@intrinsic
def width(_: Any, x: Any) -> Any:
    return types.intp(x), lambda context, *_: context.get_constant(types.intp, x.width)


def scalar_of(lanes: LanesType) -> Any:
    if lanes.parts == 1:
        return lanes.element
    return types.complex64 if lanes.kind == "float32" else types.complex128


@type_callable(operator.getitem)
def _type_lane(_: Any) -> Any:
    return lambda x, lane: scalar_of(x) if isinstance(x, LanesType) else None


@lower_builtin(operator.getitem, LanesType, types.Integer)
def _lane(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    lanes = signature.args[0]
    number = unpack(context, builder, values[0], lanes, lanes)
    scalars = [builder.extract_element(part[0], values[1]) for part in number]
    if lanes.parts == 1:
        return scalars[0]
    value = context.make_complex(builder, signature.return_type)
    value.real, value.imag = scalars
    return value._getvalue()
