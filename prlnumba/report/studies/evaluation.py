"""The report's section on evaluation: the verdict, the paper's three tables, and the counts."""

from collections.abc import Mapping
from typing import Any

from prlnumba.report.blocks import Block, Figure, Heading, Panel, Series, Table, Text
from prlnumba.report.formats import NONE, interval, marked, number
from prlnumba.report.studies.bounds import lower_bounds, some_lower_bounds

Fields = Mapping[str, Any]

SAMPLE_RUNS = 3
COUNT_AXIS = "real solutions"
BOTH_SIGNS = "include both x and −x"


def verdict(evaluation: Fields, updates: int | None) -> Text:
    """Learning helped only if the agent is ahead of every baseline that shares its starts.

    `updates` is None for an agent that does not learn.
    """
    policies, differences = evaluation["policies"], evaluation["agent_minus"]
    average = marked(policies["agent"], number(policies["agent"]["average"]["mean"]), "at least ")
    facts = f"The agent averages {average} real solutions."
    for name, gain in differences.items():
        spread = "" if gain["low"] is None else f" (95% interval {interval(gain, '+z.2f')})"
        label = policies[name]["label"]
        label = label if label.isupper() else label.lower()
        facts += f" Against {label}: {number(gain['mean'], '+z.2f')}{spread}."
    if updates is None:
        if evaluation["runs"] < 2:
            return Text(facts, "One run cannot show whether the agent is ahead.", "warning")
        facts += " It follows a fixed rule: nothing was trained."
        if all(gain["low"] > 0 for gain in differences.values()):
            return Text(facts, "The agent beat every baseline from the same starts.", "good")
        return Text(facts, "The agent is not clearly ahead of the baselines.", "bad")
    if updates == 0:
        return Text(facts, "Nothing was learnt: training ended before its first update.", "bad")
    if evaluation["runs"] < 2:
        return Text(facts, "One run cannot show whether learning helped.", "warning")
    if all(gain["low"] > 0 for gain in differences.values()):
        lead = "The trained agent beat every baseline from the same starts."
        return Text(f"{facts} This is one training seed.", lead, "good")
    if any(gain["high"] < 0 for gain in differences.values()):
        return Text(facts, "Learning did not help: the agent did worse than a baseline.", "bad")
    lead = "Learning did not help measurably: the agent is not clearly ahead of the baselines."
    return Text(facts, lead, "bad")


def evaluation_blocks(evaluation: Fields, counted: str = BOTH_SIGNS) -> list[Block]:
    runs, steps = evaluation["runs"], evaluation["steps"]
    policies = evaluation["policies"].values()
    blocks: list[Block] = []
    incomplete = sum(policy["incomplete"] for policy in policies)
    total, proved = len(policies) * runs * (steps + 1), evaluation.get("proved", False)
    if incomplete == total:
        gains = "Gains are differences of such bounds."
        blocks.append(lower_bounds("Every count is", proved=proved, more=gains))
    elif incomplete:
        marks = "Figures made from them are marked ≥, and gains may be biased."
        blocks.append(some_lower_bounds(incomplete, total, more=marks))
    kind = "proved " * proved + "lower bounds" if incomplete == total else "numerical, not proved"
    counts = "" if incomplete else " Every count is complete: the solver accounted for every path."
    return [
        *blocks,
        Heading("Evaluation"),
        Text(
            f"Runs: {runs}, from starts that training never saw. Steps in a run: {steps}. Counts "
            f"are {kind}, and {counted}.{counts}"
        ),
        _count_against_step(evaluation),
        _averages(evaluation),
        _differences(evaluation),
        *_threshold_tables(evaluation),
        _sample_runs(evaluation),
    ]


