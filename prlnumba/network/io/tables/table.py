"""One of MATPOWER's tables, from any container, with the place that each row came from."""

# ruff: noqa: SIM905

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import Indices, check_size, is_rounded
from prlnumba.network.io.errors import reworded
from prlnumba.support.checks import Floats, LimitError

# The columns that every version of the format has, under the names that case files print.
COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin".split(),
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin".split(),
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status".split(),
}
_MAX_COLUMNS = 100


@dataclass(frozen=True)
class Table:
    """Some rows of a table, each of which knows where it came from."""

    name: str
    values: Floats
    rows: Indices
    source: str
    places: Sequence[str] | None
    extra: Mapping[str, Floats] = field(default_factory=dict)  # columns that MATPOWER lacks
    is_rounded: bool = False

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def __getitem__(self, column: str) -> Floats:
        """An extra column that is not there is zero."""
        if column in COLUMNS[self.name]:
            return self.values[:, COLUMNS[self.name].index(column)]
        return self.extra.get(column, np.zeros(len(self.rows)))

    def changed(self, **columns: Floats) -> "Table":
        values = self.values.copy()
        for name in columns.keys() & COLUMNS[self.name]:
            values[:, COLUMNS[self.name].index(name)] = columns.pop(name)
        return replace(self, values=values, extra={**self.extra, **columns})

    def only(self, kept: NDArray[np.bool_]) -> "Table":
        extra = {name: column[kept] for name, column in self.extra.items()}
        return replace(self, values=self.values[kept], rows=self.rows[kept], extra=extra)

    def error(self, index: Any, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        row = self.rows[index]
        place = self.places[row] if self.places else f"{self.name} row {row + 1}"
        return kind(f"{self.source}, {place}: {cause}")

    def require(self, column: str, good: NDArray[np.bool_], rule: str) -> None:
        if not good.all():
            index = int(np.argmin(good))
            value = f"{self[column][index]:.15g}".replace("nan", "NaN")
            raise self.error(index, f"{column} in the {self.name} table is {value}, {rule}")

    def require_finite(self, *columns: str) -> None:
        for column in columns:
            self.require(column, np.isfinite(self[column]), "but must be a finite number")

    def positions(self, column: str, numbers: Floats) -> Indices:
        """Where each bus that this column names stands among `numbers`."""
        known = np.isin(self[column], numbers)
        self.require(column, known, "an unknown bus: the bus table does not have it")
        order = np.argsort(numbers)
        return order[np.searchsorted(numbers, self[column], sorter=order)]


def number_of(value: object) -> float:
    """A cell's value. JSON has no Inf or NaN, so writers put null or text in their place."""
    if value is None:
        return np.nan
    if isinstance(value, str):
        value = value.replace("_Inf_", "Inf").replace("_NaN_", "NaN")
    if isinstance(value, Real | Decimal | np.bool_) or (
        isinstance(value, str) and "_" not in value
    ):
        with contextlib.suppress(ValueError, OverflowError):
            return float(value)
    shown = repr(value[:40]) if isinstance(value, str) else f"this {type(value).__name__}"
    raise ValueError(f"{shown} is not a real number")


def read_table(name: str, rows: Any, source: str, lines: Sequence[int] | None) -> Table:
    if hasattr(rows, "__array__"):
        rows = np.atleast_2d(np.asarray(rows))
        if name == "branch" and rows.dtype.kind == "c" and rows.ndim == 2 and rows.shape[1] > 21:
            # pandapower 2 keeps the iron losses in the imaginary part of the charging.
            table = read_table(name, rows.real, source, lines)
            if not np.delete(rows.imag, 4, axis=1).any():
                return table.changed(conductance=-rows[:, 4].imag)
    elif not isinstance(rows, list | tuple):
        raise ValueError(f"{source}: {name} must be a table: a list of rows of numbers")
    elif rows and isinstance(rows[0], Real | Decimal | str):
        rows = [rows]  # MATLAB's jsonencode flattens a table of one row.
    try:
        check_size(*(len(rows) * (name == table) for table in ("bus", "branch", "gen")))
    except ValueError as error:
        raise reworded(error, f"{source}: {error}") from None
    needed, places = len(COLUMNS[name]), [f"line {line}" for line in lines or ()]
    rows, values = [] if getattr(rows, "size", 1) == 0 else rows, []
    table = Table(name, np.empty((0, needed)), np.arange(len(rows)), source, places)
    for index, row in enumerate(rows):
        if not (isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)):
            raise table.error(index, f"each row of the {name} table must be a list of numbers")
        if not needed <= len(row) <= _MAX_COLUMNS:
            raise table.error(
                index,
                f"the {name} row has {len(row):,} columns, where {needed} are needed "
                f"({' '.join(COLUMNS[name])}) and the limit is {_MAX_COLUMNS}",
                LimitError if len(row) > needed else ValueError,
            )
        if len(row) != len(rows[0]):
            raise table.error(index, f"has {len(row)} columns, but the first row {len(rows[0])}")
        try:
            cells = row.tolist() if isinstance(row, np.ndarray) else row
            values.append([*map(number_of, cells[:needed]), *map(_any_number, cells[needed:])])
        except ValueError as error:
            raise table.error(index, str(error)) from None
    rounded = any(is_rounded(row[:needed]) for row in rows)
    return replace(table, values=np.array(values), is_rounded=rounded) if values else table


def _any_number(value: object) -> float:
    """Most further columns are never used, so they may hold anything."""
    try:
        return number_of(value)
    except ValueError:
        return np.nan
