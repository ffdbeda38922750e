"""The branches of a P–V diagram: those through the operating points at a few loads."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.curves.loading import CLOSED, FOLD, LIGHTEST, UNBOUNDED
from prlnumba.network.margins.follower import Follower, Path
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Job
from prlnumba.network.points.solving import find
from prlnumba.network.stability.indices import instability_index, voltage_instability_index
from prlnumba.network.stability.switching import by_pattern
from prlnumba.network.system import MAX_SYSTEM_BUSES
from prlnumba.roots.methods import Effort
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.progress import progress_bar

MOST_BRANCHES = 1000
# As shares of the nose's factor: where the diagram ends, and where its points are looked for.
_LIGHTEST, _SEEDED = 1e-3, (0.02, 0.6)
_LONGEST, _MOST_POINTS, _SAME = 0.025, 3000, 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """One curve of solutions, as the load changes. Each array has a row for each of its points."""

    network: Network
    factors: Floats
    voltages: Complexes
    folds: NDArray  # the rows at which the load turns back
    at_limit: NDArray
    is_whole: bool  # whether it was followed to both its ends

    @property
    def vm(self) -> Floats:
        return np.abs(self.voltages)

    @cached_property
    def stable(self) -> NDArray:
        indices = (instability_index, voltage_instability_index)
        counts = [
            by_pattern(index, self.network, self.voltages, self.at_limit) for index in indices
        ]
        return ~np.any(counts, axis=0)

    def __repr__(self) -> str:
        span = f"{self.factors.min():.4g} to {self.factors.max():.4g}"
        return f"<Branch: factors {span}, folds: {len(self.folds)}>"


class Diagram(NamedTuple):
    branches: tuple[Branch, ...]  # the normal one first
    factors: Floats  # at which points were looked for
    is_complete: bool  # whether it has every branch that passes those


def diagram(follower: Follower, normal: Path, budget: float, progress: bool) -> Diagram:
    nose, first = normal.factors[-1], normal.factors[0]
    seeded = np.unique([*(nose * np.array(_SEEDED)), *[1.0] * int(1 < nose < 1 / _LIGHTEST)])
    levels = np.unique([nose * _LIGHTEST, *seeded, *[first] * int(first > nose * _LIGHTEST)])
    if first <= levels[0]:
        levels = np.append(first - 1e-3 * nose, levels)
    branches = [_through(follower, normal.voltages[0], first, normal.states[0], levels)]
    is_complete = follower.network.n_buses <= MAX_SYSTEM_BUSES
    for factor in seeded[::-1] if is_complete else ():
        # With no budget of its own, "auto" never goes on to subdivision.
        effort = Effort.of("auto", budget / len(seeded))._replace(budget=0.0)
        found = find(follower.at(factor), Job(effort, 0, None, progress), follower.q_limits)
        rows = found.rows.only(found.rows.order())
        is_left = np.ones(len(rows.voltages), bool)
        for branch in branches:
            is_left &= ~_are_on(branch, factor, rows.voltages)
        with progress_bar("branches", None, unit="", show=progress) as bar:
            while is_left.any() and len(branches) < MOST_BRANCHES:
                is_left[row := is_left.argmax()] = False
                branches.append(
                    _through(follower, rows.voltages[row], factor, rows.at_limit[row], levels)
                )
                is_left &= ~_are_on(branches[-1], factor, rows.voltages)
                bar.update()
        is_complete &= found.complete and not is_left.any()
    is_complete &= all(branch.is_whole for branch in branches)
    return Diagram(tuple(b for b in branches if len(b.factors)), seeded, is_complete)


def _are_on(branch: Branch, factor: float, voltages: Complexes) -> NDArray:
    crossings = branch.voltages[np.abs(branch.factors - factor) < 1e-8]
    return (np.abs(voltages[:, None] - crossings).max(axis=2) < _SAME).any(axis=1)


def _through(
    follower: Follower, voltages: Complexes, factor: float, states: NDArray, levels: Floats
) -> Branch:
    starts = np.tile(follower.start(voltages, factor), (2, 1, 1))
    back, forth = follower.follow(
        starts, states, ways=[-1, 1], levels=levels, longest=_LONGEST, most=_MOST_POINTS
    )
    parts = [(path, _patterns(follower, path, 1 + len(levels))) for path in (back, forth)]
    # The way back is turned round, and loses the point that both have.
    rows = np.s_[:0] if forth.end == CLOSED else np.s_[:0:-1], np.s_[:]
    factors, V, marks, patterns = (
        np.concatenate([column[at] for column, at in zip(columns, rows, strict=True)])
        for columns in zip(
            *((p.factors, p.voltages, p.marks[:, 0], held) for p, held in parts), strict=True
        )
    )
    rises = np.diff(factors) > 0
    turns = 1 + np.flatnonzero((rises[1:] != rises[:-1]) & (marks[1:-1] > len(levels)))
    is_whole = all(
        p.end in (CLOSED, LIGHTEST, UNBOUNDED) and len(p.factors) < _MOST_POINTS
        for p in (back, forth)
    )
    return Branch(
        follower.network,
        factors,
        V,
        np.union1d(np.flatnonzero(marks == FOLD), turns),
        patterns,
        is_whole,
    )


def _patterns(follower: Follower, path: Path, first_bus: int) -> NDArray:
    patterns = np.tile(path.states[0], (len(path.factors), 1)).astype(np.int8)
    for row in np.flatnonzero(path.marks[:, 0] >= first_bus):
        patterns[row + 1 :, follower.buses[path.marks[row, 0] - first_bus]] = path.marks[row, 1]
    return patterns
