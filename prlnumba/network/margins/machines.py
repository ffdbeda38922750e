"""Classical machines' data: from a mapping, a CSV file, a PSS/E DYR file, or the textbooks."""

import csv
import io
import math
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ, listed
from prlnumba.network.io.loading import load_network
from prlnumba.network.io.psse.dyr_file import read_dyr_file
from prlnumba.network.io.tables.case import MAX_CASE_BYTES
from prlnumba.network.margins.follower import bus_at
from prlnumba.network.model import Network
from prlnumba.support.checks import Floats, LimitError
from prlnumba.support.storage import FileFormatError, read_text

MAX_MACHINES = 200
# An infinite bus is a machine that nothing moves, behind next to no reactance.
_IMMOVABLE, _NEXT_TO_NONE = 1e12, 1e-8
_DEFAULTS = {"H": None, "xd": None, "D": 0.0, "ra": 0.0}
_SPELLINGS = {key.lower(): key for key in ("bus", *_DEFAULTS)} | dict.fromkeys(
    ("xd'", "x'd", "x′d", "xdp", "xd1"), "xd"
)

_HEADER = re.compile(r"""(?i)(^|[,;\t])[ "]*bus[ "]*([,;\t]|$)""")

# On 100 MVA: who published them, the first machine's bus, and each one's H and x′d.
_TEXTBOOKS = {
    "case9": ("Anderson and Fouad", 1, (23.64, 6.4, 3.01), (0.0608, 0.1198, 0.1813)),
    "case39": (
        "Athay, Podmore and Virmani",
        30,
        (42, 30.3, 35.8, 28.6, 26, 34.8, 26.4, 24.3, 34.5, 500),
        (0.031, 0.0697, 0.0531, 0.0436, 0.132, 0.05, 0.049, 0.057, 0.057, 0.006),
    ),
}
_CASE9_SET_POINTS = (1.04, 1.025, 1.025)


class Machines(NamedTuple):
    """One at each of these buses, on the system's base."""

    network: Network
    buses: NDArray
    H: Floats
    xd: Floats
    D: Floats
    ra: Floats
    notes: tuple[str, ...]


def load_machines(source: object, machines: Any) -> Machines:
    network = load_network(source)
    notes: list[str] = []
    if machines is None:
        network, machines = _from_a_textbook(network, notes)
    if not isinstance(machines, str | os.PathLike):
        if not isinstance(machines, Mapping):
            raise ValueError(
                f"machines must be a file, or a dict by bus; got {type(machines).__name__}"
            )
        return _checked(network, machines, "machines", notes)
    path = Path(machines)
    if path.suffix.lower() == ".dyr":
        if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() != ".raw":
            raise ValueError(
                f"{path}: a DYR file needs its RAW file as the grid, for each machine's base"
            )
        data = read_dyr_file(path, Path(source), notes)
        data = {bus: each for bus, each in data.items() if bus in network.bus_ids}
    elif path.suffix.lower() in (".csv", ".tsv", ".txt"):
        data = _read_table(path)
    else:
        raise FileFormatError(f"{path}: a file of machines must end in .csv or .dyr")
    try:
        return _checked(network, data, str(path), notes)
    except LimitError:
        raise
    except ValueError as error:
        raise FileFormatError(str(error)) from None


@cache
def _stock(name: str) -> Network:
    return load_network(name)


def _from_a_textbook(network: Network, notes: list[str]) -> tuple[Network, dict[int, Any]]:
    for name, (authors, first, inertias, reactances) in _TEXTBOOKS.items():
        stock = _stock(name)
        keys = ("bus_ids", "base_mva", "kinds", "from_bus", "to_bus")
        if all(np.array_equal(getattr(network, key), getattr(stock, key)) for key in keys):
            notes.append(f"the machines are those of {authors} for {name}, with no damping")
            if name == "case9" and network == stock:
                network = replace(network, v_set=np.append(_CASE9_SET_POINTS, network.v_set[3:]))
                notes.append(
                    f"the generators have that book's set points, {listed(_CASE9_SET_POINTS)}"
                )
            rows = enumerate(zip(inertias, reactances, strict=True), first)
            return network, {bus: {"H": H, "xd": xd} for bus, (H, xd) in rows}
    raise ValueError(
        f"{network.name}: give its machines (--machines), as a .csv file with the columns bus, "
        f"H, xd and D, or a .dyr file; only {' and '.join(_TEXTBOOKS)} come with their own"
    )


