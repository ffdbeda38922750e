"""An ascent that heads where the count will rise over all its remaining steps, and not just here.

By Pontryagin's principle, the best move of each entry is the whole cap, to the side of the *sum of
the gradients still to come*. A policy predicts that sum, as a weighted sum of directions that are
known now.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.search.gradient.ascent import Rule, Slope, progress, sharpened
from prlnumba.search.gradient.trends import invariant_gradients
from prlnumba.support.checks import Floats
from prlnumba.support.threads import serial_blas
from prlnumba.systems.normal_form import UnscalableError

_INVARIANTS = ("invariant 1", "invariant 2", "invariant 3", "invariant 4")
# What an action weighs. Each but the mean detail has length one.
DIRECTIONS = (*_INVARIANTS, "trend", "detail", "mean detail", "heading", "point")
# What a policy sees: all but the first are cosines with the latest gradient.
OBSERVATIONS = ("progress", *DIRECTIONS)
# The gradient is taken this share of the remaining steps ahead, but only so many.
_LOOK_AHEAD, _MOST_STEPS_AHEAD = 0.6, 12
_DETAIL_MEMORY = 5
_NEGLIGIBLE = 1e-10


class Foresight:
    """One climb of `steps` steps within [low, high], which takes one gradient for each.

    `c` is the right sides if the point is the factors of ellipsoids. Otherwise it has no
    invariants, and its trend and its detail are both the whole gradient.
    """

    def __init__(
        self,
        slope: Slope,
        start: Floats,
        c: Floats | None,
        *,
        steps: int,
        cap: float,
        rng: np.random.Generator,
        low: float | Floats = -1.0,
        high: float | Floats = 1.0,
    ) -> None:
        self.point, self.taken = start, 0
        self._slope, self._c, self._steps, self._cap, self._rng = slope, c, steps, cap, rng
        self._low, self._high = low, high
        self._heading, self._details = np.zeros((2, start.size))
        self.directions = np.zeros((start.size, len(DIRECTIONS)))

    def look(self) -> NDArray[np.float32]:
        """Takes the next gradient, and gives the observation."""
        reach = min(_LOOK_AHEAD * (self._steps - self.taken), _MOST_STEPS_AHEAD)
        ahead = self._moved(reach * sharpened(self._heading, is_probe=True))
        gradient = _unit(self._slope(ahead, 1.0, self._rng).ravel())
        with serial_blas():
            axes = self._axes(ahead)
            trend = axes @ (gradient @ axes)
            detail = gradient - trend
            self._details += (detail - self._details) / _DETAIL_MEMORY
            own = _unit(trend) if axes.any() else gradient, detail, 2 * self._details
            past = _unit(self._heading), _unit(self.point.ravel())
            self.directions = np.column_stack([axes, *own, *past])
            cosines = np.clip(gradient @ self.directions, -1, 1)
        return np.append(progress(self.taken, self._steps), cosines).astype(np.float32)

    def move(self, action: ArrayLike) -> None:
        self._heading = (self.directions * np.clip(np.asarray(action, float), -1, 1)).sum(axis=1)
        self.point = self._moved(sharpened(self._heading))
        self.taken += 1

    def follow(self, rule: Rule) -> Iterator[Floats]:
        """The point after each of the remaining steps."""
        while self.taken < self._steps:
            self.move(rule(self.look()))
            yield self.point

    def _axes(self, A: Floats) -> Floats:
        """The invariants' gradients, made orthonormal in turn. One that adds nothing is zero."""
        axes = np.zeros((A.size, len(_INVARIANTS)))
        if self._c is None:
            return axes
        roots = np.sqrt(self._c)[:, None, None]
        with contextlib.suppress(UnscalableError):
            gradients = (invariant_gradients(A / roots) / roots).reshape(len(_INVARIANTS), -1)
            for k, gradient in enumerate(gradients):
                own = gradient - axes @ (gradient @ axes)
                if np.abs(own).max() > _NEGLIGIBLE * max(
                    np.abs(gradients).max(), 1 / np.abs(A).max()
                ):
                    axes[:, k] = _unit(own)
        return axes

    def _moved(self, shares: Floats) -> Floats:
        step = self._cap * shares.reshape(self.point.shape)
        return np.clip(self.point + step, self._low, self._high)


def _unit(values: Floats) -> Floats:
    """Of length one, unless all are zero."""
    if not (largest := np.abs(values).max()):
        return values
    values = values / largest
    return values / np.sqrt(np.square(values).sum())
