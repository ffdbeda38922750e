"""What a path that reaches no regular root was heading for, read from its last stretch.

Near its end a path is a series in a fractional power of s. Its points at three values of s in
geometric progression therefore show whether it runs to infinity, and how far it has yet to go.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.tracker import Control
from prlnumba.roots.homotopy.ends import Ends, Status, cluster_labels, cluster_sizes
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.support.checks import Complexes

_STAGES = (1e-8, 1e-11, 1e-14, 1e-17, 1e-20, 1e-23, 1e-26)
# A path is judged only well past 1e-16, where it would turn if rounding had split its end.
_DEEP_ENOUGH = 1e-20

_CONTROL = Control(0.2, 0.05, 3e-3, 1e-15, 1e-3, 0.0, 300.0, 8.0, True)
_ZERO = 1e-26
_NEAR_INFINITY = 1e-10
_SLOWEST_DIVERGENCE = 0.04
_WIDEST_CLUSTER = 1e-2
_TRACKING_NOISE = 1e-13


class Trail:
    """Each path's point and last form at the three latest stages that it reached."""

    def __init__(self, points: Complexes, scales: Complexes) -> None:
        self.points, self.scales = np.stack([points] * 3), np.stack([scales] * 3)
        self.s, self.noise = np.ones(len(points)), np.zeros(len(points))

    def extend(
        self, rows: NDArray, points: Complexes, scales: Complexes, s: float, noise: float
    ) -> None:
        self.points[:, rows] = np.concatenate([self.points[1:, rows], points[None]])
        self.scales[:, rows] = np.concatenate([self.scales[1:, rows], scales[None]])
        self.s[rows], self.noise[rows] = s, noise


# Moves points in place from one s to another. Says which arrived, and the last form there.
Move = Callable[[Control, Complexes, float, float], tuple[NDArray, Complexes]]


def follow_stages(move: Move, control: Control, points: Complexes) -> Trail:
    """Follows paths from s = 1 with `control`, and then through as many stages as each allows."""
    arrived, scales = move(control, points, 1.0, _STAGES[0])
    trail, moving = Trail(points, scales), np.flatnonzero(arrived)
    for s_from, s_to in pairwise(_STAGES):
        stalled, moving = moving, moving[:0]
        # On the way to a curve, rounding moves a path along it by about 1e-31/s.
        for noise in (_CONTROL.noise, max(1e-29 / s_to, 1e-13)):
            points = trail.points[-1, stalled]
            arrived, scales = move(_CONTROL._replace(noise=noise), points, s_from, s_to)
            trail.extend(stalled[arrived], points[arrived], scales[arrived], s_to, noise)
            stalled, moving = stalled[~arrived], np.append(moving, stalled[arrived])
            if s_to < _DEEP_ENOUGH:
                break
    return trail


def judge_singular(ends: Ends, paths: NDArray, trail: Trail) -> None:
    """Sets the ends of those of `paths` that reached no regular root.

    A finite end is marked NOT_ISOLATED until `gather_repeated` finds it company.
    """
    with np.errstate(all="ignore"):
        sizes = np.abs(trail.scales)
        early, late = np.log(sizes[:-1] / sizes[1:]) / np.log(_STAGES[0] / _STAGES[1])
        diverges = (early > _SLOWEST_DIVERGENCE) & (late > 0.8 * early)
        # A path that diverges fast runs out of digits early, and is judged where it does.
        vanished = (sizes[-1] < _ZERO) & (trail.s < 1)

        before, latest = (_distance(*trail.points[k : k + 2]) for k in (0, 1))
        shrink = np.minimum(latest / (before + _TRACKING_NOISE), 0.99)
        radii = 3 * latest * shrink / (1 - shrink) + _TRACKING_NOISE + trail.noise
        finite = (radii < _WIDEST_CLUSTER) & (sizes[-1] > 4 * radii)
        # Rounding breaks a set at infinity into huge roots. Those that are clearly not real are
        # left there, since no count depends on them.
        is_complex = _distance(trail.points[-1], trail.points[-1].conj()) > 1e-3 + 100 * radii
        remote = is_complex & (sizes[-1] < _NEAR_INFINITY) & (trail.s == _STAGES[-1])
    infinite = diverges | vanished | remote
    status = np.select([infinite, finite], [Status.INFINITE, Status.NOT_ISOLATED], Status.LOST)
    singular = ~ends.is_simple[paths]
    ends.points[paths[singular]] = trail.points[-1, singular]
    judged = singular & ((trail.s <= _DEEP_ENOUGH) | vanished)
    paths = paths[judged]
    ends.status[paths], ends.radii[paths] = status[judged], radii[judged]
    ends.scales[paths] = trail.scales[-1, judged]


def gather_repeated(ends: Ends, target: ProjectiveSystem) -> None:
    """An isolated singular root draws several paths, whose mean cancels their fractional terms."""
    paths = ends.paths(Status.NOT_ISOLATED)
    if not len(paths):
        return
    labels = cluster_labels(ends.points[paths], ends.radii[paths])
    for label in np.unique(labels[cluster_sizes(labels) > 1]):
        members = paths[labels == label]
        points = ends.points[members]
        mean = (points / points[:, [np.abs(points[0]).argmax()]]).mean(axis=0)
        mean /= np.linalg.norm(mean)
        ends.status[members], ends.points[members] = Status.REPEATED, mean
        ends.scales[members] = target.last_form(mean[None])
        ends.radii[members] = ends.radii[members].max()


def _distance(a: Complexes, b: Complexes) -> NDArray:
    overlap = (a.conj() * b).sum(axis=1, keepdims=True)
    return np.linalg.norm(a * (overlap / np.abs(overlap)) - b, axis=1)
