"""Roots whose entries differ in size by more than double precision can follow.

Roots are found to a share of their largest entry in balanced coordinates. Undoing the balance
magnifies that error where a root is tiny along an axis of large scale.
"""

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.homotopy.target import times_two_to
from prlnumba.roots.projective import Scaling
from prlnumba.roots.proof.boxes import MAX_PRECISE_N, Prover
from prlnumba.support.checks import Complexes
from prlnumba.systems.equations import Equations

_HARMLESS_GAIN = 256
# Newton's method may move a root by this share of its balanced size, and so to no other root.
_REACH = 1e-8


def sharpen(system: Equations, scaling: Scaling, roots: NDArray) -> None:
    """Makes regular roots accurate in the system's own units, in place."""
    exponents = scaling.of_roots
    if np.ptp(exponents) <= np.log2(_HARMLESS_GAIN) or system.n > MAX_PRECISE_N:
        return
    points = times_two_to(roots.astype(complex), -exponents)
    is_magnified = np.abs(points).max(axis=1) > _HARMLESS_GAIN * scaling.size_as_given(points)
    if not is_magnified.any():
        return
    prover = Prover(system)
    for index in np.flatnonzero(is_magnified):
        if (centre := _precise_root(prover, points[index])) is not None:
            root = times_two_to(centre, exponents)
            roots[index] = root if np.iscomplexobj(roots) else root.real


def _precise_root(prover: Prover, point: Complexes) -> Complexes | None:
    with np.errstate(all="ignore"):
        centre, radius, *_ = prover.precise_box(point, _REACH * np.abs(point).max())
    return centre if radius < np.inf else None
