"""Where a system's paths start, and the coordinates that they are followed in."""

from abc import ABC, abstractmethod

import numpy as np

from prlnumba.roots.homotopy.conditioning import well_conditioned
from prlnumba.roots.homotopy.starts import AnyStart, Start, total_degree_start, turned_start
from prlnumba.roots.homotopy.target import Target
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.systems.equations import Equations
from prlnumba.systems.quadrics import check_homotopy_size


class Route(ABC):
    """A system whose kind has fewer roots than a dense one's is its own route."""

    @property
    def may_hide_curves(self) -> bool:
        """Whether it could have a curve of roots on which no path ends, as they go to infinity."""
        return False

    @abstractmethod
    def target(self) -> Target:
        """For solving afresh. It refuses a system that is too large."""

    @abstractmethod
    def start(self, attempt: int, rng: np.random.Generator, progress: bool) -> AnyStart:
        """A system with the most roots that the kind can have. Each attempt's is independent."""


class QuadricRoute(Route):
    @abstractmethod
    def target(self) -> ProjectiveSystem: ...

    @abstractmethod
    def start(self, attempt: int, rng: np.random.Generator, progress: bool) -> Start: ...

    def plain_target(self) -> ProjectiveSystem:
        """In the system's own axes, so that its roots can be carried to another of its kind."""
        return self.target()


class _Dense(QuadricRoute):
    def __init__(self, system: Equations) -> None:
        self._system = system

    def target(self) -> ProjectiveSystem:
        check_homotopy_size(self._system.n)
        return well_conditioned(self._system)

    def plain_target(self) -> ProjectiveSystem:
        return ProjectiveSystem(self._system)

    def start(self, attempt: int, rng: np.random.Generator, progress: bool) -> Start:
        n = self._system.n
        return turned_start(n, rng) if attempt else total_degree_start(n)


def route_of(system: Equations) -> QuadricRoute:
    return system if isinstance(system, QuadricRoute) else _Dense(system)
