"""Islands are solved apart, and any point of one goes with any point of another."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.model import Network
from prlnumba.network.points.findings import Finding, Job, Rows, weakest
from prlnumba.network.stability.normal import row_of
from prlnumba.roots.evidence import Evidence
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.progress import Interrupted

# Points times buses. Past this, a listed point leaves the first point in one island at most.
MOST_COMBINED = 2**22


def island_masks(network: Network) -> list[NDArray]:
    islands = network.island_of_buses()
    return [islands == first for first in np.unique(islands)]


class Islands(Finding):
    def __init__(self, network: Network, parts: list[Finding]) -> None:
        self.network, self.parts, self.masks = network, parts, island_masks(network)
        self.seed, self.obeys_limits = parts[0].seed, parts[0].obeys_limits

    @cached_property
    def _firsts(self) -> list[int]:
        """In each island, the normal point or else the one of highest voltage."""
        rows = [row_of(part.rows.voltages, part.normal) for part in self.parts]
        best = [part.rows.order()[:1].sum() for part in self.parts]
        return [int(b) if row is None else row for row, b in zip(rows, best, strict=True)]

    @cached_property
    def _combinations(self) -> NDArray:
        """(points, islands): each island's row."""
        counts = [part.n_real for part in self.parts]
        if not self.n_real:
            return np.empty((0, len(counts)), int)
        if self.n_real * self.network.n_buses <= MOST_COMBINED:
            strides = np.cumprod([1, *counts[:-1]])
            return np.arange(self.n_real)[:, None] // strides % counts
        blocks = [np.array([self._firsts])]
        for k, (count, first) in enumerate(zip(counts, self._firsts, strict=True)):
            blocks.append(np.tile(self._firsts, (count - 1, 1)))
            blocks[-1][:, k] = np.delete(np.arange(count), first)
        return np.concatenate(blocks)

    def _side_by_side(self, parts: list[Rows]) -> Rows:
        rows = Rows.simple(np.empty((len(parts[0].voltages), self.network.n_buses), complex))
        for mask, part in zip(self.masks, parts, strict=True):
            rows.voltages[:, mask], rows.at_limit[:, mask] = part.voltages, part.at_limit
            rows.multiplicity[:] *= part.multiplicity
        return rows

    @cached_property
    def rows(self) -> Rows:
        chosen = zip(self.parts, self._combinations.T, strict=True)
        return self._side_by_side([part.rows.only(rows) for part, rows in chosen])

    @property
    def on_curves(self) -> Rows:
        found = [self.rows.only(np.s_[:0])]
        any_points = [Rows.joined([part.rows, part.on_curves]) for part in self.parts]
        for k, part in enumerate(self.parts * all(len(rows.voltages) for rows in any_points)):
            copies = np.ones(len(part.on_curves.voltages), int)
            others = [
                r.only(first * copies) for r, first in zip(any_points, self._firsts, strict=True)
            ]
            found.append(self._side_by_side([*others[:k], part.on_curves, *others[k + 1 :]]))
        return Rows.joined(found)

    @property
    def errors(self) -> Floats:
        chosen = zip(self.parts, self._combinations.T, strict=True)
        return np.max([part.errors[rows] for part, rows in chosen], axis=0)

    @property
    def _deciding(self) -> list[Finding]:
        """One island that has no point settles the count."""
        empty = [part for part in self.parts if part.complete and not part.n_real]
        return sorted(empty, key=lambda part: not part.exact)[:1] or self.parts

    @property
    def evidence(self) -> Evidence:
        return weakest(self._deciding)

    @property
    def exact(self) -> bool:
        return all(part.exact for part in self._deciding)

    @property
    def may_have_curves(self) -> bool:
        return any(part.may_have_curves for part in self._deciding)

    @property
    def n_real(self) -> int:
        return math.prod(part.n_real for part in self.parts)

    @property
    def n_proved(self) -> int:
        return math.prod(part.n_proved for part in self.parts)

    @property
    def n_complex(self) -> int:
        return math.prod(part.n_complex for part in self.parts)

    @property
    def normal(self) -> Complexes | None:
        return combined(self.masks, [part.normal for part in self.parts])

    @property
    def solved(self) -> list[Solutions]:
        return [roots for part in self.parts for roots in part.solved]

    @property
    def subdivided(self) -> list[Any]:
        return [each for part in self.parts for each in part.subdivided]


def combined(masks: list[NDArray], points: list[Complexes | None]) -> Complexes | None:
    voltages = np.empty(len(masks[0]), complex)
    for mask, point in zip(masks, points, strict=True):
        if point is None:
            return None
        voltages[mask] = point
    return voltages


def solve_islands(network: Network, job: Job, solve: Callable[[Network, Job], Finding]) -> Finding:
    if len(masks := island_masks(network)) == 1:
        return solve(network, job)
    parts, is_interrupted = [], False
    for k, mask in enumerate(masks):
        own = (job.hurried() if is_interrupted else job).part(
            f"island{k + 1}", 1 / (len(masks) - k)
        )
        try:
            parts.append(solve(network.only(mask), own))
        except Interrupted as stop:
            parts.append(stop.partial)
            is_interrupted = True
    if is_interrupted:
        raise Interrupted(Islands(network, parts))
    return Islands(network, parts)
