"""The readers' errors, which keep their class as they gain a file's name or a line."""

from prlnumba.support.checks import LimitError


class LineError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class LineLimitError(LineError, LimitError):
    """A line of a file goes past a stated limit."""


def reworded(error: ValueError, message: str) -> ValueError:
    return (LimitError if isinstance(error, LimitError) else ValueError)(message)
