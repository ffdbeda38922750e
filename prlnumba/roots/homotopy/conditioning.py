"""Exact changes of axes for a system whose unknowns or equations are nearly dependent.

Balancing cures bad scaling along the axes. Turning to singular vectors first makes any other
bad scaling of that kind.
"""

import flint
import numpy as np

from prlnumba.roots.projective import ProjectiveSystem, Scaling
from prlnumba.support.checks import Floats
from prlnumba.support.threads import serial_blas
from prlnumba.systems.equations import Balls, Equations
from prlnumba.systems.quadrics import QuadricSystem, high_precision

ILL_CONDITIONED = 1e-3
# Below this the dependence is exact or due to rounding, and magnifying it would invent roots.
_DEPENDENT = 1e-14


class _Turned(QuadricSystem):
    """Equations `mix`·F(`axes`·y) of a scaled system F."""

    def __init__(self, system: Equations, scaling: Scaling, mix: Floats, axes: Floats) -> None:
        self._parts = system, scaling, mix, axes
        with high_precision():
            super().__init__(*(each.astype(float) for each in self.balls()))

    def balls(self) -> tuple[Balls, Balls]:
        system, scaling, mix, axes = self._parts
        n, (Q, c) = system.n, scaling.exact(system)
        turn, blend = flint.arb_mat(axes.tolist()), flint.arb_mat(mix.tolist())
        turned = [(turn.transpose() * flint.arb_mat(q.tolist()) * turn).entries() for q in Q]
        Q = np.array((blend * flint.arb_mat(turned)).entries(), object).reshape(n, n, n)
        return Q, np.array((blend * flint.arb_mat(n, 1, c.tolist())).entries(), object)

    def rational(self) -> None:
        """Its doubles are rounded, and no direction is simple in its axes."""


def well_conditioned(system: Equations) -> ProjectiveSystem:
    n, scaling = system.n, Scaling.balancing(system)
    Q, c = np.ldexp(system.Q, scaling.of_Q), np.ldexp(system.c, scaling.of_c)
    by_equation, by_unknown = np.column_stack([Q.reshape(n, -1), c]), Q.reshape(-1, n).T
    with serial_blas(n):
        grams = np.linalg.eigvalsh([by_equation @ by_equation.T, by_unknown @ by_unknown.T])
        if (grams[:, 0] > ILL_CONDITIONED**2 * grams[:, -1]).all():
            return ProjectiveSystem(system, scaling)
        (mix, _), (axes, spread) = _singular_axes(by_equation), _singular_axes(by_unknown)
    if spread <= _DEPENDENT and not _has_null_vector(system, scaling):
        # As given, it has roots that are too large to find, and that rounding put there.
        doubt = "the unknowns are linearly dependent to within rounding, though not exactly"
        return ProjectiveSystem(system, scaling, doubt=doubt)
    if np.array_equal(mix, np.eye(n)) and np.array_equal(axes, np.eye(n)):
        return ProjectiveSystem(system, scaling)
    to_original = np.ldexp(axes, scaling.of_roots[:, None])
    turned = _Turned(system, scaling, mix.T, axes)
    return ProjectiveSystem(turned, to_original=to_original, original=(system, scaling))


def _has_null_vector(system: Equations, scaling: Scaling) -> bool:
    with high_precision():
        rows = flint.arb_mat(scaling.exact(system)[0].reshape(-1, system.n).tolist())
        return (rows.transpose() * rows).det().contains(0)


def _singular_axes(rows: Floats) -> tuple[Floats, float]:
    """The axes to turn to, and the smallest singular value as a share of the largest."""
    axes, singular, _ = np.linalg.svd(rows, full_matrices=False)
    spread = singular[-1] / (singular[0] or 1)
    return axes if _DEPENDENT < spread < ILL_CONDITIONED else np.eye(len(rows)), spread
