"""The product of one matrix of scalars with a different vector in each lane.

Most kernels spend more time here than anywhere else. Rows are taken in blocks whose sums fill
the target's registers, so the code is generated rather than written out.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from prlnumba.kernels.arithmetic import Number, arithmetic_for, register_units
from prlnumba.kernels.arithmetic import multiply as product_of
from prlnumba.kernels.compiling import intrinsic, serial
from prlnumba.kernels.lanes import lanes_like, pack, unpack
from prlnumba.kernels.memory import ALIGNMENT, Pointer

# More sums than this are not needed to hide the latency of a multiply-add.
_MOST_ROWS = 10
_INDEX = ir.IntType(64)


def _block_sizes(context: Any, lanes: Any) -> list[int]:
    room = register_units(context) * 3 // (4 * lanes.units * lanes.words**2)
    largest = min(max(room, 1), _MOST_ROWS)
    return sorted({largest, min(largest, 4), 1}, reverse=True)


@intrinsic
def _multiply(_: Any, matrix: Any, rows: Any, n: Any, x: Any, out: Any) -> Any:
    lanes = x.element

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        entries, count, length, vector, results = values
        real = arithmetic_for(context, builder, lanes.words)

        def at(pointer: Any, index: Any) -> Any:
            return builder.gep(pointer, [index], inbounds=True)

        def entry(pointer: Any) -> Number:
            if lanes.words == 1:
                return unpack(context, builder, builder.load(pointer), matrix.element, lanes)
            # See `lanes.coefficient`.
            stored = lanes_like(matrix.element)
            parts = unpack(context, builder, builder.load(pointer), matrix.element, stored)
            return [[part[0] for part in parts]]

        def block(first: Any, size: int) -> None:
            indices = [builder.add(first, _INDEX(row)) for row in range(size)]
            sums = [cgutils.alloca_once(builder, results.type.pointee) for _ in indices]

            def add_column(k: Any, is_first: bool) -> None:
                value = builder.load(at(vector, k), align=ALIGNMENT)
                factor = unpack(context, builder, value, lanes, lanes)
                column = at(entries, builder.add(builder.mul(k, count), first))
                for row, total in enumerate(sums):
                    so_far = unpack(context, builder, builder.load(total), lanes, lanes)
                    plus = None if is_first else so_far
                    term = product_of(real, entry(at(column, _INDEX(row))), factor, plus)
                    builder.store(pack(context, builder, term, lanes), total)

            add_column(_INDEX(0), True)
            with cgutils.for_range(builder, length, start=_INDEX(1)) as loop:
                add_column(loop.index, False)
            for index, total in zip(indices, sums, strict=True):
                builder.store(builder.load(total), at(results, index), align=ALIGNMENT)

        done = _INDEX(0)
        for size in _block_sizes(context, lanes):
            end = builder.sub(count, builder.urem(builder.sub(count, done), _INDEX(size)))
            with cgutils.for_range_slice(builder, done, end, _INDEX(size)) as (first, _):
                block(first, size)
            done = end
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, x, out), generate


@serial
def multiply(matrix: Pointer, rows: int, n: int, x: Pointer, out: Pointer) -> None:
    """out = matrix·x, for one real matrix of scalars, stored by columns, that all lanes share."""
    _multiply(matrix, rows, n, x, out)
