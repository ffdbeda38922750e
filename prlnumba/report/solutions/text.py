"""A result of `prlnumba solve` as text and as CSV, from its stored fields alone."""

import csv
import io
import textwrap
from typing import Any

from prlnumba.report.blocks import Table
from prlnumba.report.solutions.verdicts import Result, remarks, statement
from prlnumba.report.terminal import aligned
from prlnumba.support.words import counted

Numbered = list[tuple[int, Any]]

DYNAMIC_MODEL = (
    "Reactive limits are ignored; the buses that break theirs are listed. The swing index counts "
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
        names = [f"x{k + 1}" for k in range(len(result["solutions"][0]))]
        rows = [[str(number), *(f"{x + 0.0:.6g}" for x in root)] for number, root in shown]
        parts.append(aligned(Table("Real solutions", ["", *names], rows)))
    if hidden := len(listed) - len(shown):
        parts.append(f"... and {hidden:,} more; --all lists every one.")
    if is_grid:
        notes = [f"Note: {note}" for note in result["network"]["notes"]]
        parts += map(_wrapped, [DYNAMIC_MODEL] * bool(shown) + notes)
    return "\n\n".join(parts)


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
                ", ".join(map(str, point["broken_limits"])) or "-",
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
        "Q limits broken at",
    ]
    return Table("Operating points", columns, rows)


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
        writer.writerow(["point", *by_bus, *by_point, *common, "normal"])
        for k, point in enumerate(result["solutions"]):
            for bus, *values in zip(
                result["bus_ids"], *(point[key] for key in ("vm", "va", "p", "q")), strict=True
            ):
                tail = [bus in point["broken_limits"], *(point[key] for key in by_point)]
                tail += [*common.values(), point["normal"]]
                writer.writerow([k + 1, _as_text(bus), *values, *tail])
    else:
        names = [f"x{k + 1}" for k in range(len(result["system"]["c"]))]
        writer.writerow(["solution", *names, "multiplicity", *common])
        for k, root in enumerate(result["solutions"]):
            writer.writerow([k + 1, *root, result["multiplicity"][k], *common.values()])
    return text.getvalue()


def _as_text(label: int | str) -> int | str:
    """A spreadsheet would run a label that starts like a formula."""
    is_formula = isinstance(label, str) and label.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{label}" if is_formula else label


def _subject(result: Result) -> str:
    if "network" in result:
        network = result["network"]
        buses, branches = len(network["bus_ids"]), len(network["from_bus"])
        return f"{network['name']}: {buses:,} buses, {counted(branches, 'branch', 'branches')}"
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
