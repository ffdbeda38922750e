"""MATPOWER's bus, gen and branch tables as the network that its power flow solves."""

# ruff: noqa: SIM905

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from prlnumba.network.elements import (
    LIMITS_IGNORED,
    OPTIONAL,
    PQ,
    PV,
    ROUNDED,
    SLACK,
    BusId,
    ElementError,
    Indices,
    components,
    is_rounded,
    listed,
)
from prlnumba.network.io.errors import reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables import exported
from prlnumba.network.io.tables.repairs import loop_factor, without_inner_nodes
from prlnumba.network.io.tables.table import COLUMNS, Table, number_of, read_table
from prlnumba.network.model import Network
from prlnumba.support.checks import Floats, LimitError

MAX_CASE_BYTES = 2**23
ISOLATED = 4

USED_FIELDS = ("version", "basemva", *COLUMNS, *exported.FIELDS)
# Fields that cannot affect a power flow: labels, costs, and the results of an earlier run.
_INERT = frozenset(
    "areas bus_name branch_name gen_name gentype genfuel gencost dclinecost reserves if softlims "
    "a l u n h cw fparm z0 zl zu order et success iterations f x mu var lin nln nle nli cost qdc "
    "om raw internal obj".split()
)
# Fields of MATPOWER's three-phase and load models and of pandapower's export, without which the
# tables describe another grid.
_REFUSED = frozenset(
    "bus3p buslink line3p xfmr3p shunt3p load3p gen3p svc tcsc ssc vsc branch_dc "
    "sys_wide_zip_loads".split()
)


def network_from_tables(
    case: Mapping[Any, Any],
    *,
    name: str,
    source: str,
    notes: Notes,
    lines: Mapping[str, Sequence[int]] | None = None,
) -> Network:
    """`lines` gives each table's line numbers."""
    bus, gen, branch, base_mva = read_case(case, source, notes, lines or {})
    if not len(branch.rows) and len(bus.rows) > 1:
        raise ValueError(f"{source}: the branch table is empty")
    return network_from_rows(bus, gen, branch, base_mva, name, notes)


def read_case(
    case: Mapping[Any, Any], source: str, notes: Notes, lines: Mapping[str, Sequence[int]]
) -> tuple[Table, Table, Table, float]:
    fields = _fields(case, source)
    _note_other_fields(fields, source, notes)
    bus, gen, branch = (read_table(key, fields[key], source, lines.get(key)) for key in COLUMNS)
    base_mva = _base_mva(fields["basemva"], source)
    if bus.is_rounded or gen.is_rounded or branch.is_rounded or is_rounded(fields["basemva"]):
        notes.warn(ROUNDED)
    with np.errstate(all="ignore"):
        bus, branch = exported.with_exported_columns(fields, bus, gen, branch, notes)
    return bus, gen, branch, base_mva


def network_from_rows(
    bus: Table,
    gen: Table,
    branch: Table,
    base_mva: float,
    name: str,
    notes: Notes,
    labels: Sequence[BusId] | None = None,
) -> Network:
    """`labels` replaces the bus numbers, row by row."""
    for table in (bus, gen):
        if not len(table.rows):
            raise ValueError(f"{table.source}: the {table.name} table is empty")
    _check_bus_table(bus)
    labels = labels or [int(number) for number in bus["bus_i"]]
    bus, gen, branch = _in_service(bus, gen, branch, labels, notes)
    bus, gen, branch = _supplied(bus, gen, branch, [labels[row] for row in bus.rows], notes)
    ids = [labels[row] for row in bus.rows]
    bus.require_finite("Pd", "Qd", "Gs", "Bs", "Vm", "Va")
    gen.require_finite("Pg", "Qg")
    branch.require_finite("r", "x", "b", "ratio", "angle")
    with np.errstate(all="ignore"):
        bus, branch = _without_loops(bus, _with_positive_taps(branch), base_mva, ids, notes)

    gen_bus, kinds = gen.positions("bus", bus["bus_i"]), bus["type"].astype(np.int64)
    v_set = _set_points(gen, gen_bus, kinds, ids, notes)
    qmin, qmax = _reactive_limits(gen, gen_bus, kinds, notes)
    from_bus, to_bus = (branch.positions(end, bus["bus_i"]) for end in ("fbus", "tbus"))
    optional: dict[str, Any] = {key: bus[key] for key in OPTIONAL["bus"]}
    optional |= {key: branch[key] for key in (*OPTIONAL["branch"], "transformer")}
    try:
        network = Network(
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
            tap=branch["ratio"],
            shift=branch["angle"],
            **optional,
        )
        return without_inner_nodes(network, bus["is_inner"])
    except ElementError as error:
        table = {"bus": bus, "generator": gen, "branch": branch}[error.part]
        kind = LimitError if isinstance(error, LimitError) else ValueError
        raise table.error(error.index, str(error), kind) from None
    except ValueError as error:
        raise reworded(error, f"{bus.source}: {error}") from None


