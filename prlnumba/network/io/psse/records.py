"""The records of a RAW file, versions 32 to 35, by section and with each field under its name."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from prlnumba.network.io.errors import LineError, LineLimitError

VERSIONS = range(32, 36)
MAX_LINES, MAX_LINE_LENGTH = 300_000, 10_000

_FIELD = re.compile(r"""\s*(?:('[^']*'|"[^"]*"|[^\s,/'"]+)\s*,?|(,)|(/|$))""")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?")
_SECTIONS = (
    *("bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"),
    *("area", "two-terminal DC line", "VSC DC line", "impedance correction"),
    *("multi-terminal DC line", "multi-section line", "zone", "inter-area transfer", "owner"),
    *("FACTS device", "switched shunt", "GNE device", "induction machine"),
)


def _layouts(version: int) -> dict[str, list[str]]:
    """The names of each kind of line's fields, as far as the last that is used."""
    owners, since_34, since_35 = "- " * 8, version >= 34, version >= 35
    ratings = "- " * (12 if since_34 else 3)
    layouts = {
        "bus": "I NAME BASKV IDE - - - VM VA",
        "load": "I ID STATUS - - PL QL IP IQ YP YQ" + " - - - DGENP DGENQ DGENM" * since_34,
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {'- ' * since_35} MBASE ZR ZX - - - STAT RMPCT - - "
        f"{'- ' * since_35} {owners} WMOD WPF",
        "branch": f"I J CKT R X B {'- ' * since_34} {ratings} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {ratings} STAT",
        "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 - NAME STAT {owners} - ZCOD",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
        "winding": f"WINDV NOMV ANG {ratings} COD - {'- ' * since_35} - - - - - TAB",
        "two-terminal DC line": "NAME MDC",
        "VSC DC line": "NAME MDC",
        "multi-terminal DC line": "NAME NCONV NDCBS NDCLN MDC",
        "FACTS device": "NAME I J MODE",
        "switched shunt": f"I {'- ' * since_35} MODSW - STAT - - - {'- ' * since_35} - - BINIT",
        "induction machine": "I ID STAT",
    }
    return {kind: names.split() for kind, names in layouts.items()}


def fields_of(text: str, line: int) -> list[str]:
    """Separated by commas or spaces, up to a comment. One that is left out is empty."""
    if len(text) > MAX_LINE_LENGTH:
        raise LineLimitError(line, f"is past the limit of {MAX_LINE_LENGTH:,} characters")
    fields, at = [], 0
    while (match := _FIELD.match(text, at)) and match[3] is None:
        fields.append(match[1] or "")
        at = match.end()
    if match is None:
        raise LineError(line, "a quote is not closed")
    return fields


class Record(NamedTuple):
    line: int
    fields: list[str]
    names: list[str]
    rest: tuple["Record", ...] = ()  # its further lines

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def text(self, name: str) -> str:
        at = self.names.index(name) if name in self.names else len(self.fields)
        return self.fields[at] if at < len(self.fields) else ""

    def number(self, name: str, default: float | None = 0.0) -> float:
        if not (text := self.text(name)) and default is not None:
            return default
        return number_in(text, name, self.line)

    def whole(self, name: str, default: int | None = 0, choices: range | None = None) -> int:
        value = self.number(name, default)
        if value != round(value) or abs(value) > 10**9:
            raise LineError(self.line, f"{name} is {value:g}, but must be a whole number")
        if choices and value not in choices:
            cause = f"must be from {choices[0]} to {choices[-1]}"
            raise LineError(self.line, f"{name} is {value:g}, but {cause}")
        return int(value)

    def bus(self, name: str, default: int | None = None) -> int:
        """A minus sign marks the metered end."""
        if self.text(name).startswith(("'", '"')):
            raise LineError(self.line, "a bus is given by its name; save the case with bus numbers")
        return abs(self.whole(name, default))

    def is_on(self, name: str) -> bool:
        return bool(self.whole(name, 1, range(2)))


