"""Edge lists with susceptances, as spreadsheets and scripts save them."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from prlnumba.network.elements import MAX_BRANCHES, BusId, ElementError, listed
from prlnumba.network.io.errors import LineError, LineLimitError, reworded
from prlnumba.network.io.graphs import (
    AC_BRANCH_NAMES,
    LABEL_NAMES,
    SUSCEPTANCE_NAMES,
    lossless_network,
    note_sign_convention,
    plain_name,
    slack_in_each_island,
)
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.case import MAX_CASE_BYTES
from prlnumba.network.model import Network
from prlnumba.support.checks import LimitError
from prlnumba.support.storage import read_text

MAX_LINES = 4 * MAX_BRANCHES
MAX_LINE_LENGTH = 10_000
MAX_TITLE_LINES = 50

_ROLES = {
    "from": ("from", "frombus", "fbus", "busfrom", "fromnode", "source", "bus1", "node1", "u", "i"),
    "to": ("to", "tobus", "tbus", "busto", "tonode", "target", "bus2", "node2", "v", "j"),
    "susceptance": (*SUSCEPTANCE_NAMES, "susceptanceb", "bij"),
}
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# Groups that can be read only one way: 1.250,25, 1,250,000 and 1 250 or 1'250.
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<gap>[.,'’ \xa0\u202f\u2009])[0-9]{3}(?P<more>(?:(?P=gap)[0-9]{3})*)"
    r"(?:(?!(?P=gap))(?P<mark>[.,])[0-9]*)?"
)
_TOTAL = re.compile(r"(grand|sub)?(totals?|sum|summe|gesamt|totale|totaal|somme|suma)|σ")
_PER_UNIT = ("pu", "perunit", "")
_UNITS = ("s", "ms", "µs", "μs", "us", "siemens", "mho", "ohm", "ω", "mvar", "mw", "mwrad")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# Not 1.000, which may be a thousand.
_WHOLE = re.compile(r"([-+]?[0-9]{1,18})([.,](0{1,2}|0{4,}))?")
_SCIENTIFIC = re.compile(r"[0-9]\.[0-9]+[eE]\+[0-9]{2}")
# What a spreadsheet writes for a formula that failed.
_ERRORS = ("#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!", "#spill!")
_MISSING = ("", "na", "n/a", "nan", "null", "none", "-", *_ERRORS)


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Layout(NamedTuple):
    delimiter: str
    first_line: int  # of the header, or of the data if there is none
    header: list[str] | None
    columns: tuple[int, ...]  # from, to, susceptance


def read_csv_file(path: Path, notes: Notes) -> Network:
    text = read_text(path, MAX_CASE_BYTES)
    try:
        return _network(path.stem, text.replace("−", "-").split("\n"), notes)
    except ValueError as error:
        joint = "," if isinstance(error, LineError) else ":"
        raise reworded(error, f"{path}{joint} {error}") from None


def _network(name: str, lines: list[str], notes: Notes) -> Network:
    if len(lines) > MAX_LINES:
        raise LimitError(f"the file is past the limit of {MAX_LINES:,} lines")
    layout = _find_layout(lines)
    _note_preamble(lines, layout, notes)
    rows = _edge_rows(lines, layout, notes)
    if not rows:
        raise ValueError("there are no edges below the header; is the file cut off?")
    if layout.header is None and _is_adjacency_matrix(rows):
        raise LineError(rows[0].line, "this could be a matrix; if these are edges, add a header")
    ends = [(_label(row, 0), _label(row, 1)) for row in rows]
    susceptances = _susceptances(rows, layout.delimiter, notes)
    note_sign_convention(susceptances, notes)
    _check_repeats(rows, ends, susceptances, notes)

    first_line: dict[BusId, int] = {}
    for row, pair in zip(rows, ends, strict=True):
        for bus in pair:
            first_line.setdefault(bus, row.line)
    _check_spellings(first_line)
    buses = list(first_line)
    position = {bus: k for k, bus in enumerate(buses)}
    notes.add(f"the first bus listed, {buses[0]}, is the slack; injections are 0 and voltages 1")
    try:
        edges = [(position[one], position[other]) for one, other in ends]
        slacks = slack_in_each_island(buses, edges, susceptances, [0], notes)
        return lossless_network(name, buses, edges, susceptances, slack=slacks, notes=notes.texts)
    except ElementError as error:
        line = rows[error.index].line if error.part == "branch" else first_line[buses[error.index]]
        kind = LineLimitError if isinstance(error, LimitError) else LineError
        raise kind(line, str(error)) from None


def _split(text: str, line: int, delimiter: str) -> list[str]:
    """A line's cells, trimmed, without the empty ones at its end."""
    if len(text) > MAX_LINE_LENGTH:
        raise LineLimitError(line, f"is past the limit of {MAX_LINE_LENGTH:,} characters")
    if delimiter == " ":
        text = " ".join(text.split())
    cells = [
        cell.strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(text: str) -> bool:
    start = text.lstrip().lower()
    return start.startswith(("#", "%", "//")) and not start.startswith(_ERRORS)


def _without_comment(cell: str) -> str:
    return cell.partition(" #")[0].strip()


def _is_edge(cells: Sequence[str]) -> bool:
    return len(cells) == 3 and bool(_NUMBER.fullmatch(_without_comment(cells[2])))


def _find_layout(lines: Sequence[str]) -> _Layout:
    filled = (pair for pair in enumerate(lines, 1) if pair[1].strip())
    top = list(islice(filled, MAX_TITLE_LINES))
    # Spaces come last, as a title such as "Lines from A to B" looks like a header with them.
    if layout := _layout_with(top, ";\t,|") or _layout_with(top, " "):
        return layout
    raise LineError(
        top[0][0] if top else 1,
        "expected a header with the columns from, to and susceptance (or b), or rows of just these",
    )


def _layout_with(top: Sequence[tuple[int, str]], delimiters: str) -> _Layout | None:
    rows = [
        (line, delimiter, _split(text, line, delimiter), _is_comment(text))
        for line, text in top
        for delimiter in delimiters
    ]
    for line, delimiter, cells, is_comment in rows:
        if not is_comment and (columns := _header_columns(cells, line)):
            return _Layout(delimiter, line, cells, columns)
    # A comment may be the header, as NumPy writes it.
    for line, delimiter, cells, is_comment in rows:
        if is_comment and cells:
            names = [cells[0].lstrip("#%/ "), *cells[1:]]
            names = names if names[0] or delimiter != " " else names[1:]
            if columns := _header_columns(names, line):
                return _Layout(delimiter, line, names, columns)
    for line, delimiter, cells, is_comment in rows:
        if _is_edge(cells) and not is_comment:
            return _Layout(delimiter, line, None, (0, 1, 2))
    return None


def _header_columns(cells: Sequence[str], line: int) -> tuple[int, ...] | None:
    names = [plain_name(cell) for cell in cells]
    found = [[k for k, name in enumerate(names) if name in role] for role in _ROLES.values()]
    if not (found[0] and found[1]) or _is_edge(cells):
        return None
    if electrical := [cell for cell in cells if plain_name(cell) in AC_BRANCH_NAMES]:
        raise LineError(
            line,
            f"has the column {listed(electrical)}, but an edge list is read as lossless lines with "
            "a susceptance b; use MATPOWER's tables for the full AC model",
        )
    if not found[2]:
        raise LineError(line, "the header has no column named susceptance, b or weight")
    for role, columns in zip(_ROLES, found, strict=True):
        if len(columns) > 1:
            both = " and ".join(repr(cells[k]) for k in columns[:2])
            raise LineError(line, f"{both} could each be the {role} column; keep one")
    return tuple(columns[0] for columns in found)


def _note_preamble(lines: Sequence[str], layout: _Layout, notes: Notes) -> None:
    """Name what stands above the table, and refuse what may be a damaged part of it."""
    for line, text in enumerate(lines[: layout.first_line - 1], 1):
        cells = [cell for cell in _split(text, line, layout.delimiter) if cell]
        if not cells or _is_comment(text) or text.strip().lower().startswith("sep="):
            continue
        if layout.header is None and (len(cells) > 1 or cells[0][0].isdigit()):
            raise LineError(
                line,
                f"{text[:60]!r} is neither an edge nor a known header; name the columns from, to "
                "and susceptance",
            )
        if layout.delimiter != " " and _is_edge(cells):
            raise LineError(line, "an edge stands above the header")
        notes.add(f"line {line} is read as a title: {text.strip()[:60]}")
    harmless = LABEL_NAMES | {"", "unnamed0"}
    if unread := [
        cell
        for k, cell in enumerate(layout.header or [])
        if k not in layout.columns and plain_name(cell) not in harmless
    ]:
        notes.warn(f"columns that are not modelled, and left out: {listed(unread)}")


def _edge_rows(lines: Sequence[str], layout: _Layout, notes: Notes) -> list[_Row]:
    """The from, to and susceptance cells of each row of data."""
    rows: list[_Row] = []
    commented = []
    width = len(layout.header) if layout.header else 3
    for line, text in enumerate(lines, 1):
        cells = _split(text, line, layout.delimiter)
        if _is_comment(text):
            # "#1,#2,0.5" may be an edge between buses named so.
            is_row = max(layout.columns) < len(cells) <= width and cells[0].strip("#%/")
            if is_row and _is_edge([cells[k] for k in layout.columns]):
                commented.append(line)
            continue
        if line < layout.first_line or not cells or cells == layout.header:
            continue
        if text.count('"') % 2:
            raise LineError(line, "a quote is not closed; a cell must stay on one line")
        if layout.delimiter == " " and "#" in cells:
            cells = cells[: cells.index("#")]
        if len(cells) > width:
            raise LineError(
                line,
                f"has {len(cells)} cells, where {width} are expected; with decimal commas, "
                "separate the cells by semicolons",
            )
        if _is_total(cells, layout) or (not rows and _is_units(cells, layout, line, notes)):
            notes.add(f"line {line} is not read as an edge: {text.strip()[:60]}")
            continue
        if len(cells) <= max(layout.columns):
            raise LineError(
                line,
                f"has {len(cells)} of {width} cells; a value is missing or the file is cut off",
            )
        rows.append(_Row(line, [cells[k] for k in layout.columns]))
        if len(rows) > MAX_BRANCHES:
            raise LineLimitError(line, f"is past the limit of {MAX_BRANCHES:,} branches")
    if commented:
        notes.warn(f"comments that look like edges are left out, on line {listed(commented)}")
    return rows


def _cells_at(cells: list[str], layout: _Layout) -> list[str]:
    return [cells[k] if k < len(cells) else "" for k in layout.columns]


def _is_total(cells: list[str], layout: _Layout) -> bool:
    """It names no two buses, so a bus may be called Total."""
    if not any(_TOTAL.fullmatch(plain_name(cell.split()[0])) for cell in cells if cell):
        return False
    ends = _cells_at(cells, layout)[:2]
    return len(cells) <= max(layout.columns) or any(end.lower() in _MISSING for end in ends)


def _is_units(cells: list[str], layout: _Layout, line: int, notes: Notes) -> bool:
    *ends, unit = _cells_at(cells, layout)
    if not unit or any(_NUMBER.fullmatch(end) for end in ends) or layout.header is None:
        return False
    name = "".join(filter(str.isalnum, unit.lower()))
    if name in ("ohm", "ω"):
        raise LineError(line, f"the unit {unit} is a reactance's; give b = 1/x, in per unit")
    if name in _UNITS:
        notes.warn(f"susceptances in {unit} are read as per unit, which changes no solution")
    return name in (*_PER_UNIT, *_UNITS) and (
        bool(name) or not any(map(str.isalnum, "".join(ends)))
    )


def _is_adjacency_matrix(rows: Sequence[_Row]) -> bool:
    cells = [tuple(row.cells) for row in rows]
    return len(cells) == 3 and cells == list(zip(*cells, strict=True))


def _label(row: _Row, column: int) -> BusId:
    cell = " ".join(row.cells[column].split())
    if cell.lower() in _MISSING:
        raise LineError(row.line, f"a bus is missing: its cell holds {cell!r}")
    if any(unicodedata.category(letter) == "Cc" for letter in cell):
        raise LineError(row.line, f"the bus {cell[:40]!r} holds a control character")
    if _SCIENTIFIC.fullmatch(cell) and float(cell).is_integer():
        return int(float(cell))
    whole = _WHOLE.fullmatch(cell)
    return int(whole[1]) if whole else cell


def _without_thousands(rows: Sequence[_Row]) -> tuple[list[str], bool]:
    """The susceptances, and whether one of them shows which mark separates thousands."""
    cells = [_without_comment(row.cells[2]) for row in rows]
    groups = [_GROUPED.fullmatch(cell) for cell in cells]
    gaps = {g["gap"] for g in groups if g and (g["more"] or g["mark"] or g["gap"] not in ".,")}
    for k, group in enumerate(groups):
        if group and group["gap"] in gaps:
            cells[k] = cells[k].replace(group["gap"], "")
        if gaps & set(cells[k]) & set(".,"):
            cause = "mixes decimal commas and points with another row; use one"
            raise LineError(rows[k].line, f"{cells[k][:40]} {cause}")
    return cells, bool(gaps & set(".,"))


def _susceptances(rows: Sequence[_Row], delimiter: str, notes: Notes) -> list[float]:
    cells, is_mark_known = _without_thousands(rows)
    for row, cell in zip(rows, cells, strict=True):
        if not _NUMBER.fullmatch(cell):
            raise LineError(
                row.line,
                f"the susceptance {cell[:40]!r} is not a finite number; write it in per unit, "
                "with no unit",
            )
    commas, points = ([k for k, cell in enumerate(cells) if mark in cell] for mark in ",.")
    if commas and points:
        raise LineError(
            rows[max(commas[0], points[0])].line,
            f"{cells[commas[0]]} and {cells[points[0]]} mix decimal commas and points; use one",
        )
    marked = commas or points
    if marked and not is_mark_known and all(_MAYBE_THOUSANDS.fullmatch(cells[k]) for k in marked):
        # Semicolons go with decimal commas, and every other separator with decimal points.
        if commas and delimiter != ";":
            raise LineError(
                rows[commas[0]].line,
                f"the comma in {cells[commas[0]]} could mark decimals or thousands; use a point",
            )
        if points and delimiter == ";":
            notes.warn(f"the point in {cells[points[0]]} is read as a decimal point")
    return [float(cell.replace(",", ".")) for cell in cells]


def _check_repeats(
    rows: Sequence[_Row],
    ends: Sequence[tuple[BusId, BusId]],
    susceptances: Sequence[float],
    notes: Notes,
) -> None:
    seen: dict[tuple[BusId, BusId, float], int] = {}
    repeats = []
    for row, (one, other), b in zip(rows, ends, susceptances, strict=True):
        if (other, one, b) in seen:
            raise LineError(
                row.line,
                f"repeats line {seen[other, one, b]} in reverse, which could mean one line or two; "
                "list each line once, and parallel lines in the same direction",
            )
        if seen.setdefault((one, other, b), row.line) != row.line:
            repeats.append(row.line)
    if repeats:
        notes.warn(f"repeated rows are read as parallel lines, on line {listed(repeats)}")


def _check_spellings(first_line: dict[BusId, int]) -> None:
    spellings: dict[str, BusId] = {}
    for bus, line in first_line.items():
        letters = str(bus)
        # One stray byte makes a UTF-8 file Latin-1, in which Zürich would also be ZÃ¼rich.
        with suppress(UnicodeError):
            letters = letters.encode("latin-1").decode()
        letters = unicodedata.normalize("NFKC", letters).casefold()
        earlier = spellings.setdefault("".join(filter(str.isprintable, letters)), bus)
        if earlier != bus:
            raise LineError(
                line,
                f"{bus!a} and {earlier!a} differ only in letter case, in encoding or in ways that "
                "do not show; spell each bus one way",
            )
