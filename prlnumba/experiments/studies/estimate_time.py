"""The time that the estimate takes to reach a given error, beside the solver's."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median
from typing import ClassVar

from prlnumba.experiments.config.schema import Config
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import (
    MAX_SYSTEMS,
    Row,
    Study,
    by_size,
    check_sizes,
    few_samples_allowed,
    next_seed,
    stream,
)
from prlnumba.report.studies.estimate_time import estimate_time_blocks, timing_key
from prlnumba.reward.kac_rice import MAX_ESTIMATE_N, estimate_count
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Floats, check_integer, check_positive
from prlnumba.systems.quadrics import MAX_HOMOTOPY_N, QuadricSystem
from prlnumba.systems.sampling import sample_factors

# Above this size a solve is slow, and its time varies little, so one system is enough.
MOST_SOLVED_EVERY_TIME = 14


@dataclass
class EstimateTime(Study):
    sizes: list[int]
    systems: int
    rel_error: float

    NAME: ClassVar[str] = "estimate_time"
    TITLE: ClassVar[str] = "The estimate's time beside the solver's"
    UNIT: ClassVar[str] = "systems"

    def check(self, config: Config) -> None:
        super().check(config)
        check_sizes(self.sizes, 2, MAX_ESTIMATE_N)
        if min(self.sizes) > MAX_HOMOTOPY_N:
            raise ValueError(
                f"experiment.sizes needs a size of at most {MAX_HOMOTOPY_N}, to time the solver at"
            )
        check_integer("experiment.systems", self.systems, 1, MAX_SYSTEMS)
        check_positive("experiment.rel_error", self.rel_error, 1)

    def planned(self) -> int:
        return self.systems * len(self.sizes)

    def measure(self, config: Config) -> Iterator[Row]:
        # Compiling, and the tables that are built once for each n, are not timed.
        _seconds_to_solve(sample_factors(min(*self.sizes, 10)))
        for n in sorted(self.sizes):
            with few_samples_allowed():
                estimate_count(sample_factors(n), delta=1 / (2 * n), samples=2)
            for index in range(self.systems):
                rng = stream(config.seed, n, index)
                A = sample_factors(n, seed=rng)
                row = {"n": n} | self._timed_estimate(A, next_seed(rng))
                if n <= (MOST_SOLVED_EVERY_TIME if index else MAX_HOMOTOPY_N):
                    row["solver"] = _seconds_to_solve(A)
                yield row

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        sizes, seconds = [], {}
        anchor = rows[0]["n"]
        for n, group in by_size(rows).items():
            times = [row["seconds"] for row in group]
            seconds[timing_key("estimate", n)] = median(times)
            seconds[timing_key("slowest estimate", n)] = max(times)
            if solves := [row["solver"] for row in group if "solver" in row]:
                anchor, seconds[timing_key("solver", n)] = n, median(solves)
            estimates = [row["estimate"] for row in group]
            sizes.append({"n": n, "estimates": estimates, "solved": len(solves)})
        data = {"rel_error": self.rel_error, "sizes": sizes, "extrapolated_from": anchor}
        return Outcome(self.TITLE, data, estimate_time_blocks(data, seconds), seconds)

    def _timed_estimate(self, A: Floats, seed: int) -> Row:
        delta, began = 1 / (2 * len(A)), time.perf_counter()
        found = estimate_count(A, delta=delta, rel_error=self.rel_error, seed=seed, progress=True)
        return {
            "seconds": time.perf_counter() - began,
            "estimate": {"value": found.value, "stderr": found.stderr, "samples": found.samples},
        }


def _seconds_to_solve(A: Floats) -> float:
    began = time.perf_counter()
    solve(
        QuadricSystem.from_factors(A), method="homotopy", progress=len(A) > MOST_SOLVED_EVERY_TIME
    )
    return time.perf_counter() - began
