"""Roots whose entries differ in size by more than double precision can follow.

Roots are found to a share of their largest entry in balanced coordinates. Undoing the balance
magnifies that error where a root is tiny along an axis of large scale.
"""

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.projective import Scaling, times_two_to
from prlnumba.roots.proof.boxes import MAX_PRECISE_N, Prover
from prlnumba.support.checks import Complexes
from prlnumba.systems.equations import Equations
from prlnumba.systems.quadrics import high_precision

_HARMLESS_GAIN = 256
# Newton's method may move a root by this share of its balanced size, and so to no other root.
_REACH = 1e-8
_TINY, _NEWTON_NOISE, _ROUNDING = 1e-8, 1e-36, 1e-12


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


def has_tiny_entry(system: Equations, roots: Complexes) -> bool:
    """Whether a regular root, once balanced, has a tiny entry that is not just rounding."""
    prover = Prover(system)
    points = times_two_to(roots, -prover.scaling.of_roots)
    for point in points[_are_tiny(points).any(axis=1)]:
        if (x := _precise_root(prover, point)) is None:
            continue
        with high_precision():
            inverse = flint.acb_mat((prover.Q @ x).tolist()).inv(nonstop=True)
        gains = np.abs([complex(z) for z in inverse.entries()]).reshape(len(x), -1)
        terms = np.abs(prover.Q) @ np.abs(x) @ np.abs(x) + np.abs(prover.c)
        if (_are_tiny(x) & (np.abs(x) > _ROUNDING * gains @ terms + _NEWTON_NOISE)).any():
            return True
    return False


def _are_tiny(points: Complexes) -> NDArray:
    return np.abs(points) < _TINY * np.abs(points).max(axis=-1, keepdims=True)


def _precise_root(prover: Prover, point: Complexes) -> Complexes | None:
    with np.errstate(all="ignore"):
        centre, radius, *_ = prover.precise_box(point, _REACH * np.abs(point).max())
    return centre if radius < np.inf else None
