"""A system as n − 1 homogeneous quadrics, whose roots are the pairs ±x and the ends at infinity.

One equation, the pivot, is used to remove the constants from the others. It stays as the last
form: a projective root x gives the roots ±x·√(constant / last form at x).
"""

from functools import cached_property

import flint
import numpy as np
from numpy.typing import DTypeLike, NDArray

from prlnumba.kernels.paths.forms import Forms
from prlnumba.kernels.scaling import balancing_exponents
from prlnumba.kernels.simd.lanes import DOUBLE_DOUBLE
from prlnumba.roots.homotopy.target import Target, times_two_to
from prlnumba.roots.precise import PreciseNewton
from prlnumba.roots.sparse_scaling import sparse_balancing_exponents
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.equations import Balls, Equations
from prlnumba.systems.quadrics import as_balls, high_precision
from prlnumba.systems.rationals import Rationals

BALANCING_SWEEPS = 30
# Past this, a pass over the n³ entries of a grid costs more than a short budget allows.
_DENSE_N = 80


def kernel_forms(matrices: Floats, dtype: DTypeLike, low: Floats | float = 0.0) -> Forms:
    """Symmetric matrices in the kernels' layout, sparse where that is faster.

    `low` is what double-doubles hold beyond the doubles.
    """
    if dtype == DOUBLE_DOUBLE:
        stored = np.empty(matrices.shape, DOUBLE_DOUBLE)
        stored["high"], stored["low"] = matrices, low
    else:
        stored = matrices.astype(dtype, casting="same_kind")
    n = len(matrices)
    if 5 * np.count_nonzero(matrices) > n**3:
        return Forms(stored.transpose(2, 1, 0).ravel(), np.empty((0, 4), np.int64))
    i, j, k = np.nonzero(matrices)
    return Forms(stored[i, j, k], np.stack([i, j * n + i, j, k], axis=1))


class Scaling:
    """Powers of two for a system's equations and unknowns, so that scaling is exact."""

    def __init__(self, rows: NDArray, columns: NDArray, constant: int = 0) -> None:
        self._rows, self._columns = rows, columns
        self.of_c = rows + 2 * constant
        # A root of the scaled system, times 2 to this power, is a root of the original.
        self.of_roots = columns - constant

    @cached_property
    def of_Q(self) -> NDArray:
        return self._rows[:, None, None] + self._columns[:, None] + self._columns

    def of_terms(self, places: NDArray) -> NDArray:
        return self._rows[places[0]] + self._columns[places[1:]].sum(axis=0)

    @classmethod
    def balancing(cls, system: Equations) -> "Scaling":
        if system.is_paired and system.n > _DENSE_N:
            rows, columns = sparse_balancing_exponents(system.terms(), system.c, BALANCING_SWEEPS)
        else:
            rows, columns = balancing_exponents(system.Q, system.c, BALANCING_SWEEPS)
        # Rounding about a common centre leaves an already even system as it is.
        centre = columns[:-1].mean()
        rows, columns = np.rint(rows + 2 * centre), np.rint(columns - centre)
        return cls(rows.astype(np.int32), columns[:-1].astype(np.int32), int(columns[-1]))

    def size_as_given(self, points: NDArray) -> Floats:
        """The largest entry of scaled points once unscaled, in units of the largest scale."""
        return np.ldexp(np.abs(points), self.of_roots - self.of_roots.max()).max(axis=-1)

    def exact(self, system: Equations) -> tuple[Balls, Balls]:
        """The scaled system in balls. Call it under `high_precision`."""
        Q, c = system.balls()
        return Q * _powers_of_two(self.of_Q), c * _powers_of_two(self.of_c)

    def exact_terms(self, system: Equations) -> tuple[Balls, Balls]:
        """The same, with one ball for each of the system's terms."""
        (Q, c), of_Q = system.balls_of_terms(), self.of_terms(system.terms().places)
        return Q * _powers_of_two(of_Q), c * _powers_of_two(self.of_c)


def _powers_of_two(exponents: NDArray) -> Balls:
    lowest, highest = int(exponents.min()), int(exponents.max())
    powers = np.array([flint.arb(2) ** k for k in range(lowest, highest + 1)], object)
    return powers[exponents - lowest]


class ProjectiveSystem(Target):
    source: Equations

    def __init__(
        self,
        system: Equations,
        scaling: Scaling | None = None,
        pivot: int | None = None,
        to_original: Floats | None = None,
        original: tuple[Equations, Scaling] | None = None,
        doubt: str = "",
    ) -> None:
        self.doubt = doubt
        self.system, self.n, self.to_original = system, system.n, to_original
        self.scaling = scaling or Scaling.balancing(system)
        self.original = original or (system, self.scaling)
        self.source, self.units = self.original[0], self.scaling.of_roots
        c = np.ldexp(system.c, self.scaling.of_c)
        self.pivot = int(np.abs(c).argmax()) if pivot is None else pivot
        self.constant = float(c[self.pivot])
        self.matrices: Floats = self._homogeneous(np.ldexp(system.Q, self.scaling.of_Q), c)

    def _homogeneous(self, Q: NDArray, c: NDArray) -> NDArray:
        others = np.arange(self.n) != self.pivot
        shares = (c[others] / c[self.pivot])[:, None, None]
        return np.concatenate([Q[others] - shares * Q[self.pivot], Q[self.pivot][None]])

    def forms(self, dtype: DTypeLike) -> Forms:
        return self._double_double if dtype == DOUBLE_DOUBLE else kernel_forms(self.matrices, dtype)

    def balls(self) -> Balls:
        """The true `matrices`, in python-flint's current precision."""
        return self._homogeneous(*self.scaling.exact(self.system))

    @cached_property
    def _double_double(self) -> Forms:
        with high_precision():
            exact = self.balls()
            high = exact.astype(float)
            low, used = np.zeros_like(high), high != 0
            low[used] = exact[used] - high[used].astype(object)
        return kernel_forms(high, DOUBLE_DOUBLE, low)

    def affine(self, points: Complexes, scales: Complexes) -> Complexes:
        """One root of each pair ±x, given the last form's values."""
        roots = points * np.sqrt(self.constant / scales)[:, None]
        roots = times_two_to(roots, self.scaling.of_roots)
        if self.to_original is None:
            return roots
        return np.einsum("jk,pk->pj", self.to_original, roots)

    def values(self, point: Complexes) -> Complexes:
        return np.einsum("j,ijk,k->i", point, self.matrices, point)

    def last_slopes(self, points: Complexes) -> Floats:
        return np.linalg.norm(np.einsum("jk,pk->pj", self.matrices[-1], points), axis=1)

    def precise_newton(self) -> PreciseNewton:
        return PreciseNewton(lambda: (self.balls(), as_balls(np.eye(self.n)[-1])))

    @cached_property
    def _exact(self) -> tuple[Rationals, Rationals] | None:
        return self.system.rational()

    def exact_at(self, x: Rationals) -> tuple[Rationals, Rationals, Rationals] | None:
        if self._exact is None:
            return None
        Q, c = self._exact
        return Q @ x, Q @ x @ x, c
