"""The points that a subdivision leaves, and what its checker has shown of the rest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prlnumba.network.elements import BusId
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Finding, Rows
from prlnumba.network.subdivision.certificate import Proof
from prlnumba.network.subdivision.checker import Checker
from prlnumba.network.subdivision.region import Region
from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.words import counted

_OUTSIDE = "There is no other outside them"
_REASONS = {
    "budget": (
        "the time budget ran out with about {share} of the proof left, in {boxes}. "
        f"{_OUTSIDE}; try a larger budget (--budget), with a checkpoint (--checkpoint)"
    ),
    "interrupted": (
        "the proof was interrupted with about {share} of it left, in {boxes}. "
        f"{_OUTSIDE}; with a checkpoint (--checkpoint), the same command goes on from there"
    ),
    "crowded": (
        "the proof stopped, as too many small boxes could not be decided, as along a curve of "
        f"solutions. About {{share}} of it is left, in {{boxes}}. {_OUTSIDE}"
    ),
    "done": f"{{boxes}} could not be decided, as at a fold or on a curve of solutions. {_OUTSIDE}",
    "shard": f"this is one shard of a proof, and {{boxes}} are left to the others. {_OUTSIDE}",
    "replayed": "its certificate leaves {boxes} open",
}
_CARRIED = 0.8


class Undecided(NamedTuple):
    """Boxes in which a point may be missing. The last axis has each range's two ends."""

    vm: Floats  # (boxes, buses, 2), per unit
    angles: Floats  # (boxes, branches, 2): from bus less to bus, in degrees, but for whole turns
    share: float  # an estimate of the work that is left, from 0 to 1


class Subdivided(Finding):
    """`first` is what was known before, and `label` says which island and pattern this is."""

    def __init__(
        self, first: Finding, label: str, region: Region, checker: Checker, proof: Proof, stop: str
    ) -> None:
        self.network, self.seed, self.system = first.network, first.seed, first.system
        self._first, self.label, self._checker, self.proof, self._stop = (
            first,
            label,
            checker,
            proof,
            stop,
        )
        self.own_region = region if checker.covers_region else replace(region, vmax=proof.highest)
        self._sides = region.sides(self.network, checker.roots.voltages, checker.roots.errors)
        self.boxes, self.share_left = 0, float(bool(checker.open))
        self.curves: Complexes = checker.roots.voltages[:0]

    @property
    def subdivided(self) -> list["Subdivided"]:
        return [self]

    @cached_property
    def rows(self) -> Rows:
        return Rows.simple(self._checker.roots.voltages[self._sides > 0])

    @property
    def errors(self) -> Floats:
        return self._checker.roots.errors[self._sides > 0]

    @property
    def on_curves(self) -> Rows:
        curves = self.curves if len(self.curves) else self._first.on_curves.voltages
        sides = self.own_region.sides(self.network, curves, np.zeros(len(curves)))
        return Rows.simple(curves[sides > 0])

    @property
    def may_have_curves(self) -> bool:
        return bool(self._checker.floating)

    @cached_property
    def evidence(self) -> Evidence:
        checker, reasons = self._checker, []
        if checker.open:
            share = f"{max(self.share_left, 0.01):.0%}"
            boxes = counted(len(checker.open), "box", "boxes")
            reasons.append(_REASONS[self._stop].format(share=share, boxes=boxes))
        elif len(checker.grid.mesh.ends) and set(np.flatnonzero(self._sides > 0)) - checker.met:
            reasons.append(
                "a known point lies in no box, which is a fault in prlnumba; please report it"
            )
        if near := int((self._sides == 0).sum()):
            reasons.append(
                f"{counted(near, 'further point')} {'is' if near == 1 else 'are'} too near the "
                "region's edge to place; move the edge a little"
            )
        if not checker.covers_region:
            reasons.append(
                "no bound on the voltages could be proved, so the proof covers only "
                f"{self.own_region}; give vmax (--vmax) to choose that"
            )
        reason = "; and ".join(reasons)
        basis = Basis.NONE if reason else Basis.SUBDIVISION
        return Evidence(basis, reason, True, False, self._first.evidence.settled)

    @property
    def exact(self) -> bool:
        return self.complete and not self.may_have_curves

    @property
    def normal(self) -> Complexes | None:
        return self._first.normal if self.n_real else None

    @property
    def solved(self) -> list[Solutions]:
        return [replace(roots, method="subdivision") for roots in self._first.solved]

    @property
    def n_complex(self) -> int:
        return max(self._first.n_complex, self.n_real)

    @cached_property
    def roots(self) -> Solutions:
        is_same = self._first.n_real == self.n_real and len(self.solved) == 1
        return self.solved[0] if is_same else super().roots

    @property
    def carrying_buses(self) -> list[BusId]:
        """Those whose equations have most of the weight in the proof, the heaviest first."""
        weights, buses = self._checker.weights, self._checker.grid.circuit.buses
        order = np.argsort(-weights, kind="stable")
        is_needed = np.cumsum(weights[order]) - weights[order] < _CARRIED * weights.sum()
        return [self.network.bus_ids[bus] for bus in buses[order[is_needed]]]

    def open_boxes(self) -> tuple[Floats, Floats]:
        """With one of no size for each point that is too near the edge."""
        grid, table = self._checker.grid, self._checker.roots.table[self._sides == 0, :-1]
        # Ratios are not shown, so the angles can stand in their place too.
        points = np.hstack([table, table[:, len(grid.held) :]])[:, None].repeat(2, axis=1)
        return grid.in_network(
            np.vstack([points, *(box[None] for box in self._checker.open.values())])
        )


def region_of(parts: Sequence[Subdivided]) -> Region:
    """The part of the one that was asked for that every proof covers."""
    regions = [part.own_region for part in parts]
    return min(regions, key=lambda region: region.vmax or np.inf, default=Region())


def undecided_in(network: Network, parts: Sequence[Subdivided]) -> Undecided:
    """An island's box leaves the other islands free."""
    sizes, angles = [np.empty((0, network.n_buses, 2))], [np.empty((0, network.n_branches, 2))]
    for part in parts:
        own_sizes, own_angles = part.open_boxes()
        buses = np.array([bus in part.network.bus_ids for bus in network.bus_ids])
        sizes.append(np.tile([0.0, np.inf], (len(own_sizes), network.n_buses, 1)))
        angles.append(np.tile([-180.0, 180.0], (len(own_sizes), network.n_branches, 1)))
        sizes[-1][:, buses], angles[-1][:, buses[network.from_bus]] = own_sizes, own_angles
    share = sum(part.share_left for part in parts) / max(len(parts), 1)
    return Undecided(np.concatenate(sizes), np.concatenate(angles), share)
