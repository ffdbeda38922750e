"""The mean count of random systems against n: the formula, the solver and the paper's asymptote."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from prlnumba.experiments.config.schema import Config
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import (
    MAX_SYSTEMS,
    ResumableStudy,
    Row,
    check_method,
    check_sizes,
    incomplete_blocks,
    stream,
)
from prlnumba.report.studies.gaussian_mean import gaussian_mean_blocks
from prlnumba.reward.gaussian_mean import expected_count
from prlnumba.roots.methods import method_at
from prlnumba.roots.solver import solve
from prlnumba.support.checks import check_integer
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.sampling import sample_factors

DISTRIBUTIONS = ("gaussian", "uniform")
CURVE_SIZES = (*range(1, 21), 25, 30, 40, 50, 70, 100, 150, 200, 250)


@dataclass
class GaussianMean(ResumableStudy):
    sizes: list[int]
    systems: int
    method: str

    NAME: ClassVar[str] = "gaussian_mean"
    TITLE: ClassVar[str] = "The mean count of a random system"
    UNIT: ClassVar[str] = "systems of each size"

    def check(self, config: Config) -> None:
        super().check(config)
        check_sizes(self.sizes, 1, check_method(self.method))
        check_integer("experiment.systems", self.systems, 2, MAX_SYSTEMS)

    def planned(self) -> int:
        return self.systems

    def row(self, config: Config, index: int) -> Row:
        # "bounds" holds (n, whether its solutions are proved) for each count that is not complete.
        row: Row = {"incomplete": 0, "bounds": []} | {name: [] for name in DISTRIBUTIONS}
        for n in sorted(self.sizes):
            rng, method = stream(config.seed, n, index), method_at(n, self.method)
            for distribution in DISTRIBUTIONS:
                A = sample_factors(n, distribution=distribution, seed=rng)
                found = solve(QuadricSystem.from_factors(A), method=method, budget=math.inf)
                row[distribution].append(found.n_real)
                if not found.complete:
                    row["bounds"].append([n, proved := found.evidence.roots_are_proved])
                    row["incomplete"] += not proved
        return row

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        # An older checkpoint's rows do not say which counts are bounds, so one is measured again.
        told = [row for row in rows if "bounds" in row] or [self.row(config, 0)]
        bounds = {(n, proved) for row in told for n, proved in row["bounds"]}
        sizes = []
        for column, n in enumerate(sorted(self.sizes)):
            means = {name: _mean([row[name][column] for row in rows]) for name in DISTRIBUTIONS}
            gaussian = means["gaussian"]
            gap = gaussian["mean"] - expected_count(n)
            z = gap / gaussian["stderr"] if gaussian["stderr"] else None
            kinds = {proved for size, proved in bounds if size == n}
            evidence = {"lower_bound": bool(kinds), "proved_bound": kinds == {True}}
            method = method_at(n, self.method)
            sizes.append(_formulas(n) | means | {"z": z, "method": method} | evidence)
        incomplete = sum(row["incomplete"] for row in rows)
        data = {
            "systems": len(rows),
            "incomplete": incomplete,
            "sizes": sizes,
            "curve": [_formulas(n) for n in CURVE_SIZES],
        }
        warning = incomplete_blocks(incomplete, len(rows) * len(sizes) * len(DISTRIBUTIONS))
        return Outcome(self.TITLE, data, warning + gaussian_mean_blocks(data))


def paper_asymptote(n: int) -> float:
    """With the constant that ends the paper's derivation."""
    return 2 ** ((n + 1) / 2) * math.sqrt(math.e / (math.pi * n))


def _formulas(n: int) -> Row:
    return {"n": n, "expected": expected_count(n), "asymptote": paper_asymptote(n)}


def _mean(counts: Sequence[int]) -> Row:
    stderr = float(np.std(counts, ddof=1)) / math.sqrt(len(counts)) if len(counts) > 1 else None
    return {"mean": float(np.mean(counts)), "stderr": stderr}
