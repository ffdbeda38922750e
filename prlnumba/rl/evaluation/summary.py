"""The statistics of an evaluation. The run is the unit, as the steps of one run are correlated."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from prlnumba.reward.gaussian_mean import expected_count
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.rl.evaluation.protocol import Trajectory

AGENT = "agent"
CONFIDENCE = 0.95
PAPER_N, PAPER_THRESHOLDS = 10, (80, 90, 100)


def default_thresholds(n: int) -> list[int]:
    """The paper's counts of interest, scaled from n = 10 in step with the Gaussian mean."""
    scale = expected_count(n) / expected_count(PAPER_N)
    return sorted({min(round(count * scale), 2**n - 1) for count in PAPER_THRESHOLDS})


def mean_interval(values: NDArray) -> dict[str, float | None]:
    """The mean and Student's interval for it; one value gives no interval."""
    mean = float(np.mean(values))
    if len(values) < 2:
        return {"mean": mean, "low": None, "high": None}
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
    half_width = float(quantile * np.std(values, ddof=1) / np.sqrt(len(values)))
    return {"mean": mean, "low": mean - half_width, "high": mean + half_width}


def paired_difference(ours: NDArray, theirs: NDArray) -> dict[str, float | None]:
    """The mean of ours − theirs, with the two-sided p-value of the paired t-test."""
    differences = ours - theirs
    p_value = None
    if len(differences) > 1 and (spread := np.std(differences, ddof=1)) > 0:
        t = abs(differences.mean()) / spread * np.sqrt(len(differences))
        p_value = float(2 * stats.t.sf(t, len(differences) - 1))
    return mean_interval(differences) | {"p_value": p_value}


def exceedance(n_real: NDArray, threshold: int) -> dict[str, Any]:
    """How many runs go above `threshold` after their start, and how soon those do."""
    above = n_real[:, 1:] > threshold
    first_steps = 1 + above.argmax(axis=1)[above.any(axis=1)]
    share = stats.binomtest(len(first_steps), len(n_real)).proportion_ci(CONFIDENCE, "wilson")
    return {
        "threshold": threshold,
        "runs": len(first_steps),
        "share_low": float(share.low),
        "share_high": float(share.high),
        "median_steps": float(np.median(first_steps)) if len(first_steps) else None,
    }


def summarize(
    policies: Sequence[Policy], trajectories: Mapping[str, Trajectory], thresholds: Sequence[int]
) -> dict[str, Any]:
    """The `evaluation` field of results.json."""
    run_means = {name: each.n_real[:, 1:].mean(axis=1) for name, each in trajectories.items()}
    runs, points = trajectories[AGENT].n_real.shape
    return {
        "runs": runs,
        "steps": points - 1,
        "thresholds": list(thresholds),
        "proved": all(each.proved.all() for each in trajectories.values()),
        "policies": {
            policy.name: {"label": policy.label, "same_start": policy.same_start}
            | _describe(trajectories[policy.name], thresholds)
            for policy in policies
        },
        "agent_minus": {
            policy.name: paired_difference(run_means[AGENT], run_means[policy.name])
            for policy in policies
            if policy.same_start and policy.name != AGENT
        },
    }


def _describe(trajectory: Trajectory, thresholds: Sequence[int]) -> dict[str, Any]:
    n_real = trajectory.n_real
    return {
        "average": mean_interval(n_real[:, 1:].mean(axis=1)),
        "best": int(n_real[:, 1:].max()),
        "incomplete": int((~trajectory.complete).sum()),
        "exceeding": [exceedance(n_real, threshold) for threshold in thresholds],
        "by_step": [mean_interval(counts) for counts in n_real.T],
        "n_real": n_real.tolist(),
    }