def _fields(case: Mapping[Any, Any], source: str) -> dict[str, Any]:
    """The case's fields under lower-case keys."""
    fields: dict[str, Any] = {}
    for key, value in case.items():
        folded = str(key).strip().lower()
        if folded in fields:
            raise ValueError(f"{source}: {key} is given twice, in different letter case")
        fields[folded] = value
    if missing := [key for key in ("baseMVA", *COLUMNS) if key.lower() not in fields]:
        raise ValueError(
            f"{source}: has no {' and no '.join(missing)}; it is cut off, or not a MATPOWER case"
        )
    version = fields.get("version", 2)
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    if not isinstance(version, str | Real) or str(version).strip() not in ("1", "2", "1.0", "2.0"):
        raise ValueError(f"{source}: the case format's version must be 1 or 2")
    return fields


def _base_mva(value: object, source: str) -> float:
    try:
        return number_of(value.item() if isinstance(value, np.ndarray) else value)
    except ValueError:
        raise ValueError(f"{source}: baseMVA must be one number") from None


def _note_other_fields(fields: Mapping[str, Any], source: str, notes: Notes) -> None:
    inert, unknown = [], []
    for key, value in fields.items():
        if key in USED_FIELDS or _is_empty(value):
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


def _check_bus_table(bus: Table) -> None:
    numbers = bus["bus_i"]
    whole = (numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)
    bus.require("bus_i", whole, "but a bus number must be a whole number below 2^53")
    is_first = np.zeros(len(numbers), dtype=bool)
    is_first[np.unique(numbers, return_index=True)[1]] = True
    bus.require("bus_i", is_first, "a duplicate: that bus number appears twice")
    known = np.isin(bus["type"], (PQ, PV, SLACK, ISOLATED))
    bus.require("type", known, "but must be 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)")


def _in_service(
    bus: Table, gen: Table, branch: Table, ids: Sequence[BusId], notes: Notes
) -> tuple[Table, Table, Table]:
    gen.require_finite("status")
    # MATPOWER scales a branch by any other status, and PYPOWER drops it if the status is even.
    branch.require("status", np.isin(branch["status"], (0, 1)), "but must be 0 or 1")
    at = gen.positions("bus", bus["bus_i"])
    start, end = (branch.positions(column, bus["bus_i"]) for column in ("fbus", "tbus"))
    bus_on = bus["type"] != ISOLATED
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


def _supplied(
    bus: Table, gen: Table, branch: Table, ids: Sequence[BusId], notes: Notes
) -> tuple[Table, Table, Table]:
    """The islands that a generator can hold up, each with a slack, and each bus's true type."""
    at = gen.positions("bus", bus["bus_i"])
    links = np.column_stack([branch.positions(end, bus["bus_i"]) for end in ("fbus", "tbus")])
    kinds = np.where(np.isin(np.arange(len(ids)), at), bus["type"], PQ)
    if demoted := [ids[k] for k in np.flatnonzero(kinds != bus["type"]).tolist()]:
        notes.add(f"with no generator in service, these buses are PQ: {listed(demoted)}")
    if (kinds == PQ).all():
        raise ValueError(
            f"{bus.source}: there is no slack bus: no bus of type 3 or 2 has a generator in service"
        )
    islands = components(len(ids), links)
    for island in np.setdiff1d(islands[kinds == PV], islands[kinds == SLACK]):
        kinds[first := int(np.argmax((kinds == PV) & (islands == island)))] = SLACK
        where = " in its island" * bool(islands.any())
        notes.warn(
            f"no slack bus{where} has a generator in service, so the first PV bus, {ids[first]}, "
            "is the slack, as in MATPOWER"
        )
    is_live = np.isin(islands, islands[kinds == SLACK])
    note_dead_buses(
        [ids[k] for k in np.flatnonzero(~is_live & (bus["is_inner"] == 0)).tolist()],
        any(bus[column][~is_live].any() for column in ("Pd", "Qd", *OPTIONAL["bus"])),
        notes,
    )
    bus = bus.changed(type=kinds).only(is_live)
    return bus, gen.only(is_live[at]), branch.only(is_live[links[:, 0]])


