"""Ascent on a smoothed count by capped steps, with four dials that a rule or a policy sets.

Each step takes one gradient, at a point some way ahead, and adds it to a running mean. Every
entry then moves by nearly the whole cap, to the side that the mean points to.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.reward.kac_rice import FewSamplesWarning, estimate_count
from prlnumba.search.gradient.trends import with_detail
from prlnumba.support.checks import Floats
from prlnumba.systems.normal_form import UnscalableError

# (point, the weight of detail, rng) -> a direction in which the count rises.
Slope = Callable[[Floats, float, np.random.Generator], Floats]
# An observation -> the dials, each scaled to [−1, 1].
Rule = Callable[[NDArray[np.float32]], ArrayLike]

# What a new policy sees. A stored one names its own, so this may grow.
OBSERVATIONS = ("progress",)
# A perturbation adds about (nδ)² to each form, so this smooths alike at every n.
_N_TIMES_DELTA = 0.25
# Entries whose direction is weaker than its inverse, relative to the rest, move less than the cap.
_SHARPNESS = 8.0
_PROBE_SHARPNESS = 2.0


class Dials(NamedTuple):
    memory: float  # about how many steps the running mean spans
    reach: float  # how many steps ahead the gradient is taken
    shrink: float  # the pull towards zero, which makes the cap count for more
    detail: float  # the weight of what is not the gradient's trend

    @classmethod
    def of(cls, action: ArrayLike) -> "Dials":
        shares = (np.clip(np.asarray(action, float), -1, 1) + 1) / 2
        return cls(*(scale.value(share) for scale, share in zip(_SCALES, shares, strict=True)))

    def action(self) -> Floats:
        return 2 * np.array([scale.share(x) for scale, x in zip(_SCALES, self, strict=True)]) - 1


class _Scale(NamedTuple):
    """Logarithmic if it is all positive."""

    low: float
    high: float

    def value(self, share: float) -> float:
        low, high = self
        return float(low * (high / low) ** share if low > 0 else low + (high - low) * share)

    def share(self, value: float) -> float:
        low, high = self
        return math.log(value / low, high / low) if low > 0 else (value - low) / (high - low)


_SCALES = (_Scale(2, 50), _Scale(0, 16), _Scale(-0.5, 0.5), _Scale(1 / 32, 2))

# The best constant dials found for each kind of slope; docs/appendix/agents.md says how.
TUNED = {
    "kac_rice": Dials(18.73, 7.25, 0.04, 0.21),
    "exact": Dials(10, 7.5, 0.1, 0.4),
    "member": Dials(4, 2, 0, 1),
}


def progress(taken: int, steps: int) -> float:
    """From −1 at the first step to 1 at the end."""
    return 2 * taken / steps - 1


def constant_rule(dials: Dials) -> Rule:
    return lambda observation: dials.action()


@dataclass(frozen=True)
class EstimateSlope:
    """The gradient by A of the Kac–Rice estimate of ‖A_i x‖² = c_i. No root is ever computed."""

    samples: int
    c: Floats | None = None

    def __call__(self, A: Floats, detail: float, rng: np.random.Generator) -> Floats:
        scales = 1.0 if self.c is None else 1 / np.sqrt(self.c)[:, None, None]
        with warnings.catch_warnings():
            # One gradient may be mostly noise: it is the running mean that steers.
            warnings.simplefilter("ignore", FewSamplesWarning)
            try:
                estimate = estimate_count(
                    A * scales,
                    delta=_N_TIMES_DELTA / len(A),
                    samples=self.samples,
                    seed=int(rng.integers(2**63)),
                    gradient=True,
                )
            except UnscalableError:
                # A long reach can end in a degenerate corner of the box.
                return np.zeros_like(A)
        assert estimate.gradient is not None
        return with_detail(A * scales, estimate.gradient, detail) * scales


class Ascent:
    """One climb of `steps` steps within [low, high]. `cap` is one number, or one for each entry.

    Entries are treated alike, so renumbering the equations or the unknowns, or flipping their
    signs, only renumbers or flips the climb.
    """

    def __init__(
        self,
        slope: Slope,
        start: Floats,
        *,
        steps: int,
        cap: float | Floats,
        rng: np.random.Generator,
        low: float | Floats = -1.0,
        high: float | Floats = 1.0,
    ) -> None:
        self.point = start
        self._slope, self._steps, self._cap, self._rng = slope, steps, cap, rng
        self._low, self._high = low, high
        self._mean = np.zeros_like(start)
        self._taken = 0

    def observe(self, names: Sequence[str] = OBSERVATIONS) -> NDArray[np.float32]:
        seen = {"progress": progress(self._taken, self._steps)}
        return np.array([seen[name] for name in names], np.float32)

    def direction(self, action: ArrayLike) -> Floats:
        """Takes the next gradient, and gives each entry's move as a share of the cap."""
        dials = Dials.of(action)
        ahead = self._moved(dials.reach * sharpened(self._mean, is_probe=True))
        gradient = _unit(self._slope(ahead, dials.detail, self._rng) * self._cap)
        self._mean = (1 - 1 / dials.memory) * self._mean + gradient
        self._taken += 1
        pull = _unit(self._mean) - dials.shrink * _unit(self.point / self._cap)
        return np.clip(_SHARPNESS * pull, -1, 1)

    def follow(self, rule: Rule) -> Iterator[Floats]:
        """The point after each of the remaining steps."""
        names = getattr(rule, "observations", OBSERVATIONS)
        while self._taken < self._steps:
            self.point = self._moved(self.direction(rule(self.observe(names))))
            yield self.point

    def _moved(self, shares: Floats) -> Floats:
        return np.clip(self.point + self._cap * shares, self._low, self._high)


def sharpened(direction: Floats, *, is_probe: bool = False) -> Floats:
    """Each entry's move, as a share of the cap."""
    return np.clip((_PROBE_SHARPNESS if is_probe else _SHARPNESS) * _unit(direction), -1, 1)


def _unit(values: Floats) -> Floats:
    """Scaled to a mean square of one, unless all are zero."""
    if not (largest := np.abs(values).max()):
        return values
    values = values / largest
    return values / math.sqrt(np.mean(values * values))
