"""Ctrl-C as the end of one stage of work, and not of the results."""

from types import TracebackType

from prlnumba.support.progress import is_interrupt


class Interruptible:
    """A `with` block that Ctrl-C ends quietly. `interrupted` stays true once it has."""

    interrupted = False

    def __enter__(self) -> "Interruptible":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        stopped = is_interrupt(error)
        self.interrupted |= stopped
        return stopped