def note_dead_buses(buses: Sequence[BusId], have_load: bool, notes: Notes) -> None:
    if buses:
        text = (
            f"buses with no supply are left out{', with their load' * have_load}: {listed(buses)}"
        )
        (notes.warn if have_load else notes.add)(text)


def _with_positive_taps(branch: Table) -> Table:
    """A ratio of 0 marks a line, and a negative one turns the voltage round."""
    ratio = branch["ratio"]
    return branch.changed(
        transformer=branch.extra.get("transformer", (ratio != 0) & (branch.width <= 21)),
        ratio=np.where(ratio == 0, 1.0, np.abs(ratio)),
        angle=np.where(ratio < 0, branch["angle"] + 180, branch["angle"]),
    )


def _without_loops(
    bus: Table, branch: Table, base_mva: float, ids: Sequence[BusId], notes: Notes
) -> tuple[Table, Table]:
    """A branch from a bus to itself, as one that a closed switch bridges, is only a shunt."""
    if not (is_loop := branch["fbus"] == branch["tbus"]).any():
        return bus, branch
    loops = branch.only(is_loop)
    tap, at = loops["ratio"], loops.positions("fbus", bus["bus_i"])
    factor, turn = loop_factor(tap, loops["angle"]), np.exp(-1j * np.radians(loops["angle"]))
    own = np.where(factor == 0, 0, factor / (loops["r"] + 1j * loops["x"]))
    own += 0.5j * loops["b"] * (1 + tap**-2) + (loops["g_back"] - 1j * loops["b_back"]) * (
        1 - turn / tap
    )
    own += loops["g_from"] + loops["g_to"] + 1j * (loops["b_from"] + loops["b_to"])
    loops.require("x", np.isfinite(own), "so the branch has zero impedance")
    gs, bs = (np.bincount(at, part, len(ids)) * base_mva for part in (own.real, own.imag))
    notes.add(
        f"a branch with both ends at one bus is a shunt there: {listed([ids[k] for k in at])}"
    )
    return bus.changed(Gs=bus["Gs"] + gs, Bs=bus["Bs"] + bs), branch.only(~is_loop)


def _set_points(
    gen: Table, gen_bus: Indices, kinds: Indices, ids: Sequence[BusId], notes: Notes
) -> Floats:
    regulates = kinds[gen_bus] != PQ
    usable = np.isfinite(gen["Vg"]) & (gen["Vg"] > 0)
    gen.require("Vg", usable | ~regulates, "but a voltage set point must be positive and finite")
    v_set, at = np.full(len(kinds), np.nan), gen_bus[regulates]
    for bus, voltage in zip(at, gen["Vg"][regulates], strict=True):
        v_set[bus] = voltage
    if conflicts := [ids[k] for k in np.unique(at[v_set[at] != gen["Vg"][regulates]]).tolist()]:
        notes.warn(
            f"the generators at bus {listed(conflicts)} have conflicting voltage set points; the "
            "last one's holds, as in MATPOWER"
        )
    return v_set


def _reactive_limits(
    gen: Table, gen_bus: Indices, kinds: Indices, notes: Notes
) -> tuple[Floats, Floats]:
    limits = []
    for column, unlimited in (("Qmin", -np.inf), ("Qmax", np.inf)):
        gen.require(column, gen[column] != -unlimited, "which no output can meet")
        if np.isnan(gen[column]).any():
            notes.add(f"a {column} of NaN or null is read as no limit")
        each = np.where(np.abs(gen[column]) < 1e20, gen[column], unlimited)
        limits.append(np.where(kinds == PQ, unlimited, np.bincount(gen_bus, each, len(kinds))))
    if np.isfinite(limits).any():
        notes.add(LIMITS_IGNORED)
    return limits[0], limits[1]
