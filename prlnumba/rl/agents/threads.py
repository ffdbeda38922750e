"""Threads for torch that cannot change a result.

A matrix product rounds differently when torch splits it over more threads. So each torch
operation runs on one thread, and speed comes from running two fixed pieces of work side by side.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba
import torch


@contextmanager
def one_torch_thread() -> Iterator[int]:
    """Hold torch to one thread. Gives the number of threads that the user's settings allow."""
    before = torch.get_num_threads()
    # This starts Numba's pool, which resets torch's thread count, so it must come first.
    allowed = min(before, numba.get_num_threads())
    torch.set_num_threads(1)
    try:
        yield allowed
    finally:
        torch.set_num_threads(before)


@contextmanager
def torch_workers() -> Iterator[ThreadPoolExecutor]:
    with (
        one_torch_thread() as allowed,
        ThreadPoolExecutor(min(2, allowed), initializer=_prepare_worker) as workers,
    ):
        yield workers


def _prepare_worker() -> None:
    torch.set_num_threads(1)
    # Adam's moments for dead units decay into denormals, which are very slow. The flag belongs
    # to the thread, so the kernels, which run on other threads, keep IEEE arithmetic.
    torch.set_flush_denormal(True)
