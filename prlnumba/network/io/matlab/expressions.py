"""MATLAB expressions: scalar arithmetic, literal tables, and whole columns times a scalar."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from prlnumba.network.io.errors import LineError, LineLimitError
from prlnumba.network.io.matlab.tokens import Token, Tokens
from prlnumba.support.checks import Floats

MAX_NESTING = 32
MAX_ROWS = 200_000
MAX_CELLS_COMPUTED = 20_000_000

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    name: getattr(math, name)
    for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
} | {"abs": abs}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@dataclass
class Matrix:
    values: Floats
    lines: list[int]  # where each row starts
    promises_conversion: bool = False  # its comment says that it is "converted ... below"


@dataclass
class Columns:
    """Whole columns of one table, perhaps scaled."""

    table: Matrix
    values: Floats


class Unsupported(LineError):
    def __init__(self, line: int, what: str) -> None:
        super().__init__(
            line,
            f"{what}. This statement could change the data, and only literal tables, scalar "
            "arithmetic and the rescaling of whole columns are applied; remove it, or run the "
            "file in MATLAB and write it out with savecase",
        )


class Evaluator:
    """Evaluates as it parses. Values are floats, texts, lists (cells), dicts (structs), tables."""

    def __init__(self, tokens: Tokens, variables: dict[str, Any]) -> None:
        self._tokens = tokens
        self._variables = variables
        self._depth = 0
        self._cells_computed = 0

    def unexpected(self) -> LineError:
        token = self._tokens.current
        if token.kind == "symbol" and token.text in "'\"":
            return Unsupported(token.line, "a text is not closed, or a table is transposed")
        shown = "the line's end" if token.kind == "newline" else repr(token.text[:40])
        return Unsupported(token.line, f"{shown} is not understood here")

    def expect(self, symbol: str) -> None:
        if not self._tokens.accept(symbol):
            raise self.unexpected()

    def name(self) -> str:
        if self._tokens.current.kind != "name":
            raise self.unexpected()
        return self._tokens.take().text

    def expression(self, in_brackets: bool = False) -> Any:
        tokens = self._tokens
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise LineLimitError(tokens.current.line, f"nesting is past the limit of {MAX_NESTING}")
        value = self._product(in_brackets)
        while tokens.at("+", "-"):
            # [1 -2] has two elements, while [1 - 2] and [1-2] have one.
            if in_brackets and tokens.current.spaced and not tokens.space_follows():
                break
            value = self._apply(tokens.take(), value, self._product(in_brackets))
        self._depth -= 1
        return value

    def subscripts(self, table: Matrix) -> tuple[list[int] | None, list[int]]:
        """Read (rows, columns) as positions from 0, with None for all rows."""
        self.expect("(")
        rows = None if self._tokens.accept(":") else self._positions(table.values.shape[0])
        self.expect(",")
        columns = self._positions(table.values.shape[1])
        self.expect(")")
        return rows, columns

    def _positions(self, size: int) -> list[int]:
        line = self._tokens.current.line
        value = self.expression()
        if self._tokens.accept(":"):
            first, last = (self._position(end, size, line) for end in (value, self.expression()))
            return list(range(first, last + 1))
        if isinstance(value, Matrix) and value.values.size <= size:
            return [self._position(item, size, line) for item in value.values.ravel("F").tolist()]
        return [self._position(value, size, line)]

    @staticmethod
    def _position(value: object, size: int, line: int) -> int:
        if not (isinstance(value, float) and value.is_integer() and 1 <= value <= size):
            raise Unsupported(line, f"an index is not a whole number from 1 to {size}")
        return int(value) - 1

    def _product(self, in_brackets: bool) -> Any:
        value = self._signed(self._power, in_brackets)
        while self._tokens.at("*", "/", ".*", "./"):
            value = self._apply(self._tokens.take(), value, self._signed(self._power, in_brackets))
        return value

    def _signed(self, operand: Callable[[bool], Any], in_brackets: bool) -> Any:
        line, sign = self._tokens.current.line, None
        while self._tokens.at("+", "-"):
            sign = (sign or 1.0) * (-1.0 if self._tokens.take().text == "-" else 1.0)
        value = operand(in_brackets)
        return (
            value if sign is None else self._apply(Token("symbol", "*", line, False), sign, value)
        )

    def _power(self, in_brackets: bool) -> Any:
        value = self._primary(in_brackets)
        while self._tokens.at("^", ".^"):
            value = self._apply(
                self._tokens.take(), value, self._signed(self._primary, in_brackets)
            )
        return value

    def _apply(self, token: Token, left: Any, right: Any) -> Any:
        symbol = token.text.removeprefix(".")
        if symbol == "*" and isinstance(right, Columns):
            left, right = right, left
        if isinstance(left, float) and isinstance(right, float):
            return _real(token, _OPERATORS.get(symbol, math.pow), left, right)
        if not (isinstance(left, Columns) and isinstance(right, float) and symbol in "*/"):
            raise Unsupported(token.line, f"'{token.text}' here does not scale columns by a number")
        if not math.isfinite(right) or (symbol == "/" and right == 0):
            cause = f"columns are scaled by '{symbol} {right:g}'"
            raise LineError(token.line, f"{cause}, which is not finite; is a baseKV 0?")
        self._spend(left.values.size, token.line)
        with np.errstate(all="ignore"):
            return Columns(left.table, _OPERATORS[symbol](left.values, right))

    def _spend(self, cells: int, line: int) -> None:
        self._cells_computed += cells
        if self._cells_computed > MAX_CELLS_COMPUTED:
            raise LineLimitError(line, f"past the limit of {MAX_CELLS_COMPUTED:,} computed entries")

    def _primary(self, in_brackets: bool) -> Any:
        tokens = self._tokens
        if tokens.current.kind == "number":
            return float(tokens.take().text.lower().replace("d", "e"))
        if tokens.current.kind == "text":
            return tokens.take().text[1:-1]
        if tokens.current.kind == "name":
            return self._named(in_brackets)
        if tokens.at("["):
            return self._matrix()
        if tokens.at("{"):
            return self._rows("}")[0]
        return self._parenthesised()

    def _parenthesised(self) -> Any:
        self.expect("(")
        value = self.expression()
        self.expect(")")
        return value

    def _named(self, in_brackets: bool) -> Any:
        tokens = self._tokens
        token = tokens.take()
        if token.text not in self._variables:
            return self._built_in(token, in_brackets)
        value = self._variables[token.text]
        while tokens.accept("."):
            field = self.name()
            if not isinstance(value, dict) or field not in value:
                raise Unsupported(token.line, f"the field {field[:40]} is not set")
            value = value[field]
        if not isinstance(value, Matrix | dict):
            return value
        if isinstance(value, Matrix) and self._at_call(in_brackets):
            rows, columns = self.subscripts(value)
            if rows is None:
                self._spend(len(value.values) * len(columns), token.line)
                return Columns(value, value.values[:, columns])
            if len(rows) == len(columns) == 1:
                return float(value.values[rows[0], columns[0]])
        elif isinstance(value, Matrix):
            # MATLAB copies on assignment.
            self._spend(value.values.size, token.line)
            return Matrix(value.values.copy(), value.lines)
        raise Unsupported(token.line, "only single entries and whole columns can be read")

    def _at_call(self, in_brackets: bool) -> bool:
        return self._tokens.at("(") and not (in_brackets and self._tokens.current.spaced)

    def _built_in(self, token: Token, in_brackets: bool) -> float:
        if token.text in _CONSTANTS:
            return _CONSTANTS[token.text]
        if token.text in _FUNCTIONS and self._at_call(in_brackets):
            argument = self._parenthesised()
            if isinstance(argument, float):
                return _real(token, _FUNCTIONS[token.text], argument)
            raise Unsupported(token.line, f"{token.text} is applied to more than one number")
        raise Unsupported(token.line, f"{token.text[:40]} is not a known variable or function")

    def _matrix(self) -> Matrix | float:
        comment = self._tokens.rest_of_line().lower()
        rows, lines = self._rows("]")
        widths = [len(row) for row in rows]
        usual = int(np.bincount(widths).argmax()) if rows else 0
        for row, line in zip(rows, lines, strict=True):
            if len(row) != usual:
                raise LineError(line, f"this row has {len(row)} columns, where others have {usual}")
            if not all(isinstance(cell, float) for cell in row):
                raise Unsupported(line, "a table holds something other than single numbers")
        if widths == [1]:
            return rows[0][0]
        values = np.array(rows, dtype=np.float64).reshape(len(rows), usual)
        return Matrix(values, lines, "converted" in comment and "below" in comment)

    def _rows(self, closer: str) -> tuple[list[list[Any]], list[int]]:
        tokens = self._tokens
        opener = tokens.take()
        rows: list[list[Any]] = []
        lines: list[int] = []
        while not tokens.accept(closer):
            if tokens.current.kind == "eof":
                raise LineError(
                    opener.line, f"'{opener.text}' is never closed; the file is cut off"
                )
            if len(rows) > MAX_ROWS:
                raise LineLimitError(
                    opener.line, f"the table is past the limit of {MAX_ROWS:,} rows"
                )
            if plain := tokens.plain_row():
                rows.append(plain[0])
                lines.append(plain[1])
            elif not tokens.accept(";", "\n"):
                lines.append(tokens.current.line)
                rows.append(self._row(closer))
        return rows, lines

    def _row(self, closer: str) -> list[Any]:
        tokens = self._tokens
        row: list[Any] = []
        while not (tokens.at(";", "\n", closer) or tokens.current.kind == "eof"):
            if row and not (tokens.current.spaced or tokens.previous.text == ","):
                raise self.unexpected()
            row.append(self.expression(in_brackets=True))
            tokens.accept(",")
        return row


def _real(token: Token, function: Callable[..., float], *arguments: float) -> float:
    try:
        return function(*arguments)
    except (ValueError, ArithmeticError):
        shown = " and ".join(f"{argument:g}" for argument in arguments)
        raise LineError(token.line, f"'{token.text}' of {shown} has no finite real value") from None
