"""Memory for kernels: bare pointers to lanes or scalars, with no bounds or reference counts.

pool = new_pool()
x = allocate(pool, np.float32(0), n)    # n zeroed lanes
x[i] = x[i] + 1                         # all 16 lanes of entry i
put(x + i, lane, 0.5)                   # one lane of it
release(pool)
"""

import operator
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from prlnumba.kernels.runtime.compiling import inline, intrinsic, serial
from prlnumba.kernels.simd.lanes import (
    DOUBLE_DOUBLE,
    DoubleDoubleType,
    LanesType,
    convert,
    lanes_like,
    pack,
    size_of,
    unpack,
)

Pointer = Any

_ALIGNMENT = 64
_BYTES = ir.IntType(8).as_pointer()


class PointerType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Pointer({element})")


@register_model(PointerType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pointer: PointerType) -> None:
        element = manager.lookup(pointer.element).get_data_type()
        super().__init__(manager, pointer, element.as_pointer())


def _is_indexed(pointer: Any, index: Any) -> bool:
    return isinstance(pointer, PointerType) and isinstance(index, types.Integer)


type_callable(operator.add)(lambda _: lambda p, i: p if _is_indexed(p, i) else None)
type_callable(operator.getitem)(lambda _: lambda p, i: p.element if _is_indexed(p, i) else None)
type_callable(operator.setitem)(lambda _: lambda p, i, x: types.none if _is_indexed(p, i) else None)


@lower_builtin(operator.add, PointerType, types.Integer)
def _offset(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(values[0], [index], inbounds=True)


def alignment(element: Any) -> int | None:
    return min(_ALIGNMENT, element.size) if isinstance(element, LanesType) else None


@lower_builtin(operator.getitem, PointerType, types.Integer)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    address = _offset(context, builder, signature, values)
    return builder.load(address, align=alignment(signature.return_type))


@lower_builtin(operator.setitem, PointerType, types.Integer, types.Any)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    element, source = signature.args[0].element, signature.args[2]
    if isinstance(element, LanesType):
        value = pack(
            context, builder, unpack(context, builder, values[2], source, element), element
        )
    else:
        value = context.cast(builder, values[2], source, element)
    builder.store(value, _offset(context, builder, signature, values), align=alignment(element))
    return context.get_dummy_value()


@intrinsic
def put(_: Any, entry: Any, lane: Any, scalar: Any) -> Any:
    """Sets one lane of entry[0]."""
    lanes = entry.element

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        number = unpack(context, builder, values[2], scalar, lanes)
        value, zero = pack(context, builder, number, lanes), ir.IntType(32)(0)
        for k in range(lanes.parts * lanes.words):
            word = builder.extract_element(builder.extract_value(value, k), zero)
            vector = builder.gep(values[0], [zero, ir.IntType(32)(k)])
            builder.store(
                word, builder.gep(builder.bitcast(vector, word.type.as_pointer()), [values[1]])
            )
        return context.get_dummy_value()

    return types.none(entry, types.intp, scalar), generate


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """A pointer to the first scalar of a C-contiguous array."""
    if array.layout != "C":
        return None
    is_double_double = array.dtype == from_dtype(DOUBLE_DOUBLE)
    result = PointerType(DoubleDoubleType() if is_double_double else array.dtype)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(result))

    return result(array), generate


@intrinsic
def zero_like(_: Any, scalars: Any) -> Any:
    """Lanes of zeros, of the kind that a pointer points to. It is not read."""
    result = lanes_like(scalars.element)
    return result(scalars), lambda context, *_: ir.Constant(context.get_value_type(result), None)


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """counter[0], which is then raised by one; safe across threads."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", values[0], ir.IntType(64)(1), "monotonic")

    return types.int64(PointerType(types.int64)), generate


@intrinsic
def new_pool(_: Any) -> Any:
    """An empty list of allocations, which lives as long as the calling function."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        head = cgutils.alloca_once(builder, ir.IntType(64))
        builder.store(ir.IntType(64)(0), head)
        return head

    return PointerType(types.int64)(), generate


@intrinsic
def _calloc(_: Any, size: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        calloc = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_BYTES, [word, word]), "calloc"
        )
        return builder.ptrtoint(builder.call(calloc, [values[0], word(1)]), word)

    return types.int64(types.int64), generate


@intrinsic
def _free(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        free = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.VoidType(), [_BYTES]), "free"
        )
        builder.call(free, [builder.inttoptr(values[0], _BYTES)])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@intrinsic
def _pointer_at(_: Any, address: Any, like: Any) -> Any:
    result = PointerType(types.unliteral(like))

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(types.int64, like), generate


@serial
def _reserve(pool: Pointer, size: int) -> int:
    """The address of `size` zeroed, aligned bytes."""
    address = _calloc(size + 2 * _ALIGNMENT)
    _pointer_at(address, address)[0] = pool[0]
    pool[0] = address
    return (address + 8 + _ALIGNMENT) & -_ALIGNMENT


@inline
def allocate(pool: Pointer, like: Any, count: int) -> Pointer:
    """`count` zeroed lanes of the type of `like`, a scalar or lanes."""
    lanes = convert(like, like)
    return _pointer_at(_reserve(pool, count * size_of(lanes)), lanes)


@inline
def allocate_scalars(pool: Pointer, like: Any, count: int) -> Pointer:
    """`count` zeroed scalars, of up to 16 bytes each."""
    return _pointer_at(_reserve(pool, 16 * count), like)


@intrinsic
def allocate_array(typing: Any, pool: Any, like: Any, shape: Any) -> Any:
    """A zeroed array of scalars like `like`, which must not outlive the pool."""
    result, reserve = types.Array(like, shape.count, "C"), types.Dispatcher(_reserve)
    reserving = reserve.get_call_type(typing, (pool, types.int64), {})

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        element, lengths = context.get_data_type(like), cgutils.unpack_tuple(builder, values[2])
        sizes = [ir.IntType(64)(context.get_abi_sizeof(element))]
        for length in reversed(lengths):
            sizes.insert(0, builder.mul(sizes[0], length))
        address = context.get_function(reserve, reserving)(builder, [values[0], sizes[0]])
        array = context.make_array(result)(context, builder)
        data = builder.inttoptr(address, element.as_pointer())
        populate_array(array, data, lengths, sizes[1:], sizes[-1], meminfo=None)
        return array._getvalue()

    return result(pool, like, types.UniTuple(types.int64, shape.count)), generate


@serial
def release(pool: Pointer) -> None:
    while pool[0] != 0:
        address = pool[0]
        pool[0] = _pointer_at(address, address)[0]
        _free(address)
