"""The report on the mean count of a random system."""

from collections.abc import Mapping, Sequence
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import NONE, number
from prlnumba.report.studies.bounds import lower_bounds
from prlnumba.support.words import counted

Fields = Mapping[str, Any]

MOST_ERRORS = 3


def gaussian_mean_blocks(data: Fields) -> list[Block]:
    bounds = ", ".join(str(size["n"]) for size in data["sizes"] if size["proved_bound"])
    subject = f"At n = {bounds}, the solver's mean is"
    warnings = [lower_bounds(subject, proved=True)] if bounds else []
    return [*warnings, _verdict(data["sizes"]), _figure(data), _table(data)]


def _verdict(sizes: Sequence[Fields]) -> Text:
    scores = {size["n"]: abs(size["z"]) for size in sizes if size["z"] is not None}
    if not scores:
        return Text("The counts do not vary, so they have no standard error.", tone="warning")
    n = max(scores, key=scores.__getitem__)
    text = f"The largest gap is {scores[n]:.2f} standard errors, at n = {n}."
    if scores[n] <= MOST_ERRORS:
        return Text(text, "The solver's mean agrees with the formula.", "good")
    return Text(text, "The solver's mean disagrees with the formula.", "bad")


def _table(data: Fields) -> Table:
    rows = [
        [
            str(size["n"]),
            f"{size['expected']:.3f}",
            _with_error(size, "gaussian"),
            NONE if size["z"] is None else number(size["z"], "+z.2f"),
            f"{size['asymptote']:.2f}",
            _with_error(size, "uniform"),
        ]
        for size in data["sizes"]
    ]
    return Table(
        "Mean real solution count",
        ["n", "Formula", "Solver, Gaussian", "z", "The paper's asymptote", "Solver, uniform"],
        rows,
        f"Means of {counted(data['systems'], 'system')}, ± one standard error. z is the Gaussian "
        "mean's distance from the formula, in standard errors. Agents start from uniform entries.",
        headline=True,
    )


def _with_error(size: Fields, distribution: str) -> str:
    mean, mark = size[distribution], "≥ " if size["lower_bound"] else ""
    return f"{mark}{mean['mean']:.2f}" + (
        "" if mean["stderr"] is None else f" ± {mean['stderr']:.2f}"
    )


def _figure(data: Fields) -> Figure:
    sizes, curve = data["sizes"], data["curve"]
    ns, far = [size["n"] for size in sizes], [size["n"] for size in curve]
    means = [
        Series("Solver, Gaussian", ns, [s["gaussian"]["mean"] for s in sizes], style="points"),
        Series("Formula", ns, [s["expected"] for s in sizes]),
        Series("The paper's asymptote", ns, [s["asymptote"] for s in sizes], style="dashed"),
        Series("Solver, uniform", ns, [s["uniform"]["mean"] for s in sizes], style="points"),
    ]
    formula, papers = (
        [s[key] / 2 ** (s["n"] / 2) for s in curve] for key in ("expected", "asymptote")
    )
    ratios = [
        Series("Formula", far, formula),
        Series("The paper's asymptote", far, papers, style="dashed"),
    ]
    return Figure(
        "Mean count against n",
        [
            Panel("n", "mean real solutions", means, y_scale="log"),
            Panel("n", "mean / 2^(n/2)", ratios, x_scale="log"),
        ],
    )
