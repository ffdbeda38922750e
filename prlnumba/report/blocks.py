"""The parts that a report is made of. They are plain data, and results.json stores them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph. Any tone but "plain" sets it in a box, and prints it when the run ends."""

    text: str
    lead: str = ""
    tone: Literal["plain", "good", "bad", "warning"] = "plain"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    headline: bool = False  # also printed when the run ends
    notes: Sequence[str] = ()  # if any, a line under each row that says what it is


@dataclass(frozen=True)
class Series:
    """A curve, with a band from `low` to `high` if they are given. None leaves a gap."""

    label: str
    x: Sequence[float]
    y: Sequence[float | None]
    low: Sequence[float | None] | None = None
    high: Sequence[float | None] | None = None
    style: Literal["line", "dashed", "points", "faint", "thin"] = "line"


@dataclass(frozen=True)
class Surface:
    """Shaded by height under a panel's curves. It has a row of heights for each y."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    heights: Sequence[Sequence[float]]


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    x_scale: Literal["linear", "log"] = "linear"
    y_scale: Literal["linear", "log"] = "linear"
    surface: Surface | None = None  # only on pages that are not drawn from a results.json


@dataclass(frozen=True)
class NetworkPanel:
    title: str
    buses: Sequence[str]
    kinds: Sequence[str]
    links: Sequence[Sequence[int]]  # each line's ends, as positions in `buses`
    susceptances: Sequence[float]


@dataclass(frozen=True)
class Figure:
    """Panels side by side. Series with one label share a colour and a legend entry."""

    title: str
    panels: Sequence[Panel]
    caption: str = ""
    networks: Sequence[NetworkPanel] = ()  # drawn after the panels, with one scale of widths


Block = Heading | Text | Table | Figure


def block_fields(block: Block) -> dict[str, Any]:
    return {"kind": type(block).__name__.lower()} | asdict(block)


def read_block(stored: Mapping[str, Any]) -> Block:
    kind = {"heading": Heading, "text": Text, "table": Table, "figure": Figure}[stored["kind"]]
    if kind is not Figure:
        return _built(kind, stored)
    panels = [
        _built(
            Panel, panel, series=[_built(Series, each) for each in panel["series"]], surface=None
        )
        for panel in stored["panels"]
    ]
    networks = [_built(NetworkPanel, each) for each in stored.get("networks", ())]
    return _built(Figure, stored, panels=panels, networks=networks)


def _built(kind: Any, stored: Mapping[str, Any], **parts: Any) -> Any:
    """Passes over unknown keys, which a later release may have added."""
    known = {field.name: stored[field.name] for field in fields(kind) if field.name in stored}
    return kind(**known | parts)
