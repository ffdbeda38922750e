"""The two wall-crossing climbs, as endless sequences of visits. The first visit is the start."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from prlnumba.roots.solutions import Solutions
from prlnumba.search.following import RootFollower
from prlnumba.search.spaces import Space
from prlnumba.search.walls.gaps import DenseWalls, Walls
from prlnumba.search.walls.steering import Steering
from prlnumba.support.checks import Floats
from prlnumba.systems.quadrics import QuadricSystem

# Steps without a gain before a restart: a climb that is near the best so far gets longer.
_PATIENCE, _LONG_PATIENCE, _NEAR_BEST = 12, 50, 0.9
_RETURNS_TO_BEST = 0.3
_BLIND_STEP = 0.05


class Visit(NamedTuple):
    point: Floats
    n_real: int
    complete: bool
    margin: float  # how far the nearest wall is, or 0 if the walls are not known

    @property
    def merit(self) -> tuple[bool, int, float]:
        """Of equal counts, the one farthest from a wall is the easiest to solve and to prove."""
        return self.complete, self.n_real, self.margin


class Climb(ABC):
    """Iterating over it takes the steps.

    `before_solve` is called at each moment when `LASTING` holds all that later visits depend on.
    """

    LASTING: tuple[str, ...] = ("_rng", "_point", "_follower", "_steering")

    def __init__(self, space: Space, point: Floats, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self.before_solve: Callable[[], None] = lambda: None
        self._begin_at(point)

    @abstractmethod
    def __iter__(self) -> Iterator[Visit]: ...

    def _begin_at(self, point: Floats) -> None:
        self._point = point
        self._follower, self._steering = RootFollower(), Steering(self._space.caution)


class CappedClimb(Climb):
    """Each step moves each parameter by at most its cap."""

    def __init__(self, space: Space, point: Floats, caps: Floats, rng: np.random.Generator) -> None:
        super().__init__(space, point, rng)
        self._caps = caps

    def __iter__(self) -> Iterator[Visit]:
        space, caps = self._space, self._caps
        while True:
            self.before_solve()
            point, system = self._point, space.system(self._point)
            visit, walls = _survey(space, point, system, self._follower.solve(system), caps)
            yield from _stay_if_unbeatable(space, visit)
            if walls is None:
                step = self._rng.uniform(-1, 1, point.shape)
            else:
                below, above = (space.low - point) / caps, (space.high - point) / caps
                step = self._steering.step(walls, below, above, 1)
            self._point = np.clip(point + caps * step, space.low, space.high)


class OpenClimb(Climb):
    """Steps of any length, and a restart whenever a climb stalls."""

    LASTING = (*Climb.LASTING, "_visit", "_outline", "_best", "_peak", "_stalled")

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, space.start, rng)
        # A checkpoint gives a `Visit` back as a list.
        self._visit: Sequence[Any] = ()
        self._best: Sequence[Any] = ()
        self._outline: Sequence[Floats] = ()  # the gaps and slopes of the last visit's walls
        self._peak, self._stalled = -1, 0

    def __iter__(self) -> Iterator[Visit]:
        space = self._space
        while True:
            self.before_solve()
            system, follower, walls = space.system(self._point), self._follower, None
            # A step that loses a root is not taken: solving so singular a system afresh is slow.
            found = follower.move(system) if follower.can_move else follower.solve(system)
            if found is not None:
                sizes = space.sizes(self._point)
                self._visit, walls = _survey(space, self._point, system, found, sizes)
                self._outline = () if walls is None else (walls.gaps, walls.slopes[:, None])
            visit = Visit(*self._visit)
            yield from _stay_if_unbeatable(space, visit)
            if self._has_stalled(visit):
                self._restart()
            else:
                self._point = self._step_from(visit.point, walls)

    def _has_stalled(self, visit: Visit) -> bool:
        if not self._best or visit.merit > Visit(*self._best).merit:
            self._best = visit
        self._stalled = 0 if visit.n_real > self._peak else self._stalled + 1
        self._peak = max(self._peak, visit.n_real)
        is_reliable = visit.complete or visit.margin > 0
        is_promising = is_reliable and self._peak >= _NEAR_BEST * Visit(*self._best).n_real > 0
        return self._stalled >= (_LONG_PATIENCE if is_promising else _PATIENCE)

    def _restart(self) -> None:
        space, rng = self._space, self._rng
        returns = rng.random() < _RETURNS_TO_BEST
        self._begin_at(_near(space, Visit(*self._best).point, rng) if returns else space.draw(rng))
        self._peak, self._stalled = -1, 0

    def _step_from(self, point: Floats, walls: Walls | DenseWalls | None) -> Floats:
        space, sizes = self._space, self._space.sizes(point)
        # Going at most half way to a bound keeps parameters from tying there, which is singular.
        below, above = ((bound - point) / (2 * sizes) for bound in (space.low, space.high))
        cap = _BLIND_STEP
        if self._outline:
            cap = space.stride(walls or DenseWalls(*self._outline), self._rng)
        if walls is None:
            step = self._rng.uniform(np.maximum(below, -cap), np.minimum(above, cap))
        else:
            step = self._steering.step(walls, below, above, cap)
        return point + sizes * step


def _near(space: Space, point: Floats, rng: np.random.Generator) -> Floats:
    reach = 10 ** rng.uniform(-2.5, -0.3) * space.sizes(point)
    return rng.uniform(np.maximum(point - reach, space.low), np.minimum(point + reach, space.high))


def _survey(
    space: Space, point: Floats, system: QuadricSystem, found: Solutions, units: Floats
) -> tuple[Visit, Walls | DenseWalls | None]:
    """The visit, and its walls if they can be steered by."""
    blind = Visit(point, space.count(found), found.complete, 0.0)
    if not (found.complete or found.settled):
        return blind, None
    with np.errstate(all="ignore"):
        try:
            walls = space.walls(system, found, units)
        except np.linalg.LinAlgError:
            return blind, None
        distances = np.abs(walls.gaps) / walls.slopes
    if not (len(distances) and np.isfinite(distances).all() and distances.all()):
        return blind, None
    return blind._replace(margin=float(distances.min())), walls


def _stay_if_unbeatable(space: Space, visit: Visit) -> Iterator[Visit]:
    return repeat(visit) if visit.complete and visit.n_real == space.bound else repeat(visit, 1)
