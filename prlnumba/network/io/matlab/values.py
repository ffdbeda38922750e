"""The values of a case file's variables, and MATLAB's arithmetic on them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.io.errors import LineError
from prlnumba.network.io.matlab.tokens import Token

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "abs")
} | {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
COMPARISONS = {
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
}
_OPERATORS = COMPARISONS | {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"&": np.logical_and, "|": np.logical_or},
}


class Unsupported(LineError):
    def __init__(self, line: int, what: str) -> None:
        super().__init__(
            line,
            f"{what}. This statement could change the equations, and only tables, arithmetic and "
            "plain changes to a table are applied; remove it, or run the file in MATLAB and write "
            "it out with savecase",
        )


@dataclass
class Unknown:
    """Set by a statement that was not understood. That is an error only if it is needed."""

    error: LineError


@dataclass
class Matrix:
    values: NDArray
    lines: list[int]  # where each row starts
    promises_conversion: bool = False  # its comment says that it is "converted ... below"
    unknown_columns: dict[int, LineError] = field(default_factory=dict)

    def check_known(self, columns: Any = None) -> None:
        for column, error in self.unknown_columns.items():
            if columns is None or column in columns:
                raise error


def value_of(values: NDArray, line: int) -> Matrix | float:
    return float(values.item()) if values.size == 1 else Matrix(values, [line] * len(values))


def array_of(value: Any, line: int) -> NDArray:
    if isinstance(value, float):
        return np.array([[value]])
    if not isinstance(value, Matrix):
        raise Unsupported(line, "something other than numbers is used as a table")
    return value.values


def applied(token: Token, left: Any, right: Any) -> Matrix | float:
    one, other = (array_of(each, token.line).astype(float) for each in (left, right))
    is_elementwise = {
        "*": 1 in (one.size, other.size),
        "/": other.size == 1,
        "^": one.size == other.size == 1,
    }.get(token.text, one.shape == other.shape or 1 in (one.size, other.size))
    if not is_elementwise:
        raise Unsupported(token.line, f"'{token.text}' here does not go entry by entry")
    return computed(token, _OPERATORS[token.text.removeprefix(".")], one, other)


def computed(token: Token, function: Callable[..., Any], *arguments: NDArray) -> Matrix | float:
    with np.errstate(all="ignore"):
        result = function(*arguments)
    if not np.isfinite(result).all() and all(np.isfinite(each).all() for each in arguments):
        hint = "; is a baseKV 0?" * token.text.endswith("/")
        raise LineError(token.line, f"'{token.text}' has no finite real value here{hint}")
    return value_of(result, token.line)


def positions(index: Any, size: int, line: int) -> NDArray:
    """Counted from 0."""
    numbers = array_of(index, line).ravel("F")
    numbers = np.flatnonzero(numbers) + 1 if numbers.dtype == bool else numbers
    if not ((numbers == np.floor(numbers)) & (numbers >= 1) & (numbers <= size)).all():
        raise Unsupported(line, f"an index is not a whole number from 1 to {size}")
    # [true true] is held as [1 1], and would be taken for the first row.
    if len(np.unique(numbers)) < len(numbers):
        raise Unsupported(line, "an index is repeated")
    return numbers.astype(int) - 1


def joined(rows: list[list[Any]], lines: list[int]) -> Matrix:
    """What stands between square brackets."""
    blocks: list[tuple[Any, int]] = []
    for row, line in zip(rows, lines, strict=True):
        if all(isinstance(cell, float) for cell in row):
            blocks.append((row, line))
        elif parts := [part for cell in row if (part := array_of(cell, line)).size]:
            if len({len(part) for part in parts}) > 1:
                raise LineError(line, "tables side by side have different numbers of rows")
            own = row[0].lines if len(row) == 1 else [line] * len(parts[0])
            blocks += zip(np.hstack(parts), own, strict=True)
    usual = int(np.bincount([len(row) for row, _ in blocks]).argmax()) if blocks else 0
    for row, line in blocks:
        if len(row) != usual:
            raise LineError(line, f"this row has {len(row)} columns, where others have {usual}")
    values = np.array([row for row, _ in blocks], dtype=np.float64).reshape(len(blocks), usual)
    return Matrix(values, [line for _, line in blocks])


def assign(table: Matrix, rows: NDArray, columns: NDArray, value: Any, line: int) -> None:
    """The table grows to hold the entries, and an empty value deletes whole rows."""
    new, (height, width) = array_of(value, line), table.values.shape
    if new.shape == (0, 0) and len(columns) == width and (rows < height).all():
        table.values = np.delete(table.values, rows, axis=0)
        table.lines = np.delete(table.lines, rows).tolist()
        return
    shape = len(rows), len(columns)
    if new.size != 1 and new.squeeze().shape != tuple(each for each in shape if each != 1):
        raise Unsupported(line, "the two sides have different numbers of rows or columns")
    more = max(rows.max(initial=-1) + 1 - height, 0), max(columns.max(initial=-1) + 1 - width, 0)
    table.values = np.pad(table.values.astype(float), [(0, more[0]), (0, more[1])])
    table.values[np.ix_(rows, columns)] = new.item() if new.size == 1 else new.reshape(shape)
    table.lines = table.lines + [line] * more[0]