def _read_table(path: Path) -> dict[Any, Any]:
    lines = read_text(path, MAX_CASE_BYTES).split("\n")
    rows = [
        (k, line)
        for k, line in enumerate(lines, 1)
        if line.strip(" ,;\t") and not line.startswith(("#", "```"))
    ]
    # A title may stand above the header, and a row of units below it.
    rows = rows[next((k for k, (_, line) in enumerate(rows) if _HEADER.search(line)), 0) :]
    rows = rows[:1] + [row for k, row in enumerate(rows[1:]) if k or re.search(r"\d", row[1])]
    mark = max(",;\t", key=(rows[0][1] if rows else "").count)
    header: list[str] = []
    data: dict[Any, Any] = {}
    for number, line in rows:
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader(io.StringIO(line), delimiter=mark, strict=True))
            ]
            if not header:
                header = [_SPELLINGS.get(cell.lower(), "") for cell in cells]
                for key in _SPELLINGS.values():
                    if header.count(key) > 1 or (key in ("bus", "H", "xd") and key not in header):
                        raise ValueError(
                            f"the header must have one column {key}, among bus, H, xd and D"
                        )
                continue
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise ValueError(f"has {len(cells)} cells, but the header has {len(header)}")
            fields = dict(zip(header, cells, strict=False))
            if (bus := fields["bus"]) in data:
                raise ValueError(f"bus {bus} has a second machine; give their sum as one")
            data[bus] = {
                key: _number(bus, key, fields[key], mark) for key in _DEFAULTS if fields.get(key)
            }
        except (ValueError, csv.Error) as error:
            raise FileFormatError(f"{path}, line {number}: {error}") from None
    return data


def _number(bus: str, key: str, text: str, mark: str) -> float:
    try:
        return float(
            text.replace("_", " ") if mark == "," else text.replace("_", " ").replace(",", ".")
        )
    except ValueError:
        raise ValueError(f"{key} at bus {bus} must be a number, got {text[:40]!r}") from None


def _checked(network: Network, data: Mapping[Any, Any], source: str, notes: list[str]) -> Machines:
    rows: dict[int, list[float]] = {}
    for bus, fields in data.items():
        at = bus_at(network, bus, source)
        if at in rows or (network.kinds[at] == PQ and at not in network.gen_bus):
            raise ValueError(
                f"{source}: bus {bus} has {'two machines' if at in rows else 'no generator'}"
            )
        rows[at] = _fields(f"{source}: bus {bus}", fields)
    if missing := [
        network.bus_ids[k] for k in np.flatnonzero(network.kinds != PQ) if k not in rows
    ]:
        raise ValueError(
            f"{source}: H and xd are missing for the generator at bus {listed(missing)}"
        )
    if len(rows) > MAX_MACHINES:
        raise LimitError(f"{source}: {len(rows):,} machines are past the limit of {MAX_MACHINES}")
    if len(rows) < 2:
        raise ValueError(f"{network.name}: has one machine, and so none to fall out of step with")
    if fixed := sorted(set(network.gen_bus.tolist()) - rows.keys()):
        notes.append(
            f"generation at bus {listed([network.bus_ids[k] for k in fixed])} "
            "has no machine, and counts as a load"
        )
    H, xd, D, ra = np.array([rows[k] for k in sorted(rows)]).T
    return Machines(network, np.array(sorted(rows)), H, xd, D, ra, tuple(notes))


def _fields(place: str, fields: Any) -> list[float]:
    if not isinstance(fields, Mapping):
        raise ValueError(f"{place} must have a dict of H, xd and D")
    if unknown := [key for key in fields if key not in _DEFAULTS]:
        raise ValueError(
            f"{place} has the unknown field {listed(unknown)}; the fields are H, xd, D and ra"
        )
    values = _DEFAULTS | dict(fields)
    if values["H"] == math.inf:
        values |= {"H": _IMMOVABLE, "xd": values["xd"] or _NEXT_TO_NONE}
    for key, value in values.items():
        if value is None:
            raise ValueError(f"{place}: {key} is missing")
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not is_number or not (1e-9 if _DEFAULTS[key] is None else 0) <= value <= _IMMOVABLE:
            rule = "positive" if _DEFAULTS[key] is None else "0 or more"
            raise ValueError(f"{place}: {key} must be finite and {rule}, got {value!r:.40}")
    return [float(value) for value in values.values()]  # type: ignore[arg-type]
