"""Krawczyk's bounds for the real points of a grid, from the entries that are not zero."""

import numpy as np

from prlnumba.kernels.proof.krawczyk import DUST
from prlnumba.kernels.proof.sparse_krawczyk import SparseSystem, sparse_krawczyk_bounds
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.roots.elimination import elimination_plan
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.terms import Terms


class SparseBounds:
    """Gives the results of `krawczyk_bounds` for real points. `slack` is that of each term."""

    def __init__(self, Q: Terms, c: Floats, slack: Floats, c_slack: Floats) -> None:
        n, (i, j, k) = Q.n, Q.places
        # The slack of an entry that is exactly zero is DUST.
        sizes = Q.sums(np.abs(Q.values) + slack) + n * n * DUST
        entries, term_entries = np.unique(j * n + i, return_inverse=True)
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
