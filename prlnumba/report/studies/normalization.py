"""The reports that compare ways to the normal form."""

from collections.abc import Mapping, Sequence
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table
from prlnumba.report.formats import NONE, duration

Fields = Mapping[str, Any]
Seconds = Mapping[str, float]

LABELS = {"fixed_point": "Fixed point", "bfgs": "BFGS", "newton_cg": "Newton-CG"}
DISTANCES = {"trace_distance": "Trace distance", "sum_distance": "Summation distance"}
_COLUMNS = ("n", "Method", "Time", *DISTANCES.values())
_MEANINGS = (
    "The trace distance is that of the traces of CᵢᵀCᵢ from ones, and the summation distance "
    "that of Σ CᵢᵀCᵢ from the identity. Times are for the whole of normalize, on one thread."
)


def timing_key(method: str, n: int) -> str:
    return f"{method}, n = {n}"


def normalization_blocks(data: Fields, seconds: Seconds) -> list[Block]:
    sizes, methods = data["sizes"], ("fixed_point", "bfgs")
    table = Table(
        "Normalisation by method",
        [*_COLUMNS, "Systems"],
        [[*_cells(s, method, seconds), str(s["systems"])] for s in sizes for method in methods],
        f"Means over Gaussian systems. {_MEANINGS}",
        headline=True,
    )
    return [_figure("Normalisation against n", sizes, methods, seconds), table]


def newton_cg_blocks(data: Fields, seconds: Seconds) -> list[Block]:
    sizes, methods = data["sizes"], ("bfgs", "newton_cg")
    rows = []
    for size in sizes:
        rows.append([*_cells(size, "bfgs", seconds), NONE])
        rows.append(
            [*_cells(size, "newton_cg", seconds), f"{size['improved']} of {size['systems']}"]
        )
    table = Table(
        "Five Newton-CG steps after BFGS",
        [*_COLUMNS, "Improved"],
        rows,
        "A system is improved if its trace distance falls. As in the paper, the means are over "
        "those systems; where there is none, over all. Newton-CG's time includes BFGS's. "
        + _MEANINGS,
        headline=True,
    )
    return [table, _figure("Newton-CG against n", sizes, methods, seconds)]


def _cells(size: Fields, method: str, seconds: Seconds) -> list[str]:
    time = duration(seconds[timing_key(method, size["n"])])
    return [
        str(size["n"]),
        LABELS[method],
        time,
        *(f"{size[method][key]:.1e}" for key in DISTANCES),
    ]


def _figure(
    title: str, sizes: Sequence[Fields], methods: Sequence[str], seconds: Seconds
) -> Figure:
    ns = [size["n"] for size in sizes]
    times = [Series(LABELS[m], ns, [seconds[timing_key(m, n)] for n in ns]) for m in methods]
    panels = [Panel("n", "seconds", times, "Time", y_scale="log")]
    for key, name in DISTANCES.items():
        # A distance of exactly zero has no place on a logarithmic axis.
        series = [Series(LABELS[m], ns, [size[m][key] or None for size in sizes]) for m in methods]
        panels.append(Panel("n", "distance", series, name, y_scale="log"))
    return Figure(title, panels)
