"""Keeps BLAS to one thread: its idle threads spin on the kernels' cores, and its sums vary."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

# BLAS starts no threads for arrays this small, and the limit itself takes time.
_SMALL_N = 16


@cache
def _blas() -> ThreadpoolController:
    # SciPy carries a second BLAS, which Numba calls; it must be loaded to be seen.
    import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")


def serial_blas(n: int | None = None) -> AbstractContextManager[object]:
    """For work on arrays of shape (n, n, n), or of any size."""
    return nullcontext() if n is not None and n <= _SMALL_N else _blas().limit(limits=1)
