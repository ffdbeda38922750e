"""A case file's statements. Each is applied, or leaves what it could set unknown."""

# ruff: noqa: SIM905

from typing import Any

from prlnumba.network.elements import check_size
from prlnumba.network.io.errors import LineError, LineLimitError
from prlnumba.network.io.matlab.expressions import MAX_NESTING, Evaluator
from prlnumba.network.io.matlab.statements import CUT_OFF, names_in, skimmed, targets_of
from prlnumba.network.io.matlab.tokens import Token, Tokens
from prlnumba.network.io.matlab.values import Matrix, Unknown, Unsupported, assign
from prlnumba.support.checks import LimitError


def _numbered(names: str, *numbers: int) -> dict[str, float]:
    return dict(zip(names.split(), map(float, numbers), strict=True))


# What each of MATPOWER's index functions returns, in its order, which is not the columns'.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        *(*range(1, 5), *range(1, 18)),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *(*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
    "idx_cost": _numbered(
        "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", 1, 2, 1, 2, 3, 4, 5
    ),
}
_BLOCKS = frozenset("if for parfor while switch try".split())
_BRANCHES = frozenset("else elseif case otherwise catch".split())
_ENDINGS = frozenset("end endif endfor endwhile endswitch end_try_catch endfunction".split())
# How many rows or columns one statement may add.
_GROWTH = 100


