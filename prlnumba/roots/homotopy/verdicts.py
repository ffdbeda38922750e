"""Whether a homotopy's ends leave room for another real root.

Precision alone cannot tell a real point at infinity from a huge root, nor a double root from two
close ones. So each end that is not a simple root needs evidence of its own.
"""

from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.algebra.census import Census, take_census
from prlnumba.roots.algebra.points import RationalEnds
from prlnumba.roots.evidence import Basis
from prlnumba.roots.homotopy.bounds import last_form_floor
from prlnumba.roots.homotopy.ends import Ends, Status, distance, recurs, repeated_roots
from prlnumba.roots.homotopy.target import Target
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.support.words import counted

# An end counts as not real if its imaginary part is this many times its possible error.
_CLEARLY = 4
# Two homotopies do not end this near one another by chance.
_SHARP = 1e-3
# Up to here algebra is quicker than a second homotopy. Past it, it is the last resort.
_QUICK_CENSUS_PATHS = 128
_CURVE = "the solutions are not all isolated: complex ones form a curve"
_SEEMING_CURVE = "either the solutions are not all isolated, or some are too close to tell apart"


class Judge:
    def __init__(self, target: Target, may_hide_curves: bool, seed: int) -> None:
        self._target, self._may_hide_curves, self._seed = target, may_hide_curves, seed
        self._rational = RationalEnds(target)
        self._census: Census | None = None
        self._has_tried_algebra = False

    @cached_property
    def _floor(self) -> float:
        return last_form_floor(self._target) if isinstance(self._target, ProjectiveSystem) else 0.0

    def basis(self, ends: Ends, earlier: list[Ends]) -> Basis:
        """`earlier` are the ends of independent homotopies. Algebra may correct `ends`."""
        if ends.is_simple.all() and not self._doubtful(ends, []).any():
            return Basis.SIMPLE_ENDS
        # Without algebra, nothing bounds the roots of polynomials whose paths diverge.
        if len(ends.status) <= _QUICK_CENSUS_PATHS or self._target.source.roots_per_path == 1:
            self._try_algebra()
        if self._matches_census(ends):
            return Basis.ALGEBRA
        if self._knows_of_a_curve() or not (earlier and _is_accounted_for(ends)):
            return Basis.NONE
        if self._doubtful(ends, earlier).any():
            self._try_algebra()
            if self._matches_census(ends):
                return Basis.ALGEBRA
        regular = len(ends.paths(Status.REGULAR))
        is_confirmed = (
            any(agree(ends, other) for other in earlier)
            and all(len(other.paths(Status.REGULAR)) <= regular for other in earlier)
            and not (self._knows_of_a_curve() or self._doubtful(ends, earlier).any())
        )
        return Basis.AGREEMENT if is_confirmed else Basis.NONE

    def _try_algebra(self) -> None:
        if not self._has_tried_algebra:
            self._has_tried_algebra = True
            self._census = take_census(self._target.source, self._seed)

    def _knows_of_a_curve(self) -> bool:
        return self._census is not None and self._census.has_curve

    def give_up(self, ends: Ends, others: list[Ends]) -> str:
        """Leaves in `ends` only what has evidence, and says why the count is a lower bound."""
        total, causes = counted(len(ends.status), "path"), []
        on_curves = any(len(each.paths(Status.NOT_ISOLATED)) for each in [ends, *others])
        # Paths can meet on a curve too, but at other points in each homotopy.
        on_curves |= _is_accounted_for(ends) and any(
            _is_accounted_for(each) and not recurs(ends, each, Status.REPEATED).all()
            for each in others
        )
        if self._has_no_curve():
            # Whatever looked like a curve is a crowd of roots.
            on_curves, ends.status[ends.paths(Status.NOT_ISOLATED)] = False, Status.LOST
        if on_curves or self._knows_of_a_curve():
            self._move_onto_curves(ends)
            causes.append(_CURVE if self._census else _SEEMING_CURVE)
        lost = len(ends.paths(Status.LOST))
        unconfirmed = ~np.any([recurs(ends, each, Status.REPEATED) for each in others], axis=0)
        doubtful = self._doubtful(ends, others)
        doubtful[ends.paths(Status.REPEATED)[unconfirmed]] = True
        if causes:
            # Beside a curve nothing shows that a repeated root is isolated.
            doubtful = ends.status == Status.REPEATED
        if huge := int((doubtful & (ends.status == Status.INFINITE)).sum()):
            causes.append(
                f"{huge:,} of {total} went too far to follow: the roots may differ so much in "
                "size that a real one is out there"
            )
        if close := int((doubtful & (ends.status == Status.REPEATED)).sum()):
            causes.append(
                f"{close:,} of {total} met, but a repeated root could not be told from several "
                "close ones, so none is counted there"
            )
        if lost:
            causes.append(f"{lost:,} of {total} could not be followed to a clear end")
        ends.status[doubtful] = Status.LOST
        return "; ".join(causes) or "independent runs disagree; another seed may settle it"

    def _move_onto_curves(self, ends: Ends) -> None:
        """A meeting of paths may be a point on a curve. A real one can be tested."""
        from prlnumba.roots.tracing.singular import are_on_curves

        target, repeated = self._target, ends.paths(Status.REPEATED)
        real = repeated[ends.are_real(repeated, target.constant)]
        ends.status[repeated] = Status.NOT_ISOLATED
        if len(real):
            roots = target.affine(ends.points[real], ends.scales[real]).real
            roots, copies = np.unique(roots, axis=0, return_inverse=True)
            ends.status[real[~are_on_curves(target.source, roots)[copies]]] = Status.REPEATED

    def _matches_census(self, ends: Ends) -> bool:
        """If so, the paths that reached none of the roots found have nowhere finite to go."""
        if (census := self._census) is None or census.has_curve:
            return False
        regular, finite = len(ends.paths(Status.REGULAR)), ends.status == Status.REGULAR
        if regular != census.total:
            found = Counter(repeated_roots(ends)[1].tolist()) + Counter({1: regular})
            finite |= ends.status == Status.REPEATED
            if finite.sum() != census.total or found != census.multiplicities:
                return False
        ends.status[~finite] = Status.INFINITE
        return True

    def _doubtful(self, ends: Ends, others: list[Ends]) -> NDArray:
        """The infinite and repeated ends that could hide a real root."""
        doubtful = np.isin(ends.status, (Status.INFINITE, Status.REPEATED))
        if not doubtful.any():
            return doubtful
        is_infinite = ends.status == Status.INFINITE
        # An end on a curve at infinity says nothing of the rest of that curve.
        is_isolated = ends.is_simple | (ends.status == Status.REPEATED)
        for other in others:
            is_isolated[is_infinite] |= recurs(ends, other, Status.INFINITE, _SHARP)
        # A path that has yet to reach its end may be farther from it than it seems.
        margin = _CLEARLY * ends.radii + _CLEARLY * _SHARP * (is_infinite & ~ends.is_simple)
        doubtful &= ~(is_isolated & (distance(ends.points, ends.points.conj()) > 2 * margin))
        if (doubtful & is_infinite).any():
            doubtful &= ~(is_infinite & (_CLEARLY * np.abs(ends.scales) < self._floor))
        for path in np.flatnonzero(doubtful & is_infinite & ends.is_simple):
            doubtful[path] = not self._rational.is_at_infinity(ends.points[path], ends.radii[path])
        for path, count in zip(*repeated_roots(ends), strict=True):
            point = ends.points[path]
            if (
                doubtful[path]
                and self._rational.least_multiplicity(point, ends.radii[path]) == count
            ):
                doubtful[(ends.points == point).all(axis=1)] = False
        if self._may_hide_curves and is_infinite.any() and not self._has_no_curve():
            doubtful |= is_infinite
        return doubtful

    def _has_no_curve(self) -> bool:
        return self._census is not None and not self._census.has_curve


def _is_accounted_for(ends: Ends) -> bool:
    return bool((ends.status <= Status.REPEATED).all())


def agree(ends: Ends, other: Ends) -> bool:
    """Whether both account for every path, with the same isolated roots."""
    return all(map(_is_accounted_for, (ends, other))) and all(
        len(ends.paths(status)) == len(other.paths(status)) and recurs(ends, other, status).all()
        for status in (Status.REGULAR, Status.REPEATED)
    )
