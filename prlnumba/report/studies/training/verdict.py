"""The opening of a training run's report: the result, and how it stands against each baseline."""

from collections.abc import Mapping, Sequence
from typing import Any

from prlnumba.report.blocks import Table, Text
from prlnumba.report.formats import NONE, interval, marked, number
from prlnumba.report.studies.evaluation import PAPER_BEST, SOLUTION

Fields = Mapping[str, Any]

BASELINES = {
    "fixed_rule": "Follows the count's slope, with constants that were tuned beforehand.",
    "untrained": "The same agent before training.",
    "constant": "The trained agent's mean action, held constant, so it does not see the state.",
    "climber": "The wall-crossing climber, maximize. It solves one system a step, and learns "
    "nothing.",
    "greedy": "Tries random moves at each step, and takes the best unless staying scores more.",
    "cma_es": "An evolution strategy on the score. Each step moves towards its mean.",
    "random_walk": "Moves each entry at random, within the cap.",
    "no_move": "Stays at the start.",
    "gaussian": "The paper's “Random”: a new Gaussian system at each step, whatever the start.",
}
_SENTENCES = {"beaten": "It beat", "tied": "It tied with", "lost to": "It lost to"}


def standing(gain: Fields) -> str:
    """By the 95% interval of the agent's paired gain."""
    if gain["low"] is None:
        return "unknown"
    return "beaten" if gain["low"] > 0 else "lost to" if gain["high"] < 0 else "tied"


def verdict(
    evaluation: Fields, updates: int | None, noun: str = SOLUTION, *, as_in_paper: bool = False
) -> Text:
    """The result in a sentence, then the standings. `updates` is None if nothing is trained."""
    policies, gains = evaluation["policies"], evaluation["agent_minus"]
    groups = {
        kind: [policies[name]["label"] for name, gain in gains.items() if standing(gain) == kind]
        for kind in _SENTENCES
    }
    facts = [f"{_SENTENCES[kind]} {_listed(labels)}." for kind, labels in groups.items() if labels]
    if evaluation["runs"] < 2:
        facts.append("One run cannot show whether it is ahead of a baseline.")
    elif any(policies[name].get("incomplete") for name in ("agent", *gains)):
        facts.append("Some counts are lower bounds, so this compares only what the solver found.")
    if updates is None:
        facts.append("It follows a fixed rule: nothing was trained.")
    elif updates == 0:
        facts.append("Nothing was learnt: training ended before its first update.")
    else:
        facts.append("This is one training seed.")
    lead = _result(policies["agent"], noun, is_trained=bool(updates), as_in_paper=as_in_paper)
    if updates == 0 or groups["lost to"]:
        return Text(" ".join(facts), lead, "bad")
    return Text(" ".join(facts), lead, "good" if len(groups["beaten"]) == len(gains) else "warning")


def baselines_table(evaluation: Fields) -> Table:
    others = {name: each for name, each in evaluation["policies"].items() if name != "agent"}
    rows = []
    for name, policy in others.items():
        gain = evaluation["agent_minus"].get(name)
        rows.append([policy["label"], *(gain_cells(gain) if gain else ["unpaired", *[NONE] * 3])])
    return Table(
        "The agent's gain over each baseline",
        ["Baseline", "Verdict", "Gain", "95% interval", "p"],
        rows,
        "The gain is in the average count, with runs paired by their start. A baseline is beaten "
        "if the interval is above zero, and lost to if it is below. A tie means only that these "
        "runs cannot tell the two apart. p is from the two-sided paired t-test.",
        headline=True,
        notes=[BASELINES.get(name, "") for name in others],
    )


def gain_cells(gain: Fields) -> list[str]:
    p_value = NONE if gain["p_value"] is None else f"{gain['p_value']:.2g}"
    return [standing(gain), number(gain["mean"], "+z.2f"), interval(gain, "+z.2f"), p_value]


def _result(agent: Fields, noun: str, *, is_trained: bool, as_in_paper: bool) -> str:
    average, start = (
        marked(agent, number(each["mean"]), "at least ")
        for each in (agent["average"], agent["by_step"][0])
    )
    beside = f"against the paper's {PAPER_BEST}" if as_in_paper else f"from {start} at the start"
    return f"The {'trained ' * is_trained}agent averages {average} {noun}s, {beside}."


def _listed(labels: Sequence[str]) -> str:
    *others, last = labels
    comma = "; " if any("," in label for label in labels) else ", "
    return f"{comma.join(others)} and {last}" if others else last
