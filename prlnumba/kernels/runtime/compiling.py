"""How kernels are compiled.

Nothing uses fastmath. Lane arithmetic is explicit, so the compiler has nothing to gain from it,
while NaN checks and the proofs' rounding bounds depend on its absence.
"""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba import extending
from numba.core import event

from prlnumba.kernels.runtime.caching import KernelCache
from prlnumba.kernels.runtime.pipelines import HelperCompiler, ShortLoopsCompiler

_COMMON: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Without reference counts, threads share arrays freely; such code cannot make NumPy arrays.
SERIAL: Any = {
    **_COMMON,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "pipeline_class": HelperCompiler,
}
# For a kernel that makes no arrays, and has no loop that is long enough to unroll or vectorise.
SHORT_LOOPS: Any = {"_nrt": False, "pipeline_class": ShortLoopsCompiler}
# Numba's options for such a kernel, where it is written as `@njit(parallel=True, **KERNEL)`.
KERNEL: Any = {"nogil": True, **_COMMON, **SHORT_LOOPS}


def serial(function: Callable[..., Any]) -> Any:
    """A helper that only other kernels call."""
    return numba.njit(**SERIAL)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A small helper that is always inlined, so that its lanes stay in registers."""
    return numba.njit(forceinline=True, **SERIAL)(function)


def intrinsic(function: Callable[..., Any]) -> Any:
    """Numba's decorator, untyped: callers omit the function's first argument."""
    return extending.intrinsic(function)


def cached(dispatcher: Any) -> Any:
    """In place of Numba's `cache=True`."""
    dispatcher._cache = KernelCache(dispatcher.py_func)
    return dispatcher


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """An entry point called from Python, cached on disk. The options are Numba's."""
    return lambda function: cached(numba.njit(nogil=True, **_COMMON, **options)(function))


class _CompileNotice(event.Listener):
    """Explains the first pause, once."""

    said = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if not self.said and str(module).startswith("prlnumba."):
            self.said = True
            print("prlnumba: compiling kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
