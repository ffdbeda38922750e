"""The points that obey the generators' reactive limits, found pattern by pattern."""

import heapq
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import SLACK
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Case, Cases, Finding, Job
from prlnumba.network.points.proving import solve_connected
from prlnumba.network.stability.switching import (
    breach_margins,
    breaches,
    choices,
    first_pattern,
    normal_with_limits,
    switched,
    switched_newton,
)
from prlnumba.network.topology import MAX_PATHS, Topology, generic_root_count
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import Complexes, LimitError
from prlnumba.support.progress import Interrupted, progress_bar

# Up to this many patterns, each is solved. Past it, only those that the points found lead to.
MAX_PATTERNS = 729
_EVERY_TRACED, _QUIET_PATTERNS = 81, 12
# Per unit: how near a limit an unproved point may be, and still be kept.
_NEAR = 1e-7


class WithinLimits(Cases):
    obeys_limits = True

    @cached_property
    def normal(self) -> Complexes | None:
        return normal_with_limits(self.network)


def solve_within_limits(network: Network, job: Job) -> Finding:
    total, found = math.prod(map(len, choices(network))), WithinLimits(network, job.seed, [], [])
    method = _method(network, total, job)
    job = job._replace(effort=job.effort._replace(method=method))
    is_every = method == "homotopy" or total <= (
        _EVERY_TRACED if method == "tracing" else MAX_PATTERNS
    )
    queue, stop = _Queue(network, is_every), "they were the likeliest"
    with progress_bar("patterns", total if is_every else None, unit="", show=job.progress) as bar:
        for pattern, grid in queue:
            part = job.part(f"{digest(pattern)}.npz", 1 if total == 1 else 1 / 4)
            try:
                _add(found, solve_connected(grid, part._replace(progress=False)), pattern, queue)
            except Interrupted as interrupt:
                _add(found, interrupt.partial, pattern, queue)
                found.reason = _unfinished(len(found.cases), total, "it was interrupted")
                raise Interrupted(found) from None
            bar.update()
            if method != "homotopy" and time.monotonic() >= job.effort.deadline:
                stop = "the time budget ran out"
                break
    if len(found.cases) < total:
        found.reason = _unfinished(len(found.cases), total, stop)
    return found


def _unfinished(done: int, total: int, why: str) -> str:
    return f"only {done:,} of the {total:,} patterns of generators at a limit were searched ({why})"


def _method(network: Network, total: int, job: Job) -> str:
    """Homotopy if all the patterns' paths together are within the effort."""
    if (method := job.effort.method) == "subdivision":
        return method
    left = most = MAX_PATHS if method == "homotopy" else job.effort.paths
    if method != "tracing" and total <= MAX_PATTERNS:
        for pattern in product(*choices(network)):
            topology = Topology.of(switched(network, np.array(pattern)))
            if (left := left - (generic_root_count(topology, most) or most + 1)) < 0:
                break
        else:
            return "homotopy"
    if method == "homotopy":
        raise LimitError(
            f"{network.name}: its {total:,} patterns of generators at a limit are past the limit "
            f"for homotopy, of {MAX_PATTERNS} patterns and {MAX_PATHS:,} complex roots in all; "
            "tracing can give a lower bound"
        )
    return "tracing"


class _Queue:
    """Newton's pattern comes first, and then those that some point missed by least."""

    def __init__(self, network: Network, is_every: bool) -> None:
        self._network, self._is_every, self.quiet = network, is_every, 0
        self._waiting = [(0.0, tuple(first_pattern(network).tolist()))]
        self._newton = switched_newton(network)
        if self._newton:
            self.offer(-1, self._newton[1])
        for pattern in product(*choices(network)) if is_every else ():
            self.offer(math.inf, np.array(pattern))

    def offer(self, miss: float, pattern: NDArray) -> None:
        heapq.heappush(self._waiting, (miss, tuple(pattern.tolist())))

    def __iter__(self) -> Iterator[tuple[NDArray, Network]]:
        seen: set[tuple[int, ...]] = set()
        network = self._network
        while self._waiting and (self._is_every or self.quiet < _QUIET_PATTERNS):
            if (key := heapq.heappop(self._waiting)[1]) in seen:
                continue
            grid = switched(network, pattern := np.array(key, np.int8))
            if self._newton and not seen:
                # Tracing starts from the stored voltages, so no budget is too short for this point.
                V = self._newton[0]
                angles = np.where(
                    grid.kinds == SLACK, grid.va, np.angle(V, True) + grid.slack_angle
                )
                grid = replace(grid, vm=np.abs(V), va=angles)
            seen.add(key)
            yield pattern, grid


def _add(found: WithinLimits, part: Finding, pattern: NDArray, queue: _Queue) -> None:
    network, V = found.network, part.rows.voltages
    amounts, wanted = breaches(network, V, pattern)
    is_kept, is_decided = amounts.max(axis=1) <= _NEAR, False
    if part.complete:
        margins = breach_margins(network, V, part.errors[:, None], pattern)
        is_in, is_out = (amounts < -margins).all(axis=1), (amounts > margins).any(axis=1)
        is_kept, is_decided = is_kept & ~is_out, bool((is_in | is_out).all())
    found.cases.append(Case(part, np.flatnonzero(is_kept), pattern, is_decided))
    curves = part.on_curves
    curves = curves.only(breaches(network, curves.voltages, pattern)[0].max(axis=1) <= _NEAR)
    found.curves.append(curves._replace(at_limit=curves.at_limit + pattern))
    queue.quiet = 0 if is_kept.any() else queue.quiet + 1
    misses = np.maximum(amounts, 0).sum(axis=1)
    for row in np.argsort(misses)[: 4 * _QUIET_PATTERNS]:
        queue.offer(misses[row], np.where(amounts[row] > _NEAR, wanted[row], pattern))
