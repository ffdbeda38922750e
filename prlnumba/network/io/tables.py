"""MATPOWER's bus, gen and branch tables, from any container, as a Network."""

# ruff: noqa: SIM905

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.io.errors import reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.model import (
    PQ,
    PV,
    ROUNDED,
    SLACK,
    BusId,
    ElementError,
    Indices,
    Network,
    check_size,
    is_rounded,
    listed,
)
from prlnumba.support.checks import Floats, LimitError

MAX_CASE_BYTES = 2**23

# The columns that every version of the format has, under the names that case files print.
_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin".split(),
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin".split(),
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status".split(),
}
_MAX_COLUMNS = 100
_ISOLATED = 4

# Fields that cannot affect a power flow: labels, costs, and the results of an earlier run.
_INERT = frozenset(
    "areas bus_name branch_name gen_name gentype genfuel gencost dclinecost reserves if softlims "
    "a l u n h cw fparm z0 zl zu order et success iterations f x mu var lin nln nle nli cost qdc "
    "om raw internal".split()
)
# Fields of MATPOWER's three-phase and load models and of pandapower's export, without which the
# tables describe another grid.
_REFUSED = frozenset(
    "bus3p buslink line3p xfmr3p shunt3p load3p gen3p branch_g branch_g_asym branch_b_asym "
    "branch_r_asym branch_x_asym svc tcsc ssc vsc sys_wide_zip_loads".split()
)


