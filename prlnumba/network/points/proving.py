"""Solves one connected grid, by subdivision where that is asked for or pays."""

import logging
import math
from collections.abc import Sequence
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
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint, State
from prlnumba.support.checks import Floats, LimitError
from prlnumba.support.progress import Interrupted, progress_bar
from prlnumba.support.signals import deferred_interrupt
from prlnumba.support.threads import serial_blas

# Per unit: what is covered where no bound can be proved.
_UNBOUNDED = 10.0
# A proof takes about this many core-seconds for each solution and each branch squared.
_SECONDS, _WORK_PER_SECOND = 1e-3, 1e6
_SHARE_OF_BUDGET, _MOST_AUTO_SECONDS, _PATIENCE = 0.1, 600, 5

_FEW_BUSES, _UNTRACED_WORK = 10, 0.3 * _WORK_PER_SECOND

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
    grid: Grid,
    job: Job,
    first: Finding | None = None,
    most_work: float = math.inf,
    *,
    shard: tuple[int, int] = (0, 1),
    others: Sequence[Path] = (),
) -> Subdivided:
    """`first` is what is known so far, and `others` are the checkpoints of shards to take in."""
    store, is_interrupted = _checkpoint(grid, job), False
    with serial_blas():
        search = _resumed(grid, job, shard) or _begun(grid, job, shard, others)
        needs_tracing = first is None and job.region == EVERYWHERE and bool(search.waiting)
        if needs_tracing and grid.network.n_buses <= _FEW_BUSES and shard[1] == 1:
            stop = _untraced(search, grid, job)
            is_interrupted = stop == "interrupted"
            is_plain = stop == "done" and not (search.undecided or len(search.on_curves))
            needs_tracing = not (is_plain or is_interrupted)
        if needs_tracing:
            tracing = job._replace(effort=job.effort.part(1 / 4)._replace(method="tracing"))
            try:
                first = solve_system(NetworkSystem(grid.network), tracing)
            except Interrupted as interrupt:
                first, is_interrupted = interrupt.partial, True
        first = first or _unsolved(grid, job)
        if search.waiting or not len(grid.mesh.ends):
            guesses = (
                first.rows.voltages
                if first.n_real
                else first.system.voltages(first.system.guesses())
            )
            search.checker.roots.add(guesses, job.effort.deadline)
        with deferred_interrupt() as stopping:
            if is_interrupted:
                stopping.set()
            stop = search.run(store, job.effort.deadline, most_work, stopping.is_set, job.progress)
    stop = "shard" if stop == "done" and shard[1] > 1 else stop
    found = Subdivided(first, job.label, job.region, search.checker, search.proof, stop)
    found.boxes, found.curves = search.boxes, search.on_curves
    found.share_left = search.share_left * bool(search.checker.open)
    _log.info("%s boxes: %s", f"{found.boxes:,}", found.evidence.reason or "complete")
    if stopping.is_set():
        raise Interrupted(found)
    return found


def _untraced(search: Search, grid: Grid, job: Job) -> str:
    """A small grid is often proved in less time than tracing takes to settle."""
    system, deadline = NetworkSystem(grid.network), job.effort.part(1 / 4).deadline
    search.checker.roots.add(system.voltages(system.guesses()), deadline)
    with deferred_interrupt() as stopping:
        return search.run(NO_CHECKPOINT, deadline, _UNTRACED_WORK, stopping.is_set, False)


def _checkpoint(grid: Grid, job: Job) -> Checkpoint:
    path = job.part("subdivision.npz").checkpoint
    settings = {"grid": network_digest(grid.network), "region": str(job.region)}
    return Checkpoint(path, "subdivision", CHECKPOINT_VERSION, settings)


def _resumed(grid: Grid, job: Job, shard: tuple[int, int]) -> Search | None:
    store, found = _checkpoint(grid, job), []

    def take(state: State) -> None:
        assert store.path is not None
        found.append(
            Search(grid, job.region, state["multipliers"], float(state["highest"]), *shard)
        )
        found[0].restore(state, store.path.with_suffix(".steps"))

    return found[0] if store.resume(take) else None


def _begun(grid: Grid, job: Job, shard: tuple[int, int], others: Sequence[Path]) -> Search:
    resumed = (_resumed(grid, job._replace(checkpoint=path), (0, 1)) for path in others)
    parts = [part for part in resumed if part]
    search = Search(
        grid, job.region, *(parts[0].proof[:2] if parts else _bounded(grid, job)), *shard
    )
    if path := _checkpoint(grid, job).path:
        search.steps = Steps.started_in(path.with_suffix(".steps"))
    with progress_bar("merging", len(parts), unit="shard", show=job.progress) as bar:
        for part in parts:
            search.merge(part)
            bar.update()
    return search


def _bounded(grid: Grid, job: Job) -> tuple[Floats | None, float]:
    """Multipliers that bound the voltages, and the highest voltage to search."""
    with np.errstate(all="ignore"):
        multipliers = best_sum(Forms.of(grid))
    bound = 1.01 * proved_bound(grid, multipliers)
    if bound > MAX_VOLTAGE:
        return None, job.region.vmax or _UNBOUNDED * grid.held.max()
    return multipliers, min(max(bound, 1e-3), job.region.vmax or math.inf)


def _unsolved(grid: Grid, job: Job) -> Solved:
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
    return Subdivided(_unsolved(grid, job), job.label, job.region, checker, proof, "replayed")
