"""The columns and fields that pandapower adds to MATPOWER's tables, when it exports a net."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.table import Table
from prlnumba.support.checks import Floats, check_reals

_BRANCH_COLUMNS = ("r_asym", "x_asym", "g", "g_asym", "b_asym")
FIELDS = tuple(f"branch_{name}" for name in _BRANCH_COLUMNS)
# With the results of an optimal power flow.
_MATPOWERS_WIDTHS = {"bus": 17, "gen": 25, "branch": 21}

CONSTANT_CURRENT = (
    "a share of constant current, which is not modelled; near 1 per unit, half of it as constant "
    "impedance and half as constant power draws almost the same"
)


def with_exported_columns(
    fields: Mapping[str, Any], bus: Table, gen: Table, branch: Table, notes: Notes
) -> tuple[Table, Table]:
    is_pandapowers = bus.width == 18 or gen.width == 26 or branch.width == 26
    if not is_pandapowers:
        for table in (bus, gen, branch):
            known = _MATPOWERS_WIDTHS[table.name]
            if np.nan_to_num(table.values[:, known:]).any():
                notes.warn(
                    f"the {table.name} table's columns past {known} are left out, as in MATPOWER"
                )
    extra = _branch_columns(fields, branch, is_pandapowers)
    if any(values.any() for values in extra.values()):
        branch = _with_branch_columns(branch, extra)
    return _with_load_shares(bus) if is_pandapowers else bus, branch


def _with_load_shares(bus: Table) -> Table:
    # Before 3.1, one pair of shares served both powers.
    columns = {16: [13, 14, 13, 14], 18: [13, 14, 16, 17]}.get(min(bus.width, 18))
    if columns is None:
        return bus
    current_p, impedance_p, current_q, impedance_q = np.nan_to_num(bus.values[:, columns].T)
    for row in np.flatnonzero((current_p * bus["Pd"] != 0) | (current_q * bus["Qd"] != 0)):
        if bus["type"][row] != 4:
            raise bus.error(row, f"the load has {CONSTANT_CURRENT}")
    for row in np.flatnonzero(np.nan_to_num(bus.values[:, 15])):
        raise bus.error(row, "SL_FAC is set, and a distributed slack is not modelled")
    pd_z, qd_z = bus["Pd"] * impedance_p, bus["Qd"] * impedance_q
    return bus.changed(Pd=bus["Pd"] - pd_z, Qd=bus["Qd"] - qd_z, pd_z=pd_z, qd_z=qd_z)


def _branch_columns(fields: Mapping[str, Any], branch: Table, is_pandapowers: bool) -> dict:
    columns = dict.fromkeys(_BRANCH_COLUMNS, np.zeros(len(branch.values)))
    if is_pandapowers:
        # to_ppc moves these to fields of their own, but leaves one behind.
        names = ["x_asym"] if branch.width == 22 else _BRANCH_COLUMNS
        columns |= zip(names, branch.values[:, 21:].T, strict=False)
    for name in _BRANCH_COLUMNS:
        if fields.get(key := f"branch_{name}") is not None and np.size(fields[key]):
            columns[name] = _field(fields, key, branch)
    columns["g"] = columns["g"] + branch["conductance"]
    return columns


def _field(fields: Mapping[str, Any], key: str, branch: Table) -> Floats:
    """It has an entry for the branches out of service too, which the table may lack."""
    values, internal = (
        check_reals(f"{branch.source}: {key}", fields[key]).ravel(),
        fields.get("internal"),
    )
    if len(values) != len(branch.values) and isinstance(internal, Mapping):
        is_listed = check_reals(
            f"{branch.source}: branch_is", internal.get("branch_is", [])
        ).ravel()
        values = values[is_listed != 0] if len(is_listed) == len(values) else values
    if len(values) != len(branch.values):
        raise ValueError(
            f"{branch.source}: {key} changes the power flow, but has {len(values):,} entries for "
            f"{len(branch.values):,} branches; load the pandapower net itself"
        )
    return values


def _with_branch_columns(branch: Table, extra: dict[str, Floats]) -> Table:
    with np.errstate(all="ignore"):
        forth = branch["r"] + 1j * branch["x"]
        gained = 1 / (forth + extra["r_asym"] + 1j * extra["x_asym"]) - 1 / forth
        gained = np.where((extra["r_asym"] != 0) | (extra["x_asym"] != 0), gained, 0)
        return branch.changed(
            g_from=extra["g"] / 2 / np.where(branch["ratio"] == 0, 1, branch["ratio"]) ** 2,
            g_to=(extra["g"] + extra["g_asym"]) / 2,
            b_to=extra["b_asym"] / 2,
            g_back=gained.real,
            b_back=-gained.imag,
        )