@dataclass(frozen=True)
class _Table:
    """Some rows of a table, each of which knows where it came from."""

    name: str
    values: Floats
    rows: Indices
    source: str
    lines: Sequence[int] | None
    is_rounded: bool = False

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, _COLUMNS[self.name].index(column)]

    def only(self, kept: NDArray[np.bool_]) -> "_Table":
        return replace(self, values=self.values[kept], rows=self.rows[kept])

    def error(self, index: int, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        row = self.rows[index]
        place = f"line {self.lines[row]}" if self.lines else f"{self.name} row {row + 1}"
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


def network_from_tables(
    case: Mapping[Any, Any],
    *,
    name: str,
    source: str,
    notes: Notes,
    lines: Mapping[str, Sequence[int]] | None = None,
    labels: Sequence[BusId] | None = None,
) -> Network:
    """The network that MATPOWER's power flow solves for `case`.

    `lines` gives each table's line numbers, and `labels` replaces the bus numbers row by row.
    """
    fields = _fields(case, source)
    _note_other_fields(fields, source, notes)
    bus, gen, branch = (
        _table(table, fields[table], source, (lines or {}).get(table)) for table in _COLUMNS
    )
    _check_bus_table(bus)
    ids = list(labels) if labels is not None else [int(number) for number in bus["bus_i"]]
    bus, gen, branch = _in_service(bus, gen, branch, ids, notes)
    ids = [ids[row] for row in bus.rows]
    bus.require_finite("Pd", "Qd", "Gs", "Bs", "Vm", "Va")
    gen.require_finite("Pg", "Qg")
    branch.require_finite("r", "x", "b", "ratio", "angle")

    gen_bus = gen.positions("bus", bus["bus_i"])
    kinds = _effective_kinds(bus, gen_bus, ids, notes)
    v_set = _set_points(gen, gen_bus, kinds, ids)
    qmin, qmax = _reactive_limits(gen, gen_bus, kinds, notes)
    from_bus, to_bus = (branch.positions(end, bus["bus_i"]) for end in ("fbus", "tbus"))
    base_mva = _base_mva(fields["basemva"], source)
    if bus.is_rounded or gen.is_rounded or branch.is_rounded or is_rounded(fields["basemva"]):
        notes.warn(ROUNDED)
    try:
        return Network(
            name=name,
            base_mva=base_mva,
            notes=notes.texts,
            bus_ids=tuple(ids),
            kinds=kinds,
            v_set=v_set,
            pd=bus["Pd"],
            qd=bus["Qd"],
            gs=bus["Gs"],
            bs=bus["Bs"],
            qmin=qmin,
            qmax=qmax,
            vm=bus["Vm"],
            va=bus["Va"],
            gen_bus=gen_bus,
            gen_p=gen["Pg"],
            gen_q=gen["Qg"],
            from_bus=from_bus,
            to_bus=to_bus,
            r=branch["r"],
            x=branch["x"],
            g=np.full(len(from_bus), np.nan),
            b=np.full(len(from_bus), np.nan),
            charging=branch["b"],
            tap=np.where(branch["ratio"] == 0, 1.0, branch["ratio"]),
            shift=branch["angle"],
        )
    except ElementError as error:
        table = {"bus": bus, "generator": gen, "branch": branch}[error.part]
        kind = LimitError if isinstance(error, LimitError) else ValueError
        raise table.error(error.index, str(error), kind) from None
    except ValueError as error:
        raise reworded(error, f"{source}: {error}") from None


def _fields(case: Mapping[Any, Any], source: str) -> dict[str, Any]:
    """The case's fields under lower-case keys."""
    fields: dict[str, Any] = {}
    for key, value in case.items():
        folded = str(key).strip().lower()
        if folded in fields:
            raise ValueError(f"{source}: {key} is given twice, in different letter case")
        fields[folded] = value
    if missing := [key for key in ("baseMVA", *_COLUMNS) if key.lower() not in fields]:
        raise ValueError(
            f"{source}: has no {' and no '.join(missing)}; it is cut off, or not a MATPOWER case"
        )
    version = fields.get("version", 2)
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    if not isinstance(version, str | Real) or str(version).strip() not in ("1", "2", "1.0", "2.0"):
        raise ValueError(f"{source}: the case format's version must be 1 or 2")
    return fields


def _number(value: object) -> float:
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


def _base_mva(value: object, source: str) -> float:
    try:
        return _number(value.item() if isinstance(value, np.ndarray) else value)
    except ValueError:
        raise ValueError(f"{source}: baseMVA must be one number") from None


def _table(name: str, rows: Any, source: str, lines: Sequence[int] | None) -> _Table:
    if hasattr(rows, "__array__"):
        rows = np.atleast_2d(np.asarray(rows))
    elif not isinstance(rows, list | tuple):
        raise ValueError(f"{source}: {name} must be a table: a list of rows of numbers")
    elif rows and isinstance(rows[0], Real | Decimal):
        rows = [rows]  # MATLAB's jsonencode flattens a table of one row.
    try:
        check_size(*(len(rows) * (name == table) for table in ("bus", "branch", "gen")))
    except ValueError as error:
        raise reworded(error, f"{source}: {error}") from None
    if not len(rows):
        raise ValueError(f"{source}: the {name} table is empty")

    needed = len(_COLUMNS[name])
    table = _Table(name, np.empty((len(rows), needed)), np.arange(len(rows)), source, lines)
    for index, row in enumerate(rows):
        if not (isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)):
            raise table.error(index, f"each row of the {name} table must be a list of numbers")
        if not needed <= len(row) <= _MAX_COLUMNS:
            raise table.error(
                index,
                f"the {name} row has {len(row):,} columns, where {needed} are needed "
                f"({' '.join(_COLUMNS[name])}) and the limit is {_MAX_COLUMNS}",
                LimitError if len(row) > needed else ValueError,
            )
        if len(row) != len(rows[0]):
            raise table.error(index, f"has {len(row)} columns, but the first row {len(rows[0])}")
        try:
            cells = row[:needed].tolist() if isinstance(row, np.ndarray) else row[:needed]
            table.values[index] = [_number(cell) for cell in cells]
        except ValueError as error:
            raise table.error(index, str(error)) from None
    return replace(table, is_rounded=any(is_rounded(row[:needed]) for row in rows))


def _note_other_fields(fields: Mapping[str, Any], source: str, notes: Notes) -> None:
    inert, unknown = [], []
    for key, value in fields.items():
        if key in ("version", "basemva", *_COLUMNS) or _is_empty(value):
            continue
        if key in _REFUSED:
            raise ValueError(f"{source}: {key} changes the power flow, and is not modelled")
        if key == "dcline":
            _note_dc_lines(value, notes)
        elif key in _INERT or isinstance(value, str | Real):
            inert.append(key)
        else:
            unknown.append(key)
    if inert:
        notes.add(f"not used by the power flow: {listed(inert, 30)}")
    if unknown:
        notes.warn(f"not modelled, and left out: {listed(unknown, 30)}")


