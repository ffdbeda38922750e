"""The report on several kinds of agent, each pooled over its training seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

from prlnumba.report.blocks import Block, Figure, Panel, Series, Table
from prlnumba.report.formats import NONE, interval, number
from prlnumba.report.studies.evaluation import COUNT_AXIS

Fields = Mapping[str, Any]


def agents_blocks(agents: Sequence[Fields]) -> list[Block]:
    # Agents of one kind share a label, and so a colour, unless they share a panel too.
    kinds = [(_uses_roots(agent), _kind(agent)) for agent in agents]
    labels = [
        kind[1] if kinds.count(kind) == 1 else f"{kind[1]} {kinds[: index + 1].count(kind)}"
        for index, kind in enumerate(kinds)
    ]
    named = list(zip(labels, agents, strict=True))
    panels = [
        _panel(title, chosen)
        for title, roots in (("Steering without a solver", False), ("Steering by roots", True))
        if (chosen := [each for each in named if _uses_roots(each[1]) == roots])
    ]
    caption = (
        "The mean count over all runs, with its 95% interval. Solid lines are agents. "
        "A baseline that several agents have is drawn from the first."
    )
    return [Figure("Count against step", panels, caption), *(_table(*each) for each in named)]


def _uses_roots(agent: Fields) -> bool:
    groups = {group: agent["config"][group]["name"] for group in ("env", "reward", "agent")}
    guided_network = (groups["agent"], groups["env"]) == ("guided", "network")
    return groups["reward"] == "exact" or groups["agent"] == "climb" or guided_network


def _kind(agent: Fields) -> str:
    kinds = {"guided": "Guided agent", "td3": "The paper's agent"}
    return kinds.get(agent["config"]["agent"]["name"], agent["policies"]["agent"]["label"])


def _panel(title: str, named: Sequence[tuple[str, Fields]]) -> Panel:
    curves = {label: agent["policies"]["agent"] for label, agent in named}
    for _, agent in named:
        for name, policy in agent["policies"].items():
            if name not in ("agent", "no_move"):
                curves.setdefault(policy["label"], policy)
    series = []
    for index, (label, policy) in enumerate(curves.items()):
        mean, low, high = ([at[key] for at in policy["by_step"]] for key in ("mean", "low", "high"))
        steps = list(range(len(mean)))
        series.append(
            Series(label, steps, mean, low, high, "line" if index < len(named) else "dashed")
        )
    return Panel("step", COUNT_AXIS, series, title)


def _table(label: str, agent: Fields) -> Table:
    rows = [
        [
            policy["label"],
            str(policy["runs"]),
            ("≥ " if policy["incomplete"] else "") + number(policy["average"]["mean"]),
            interval(policy["average"], "z.2f"),
            ", ".join(f"{mean:.1f}" for mean in policy["by_seed"]),
            *([NONE] * 4 if name == "agent" else _gain(policy)),
        ]
        for name, policy in agent["policies"].items()
    ]
    columns = ["Policy", "Runs", "Average", "95% interval", "By seed"]
    return Table(
        f"{label}, reward={agent['config']['reward']['name']}",
        [*columns, "Agent's gain", "95% interval", "p by run", "p by seed"],
        rows,
        "Intervals take the run as the unit, and so describe these trained agents. The paired "
        "t-test by seed asks about the method. From: " + "; ".join(agent["commands"]) + ".",
        headline=True,
    )


def _gain(policy: Fields) -> list[str]:
    gain = policy["agent_minus"]
    p_values = gain["p_value"], policy["agent_minus_by_seed"]["p_value"]
    return [
        number(gain["mean"], "+z.2f"),
        interval(gain, "+z.2f"),
        *(NONE if p is None else f"{p:.2g}" for p in p_values),
    ]
