"""Solves one connected grid, by subdivision where that is asked for or pays."""

import logging
import math
from functools import partial
from pathlib import Path

import numpy as np

from prlnumba.network.model import Network
from prlnumba.network.points.findings import Finding, Job
from prlnumba.network.points.solved import Solved, solve_system
from prlnumba.network.points.subdivided import Subdivided
from prlnumba.network.points.zeros import solve_grid
from prlnumba.network.subdivision.certificate import Proof, Steps
from prlnumba.network.subdivision.checker import Checker, proved_bound
from prlnumba.network.subdivision.convex import Forms, best_sum
from prlnumba.network.subdivision.mesh import Grid
from prlnumba.network.subdivision.region import EVERYWHERE, MAX_VOLTAGE
from prlnumba.network.subdivision.search import CHECKPOINT_VERSION, Search
from prlnumba.network.system import NetworkSystem, network_digest
from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checkpoints import Checkpoint, State
from prlnumba.support.checks import Floats, LimitError
from prlnumba.support.progress import Interrupted, progress_bar
from prlnumba.support.signals import deferred_interrupt
from prlnumba.support.threads import serial_blas

# Per unit: what is covered where no bound can be proved.
_UNBOUNDED = 10.0
# A proof takes about this many core-seconds for each solution and each branch squared.
_SECONDS, _WORK_PER_SECOND = 1e-3, 1e6
_SHARE_OF_BUDGET, _MOST_AUTO_SECONDS, _PATIENCE = 0.1, 600, 5

_log = logging.getLogger(__name__)


def solve_connected(network: Network, job: Job) -> Finding:
    stored = job.stored.get(job.label)
    if stored and stored.steps.are_kept:
        return _replayed(Grid(network), job, stored)
    if stored or job.effort.method == "subdivision":
        return subdivide(Grid(network), job)
    first = solve_grid(network, job)
    if job.effort.method != "auto" or not (seconds := _worth_trying(first, job)):
        return first
    try:
        proved = subdivide(Grid(network), job, first, _PATIENCE * seconds * _WORK_PER_SECOND)
    except LimitError:
        return first
    except Interrupted:
        raise Interrupted(first) from None
    return proved if proved.exact or (proved.complete and not first.complete) else first


def _worth_trying(first: Finding, job: Job) -> float:
    """The seconds that a proof should take, or 0. No box can be decided at a fold or on a curve."""
    if first.method == "tracing" and not first.evidence.settled:
        return 0
    curves = np.abs(first.on_curves.voltages)
    if len(curves) and (first.complete or curves.min(axis=1).max() > 1e-7):
        return 0
    seconds = _SECONDS * max(first.n_real, 1) * len(first.system.topology.edges) ** 2
    if seconds > min(_SHARE_OF_BUDGET * job.effort.budget, _MOST_AUTO_SECONDS):
        return 0
    return 0 if (first.rows.multiplicity > 1).any() or first.exact else max(seconds, 0.2)


def subdivide(
    grid: Grid, job: Job, first: Finding | None = None, most_work: float = math.inf
) -> Subdivided:
    with serial_blas():
        begun = Begun(grid, job)
        if first is None:
            is_traced = job.region == EVERYWHERE and begun.search.waiting
            tracing = job._replace(effort=job.effort.part(1 / 4)._replace(method="tracing"))
            try:
                first = (
                    solve_system(NetworkSystem(grid.network), tracing)
                    if is_traced
                    else unsolved(grid, job)
                )
            except Interrupted as stop:
                raise Interrupted(
                    begun.finding(begun.knowing(stop.partial), "interrupted")
                ) from None
        return begun.finish(first, most_work)


class Begun:
    """A search with its voltage bound, as far as its checkpoint had got."""

    def __init__(self, grid: Grid, job: Job, shard: int = 0, shards: int = 1) -> None:
        self._grid, self._job, self._shard = grid, job, (shard, shards)
        path = job.part("subdivision.npz").checkpoint
        settings = {"grid": network_digest(grid.network), "region": str(job.region)}
        self._store = Checkpoint(
            path, "subdivision", CHECKPOINT_VERSION, settings | {"shard": self._shard}
        )
        steps = Path(path or "unused").with_suffix(".steps")
        if not self._store.resume(partial(self._restore, steps)):
            self._begin(*_bounded(grid, job))
            if path:
                self.search.steps = Steps.kept_in(steps, 0)

    def _begin(self, multipliers: Floats | None, highest: float) -> None:
        self.search = Search(self._grid, self._job.region, multipliers, highest, *self._shard)

    def _restore(self, steps: Path, state: State) -> None:
        self._begin(state["multipliers"], float(state["highest"]))
        self.search.restore(state, steps)

    def knowing(self, first: Finding) -> Finding:
        roots = self.search.checker.roots
        if self.search.waiting or not len(self._grid.mesh.ends):
            roots.add(
                first.rows.voltages
                if first.n_real
                else first.system.voltages(first.system.guesses())
            )
        return first

    def finish(self, first: Finding, most_work: float = math.inf) -> Subdivided:
        self.knowing(first)
        job = self._job
        with deferred_interrupt() as interrupt:
            stop = self.search.run(
                self._store, job.effort.deadline, most_work, interrupt.is_set, job.progress
            )
        found = self.finding(first, "shard" if stop == "done" and self._shard[1] > 1 else stop)
        _log.info("%s boxes: %s", f"{found.boxes:,}", found.evidence.reason or "complete")
        if interrupt.is_set():
            raise Interrupted(found)
        return found

    def finding(self, first: Finding, stop: str) -> Subdivided:
        job, search = self._job, self.search
        found = Subdivided(first, job.label, job.region, search.checker, search.proof, stop)
        found.boxes, found.curves = search.boxes, search.on_curves
        found.share_left = search.share_left * bool(search.checker.open)
        return found


def _bounded(grid: Grid, job: Job) -> tuple[Floats | None, float]:
    """Multipliers that bound the voltages, and the highest voltage to search."""
    with np.errstate(all="ignore"):
        multipliers = best_sum(Forms.of(grid))
    bound = 1.01 * proved_bound(grid, multipliers)
    if bound > MAX_VOLTAGE:
        return None, job.region.vmax or _UNBOUNDED * grid.held.max()
    return multipliers, min(max(bound, 1e-3), job.region.vmax or math.inf)


def unsolved(grid: Grid, job: Job) -> Solved:
    system = NetworkSystem(grid.network)
    none, evidence = (
        np.empty((0, system.n)),
        Evidence(Basis.NONE, "it was not searched", True, False),
    )
    lists = none, np.empty(0, np.int64), none, none.astype(complex), np.empty(0, object)
    return Solved(system, Solutions(*lists, system, evidence, "subdivision", job.seed))


def _replayed(grid: Grid, job: Job, proof: Proof) -> Subdivided:
    with serial_blas():
        checker = Checker(grid, job.region, proof.multipliers, proof.highest)
        if proof.roots.shape[1:] == (grid.network.n_buses,):
            checker.roots.add(proof.roots)
    with progress_bar(
        "checking", proof.steps.size, unit="B", show=job.progress, unit_scale=True
    ) as bar:
        for holding in checker.replay(proof.steps.runs(*checker.limits)):
            bar.update(sum(run.size for run in holding))
    return Subdivided(unsolved(grid, job), job.label, job.region, checker, proof, "replayed")
