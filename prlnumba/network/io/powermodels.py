"""PowerModels.jl's network data, as its `export_file` or JSON.jl writes it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from prlnumba.network.elements import check_size, listed
from prlnumba.network.io.errors import reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.draft import Draft
from prlnumba.network.io.tables.table import number_of
from prlnumba.network.model import Network

_STATUS = {"gen": "gen_status", "branch": "br_status", "dcline": "br_status"}
_MODELLED = ("bus", "load", "shunt", "gen", "branch", "switch", "storage", "dcline")
# Of PowerModelsACDC and PowerModelsDistribution.
_REFUSED = ("convdc", "branchdc", "transformer", "line", "voltage_source", "pst")


def is_powermodels(stored: Mapping[Any, Any]) -> bool:
    return isinstance(stored.get("bus"), Mapping) or isinstance(stored.get("nw"), Mapping)


class _Element:
    def __init__(self, source: str, place: str, fields: object) -> None:
        self.place, self._where = place, f"{source}, {place}"
        if not isinstance(fields, Mapping):
            raise ValueError(f"{self._where}: must be an object")
        self._fields = fields

    def __call__(self, key: str, default: float | None = None) -> float:
        """JSON.jl writes null for Inf, so a null is the default, where there is one."""
        if self._fields.get(key) is None:
            if default is None:
                raise ValueError(f"{self._where}: has no {key}")
            return default
        try:
            value = number_of(self._fields[key])
        except ValueError as error:
            is_phases = isinstance(self._fields[key], list)
            cause = "has several phases, which are not modelled" if is_phases else error
            raise ValueError(f"{self._where}: {key}: {cause}") from None
        if not (math.isfinite(value) or value == default):
            raise ValueError(f"{self._where}: {key} is {value}, but must be a finite number")
        return value

    def whole(self, key: str, default: float | None = None) -> int:
        if not ((value := self(key, default)).is_integer() and abs(value) < 2**50):
            raise ValueError(f"{self._where}: {key} is {value:g}, but must be a whole number")
        return int(value)


def network_from_powermodels(stored: Mapping, *, name: str, source: str, notes: Notes) -> Network:
    if "nw" in stored:
        raise ValueError(f"{source}: is a PowerModels multinetwork; save one of those under 'nw'")
    if not isinstance(per_unit := stored.get("per_unit"), bool):
        raise ValueError(f"{source}: per_unit must be true or false, as the units depend on it")
    for key in (key for key in _REFUSED if stored.get(key)):
        raise ValueError(f"{source}: {key} changes the power flow, and is not modelled")
    unread = [key for key, value in stored.items() if isinstance(value, Mapping) and value]
    if unread := [key for key in unread if key not in (*_MODELLED, "areas", "source_version")]:
        notes.warn(f"not modelled, and left out: {listed(unread, 30)}")
    draft = Draft(source, _Element(source, "the network", stored)("baseMVA"), notes)
    # A power in MW, and an angle in degrees.
    power, angle = (draft.base_mva, 180 / math.pi) if per_unit else (1, 1)
    _add_buses(stored, draft, power, angle)
    _add_links(stored, draft, angle)
    return draft.network(name)


def _elements(stored: Mapping, kind: str, draft: Draft) -> Iterator[_Element]:
    """Those in service, in the order of their keys' numbers."""
    if not isinstance(table := stored.get(kind, {}), Mapping):
        raise ValueError(f"{draft.source}: {kind} must be an object, with one key for each")
    try:
        check_size(len(table) * (kind == "bus"), len(table))
    except ValueError as error:
        raise reworded(error, f"{draft.source}: {error}") from None
    off = []
    for key in sorted(table, key=lambda key: (len(str(key)), str(key))):
        element = _Element(draft.source, f"{kind} {str(key)[:40]}", table[key])
        if kind == "bus" or element(_STATUS.get(kind, "status"), 1):
            yield element
        else:
            off.append(key)
    if off:
        draft.notes.add(f"out of service, and left out: {kind} {listed(off)}")


def _add_buses(stored: Mapping, draft: Draft, power: float, angle: float) -> None:
    for bus in _elements(stored, "bus", draft):
        number = bus.whole("bus_i", bus("index", math.nan))
        draft.add_bus(
            bus.place, number, type=bus("bus_type"), Vm=bus("vm", 1), Va=bus("va", 0) * angle
        )
    drawn = {
        "load": {"Pd": "pd", "Qd": "qd"},
        "shunt": {"Gs": "gs", "Bs": "bs"},
        "storage": {"Pd": "ps", "Qd": "qs"},
    }
    for kind, columns in drawn.items():
        for each in _elements(stored, kind, draft):
            amounts = {column: each(key) * power for column, key in columns.items()}
            draft.add_at_bus(each.place, each.whole(f"{kind}_bus"), **amounts)
    differing = []
    for gen in _elements(stored, "gen", draft):
        row = draft.bus(gen.place, number := gen.whole("gen_bus"))
        set_point = gen("vg", row["Vm"])
        differing += [number] * (row["type"] in (2, 3) and abs(set_point - row["Vm"]) > 1e-9)
        outputs = {"Pg": gen("pg"), "Qg": gen("qg", 0)}
        outputs |= {"Qmax": gen("qmax", math.inf), "Qmin": gen("qmin", -math.inf)}
        outputs = {column: value * power for column, value in outputs.items()}
        draft.add("gen", gen.place, bus=number, Vg=set_point, status=1, **outputs)
    if differing:
        draft.notes.warn(
            f"at bus {listed(differing)} the generator's vg is the set point, as in MATPOWER; "
            "PowerModels' own power flow would hold the bus's vm, which differs"
        )


def _add_links(stored: Mapping, draft: Draft, angle: float) -> None:
    for line in _elements(stored, "dcline", draft):
        raise draft.error(line.place, "a DC line is in service, and is not modelled")
    for switch in _elements(stored, "switch", draft):
        if switch("state", 1):
            draft.add_tie(switch.place, switch.whole("f_bus"), switch.whole("t_bus"))
    for branch in _elements(stored, "branch", draft):
        tap, at_from, at_to = branch("tap", 1) or 1, branch("b_fr", 0), branch("b_to", 0)
        both = at_from if at_from == at_to else 0
        draft.add(
            "branch",
            branch.place,
            fbus=branch.whole("f_bus"),
            tbus=branch.whole("t_bus"),
            r=branch("br_r"),
            x=branch("br_x"),
            # Old versions have only the total.
            b=2 * both + branch("br_b", 0) * (at_from == at_to == 0),
            ratio=tap,
            angle=branch("shift", 0) * angle,
            status=1,
            g_from=branch("g_fr", 0) / tap / tap,
            b_from=(at_from - both) / tap / tap,
            g_to=branch("g_to", 0),
            b_to=at_to - both,
            transformer=branch("transformer", 0),
        )
