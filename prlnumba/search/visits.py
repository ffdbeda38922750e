"""What every climb gives its driver: the points that it visits, with counts that can be trusted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from prlnumba.roots.proof.certificate import certify
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Floats
from prlnumba.systems.families import SystemFamily
from prlnumba.systems.quadrics import QuadricSystem

UNCOUNTED = -1


def tally_of(family: SystemFamily, point: Floats, found: Solutions) -> int:
    return family.tally(point, found.real) if family.only else found.n_solutions


class Visit(NamedTuple):
    point: Floats
    n_real: int = UNCOUNTED  # the complete count, or else the solutions that are proved
    complete: bool = False
    margin: float = 0.0  # how far the nearest wall is, or 0 if the walls are not known

    @classmethod
    def of(cls, family: SystemFamily, point: Floats, found: Solutions) -> "Visit":
        if found.complete or found.evidence.roots_are_proved:
            is_whole = found.complete and (not family.only or family.is_decided(point, found.real))
            return cls(point, tally_of(family, point, found), is_whole)
        system = family.system(point)
        proof = certify(system, found.real, search=False)
        count = system.solutions_in(proof.n_real)
        if family.only:
            # The solutions that are not proved may all be of the kind that counts.
            count = max(tally_of(family, point, found) - (found.n_solutions - count), 0)
        if isinstance(system, QuadricSystem) and np.array_equal(point, family.start):
            # Lost paths may hide some of the start's solutions, and a worse point would beat it.
            count = max(count, tally_of(family, point, solve(system, method="tracing")))
        return cls(point, count)

    def beats(self, other: "Visit") -> bool:
        """With no counts, the later point is taken to be the better."""
        return self.n_real == UNCOUNTED or self._merit > other._merit

    @property
    def _merit(self) -> tuple[int, bool, float]:
        """Of equal counts, the one farthest from a wall is the easiest to solve and to prove."""
        return self.n_real, self.complete, self.margin


class Climb(ABC):
    """Iterating over it takes the steps. The first visit is the start.

    One that can be resumed calls `before_solve` at each moment when `LASTING` holds all that later
    visits depend on.
    """

    LASTING: tuple[str, ...] = ()

    def __init__(self, family: SystemFamily) -> None:
        self.family = family
        self.before_solve: Callable[[], None] = lambda: None

    @abstractmethod
    def __iter__(self) -> Iterator[Visit]: ...
