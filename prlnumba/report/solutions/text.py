"""A result of `prlnumba solve` as text and as CSV, from its stored fields alone."""

import csv
import io
import textwrap
from typing import Any

from prlnumba.network.elements import LIMITS_IGNORED
from prlnumba.network.subdivision.region import EVERYWHERE
from prlnumba.report.blocks import Table
from prlnumba.report.solutions.verdicts import Result, region_of, remarks, statement
from prlnumba.report.terminal import aligned
from prlnumba.support.words import counted

Numbered = list[tuple[int, Any]]

_NO_LIMITS = "Reactive limits are ignored; the buses that break theirs are listed."
_WITHIN_LIMITS = (
    "Each PV bus holds its voltage, or is at Qmax and not above it, or at Qmin and not below it. "
    "For stability, one at a limit counts as a PQ bus. A slack has no limit."
)
_DYNAMIC_MODEL = (
    "The swing index counts "
    "unstable modes of damped machines at the PV buses, against the slack as an infinite bus, "
    "with loads of constant power. The voltage index counts unstable modes of the loads as "
    "they recover their power. A point is stable if both are 0; ? means that linearising does not "
    "decide."
)
MOST_ROWS = 40
_POINTS_ACROSS = 5


def solutions_text(result: Result, everything: bool = False) -> str:
    is_grid = "network" in result
    listed = normal_first(result) if is_grid else list(enumerate(result["solutions"], 1))
    shown = listed if everything else listed[:MOST_ROWS]
    parts = ["\n".join([_subject(result), *map(_wrapped, [statement(result), *remarks(result)])])]
    if shown and is_grid:
        parts.append(aligned(overview(result, shown)))
        parts += [
            aligned(_voltages(result, shown[first : first + _POINTS_ACROSS]))
            for first in range(0, len(shown), _POINTS_ACROSS)
        ]
    elif shown:
        rows = [[str(number), *(f"{x + 0.0:.6g}" for x in root)] for number, root in shown]
        parts.append(aligned(Table("Real solutions", ["", *_unknowns(result)], rows)))
    if hidden := len(listed) - len(shown):
        parts.append(f"... and {hidden:,} more; --all lists every one.")
    if is_grid:
        parts += map(_wrapped, footnotes(result, has_table=bool(shown), prefix="Note: "))
    return "\n\n".join(parts)


def footnotes(result: Result, *, has_table: bool, prefix: str = "") -> list[str]:
    limits = _WITHIN_LIMITS if result.get("q_limits") else _NO_LIMITS
    notes = [n for n in result["network"]["notes"] if n != LIMITS_IGNORED or limits == _NO_LIMITS]
    return [f"{limits} {_DYNAMIC_MODEL}"] * has_table + [prefix + note for note in notes]


def normal_first(result: Result) -> Numbered:
    """A grid's points, each with the number that it has in every format."""
    return sorted(enumerate(result["solutions"], 1), key=lambda each: not each[1]["normal"])


def overview(result: Result, points: Numbered) -> Table:
    rows = []
    for number, point in points:
        lowest = min(range(len(point["vm"])), key=lambda bus: round(point["vm"][bus], 9))
        rows.append(
            [
                _name(number, point),
                "yes" if point["stable"] else "?" if max(_indices(point)) <= 0 else "no",
                *(str(index) if index >= 0 else "?" for index in _indices(point)),
                f"{point['vm'][lowest]:.4f}",
                str(result["bus_ids"][lowest]),
                fixed(sum(point["p"]), 2),
                ", ".join(_limits(point)) or "-",
            ]
        )
    columns = [
        "point",
        "stable",
        "swing index",
        "voltage index",
        "lowest |V|",
        "at bus",
        "losses MW",
        "at a Q limit" if result.get("q_limits") else "Q limits broken at",
    ]
    return Table("Operating points", columns, rows)


def _limits(point: Result) -> list[str]:
    if "at_limit" not in point:
        return list(map(str, point["broken_limits"]))
    return [f"{bus} {side[1:]}" for side, buses in point["at_limit"].items() for bus in buses]


def _side(point: Result, bus: int | str) -> str:
    return next((side for side, buses in point["at_limit"].items() if bus in buses), "")


def fixed(value: float, digits: int) -> str:
    """Without a minus sign on zero."""
    return f"{round(value, digits) + 0.0:.{digits}f}"


def solutions_csv(result: Result) -> str:
    """One row for each root, or for each bus of each operating point."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    common = {key: result[key] for key in ("complete", "exact", "format_version")}
    if "network" in result:
        by_point = ["instability_index", "voltage_instability_index", "multiplicity"]
        by_bus = ["bus", "vm", "va", "p", "q", "breaks_limit"]
        limits = ["at_limit"] * bool(result.get("q_limits"))
        region = {"region": str(region_of(result))} if region_of(result) != EVERYWHERE else {}
        writer.writerow(["point", *by_bus, *by_point, *common, "normal", *limits, *region])
        for k, point in enumerate(result["solutions"]):
            for bus, *values in zip(
                result["bus_ids"], *(point[key] for key in ("vm", "va", "p", "q")), strict=True
            ):
                tail = [bus in point["broken_limits"], *(point[key] for key in by_point)]
                tail += [*common.values(), point["normal"], *(_side(point, bus) for _ in limits)]
                writer.writerow([k + 1, as_text(bus), *values, *tail, *region.values()])
    else:
        writer.writerow(["solution", *_unknowns(result), "multiplicity", *common])
        for k, root in enumerate(result["solutions"]):
            writer.writerow([k + 1, *root, result["multiplicity"][k], *common.values()])
    return text.getvalue()


def as_text(label: Any) -> Any:
    """A spreadsheet would run a label that starts like a formula."""
    is_formula = isinstance(label, str) and label.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{label}" if is_formula else label


def _unknowns(result: Result) -> list[str]:
    system = result["system"]
    return system.get("unknowns") or [f"x{k + 1}" for k in range(len(system["c"]))]


def _subject(result: Result) -> str:
    if "network" in result:
        network = result["network"]
        buses, branches = len(network["bus_ids"]), len(network["from_bus"])
        sizes = counted(buses, "bus", "buses"), counted(branches, "branch", "branches")
        return f"{network['name']}: {', '.join(sizes)}"
    if names := result["system"].get("unknowns"):
        return _wrapped(f"{counted(len(names), 'polynomial')} in {', '.join(names)}")
    form = "|A_i x|^2" if "A" in result["system"] else "x'Q_i x"
    return f"{form} = c_i, n = {len(result['system']['c'])}"


def _name(number: int, point: Result) -> str:
    return f"{number}" + " (normal)" * point["normal"]


def _indices(point: Result) -> tuple[int, int]:
    return point["instability_index"], point["voltage_instability_index"]


def _voltages(result: Result, points: Numbered) -> Table:
    rows = [
        [
            str(label),
            *(f"{point['vm'][bus]:.4f} {fixed(point['va'][bus], 2):>7}" for _, point in points),
        ]
        for bus, label in enumerate(result["bus_ids"])
    ]
    columns = ["bus", *(f"point {_name(*each)}" for each in points)]
    return Table("Voltages: per unit, degrees", columns, rows)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)
