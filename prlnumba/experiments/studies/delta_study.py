"""How well the paper's score, the estimate and Σ log c_i rank systems by their count."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from prlnumba.experiments.config.schema import Config, EllipsoidsConfig
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.study import (
    MAX_SYSTEMS,
    ResumableStudy,
    Row,
    check_deltas,
    few_samples_allowed,
    incomplete_blocks,
    next_seed,
    stream,
)
from prlnumba.report.studies.delta_study import delta_study_blocks
from prlnumba.reward.kac_rice import MAX_SAMPLES, estimate_count
from prlnumba.reward.paper import MAX_POINTS, MAX_TUPLES, paper_reward
from prlnumba.roots.solver import solve
from prlnumba.support.checks import check_integer
from prlnumba.systems.normal_form import normalize
from prlnumba.systems.quadrics import MAX_HOMOTOPY_N, QuadricSystem
from prlnumba.systems.sampling import sample_factors


@dataclass
class DeltaStudy(ResumableStudy):
    systems: int
    deltas: list[float]
    samples: int

    NAME: ClassVar[str] = "delta_study"
    TITLE: ClassVar[str] = "Scores against the solver's count"
    UNIT: ClassVar[str] = "systems"
    BORROWED: ClassVar[tuple[str, ...]] = ("env.n", "reward.N", "reward.M")

    def check(self, config: Config) -> None:
        super().check(config)
        check_integer("experiment.systems", self.systems, 1, MAX_SYSTEMS)
        check_deltas(self.deltas)
        check_integer("experiment.samples", self.samples, 2, MAX_SAMPLES)
        n = _size(config)
        check_integer("reward.N", config.reward.N, 2, MAX_POINTS * 10 // max(n, 10))
        check_integer("reward.M", config.reward.M, 2, MAX_TUPLES)

    def planned(self) -> int:
        return self.systems

    def row(self, config: Config, index: int) -> Row:
        N, M = config.reward.N, config.reward.M
        assert N is not None and M is not None
        rng = stream(config.seed, index)
        A = sample_factors(_size(config), seed=rng)
        found, seed = solve(QuadricSystem.from_factors(A), method="homotopy"), next_seed(rng)
        scores, estimates = [], []
        for delta in self.deltas:
            score = paper_reward(A, delta=delta, n_points=N, n_tuples=M, seed=seed)
            scores.append(asdict(score))
            with few_samples_allowed():
                estimate = estimate_count(A, delta=delta, samples=self.samples, seed=seed)
            estimates.append(
                {
                    "value": estimate.value,
                    "stderr": estimate.stderr,
                    "few_samples": not estimate.reliable,
                }
            )
        return {
            "n_real": found.n_real,
            "complete": found.complete,
            "log_c": float(np.log(normalize(A).c).sum()),
            "paper": scores,
            "estimate": estimates,
        }

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        counts = [row["n_real"] for row in rows]
        data: dict[str, Any] = {
            "n": _size(config),
            "N": config.reward.N,
            "M": config.reward.M,
            "samples": self.samples,
            "deltas": self.deltas,
            "systems": rows,
            "log_c": {"spearman": spearman([row["log_c"] for row in rows], counts)},
        }
        for score in ("paper", "estimate"):
            by_delta = zip(*(row[score] for row in rows), strict=True)
            data[score] = [_describe(values, counts) for values in by_delta]
        warning = incomplete_blocks(sum(not row["complete"] for row in rows), len(rows))
        return Outcome(self.TITLE, data, warning + delta_study_blocks(data))


def _size(config: Config) -> int:
    if not isinstance(config.env, EllipsoidsConfig):
        raise ValueError(f"env must be ellipsoids for this experiment, got {config.env.name}")
    return check_integer("env.n", config.env.n, 2, MAX_HOMOTOPY_N)


def _describe(scores: Sequence[Row], counts: Sequence[int]) -> Row:
    values = [score["value"] for score in scores]
    errors = [score["stderr"] / score["value"] for score in scores if score["value"]]
    return {
        "spearman": spearman(values, counts),
        "mean": float(np.mean(values)),
        "median_rel_error": float(np.median(errors)) if errors else None,
    }


def spearman(x: Sequence[float], y: Sequence[float]) -> dict[str, float | None]:
    """The rank correlation with Bonett and Wright's 95% interval; None where there is none."""
    if len(set(x)) < 2 or len(set(y)) < 2:
        return {"value": None, "low": None, "high": None}
    rho = float(stats.spearmanr(x, y).statistic)
    if len(x) < 4 or abs(rho) > 1 - 1e-12:
        return {"value": rho, "low": None, "high": None}
    half_width = stats.norm.ppf(0.975) * math.sqrt((1 + rho**2 / 2) / (len(x) - 3))
    low, high = np.tanh(math.atanh(rho) + np.array([-half_width, half_width])).tolist()
    return {"value": rho, "low": low, "high": high}
