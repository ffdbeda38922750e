"""What a path that reaches no regular root was heading for, read from its last stretch.

Near its end a path is a series in a fractional power of s. Its points at three values of s in
geometric progression therefore show whether it runs to infinity, and how far it has yet to go.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.paths.tracker import Control
from prlnumba.roots.homotopy.ends import Ends, Status, cluster_labels, cluster_sizes, distance
from prlnumba.roots.homotopy.target import Target
from prlnumba.support.checks import Complexes

_STAGES = (1e-8, 1e-11, 1e-14, 1e-17, 1e-20, 1e-23, 1e-26)
# A path is judged only well past 1e-16, where it would turn if rounding had split its end.
_DEEP_ENOUGH = 1e-20

_CONTROL = Control(0.2, 0.05, 3e-3, 1e-15, 1e-3, 0.0, 300.0, 8.0, True)
_ZERO = 1e-26
_NEAR_INFINITY = 1e-10
_SLOWEST_DIVERGENCE = 0.04
_WIDEST_CLUSTER = 1e-2
# Paths to a root of high multiplicity are still this far from it when they stop.
_WIDEST_SLOW_CLUSTER = 0.2
_TRACKING_NOISE = 1e-13
_SHARPEST_MEAN = 1e-6


class Trail:
    """Each path's point and last form at the three latest stages that it reached.

    `late` holds its points at the two stages up to `_DEEP_ENOUGH`, which all judged paths share.
    """

    def __init__(self, points: Complexes, scales: Complexes) -> None:
        self.points, self.scales = np.stack([points] * 3), np.stack([scales] * 3)
        self.s, self.noise = np.ones(len(points)), np.zeros(len(points))
        self.late = self.points[1:].copy()

    def extend(
        self, rows: NDArray, points: Complexes, scales: Complexes, s: float, noise: float
    ) -> None:
        self.points[:, rows] = np.concatenate([self.points[1:, rows], points[None]])
        self.scales[:, rows] = np.concatenate([self.scales[1:, rows], scales[None]])
        self.s[rows], self.noise[rows] = s, noise
        if s == _DEEP_ENOUGH:
            self.late[:, rows] = self.points[1:, rows]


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


def judge_singular(ends: Ends, paths: NDArray, trail: Trail) -> dict[int, Complexes]:
    """Sets the ends of those of `paths` that reached no regular root. Returns their late points.

    A finite end is marked NOT_ISOLATED until `gather_repeated` finds it company. An end that only
    seems infinite is marked so too, and `verdicts.py` asks for the evidence.
    """
    with np.errstate(all="ignore"):
        sizes = np.abs(trail.scales)
        early, late = np.log(sizes[:-1] / sizes[1:]) / np.log(_STAGES[0] / _STAGES[1])
        diverges = (early > _SLOWEST_DIVERGENCE) & (late > 0.8 * early)
        # A path that diverges fast runs out of digits early, and is judged where it does.
        vanished = (sizes[-1] < _ZERO) & (trail.s < 1)

        before, latest = (distance(*trail.points[k : k + 2]) for k in (0, 1))
        shrink = np.minimum(latest / (before + _TRACKING_NOISE), 0.99)
        radii = 3 * latest * shrink / (1 - shrink) + _TRACKING_NOISE + trail.noise
        finite = (radii < _WIDEST_CLUSTER) & (sizes[-1] > 4 * radii)
        # Rounding breaks a set at infinity into huge roots. Those that are clearly not real are
        # left there, since no count depends on them.
        is_complex = distance(trail.points[-1], trail.points[-1].conj()) > 1e-3 + 100 * radii
        remote = is_complex & (sizes[-1] < _NEAR_INFINITY) & (trail.s == _STAGES[-1])
    infinite = diverges | vanished | remote
    status = np.select([infinite, finite], [Status.INFINITE, Status.NOT_ISOLATED], Status.LOST)
    singular = ~ends.is_simple[paths]
    ends.points[paths[singular]] = trail.points[-1, singular]
    judged = singular & ((trail.s <= _DEEP_ENOUGH) | vanished)
    paths = paths[judged]
    ends.status[paths], ends.radii[paths] = status[judged], radii[judged]
    ends.scales[paths] = trail.scales[-1, judged]
    return dict(zip(paths.tolist(), trail.late[:, judged].swapaxes(0, 1), strict=True))


def gather_repeated(ends: Ends, target: Target, late: Mapping[int, Complexes]) -> None:
    """An isolated singular root draws several paths, whose mean cancels their fractional terms.

    `late` has each judged path's two rows of `Trail.late`.
    """
    judged = np.array([path for path in late if not ends.is_simple[path]], int)
    # While a path is farther from its root than the last form is from zero, it seems to diverge.
    for statuses in ([Status.NOT_ISOLATED], [Status.NOT_ISOLATED, Status.INFINITE, Status.LOST]):
        paths = judged[np.isin(ends.status[judged], statuses)]
        paths = paths[ends.radii[paths] < _WIDEST_SLOW_CLUSTER]
        paths = paths[np.abs(ends.scales[paths]) > 100 * _TRACKING_NOISE]
        if not len(paths):
            continue
        labels = cluster_labels(ends.points[paths], ends.radii[paths])
        for label in np.unique(labels[cluster_sizes(labels) > 1]):
            members = paths[labels == label]
            _gather(ends, members, np.stack([late[path] for path in members], axis=1), target)


def _gather(ends: Ends, members: NDArray, late: Complexes, target: Target) -> None:
    """Only if their mean stands still, solves the equations and is clearly finite."""
    means = (late / late[..., [np.abs(late[1, 0]).argmax()]]).mean(axis=1)
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    mean, spread = means[1], ends.radii[members].max()
    error = np.linalg.norm(means[0] - mean) + _TRACKING_NOISE
    *residuals, scale = target.values(mean)
    # The mean of only some of a root's paths moves as far as they do.
    is_root = error < min(_SHARPEST_MEAN, 2 * spread) and np.abs(residuals).max() < 10 * error
    # A mean that is not real may yet have a real root beside it, among the members' ends.
    is_clear = not 10 * error < np.abs(mean.imag).max() < 4 * spread
    if is_root and is_clear and abs(scale) > 100 * error:
        mean[np.abs(mean) < _TRACKING_NOISE] = 0
        ends.status[members], ends.points[members] = Status.REPEATED, mean
        ends.scales[members], ends.radii[members] = scale, 10 * error
