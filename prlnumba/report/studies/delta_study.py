"""The report of the δ study."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import NONE, interval, number
from prlnumba.support.words import counted

Fields = Mapping[str, Any]

LABELS = {"paper": "The paper's score", "estimate": "The estimate"}
LOG_C = "Σ log cᵢ"


def delta_study_blocks(data: Fields) -> list[Block]:
    systems = data["systems"]
    blocks: list[Block] = [
        Text(
            f"Gaussian systems: {len(systems):,}, with n = {data['n']} and a mean count of "
            f"{fmean(system['n_real'] for system in systems):.2f}. The paper's score uses N = "
            f"{counted(data['N'], 'point')} and M = {counted(data['M'], 'tuple')}, and the "
            f"estimate {counted(data['samples'], 'sample')}. Each system has a seed of its own."
        )
    ]
    if few := sum(each["few_samples"] for system in systems for each in system["estimate"]):
        text = f"A few samples carry {few:,} of the estimates; raise experiment.samples."
        blocks.append(Text(text, tone="warning"))
    return [*blocks, _correlations(data), _sorted_scores(data), _against_count(data)]


def _correlations(data: Fields) -> Table:
    rows = []
    for score, label in LABELS.items():
        for delta, fields in zip(data["deltas"], data[score], strict=True):
            error = fields["median_rel_error"]
            sizes = [f"{fields['mean']:.4g}", NONE if error is None else f"{error:.1%}"]
            rows.append([label, f"{delta:g}", *_correlation(fields["spearman"]), *sizes])
    rows.append([LOG_C, NONE, *_correlation(data["log_c"]["spearman"]), NONE, NONE])
    return Table(
        "Rank correlation with the solver's count",
        ["Score", "δ", "Spearman", "95% interval", "Mean value", "Median error"],
        rows,
        "The count is the unperturbed system's. The error is the standard error of one score, as "
        f"a share of it. {LOG_C} comes from the normal form alone, with no sampling.",
        headline=True,
    )


def _correlation(rho: Fields) -> list[str]:
    return [NONE if rho["value"] is None else number(rho["value"], "z.3f"), interval(rho, "z.2f")]


def _sorted_scores(data: Fields) -> Figure:
    systems = sorted(data["systems"], key=lambda system: system["n_real"])
    ranks = list(range(1, len(systems) + 1))
    solved = Series("Solver's count", ranks, _unit_range([system["n_real"] for system in systems]))
    panels = []
    for index, delta in enumerate(data["deltas"]):
        series = [
            Series(label, ranks, _unit_range(_values(systems, score, index)), style="points")
            for score, label in LABELS.items()
        ]
        title = f"δ = {delta:g}"
        panels.append(Panel("system, by count", "scaled value", [*series, solved], title))
    return Figure(
        "Scores of systems sorted by count",
        panels,
        "As in the paper. Each series is scaled to run from 0 to 1.",
    )


def _against_count(data: Fields) -> Figure:
    systems, delta = data["systems"], min(data["deltas"])
    counts = [system["n_real"] for system in systems]
    index = data["deltas"].index(delta)
    columns = {label: _values(systems, score, index) for score, label in LABELS.items()}
    columns[LOG_C] = [system["log_c"] for system in systems]
    panels = [
        Panel("solver's count", "value", [Series("", counts, values, style="points")], label)
        for label, values in columns.items()
    ]
    return Figure(f"Each score against the solver's count, at δ = {delta:g}", panels)


def _values(systems: Sequence[Fields], score: str, index: int) -> list[float]:
    return [system[score][index]["value"] for system in systems]


def _unit_range(values: Sequence[float]) -> list[float]:
    low, high = min(values), max(values)
    return [(value - low) / (high - low or 1) for value in values]
