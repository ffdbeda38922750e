"""The three scores that a reward can be made from."""

import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

from prlnumba.reward import kac_rice, paper
from prlnumba.rl.envs.walk import Count, Score
from prlnumba.roots.methods import MAX_COUNTED_N, repeated_method
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Floats, LimitError, check_choice, check_integer, check_positive
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.sampling import sample_factors

SETTINGS_USED = {"kac_rice": ("delta", "N"), "paper": ("delta", "N", "M", "clip"), "exact": ()}
MEANINGS = {
    "kac_rice": "an estimate of the mean count of perturbed copies",
    "paper": "the paper's Monte Carlo sum (not a count)",
    "exact": "the solver's count",
}
DEFAULT_DELTA, DEFAULT_N, DEFAULT_M = 0.05, 5000, 125
# For "kac_rice", in per unit.
NETWORK_DELTA = 0.02


def count_roots(system: QuadricSystem, *, progress: bool = False) -> Count:
    found = solve(system, method=repeated_method(system), progress=progress)
    return Count(found.n_solutions, found.complete, found.evidence.roots_are_proved)


@dataclass(frozen=True)
class Scorer:
    name: str
    delta: float = DEFAULT_DELTA
    N: int = DEFAULT_N
    M: int = DEFAULT_M
    clip: float | None = None

    def __post_init__(self) -> None:
        check_choice("reward", self.name, SETTINGS_USED)
        estimates = self.name == "kac_rice"
        check_positive(
            "delta", self.delta, kac_rice.MAX_DELTA if estimates else paper.MAX_SCORE_DELTA
        )
        if estimates and self.delta < kac_rice.MIN_DELTA:
            raise LimitError(f"delta = {self.delta:g} is below the limit of {kac_rice.MIN_DELTA:g}")
        check_integer("N", self.N, 1, kac_rice.MAX_SAMPLES if estimates else paper.MAX_POINTS)
        check_integer("M", self.M, 1, paper.MAX_TUPLES)
        if self.clip is not None:
            check_positive("clip", self.clip)

    @property
    def largest_n(self) -> int:
        limits = {"kac_rice": kac_rice.MAX_ESTIMATE_N, "paper": paper.MAX_SCORE_N}
        return limits.get(self.name, MAX_COUNTED_N)

    def __call__(self, A: Floats, seed: int) -> Score:
        if self.name == "exact":
            return Score.of(count_roots(QuadricSystem.from_factors(A)))
        if self.name == "kac_rice":
            return self.estimate(A, seed)
        estimate = paper.paper_reward(
            A, delta=self.delta, n_points=self.N, n_tuples=self.M, seed=seed, clip=self.clip
        )
        return Score(float(estimate.value))

    def seconds(self, n: int) -> float:
        """The time of one score, scaled up from a short trial."""
        trial = replace(self, N=min(self.N, 20_000), M=min(self.M, 500))
        is_traced = repeated_method(n) == "tracing"
        trial_n = min(n, 17 if is_traced else 12) if self.name == "exact" else n
        A = sample_factors(trial_n, distribution="uniform")
        trial(A, 0)
        began = time.perf_counter()
        trial(A, 0)
        elapsed = time.perf_counter() - began
        for size in {"N", "M"}.intersection(SETTINGS_USED[self.name]):
            elapsed *= getattr(self, size) / getattr(trial, size)
        # Homotopy follows 2^(n−1) paths, and tracing n·2^(n/2) arcs; a step on each costs n³.
        growth = 2 ** ((n - trial_n) / 2) * n / trial_n if is_traced else 2 ** (n - trial_n)
        return elapsed * growth * (n / trial_n) ** 3

    def estimate(self, subject: Any, seed: int, gradient: bool = False) -> Score:
        """Of factors or of a network."""
        # The warning becomes a flaw, which the environment reports once and not at every step.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", kac_rice.FewSamplesWarning)
            estimate = kac_rice.estimate_count(
                subject, delta=self.delta, samples=self.N, seed=seed, gradient=gradient
            )
        flaw = None
        for warning in caught:
            if issubclass(warning.category, kac_rice.FewSamplesWarning):
                flaw = "few_samples"
            else:
                warnings.warn(warning.message, stacklevel=2)
        return Score(float(estimate.value), flaw, estimate.gradient)
