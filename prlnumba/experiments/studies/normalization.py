"""The time and the accuracy of the ways to the normal form, against n."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import ClassVar

from prlnumba.experiments.config.schema import Config
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import MAX_SYSTEMS, Row, Study, by_size, check_sizes, stream
from prlnumba.report.studies.normalization import normalization_blocks, timing_key
from prlnumba.support.checks import MAX_N, Floats, check_integer
from prlnumba.systems.normal_form import normalize
from prlnumba.systems.sampling import sample_factors


@dataclass
class Normalization(Study):
    sizes: list[int]
    systems: int

    NAME: ClassVar[str] = "normalization"
    TITLE: ClassVar[str] = "Normalisation: time and accuracy"
    UNIT: ClassVar[str] = "systems"
    METHODS: ClassVar[tuple[str, ...]] = ("fixed_point", "bfgs")

    def check(self, config: Config) -> None:
        super().check(config)
        check_sizes(self.sizes, 2, MAX_N)
        check_integer("experiment.systems", self.systems, 1, MAX_SYSTEMS)

    def planned(self) -> int:
        return self.systems * len(self.sizes)

    def measure(self, config: Config) -> Iterator[Row]:
        for method in self.METHODS:
            # Imports, compiling and the first look for BLAS are not part of a method's time.
            normalize(sample_factors(20), method)
        for index in range(self.systems):
            for n in sorted(self.sizes):
                A = sample_factors(n, seed=stream(config.seed, n, index))
                yield {"n": n} | {method: _measured(A, method) for method in self.METHODS}

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        sizes = []
        seconds: dict[str, float] = {}
        for n, group in by_size(rows).items():
            distances, times = self.averages(group)
            sizes.append({"n": n, "systems": len(group)} | distances)
            seconds |= times
        data = {"sizes": sizes}
        return Outcome(self.TITLE, data, normalization_blocks(data, seconds), seconds)

    def averages(self, group: Sequence[Row]) -> tuple[Row, dict[str, float]]:
        """Each method's mean distances, and its mean time, over systems of one size."""
        distances, seconds = {}, {}
        for method in self.METHODS:
            means = {key: fmean(row[method][key] for row in group) for key in group[0][method]}
            seconds[timing_key(method, group[0]["n"])] = means.pop("seconds")
            distances[method] = means
        return distances, seconds


def _measured(A: Floats, method: str) -> Row:
    began = time.perf_counter()
    form = normalize(A, method)
    return {
        "seconds": time.perf_counter() - began,
        "trace_distance": form.trace_distance,
        "sum_distance": form.sum_distance,
    }
