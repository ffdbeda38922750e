"""An unbiased estimate of the mean real count under Gaussian noise, and its gradient."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.kernels.rewards.kac_rice import sample_terms
from prlnumba.kernels.simd.arithmetic import WIDE
from prlnumba.reward.integrand import annealing, integrand, noise_scale
from prlnumba.support.checks import Floats, check_cube, check_integer, check_positive, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.systems.factors import warn_if_symmetric
from prlnumba.systems.normal_form import normalize, pull_back

MIN_DELTA, MAX_DELTA = 1e-5, 1e12
MAX_SAMPLES = 10**11
MAX_ESTIMATE_N = 100
DEFAULT_SAMPLES = 20_000
# With fewer effective samples than this, the standard error is itself unreliable.
FEW_SAMPLES = 50

_MOST_SAMPLES_FOR_AN_ERROR = 10**8
_WORK_IN_A_SLICE = 10**10
_FIRST_SLICE = 1024


class FewSamplesWarning(RuntimeWarning):
    """A few samples carry the estimate, or the error asked for was not reached."""


@dataclass(frozen=True, eq=True)
class Estimate:
    value: float
    stderr: float
    samples: int
    effective_samples: float
    gradient: Floats | None = field(default=None, repr=False, compare=False)


def estimate_count(
    A: ArrayLike,
    *,
    delta: float = 0.05,
    samples: int | None = None,
    seed: int = 0,
    rel_error: float | None = None,
    gradient: bool = False,
    progress: bool = False,
) -> Estimate:
    """Mean number of real roots of A's normal form under Gaussian noise of size `delta`.

    Draws `samples` samples, or with `rel_error` until stderr/value is that small, when `samples`
    is the most to draw. `gradient` also fills in the derivative of the value by A.
    """
    factors = check_cube("A", A)
    warn_if_symmetric(factors)
    n = check_integer("n", len(factors), 1, MAX_ESTIMATE_N)
    delta = check_positive("delta", delta, MAX_DELTA)
    if delta < MIN_DELTA:
        raise ValueError(f"delta = {delta:g} is below the limit of {MIN_DELTA:g}")
    if rel_error is not None:
        rel_error = check_positive("rel_error", rel_error, 1)
    if samples is None:
        samples = DEFAULT_SAMPLES if rel_error is None else _MOST_SAMPLES_FOR_AN_ERROR
    samples = check_integer("samples", samples, 1, MAX_SAMPLES)
    sampler = _Sampler(factors, delta, check_seed(seed), gradient)
    if n == 1:
        return Estimate(2.0, 0.0, samples, samples, np.zeros((1, 1, 1)) if gradient else None)

    total = None if rel_error else samples
    with (
        on_interrupt(lambda: sampler.estimate() if sampler.drawn else None),
        progress_bar("estimate", total, unit="sample", show=progress) as bar,
    ):
        while wanted := min(samples - sampler.drawn, sampler.still_needed(rel_error)):
            bar.update(sampler.draw(wanted))
    estimate = sampler.estimate()
    if estimate.effective_samples < FEW_SAMPLES:
        advice = "so the standard error is unreliable; raise samples or delta"
        warnings.warn(f"a few samples carry the estimate, {advice}", FewSamplesWarning, 2)
    elif rel_error and estimate.stderr > rel_error * estimate.value:
        message = f"rel_error = {rel_error:g} was not reached in {samples:,} samples"
        warnings.warn(message, FewSamplesWarning, 2)
    return estimate


class _Sampler:
    """Running sums of the samples, drawn in slices that the thread count does not affect."""

    def __init__(self, A: Floats, delta: float, seed: int, with_gradient: bool) -> None:
        self.n = n = len(A)
        self.form, self.delta, self.seed = normalize(A), delta, np.uint64(seed)
        self.unit = 2 ** (n / 2)
        self.integrand = integrand(self.form, delta, math.log(self.unit))
        self.plan = annealing(self.form, delta)
        work = n**3 * (len(self.plan.strength) + 10)
        self.slice = WIDE * min(max(_WORK_IN_A_SLICE // (work * WIDE), 8), 2**11)
        self.drawn, self.total, self.squares = 0, 0.0, 0.0
        self.derivatives = np.zeros(n**3 + n if with_gradient else 0)

    def still_needed(self, rel_error: float | None) -> int:
        if rel_error is None:
            return self.slice
        if not self.drawn:
            return _FIRST_SLICE
        effective = self.total**2 / self.squares if self.squares else 1.0
        squared_error = (self.drawn / effective - 1) / (self.drawn - 1 or 1)
        shortfall = max(squared_error / rel_error**2, 2 * FEW_SAMPLES / effective)
        if shortfall <= 1:
            return 0
        return WIDE * math.ceil(self.drawn * min(1.1 * shortfall - 1, 4) / WIDE)

    def draw(self, wanted: int) -> int:
        log_terms = np.empty(min(wanted, self.slice))
        # Each block holds a gradient of its own, so large systems get few of them.
        blocks = 2 * min(max(len(log_terms) // 256, 1), max(2**20 // self.n**3, 4), 32)
        gradients = np.zeros((blocks, len(self.derivatives)))
        sample_terms(self.integrand, self.plan, self.seed, self.drawn // WIDE, log_terms, gradients)
        terms = np.exp(log_terms)
        total, squares = self.total + terms.sum(), self.squares + np.square(terms).sum()
        derivatives = self.derivatives + gradients.sum(axis=0)
        # One statement, so that Ctrl-C cannot leave the sums out of step.
        self.drawn, self.total, self.squares, self.derivatives = (
            self.drawn + len(terms),
            float(total),
            float(squares),
            derivatives,
        )
        return len(terms)

    def estimate(self) -> Estimate:
        n, count = self.n, self.drawn
        mean = self.total / count
        spread = max(self.squares / count - mean**2, 0)
        stderr = math.sqrt(spread / (count - 1)) if count > 1 else math.inf
        effective = self.total**2 / self.squares if self.squares else 0.0
        gradient = None
        if len(self.derivatives):
            derivatives = self.derivatives * (self.unit / count)
            by_C = derivatives[:-n].reshape(n, n, n) / noise_scale(n, self.delta)
            gradient = pull_back(self.form, by_C, derivatives[-n:])
        return Estimate(mean * self.unit, stderr * self.unit, count, effective, gradient)
