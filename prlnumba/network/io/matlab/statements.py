"""What a statement that is not evaluated could change, from its tokens alone."""

# ruff: noqa: SIM905

from itertools import pairwise, takewhile

from prlnumba.network.io.errors import LineError
from prlnumba.network.io.matlab.tokens import Token, Tokens
from prlnumba.network.io.matlab.values import Unsupported

CUT_OFF = "the file ends inside a statement: it is cut off, or lacks its last semicolon"
# Any other function has variables of its own, but any other bare name may be a script.
_REACHING = frozenset(
    "eval evalc evalin assignin load run source feval builtin global persistent function input "
    "keyboard uiopen uiimport".split()
)
_BARE = frozenset(
    "clc clf cla close format more tic toc warning echo home pause drawnow figure shg who whos "
    "pwd diary beep hold grid mpver break continue".split()
)
_WITH_WORDS = _BARE | frozenset("addpath rmpath cd disp save pkg help".split())
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def skimmed(tokens: Tokens) -> list[Token]:
    """Up to the statement's end, without a table's rows of plain numbers."""
    seen: list[Token] = []
    open_brackets: list[Token] = []
    while tokens.current.kind != "eof" and (open_brackets or not tokens.at("\n", ";", ",")):
        if open_brackets and tokens.plain_row():
            continue
        if tokens.at(*_CLOSERS):
            open_brackets.append(tokens.current)
        elif tokens.at(*_CLOSERS.values()) and not (
            open_brackets and tokens.at(_CLOSERS[open_brackets.pop().text])
        ):
            raise LineError(tokens.current.line, f"'{tokens.current.text}' closes nothing")
        elif tokens.at("'", '"') and not tokens.follows_a_value():
            raise LineError(tokens.current.line, "a text is not closed")
        seen.append(tokens.take())
    for opener in open_brackets:
        raise LineError(opener.line, f"'{opener.text}' is never closed; the file is cut off")
    return seen


def names_in(statement: list[Token]) -> list[str]:
    """Of variables and functions, and not of fields."""
    before = [None, *(token.text for token in statement)]
    return [
        t.text for t, b in zip(statement, before, strict=False) if t.kind == "name" and b != "."
    ]


def targets_of(statement: list[Token], variables: dict) -> list[list[str]]:
    """Each variable that it sets, with its fields. It is refused if that cannot be told."""
    texts, line = [token.text for token in statement], statement[0].line
    for name in _REACHING.intersection(names_in(statement)) - variables.keys():
        raise Unsupported(line, f"{name} can set any variable")
    steps = any(one == other and one in "+-" for one, other in pairwise(texts))
    if "=" not in texts and not steps:
        _check_call(statement, variables)
        return []
    left = statement[: texts.index("=")] if texts.count("=") == 1 else []
    if texts[0] == "[" and left and not steps:
        return [_path(left[k:]) for k in range(1, len(left)) if _starts_a_name(left, k)]
    depth = sum((t.text in _CLOSERS) - (t.text in _CLOSERS.values()) for t in left)
    if steps or not left or left[0].kind != "name" or (depth and texts[0] in variables):
        raise Unsupported(line, "it is not clear what this sets")
    if len(left) > 1 and left[1].kind != "symbol":
        raise Unsupported(line, f"{left[1].text[:40]!r} is not understood here")
    return [_path(left)]


def _check_call(statement: list[Token], variables: dict) -> None:
    first, *rest = statement
    has_arguments = len(rest) > 2 and rest[0].text == "(" and rest[-1].text == ")"
    is_shown = first.text in variables and all(t.kind == "name" or t.text == "." for t in rest)
    is_command = first.text in (_WITH_WORDS if rest else _BARE)
    if not (first.kind == "name" and (has_arguments or is_shown or is_command)):
        raise Unsupported(first.line, f"{first.text[:40]!r} is not understood here")


def _starts_a_name(statement: list[Token], k: int) -> bool:
    return statement[k].kind == "name" and statement[k - 1].text != "."


def _path(statement: list[Token]) -> list[str]:
    pairs = zip(statement[1::2], statement[2::2], strict=False)
    fields = takewhile(lambda pair: pair[0].text == "." and pair[1].kind == "name", pairs)
    return [statement[0].text, *(name.text for _, name in fields)]
