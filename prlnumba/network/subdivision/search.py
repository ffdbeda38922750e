"""Hands open boxes to the kernel, a wave at a time, and its steps to the checker."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.boxes.layout import GROUNDED, ITERATIONS, NEAR_ZERO, NODES, new_record
from prlnumba.kernels.boxes.tree import search_boxes
from prlnumba.kernels.proof.box_checker import Run
from prlnumba.kernels.proof.steps import FLOATING, OPEN, SPLIT
from prlnumba.network.proofs import cut_off
from prlnumba.network.subdivision.certificate import Proof, Steps, StoredRun
from prlnumba.network.subdivision.checker import WAVE, Checker
from prlnumba.network.subdivision.isolation import newton
from prlnumba.network.subdivision.mesh import Grid
from prlnumba.network.subdivision.plan import plan_of
from prlnumba.network.subdivision.region import Region
from prlnumba.support.checkpoints import Checkpoint, State
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.progress import share_bar

CHECKPOINT_VERSION = 1
MOST_UNDECIDED = 2000
# The tree's top is searched level by level, up to this many boxes for each shard. In a shuffled
# order they then give a fair estimate of the work that is left.
_SPREAD = 256
# Iterations times branches in one task, which take about 30 ms.
_QUOTA = 30_000
# Per unit. A box under the first goes to Newton's method, and then on to an eighth of its size.
_SMALL, _SMALLEST, _MOST_RETRIES = 0.05, 1e-9, 400
# Round a fold, rounding hides the equations' errors from boxes much smaller than this.
_SMALLEST_STUCK = 1e-4
_WIDE_ANGLE = 0.05

_log = logging.getLogger(__name__)


class Task(NamedTuple):
    name: int
    share: float  # of the whole search
    small: float


class Search:
    """Its waves follow from the grid alone, so threads and the clock change only where it stops."""

    def __init__(
        self,
        grid: Grid,
        region: Region,
        multipliers: Floats | None,
        highest: float,
        shard: int,
        shards: int,
    ) -> None:
        self.checker = checker = Checker(grid, region, multipliers, highest)
        self._grid, self._bound, self._shard, self._shards = (
            grid,
            (multipliers, highest),
            shard,
            shards,
        )
        self.steps = Steps.temporary()
        self.waiting = [Task(name, 1.0, _SMALL) for name in checker.open]
        self.on_curves = np.empty((0, self._grid.network.n_buses), complex)
        self.undecided = self.boxes = self.work = self._retries = self._is_spread = 0
        self.elsewhere = 0.0  # the share of other shards, and of boxes that were given up

    @property
    def proof(self) -> Proof:
        return Proof(*self._bound, self.checker.roots.voltages, self.steps)

    @property
    def share_left(self) -> float:
        return min(sum(task.share for task in self.waiting) + self.elsewhere, 1.0)

    @property
    def _share_done(self) -> float:
        """Of this shard's part. Until the top is searched, there is no telling."""
        left = (self.share_left - self.elsewhere) / max(1 - self.elsewhere, 1e-9)
        return min(max(1 - left, 0), 1) * self._is_spread

    def run(
        self,
        store: Checkpoint,
        deadline: float,
        most_work: float,
        is_stopped: Callable[[], bool],
        progress: bool,
    ) -> str:
        """Gives the key of the reason why it stopped."""
        if not self.waiting:
            store.save(self.state())
            return "done"
        mesh = self._grid.mesh
        self._plan, self._record = plan_of(mesh), new_record(mesh, WAVE)
        with share_bar("proving", self._share_done, show=progress) as bar:
            while True:
                reasons = {
                    "done": not self.waiting,
                    "interrupted": is_stopped(),
                    "crowded": self.undecided >= MOST_UNDECIDED,
                    "budget": time.monotonic() >= deadline or self.work >= most_work,
                }
                if stop := next((reason for reason, holds in reasons.items() if holds), None):
                    break
                self._wave()
                bar.set_postfix(solutions=len(self.checker.roots.table), refresh=False)
                bar.update(max(self._share_done - bar.n, 0))
                if store.due():
                    store.save(self.state())
        store.save(self.state())
        return stop

    def _wave(self) -> None:
        if not self._is_spread and len(self.waiting) >= _SPREAD * self._shards:
            self._spread()
        mesh, record, open_boxes = self._grid.mesh, self._record, self.checker.open
        part = np.s_[-WAVE:] if self._is_spread else np.s_[:WAVE]
        tasks = self.waiting[part]
        del self.waiting[part]
        names, count = [task.name for task in tasks], len(tasks)
        record.counts[:], record.box[:count] = 0, self._for_kernel([open_boxes[n] for n in names])
        quota = _QUOTA // len(mesh.ends) if self._is_spread else 1
        small = np.array([task.small for task in tasks])
        search_boxes(count, mesh, self._plan, self.checker.roots.table, small, quota, record)
        self.boxes += int(record.counts[:, NODES].sum())
        self.work += int(record.counts[:, ITERATIONS].sum()) * len(mesh.ends)
        sizes = record.counts[:, :2].copy()
        outcomes = self.checker.check(names, Run(*record[:3], sizes))
        self.steps.append(
            [
                StoredRun(
                    name, record.steps[t, :steps], record.values[t, :steps], record.rows[t, :rows]
                )
                for t, (name, (steps, rows)) in enumerate(zip(names, sizes[:count], strict=True))
                if outcomes[t] is not None
            ]
        )
        for task, left, shares in zip(tasks, outcomes, record.shares, strict=False):
            if left is None:
                # On other boxes the search takes other steps.
                _log.info("a run of steps was refused")
                self.waiting += self._halved(task)
            # The deepest box comes first, and so goes on top.
            for name, share in reversed(list(zip(left or (), shares.tolist(), strict=False))):
                child = Task(name, task.share * abs(share), task.small)
                self.waiting += [child] if share > 0 else self._after_newton(child)

    def _for_kernel(self, boxes: list[Floats]) -> Floats:
        given, buses = np.array(boxes), len(self._grid.held)
        sizes, ratios = given[:, :, :buses], given[:, :, buses : -len(self._grid.mesh.ends)]
        sizes[:, 1][sizes[:, 1] == 0] = GROUNDED
        np.maximum(sizes, NEAR_ZERO, out=sizes)
        np.clip(ratios, NEAR_ZERO**2, NEAR_ZERO**-2, out=ratios)
        return given

    def _spread(self) -> None:
        order = np.random.default_rng(0).permutation(len(self.waiting))
        tasks = [self.waiting[k]._replace(share=1 / len(order)) for k in order]
        self.waiting, self._is_spread = tasks[self._shard :: self._shards], 1
        self.elsewhere = 1 - len(self.waiting) / len(order)

    def _take(self, name: int, steps: list[tuple[int, int, float]]) -> list[int] | None:
        table = np.array([(kind, at, 0) for kind, at, _ in steps], np.int32)
        values, rows = np.array([each[2] for each in steps]), np.empty((0, self.checker.width))
        [left] = self.checker.check_stored([run := StoredRun(name, table, values, rows)])
        self.steps.append([run] * (left is not None))
        return left

    def _halved(self, task: Task) -> list[Task]:
        """Across its widest angle."""
        box, first = self.checker.open[task.name], -len(self._grid.mesh.ends)
        at = box.shape[1] + first + int((box[1] - box[0])[first:].argmax())
        self._retries += 1
        steps = [(SPLIT, at, box[:, at].mean()), (OPEN, 0, 0.0), (OPEN, 0, 0.0)]
        if self._retries <= _MOST_RETRIES and (left := self._take(task.name, steps)):
            return [Task(name, task.share / 2, task.small) for name in left]
        return self._give_up(task)

    def _give_up(self, task: Task) -> list[Task]:
        self.undecided, self.elsewhere = self.undecided + 1, self.elsewhere + task.share
        return []

    def _after_newton(self, task: Task) -> list[Task]:
        """A small box holds a root that is new, a fold or a curve; or else nearly one."""
        grid, roots, box = self._grid, self.checker.roots, self.checker.open[task.name]
        with np.errstate(all="ignore"):
            V = newton(grid, _middle(grid.mesh.ends, box, int(grid.mesh.equations.argmin())))
        is_stuck = task.small < _SMALL / 100
        if V is not None:
            point = grid.network_voltages(V)
            if cut_off(grid.network, point == 0).any():
                if self._take(task.name, [(FLOATING, 0, 0.0)]) is not None:
                    self._note_curve(point)
                    return []
            # Past the limit, trying to prove each point of a curve would take all the time.
            elif point not in roots and (self._retries < _MOST_RETRIES or self.undecided % 16 == 0):
                roots.add(point[None])
            is_stuck = point not in roots
        elif is_stuck and np.ptp(box[:, -len(grid.mesh.ends) :], axis=0).max() > _WIDE_ANGLE:
            # It is small only because a bus is near 0 V, and that bus's angles may yet decide it.
            return self._halved(task)
        self._retries += is_stuck
        is_hopeless = task.small < _SMALLEST_STUCK or self._retries > _MOST_RETRIES
        if task.small < _SMALLEST or (is_stuck and is_hopeless):
            return self._give_up(task)
        return [task._replace(small=task.small / 8)]

    def _note_curve(self, point: Complexes) -> None:
        gaps = np.abs(np.abs(self.on_curves) - np.abs(point)).max(axis=1)
        if not (gaps < 1e-6).any() and len(gaps) < MOST_UNDECIDED:
            self.on_curves = np.vstack([self.on_curves, point])

    def merge(self, other: "Search") -> None:
        """Checks and takes the steps of another search. Whatever they leave open is searched."""
        checker = self.checker
        checker.roots.add(other.checker.roots.voltages)
        for holding in checker.replay(other.steps.runs(*checker.limits)):
            self.steps.append(holding)
        for point in other.on_curves:
            self._note_curve(point)
        self.waiting = [Task(name, 1 / len(checker.open), _SMALL) for name in checker.open]

    def state(self) -> State:
        checker = self.checker
        counts = self.undecided, self.boxes, self.work, self._retries, self._is_spread
        return {
            "multipliers": self._bound[0],
            "highest": self._bound[1],
            "names": np.array(list(checker.open), np.int64),
            "open": np.array(list(checker.open.values())),
            "waiting": np.array([task.name for task in self.waiting], np.int64),
            "tasks": np.array([task[1:] for task in self.waiting]),
            "roots": checker.roots.voltages,
            "met": np.array(sorted(checker.met), np.int64),
            "weights": checker.weights,
            "on_curves": self.on_curves,
            "counts": [*counts, checker.floating, self.steps.size],
            "elsewhere": self.elsewhere,
        }

    def restore(self, state: State, steps: Path) -> None:
        checker = self.checker
        checker.open = dict(zip(state["names"].tolist(), state["open"], strict=True))
        tasks = zip(state["waiting"].tolist(), state["tasks"].tolist(), strict=True)
        self.waiting = [Task(name, *rest) for name, rest in tasks]
        checker.roots.add(state["roots"])
        checker.met, checker.weights = set(state["met"].tolist()), state["weights"]
        self.on_curves, self.elsewhere = state["on_curves"], float(state["elsewhere"])
        *counts, checker.floating, size = map(int, state["counts"])
        self.undecided, self.boxes, self.work, self._retries, self._is_spread = counts
        # What the file holds past this was written after the checkpoint, and is written over.
        self.steps = Steps.stored_in(steps, 0, size)


def _middle(ends: NDArray, box: Floats, slack: int) -> Complexes:
    """Phases follow the narrowest angles, which keeps them off a bus at 0 V where that can be."""
    buses = box.shape[1] - 2 * len(ends)
    sizes, angles = box[:, :buses].mean(axis=0), box[:, -len(ends) :]
    widths = np.where(sizes[ends].all(axis=1), angles[1] - angles[0], 100)
    phases, is_known = np.zeros(buses), np.arange(buses) == slack
    for _ in range(buses - 1):
        e = np.where(is_known[ends].sum(axis=1) == 1, widths, np.inf).argmin()
        old = int(is_known[ends[e, 1]])
        phases[ends[e, 1 - old]] = phases[ends[e, old]] + (2 * old - 1) * angles[:, e].mean()
        is_known[ends[e]] = True
    return sizes * np.exp(1j * phases)
