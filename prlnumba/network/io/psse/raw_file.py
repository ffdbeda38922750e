"""PSS/E's RAW files, with taps and switched shunts locked where the file has them."""

import math
from pathlib import Path

from prlnumba.network.elements import listed
from prlnumba.network.io.errors import LineError, reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.psse.records import RawFile, Record
from prlnumba.network.io.psse.regulation import Regulator, with_remote_voltages
from prlnumba.network.io.psse.transformers import add_transformers
from prlnumba.network.io.tables.case import ISOLATED, MAX_CASE_BYTES
from prlnumba.network.io.tables.draft import Draft
from prlnumba.network.io.tables.exported import CONSTANT_CURRENT
from prlnumba.network.model import Network
from prlnumba.support.storage import read_text

# The field that puts each in service, and its default.
_REFUSED = {
    "two-terminal DC line": ("MDC", 0),
    "VSC DC line": ("MDC", 1),
    "multi-terminal DC line": ("MDC", 0),
    "FACTS device": ("MODE", 1),
    "induction machine": ("STAT", 1),
}
# PSS/E's default THRSHZ.
_JUMPER = 1e-4


def read_raw_file(path: Path, notes: Notes) -> Network:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        raw = RawFile(text)
        draft = Draft(str(path), raw.case.number("SBASE", 100), notes)
        if draft.base_mva <= 0:
            raise LineError(raw.case.line, "SBASE must be positive")
        _check_modelled(raw, notes)
        _add_buses(raw, draft)
        regulators = _add_generators(raw, draft)
        _add_lines(raw, draft)
        add_transformers(raw, draft)
    except LineError as error:
        raise reworded(error, f"{path}, {error}") from None
    return with_remote_voltages(draft.network(path.stem), regulators, draft)


def _check_modelled(raw: RawFile, notes: Notes) -> None:
    for section, (switch, default) in _REFUSED.items():
        for record in raw.sections[section]:
            if record.whole(switch, default):
                raise LineError(record.line, f"this {section} is in service, and is not modelled")
    windings = [line for record in raw.sections["transformer"] for line in record.rest[1:]]
    controls = {
        "transformers": [line.line for line in windings if line.whole("COD") > 0],
        "switched shunts": [r.line for r in raw.sections["switched shunt"] if r.whole("MODSW", 1)],
    }
    for what, lines in controls.items():
        if lines:
            notes.warn(f"{what} are locked at their stored steps, on line {listed(lines)}")


def _in_service(raw: RawFile, section: str, switch: str, draft: Draft) -> list[Record]:
    records = raw.sections[section]
    if off := [record.line for record in records if not record.is_on(switch)]:
        draft.notes.add(f"out of service, and left out: the {section} on line {listed(off)}")
    return [record for record in records if record.is_on(switch)]


def _add_buses(raw: RawFile, draft: Draft) -> None:
    for bus in raw.sections["bus"]:
        kind, voltage = bus.whole("IDE", 1), {"Vm": bus.number("VM", 1), "Va": bus.number("VA")}
        # A minus sign marks a generator that a solution left at a limit.
        draft.add_bus(
            bus.place, bus.bus("I"), type=abs(kind), baseKV=bus.number("BASKV"), **voltage
        )
    for load in _in_service(raw, "load", "STATUS", draft):
        number, at = load.number, load.bus("I")
        if (number("IP") or number("IQ")) and draft.bus(load.place, at)["type"] != ISOLATED:
            raise LineError(load.line, f"the load has IP or IQ: {CONSTANT_CURRENT}")
        p, q = (number(f"{k}L") - number(f"DGEN{k}") * bool(number("DGENM")) for k in "PQ")
        # An inductive load has a negative YQ, unlike its QL.
        draft.add_at_bus(load.place, at, Pd=p, Qd=q, pd_z=number("YP"), qd_z=0 - number("YQ"))
    for shunt in _in_service(raw, "fixed shunt", "STATUS", draft):
        draft.add_at_bus(shunt.place, shunt.bus("I"), Gs=shunt.number("GL"), Bs=shunt.number("BL"))
    for shunt in _in_service(raw, "switched shunt", "STAT", draft):
        draft.add_at_bus(shunt.place, shunt.bus("I"), Bs=shunt.number("BINIT"))


def _add_generators(raw: RawFile, draft: Draft) -> dict[int, Regulator]:
    """Returns each plant's control, which its last machine's record sets."""
    regulators, idle, fixed = {}, [], []
    for gen in _in_service(raw, "generator", "STAT", draft):
        kind, at = draft.bus(gen.place, gen.bus("I"))["type"], gen.bus("I")
        if kind == 1:
            idle.append(gen.line)
            continue
        (low, high), set_point = _reactive_limits(gen), gen.number("VS", 1)
        fixed += [at] * (low == high and kind == 2)
        power = {"Pg": gen.number("PG"), "Qg": gen.number("QG"), "Qmin": low, "Qmax": high}
        draft.add("gen", gen.place, bus=at, Vg=set_point, status=1, **power)
        held = gen.bus("IREG", 0) or at
        # PSS/E does not let a slack regulate another bus, nor another bus a slack.
        held = held if kind == 2 and draft.bus(gen.place, held)["type"] in (1, 2) else at
        regulators[at] = Regulator(gen.place, held, set_point, gen.number("RMPCT", 100))
    if idle:
        draft.notes.warn(f"generators at buses of type 1 are off, as in PSS/E: line {listed(idle)}")
    if fixed:
        draft.notes.warn(
            f"a machine at bus {listed(fixed)} has a fixed reactive output, which takes effect "
            "only with q_limits (--q-limits)"
        )
    return regulators


def _reactive_limits(gen: Record) -> tuple[float, float]:
    """A wind machine's may follow from its power factor."""
    if (mode := gen.whole("WMOD", 0, range(5))) not in (2, 3):
        low, high = gen.number("QB", -9999), gen.number("QT", 9999)
        return (gen.number("QG"),) * 2 if mode == 4 else (low, high)
    if not 0 < abs(factor := gen.number("WPF", 1)) <= 1:
        raise LineError(gen.line, f"WPF is {factor:g}, which is not a power factor")
    output = gen.number("PG") * math.sqrt(1 - factor**2) / factor
    return (output, output) if mode == 3 else (-abs(output), abs(output))


def _add_lines(raw: RawFile, draft: Draft) -> None:
    jumpers = []
    for switch in raw.sections["switching device"]:
        # 2 is stuck closed.
        if switch.whole("STAT", 1, range(3)):
            draft.add_tie(switch.place, switch.bus("I"), switch.bus("J"))
    for line in _in_service(raw, "branch", "ST", draft):
        r, x, b = line.number("R"), line.number("X", None), line.number("B")
        shunts = {
            column: line.number(name)
            for column, name in (("g_from", "GI"), ("b_from", "BI"), ("g_to", "GJ"), ("b_to", "BJ"))
        }
        if r == x == 0:
            # Between merged buses a line is only its shunts, whatever its impedance.
            draft.add_tie(line.place, line.bus("I"), line.bus("J"))
            x = 1
        jumpers += [line.line] * (r == 0 and abs(x) <= _JUMPER)
        ends = {"fbus": line.bus("I"), "tbus": line.bus("J")}
        draft.add("branch", line.place, r=r, x=x, b=b, status=1, **ends, **shunts)
    if jumpers:
        draft.notes.add(
            f"the branches on line {listed(jumpers)} keep reactances that PSS/E takes as 0"
        )
