"""A result of `prlnumba solve` as text and as CSV, from its stored fields alone."""

import csv
import io
import textwrap
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from prlnumba.report.blocks import Table
from prlnumba.report.terminal import aligned

Result = Mapping[str, Any]

DYNAMIC_MODEL = (
    "Reactive limits are ignored; the buses that break theirs are listed. The swing index counts "
    "unstable modes of damped machines at the PV buses, against the slack as an infinite bus, "
    "with loads of constant power. The voltage index counts unstable modes of the loads. A point "
    "is stable if both are 0; ? means that linearising does not decide."
)
MOST_ROWS = 40
_POINTS_ACROSS = 5


def statement(result: Result) -> str:
    """The count, and exactly how much is known of it."""
    if "search" in result:
        whole = {key: value for key, value in result.items() if key != "search"} | result["search"]
        return f"{statement(whole)} Here {result['reason']}."
    count, proved = result["n_real"], result["n_proved"]
    noun = ("operating point" if "network" in result else "real solution") + "s" * (count != 1)
    if result["exact"]:
        return f"{count:,} {noun}: complete, and proved exact."
    repeated = sum(multiplicity > 1 for multiplicity in _multiplicities(result))
    proof = "each proved" if proved == count else f"{proved:,} proved"
    proof += f", {repeated:,} repeated" * bool(repeated)
    if result["complete"]:
        return f"{count:,} {noun}: complete by path accounting" + f"; {proof}" * bool(count) + "."
    found = f"At least {count:,} isolated {noun}" + f" ({proof})" * bool(count)
    return f"{found}. NOT COMPLETE: {result['reason']}."


def path_summary(result: Result) -> str:
    ends = ", ".join(
        f"{count:,} {name.replace('_', ' ')}" for name, count in result["paths"].items()
    )
    if result["method"] == "tracing":
        return f"Method: tracing, seed {result['seed']}. Arcs: {ends or 'none'}. {_growth(result)}"
    regular = f"Regular complex roots: {result.get('search', result)['n_complex']:,}."
    return f"Method: homotopy, seed {result['seed']}. Paths: {ends}. {regular}"


def _growth(result: Result) -> str:
    """The count at each quarter of the effort, and how much effort followed the last gain."""
    arcs, counts = result["growth"]["arcs"], result["growth"]["n_real"]
    marks = [arcs[-1] * quarter // 4 for quarter in range(1, 5)]
    seen = ", ".join(f"{counts[bisect_right(arcs, mark) - 1]:,} by arc {mark:,}" for mark in marks)
    idle = arcs[-1] - arcs[counts.index(counts[-1])]
    return f"Found: {seen}" + (f"; the last {idle:,} arcs added none." if idle else ".")


def curves_summary(result: Result) -> list[str]:
    """A sentence on the solutions that are not isolated, if any were met."""
    if not (samples := result.get("not_isolated")):
        return []
    free = ""
    if "network" in result:
        groups = sorted({", ".join(map(str, sample["free_buses"])) for sample in samples})
        free = f" Along them the voltage moves at bus {'; or at bus '.join(groups[:5])}."
    return [
        f"Not isolated, and not counted: {len(samples):,} points on curves of solutions, by a "
        f"numerical test.{free} The JSON result lists them."
    ]


def solutions_text(result: Result, everything: bool = False) -> str:
    shown = result["solutions"] if everything else result["solutions"][:MOST_ROWS]
    heading = [statement(result), path_summary(result), *curves_summary(result)]
    parts = ["\n".join([_subject(result), *map(_wrapped, heading)])]
    if shown and "network" in result:
        parts.append(aligned(overview(result, shown)))
        parts += [
            aligned(_voltages(result, first, shown[first : first + _POINTS_ACROSS]))
            for first in range(0, len(shown), _POINTS_ACROSS)
        ]
    elif shown:
        names = [f"x{k + 1}" for k in range(len(shown[0]))]
        rows = [[str(k + 1), *(f"{x:.6g}" for x in root)] for k, root in enumerate(shown)]
        parts.append(aligned(Table("Real solutions", ["", *names], rows)))
    if hidden := result["n_real"] - len(shown):
        parts.append(f"... and {hidden:,} more; --all lists every one.")
    if "network" in result:
        parts += [
            _wrapped(DYNAMIC_MODEL),
            *(_wrapped(f"Note: {note}") for note in result["network"]["notes"]),
        ]
    return "\n\n".join(parts)


def overview(result: Result, points: list[Result]) -> Table:
    rows = []
    for k, point in enumerate(points):
        lowest = min(range(len(point["vm"])), key=lambda bus: round(point["vm"][bus], 9))
        rows.append(
            [
                str(k + 1),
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
        writer.writerow(["point", "bus", "vm", "va", "p", "q", "breaks_limit", *by_point, *common])
        for k, point in enumerate(result["solutions"]):
            for bus, *values in zip(
                result["bus_ids"], *(point[key] for key in ("vm", "va", "p", "q")), strict=True
            ):
                tail = [bus in point["broken_limits"], *(point[key] for key in by_point)]
                writer.writerow([k + 1, _as_text(bus), *values, *tail, *common.values()])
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
        return f"{network['name']}: {buses} buses, {branches} branches"
    form = "|A_i x|^2" if "A" in result["system"] else "x'Q_i x"
    return f"{form} = c_i, n = {len(result['system']['c'])}"


def _multiplicities(result: Result) -> list[int]:
    return (
        [point["multiplicity"] for point in result["solutions"]]
        if "network" in result
        else result["multiplicity"]
    )


def _indices(point: Result) -> tuple[int, int]:
    return point["instability_index"], point["voltage_instability_index"]


def _voltages(result: Result, first: int, points: list[Result]) -> Table:
    rows = [
        [
            str(label),
            *(f"{point['vm'][bus]:.4f} {fixed(point['va'][bus], 2):>7}" for point in points),
        ]
        for bus, label in enumerate(result["bus_ids"])
    ]
    columns = ["bus", *(f"point {first + k + 1}" for k in range(len(points)))]
    return Table("Voltages: per unit, degrees", columns, rows)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100)
