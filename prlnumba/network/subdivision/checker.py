"""Keeps the boxes in which a solution may still hide. Only a step that holds can close one."""

import hashlib
import math
from collections.abc import Iterable, Iterator

import numpy as np

from prlnumba.kernels.proof.box_checker import HOLDS, Checked, Run, check_runs
from prlnumba.kernels.proof.steps import DEPTH, most_rows
from prlnumba.network.subdivision.certificate import StoredRun
from prlnumba.network.subdivision.convex import Forms
from prlnumba.network.subdivision.isolation import KnownRoots
from prlnumba.network.subdivision.mesh import Grid
from prlnumba.network.subdivision.region import Region
from prlnumba.support.checks import Floats

FIRST, WAVE = 0, 32
_EPSILON = 2.0**-52


def proved_bound(grid: Grid, multipliers: Floats | None) -> float:
    """No load's |V| is above it. It is −1 if there is no solution, and inf if nothing is proved."""
    forms = Forms.of(grid)
    if multipliers is None or multipliers.shape != forms.sides.shape:
        return math.inf if grid.is_load.any() else 0.0
    with np.errstate(all="ignore"):
        H, n = forms.summed(multipliers), 2 * len(grid.held)
        # Cholesky's method ends only for a matrix within n·ε·trace of a definite one (Rump, 2006).
        error = (
            4 * (n + 4) * _EPSILON * np.abs(multipliers) @ (np.abs(forms.rows) + 1e-20).sum(axis=1)
        )
        shifted = np.block([[H.real, -H.imag], [H.imag, H.real]]) - (0.9 + error) * np.eye(n)
        try:
            is_definite = bool(np.isfinite(np.linalg.cholesky(shifted)).all())
        except np.linalg.LinAlgError:
            is_definite = False
        if not is_definite:
            return proved_bound(grid, None)
        total = multipliers @ forms.sides + 4 * n * _EPSILON * np.abs(multipliers) @ abs(
            forms.sides
        )
        left = total / 0.89 - 0.99 * grid.held @ grid.held
    return -1.0 if left < 0 else math.sqrt(left) if left < math.inf else math.inf


class Checker:
    def __init__(
        self, grid: Grid, region: Region, multipliers: Floats | None, highest: float
    ) -> None:
        self.grid, self.roots, mesh = grid, KnownRoots(grid), grid.mesh
        bound = proved_bound(grid, multipliers)
        self.covers_region = highest >= min(bound, region.vmax or math.inf)
        held = grid.network.v_set[~np.isnan(grid.network.v_set)]
        is_outside = held.min() < (region.vmin or 0) or held.max() > (region.vmax or math.inf)
        box = None if bound < 0 or is_outside else grid.first_box(region, highest)
        self.covers_region |= is_outside
        # A slack alone has its one point, and no side to search.
        self.open: dict[int, Floats] = {} if box is None or not len(mesh.ends) else {FIRST: box}
        self.floating, self.met, self.weights = 0, set[int](), np.zeros(len(grid.held))
        if bound < 0 and multipliers is not None:
            forms, self.weights = Forms.of(grid), np.zeros(len(grid.held))
            powers = slice(len(forms.sides) - (~grid.is_load).sum())
            np.add.at(self.weights, forms.buses[powers], (multipliers * forms.sides)[powers])
            self.weights = np.abs(self.weights)

    def check(self, names: list[int], runs: Run) -> list[list[int] | None]:
        """For each run, the names of the boxes that it leaves open; or None if it does not hold."""
        count, mesh = len(names), self.grid.mesh
        checked = Checked(
            np.empty((count, DEPTH, 2, len(mesh.own) + 2 * len(mesh.ends))),
            np.zeros((count, 3), np.int64),
            np.zeros((count, len(self.roots.table)), bool),
            np.zeros((count, len(mesh.own))),
        )
        checked.boxes[:, 0] = [self.open[name] for name in names]
        check_runs(count, mesh, self.roots.table, runs, checked)
        return [
            self._accept(name, Checked(*each)) for name, *each in zip(names, *checked, strict=True)
        ]

    def _accept(self, name: int, checked: Checked) -> list[int] | None:
        failure, left, floating = checked.counts.tolist()
        names = [_child(name, k) for k in range(left)]
        if failure != HOLDS or len(set(names) - self.open.keys()) < left:
            return None
        del self.open[name]
        self.open |= zip(names, map(np.copy, checked.boxes), strict=False)
        self.floating, self.weights = self.floating + floating, self.weights + checked.weights
        self.met.update(np.flatnonzero(checked.met).tolist())
        return names

    def check_stored(self, runs: list[StoredRun]) -> list[list[int] | None]:
        sizes = np.array([(len(run.steps), len(run.rows)) for run in runs])
        (steps, rows), count = sizes.max(axis=0) + 1, len(runs)
        arrays = Run(
            np.zeros((count, steps, 3), np.int32),
            np.zeros((count, steps)),
            np.zeros((count, rows, self.width), np.int16),
            sizes,
        )
        for k, run in enumerate(runs):
            for into, given in zip(arrays[:3], run[1:], strict=True):
                into[k, : len(given)] = given
        return self.check([run.box for run in runs], arrays)

    @property
    def width(self) -> int:
        return 2 * len(self.grid.held) + 3 * len(self.grid.mesh.ends)

    @property
    def limits(self) -> tuple[int, int]:
        """The length of a row of multipliers, and the most rows in a run."""
        return self.width, most_rows(self.grid.mesh)

    def replay(self, runs: Iterable[StoredRun]) -> Iterator[list[StoredRun]]:
        """Gives those that hold, some at a time. One whose box is not open is passed over."""
        waiting: dict[int, StoredRun] = {}
        for run in runs:
            if waiting and (len(waiting) == WAVE or run.box in waiting or run.box not in self.open):
                yield self._holding(list(waiting.values()))
                waiting = {}
            if run.box in self.open:
                waiting[run.box] = run
        if waiting:
            yield self._holding(list(waiting.values()))

    def _holding(self, runs: list[StoredRun]) -> list[StoredRun]:
        outcomes = zip(runs, self.check_stored(runs), strict=True)
        return [run for run, left in outcomes if left is not None]


def _child(name: int, k: int) -> int:
    digest = hashlib.blake2b(f"{name} {k}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
