"""The machines of a PSS/E DYR file, each reduced to the classical model."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from prlnumba.network.elements import listed
from prlnumba.network.io.errors import LineError, reworded
from prlnumba.network.io.psse.records import RawFile, Record, fields_of
from prlnumba.network.io.tables.case import MAX_CASE_BYTES
from prlnumba.support.storage import FileFormatError, read_text

_ROUND, _SALIENT = "- - - - H D - - X'd", "- - - H D - - X'd"
_MODELS = {
    "GENCLS": "H D",
    "GENTRA": "- H D - - X'd",
    **dict.fromkeys(("GENROU", "GENROE", "GENTPF", "GENTPJ", "GENTPJ1", "GENQEC"), _ROUND),
    **dict.fromkeys(("GENSAL", "GENSAE"), _SALIENT),
}
_BEFORE_A_SLASH = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/'"])*+/""")


def read_dyr_file(path: Path, raw_path: Path, notes: list[str]) -> dict[int, dict[str, float]]:
    """By bus, on the system's base. The RAW file has each machine's base and source impedance."""
    raw = RawFile(read_text(raw_path, MAX_CASE_BYTES))
    base = raw.case.number("SBASE", 100)
    generators = {
        (gen.bus("I"), _name(gen.fields[1:2])): gen
        for gen in raw.sections["generator"]
        if gen.is_on("STAT")
    }
    plants, seen, others = defaultdict(list), set(), set()
    try:
        for record in _records(read_text(path, MAX_CASE_BYTES)):
            if (model := _name(record.fields[1:2])) not in _MODELS:
                others.add(model)
            elif (key := (record.bus("IBUS"), _name(record.fields[2:3]))) in seen:
                raise LineError(record.line, f"machine {key[1]} at bus {key[0]} has a second model")
            elif key in generators:
                plants[key[0]].append((model, *_classical(record, generators[key], base)))
                seen.add(key)
    except LineError as error:
        raise FileFormatError(str(reworded(error, f"{path}, {error}"))) from None
    if missing := [
        f"{name} at bus {bus}"
        for bus, name in generators
        if bus in plants and (bus, name) not in seen
    ]:
        raise FileFormatError(f"{path}: has no model that is known for machine {listed(missing)}")
    if detailed := sorted({model for plant in plants.values() for model, *_ in plant} - {"GENCLS"}):
        notes.append(f"machines of {listed(detailed)} are reduced to H, D and x′d")
    if others:
        notes.append(f"the records of {listed(sorted(others))} are left out")
    if shared := [bus for bus, plant in plants.items() if len(plant) > 1]:
        notes.append(f"the machines at bus {listed(shared)} are taken to swing as one")
    return {bus: _together(plant) for bus, plant in plants.items()}


def _name(fields: list[str]) -> str:
    return "".join(fields).strip("'\" ").upper() or "1"


def _records(text: str) -> Iterator[Record]:
    """Each ends at a slash, and may take several lines."""
    fields: list[str] = []
    first = 1
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("@!"):
            continue
        first = first if fields else number
        fields += fields_of(line, number)
        if fields and _BEFORE_A_SLASH.match(line):
            yield Record(
                first, fields, ["IBUS", "-", "-", *_MODELS.get(_name(fields[1:2]), "").split()]
            )
            fields = []
    if fields:
        raise LineError(first, "the record does not end in a slash")


def _classical(record: Record, generator: Record, base: float) -> tuple[float, float, complex]:
    size = generator.number("MBASE", base) / base
    if not size > 0:
        raise LineError(
            record.line,
            f"this machine's MBASE, on line {generator.line} of the RAW file, must be positive",
        )
    H, D = record.number("H", None), record.number("D", None)
    x = record.number("X'd", None) if "X'd" in record.names else generator.number("ZX", 1)
    if min(H, D, x) < 0 or (not x and H):
        raise LineError(
            record.line,
            f"the machine at bus {record.bus('IBUS')} has H = {H:g}, D = {D:g} and x′d = {x:g}",
        )
    # In PSS/E a machine with no inertia is an infinite bus.
    return H * size or math.inf, D * size, complex(generator.number("ZR"), x) / size


def _together(plant: list[tuple[str, float, float, complex]]) -> dict[str, float]:
    _, inertias, dampings, impedances = zip(*plant, strict=True)
    z = 1 / sum(1 / each for each in impedances) if all(impedances) else 0j
    return {"H": sum(inertias), "xd": z.imag, "D": sum(dampings), "ra": max(z.real, 0.0)}
