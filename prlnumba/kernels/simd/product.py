"""The product of one matrix of scalars with a different vector in each lane.

Most kernels spend more time here than anywhere else. The sums are taken in tiles that fill the
target's registers, a few rows by two registers' worth of lanes, so the code is generated.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from prlnumba.kernels.runtime.compiling import intrinsic, serial
from prlnumba.kernels.simd.arithmetic import Number, arithmetic_for, registers_of
from prlnumba.kernels.simd.arithmetic import multiply as product_of
from prlnumba.kernels.simd.lanes import LanesType, pack, unpack
from prlnumba.kernels.simd.memory import Pointer, alignment

_INDEX = ir.IntType(64)


def _tiling(context: Any, lanes: LanesType) -> tuple[LanesType, list[int]]:
    """The part of a value that a tile takes, and the tiles' heights.

    A real matrix treats real and imaginary parts alike, so they are just more lanes.
    """
    if lanes.words == 2:
        return lanes, [1]
    size, number = registers_of(context)
    strip = LanesType(lanes.kind, False, min(2 * size, lanes.size) * 8 // lanes.element.bitwidth)
    # Ten sums in flight hide the latency of a multiply-add.
    return strip, [10, 4, 1] if number > 16 else [5, 2, 1]


@intrinsic
def _multiply(_: Any, matrix: Any, rows: Any, n: Any, x: Any, out: Any) -> Any:
    if isinstance(matrix.element, types.Complex):
        raise TypeError("multiply takes a real matrix: its tiles part real and imaginary lanes")

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        entries, count, length, vector, results = values
        strip, heights = _tiling(context, x.element)
        real, aligned = arithmetic_for(context, builder, strip.words), alignment(strip)
        strip_type = context.get_value_type(strip)

        def at(pointer: Any, index: Any) -> Any:
            return builder.gep(pointer, [index], inbounds=True)

        def strip_at(pointer: Any, index: Any, part: Any) -> Any:
            return at(builder.bitcast(at(pointer, index), strip_type.as_pointer()), part)

        def entry(pointer: Any) -> Number:
            return unpack(context, builder, builder.load(pointer), matrix.element, strip)

        def tile(first: Any, height: int, part: Any) -> None:
            sums = [cgutils.alloca_once(builder, strip_type) for _ in range(height)]

            def add_column(k: Any, is_first: bool) -> None:
                value = builder.load(strip_at(vector, k, part), align=aligned)
                factor = unpack(context, builder, value, strip, strip)
                column = at(entries, builder.add(builder.mul(k, count), first))
                for row, total in enumerate(sums):
                    so_far = unpack(context, builder, builder.load(total), strip, strip)
                    plus = None if is_first else so_far
                    term = product_of(real, entry(at(column, _INDEX(row))), factor, plus)
                    builder.store(pack(context, builder, term, strip), total)

            add_column(_INDEX(0), True)
            with cgutils.for_range(builder, length, start=_INDEX(1)) as loop:
                add_column(loop.index, False)
            for row, total in enumerate(sums):
                target = strip_at(results, builder.add(first, _INDEX(row)), part)
                builder.store(builder.load(total), target, align=aligned)

        with cgutils.for_range(builder, _INDEX(x.element.size // strip.size)) as parts:
            done = _INDEX(0)
            for height in heights:
                end = builder.sub(count, builder.urem(builder.sub(count, done), _INDEX(height)))
                with cgutils.for_range_slice(builder, done, end, _INDEX(height)) as (first, _):
                    tile(first, height, parts.index)
                done = end
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, x, out), generate


@serial
def multiply(matrix: Pointer, rows: int, n: int, x: Pointer, out: Pointer) -> None:
    """out = matrix·x, for one real matrix of scalars, stored by columns, that all lanes share."""
    _multiply(matrix, rows, n, x, out)