def _is_empty(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 0
    return value is None or (isinstance(value, list | tuple | dict) and not value)


def _note_dc_lines(table: Any, notes: Notes) -> None:
    try:
        rows = np.atleast_2d(np.asarray(table, dtype=np.float64))
        live = [f"{row[0]:.15g} to {row[1]:.15g}" for row in rows if row[2] != 0]
    except (ValueError, TypeError, IndexError, OverflowError):
        notes.warn("DC lines (dcline) are not modelled, and are left out")
        return
    if live:
        notes.warn(
            f"DC lines (dcline) are not modelled; left out, though in service: {listed(live)}"
        )
    else:
        notes.add("DC lines (dcline) are not modelled; all are out of service")


def _check_bus_table(bus: _Table) -> None:
    numbers = bus["bus_i"]
    whole = (numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)
    bus.require("bus_i", whole, "but a bus number must be a whole number below 2^53")
    is_first = np.zeros(len(numbers), dtype=bool)
    is_first[np.unique(numbers, return_index=True)[1]] = True
    bus.require("bus_i", is_first, "a duplicate: that bus number appears twice")
    known = np.isin(bus["type"], (PQ, PV, SLACK, _ISOLATED))
    bus.require("type", known, "but must be 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)")


def _in_service(
    bus: _Table, gen: _Table, branch: _Table, ids: Sequence[BusId], notes: Notes
) -> tuple[_Table, _Table, _Table]:
    gen.require_finite("status")
    # MATPOWER scales a branch by any other status, and PYPOWER drops it if the status is even.
    branch.require("status", np.isin(branch["status"], (0, 1)), "but must be 0 or 1")
    at = gen.positions("bus", bus["bus_i"])
    start, end = (branch.positions(column, bus["bus_i"]) for column in ("fbus", "tbus"))
    bus_on = bus["type"] != _ISOLATED
    gen_on = (gen["status"] > 0) & bus_on[at]
    branch_on = (branch["status"] == 1) & bus_on[start] & bus_on[end]
    dropped: dict[str, Sequence[object]] = {
        "isolated buses (type 4)": [ids[k] for k in np.flatnonzero(~bus_on).tolist()],
        "generators out of service": [f"at bus {ids[k]}" for k in at[~gen_on]],
        "branches out of service": [
            f"{ids[start[k]]} to {ids[end[k]]}" for k in np.flatnonzero(~branch_on)
        ],
    }
    for what, items in dropped.items():
        if items:
            notes.add(f"{what} are left out: {listed(items)}")
    return bus.only(bus_on), gen.only(gen_on), branch.only(branch_on)


def _effective_kinds(bus: _Table, gen_bus: Indices, ids: Sequence[BusId], notes: Notes) -> Indices:
    declared = bus["type"].astype(np.int64)
    if SLACK not in declared:
        raise ValueError(f"{bus.source}: there is no slack bus; give one bus type 3")
    kinds = np.where(np.isin(np.arange(len(ids)), gen_bus), declared, PQ)
    if demoted := [ids[k] for k in np.flatnonzero(kinds != declared).tolist()]:
        notes.add(f"with no generator in service, these buses are PQ: {listed(demoted)}")
    if SLACK not in kinds:
        former = int(np.argmax(declared == SLACK))
        cause = f"the slack bus {ids[former]} has no generator in service"
        if PV not in kinds:
            raise bus.error(former, f"there is no slack bus: {cause}")
        successor = int(np.argmax(kinds == PV))
        kinds[successor] = SLACK
        notes.warn(f"{cause}, so the first PV bus, {ids[successor]}, is the slack, as in MATPOWER")
    return kinds


def _set_points(gen: _Table, gen_bus: Indices, kinds: Indices, ids: Sequence[BusId]) -> Floats:
    regulates = kinds[gen_bus] != PQ
    usable = np.isfinite(gen["Vg"]) & (gen["Vg"] > 0)
    gen.require("Vg", usable | ~regulates, "but a voltage set point must be positive and finite")
    v_set = np.full(len(kinds), np.nan)
    for index in np.flatnonzero(regulates).tolist():
        at, voltage = gen_bus[index], gen["Vg"][index]
        if not np.isnan(v_set[at]) and v_set[at] != voltage:
            raise gen.error(
                index,
                f"the generators at bus {ids[at]} have conflicting voltage set points, "
                f"{v_set[at]} and {voltage}; give them the same Vg",
            )
        v_set[at] = voltage
    return v_set


def _reactive_limits(
    gen: _Table, gen_bus: Indices, kinds: Indices, notes: Notes
) -> tuple[Floats, Floats]:
    limits = []
    for column, unlimited in (("Qmin", -np.inf), ("Qmax", np.inf)):
        gen.require(column, gen[column] != -unlimited, "which no output can meet")
        if np.isnan(gen[column]).any():
            notes.add(f"a {column} of NaN or null is read as no limit")
        each = np.where(np.abs(gen[column]) < 1e20, gen[column], unlimited)
        limits.append(np.where(kinds == PQ, unlimited, np.bincount(gen_bus, each, len(kinds))))
    if np.isfinite(limits).any():
        notes.add("reactive limits are ignored in solving; points that break them are flagged")
    return limits[0], limits[1]
