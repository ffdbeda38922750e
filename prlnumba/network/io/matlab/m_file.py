"""MATPOWER's .m case files, read statement by statement and never executed."""

from pathlib import Path
from typing import Any

from prlnumba.network.io.errors import LineError, LineLimitError, reworded
from prlnumba.network.io.matlab.expressions import (
    MAX_NESTING,
    Columns,
    Evaluator,
    Matrix,
    Unsupported,
)
from prlnumba.network.io.matlab.tokens import Tokens
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables import MAX_CASE_BYTES, network_from_tables
from prlnumba.network.model import Network, check_size
from prlnumba.support.checks import LimitError
from prlnumba.support.storage import read_text


def _numbered(names: str, *numbers: int) -> dict[str, float]:
    return dict(zip(names.split(), map(float, numbers), strict=True))


# What each of MATPOWER's index functions returns, in its order, which is not the columns'.
_INDEX_FUNCTIONS = {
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
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_ENDINGS = ("return", "end", "endfunction")


def read_m_file(path: Path, notes: Notes) -> Network:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        script = _Script(text)
        fields = script.run()
    except LineError as error:
        raise reworded(error, f"{path}, {error}") from None
    if script.rescaled:
        notes.add(f"columns are rescaled as the file says on line {', '.join(script.rescaled)}")
    tables = {key: value for key, value in fields.items() if isinstance(value, Matrix)}
    return network_from_tables(
        fields | {key: table.values for key, table in tables.items()},
        name=path.stem,
        source=str(path),
        notes=notes,
        lines={key.lower(): table.lines for key, table in tables.items()},
    )


class _Script:
    def __init__(self, text: str) -> None:
        self._tokens = Tokens(text)
        self._variables: dict[str, Any] = {}
        self._evaluator = Evaluator(self._tokens, self._variables)
        self._outputs: list[str] = []
        self.rescaled: list[str] = []

    def run(self) -> dict[str, Any]:
        """The fields of the case that the file returns."""
        tokens = self._tokens
        try:
            if self._next_statement() and tokens.current.text == "function":
                self._header()
            while self._next_statement() and tokens.current.text not in _ENDINGS:
                self._statement()
        except Unsupported:
            if tokens.current.kind != "eof":
                raise
            cause = "the file ends inside a statement: it is cut off, or lacks its last semicolon"
            raise LineError(tokens.current.line, cause) from None
        while self._next_statement():
            if tokens.current.text not in _ENDINGS:
                raise Unsupported(tokens.current.line, "code follows the function's end")
            tokens.take()
        fields = self._fields()
        for key, value in fields.items():
            if isinstance(value, Matrix) and value.promises_conversion and value.lines:
                raise LineError(
                    value.lines[0],
                    f"the {key} table's comment says that it is converted below, but no statement "
                    "does so; the file is cut off. If it is converted already, delete the comment",
                )
        return fields

    def _fields(self) -> dict[str, Any]:
        variables = self._variables
        if len(self._outputs) > 1:
            pairs = zip(_VERSION_1_OUTPUTS, self._outputs, strict=False)
            return {field: variables[name] for field, name in pairs if name in variables}
        if not self._outputs and "mpc" not in variables:
            return {key: variables[key] for key in _VERSION_1_OUTPUTS if key in variables}
        case = variables.get(self._outputs[0] if self._outputs else "mpc")
        return case if isinstance(case, dict) else {}

    def _next_statement(self) -> bool:
        while self._tokens.accept("\n", ";", ","):
            pass
        return self._tokens.current.kind != "eof"

    def _header(self) -> None:
        tokens, evaluator = self._tokens, self._evaluator
        tokens.take()
        self._outputs = self._names() if tokens.at("[") else [evaluator.name()]
        evaluator.expect("=")
        # MATLAB goes by the file's name, so this one is often stale or not even an identifier.
        while not tokens.at("\n", ";", ",", "(") and tokens.current.kind != "eof":
            tokens.take()
        if tokens.accept("(") and not tokens.accept(")"):
            raise Unsupported(tokens.current.line, "the function takes arguments")

    def _names(self) -> list[str]:
        tokens, names = self._tokens, []
        tokens.take()
        while not tokens.accept("]"):
            names.append("~" if tokens.accept("~") else self._evaluator.name())
            tokens.accept(",")
        return names

    def _statement(self) -> None:
        tokens = self._tokens
        if tokens.at("["):
            self._index_names()
        elif tokens.current.text == "define_constants":
            line = tokens.take().line
            for constants in _INDEX_FUNCTIONS.values():
                for name, value in constants.items():
                    self._set([name], value, line)
        else:
            self._assignment()
        # Without a terminator, "/ 1e3" that was cut to "/ 1" would pass.
        ends_whole = tokens.current.kind == "eof" and tokens.previous.text in ("]", "}")
        if not (tokens.at("\n", ";", ",") or ends_whole):
            raise self._evaluator.unexpected()

    def _index_names(self) -> None:
        line, names = self._tokens.current.line, self._names()
        self._evaluator.expect("=")
        function = self._evaluator.name()
        if self._tokens.accept("("):
            self._evaluator.expect(")")
        values = {} if function in self._variables else _INDEX_FUNCTIONS.get(function, {})
        if not 0 < len(names) <= len(values):
            raise Unsupported(line, f"{function[:40]} is not known to return {len(names)} values")
        for name, value in zip(names, values.values(), strict=False):
            self._set([name], value, line)

    def _assignment(self) -> None:
        tokens, evaluator = self._tokens, self._evaluator
        line, target = tokens.current.line, [evaluator.name()]
        while tokens.accept("."):
            target.append(evaluator.name())
        if len(target) > MAX_NESTING:
            raise LineLimitError(line, f"nesting is past the limit of {MAX_NESTING}")
        if tokens.accept("="):
            self._set(target, evaluator.expression(), line)
        elif tokens.at("("):
            self._rescale(target, line)
        else:
            raise Unsupported(line, f"'{'.'.join(target)[:40]}' does not start an assignment")

    def _struct_of(self, target: list[str], line: int) -> dict[str, Any]:
        struct = self._variables
        for name in target[:-1]:
            struct = struct.setdefault(name, {})
            if not isinstance(struct, dict):
                raise Unsupported(line, f"{name[:40]} is not a struct")
        return struct

    def _set(self, target: list[str], value: Any, line: int) -> None:
        struct, name = self._struct_of(target, line), target[-1]
        is_data = len(target) > 1 or name in self._outputs or name in _VERSION_1_OUTPUTS
        if name in struct and (is_data or not isinstance(struct[name], float)):
            raise Unsupported(line, f"{'.'.join(target)[:40]} is set a second time")
        if isinstance(value, Columns):
            raise Unsupported(line, "columns are copied out of their table")
        if name == "bus" and isinstance(value, Matrix):
            # Said now, or the user would first mend whatever else the file holds, in vain.
            try:
                check_size(len(value.values))
            except LimitError as error:
                raise LineLimitError(line, str(error)) from None
        struct[name] = value

    def _rescale(self, target: list[str], line: int) -> None:
        table = self._struct_of(target, line).get(target[-1])
        if not isinstance(table, Matrix):
            raise Unsupported(line, f"{'.'.join(target)[:40]} is not a table set above")
        rows, columns = self._evaluator.subscripts(table)
        self._evaluator.expect("=")
        if rows is not None:
            raise Unsupported(line, "single rows or entries are changed")
        value = self._evaluator.expression()
        if not isinstance(value, Columns) or value.table is not table:
            raise Unsupported(line, "columns are replaced, not rescaled")
        if value.values.shape[1] != len(columns):
            raise LineError(line, "the two sides have different numbers of columns")
        table.values[:, columns] = value.values
        table.promises_conversion = False
        self.rescaled.append(str(line))
