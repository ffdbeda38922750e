"""The tokens of the small part of MATLAB that case files use."""

import re
from typing import Literal, NamedTuple

from prlnumba.network.io.errors import LineError, LineLimitError

# Rows of plain numbers do not count, so only a file that is mostly code gets near this.
MAX_TOKENS = 500_000

Kind = Literal["number", "name", "text", "symbol", "newline", "eof"]

_NUMBER = r"(?:[0-9]++(?:\.(?!\.\.|[*/^])[0-9]*+)?+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?+"
_TOKEN = re.compile(
    rf"""(?P<gap>[^\S\n]++|\.\.\.[^\n]*+(?:\n|\Z)|[%\#][^\n]*+)
    |(?P<newline>\n)
    |(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z][A-Za-z0-9_]*+)
    |(?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
    |(?P<symbol>\.[*/^]|[=~!<>]=|.)""",
    re.VERBOSE,
)
_PLAIN = r"[-+]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
_PLAIN_ROW = re.compile(
    rf"[ \t]*+({_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN})*+)[ \t,]*+;?+[ \t]*+\n"
)
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
_COMMENT_LINE = re.compile(r"[^\S\n]*+[%#][^\n]*+\n")


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int
    spaced: bool  # white space comes before it, which separates elements inside brackets


class Tokens:
    """A cursor over the text, which stands at `current`."""

    def __init__(self, text: str) -> None:
        # Text copied from a typeset page has real minus signs.
        self._text = _without_block_comments(text.replace("−", "-"))
        self._position = 0
        self._line = 1
        self._count = 0
        self.current = self.previous = Token("newline", "\n", 1, False)
        self.take()

    def take(self) -> Token:
        """Return the current token and move to the next."""
        self.previous = self.current
        self.current = self._scan()
        return self.previous

    def at(self, *symbols: str) -> bool:
        return self.current.kind in ("symbol", "newline") and self.current.text in symbols

    def accept(self, *symbols: str) -> bool:
        found = self.at(*symbols)
        if found:
            self.take()
        return found

    def space_follows(self) -> bool:
        return self._text[self._position : self._position + 1].isspace() or self._text.startswith(
            "...", self._position
        )

    def follows_a_value(self) -> bool:
        """Then a quote is a transpose."""
        return not self.current.spaced and _ends_a_value(self.previous)

    def mark(self) -> tuple[int, int, Token, Token]:
        return self._position, self._line, self.current, self.previous

    def rewind(self, mark: tuple[int, int, Token, Token]) -> None:
        self._position, self._line, self.current, self.previous = mark

    def rest_of_line(self) -> str:
        return self._text[self._position : self._position + 200].partition("\n")[0]

    def plain_row(self) -> tuple[list[float], int] | None:
        """At a line's end, consume the next line if it is only numbers; also gives its number.

        Nearly all of a case file is such lines, and this is many times faster than tokens.
        """
        match = _PLAIN_ROW.match(self._text, self._position) if self.at("\n") else None
        if match is None:
            return None
        self._position = match.end()
        self._line += 1
        return [float(cell) for cell in match[1].replace(",", " ").split()], self._line - 1

    def _scan(self) -> Token:
        spaced = False
        while match := _TOKEN.match(self._text, self._position):
            self._spend()
            kind, text, line = match.lastgroup, match[0], self._line
            if text[0] == "'" and not spaced and _ends_a_value(self.previous):
                kind, text = "symbol", "'"
            self._position += len(text)
            if text.endswith("\n"):
                self._line += 1
            if kind != "gap":
                return Token(kind, text, line, spaced)  # type: ignore[arg-type]
            spaced = True
            # A comment line inside a continued statement does not end it.
            while text.endswith("\n") and (skip := _COMMENT_LINE.match(self._text, self._position)):
                self._spend()
                self._position = skip.end()
                self._line += 1
        return Token("eof", "", self._line, spaced)

    def _spend(self) -> None:
        self._count += 1
        if self._count > MAX_TOKENS:
            raise LineLimitError(self._line, f"the file is past the limit of {MAX_TOKENS:,} tokens")


def _ends_a_value(token: Token) -> bool:
    return token.kind in ("name", "number") or token.text in (")", "]", "}", "'", ".")


def _without_block_comments(text: str) -> str:
    """Blank what stands between %{ and %}, which nest, and keep the line numbers."""
    pieces, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                pieces.append("%" + "\n%" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise LineError(line, "the block comment is never closed; is the file cut off?")
    return "".join([*pieces, text[start:]])
