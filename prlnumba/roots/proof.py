"""`certify`: how many distinct real roots are proved, and whether that is all of them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.roots.boxes import Boxes, Prover, disjoint
from prlnumba.roots.projective import times_two_to
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.solver import solve
from prlnumba.systems.checks import Complexes, as_numbers, check_finite, check_positive
from prlnumba.systems.quadrics import QuadricSystem, check_system

MAX_SEARCH_N = 14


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
    tolerance: float = 1e-5,
) -> Certificate:
    """Proves, in interval arithmetic, the regular roots that lie at `points`.

    A point counts only if a root is within `tolerance` of it, relative to its size. Exactness
    needs all 2^n complex roots: give them, or a result of `solve`. Where they are missing,
    `search` looks for them up to n = 14; roots found that way never add to `n_real`.
    """
    n = check_system(system).n
    tolerance = check_positive("tolerance", tolerance, 1e-2)
    if isinstance(points, Solutions):
        search = search and points.method == "tracing"
        points = points.complex
    prover = Prover(system)
    boxes = boxes_at(prover, check_points(points, n), tolerance)
    proved = disjoint(boxes)
    n_real, n_complex = int((proved & boxes.is_real).sum()), int(proved.sum())
    to_original = prover.scaling.of_roots
    radii = np.ldexp(boxes.radii[proved, None], to_original)
    exact = system._are_all_roots(times_two_to(boxes.centres[proved], to_original), radii)
    if search and not exact and n <= MAX_SEARCH_N:
        everything = certify(system, solve(system))
        exact = everything.exact and everything.n_real == n_real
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
