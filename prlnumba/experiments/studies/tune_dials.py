"""Find the best constant dials: the fixed rule that a guided agent has to beat."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prlnumba.experiments.config.schema import Config
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import Row, Study, stream
from prlnumba.report.blocks import Table
from prlnumba.report.formats import marked, number
from prlnumba.rl.agents.dials import ascent_policy, new_slope
from prlnumba.rl.envs.walk import Count, WalkEnv
from prlnumba.search.baselines import new_strategy
from prlnumba.search.gradient.ascent import Dials, constant_rule
from prlnumba.support.checks import check_integer
from prlnumba.support.words import counted

_POPULATION = 8
_SPREAD = 0.4
# Stream keys that training and evaluation never use.
_STARTS, _TRIALS = 100, 101


@dataclass
class TuneDials(Study):
    NAME, TITLE, UNIT = "tune_dials", "The best constant dials", "generations"
    BORROWED = ("env", "env.n", "reward", "reward.N", "agent.cap", "eval.steps")

    generations: int
    starts: int

    def check(self, config: Config) -> None:
        super().check(config)
        check_integer("experiment.generations", self.generations, 1, 1000)
        check_integer("experiment.starts", self.starts, 1, 1000)
        config.eval.check(env := config.build_env())
        new_slope(env)

    def planned(self) -> int:
        return self.generations

    def measure(self, config: Config) -> Iterator[Row]:
        env, middle = config.build_env(), np.zeros(len(Dials._fields))
        rng = stream(config.seed, _TRIALS)
        strategy = new_strategy(middle, _SPREAD, _POPULATION, rng, diagonal=False)
        for generation in range(self.generations):
            trials = strategy.ask()
            counts = [self._counts(config, env, Dials.of(trial), generation) for trial in trials]
            averages = np.array([np.mean([count.n_real for count in each]) for each in counts])
            # Dials are clipped to their ranges, so only this keeps the search from drifting off.
            excess = np.square(np.maximum(np.abs(trials) - 1, 0)).sum(axis=1)
            strategy.tell(trials, list(excess * averages.mean() - averages))
            yield {
                "dials": Dials.of(strategy.mean)._asdict(),
                "average": float(averages.mean()),
                "incomplete": sum(not count.complete for each in counts for count in each),
            }

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        table = Table(
            "The centre of the search after each generation",
            ["Generation", *(dial.capitalize() for dial in Dials._fields), "Average count"],
            [
                [
                    str(k),
                    *(number(x, "z.2f") for x in row["dials"].values()),
                    marked(row, number(row["average"])),
                ]
                for k, row in enumerate(rows, 1)
            ],
            f"CMA-ES on the solver's count. A generation tries {_POPULATION} settings from the "
            f"same {counted(self.starts, 'new start')}, and its average is over all of them.",
            headline=True,
        )
        return Outcome(self.TITLE, {"dials": rows[-1]["dials"], "generations": rows}, [table])

    def _counts(self, config: Config, env: WalkEnv, dials: Dials, generation: int) -> list[Count]:
        walk, counts = ascent_policy(env, constant_rule(dials), "", "").walk, []
        for start in range(self.starts):
            rng = stream(config.seed, _STARTS, generation, start)
            states = walk(env.draw_start(rng), config.eval.steps, rng)
            counts += [env.count(state) for state in states[1:]]
        return counts
