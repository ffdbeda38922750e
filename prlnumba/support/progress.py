"""Long work: its progress bar, and what Ctrl-C leaves of it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


def progress_bar(
    label: str, total: int | None, *, unit: str, show: bool = True, done: float = 0, **options: Any
) -> tqdm:
    """A bar on stderr that appears only if the work lasts, and keeps a log file short."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        desc=label,
        total=total,
        initial=done,
        unit=unit,
        disable=not show,
        delay=1.0 if on_terminal else 5.0,
        mininterval=0.2 if on_terminal else 15.0,
        maxinterval=60.0,
        dynamic_ncols=True,
        **options,
    )


def share_bar(label: str, done: float, *, show: bool) -> tqdm:
    """For work that is counted from 0 to 1. The time left is from the mean speed so far."""
    layout = "{l_bar}{bar}| [{elapsed}, about {remaining} left{postfix}]"
    return progress_bar(
        label, 1, unit="", show=show, done=done, bar_format=layout, smoothing=0, miniters=0
    )


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying what was found before it.

    Attributes
    ----------
    partial : object
        The result so far, of the kind that the call returns, or None if there is none yet.

    Examples
    --------
    >>> try:
    ...     points = operating_points("case9")
    ... except Interrupted as stop:
    ...     points = stop.partial
    >>> points.n_real
    8
    """

    def __init__(self, partial: Any) -> None:
        super().__init__()
        self.partial = partial


def is_interrupt(error: BaseException | None) -> bool:
    # Inside a compiled call, Ctrl-C can surface as a SystemError that it caused.
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def on_interrupt(partial: Callable[[], Any]) -> Iterator[None]:
    """Turns Ctrl-C into `Interrupted`, with whatever `partial` then returns."""
    try:
        yield
    except BaseException as error:
        if not is_interrupt(error):
            raise
        raise Interrupted(partial()) from None
