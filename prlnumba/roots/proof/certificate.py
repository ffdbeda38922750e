"""`certify`: how many distinct real roots are proved, and whether that is all of them."""

import logging
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.roots.homotopy.target import times_two_to
from prlnumba.roots.polynomials.proof import proved_roots
from prlnumba.roots.proof.boxes import MAX_PRECISE_N, TOLERANCE, Boxes, Prover, disjoint
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Complexes, as_numbers, check_finite, check_positive
from prlnumba.support.views import canvas, frame, notebook_view
from prlnumba.support.words import counted
from prlnumba.systems.polynomials.system import PolynomialSystem
from prlnumba.systems.quadrics import QuadricSystem, check_system

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

log = logging.getLogger(__name__)

MAX_SEARCH_N = 14
# A stored root must be this near a true one, relative to its size.
STORED_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Certificate:
    """What `certify` proved. `len` counts the points that it was given.

    Attributes
    ----------
    n_real : int
        Distinct real roots proved at the points: a lower bound on the real count.
    exact : bool
        Whether it is proved that there is no other real root.
    n_complex : int
        Distinct roots proved at the points, the real ones included.
    proved : ndarray of bool
        For each point, whether it gave a root that no earlier one did.
    is_real : ndarray of bool
        For each point, whether it gave such a root and that root is real.

    Examples
    --------
    >>> certify(QuadricSystem([[[1]]], [4]), [[2], [2], [3]]).proved.tolist()
    [True, False, False]
    """

    n_real: int
    exact: bool
    n_complex: int
    proved: NDArray = field(repr=False)
    is_real: NDArray = field(repr=False)

    def __len__(self) -> int:
        return len(self.proved)

    def __bool__(self) -> bool:
        return True

    def to_frame(self) -> "DataFrame":
        """What was proved at each point.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with the columns proved and is_real.

        Examples
        --------
        >>> certify(QuadricSystem([[[1]]], [4]), [[2], [3]]).to_frame()["proved"].tolist()
        [True, False]
        """
        return frame({"proved": self.proved, "is_real": self.is_real}, "point")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws how many points gave a real root, another root, or no new root.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> certify(QuadricSystem([[[1]]], [4]), [[2], [-2]]).plot().axes[0].get_title()
        'Exactly 2 real solutions, proved'
        """
        figure, ax = canvas(ax, self._headline())
        counts = [self.n_real, self.n_complex - self.n_real, len(self) - self.n_complex]
        ax.bar_label(ax.bar(["proved real", "proved not real", "no new root proved"], counts))
        ax.set_ylabel("points")
        return figure

    def _headline(self) -> str:
        bound = "Exactly" if self.exact else "At least"
        return f"{bound} {counted(self.n_real, 'real solution')}, proved"

    def _repr_html_(self) -> str:
        return notebook_view(f"{self._headline()}.", self.to_frame())


def certify(
    system: QuadricSystem | PolynomialSystem,
    points: ArrayLike | Solutions,
    *,
    search: bool = True,
    tolerance: float = TOLERANCE,
) -> Certificate:
    """Proves, in interval arithmetic, the simple roots that lie at `points`.

    Parameters
    ----------
    system : QuadricSystem or PolynomialSystem
    points : array_like of shape (k, n), or Solutions
        Real or complex. x does not bring −x with it.
    search : bool
        An exact count needs every complex root. Where they are not among the points, this looks
        for them, up to n = 14 or 8,192 paths. Roots found that way never add to `n_real`.
    tolerance : float
        A point counts only if a root is this near to it, relative to its size. At most 0.01.

    Returns
    -------
    Certificate
        A repeated root cannot be proved, nor can a count be exact with roots at infinity.

    Examples
    --------
    >>> system = QuadricSystem([np.diag([1, 4]), np.diag([4, 1])])
    >>> certify(system, solve(system))
    Certificate(n_real=4, exact=True, n_complex=4)
    """
    n = (system if isinstance(system, PolynomialSystem) else check_system(system)).n
    tolerance = check_positive("tolerance", tolerance, 1e-2)
    if isinstance(points, Solutions):
        search = search and not points.evidence.lists_nonreal
        points = points.complex
    if isinstance(system, PolynomialSystem):
        proved, is_real = proved_roots(system, check_points(points, n), tolerance)
        exact = system.path_count(int(proved.sum())) is not None
        found = Certificate(int(is_real.sum()), exact, int(proved.sum()), proved, is_real)
        is_small = system.path_count(2 ** (MAX_SEARCH_N - 1)) is not None
    else:
        prover, is_small = Prover(system), n <= MAX_SEARCH_N
        found = _from_boxes(prover, boxes_at(prover, check_points(points, n), tolerance))
    if search and not found.exact and is_small:
        everything = certify(system, solve(system, method="homotopy"))
        return replace(found, exact=everything.exact and everything.n_real == found.n_real)
    return found


def certify_stored(system: QuadricSystem | PolynomialSystem, points: ArrayLike) -> Certificate:
    """Proves a file's points, which must be right to about eight digits."""
    if isinstance(system, PolynomialSystem) or system.n <= MAX_PRECISE_N:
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
    log.info("Roots proved: %d, of which real: %d; exact: %s.", n_complex, n_real, exact)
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
