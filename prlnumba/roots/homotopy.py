"""Follows every path of one homotopy, with more care for those that need it.

Paths are tracked in float32 with long steps, since every end is checked in float64 anyway. A
path that fails the check, or shares its root with another, is tracked again in float64 with
short steps, and then in double-double arithmetic.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray
from tqdm import tqdm

from prlnumba.kernels.arithmetic import WIDTH
from prlnumba.kernels.homotopies import Linear
from prlnumba.kernels.newton import polish
from prlnumba.kernels.tracker import Control, track_paths
from prlnumba.roots.endgame import DEEP_ENOUGH, STAGES, Trail, gather_repeated, judge_singular
from prlnumba.roots.ends import Ends, Status, cluster_labels, cluster_sizes, probes
from prlnumba.roots.projective import DOUBLE_DOUBLE, ProjectiveSystem
from prlnumba.roots.starts import Start
from prlnumba.systems.checks import Complexes


class Check(NamedTuple):
    """When an end counts as regular.

    Distinct roots lie about 1/condition apart or more, and a polished root is off by about
    rounding·condition; `radius` sits far from both, so it tells equal from distinct, and real
    from complex.
    """

    dtype: DTypeLike
    tolerance: float
    max_condition: float
    radius: float
    scale_noise: float  # the last form counts as zero below this, times the condition


class Level(NamedTuple):
    dtype: DTypeLike
    control: Control
    check: Check
    slice_work: int  # paths × n³ in one call, so that Ctrl-C is heard within a second


DOUBLE_CHECK = Check(np.float64, 1e-14, 1e5, 3e-9, 1e-13)
EXTENDED_CHECK = Check(DOUBLE_DOUBLE, 1e-29, 1e12, 3e-15, 1e-28)
LEVELS = (
    Level(np.float32, Control(0.12, 0.17, 0.12, 1e-5, 1e-4, 1e-6, 400.0), DOUBLE_CHECK, 2**25),
    Level(np.float64, Control(0.02, 0.01, 2e-3, 1e-10, 1e-7, 1e-10, 2e3, 8.0), DOUBLE_CHECK, 2**23),
    Level(
        DOUBLE_DOUBLE,
        Control(0.01, 4e-3, 1e-3, 1e-15, 1e-9, 0.0, 1e4, 8.0, True),
        EXTENDED_CHECK,
        2**18,
    ),
)
_ENDGAME = Control(0.2, 0.05, 3e-3, 1e-15, 1e-3, 0.0, 300.0, 8.0, True)
# Rounding the coefficients could send a real root this far out to infinity and back complex.
_TOO_FAR_TO_TELL = 1e-14
_FEW_DIGITS = 1e-7


class Homotopy:
    """The paths from a start system to a target, for one random γ."""

    def __init__(self, start: Start, target: ProjectiveSystem, rng: np.random.Generator) -> None:
        self.start, self.target = start, target
        # A γ near the real axis would lead paths past the folds of real systems.
        self.gamma = (
            complex(np.exp(1j * np.pi * (0.25 + rng.random() / 2))) * (1, -1)[rng.integers(2)]
        )
        self.ends = Ends(len(start.points) + start.missing, target.n)

    def follow(self, bar: tqdm | None = None, levels: tuple[Level, ...] = LEVELS) -> Ends:
        """Fills in `ends`, which stays usable after Ctrl-C once `settle` has been called."""
        ends = self.ends
        tries = np.zeros(len(ends.status), np.int8)
        tries[len(self.start.points) :] = len(levels)
        pending = np.arange(len(self.start.points))
        while len(pending):
            lowest = tries[pending].min()
            level, paths = levels[lowest], pending[tries[pending] == lowest]
            size = max(level.slice_work // self.target.n**3, 4 * WIDTH)
            if bar is not None:
                bar.total = bar.n + len(paths)
            for first in range(0, len(paths), size):
                self._track(level, paths[first : first + size])
                if bar is not None:
                    bar.update(min(size, len(paths) - first))
            tries[paths] += 1
            suspect = ends.status != Status.REGULAR
            shared, _ = self._sharing_a_root()
            suspect[shared] = True
            if not suspect.any():
                return ends
            pending = np.flatnonzero(suspect & (tries < len(levels)))
        return self.settle()

    def settle(self) -> Ends:
        """Leaves each regular root to one path, the others being lost; finds repeated roots."""
        shared, firsts = self._sharing_a_root()
        jumped = shared[shared != firsts]
        self.ends.status[jumped], self.ends.is_simple[jumped] = Status.LOST, False
        gather_repeated(self.ends, self.target)
        return self.ends

    def _sharing_a_root(self) -> tuple[NDArray, NDArray]:
        """Paths that ended on the same regular root as another, and the first path of each."""
        simple = np.flatnonzero(self.ends.is_simple)
        labels = cluster_labels(self.ends.points[simple], self.ends.radii[simple])
        shared = cluster_sizes(labels) > 1
        return simple[shared], simple[labels[shared]]

    def _move(
        self, dtype: DTypeLike, control: Control, points: Complexes, s_from: float, s_to: float
    ) -> tuple[NDArray, Complexes]:
        """Moves `points` in place. Says which arrived, and in an endgame the last form there."""
        homotopy = Linear(self.start.forms(dtype), self.target.forms(dtype), self.gamma)
        own = np.empty((len(points), 0))
        reached, scales, _ = track_paths(homotopy, s_from, s_to, control, points, own)
        return reached <= s_to, scales

    def _track(self, level: Level, paths: NDArray) -> None:
        points = self.start.points[paths]
        if level.dtype != DOUBLE_DOUBLE:
            self._move(level.dtype, level.control, points, 1.0, 0.0)
            arrivals = points.copy()
            record_regular(self.ends, paths, points, self.target, level.check)
            if level.dtype == np.float64:
                # An ill-conditioned end may need only more digits, and not a third tracking.
                weak = self.ends.status[paths] != Status.REGULAR
                if weak.any():
                    record_regular(
                        self.ends, paths[weak], arrivals[weak], self.target, EXTENDED_CHECK
                    )
            return
        arrived, scales = self._move(level.dtype, level.control, points, 1.0, STAGES[0])
        trail, moving = Trail(points, scales), np.flatnonzero(arrived)
        for s_from, s_to in pairwise(STAGES):
            stalled, moving = moving, moving[:0]
            # On the way to a curve, rounding moves a path along it by about 1e-31/s.
            for noise in (_ENDGAME.noise, max(1e-29 / s_to, 1e-13)):
                points, control = trail.points[-1, stalled], _ENDGAME._replace(noise=noise)
                arrived, scales = self._move(level.dtype, control, points, s_from, s_to)
                trail.extend(stalled[arrived], points[arrived], scales[arrived], s_to, noise)
                stalled, moving = stalled[~arrived], np.append(moving, stalled[arrived])
                if s_to < DEEP_ENOUGH:
                    break
        record_regular(self.ends, paths, trail.points[-1].copy(), self.target, level.check)
        judge_singular(self.ends, paths, trail)


def record_regular(
    ends: Ends, paths: NDArray, points: Complexes, target: ProjectiveSystem, check: Check
) -> None:
    """Polishes `points` and stores them as the ends of `paths`: regular, infinite or else lost."""
    ends.status[paths], ends.is_simple[paths] = Status.LOST, False
    scales, conditions = polish(
        target.forms(check.dtype), probes(target.n), check.tolerance, points
    )
    simple, sizes = conditions < check.max_condition, np.abs(scales)
    ends.points[paths], ends.scales[paths], ends.radii[paths] = points, scales, check.radius
    status = np.where(sizes > check.scale_noise * conditions, Status.REGULAR, Status.INFINITE)
    remote = np.flatnonzero((sizes < _TOO_FAR_TO_TELL) & (status == Status.REGULAR))
    status[remote[np.abs(points.imag[remote]).max(axis=1) <= check.radius]] = Status.LOST
    ends.is_simple[paths] = simple
    ends.status[paths] = np.where(simple, status, Status.LOST)
    if check.dtype != DOUBLE_DOUBLE:
        # A root's size comes from the last form, whose digits cancel when the root is large.
        large = np.flatnonzero(simple & (sizes < _FEW_DIGITS * conditions))
        slopes = np.linalg.norm(np.einsum("jk,pk->pj", target.matrices[-1], points[large]), axis=1)
        large = large[sizes[large] < _FEW_DIGITS * conditions[large] * slopes]
        if len(large):
            record_regular(ends, paths[large], points[large], target, EXTENDED_CHECK)
