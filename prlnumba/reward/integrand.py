"""Everything that the Kac–Rice kernel needs to know about one normal form and one δ."""

import math
from functools import cache

import flint
import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from prlnumba.kernels.rewards.annealing import Annealing
from prlnumba.kernels.rewards.kac_rice import Integrand
from prlnumba.support.threads import serial_blas
from prlnumba.systems.normal_form import NormalForm
from prlnumba.systems.quadrics import high_precision

# Tuned for the least variance in a given time; no value of theirs can bias the estimate.
_STEPS_PER_SQUARED_LENGTH = 3.0
_PERSISTENCE = 0.6
_ENERGY_ERROR_BUDGET = 80.0
_FEWEST_STEPS, _MOST_STEPS = 3, 2000


def noise_scale(n: int, delta: float) -> float:
    """C and δ are divided by this, which changes no count and keeps float32 in range."""
    return math.hypot(1, n * delta)


def integrand(form: NormalForm, delta: float, log_unit: float) -> Integrand:
    """Samples come out in units of exp(`log_unit`)."""
    n, scale = len(form.c), noise_scale(len(form.c), delta)
    C, delta, shares = (form.C / scale).astype(np.float32), delta / scale, np.sqrt(form.c / n)
    log_sphere = math.log(2) + n / 2 * math.log(math.pi) - math.lgamma(n / 2)
    log_constant = (n + 1) * log_sphere - n * n / 2 * math.log(2 * math.pi * delta**2)
    log_constant += (n - 1) * float(np.log(shares).sum()) - log_unit
    return Integrand(
        C,
        C.transpose(0, 2, 1).copy(),
        C.transpose(2, 0, 1).copy(),
        shares.astype(np.float32),
        delta,
        bessel_fit(n),
        log_constant,
    )


@cache
def bessel_fit(n: int) -> NDArray:
    """Chebyshev series, in z = 1 − 2/(1 + κ/n), of log E[e^(κ(cos − 1))] + (n−1)/2·log(1 + κ/n)."""

    def smooth_part(z: float) -> float:
        ratio = 2 / (1 - flint.arb(z))
        kappa, half = n * (ratio - 1), flint.arb(n) / 2
        log_mean = (kappa * kappa / 4).hypgeom_0f1(half).log() - kappa
        return float(log_mean + ratio.log() * (n - 1) / 2)

    with high_precision():
        series = chebyshev.chebinterpolate(np.vectorize(smooth_part), 60)
    return chebyshev.chebtrim(series, 3e-7).astype(np.float32)


def annealing(form: NormalForm, delta: float) -> Annealing:
    """A schedule as long as the gap between uniform directions and useful ones calls for."""
    n = len(form.c)
    with serial_blas(n):
        Q = form.C.transpose(0, 2, 1) @ form.C
    lift = (n - 1) * delta**2
    aim = np.sqrt(form.c / n * (1 + n * lift))
    precision = 1 / (delta**2 * np.maximum(1 - lift / (2 * aim**2), 0.5))
    # Noise dilutes how much a length depends on the direction.
    reach = precision / (1 + n * lift)
    mean_stiffness = max(float(np.mean((np.square(Q).sum(axis=(1, 2)) - 1 / n) * reach)), 0)
    top_stiffness = min(4 * mean_stiffness, float(reach.mean()))
    # How much wider the lengths spread over uniform directions than the noise allows.
    offset = float(np.mean(np.square(np.sqrt(1 / n + lift) - aim) * precision))
    excess = mean_stiffness / (2 * (n + 2)) + offset
    squared_length = (n - 1) / 2 * math.log1p(excess) ** 2
    steps = min(round(_STEPS_PER_SQUARED_LENGTH * squared_length), _MOST_STEPS)
    steps *= steps >= _FEWEST_STEPS
    strength = np.expm1((np.arange(steps) + 1) / max(steps, 1) * math.log1p(excess)) / (excess or 1)
    top_stiffness = max(top_stiffness, n * offset)
    # The angle that the stiffest mode turns in a step; energy errors add up over the n modes.
    angle = min(0.75 + 1.3 / math.sqrt(n), 1.2)
    # They also add up over the steps, as the sixth power of each mode's angle. For a random
    # system the mean cubed stiffness is five times the cubed mean.
    stiff_modes = n * min(5 * (mean_stiffness / (top_stiffness or 1)) ** 3, 1)
    angle = min(angle, (_ENERGY_ERROR_BUDGET / max(stiff_modes * steps, 1)) ** (1 / 6))
    duration = angle / np.sqrt(2 * n + strength * top_stiffness)
    by_columns = Q.transpose(2, 0, 1).astype(np.float32, order="C")
    return Annealing(by_columns, aim, precision, lift, strength, duration, _PERSISTENCE)
