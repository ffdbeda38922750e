"""Grows complete graphs with many operating points from the best smaller ones, size by size."""

import numpy as np

from prlnumba.search.lines import seedlings
from prlnumba.search.lines.cells import Goal, Peak, climb_cell, recounted
from prlnumba.support.checkpoints import NO_CHECKPOINT, Checkpoint, State
from prlnumba.support.checks import Floats
from prlnumba.support.progress import progress_bar
from prlnumba.support.threads import serial_blas

# The scout's starts double with each bus.
MAX_GROWN_BUSES = 10
_KEPT, _KEPT_OF_A_COUNT = 40, 2
# A short climb that comes this near the best goes on, and one that comes nearer is counted again.
_PROMISING, _CLOSE = 0.88, 0.95
_WAYS = ("add", "add", "again", "again", "join", "glue", "split", "symmetry", "symmetry")
# Weak enough to keep the roots of the narrowest peaks that we know.
_JOINING_SHARE = 1e-6


class Growth:
    """Keeps the best networks of each size. Their counts are the scout's, and so not proved."""

    def __init__(self, goal: Goal, seed: int) -> None:
        self._goal, self._seed = goal, seed
        self._pools: dict[int, list[Peak]] = {2: [Peak(2 - goal.is_stable, 1 - np.eye(2))]}
        self._climbs: dict[int, int] = {}

    def best(self, buses: int) -> list[Peak]:
        return self._pools.get(buses, [])

    def offer(self, lines: Floats) -> None:
        """A network to grow from."""
        # This keeps the count if turning some buses by π would make every sign the same.
        lines = np.abs(lines) if self._goal.is_positive else lines
        with serial_blas():
            self._keep(recounted(lines, self._goal, np.random.default_rng(self._seed)))

    def grow(self, buses: int, climbs: int, checkpoint: Checkpoint = NO_CHECKPOINT) -> None:
        """Takes `climbs` climbs at this size. A smaller one that is still empty gets them first."""
        checkpoint.resume(self._restore)
        with checkpoint.saved_at_end(self._state), serial_blas():
            for size in range(3, buses + 1):
                if size == buses or size in self._climbs or not self.best(size):
                    self._climb_all(size, climbs, checkpoint)

    def _climb_all(self, buses: int, climbs: int, checkpoint: Checkpoint) -> None:
        done = self._climbs.get(buses, 0)
        if not done:
            self._join_records(buses)
        with progress_bar(f"{buses} buses", climbs, unit="climb", done=done) as bar:
            for number in range(done, climbs):
                self._keep(self._climb(buses, np.random.default_rng([self._seed, buses, number])))
                self._climbs[buses] = number + 1
                bar.set_postfix(best=self.best(buses)[0].found, refresh=False)
                bar.update()
                if checkpoint.due():
                    checkpoint.save(self._state())

    def _join_records(self, buses: int) -> None:
        """The simple construction, which any search must beat."""
        rng = np.random.default_rng([self._seed, buses])
        for size in range(2, (buses + 1) // 2 + 1):
            one, other = self.best(size)[0], self.best(buses + 1 - size)[0]
            lines = self._filled(seedlings.joined(one.lines, other.lines, rng), _JOINING_SHARE, rng)
            self._keep(Peak(one.found * other.found, lines))

    def _climb(self, buses: int, rng: np.random.Generator) -> Peak:
        start = self._filled(self._seedling(buses, rng), 10 ** rng.uniform(-5, -2), rng)
        floor, top = 10 ** rng.uniform(-5, -1.5), self.best(buses)[0].found
        peak = climb_cell(start, self._goal, rng, floor=floor, patience=12)
        if peak.found > _PROMISING * top:
            peak = climb_cell(peak.lines, self._goal, rng, floor=floor, patience=50)
        return recounted(peak.lines, self._goal, rng) if peak.found > _CLOSE * top else peak

    def _seedling(self, buses: int, rng: np.random.Generator) -> Floats:
        def pick(size: int) -> Floats:
            pool = self.best(size)
            return pool[min(int(rng.exponential(2)), len(pool) - 1)].lines

        match rng.choice(_WAYS):
            case "add":
                return seedlings.with_bus(pick(buses - 1), rng)
            case "split":
                return seedlings.with_bus_split(pick(buses - 1), rng)
            case "join":
                size = int(rng.integers(2, buses))
                return seedlings.joined(pick(size), pick(buses + 1 - size), rng)
            case "glue" if buses > 3:
                size = int(rng.integers(3, buses))
                return seedlings.joined(pick(size), pick(buses + 2 - size), rng, shared=2)
            case "symmetry":
                peaks = [self._symmetric_peak(buses, rng) for _ in range(3)]
                return seedlings.jostled(max(peaks, key=lambda peak: peak.found).lines, rng)
        return seedlings.jostled(pick(buses), rng)

    def _symmetric_peak(self, buses: int, rng: np.random.Generator) -> Peak:
        lines, ties = seedlings.symmetric(buses, not self._goal.is_positive, rng)
        return climb_cell(lines, self._goal, rng, floor=0.05, patience=8, ties=ties)

    def _filled(self, lines: Floats, share: float, rng: np.random.Generator) -> Floats:
        lines = seedlings.filled(lines, share, rng)
        return np.abs(lines) if self._goal.is_positive else lines

    def _keep(self, peak: Peak) -> None:
        pool = self.best(len(peak.lines))
        # Many copies of one peak would crowd out the rest.
        if sum(each.found == peak.found for each in pool) < _KEPT_OF_A_COUNT:
            ranked = sorted([*pool, peak], key=lambda each: -each.found)
            self._pools[len(peak.lines)] = ranked[:_KEPT]

    def _state(self) -> State:
        return {"pools": list(self._pools.items()), "climbs": list(self._climbs.items())}

    def _restore(self, state: State) -> None:
        self._pools = {size: [Peak(*each) for each in pool] for size, pool in state["pools"]}
        self._climbs = dict(state["climbs"])
