"""Ctrl-C as a request to stop, for work whose state is whole only between its rounds."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event. A second one interrupts as usual."""
    requested = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    # A program's own handler, or its choice to ignore the signal, is left alone.
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield requested
        return

    def note(*_: object) -> None:
        requested.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield requested
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
