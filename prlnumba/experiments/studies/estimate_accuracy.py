"""The estimate against what it estimates: the mean count of perturbed copies."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import stats

from prlnumba.experiments.config.schema import Config
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import (
    MAX_SYSTEMS,
    ResumableStudy,
    Row,
    check_deltas,
    check_sizes,
    few_samples_allowed,
    incomplete_blocks,
    next_seed,
    stream,
)
from prlnumba.report.studies.estimate_accuracy import estimate_accuracy_blocks
from prlnumba.reward.kac_rice import MAX_SAMPLES, estimate_count
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Floats, check_integer
from prlnumba.support.progress import progress_bar
from prlnumba.systems.normal_form import normalize
from prlnumba.systems.quadrics import MAX_HOMOTOPY_N, QuadricSystem
from prlnumba.systems.sampling import sample_factors

MOST_GROWTH = 20  # of the number of copies, past experiment.copies
# An error of this share of the estimate's lowers the expected coverage from 95% to 94.7%.
REFERENCE_SHARE = 1 / 6


@dataclass
class EstimateAccuracy(ResumableStudy):
    sizes: list[int]
    deltas: list[float]
    seeds: int
    samples: int
    copies: int

    NAME: ClassVar[str] = "estimate_accuracy"
    TITLE: ClassVar[str] = "The estimate against solved copies"
    UNIT: ClassVar[str] = "pairs of n and δ"

    def check(self, config: Config) -> None:
        super().check(config)
        check_sizes(self.sizes, 2, MAX_HOMOTOPY_N)
        check_deltas(self.deltas)
        check_integer("experiment.seeds", self.seeds, 2, MAX_SYSTEMS)
        check_integer("experiment.samples", self.samples, 2, MAX_SAMPLES)
        check_integer("experiment.copies", self.copies, 2, MAX_SYSTEMS)

    def planned(self) -> int:
        return len(self.sizes) * len(self.deltas)

    def row(self, config: Config, index: int) -> Row:
        size, place = divmod(index, len(self.deltas))
        n, delta = sorted(self.sizes)[size], self.deltas[place]
        of_system, of_estimates, of_copies = stream(config.seed, n, place).spawn(3)
        A = sample_factors(n, seed=of_system)
        estimates = []
        with few_samples_allowed(), progress_bar("estimate", self.seeds, unit="seed") as bar:
            for _ in range(self.seeds):
                seed = next_seed(of_estimates)
                estimates.append(estimate_count(A, delta=delta, samples=self.samples, seed=seed))
                bar.update()
        values, errors = np.array([(each.value, each.stderr) for each in estimates]).T
        reference = self._reference(A, delta, float(values.std(ddof=1)), of_copies)
        few = sum(not each.reliable for each in estimates)
        row = {"n": n, "delta": delta, "reference": reference, "few_samples": few}
        return row | agreement(values, errors, reference["mean"], reference["stderr"])

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        data = {"seeds": self.seeds, "samples": self.samples, "cases": rows}
        solved = [sum(row["reference"][key] for row in rows) for key in ("incomplete", "copies")]
        return Outcome(
            self.TITLE, data, incomplete_blocks(*solved) + estimate_accuracy_blocks(data)
        )

    def _reference(self, A: Floats, delta: float, spread: float, rng: np.random.Generator) -> Row:
        """The first copies decide how many it takes for an error well below the estimates'."""
        form = normalize(A)
        counts: list[int] = []
        incomplete, squared_norms = 0, 0.0
        wanted = self.copies
        with progress_bar("solve", None, unit="copy") as bar:
            while len(counts) < wanted:
                copy = form.C + delta * rng.standard_normal(A.shape)
                found = solve(QuadricSystem.from_factors(copy, form.c), method="homotopy")
                counts.append(found.n_real)
                incomplete += not found.complete
                squared_norms += float(np.square(found.real).sum())
                bar.update()
                if len(counts) == self.copies and spread:
                    needed = np.var(counts, ddof=1) / (REFERENCE_SHARE * spread) ** 2
                    wanted = math.ceil(min(needed, MOST_GROWTH * self.copies))
        return {
            "mean": float(np.mean(counts)),
            "stderr": float(stats.sem(counts)),
            "copies": len(counts),
            "incomplete": incomplete,
            "squared_norm": squared_norms / sum(counts) if any(counts) else None,
        }


def agreement(values: Floats, errors: Floats, reference: float, reference_error: float) -> Row:
    """Coverage ignores the reference's error; z allows for it."""
    mean, stderr = float(values.mean()), float(stats.sem(values))
    both = math.hypot(stderr, reference_error)
    return {
        "mean": mean,
        "stderr": stderr,
        "spread": float(values.std(ddof=1)),
        "stated_error": float(np.sqrt(np.square(errors).mean())),
        "z": (mean - reference) / both if both else None,
        "coverage": float(np.mean(np.abs(values - reference) <= stats.norm.ppf(0.975) * errors)),
    }
