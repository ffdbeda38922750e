"""What the solvers and the proof ask of a system, whatever it came from."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.rationals import Rationals
from prlnumba.systems.terms import Terms

Balls = NDArray[np.object_]


class Equations(ABC):
    """xᵀQ_i x = c_i. The doubles `Q` and `c` stand for true numbers, which proofs are about."""

    n: int
    Q: Floats
    c: Floats

    # Whether Q is sparse, with 2 × 2 blocks on the Jacobian's diagonal that can serve as pivots.
    is_paired: ClassVar[bool] = False
    # What the user counts, and how many roots make one.
    noun: ClassVar[str] = "real solution"
    roots_per_solution: ClassVar[int] = 1
    # x and −x.
    roots_per_path: ClassVar[int] = 2

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"x{k + 1}" for k in range(self.n))

    @property
    def is_cone(self) -> bool:
        return not self.c.any()

    @abstractmethod
    def balls(self) -> tuple[Balls, Balls]:
        """Tight balls round the true Q and c, in python-flint's current precision."""

    @abstractmethod
    def rounding(self) -> tuple[Floats, Floats]:
        """Bounds on the distance from each entry of `Q` and `c` to its true value."""

    @abstractmethod
    def digest(self) -> str:
        """Stands for the system in a checkpoint."""

    def rational(self) -> tuple[Rationals, Rationals] | None:
        """The true Q and c as python-flint's fractions, if they are fractions."""
        return None

    def terms(self) -> Terms:
        """`Q` by its entries. Those left out are zero, and so are their true values."""
        places = np.nonzero((self.Q != 0) | (self.rounding()[0] != 0))
        return Terms(self.n, np.array(places), self.Q[places])

    def balls_of_terms(self) -> tuple[Balls, Balls]:
        """As `balls`, with one ball for each of `terms`."""
        Q, c = self.balls()
        return Q[tuple(self.terms().places)], c

    def rounding_of_terms(self) -> tuple[Floats, Floats]:
        """As `rounding`, with one bound for each of `terms`."""
        of_Q, of_c = self.rounding()
        return of_Q[tuple(self.terms().places)], of_c

    def guesses(self) -> Floats:
        """Rows that may be near a root."""
        return np.empty((0, self.n))

    def kind(self) -> str:
        """Systems of one kind have the same `path_count`, and a homotopy may join any two."""
        return repr(self.n)

    def path_count(self, limit: int) -> int | None:
        """The most pairs ±x of isolated roots that its kind can have, or None past `limit`."""
        return dense_path_count(self.n, limit)

    def are_all_roots(self, centres: Complexes, radii: Floats) -> bool:
        """Whether distinct regular roots, known to within `radii`, leave room for no other."""
        return len(centres) == 2**self.n

    def solutions_in(self, roots: int) -> int:
        return roots // self.roots_per_solution


def dense_path_count(n: int, limit: int) -> int | None:
    return 2 ** (n - 1) if 2 ** (n - 1) <= limit else None
