"""Decides when the paths followed so far account for every root."""

import numpy as np

from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.homotopy.ends import Ends, Status, cluster_labels
from prlnumba.roots.homotopy.paths import Homotopy
from prlnumba.roots.homotopy.routes import Route
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.roots.solutions import Solutions, solutions_from
from prlnumba.support.progress import on_interrupt, progress_bar

_ATTEMPTS = 4


def all_roots(route: Route, seed: int, progress: bool) -> Solutions:
    """Follows the paths of one homotopy after another.

    Distinct regular ends on all paths settle the matter. A singular end could hide a jump or a
    curve, so then two homotopies with different γ must find the same isolated roots.
    """
    target, rng = route.target(), np.random.default_rng(seed)
    attempts: list[Ends] = []

    def so_far() -> Solutions:
        best = _best([*attempts, homotopy.settle()], target)
        return solutions_from(best, target, Evidence.lower_bound("interrupted"), seed)

    with progress_bar("paths", None, unit="path", show=progress) as bar:
        for attempt in range(_ATTEMPTS):
            homotopy = Homotopy(route.start(attempt, rng, progress), target, rng)
            with on_interrupt(so_far):
                ends = homotopy.follow(bar)
            if target.doubt:
                _keep_recurring(ends, [ends])
                return solutions_from(ends, target, Evidence.lower_bound(target.doubt), seed)
            if _is_accounted_for(ends) and (ends.is_simple.all() or _is_confirmed(ends, attempts)):
                return solutions_from(ends, target, Evidence(Basis.AGREEMENT), seed)
            if attempts and (pooled := _pooled([*attempts, ends])) is not None:
                return solutions_from(pooled, target, Evidence(Basis.SIMPLE_ENDS), seed)
            attempts.append(ends)
            if sum(len(each.paths(Status.NOT_ISOLATED)) > 0 for each in attempts) >= 2:
                break
    best = _best(attempts, target)
    _keep_recurring(best, attempts)
    return solutions_from(best, target, Evidence.lower_bound(_reason(best)), seed)


def _is_accounted_for(ends: Ends) -> bool:
    return bool((ends.status <= Status.REPEATED).all())


def _pooled(attempts: list[Ends]) -> Ends | None:
    """The attempts' regular ends together, if they make up one for every path."""
    pooled = Ends(*attempts[0].points.shape)
    columns = {
        name: np.concatenate([getattr(ends, name)[ends.is_simple] for ends in attempts])
        for name in vars(pooled)
    }
    firsts = np.unique(cluster_labels(columns["points"], columns["radii"]))
    if len(firsts) != len(pooled.status):
        return None
    vars(pooled).update({name: column[firsts] for name, column in columns.items()})
    return pooled if _is_accounted_for(pooled) else None


def _is_confirmed(ends: Ends, earlier: list[Ends]) -> bool:
    regular = len(ends.paths(Status.REGULAR))
    if any(len(other.paths(Status.REGULAR)) > regular for other in earlier):
        return False
    return any(_is_accounted_for(other) and _agree(ends, other) for other in earlier)


def _agree(ends: Ends, other: Ends) -> bool:
    return all(
        len(ends.paths(status)) == len(other.paths(status)) and _recurs(ends, other, status).all()
        for status in (Status.REGULAR, Status.REPEATED)
    )


def _recurs(ends: Ends, other: Ends, status: Status) -> np.ndarray:
    """For each path with this status, whether `other` has the same end."""
    mine, theirs = ends.paths(status), other.paths(status)
    points = np.concatenate([other.points[theirs], ends.points[mine]])
    labels = cluster_labels(points, np.concatenate([other.radii[theirs], ends.radii[mine]]))
    return labels[len(theirs) :] < len(theirs)


def _keep_recurring(ends: Ends, attempts: list[Ends]) -> None:
    """Where there are curves, a meeting of paths may be a point on one: it is not counted."""
    repeated = ends.paths(Status.REPEATED)
    if any(len(each.paths(Status.NOT_ISOLATED)) for each in attempts):
        ends.status[repeated] = Status.NOT_ISOLATED
        return
    recurs = [_recurs(ends, other, Status.REPEATED) for other in attempts if other is not ends]
    ends.status[repeated[~np.any(recurs, axis=0)]] = Status.LOST


def _best(attempts: list[Ends], target: ProjectiveSystem) -> Ends:
    def merit(ends: Ends) -> tuple[int, int, int]:
        regular = ends.paths(Status.REGULAR)
        real = int(ends.are_real(regular, target.constant).sum())
        return real, len(regular), -len(ends.paths(Status.LOST))

    return max(attempts, key=merit)


def _reason(ends: Ends) -> str:
    total = len(ends.status)
    on_curves, lost = len(ends.paths(Status.NOT_ISOLATED)), len(ends.paths(Status.LOST))
    causes = []
    if on_curves:
        causes.append(
            f"the roots are not all isolated: {on_curves:,} of {total:,} paths end on a curve, "
            "or more, of roots (or the system is within rounding of such a one)"
        )
    if lost:
        causes.append(
            f"{lost:,} of {total:,} paths were lost, or have ends too ill-conditioned to tell"
        )
    return "; ".join(causes) or "independent homotopies disagree about the singular ends"
