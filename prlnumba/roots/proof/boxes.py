"""Boxes that are proved to hold exactly one root each, in a system's balanced coordinates."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.proof.krawczyk import DUST, OUTWARD, krawczyk_bounds, rounding_factor
from prlnumba.roots.homotopy.ends import probes
from prlnumba.roots.precise import PreciseNewton, rounded
from prlnumba.roots.projective import Scaling, kernel_forms
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.equations import Equations
from prlnumba.systems.quadrics import EPSILON, high_precision

if TYPE_CHECKING:
    from prlnumba.roots.proof.sparse_bounds import SparseBounds

# Past this, the n³ balls of a system would take gigabytes.
MAX_PRECISE_N = 80
# How near a point must be to its root, relative to its size, unless the caller says otherwise.
TOLERANCE = 1e-5
_SPARSE_N = 42
_NEWTON_PASSES = 4
_PRECISE_FREE_STEPS = 14
_TIGHT = 1e-10
_SLICE_WORK = 2**25

# Points -> Newton's step at each, and the three rows of bounds.
Bounder = Callable[[Complexes], tuple[NDArray, Floats]]


class Boxes(NamedTuple):
    """Each root is within its radius of its centre, in every complex coordinate."""

    centres: NDArray
    radii: Floats  # inf where nothing was proved
    is_real: NDArray  # a proved root that is not real is proved not to be


def decide(bounds: Floats, imaginary: Floats) -> tuple[Floats, NDArray]:
    """Krawczyk's test, from the kernel's bounds and each centre's largest imaginary part."""
    a, b, L = bounds
    with np.errstate(all="ignore"):
        radii = 2 * a / (1 - b)
        holds_one = (b < 1) & ((a + (b + L * radii) * radii) * OUTWARD < radii)
        # The conjugate root lies in a larger box, in which the system is still one-to-one.
        is_real = (b + L * (radii + 2 * imaginary)) * OUTWARD < 1
        proved = holds_one & (is_real | (imaginary > radii))
    return np.where(proved, radii, np.inf), proved & is_real


