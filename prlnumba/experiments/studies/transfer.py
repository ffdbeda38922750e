"""Use trained guided policies at other sizes than they were trained for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from prlnumba.experiments.config.schema import Config, about
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import (
    Row,
    Study,
    by_size,
    check_list,
    check_sizes,
    incomplete_blocks,
    next_seed,
)
from prlnumba.report.blocks import Table
from prlnumba.report.formats import interval, number
from prlnumba.rl.envs.rewards import count_roots
from prlnumba.rl.envs.walk import check_walk
from prlnumba.rl.evaluation.summary import mean_interval
from prlnumba.rl.seeds import start_stream
from prlnumba.search.ascend import ascend
from prlnumba.search.driver import MAX_STEPS
from prlnumba.search.gradient.ascent import Rule
from prlnumba.support.checks import check_integer
from prlnumba.support.words import counted
from prlnumba.systems.families import MAX_CLIMB_N
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.sampling import sample_factors


@dataclass
class Transfer(Study):
    NAME, TITLE, UNIT = "transfer", "Guided policies at other sizes", "runs"
    BORROWED = ("agent.cap", "eval.steps")

    models: list[str]
    sizes: list[int]
    runs: int

    def check(self, config: Config) -> None:
        super().check(config)
        check_sizes(self.sizes, 1, MAX_CLIMB_N)
        check_integer("experiment.runs", self.runs, 1, 10_000)
        check_integer("eval.steps", config.eval.steps, 1, MAX_STEPS)
        check_walk(config.agent.L, config.agent.cap)
        check_list("experiment.models", self.models)
        self._policies()

    def planned(self) -> int:
        return len(self.sizes) * self.runs * len(self.models)

    def measure(self, config: Config) -> Iterator[Row]:
        policies = self._policies()
        walk: dict[str, Any] = {"steps": config.eval.steps, "cap": config.agent.cap}
        for n in self.sizes:
            for run in range(self.runs * len(policies)):
                rng, model = start_stream(config.seed, run), run % len(policies)
                start = sample_factors(n, distribution="uniform", seed=rng)
                found = ascend(
                    start, policy=policies[model], **walk, seed=next_seed(rng), progress=False
                )
                before, after = (
                    count_roots(QuadricSystem.from_factors(A)) for A in (start, found.best)
                )
                yield {
                    "n": n,
                    "model": model,
                    "start": before.n_real,
                    "end": after.n_real,
                    "incomplete": 2 - before.complete - after.complete,
                }

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        cells = []
        for n, runs in by_size(rows).items():
            starts, ends = (np.array([run[key] for run in runs]) for key in ("start", "end"))
            end = mean_interval(ends)
            ratio = f"{ends.sum() / starts.sum():.2f}" if starts.any() else "–"
            doubled = f"{np.sum((ends >= 2 * starts) & (ends > 0))} of {len(runs)}"
            cells.append(
                [
                    str(n),
                    number(starts.mean()),
                    number(ends.mean()),
                    interval(end, "z.2f"),
                    ratio,
                    doubled,
                ]
            )
        table = Table(
            "Mean count before and after the ascent",
            ["n", "Start", "End", "95% interval", "End ÷ start", "Runs that doubled"],
            cells,
            f"{counted(config.eval.steps, 'step')} from uniform starts, which the models take in "
            "turn. A root-aware policy ends at the best point that it visited.",
            headline=True,
        )
        warning = incomplete_blocks(sum(row["incomplete"] for row in rows), 2 * len(rows))
        return Outcome(self.TITLE, {"runs": rows}, [*warning, table])

    def _policies(self) -> list[Rule]:
        # Imported late, so that other experiments do not wait for torch.
        from prlnumba.rl.agents.model import load_guided_policy

        with about("experiment.models: "):
            return [load_guided_policy(path) for path in self.models]
