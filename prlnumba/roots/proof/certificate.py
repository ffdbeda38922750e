"""`certify`: how many distinct real roots are proved, and whether that is all of them."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.roots.projective import times_two_to
from prlnumba.roots.proof.boxes import MAX_PRECISE_N, TOLERANCE, Boxes, Prover, disjoint
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Complexes, as_numbers, check_finite, check_positive
from prlnumba.systems.quadrics import QuadricSystem, check_system

MAX_SEARCH_N = 14
# A stored root must be this near a true one, relative to its size.
STORED_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Certificate:
    """`n_real` is a proved lower bound on the real count, and with `exact` it is the count."""

    n_real: int
    exact: bool
    n_complex: int  # distinct roots proved at the given points, the real ones included
    proved: NDArray = field(repr=False)  # for each point: it gave a root that no earlier one did
    is_real: NDArray = field(repr=False)  # for each point: that root is real


def certify(
    system: QuadricSystem,
    points: ArrayLike | Solutions,
    *,
    search: bool = True,
    tolerance: float = TOLERANCE,
) -> Certificate:
    """Proves, in interval arithmetic, the regular roots that lie at `points`.

    A point counts only if a root is within `tolerance` of it, relative to its size. Exactness
    needs all 2^n complex roots: give them, or a result of `solve`. Where they are missing,
    `search` looks for them up to n = 14; roots found that way never add to `n_real`.
    """
    n = check_system(system).n
    tolerance = check_positive("tolerance", tolerance, 1e-2)
    if isinstance(points, Solutions):
        search = search and not points.evidence.lists_nonreal
        points = points.complex
    prover = Prover(system)
    found = _from_boxes(prover, boxes_at(prover, check_points(points, n), tolerance))
    if search and not found.exact and n <= MAX_SEARCH_N:
        everything = certify(system, solve(system, method="homotopy"))
        return replace(found, exact=everything.exact and everything.n_real == found.n_real)
    return found


def certify_stored(system: QuadricSystem, points: ArrayLike) -> Certificate:
    """Proves a file's points, which must be right to about eight digits."""
    if system.n <= MAX_PRECISE_N:
        return certify(system, points, search=False, tolerance=STORED_TOLERANCE)
    # Only doubles are left, whose boxes can be far wider than a good point's error. So a box may
    # be as wide as when it was first proved, and Newton's correction judges the digits.
    prover, stored = Prover(system), check_points(points, system.n)
    boxes = boxes_at(prover, stored, TOLERANCE)
    with np.errstate(all="ignore"):
        corrections = np.abs(times_two_to(boxes.centres, prover.scaling.of_roots) - stored)
    is_off = ~(corrections.max(axis=1) <= STORED_TOLERANCE * np.abs(stored).max(axis=1))
    boxes.radii[is_off], boxes.is_real[is_off] = np.inf, False
    return _from_boxes(prover, boxes)


def _from_boxes(prover: Prover, boxes: Boxes) -> Certificate:
    proved = disjoint(boxes)
    n_real, n_complex = int((proved & boxes.is_real).sum()), int(proved.sum())
    to_original = prover.scaling.of_roots
    radii = np.ldexp(boxes.radii[proved, None], to_original)
    exact = prover.system.are_all_roots(times_two_to(boxes.centres[proved], to_original), radii)
    return Certificate(n_real, exact, n_complex, proved, proved & boxes.is_real)


def boxes_at(prover: Prover, points: Complexes, tolerance: float) -> Boxes:
    with np.errstate(over="ignore"):
        balanced = times_two_to(points, -prover.scaling.of_roots)
    return prover.boxes(balanced, tolerance, as_given=True)


def check_points(points: ArrayLike, n: int) -> Complexes:
    array = as_numbers("points", points)
    if array.shape in ((0,), (n,)):
        array = array.reshape(-1, n)
    if array.ndim != 2 or array.shape[1] != n:
        raise ValueError(f"points must have shape (k, {n}), got shape {array.shape}")
    check_finite("points", array)
    return np.ascontiguousarray(array, complex)
