"""The report's figures of the best network that the agent visited, and of its run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from prlnumba.report.blocks import Figure, NetworkPanel, Panel, Series
from prlnumba.report.formats import MOST_SERIES
from prlnumba.report.studies.evaluation import OPERATING_POINT
from prlnumba.support.words import counted

Fields = Mapping[str, Any]

_LONGEST_NAME = 40


def before_and_after(best: Fields) -> Figure:
    path = best["path"]
    panels = []
    for title, step in (("Before", 0), ("After", best["step"])):
        at = path["step"].index(step)
        bound = "" if path["complete"][at] else "at least "
        count = bound + counted(path["n_real"][at], OPERATING_POINT)
        graph = best["buses"], best["kinds"], best["links"]
        panels.append(NetworkPanel(f"{title}: {count}", *graph, path["susceptances"][at]))
    strongest = max(abs(b) for panel in panels for b in panel.susceptances)
    caption = (
        f"The start of run {best['run'] + 1}, and its step {best['step']:,}: the highest count "
        "that the agent moved to. A line's width shows the size of its susceptance b, up to "
        f"{strongest:.3g} per unit in both. The best network is saved, and `prlnumba solve "
        f"{best['file']}` lists and proves its operating points."
    )
    return Figure("The best network, before and after", [], caption, panels)


def best_run_figures(best: Fields) -> list[Figure]:
    path, buses = best["path"], [bus[:_LONGEST_NAME] for bus in best["buses"]]
    steps, which = path["step"], f"Run {best['run'] + 1}, which is best at step {best['step']:,}."
    names = [f"Line {buses[one]}–{buses[other]}" for one, other in best["links"]]
    lines, more = _curves(steps, names, path["susceptances"], "lines")
    unit = f"{OPERATING_POINT}s" + ("" if all(path["complete"]) else ", at least")
    panels = [
        Panel("step", "per unit", lines, "Susceptance"),
        Panel("step", unit, [Series("Count", steps, path["n_real"])], "Count"),
    ]
    figures = [Figure("Each line in the best run", panels, which + more)]
    if "injections" in path:
        names = [f"Bus {buses[bus]}" for bus in best["injected_buses"]]
        series, more = _curves(steps, names, path["injections"], "buses")
        panel = Panel("step", "active injection, per unit", series)
        figures.append(Figure("Each injection in the best run", [panel], which + more))
    return figures


def _curves(
    steps: Sequence[int], names: Sequence[str], by_step: Sequence[Sequence[float]], things: str
) -> tuple[list[Series], str]:
    """A curve for each name, and what the caption must say if only some are named."""
    values, seen = np.array(by_step).T, Counter[str]()
    moved_most = np.argsort(-np.ptp(values, axis=1), kind="stable")[:MOST_SERIES]
    named, others = [], []
    for index, (name, curve) in enumerate(zip(names, values.tolist(), strict=True)):
        seen[name] += 1
        if index in moved_most:
            named.append(
                Series(name if seen[name] == 1 else f"{name} ({seen[name]})", steps, curve)
            )
        else:
            others.append(Series(f"Other {things}", steps, curve, style="faint"))
    return named + others, f" The {len(named)} {things} that move most are named." * bool(others)
