"""Tables that a reader fills element by element, in MW, MVAr, per unit and degrees."""

from collections import defaultdict
from typing import Any

import numpy as np

from prlnumba.network.elements import OPTIONAL, BusId, check_size, components, listed
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.case import ISOLATED, network_from_rows
from prlnumba.network.io.tables.table import COLUMNS, Table
from prlnumba.network.model import Network

_EXTRA = {
    "bus": (*OPTIONAL["bus"], "is_inner"),
    "gen": (),
    "branch": (*OPTIONAL["branch"], "transformer"),
}
_SUMMED = ("Pd", "Qd", "Gs", "Bs", *OPTIONAL["bus"])
# No file gives a bus such a number.
_FIRST_INNER = 2**52


class Draft:
    """Each element has its `place` in the file, for messages. Columns have MATPOWER's names."""

    def __init__(self, source: str, base_mva: float, notes: Notes) -> None:
        self.source, self.base_mva, self.notes = source, base_mva, notes
        self.buses: dict[int, dict[str, Any]] = {}
        self._rows: dict[str, list[dict[str, Any]]] = {"gen": [], "branch": []}
        self._ties: list[tuple[int, int]] = []
        self._labels: dict[int, str] = {}
        self._merged_into: dict[int, int] = {}

    def error(self, place: str, cause: str) -> ValueError:
        return ValueError(f"{self.source}, {place}: {cause}")

    def add_bus(self, place: str, number: int, **columns: float) -> None:
        if number in self.buses:
            raise self.error(place, f"bus {number} appears twice")
        self.buses[number] = defaultdict(float, columns, bus_i=number, place=place)
        self._check_size()

    def add_inner_node(self, place: str) -> int:
        number = _FIRST_INNER + len(self._labels)
        self._labels[number] = f"(star point, {place})"
        self.add_bus(place, number, type=1, Vm=1, is_inner=1)
        return number

    def bus(self, place: str, number: int) -> dict[str, Any]:
        if number not in self.buses:
            raise self.error(place, f"bus {number} is unknown: the list of buses does not have it")
        return self.buses[number]

    def add_at_bus(self, place: str, number: int, **amounts: float) -> None:
        bus = self.bus(place, number)
        bus |= {column: bus[column] + amount for column, amount in amounts.items()}

    def add(self, table: str, place: str, **columns: float) -> None:
        for end in columns.keys() & {"bus", "fbus", "tbus"}:
            self.bus(place, int(columns[end]))
        self._rows[table].append(defaultdict(float, columns, place=place))
        self._check_size()

    def add_tie(self, place: str, one: int, other: int) -> None:
        """A closed switch, or a line of no impedance."""
        if ISOLATED not in (self.bus(place, one)["type"], self.bus(place, other)["type"]):
            self._ties.append((one, other))

    def _check_size(self) -> None:
        try:
            check_size(len(self.buses), len(self._rows["branch"]), len(self._rows["gen"]))
        except ValueError as error:
            raise type(error)(f"{self.source}: {error}") from None

    def network(self, name: str) -> Network:
        self._merge_tied_buses()
        tables = []
        for table, rows in ({"bus": list(self.buses.values())} | self._rows).items():
            values = np.array([[row[key] for key in COLUMNS[table]] for row in rows], float)
            extra = {key: np.array([row[key] for row in rows], float) for key in _EXTRA[table]}
            values, places = values.reshape(-1, len(COLUMNS[table])), [row["place"] for row in rows]
            tables.append(Table(table, values, np.arange(len(rows)), self.source, places, extra))
        labels: list[BusId] = [self._labels.get(number, number) for number in self.buses]
        bus, gen, branch = tables
        return network_from_rows(bus, gen, branch, self.base_mva, name, self.notes, labels)

    def positions_in(self, network: Network) -> dict[int, int]:
        """Where each of the file's buses has ended up, if it is in the network."""
        places = {bus: k for k, bus in enumerate(network.bus_ids)}
        merged = {bus: places[into] for bus, into in self._merged_into.items() if into in places}
        return {bus: k for bus, k in places.items() if isinstance(bus, int)} | merged

    def _merge_tied_buses(self) -> None:
        # A slack or a generator's bus gives its name to the rest.
        numbers = sorted(self.buses, key=lambda number: -self.buses[number]["type"])
        places = {number: k for k, number in enumerate(numbers)}
        links = np.array([[places[one], places[other]] for one, other in self._ties], int)
        firsts = components(len(numbers), links)
        into = {
            bus: numbers[k] for bus, k in zip(numbers, firsts, strict=True) if bus != numbers[k]
        }
        self._merged_into = into
        for number, kept in into.items():
            gone = self.buses.pop(number)
            self.add_at_bus("", kept, **{column: gone[column] for column in _SUMMED})
        for row in (*self._rows["gen"], *self._rows["branch"]):
            row |= {
                end: into[row[end]]
                for end in row.keys() & {"bus", "fbus", "tbus"}
                if row[end] in into
            }
        if merged := [f"{bus} into {kept}" for bus, kept in into.items()]:
            self.notes.add(f"closed switches and lines of no impedance merge bus {listed(merged)}")
