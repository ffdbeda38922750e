"""A RAW file's transformers, from each of their unit codes to per unit on the system's base.

Each winding is an ideal transformer at its bus, and the impedance lies behind those.
"""

import math
from typing import NamedTuple

import numpy as np

from prlnumba.network.io.errors import LineError
from prlnumba.network.io.psse.records import RawFile, Record, number_in
from prlnumba.network.io.tables.draft import Draft

# The windings that each STAT leaves in service.
_IN_SERVICE = {0: (), 1: (0, 1, 2), 2: (0, 2), 3: (0, 1), 4: (1, 2)}
_PAIRS = ("1-2", "2-3", "3-1")


class _Winding(NamedTuple):
    bus: int
    ratio: float  # per unit of the bus's base voltage
    shift: float
    nominal: float  # likewise
    correction: complex  # multiplies the impedance


def add_transformers(raw: RawFile, draft: Draft) -> None:
    tables = dict(
        _correction_table(each, raw.version) for each in raw.sections["impedance correction"]
    )
    for record in raw.sections["transformer"]:
        impedances, *lines = record.rest
        status = record.whole("STAT", 1, range(5 if len(lines) == 3 else 2))
        if not status:
            draft.notes.add(f"the transformer on {record.place} is out of service, and is left out")
            continue
        windings = [
            _winding(record, line, record.bus(end), draft, tables)
            for end, line in zip("IJK", lines, strict=False)
        ]
        core = _magnetising(record, impedances, windings[0], draft.base_mva)
        pairs = _PAIRS if len(lines) == 3 else _PAIRS[:1]
        between = [_impedance(record, impedances, pair, draft.base_mva) for pair in pairs]
        if len(lines) == 2:
            one, other = windings
            _add_branch(draft, record, one, other, between[0] * one.correction, core)
        else:
            _add_star(draft, record, windings, between, core, _IN_SERVICE[status])


def _add_branch(
    draft: Draft, record: Record, one: _Winding, other: _Winding, z: complex, core: complex = 0
) -> None:
    z *= other.ratio * other.ratio
    draft.add(
        "branch",
        record.place,
        fbus=one.bus,
        tbus=other.bus,
        r=z.real,
        x=z.imag,
        ratio=one.ratio / other.ratio,
        angle=one.shift - other.shift,
        status=1,
        g_from=core.real,
        b_from=core.imag,
        transformer=1,
    )


def _add_star(
    draft: Draft,
    record: Record,
    windings: list[_Winding],
    between: list[complex],
    core: complex,
    in_service: tuple[int, ...],
) -> None:
    corrections = [winding.correction for winding in windings]
    if record.whole("ZCOD", 0, range(2)):
        between, corrections = list(np.multiply(between, corrections)), [1, 1, 1]
    arms = {
        k: (between[k] + between[k - 1] - between[k - 2]) / 2 * corrections[k] for k in in_service
    }
    if 0 in in_service:
        shunt = core * draft.base_mva
        draft.add_at_bus(record.place, windings[0].bus, Gs=shunt.real, Bs=shunt.imag)
    # An arm with no impedance is itself the star point.
    centre = min(arms, key=lambda k: abs(arms[k]))
    if abs(arms[centre]) <= 1e-12 * max(map(abs, between)):
        star = windings[centre]
        del arms[centre]
    else:
        star = _Winding(draft.add_inner_node(record.place), 1, 0, 1, 1)
    for k, z in arms.items():
        _add_branch(draft, record, windings[k], star, z)


def _winding(record: Record, line: Record, bus: int, draft: Draft, tables: dict) -> _Winding:
    code, base = record.whole("CW", 1, range(1, 4)), draft.bus(record.place, bus)["baseKV"]
    stated = line.number("NOMV")
    if base <= 0 and (code == 2 or (stated and (code == 3 or record.whole("CM", 1) == 2))):
        raise LineError(line.line, f"the winding is given in kV, but bus {bus} has no BASKV")
    nominal = stated / base if stated and base > 0 else 1
    if code == 2:
        ratio = line.number("WINDV", base) / base
    else:
        ratio = line.number("WINDV", 1) * (nominal if code == 3 else 1)
    if not (0 < ratio < math.inf and nominal > 0):
        raise LineError(line.line, "WINDV must be positive, and NOMV not negative")
    is_second = len(record.rest) == 3 and line is record.rest[2]
    shift, correction = 0 if is_second else line.number("ANG"), 1
    if not is_second and (number := line.whole("TAB")):
        if number not in tables:
            raise LineError(line.line, f"TAB is {number}, but there is no such correction table")
        steps, factors = tables[number]
        by_angle = abs(line.whole("COD")) in (3, 5) or steps[0] < 0.5 or steps[-1] > 1.5
        correction = np.interp(shift if by_angle else ratio, steps, factors).item()
    return _Winding(bus, ratio, shift, nominal, correction)


def _rating(impedances: Record, pair: str, base_mva: float) -> float:
    if (rating := impedances.number(f"SBASE{pair}", base_mva)) <= 0:
        raise LineError(impedances.line, f"SBASE{pair} must be positive")
    return rating


def _impedance(record: Record, impedances: Record, pair: str, base_mva: float) -> complex:
    code = record.whole("CZ", 1, range(1, 4))
    r, x = impedances.number(f"R{pair}"), impedances.number(f"X{pair}", None)
    if code == 1:
        return complex(r, x)
    rating = _rating(impedances, pair, base_mva)
    if code == 3:
        r /= 1e6 * rating
        x = _other_side(x, r, impedances.line, f"the load loss R{pair} is more than |Z| allows")
    return complex(r, x) * base_mva / rating


def _magnetising(record: Record, impedances: Record, first: _Winding, base_mva: float) -> complex:
    """To earth, at the first winding's bus."""
    g, b = record.number("MAG1"), record.number("MAG2")
    if record.whole("CM", 1, range(1, 3)) == 1:
        return complex(g, b)
    g, size = g / 1e6 / base_mva, b * _rating(impedances, "1-2", base_mva) / base_mva
    cause = "the no-load loss MAG1 is more than the exciting current allows"
    return (
        complex(g, -_other_side(size, g, record.line, cause) if b else 0)
        / first.nominal
        / first.nominal
    )


def _other_side(size: float, part: float, line: int, cause: str) -> float:
    if abs(part) > abs(size):
        raise LineError(line, cause)
    return math.sqrt(size * size - part * part)


def _correction_table(record: Record, version: int) -> tuple[int, tuple[list, list]]:
    """Its number; its taps or angles; and their factors, which are complex from version 34."""
    fields = [(text or "0", line.line) for line in (record, *record.rest) for text in line.fields]
    number, *values = (number_in(text, "a correction", line) for text, line in fields)
    width = 3 if version >= 34 else 2
    points = [values[k : k + width] for k in range(0, len(values) - width + 1, width)]
    points = [point for point in points if any(point[1:])]
    steps = [point[0] for point in points]
    if not steps or steps != sorted(steps):
        raise LineError(record.line, "an impedance correction table needs points, in rising order")
    return int(number), (steps, [complex(*point[1:]) for point in points])