class Prover:
    def __init__(self, system: Equations) -> None:
        self.system, self.scaling = system, Scaling.balancing(system)
        # Scaling by powers of two is exact, but for an underflow, which DUST covers.
        self.c = np.ldexp(system.c, self.scaling.of_c)

    # The dense arrays are made when first needed, which for a large grid is seldom.

    @cached_property
    def Q(self) -> Floats:
        return np.ldexp(self.system.Q, self.scaling.of_Q)

    @property
    def sizes(self) -> Floats:
        return self._arguments[-1]

    @cached_property
    def _arguments(self) -> tuple[Floats, Floats, Floats, Floats]:
        Q_radius, c_radius = self.system.rounding()
        slack = self._slack(self.Q, Q_radius, self.scaling.of_Q)
        sizes = (np.abs(self.Q) + slack).sum(axis=(1, 2))
        return self.c, slack, self._slack(self.c, c_radius, self.scaling.of_c), sizes

    def _slack(self, scaled: Floats, radius: Floats, exponents: NDArray) -> Floats:
        factor = rounding_factor.py_func(self.system.n)
        return factor * np.abs(scaled) + np.ldexp(radius, exponents) + DUST

    def boxes(
        self, points: NDArray, tolerance: float, *, thorough: bool = True, as_given: bool = False
    ) -> Boxes:
        """A box for each point that has a regular root within `tolerance`, relative to its size.

        With `as_given` that must hold in the system's own units too. Unless `thorough`, a point
        that the quickest test cannot prove is left unproved.
        """
        count, n = points.shape
        boxes = Boxes(points.astype(complex), np.full(count, np.inf), np.zeros(count, bool))
        reach = tolerance * np.abs(points).max(axis=1)
        precise_errors = np.full(count, np.inf)

        def unproved() -> NDArray:
            gaps = np.abs(boxes.centres - points)
            is_near = gaps.max(axis=1) + boxes.radii <= reach
            if as_given:
                errors = self.scaling.size_as_given(gaps) + np.fmin(boxes.radii, precise_errors)
                is_near &= errors <= tolerance * self.scaling.size_as_given(points)
            return np.flatnonzero(~is_near)

        with np.errstate(all="ignore"):
            is_sparse = self.system.is_paired and n >= _SPARSE_N
            if is_sparse:
                real = np.flatnonzero(~points.imag.any(axis=1))
                for part in _slices(real, _SLICE_WORK // n**2):
                    self._prove_in_doubles(self._sparse_bounds, boxes, part, reach)
                if thorough and len(pending := np.intersect1d(unproved(), real)):
                    self._prove_in_doubles(self._sharper_bounds, boxes, pending, reach)
            if thorough or not is_sparse:
                pending = unproved() if is_sparse else np.arange(count)
                for part in _slices(pending, _SLICE_WORK // n**3):
                    self._prove_in_doubles(self._dense_bounds, boxes, part, reach)
            for index in unproved() if thorough and n <= MAX_PRECISE_N else ():
                if self._nearly_solves(points[index]):
                    centre, radius, is_real, error = self.precise_box(points[index], reach[index])
                    boxes.centres[index], boxes.radii[index] = centre, radius
                    boxes.is_real[index], precise_errors[index] = is_real, error
            too_far = unproved()
        boxes.radii[too_far], boxes.is_real[too_far] = np.inf, False
        return boxes

    @cached_property
    def _dense_bounds(self) -> Bounder:
        return partial(krawczyk_bounds, kernel_forms(self.Q, np.float64), *self._arguments)

    @cached_property
    def _sharper_bounds(self) -> Bounder:
        with high_precision():
            exact = self.scaling.exact_terms(self.system)
        return partial(self._sparse_bounds.with_precise_residuals, *exact)

    @cached_property
    def _sparse_bounds(self) -> "SparseBounds":
        from prlnumba.roots.proof.sparse_bounds import SparseBounds

        terms, (Q_radius, c_radius) = self.system.terms(), self.system.rounding_of_terms()
        exponents = self.scaling.of_terms(terms.places)
        Q = terms._replace(values=np.ldexp(terms.values, exponents))
        slack = self._slack(Q.values, Q_radius, exponents)
        return SparseBounds(Q, self.c, slack, self._slack(self.c, c_radius, self.scaling.of_c))

    def _prove_in_doubles(
        self, bounder: Bounder, boxes: Boxes, pending: NDArray, reach: Floats
    ) -> None:
        centres = boxes.centres[pending]
        for _ in range(_NEWTON_PASSES):
            steps, bounds = bounder(centres)
            radii, is_real = decide(bounds, np.abs(centres.imag).max(axis=1))
            boxes.centres[pending], boxes.radii[pending], boxes.is_real[pending] = (
                centres,
                radii,
                is_real,
            )
            again = radii > _TIGHT * np.abs(centres).max(axis=1)
            again &= np.abs(steps).max(axis=1) <= reach[pending]
            if not again.any():
                return
            pending, centres = pending[again], (centres - steps)[again]

    def _nearly_solves(self, x: Complexes) -> bool:
        residuals = np.abs(np.einsum("ijk,j,k->i", self.Q, x, x) - self.c)
        return bool(
            (residuals <= 1e-9 * (self.sizes * np.abs(x).max() ** 2 + np.abs(self.c))).all()
        )

    @cached_property
    def _newton(self) -> PreciseNewton:
        return PreciseNewton(partial(self.scaling.exact, self.system))

    @cached_property
    def _precise_sizes(self) -> flint.arb_mat:
        with high_precision():
            sizes = np.abs(self.scaling.exact(self.system)[0]).sum(axis=(1, 2))
            return flint.arb_mat(len(sizes), 1, sizes.tolist())

    def precise_box(self, point: Complexes, reach: float) -> tuple[Complexes, float, bool, float]:
        """The same test in python-flint's balls, for a root that doubles cannot do justice to.

        Gives a box's three parts, and its centre's error as `Scaling.size_as_given` measures it.
        """
        n, failure = len(point), (point, np.inf, False, np.inf)
        found = self._newton.direction_near(point, _PRECISE_FREE_STEPS)
        if found is None or found.t == 0:
            return failure
        (Q, c, _), sizes = self._newton.system(found.bits), self._precise_sizes
        with high_precision(found.bits):
            x = (found.x * found.t.rsqrt()).mid()
            x = -x if np.vdot(rounded(x), point).real < 0 else x
            if not np.abs((centre := rounded(x)) - point).max() <= reach:
                return failure
            J = flint.acb_mat(n, n, (Q * x).entries())
            Y = J.mid().inv(nonstop=True).mid()
            a = _largest_row_sum(Y * (J * x - c) / 2)
            b = _largest_row_sum(Y * J - flint.acb_mat(np.eye(n).tolist()))
            L = _largest_row_sum(flint.arb_mat(n, n, [abs(y) for y in Y.entries()]) * sizes)
        imaginary = np.abs(centre.imag).max()
        # The centre was rounded, so the test must hold on either side of its imaginary part.
        sides = imaginary * np.array([1 / OUTWARD, OUTWARD]) + [0, DUST]
        radii, is_real = decide(np.array([[a + DUST], [b], [L]]), sides)
        if is_real[0] != is_real[1]:
            return failure
        extents = np.array([np.abs(centre).max(), self.scaling.size_as_given(centre)])
        radius, error = radii.max() + 4 * EPSILON * extents
        return centre, radius, bool(is_real[1]), error


def _largest_row_sum(matrix: flint.acb_mat | flint.arb_mat) -> float:
    """An upper bound on the maximum norm."""
    sums = [float(sum(map(abs, row), flint.arb(0)).abs_upper()) for row in matrix.tolist()]
    return float(np.max(sums)) * OUTWARD


def _slices(indices: NDArray, size: int) -> list[NDArray]:
    size = max(size, 64)
    return [indices[first : first + size] for first in range(0, len(indices), size)]


def disjoint(boxes: Boxes) -> NDArray:
    """A mask of proved boxes no two of which meet, so that their roots differ."""
    proved = np.flatnonzero(np.isfinite(boxes.radii))
    centres, n = boxes.centres, boxes.centres.shape[1]
    # Boxes can meet only if their shadows on one fixed line do. A complex line parts conjugates.
    line = probes(n)[0] if np.iscomplexobj(centres) else probes(n)[0].real
    shadows = np.einsum("pk,k->p", centres, line).real[proved] / n
    widths = boxes.radii[proved] * OUTWARD + 1e-12 * np.abs(centres).max(axis=1)[proved]
    order = np.argsort(shadows - widths)
    lefts, rights = (shadows - widths)[order], np.maximum.accumulate((shadows + widths)[order])
    breaks = np.concatenate([[0], 1 + np.flatnonzero(lefts[1:] > rights[:-1]), [len(order)]])
    keep = np.isfinite(boxes.radii)
    for run in np.flatnonzero(np.diff(breaks) > 1):
        kept: list[int] = []
        for index in np.sort(proved[order[breaks[run] : breaks[run + 1]]]):
            gaps = np.abs(boxes.centres[kept] - boxes.centres[index]).max(axis=1)
            keep[index] = (gaps > (boxes.radii[kept] + boxes.radii[index]) * OUTWARD).all()
            kept += [index] * bool(keep[index])
    return keep