class Script:
    def __init__(self, text: str) -> None:
        self._tokens = Tokens(text)
        self.variables: dict[str, Any] = {}
        self._evaluator = Evaluator(self._tokens, self.variables)
        self.outputs: list[str] = []
        self.edits: list[tuple[int, Matrix, list[int]]] = []  # a line, and the columns it changed
        self.passed_over: dict[int, None] = {}  # lines
        self._may_have_returned: LineError | None = None

    def read(self) -> None:
        tokens = self._tokens
        if self._next_statement() and tokens.current.text == "function":
            self._header()
        while self._next_statement() and tokens.current.text not in _ENDINGS:
            if tokens.current.text == "return":
                return
            if tokens.current.text in _BLOCKS:
                start = tokens.mark()
                self._block()
                # On a loop's next turn, an index may be what a later statement made it.
                tokens.rewind(start)
                self._block()
            else:
                self._statement()
        while self._next_statement():
            if tokens.take().text not in _ENDINGS:
                raise Unsupported(tokens.previous.line, "code follows the function's end")

    def _next_statement(self) -> bool:
        while self._tokens.accept("\n", ";", ","):
            pass
        return self._tokens.current.kind != "eof"

    def _header(self) -> None:
        tokens, evaluator = self._tokens, self._evaluator
        start = tokens.mark()
        if not skimmed(tokens) or tokens.current.kind == "eof":
            raise LineError(tokens.current.line, CUT_OFF)
        tokens.rewind(start)
        tokens.take()
        self.outputs = self._names() if tokens.at("[") else [evaluator.name()]
        evaluator.expect("=")
        # MATLAB goes by the file's name, so this one is often stale or not even an identifier.
        while not tokens.at("\n", ";", ",", "(") and tokens.current.kind != "eof":
            tokens.take()
        if tokens.accept("("):
            # An argument is unknown, as is any name that was never set.
            while not tokens.accept(")"):
                error = Unsupported(tokens.current.line, "the function's argument is needed")
                self.variables[tokens.take().text] = Unknown(error)

    def _names(self) -> list[str]:
        tokens, names = self._tokens, []
        tokens.take()
        while not tokens.accept("]"):
            names.append("~" if tokens.accept("~") else self._evaluator.name())
            tokens.accept(",")
        return names

    def _statement(self) -> None:
        start = self._tokens.mark()
        try:
            if self._may_have_returned:
                raise self._may_have_returned
            self._apply()
        except LineLimitError:
            raise
        except LineError as error:
            self._tokens.rewind(start)
            self._pass_over(error)

    def _apply(self) -> None:
        tokens, line = self._tokens, self._tokens.current.line
        if tokens.at("["):
            self._index_names()
        elif tokens.current.text in ("clear", "clearvars"):
            self._clear(skimmed(tokens)[1:])
        elif tokens.current.text == "define_constants":
            tokens.take()
            self._check_ended()
            for constants in INDEX_FUNCTIONS.values():
                self.variables |= constants
        elif (target := self._target()) and tokens.accept("="):
            value = self._evaluator.expression()
            self._check_ended()
            self._set(target, value, line)
        else:
            self._edit(target, line)

    def _check_ended(self) -> None:
        """Without a terminator, "/ 1e3" that was cut to "/ 1" would pass."""
        tokens = self._tokens
        ends_whole = tokens.current.kind == "eof" and tokens.previous.text in ("]", "}")
        if not (tokens.at("\n", ";", ",") or ends_whole):
            raise self._evaluator.unexpected()

    def _clear(self, words: list[Token]) -> None:
        """A variable that is kept in error could only be used by a file that fails in MATLAB."""
        names = {word.text.strip("'\"") for word in words}
        if not names or names & {"all", "variables"}:
            self.variables.clear()
        for name in () if "-" in names else names:
            self.variables.pop(name, None)

    def _index_names(self) -> None:
        line, names = self._tokens.current.line, self._names()
        self._evaluator.expect("=")
        function = self._evaluator.name()
        values = {} if function in self.variables else INDEX_FUNCTIONS.get(function, {})
        if not 0 < len(names) <= len(values):
            raise Unsupported(line, f"{function[:40]} is not known to return {len(names)} values")
        if self._tokens.accept("("):
            self._evaluator.expect(")")
        self._check_ended()
        self.variables |= zip(names, values.values(), strict=False)

    def _target(self) -> list[str]:
        line, target = self._tokens.current.line, [self._evaluator.name()]
        while self._tokens.accept("."):
            target.append(self._evaluator.name())
        if len(target) > MAX_NESTING:
            raise LineLimitError(line, f"nesting is past the limit of {MAX_NESTING}")
        return target

    def _value(self, target: list[str]) -> Any:
        value: Any = self.variables
        for name in target:
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def _set(self, target: list[str], value: Any, line: int) -> None:
        struct = self.variables
        for name in target[:-1]:
            if isinstance(inner := struct.get(name), Unknown):
                return
            if inner is None or (isinstance(inner, Matrix) and not inner.values.size):
                struct[name] = {}
            if not isinstance(struct[name], dict):
                struct[name] = Unknown(Unsupported(line, f"{name[:40]} is not a struct"))
                return
            struct = struct[name]
        if target[-1] == "bus" and isinstance(value, Matrix):
            # Said now, or the user would first mend whatever else the file holds, in vain.
            try:
                check_size(len(value.values))
            except LimitError as error:
                raise LineLimitError(line, str(error)) from None
        struct[target[-1]] = value

    def _edit(self, target: list[str], line: int) -> None:
        if not isinstance(table := self._value(target), Matrix):
            raise Unsupported(line, f"{'.'.join(target)[:40]} is not a table set above")
        rows, columns = self._evaluator.subscripts(table, _GROWTH)
        self._evaluator.expect("=")
        value = self._evaluator.expression()
        self._check_ended()
        self._evaluator.spend(table.values.size, line)
        assign(table, rows, columns, value, line)
        self.edits.append((line, table, columns.tolist()))

    def _block(self) -> None:
        tokens, opener, depth = self._tokens, self._tokens.current, 0
        error = Unsupported(opener.line, f"the {opener.text} block is not followed")
        while self._next_statement():
            word = tokens.current.text
            if word not in (*_BLOCKS, *_BRANCHES, *_ENDINGS, "return"):
                self._pass_over(error)
                continue
            self._may_have_returned = error if word == "return" else self._may_have_returned
            if not (depth := depth + (word in _BLOCKS) - (word in _ENDINGS)):
                tokens.take()
                return
            if tokens.take().text not in ("try", "else", "otherwise", *_ENDINGS):
                self._condition(word, error)
        raise LineError(opener.line, f"the {opener.text} block is never closed; is it cut off?")

    def _condition(self, word: str, error: LineError) -> None:
        """A statement may follow it on its line, with nothing to mark where that starts."""
        statement = skimmed(self._tokens)
        texts, names = [token.text for token in statement], names_in(statement)
        is_loop = word.endswith("for")
        for name in names[:1] if is_loop or word == "catch" else ():
            self.variables[name] = Unknown(error)
        hides_more = texts.count("=") > is_loop or {"return", *_BLOCKS} & set(names)
        if hides_more or {"eval", "load", "run", "assignin"} & set(names):
            raise error

    def _pass_over(self, error: LineError) -> None:
        tokens, start = self._tokens, self._tokens.mark()
        statement = skimmed(tokens)
        end, line, texts = tokens.mark(), statement[0].line, [token.text for token in statement]
        is_open = texts[-1] not in ("]", "}") if "=" in texts else texts[0] in self.variables
        if is_open and tokens.current.kind == "eof":
            raise LineError(tokens.current.line, CUT_OFF)
        try:
            targets = targets_of(statement, self.variables)
        except Unsupported:
            if tokens.current.kind != "eof":
                raise
            raise LineError(line, CUT_OFF) from None
        for target in targets:
            table, columns = self._value(target), None
            if isinstance(table, Matrix) and texts[0] != "[" and texts[-2:] != ["[", "]"]:
                tokens.rewind(start)
                columns = self._columns_set(table)
            if columns is None:
                self._set(target, Unknown(error), line)
            else:
                table.unknown_columns = dict.fromkeys(columns, error) | table.unknown_columns
        tokens.rewind(end)
        self.passed_over[line] = None

    def _columns_set(self, table: Matrix) -> list[int] | None:
        """Whichever the rows are."""
        tokens = self._tokens
        try:
            self._target()
            self._evaluator.expect("(")
            skimmed(tokens)
            self._evaluator.expect(",")
            columns = self._evaluator.positions(table.values.shape[1], _GROWTH)
            self._evaluator.expect(")")
        except LineLimitError:
            raise
        except LineError:
            return None
        return columns.tolist()
