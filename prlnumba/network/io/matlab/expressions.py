"""MATLAB expressions: literal tables, their entries, and arithmetic that goes entry by entry."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.io.errors import LineError, LineLimitError
from prlnumba.network.io.matlab.tokens import Token, Tokens
from prlnumba.network.io.matlab.values import (
    COMPARISONS,
    ELEMENTWISE,
    Matrix,
    Unknown,
    Unsupported,
    applied,
    array_of,
    computed,
    joined,
    positions,
    value_of,
)

MAX_NESTING = 32
MAX_ROWS = 200_000
MAX_CELLS_COMPUTED = 20_000_000

_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_LOOSEST_FIRST = (("|",), ("&",), tuple(COMPARISONS))


class Evaluator:
    """Evaluates as it parses. Values are floats, texts, lists (cells), dicts (structs), tables."""

    def __init__(self, tokens: Tokens, variables: dict[str, Any]) -> None:
        self._tokens = tokens
        self._variables = variables
        self._depth = 0
        self._cells_computed = 0
        self._end: int | None = None  # what `end` stands for

    def unexpected(self) -> LineError:
        token = self._tokens.current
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
        if self._depth >= MAX_NESTING:
            line = self._tokens.current.line
            raise LineLimitError(line, f"nesting is past the limit of {MAX_NESTING}")
        self._depth += 1
        try:
            return self._condition(0, in_brackets)
        finally:
            self._depth -= 1

    def _condition(self, level: int, in_brackets: bool) -> Any:
        if level == len(_LOOSEST_FIRST):
            return self._range(in_brackets)
        value = self._condition(level + 1, in_brackets)
        while self._tokens.at(*_LOOSEST_FIRST[level]):
            value = self._apply(self._tokens.take(), value, self._condition(level + 1, in_brackets))
        return value

    def _range(self, in_brackets: bool) -> Any:
        line, first = self._tokens.current.line, self._sum(in_brackets)
        if not self._tokens.accept(":"):
            return first
        first, last = (_whole(end, line) for end in (first, self._sum(in_brackets)))
        self.spend(max(last - first, 0), line)
        return value_of(np.arange(first, last + 1.0)[None], line)

    def _sum(self, in_brackets: bool) -> Any:
        tokens, value = self._tokens, self._product(in_brackets)
        while tokens.at("+", "-"):
            # [1 -2] has two elements, while [1 - 2] and [1-2] have one.
            if in_brackets and tokens.current.spaced and not tokens.space_follows():
                break
            value = self._apply(tokens.take(), value, self._product(in_brackets))
        return value

    def subscripts(self, table: Matrix, room: int = 0) -> tuple[NDArray, NDArray]:
        """Reads (rows, columns). Either may go past the table by `room`."""
        self.expect("(")
        rows = self.positions(len(table.values), room)
        self.expect(",")
        columns = self.positions(table.values.shape[1], room)
        self.expect(")")
        self.spend(len(rows) * len(columns), self._tokens.current.line)
        return rows, columns

    def positions(self, size: int, room: int) -> NDArray:
        if self._tokens.accept(":"):
            return np.arange(size)
        line, outer, self._end = self._tokens.current.line, self._end, size
        try:
            return positions(self.expression(), size + room, line)
        finally:
            self._end = outer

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
        if sign and isinstance(value, float):
            return sign * value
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
        self.spend(max(array_of(each, token.line).size for each in (left, right)), token.line)
        return applied(token, left, right)

    def spend(self, cells: int, line: int) -> None:
        self._cells_computed += cells
        if self._cells_computed > MAX_CELLS_COMPUTED:
            raise LineLimitError(line, f"past the limit of {MAX_CELLS_COMPUTED:,} computed entries")

    def _primary(self, in_brackets: bool) -> Any:
        tokens, value = self._tokens, self._atom(in_brackets)
        if tokens.at("'") and tokens.follows_a_value():
            line = tokens.take().line
            return value_of(array_of(value, line).T, line)
        return value

    def _atom(self, in_brackets: bool) -> Any:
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
        while not isinstance(value, Unknown) and tokens.accept("."):
            field = self.name()
            if not isinstance(value, dict) or field not in value:
                raise Unsupported(token.line, f"the field {field[:40]} is not set")
            value = value[field]
        if isinstance(value, Unknown):
            raise value.error
        if isinstance(value, dict):
            raise Unsupported(token.line, "a whole struct is used")
        if not isinstance(value, Matrix):
            return value
        if self._at_call(in_brackets):
            rows, columns = self.subscripts(value)
            value.check_known(columns)
            return value_of(value.values[np.ix_(rows, columns)], token.line)
        value.check_known()
        # MATLAB copies on assignment.
        self.spend(value.values.size, token.line)
        return Matrix(value.values.copy(), value.lines)

    def _at_call(self, in_brackets: bool) -> bool:
        return self._tokens.at("(") and not (in_brackets and self._tokens.current.spaced)

    def _built_in(self, token: Token, in_brackets: bool) -> Any:
        name, line = token.text, token.line
        if name in _CONSTANTS or (name == "end" and self._end is not None):
            return float(_CONSTANTS.get(name, self._end or 0))
        match name, self._arguments() if self._at_call(in_brackets) else []:
            case "struct", []:
                return {}
            case _, [value] if name in ELEMENTWISE:
                self.spend(array_of(value, line).size, line)
                return computed(token, ELEMENTWISE[name], array_of(value, line).astype(float))
            case "find", [value] if array_of(value, line).shape[1] == 1:
                return value_of(np.flatnonzero(array_of(value, line))[:, None] + 1.0, line)
            case "size", [value, 1.0 | 2.0 as axis]:
                return float(array_of(value, line).shape[int(axis) - 1])
            case "zeros" | "ones", [height, width]:
                shape = [max(_whole(each, line), 0) for each in (height, width)]
                self.spend(max(math.prod(shape), *shape), line)
                return value_of(np.full(shape, float(name == "ones")), line)
        raise Unsupported(line, f"{name[:40]} is not a known variable or function")

    def _arguments(self) -> list[Any]:
        self.expect("(")
        arguments: list[Any] = []
        while not self._tokens.accept(")"):
            if arguments:
                self.expect(",")
            arguments.append(self.expression())
        return arguments

    def _matrix(self) -> Matrix | float:
        comment = self._tokens.rest_of_line().lower()
        table = joined(*self._rows("]"))
        table.promises_conversion = "converted" in comment and "below" in comment
        return table.values.item() if table.values.size == 1 else table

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


def _whole(value: Any, line: int) -> int:
    if not (isinstance(value, float) and value.is_integer()):
        raise Unsupported(line, "a range or a size is not of whole numbers")
    return int(value)
