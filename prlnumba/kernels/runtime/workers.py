"""The two ways in which a kernel runs on Numba's threads.

Work that comes in equal blocks is a plain parallel loop:

    @fork_safe
    @njit(parallel=True, **KERNEL)
    def square(x):
        for k in prange(len(x)):
            x[k] *= x[k]

Paths and arcs differ in length, so there the threads take pieces of work from one queue:

    @threaded
    def square(x, queue):
        for k in tickets(queue, len(x)):
            x[k] *= x[k]

    square(len(x), x)    # on at most len(x) threads

The kernels with a queue share one `prange`, which calls them through a pointer.
"""

import os
import threading
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from prlnumba.kernels.runtime.compiling import SHORT_LOOPS, cached, intrinsic, kernel, serial

_WORD = ir.IntType(64)
_TASK = ir.FunctionType(ir.VoidType(), [_WORD])
# An idle GNU OpenMP thread spins this often before it sleeps: long enough to last through the
# Python between two kernels. Its default of 300,000 starves other processes.
_SPINS = "20000"

# Held while the threads work. Numba's `workqueue` layer aborts if two callers use it at once.
_in_use = threading.Lock()
_is_forked = False


def _note_fork() -> None:
    global _is_forked
    _is_forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


@cache
def _load_threading_layer() -> None:
    is_ours = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    if is_ours:
        os.environ["GOMP_SPINCOUNT"] = _SPINS
    try:
        numba.get_num_threads()
    finally:
        if is_ours:
            os.environ.pop("GOMP_SPINCOUNT", None)


def thread_count() -> int:
    """Numba's setting; but one in a forked child, which GNU OpenMP's threads would kill."""
    _load_threading_layer()
    return 1 if _is_forked else numba.get_num_threads()


def fork_safe(parallel: Any) -> Callable[..., None]:
    """Caches a `prange` kernel on disk, and runs it as a `range` where it cannot have threads.

    That is in a forked child, and while another of Python's threads has them.
    """
    loop = parallel.py_func
    # The cache and the linker tell the two apart by name.
    plain = FunctionType(loop.__code__, loop.__globals__, f"{loop.__name__}_serially")
    plain.__qualname__ = plain.__name__
    on_threads, alone = cached(parallel), kernel(**SHORT_LOOPS)(plain)

    @wraps(loop)
    def call(*arguments: Any) -> None:
        _load_threading_layer()
        if _is_forked or _in_use.locked():
            return alone(*arguments)
        with _in_use:
            return on_threads(*arguments)

    return call


class _TicketsType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Tickets", types.int64)


@register_model(_TicketsType)
class _TicketsModel(models.StructModel):
    def __init__(self, manager: Any, kind: _TicketsType) -> None:
        members = [("counter", types.CPointer(types.int64)), ("count", types.int64)]
        super().__init__(manager, kind, members)


@intrinsic
def tickets(_: Any, queue: Any, count: Any) -> Any:
    """Iterates over those of range(count) that no other thread has taken."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        counter = context.make_array(queue)(context, builder, values[0]).data
        return cgutils.make_anonymous_struct(builder, [counter, values[1]])

    return _TicketsType()(queue, types.int64), generate


@lower_builtin("iternext", _TicketsType)
@iternext_impl(RefType.UNTRACKED)
def _next_ticket(_: Any, builder: ir.IRBuilder, signature: Any, values: Any, result: Any) -> None:
    counter, count = cgutils.unpack_tuple(builder, values[0], 2)
    ticket = builder.atomic_rmw("add", counter, _WORD(1), "monotonic")
    result.set_valid(builder.icmp_signed("<", ticket, count))
    result.yield_(ticket)


@intrinsic
def _task(typing: Any, function: Any, arguments: Any) -> Any:
    """The addresses of code and of data for `_run`, valid until the caller returns."""
    call = function.get_call_type(typing, tuple(arguments), {})
    compiled = function.dispatcher.overloads[call.args]
    result = types.UniTuple(types.int64, 2)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        data = cgutils.alloca_once_value(builder, values[1])
        code = ir.Function(builder.module, _TASK, builder.module.get_unique_name("task"))
        code.linkage = "internal"
        body = ir.IRBuilder(code.append_basic_block())
        unpacked = cgutils.unpack_tuple(body, body.load(body.inttoptr(code.args[0], data.type)))
        context.call_internal_no_propagate(body, compiled.fndesc, call, unpacked)
        body.ret_void()
        context.add_linking_libs([compiled.library])
        addresses = [builder.ptrtoint(each, _WORD) for each in (code, data)]
        return context.make_tuple(builder, result, addresses)

    return result(function, arguments), generate


@intrinsic
def _run(_: Any, code: Any, data: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        builder.call(builder.inttoptr(values[0], _TASK.as_pointer()), [values[1]])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), generate


@kernel(parallel=True)
def _run_on_threads(threads: int, code: int, data: int) -> None:
    for _ in prange(threads):
        _run(code, data)


def threaded(function: Callable[..., None]) -> Callable[..., None]:
    """Makes a serial `function(*arguments, queue)` callable as `function(most, *arguments)`.

    Up to `most` threads run it, all with the same arguments and one `queue`, which starts at 0.
    """
    helper = serial(function)

    def launch(threads: int, arguments: tuple) -> None:
        code, data = _task(helper, arguments)
        if threads > 1:
            _run_on_threads(threads, code, data)
        else:
            _run(code, data)

    # The cache and the linker know a function by these.
    launch.__module__ = function.__module__
    launch.__name__ = launch.__qualname__ = f"launch_{function.__name__.lstrip('_')}"
    compiled = kernel(**SHORT_LOOPS)(launch)

    @wraps(function)
    def call(most: int, *arguments: Any) -> None:
        threads, arguments = min(most, thread_count()), (*arguments, np.zeros(1, np.int64))
        if threads <= 1 or _in_use.locked():
            return compiled(1, arguments)
        with _in_use:
            return compiled(threads, arguments)

    call.helper = helper  # type: ignore[attr-defined]
    return call


def on_this_thread(threaded_kernel: Any) -> Any:
    """The `function(*arguments, queue)` inside a threaded kernel, for another kernel to call."""
    return threaded_kernel.helper
