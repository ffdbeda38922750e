"""MATPOWER's .m case files, read statement by statement and never executed."""

from pathlib import Path
from typing import Any

from prlnumba.network.elements import listed
from prlnumba.network.io.errors import LineError, reworded
from prlnumba.network.io.matlab.script import Script
from prlnumba.network.io.matlab.values import Matrix, Unknown
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.case import MAX_CASE_BYTES, USED_FIELDS, network_from_tables
from prlnumba.network.model import Network
from prlnumba.support.storage import read_text

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
# Counted from 0: areas, ratings, and limits other than the reactive ones.
_UNUSED_COLUMNS = {
    "bus": {6, *range(9, 13)},
    "gen": {6, *range(8, 21)},
    "branch": {5, 6, 7, 11, 12},
}


def read_m_file(path: Path, notes: Notes) -> Network:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        script = Script(text)
        script.read()
        fields = _fields(script)
        changes = [line for key in fields for line in _changes(key.lower(), fields[key], script)]
    except LineError as error:
        raise reworded(error, f"{path}, {error}") from None
    if changes:
        notes.add(f"the tables are changed as the file says on line {listed(sorted(changes))}")
    if passed := list(script.passed_over):
        notes.add(f"statements that cannot change the equations are skipped: line {listed(passed)}")
    tables = {key: value for key, value in fields.items() if isinstance(value, Matrix)}
    return network_from_tables(
        fields | {key: table.values for key, table in tables.items()},
        name=path.stem,
        source=str(path),
        notes=notes,
        lines={key.lower(): table.lines for key, table in tables.items()},
    )


def _fields(script: Script) -> dict[str, Any]:
    """Of the case that the file returns."""
    variables, outputs = script.variables, script.outputs
    if len(outputs) > 1:
        pairs = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
        return {field: variables[name] for field, name in pairs if name in variables}
    if not outputs and "mpc" not in variables:
        return {key: variables[key] for key in _VERSION_1_OUTPUTS if key in variables}
    if isinstance(case := variables.get(outputs[0] if outputs else "mpc"), Unknown):
        raise case.error
    return case if isinstance(case, dict) else {}


def _changes(key: str, value: Any, script: Script) -> list[int]:
    """The lines that change what the equations use of this field, which must be known."""
    if key in USED_FIELDS and isinstance(value, Unknown):
        raise value.error
    if key not in USED_FIELDS or not isinstance(value, Matrix):
        return []
    unused = _UNUSED_COLUMNS.get(key, set())
    value.check_known(value.unknown_columns.keys() - unused)
    lines = [line for line, table, at in script.edits if table is value and set(at) - unused]
    if value.promises_conversion and value.lines and not lines:
        raise LineError(
            value.lines[0],
            f"the {key} table's comment says that it is converted below, but no statement does "
            "so; the file is cut off. If it is converted already, delete the comment",
        )
    return lines
