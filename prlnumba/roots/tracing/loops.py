"""Follows every arc that leaves a known root, and keeps account of where each one led.

On each curve a root has two ends, forward and backward, and an arc joins two ends. End 2r is the
forward end of root r. Two arcs that claim one end betray a jump, and are followed again.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.curves import arcs as kernel
from prlnumba.kernels.curves.arcs import DEPTH, SENSE, SIDE, STOP, WANTED, WORK, Pace, trace_arcs
from prlnumba.kernels.simd.arithmetic import WIDTH
from prlnumba.roots.tracing.clock import NO_DEADLINE
from prlnumba.roots.tracing.frames import MAX_DENSE_N, Frame
from prlnumba.roots.tracing.proved import UNPROVED, ProvedRoots, with_room
from prlnumba.support.checkpoints import State
from prlnumba.support.checks import Complexes, Floats

# What an end holds, if not the end that it is joined to.
OPEN, RUNNING, SINGULAR, LOST = -1, -2, -3, -4
# In place of an end, for an arc that leaves a start forward or backward.
_STARTS = np.array([-2, -1])

_BRISK = Pace(aim=0.02, accept=0.01, turn=0.1, longest=0.3, hop=1e-5, shortest=1e-9, slice_work=1e3)
_CAREFUL = _BRISK._replace(aim=0.005, accept=1e-4, turn=0.02, longest=0.05, hop=1e-6)
_FIRST_STEP = 0.03
# Jacobians after which an arc is given up, so that no loop is endless. Most need under 100.
_MOST_WORK, _MOST_START_WORK = 20_000, 4000
_SINGULAR_WORK = 1000
# A round takes about half a second: this many multiply-adds for one Jacobian of each arc.
_ROUND_WORK = 2**27
_MOST_ARCS = 2**15
_DEEPEST_MISS = 0.5
_PARTS_OF_A_ROUND = 32


@dataclass
class Arcs:
    """The arcs under way, one in each row."""

    rows: Floats  # point, direction and home, as the kernel takes them
    states: Floats
    origins: NDArray  # the end that it left
    curves: NDArray  # the index of its direction
    levels: NDArray  # how often it has been begun again
    work: NDArray

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: NDArray) -> "Arcs":
        return Arcs(*(column[chosen] for column in vars(self).values()))

    def __add__(self, other: "Arcs") -> "Arcs":
        return Arcs.chained(self, other)

    @staticmethod
    def chained(*pieces: "Arcs") -> "Arcs":
        columns = zip(*(vars(piece).values() for piece in pieces), strict=True)
        return Arcs(*map(np.concatenate, columns))


class Loops:
    def __init__(self, frame: Frame, roots: ProvedRoots, *, keep_misses: bool) -> None:
        self._frame, self._roots, self._keep_misses = frame, roots, keep_misses
        self.directions = frame.first_directions()
        self._links = np.empty((0, len(self.directions)), np.int32)
        self._cursor = 0  # earlier roots have no forward end open
        self._arcs = self._from_starts(np.empty((0, frame.n)), _STARTS[:0], 0)
        self.followed, self.clock = 0, NO_DEADLINE
        self.misses: list[tuple[Floats, Complexes]] = []
        plan = frame.fast.plan
        cost = 8 * (len(plan.unknowns) + len(plan.products)) + 32 * frame.n
        self._batch = int(np.clip(_ROUND_WORK // cost, 64, _MOST_ARCS))
        self._last_level = 1 + (frame.n <= MAX_DENSE_N)

    def add_starts(self, points: Floats, backward: bool = False) -> None:
        """Follows the curve on which each point's own values are the direction."""
        self._arcs += self._from_starts(points, np.full(len(points), _STARTS[int(backward)]), 0)

    def add_directions(self, directions: Floats) -> None:
        self.directions, self._cursor = np.concatenate([self.directions, directions]), 0
        self._links = np.pad(self._links, ((0, 0), (0, len(directions))), constant_values=OPEN)

    def advance(self) -> Floats | None:
        """One round of work. Returns points that may be singular roots, or None if all is done."""
        self._launch()
        if not len(self._arcs):
            return None
        arcs = self._followed(self._arcs)
        stops, points = arcs.states[:, STOP], arcs.rows[:, 0]
        arrived = np.flatnonzero(stops == kernel.ROOT)
        roots = self._roots.indices(points[arrived], self.clock)
        arcs.work += arcs.states[:, WORK] + _SINGULAR_WORK * (stops == kernel.SINGULAR)
        goes_on = np.isin(stops, (kernel.PAUSED, kernel.SINGULAR))
        goes_on &= arcs.work < np.where(arcs.origins < 0, _MOST_START_WORK, _MOST_WORK)
        self._links = with_room(self._links, 2 * len(self._roots), OPEN)
        self.followed += int((~goes_on).sum())
        self._arcs = arcs[goes_on] + self._joined(arcs[arrived], roots)
        self._arcs += self._retried(arcs[~goes_on & ~np.isin(stops, (kernel.ROOT, kernel.CLOSED))])
        is_suspect = np.isin(stops, (kernel.SINGULAR, kernel.STUCK))
        is_suspect[arrived[roots == UNPROVED]] = True
        return points[is_suspect]

    def tally(self) -> dict[str, int]:
        """What became of the arcs between the known roots. Each has two ends."""
        links = self._links[: 2 * len(self._roots)]
        ends, curves = np.nonzero(links >= 0)
        joined = int((links[links[ends, curves], curves] == ends).sum())
        counts = {
            "joined": joined // 2,
            "singular": int((links == SINGULAR).sum()),
            "lost": int((links == LOST).sum()) + len(ends) - joined,
        }
        return {name: count for name, count in counts.items() if count}

    def _launch(self) -> None:
        """Forward ends go first, as most of their arcs arrive at backward ones."""
        count = len(self._roots)
        self._links = with_room(self._links, 2 * count, OPEN)
        while (room := self._batch - len(self._arcs)) > 0 and self._cursor < count:
            is_open = self._links[2 * self._cursor : 2 * count : 2][:room] == OPEN
            is_open = is_open[: 1 + np.searchsorted(is_open.sum(axis=1).cumsum(), room)]
            rows, curves = np.nonzero(is_open)
            self._arcs += self._from_ends(2 * (self._cursor + rows), curves, 0)
            self._cursor += len(is_open)
        if not len(self._arcs):
            ends, curves = np.nonzero(self._links[: 2 * count] == OPEN)
            self._arcs = self._from_ends(ends[: self._batch], curves[: self._batch], 0)

    def _from_ends(self, ends: NDArray, curves: NDArray, levels: NDArray | int) -> Arcs:
        self._links[ends, curves] = RUNNING
        roots, copies = np.unique(ends // 2, return_inverse=True)
        rows = np.zeros((len(ends), 3, self._frame.n))
        rows[:, 0], rows[:, 1] = self._roots.points(roots)[copies], self.directions[curves]
        return _fresh(rows, ends, curves, levels)

    def _from_starts(self, points: Floats, origins: NDArray, levels: NDArray | int) -> Arcs:
        rows = np.stack([points, self._frame.values(points), points], axis=1)
        return _fresh(rows, origins, np.zeros_like(origins), levels)

    def _followed(self, arcs: Arcs) -> Arcs:
        """A copy that has moved on, as the round may yet be given up."""
        size, pieces = max(self._batch // _PARTS_OF_A_ROUND, 2 * WIDTH), []
        for part in self.clock.parts(len(arcs), size):
            pieces.append(arcs[np.arange(len(arcs))[part]])
            self._follow(pieces[-1])
        return Arcs.chained(*pieces)

    def _follow(self, arcs: Arcs) -> None:
        frame = self._frame
        for level in np.unique(arcs.levels):
            chosen = np.flatnonzero(arcs.levels == level)
            solver = frame.steady if level == 2 else frame.fast
            rows, states = arcs.rows[chosen], arcs.states[chosen]
            rows[:, 1] = solver.mixed(rows[:, 1])
            if self._keep_misses:
                rows = np.pad(rows, ((0, 0), (0, 2), (0, 0)))
            states[:, WORK], states[:, STOP], states[:, DEPTH] = 0, kernel.RUNNING, _DEEPEST_MISS
            pace = _CAREFUL if level else _BRISK
            trace_arcs(
                -(-len(rows) // WIDTH), solver.plan, solver.mixed(frame.c), pace, rows, states
            )
            arcs.rows[chosen, 0], arcs.states[chosen] = rows[:, 0], states
            if (near := states[:, DEPTH] < _DEEPEST_MISS).any():
                guesses = rows[near, 3:].reshape(near.sum(), -1).view(complex)
                self.misses.append((states[near, DEPTH], guesses))

    def _joined(self, arcs: Arcs, roots: NDArray) -> Arcs:
        """Records where these arcs arrived. Returns the arcs that must be followed again."""
        links, from_root = self._links, arcs.origins >= 0
        singular = from_root & (roots == UNPROVED)
        links[arcs.origins[singular], arcs.curves[singular]] = SINGULAR
        # In odd dimensions a curve runs the other way through −x.
        senses = arcs.states[:, SENSE] * self._frame.signs(arcs.rows[:, 0]) ** self._frame.n
        kept = from_root & ~singular
        ends = np.stack([arcs.origins, 2 * roots + (senses > 0)])[:, kept]
        curves = np.broadcast_to(arcs.curves[kept], ends.shape)
        before = links[ends, curves]
        links[ends, curves] = ends[::-1]
        after = links[ends, curves]
        clashes = ((before >= 0) & (before != ends[::-1])) | (after != ends[::-1])
        doubtful = (clashes.any(axis=0) | (ends[0] == ends[1])) & (arcs.levels[kept] == 0)
        involved = np.concatenate([ends, before, after])[:, doubtful]
        pairs = np.stack([involved, np.broadcast_to(curves[0, doubtful], involved.shape)])
        again, on_curves = np.unique(pairs[:, involved >= 0], axis=1)
        return self._from_ends(again, on_curves, 1)

    def _retried(self, failed: Arcs) -> Arcs:
        """Begins arcs again at the next level, unless they were followed from the other end."""
        is_start, may_retry = failed.origins < 0, failed.levels < self._last_level
        starts = failed[is_start & (failed.levels == 0) & (failed.states[:, STOP] == kernel.STUCK)]
        left, may_retry = failed[~is_start], may_retry[~is_start]
        is_running = self._links[left.origins, left.curves] == RUNNING
        self._links[left.origins[is_running], left.curves[is_running]] = LOST
        again = left[is_running & may_retry]
        from_starts = self._from_starts(starts.rows[:, 2], starts.origins, 1)
        return self._from_ends(again.origins, again.curves, again.levels + 1) + from_starts

    def state(self) -> State:
        # A search that is cut short has left most ends open.
        links = with_room(self._links, 2 * len(self._roots), OPEN)[: 2 * len(self._roots)]
        is_set = links != OPEN
        return {
            "directions": self.directions,
            "is_set": np.packbits(is_set),
            "links": links[is_set],
            "cursor": self._cursor,
            "followed": self.followed,
            "arcs": vars(self._arcs),
        }

    def restore(self, state: State) -> None:
        n, ends = self._frame.n, 2 * len(self._roots)
        self.directions = np.reshape(state["directions"], (-1, n)).astype(float)
        self._links = np.full((ends, len(self.directions)), OPEN, np.int32)
        is_set = np.unpackbits(state["is_set"], count=self._links.size).view(bool)
        self._links[is_set.reshape(self._links.shape)] = state["links"]
        self._cursor, self.followed = int(state["cursor"]), int(state["followed"])
        # The kernel checks no bounds, so each column must have its empty self's type and shape.
        stored = Arcs(*(state["arcs"][field.name] for field in fields(Arcs)))
        arcs = self._arcs = (self._arcs[np.zeros(0, int)] + stored)[np.arange(len(stored))]
        is_sound = (
            self._links.max(initial=0) <= max(ends - 1, 0)
            and 0 <= self._cursor <= len(self._roots)
            and arcs.rows.dtype == arcs.states.dtype == float
            and all(column.dtype == int for column in (arcs.origins, arcs.curves, arcs.levels))
            and (arcs.origins < ends).all()
            and np.isin(arcs.curves, range(max(len(self.directions), 1))).all()
        )
        if not is_sound:
            raise ValueError("its arcs do not fit its roots")


def _fresh(rows: Floats, origins: NDArray, curves: NDArray, levels: NDArray | int) -> Arcs:
    states = np.zeros((len(rows), kernel.STATE_SIZE))
    states[:, SENSE], states[:, SIDE] = 1 - 2 * (origins % 2), origins < 0
    states[:, WANTED] = _FIRST_STEP * np.where(levels, 0.1, 1)
    origins, curves, levels = np.array(np.broadcast_arrays(origins, curves, levels), np.int64)
    return Arcs(rows, states, origins, curves, levels, np.zeros(len(rows)))
