"""The report on the estimate's bias and on the honesty of its standard error."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table, Text
from prlnumba.report.formats import NONE, number
from prlnumba.support.words import counted

Fields = Mapping[str, Any]

LEAST_COVERAGE = 0.9
MOST_ERRORS = 3


def estimate_accuracy_blocks(data: Fields) -> list[Block]:
    cases = data["cases"]
    blocks: list[Block] = [
        _verdict(cases),
        Text(
            f"Each case is a Gaussian system of its own, estimated with {data['seeds']:,} seeds "
            f"of {counted(data['samples'], 'sample')}. The reference is the mean count of "
            "perturbed copies of its normal form."
        ),
    ]
    if few := sum(case["few_samples"] for case in cases):
        text = f"{few:,} of the estimates warned that a few samples carry them. They are included."
        blocks.append(Text(text, tone="warning"))
    return [*blocks, _figure(cases), _table(cases), _norms(cases)]


def _verdict(cases: Sequence[Fields]) -> Text:
    coverages = [case["coverage"] for case in cases]
    gap = max(abs(case["z"] or 0) for case in cases)
    text = (
        f"The largest gap is {gap:.2f} standard errors. The 95% interval covers the reference "
        f"{fmean(coverages):.1%} of the time, and {min(coverages):.1%} in the worst case."
    )
    if gap <= MOST_ERRORS and min(coverages) >= LEAST_COVERAGE:
        return Text(text, "The estimate agrees with the solved copies.", "good")
    lead = (
        f"A gap is above {MOST_ERRORS} standard errors, or a coverage below {LEAST_COVERAGE:.0%}."
    )
    return Text(text, lead, "bad")


def _table(cases: Sequence[Fields]) -> Table:
    rows = [
        [
            str(case["n"]),
            f"{case['delta']:g}",
            f"{case['reference']['mean']:.3f} ± {case['reference']['stderr']:.3f}",
            f"{case['reference']['copies']:,}",
            f"{case['mean']:.3f} ± {case['stderr']:.3f}",
            NONE if case["z"] is None else number(case["z"], "+z.2f"),
            f"{case['stated_error']:.3f}",
            f"{case['spread']:.3f}",
            f"{case['coverage']:.1%}",
        ]
        for case in cases
    ]
    columns = ["n", "δ", "Reference", "Copies", "Mean estimate", "z", "Stated error", "Spread"]
    return Table(
        "Agreement and coverage",
        [*columns, "Coverage"],
        rows,
        "± is one standard error, and z allows for both. The stated error is the root mean square "
        "of the estimates' own standard errors; the spread is their standard deviation over the "
        "seeds. Coverage ignores the reference's error, and so is understated.",
        headline=True,
    )


def _norms(cases: Sequence[Fields]) -> Table:
    rows = []
    for case in cases:
        n, delta, measured = case["n"], case["delta"], case["reference"]["squared_norm"]
        formulas = [f"{n / (1 + factor * delta**2):.2f}" for factor in (n * n, n)]
        rows.append([str(n), f"{delta:g}", f"{measured:.2f}" if measured else NONE, *formulas])
    return Table(
        "Where the roots lie",
        ["n", "δ", "Mean ‖x‖²", "n/(1 + n²δ²)", "The paper's n/(1 + nδ²)"],
        rows,
        "Over every real root of the perturbed copies.",
    )


def _figure(cases: Sequence[Fields]) -> Figure:
    gaps, coverages = [], []
    for delta in dict.fromkeys(case["delta"] for case in cases):
        group = [case for case in cases if case["delta"] == delta]
        label, ns = f"δ = {delta:g}", [case["n"] for case in group]
        gaps.append(Series(label, ns, [case["z"] for case in group], style="points"))
        coverages.append(Series(label, ns, [100 * c["coverage"] for c in group], style="points"))
    ends = [cases[0]["n"], cases[-1]["n"]]
    gaps.append(Series("Ideal", ends, [0, 0], style="dashed"))
    coverages.append(Series("Ideal", ends, [95, 95], style="dashed"))
    return Figure(
        "Agreement and coverage against n",
        [
            Panel("n", "standard errors", gaps, "Mean estimate − reference"),
            Panel("n", "% of seeds", coverages, "Coverage of the 95% interval"),
        ],
    )