def number_in(text: str, name: str, line: int) -> float:
    value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(value):
        cause = f"is {text[:40]!r}, which is not a finite number" if text else "is missing"
        raise LineError(line, f"{name} {cause}")
    return value


class RawFile:
    def __init__(self, text: str) -> None:
        lines = text.replace("−", "-").split("\n")
        if len(lines) > MAX_LINES:
            raise LineLimitError(MAX_LINES, f"the file is past the limit of {MAX_LINES:,} lines")
        self._lines = [
            pair for pair in enumerate(lines, 1) if not pair[1].lstrip().startswith("@!")
        ]
        self._at, self._last_line, self._layouts = 0, len(lines), {"case": ["IC", "SBASE", "REV"]}
        self.case = self._record("case")
        self.version = self._version()
        self._layouts, self._at = _layouts(self.version), self._at + 2
        self.sections: dict[str, list[Record]] = {section: [] for section in _SECTIONS}
        self._read_sections()

    def _version(self) -> int:
        case = self.case
        if case.whole("IC", 0, range(2)):
            raise LineError(case.line, "IC is 1, so it holds only changes to another case")
        if not case.text("REV"):
            raise LineError(case.line, "names no version, so it is older than 32; save it as 33")
        if (version := case.whole("REV")) not in VERSIONS:
            cause = f"only {VERSIONS[0]} to {VERSIONS[-1]} are read; save it as one of those"
            raise LineError(case.line, f"is of RAW version {version}, and {cause}")
        return version

    def _peek(self) -> str | None:
        while self._at < len(self._lines) and not self._lines[self._at][1].strip("\x1a \t"):
            self._at += 1
        return self._lines[self._at][1].strip() if self._at < len(self._lines) else None

    def _record(self, kind: str) -> Record:
        if self._peek() is None:
            raise LineError(self._last_line, f"the file ends inside its {kind} data: it is cut off")
        (line, text), self._at = self._lines[self._at], self._at + 1
        return Record(line, fields_of(text, line), self._layouts.get(kind, []))

    def _read_sections(self) -> None:
        if self.version >= 34 and not re.match(r"[1-9]", self._peek() or ""):
            # Settings for the solver, which have no fixed form.
            while (text := self._peek()) and not re.match(r"0\s*(/|$)", text):
                self._at += 1
            self._at += 1
        for section in _SECTIONS:
            if section == "switching device" and not self._has_switching_devices():
                continue
            if self._peek() is None and section in _SECTIONS[-2:]:
                return
            for record in self._records(section):
                if record.fields[0].upper() == "Q":
                    return
                self.sections[section].append(record)

    def _has_switching_devices(self) -> bool:
        """Some programs write version 34 without them."""
        heading = self._lines[self._at - 1][1].upper()
        return self.version >= 34 and "BEGIN TRANSFORMER" not in heading

    def _records(self, section: str) -> Iterator[Record]:
        while (first := self._record(section)).fields[:1] != ["0"]:
            if first.fields:
                is_last = first.fields[0].upper() == "Q"
                yield first if is_last else first._replace(rest=tuple(self._rest(section, first)))

    def _rest(self, section: str, first: Record) -> Iterator[Record]:
        if section == "GNE device":
            raise LineError(first.line, "a GNE device is not modelled")
        if section == "transformer":
            yield self._record("impedances")
            yield from (self._record("winding") for _ in range(3 if first.bus("K", 0) else 2))
        elif section in ("two-terminal DC line", "VSC DC line"):
            yield from (self._record(section) for _ in range(2))
        elif section == "multi-terminal DC line":
            count = sum(first.whole(name) for name in ("NCONV", "NDCBS", "NDCLN"))
            yield from (self._record(section) for _ in range(count))
        elif section == "impedance correction" and self.version >= 34:
            last = first
            while any(number_in(x or "0", "a factor", last.line) for x in last.fields[-3:]):
                yield (last := self._record(section))
