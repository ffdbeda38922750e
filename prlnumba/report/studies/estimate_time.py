"""The report on the estimate's time beside the solver's."""

from collections.abc import Mapping
from statistics import median_low
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import duration

Fields = Mapping[str, Any]

_YEAR = 365.25 * 86400


def timing_key(what: str, n: int) -> str:
    return f"{what}, n = {n}"


def extrapolated(seconds: float, measured_n: int, n: int) -> float:
    """2^(n−1) paths at n³ operations a step. Paths also lengthen with n, which this leaves out."""
    return seconds * 2.0 ** (n - measured_n) * (n / measured_n) ** 3


def estimate_time_blocks(data: Fields, seconds: Mapping[str, float]) -> list[Block]:
    sizes, anchor, target = data["sizes"], data["extrapolated_from"], data["rel_error"]
    solved = {s["n"]: seconds[timing_key("solver", s["n"])] for s in sizes if s["solved"]}
    beyond = {
        s["n"]: extrapolated(solved[anchor], anchor, s["n"]) for s in sizes if not s["solved"]
    }
    estimated = {s["n"]: seconds[timing_key("estimate", s["n"])] for s in sizes}
    rows = [
        [
            str(n),
            f"{1 / (2 * n):.3g}",
            str(len(size["estimates"])),
            f"{median_low(each['samples'] for each in size['estimates']):,}",
            duration(estimated[n]),
            duration(seconds[timing_key("slowest estimate", n)]),
            duration(solved[n]) if n in solved else f"{_long_time(beyond[n])} (extrapolated)",
        ]
        for n, size in zip(estimated, sizes, strict=True)
    ]
    title = f"Time to a {100 * target:g}% error"
    table = Table(
        title,
        ["n", "δ", "Systems", "Samples", "Estimate", "Slowest estimate", "Solver"],
        rows,
        "Medians over Gaussian systems, with δ = 1/(2n). The error is one standard error, and "
        "the time includes normalising. A slow solve is timed on one system only; beyond the "
        f"solver's limit, its time at n = {anchor} is scaled by 2ⁿ·n³.",
        headline=True,
    )
    series = [
        Series("Estimate", list(estimated), list(estimated.values())),
        Series("Solver", list(solved), list(solved.values())),
    ]
    if beyond:
        times = [solved[anchor], *beyond.values()]
        series.append(Series("Extrapolated", [anchor, *beyond], times, style="dashed"))
    blocks: list[Block] = [
        table,
        Figure("Time against n", [Panel("n", "seconds", series, title, y_scale="log")]),
    ]
    estimates = [each for size in sizes for each in size["estimates"]]
    if short := sum(each["stderr"] > target * each["value"] for each in estimates):
        text = f"{short} of the estimates stopped at the limit on samples, short of that error."
        blocks.insert(0, Text(text, tone="warning"))
    return blocks


def _long_time(seconds: float) -> str:
    if seconds < 2 * _YEAR:
        return duration(seconds)
    return f"{float(f'{seconds / _YEAR:.2g}'):,.6g} years"