def published_blocks(config: Fields) -> list[Block]:
    """The paper's own figures, if this run followed its protocol."""
    protocol = config["eval"]["runs"], config["eval"]["steps"], config["agent"]["cap"]
    if config["env"] != {"name": "ellipsoids", "n": 10} or protocol != (20, 20, 0.01):
        return []
    table = Table(
        "The paper's figures, as published",
        ["Policy", "Average", "Runs above 80, 90, 100", "Median steps to 80, 90, 100"],
        [
            ["Agent, L = 10", "66.42", "9, 6, 2", "7, 3.5, 14"],
            ["Agent, L = 15", "71.85", "11, 7, 5", "6, 9, 11"],
            ["Agent, L = 20", "70.12", "11, 7, 2", "1, 2, 3.5"],
            ["Random (Gaussian draws)", "49.36", "8, 4, 0", f"12, 15.5, {NONE}"],
        ],
        "Quoted, not measured here. The paper's agents start from uniform entries, which have "
        "more real solutions than Gaussian ones, so their fair baseline is “No move” above.",
    )
    return [table]


def _averages(evaluation: Fields) -> Table:
    rows = [
        [
            policy["label"],
            marked(policy, number(policy["average"]["mean"])),
            interval(policy["average"], "z.2f"),
            marked(policy, number(policy["by_step"][0]["mean"])),
            marked(policy, number(policy["by_step"][-1]["mean"])),
            marked(policy, str(policy["best"])),
        ]
        for policy in evaluation["policies"].values()
    ]
    return Table(
        "Average real solution count",
        ["Policy", "Average", "95% interval", "At the start", "At the end", "Best"],
        rows,
        f"The average is over steps 1 to {evaluation['steps']} of every run. The interval is "
        "Student's, over the runs' own averages.",
        headline=True,
    )


def _differences(evaluation: Fields) -> Table:
    rows = [
        [
            evaluation["policies"][name]["label"],
            number(gain["mean"], "+z.2f"),
            interval(gain, "+z.2f"),
            NONE if gain["p_value"] is None else f"{gain['p_value']:.2g}",
        ]
        for name, gain in evaluation["agent_minus"].items()
    ]
    return Table(
        "The agent's gain over each baseline",
        ["Baseline", "Gain", "95% interval", "p"],
        rows,
        "Runs are paired by their start, and p is from the two-sided paired t-test. A policy "
        "with other starts has no row.",
    )


def _threshold_tables(evaluation: Fields) -> list[Table]:
    columns = ["Policy", *(f"Above {threshold}" for threshold in evaluation["thresholds"])]
    reached, medians = [], []
    for policy in evaluation["policies"].values():
        reached.append([policy["label"]])
        medians.append([policy["label"]])
        for entry in policy["exceeding"]:
            median = entry["median_steps"]
            share = f"{entry['share_low']:.0%} to {entry['share_high']:.0%}"
            reached[-1].append(f"{entry['runs']} ({share})")
            medians[-1].append(NONE if median is None else f"{median:g}")
    return [
        Table(
            "Test runs exceeding a solution count",
            columns,
            reached,
            f"Runs, out of {evaluation['runs']}, that are above the count at some step after the "
            "start. In brackets: Wilson's 95% interval for the share of runs.",
        ),
        Table(
            "Median steps to exceed a solution count",
            columns,
            medians,
            "Among the runs that exceed it. A run that starts above it usually counts as 1.",
        ),
    ]


def _count_against_step(evaluation: Fields) -> Figure:
    steps = list(range(evaluation["steps"] + 1))
    series = []
    for policy in evaluation["policies"].values():
        mean, low, high = ([at[key] for at in policy["by_step"]] for key in ("mean", "low", "high"))
        series.append(
            Series(
                policy["label"],
                steps,
                mean,
                low,
                high,
                "line" if policy["same_start"] else "dashed",
            )
        )
    return Figure(
        "Count against step",
        [Panel("step", COUNT_AXIS, series)],
        "The mean over the runs, with its 95% interval. Solid lines share their starts.",
    )


def _sample_runs(evaluation: Fields) -> Figure:
    steps = list(range(evaluation["steps"] + 1))
    paired = [policy for policy in evaluation["policies"].values() if policy["same_start"]]
    panels = [
        Panel(
            "step",
            COUNT_AXIS,
            [Series(policy["label"], steps, policy["n_real"][run]) for policy in paired],
            f"Run {run + 1}",
        )
        for run in range(min(SAMPLE_RUNS, evaluation["runs"]))
    ]
    return Figure("Sample runs", panels, "The first runs, not a selection.")
