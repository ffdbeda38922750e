"""Krawczyk's bounds for the real points of a grid, from the entries that are not zero."""

from contextlib import suppress

import numpy as np

from prlnumba.kernels.proof.krawczyk import DUST, OUTWARD, rounding_factor
from prlnumba.kernels.proof.sparse_krawczyk import SparseSystem, sparse_krawczyk_bounds
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.roots.elimination import elimination_plan
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.equations import Balls
from prlnumba.systems.quadrics import as_balls, high_precision
from prlnumba.systems.terms import Terms


class SparseBounds:
    """Gives the results of `krawczyk_bounds` for real points. `slack` is that of each term."""

    def __init__(self, Q: Terms, c: Floats, slack: Floats, c_slack: Floats) -> None:
        n, (i, j, k) = Q.n, Q.places
        # The slack of an entry that is exactly zero is DUST.
        sizes = Q.sums(np.abs(Q.values) + slack) + n * n * DUST
        entries, term_entries = np.unique(j * n + i, return_inverse=True)
        self._Q, self._slack, self._sizes = Q, slack, sizes
        self._plan = elimination_plan(Q._replace(places=Q.places[[1, 0, 2]]))
        self._system = SparseSystem(
            np.searchsorted(entries, n * np.arange(n + 1)),
            entries % n,
            np.column_stack([term_entries, k]),
            np.column_stack([Q.values, slack]),
            np.column_stack([c, c_slack, sizes]),
        )

    def __call__(self, points: Complexes) -> tuple[Floats, Floats]:
        real = np.ascontiguousarray(points.real)
        steps, bounds = np.empty_like(real), np.full((3, len(real)), np.nan)
        groups = -(-len(real) // WIDTH)
        sparse_krawczyk_bounds(groups, self._plan, self._system, real, steps, bounds)
        return steps, bounds

    def with_precise_residuals(
        self, Q: Balls, c: Balls, points: Complexes
    ) -> tuple[Floats, Floats]:
        """The same, given the true terms and right sides in balls.

        The terms of a very short line cancel, and their rounding would swamp the residual.
        """
        steps, bounds = np.full(points.shape, np.nan), np.full((3, len(points)), np.nan)
        for row, x in enumerate(points.real):
            with suppress(np.linalg.LinAlgError):
                steps[row], bounds[:, row] = self._bounds_at(x, *self._residuals(Q, c, x))
        return steps, bounds

    def _residuals(self, Q: Balls, c: Balls, x: Floats) -> tuple[Floats, Floats]:
        """Midpoints, and bounds on their errors."""
        (i, j, k), at = self._Q.places, as_balls(x)
        with high_precision():
            residuals = -c
            np.add.at(residuals, i, Q * at[j] * at[k])
            middles = residuals.astype(float)
            return middles, np.array(
                [float(gap.abs_upper()) for gap in residuals - as_balls(middles)]
            )

    def _bounds_at(self, x: Floats, F: Floats, F_error: Floats) -> tuple[Floats, Floats]:
        n, (i, j, k), factor = len(x), self._Q.places, rounding_factor.py_func(len(x))
        J = np.bincount(i * n + j, self._Q.values * x[k], n * n).reshape(n, n)
        J_error = self._Q.sums(self._slack * np.abs(x[k])) + DUST
        Y = np.linalg.inv(J)
        step, size = Y @ F / 2, np.abs(Y) + DUST
        a = np.abs(step) + size @ (factor * np.abs(F) + F_error + DUST)
        b = np.abs(Y @ J - np.eye(n)).sum(axis=1) + 3 * size @ J_error + factor
        return step, np.max([a, b, size @ self._sizes], axis=1) * OUTWARD
