"""Holds the result of a grid that was solved as several systems against new proofs and solves."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.model import Network
from prlnumba.network.points.findings import SAME_POINT, Finding, Job, Rows
from prlnumba.network.points.islands import Islands, combined, island_masks
from prlnumba.network.points.operating import OperatingPoints
from prlnumba.network.points.solved import normal_of
from prlnumba.network.points.solving import find
from prlnumba.network.points.subdivided import undecided_in
from prlnumba.network.proofs import errors_with_zeros
from prlnumba.network.stability.normal import row_of
from prlnumba.network.stability.switching import (
    breaches,
    by_pattern,
    choices,
    normal_with_limits,
    switched,
)
from prlnumba.network.subdivision.certificate import Proof
from prlnumba.network.subdivision.region import EVERYWHERE, MAX_VOLTAGE, Region
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.claims import Count
from prlnumba.roots.methods import GRID_METHODS, Effort
from prlnumba.roots.proof.certificate import STORED_TOLERANCE
from prlnumba.roots.tracing.proved import twins
from prlnumba.roots.tracing.singular import are_on_curves
from prlnumba.roots.verification import require
from prlnumba.support.checks import (
    Complexes,
    LimitError,
    check_flag,
    check_integer,
    check_reals,
    check_seed,
)
from prlnumba.support.storage import PathLike, in_file
from prlnumba.support.words import counted

# Per unit. A point this near a limit may be listed on either side of it.
_NEAR = 2e-7


class CaseAudit:
    def __init__(
        self,
        path: PathLike,
        fields: Mapping[str, Any],
        network: Network,
        rows: Rows,
        multiplicity: list[Any],
        curves: Rows,
    ) -> None:
        self._network, self._masks, self._curves = network, island_masks(network), curves
        self._island_again = cache(self._solve_island)
        try:
            self.counts = Count.read(fields), Count.read(fields.get("search", fields))
            self._seed = check_seed(fields.get("seed", 0))
            self._has_limits, self._only_isolated = (
                check_flag(repr(key), fields.get(key, False))
                for key in ("q_limits", "only_isolated")
            )
            counts = [check_integer("'multiplicity'", each, 1, 2**62) for each in multiplicity]
            self._rows = rows._replace(multiplicity=np.array(counts, np.int64))
            if not isinstance(islands := fields.get("islands", []), list):
                raise ValueError("'islands' must be a list")
            self._islands = [(Count.read(each), each.get("bus_ids")) for each in islands]
            self._read_subdivision(path, fields)
        except ValueError as error:
            raise in_file(path, error) from error

    def _read_subdivision(self, path: PathLike, fields: Mapping[str, Any]) -> None:
        parts = {key: fields.get(key, {}) for key in ("region", "certificates", "undecided")}
        for key, part in parts.items():
            if not isinstance(part, Mapping):
                raise ValueError(f"{key!r} must be an object")
        self._region = Region.of(*map(parts["region"].get, ("vmin", "vmax", "max_angle")))
        self._proofs = {
            name: Proof.read(path, each) for name, each in parts["certificates"].items()
        }
        self._undecided, self._carrying = parts["undecided"], fields.get("carrying_buses")

    @cached_property
    def _grids(self) -> list[Network]:
        return [self._network.only(mask) for mask in self._masks]

    @property
    def normal(self) -> Complexes | None:
        points = [
            normal_with_limits(grid) if self._has_limits else normal_of(NetworkSystem(grid))
            for grid in self._grids
        ]
        return combined(self._masks, points)

    @cached_property
    def _again(self) -> Finding:
        parts = [self._island_again(k) for k in range(len(self._grids))]
        return Islands(self._network, parts) if len(parts) > 1 else parts[0]

    def _solve_island(self, k: int) -> Finding:
        """From another seed, so that it does not repeat the steps that made the file."""
        is_subdivided = self._region != EVERYWHERE or (self._proofs and self._has_limits)
        effort = Effort.of("subdivision" if is_subdivided else "homotopy", math.inf, GRID_METHODS)
        label = f"island{k + 1}" * (len(self._grids) > 1)
        job = Job(effort, (self._seed + 1) % 2**64, None, True, self._region, label, self._proofs)
        try:
            return find(self._grids[k], job, self._has_limits)
        except LimitError:
            require(False, "it claims more than is proved, of a grid too large to solve completely")
            raise

    def points_again(self) -> OperatingPoints:
        return OperatingPoints(self._again)

    def findings(self) -> str:
        listed, whole = self.counts
        self._check_limits()
        sides = self._region.sides(
            self._network, self._rows.voltages, np.zeros(len(self._rows.voltages))
        )
        require((sides >= 0).all(), "a solution is outside the region")
        proved = self._check_solutions()
        require(
            listed.n_real == len(self._rows.voltages) <= whole.n_real and listed.n_proved <= proved,
            f"the file's counts disagree with the {len(self._rows.voltages)} solutions listed, "
            f"{proved} proved",
        )
        require(not (whole.complete and whole.reason), "it is complete, yet has a 'reason' why not")
        require(whole == listed or not (listed.complete or listed.exact), "some are not listed")
        self._check_islands(whole)
        noun = "isolated " * self._only_isolated + "real solution"
        within = " within the reactive limits" * self._has_limits
        within += f" with {self._region}" * (self._region != EVERYWHERE)
        count = counted(whole.n_real, noun).replace(",", "") + within
        if whole.complete or whole.exact:
            self._check_total(whole, self._again)
            require(self._only_isolated or not self._again.may_have_curves, "there may be curves")
            how = "proved by solving again" if whole.exact else "by path accounting done again"
            if self._proofs:
                how = "proved by " + ("its certificate" if self._has_steps else "solving again")
                true = OperatingPoints(self._again).carrying_buses
                is_true = self._carrying in (None, true) or not self._has_steps
                require(is_true, "'carrying_buses' are not those that the certificate weighs most")
            return f"{'exactly ' * whole.exact}{count}; no more, {how}{self._check_curves()}"
        count = counted(listed.n_real, noun).replace(",", "") + within
        more = f"; that {whole.n_real:,} were found is not checked" * (whole != listed)
        more += self._check_undecided()
        return f"at least {count}, {proved:,} proved{more}{self._check_curves()}"

    @property
    def _has_steps(self) -> bool:
        return all(proof.steps.are_kept for proof in self._proofs.values())

    def _check_undecided(self) -> str:
        if not self._undecided.get("boxes"):
            return ""
        if self._has_limits or not self._has_steps or len(self._proofs) < len(self._grids):
            return "; what it says of the undecided boxes is not checked"
        left, stored = undecided_in(self._network, self._again.subdivided), self._undecided
        is_same = stored["boxes"] == len(left.vm) and self._again.n_real == self.counts[1].n_real
        for key, true in (("vm", np.minimum(left.vm, MAX_VOLTAGE)), ("angles", left.angles)):
            if is_same and key in stored:
                given = check_reals(f"'undecided': {key!r}", stored[key])
                is_same = given.shape == true.shape and np.allclose(given, true, 1e-9, 1e-9)
        require(is_same, "'undecided' is not what its certificate leaves open")
        return f"; no more outside {counted(len(left.vm), 'box', 'boxes')}, by its certificate"

    def _check_limits(self) -> None:
        rows, states = Rows.joined([self._rows, self._curves]), choices(self._network)
        if not self._has_limits:
            require(not rows.at_limit.any(), "it speaks of limits, but was solved without them")
            return
        for k, (V, _, pattern) in enumerate(zip(*rows, strict=True)):
            is_possible = all(map(tuple.__contains__, states, pattern.tolist()))
            obeys = is_possible and breaches(self._network, V, pattern)[0].max() <= _NEAR
            require(obeys, f"solution {k + 1} does not obey the reactive limits")

    def _check_solutions(self) -> int:
        rows = self._rows
        is_proved, labels = np.ones(len(rows.voltages), bool), []
        for grid, mask in zip(self._grids, self._masks, strict=True):
            V, patterns = np.ascontiguousarray(rows.voltages[:, mask]), rows.at_limit[:, mask]
            keys = np.column_stack([V.view(float), patterns])
            _, firsts, copies = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            is_proved &= by_pattern(_are_proved, grid, V[firsts], patterns[firsts])[copies]
            # Two cases may hold one point, on their border.
            cases = np.column_stack([patterns, V == 0])[firsts]
            near = twins(V[firsts].view(float), SAME_POINT / 8)
            is_twin = (cases[near] != cases).any(axis=1)
            labels.append(np.where(is_twin, near, np.arange(len(near)))[copies])
        distinct = len(np.unique(np.column_stack(labels), axis=0))
        require(distinct == len(is_proved), "a solution is listed twice")
        for row in np.flatnonzero(is_proved & (rows.multiplicity != 1)):
            require(False, f"solution {row + 1} is proved to be simple, so its multiplicity is 1")
        if not is_proved.all():
            self._check_found_again(np.flatnonzero(~is_proved))
        return int(is_proved.sum())

    def _check_found_again(self, unproved: NDArray) -> None:
        again = self._again.rows
        nearest = [row_of(again.voltages, V) for V in self._rows.voltages]
        for row in unproved:
            found = nearest[row]
            require(
                found is not None
                and nearest.count(found) == 1
                and again.multiplicity[found] == self._rows.multiplicity[row],
                f"solution {row + 1} is not proved, nor found again as it is listed",
            )

    def _check_total(self, count: Count, again: Finding) -> None:
        is_shown = again.complete or not again.subdivided
        require(is_shown, f"it is not proved that there are no more: {again.evidence.reason}")
        require(
            again.complete and again.n_real == count.n_real,
            f"the file claims {count.n_real} in all, but solving again finds "
            f"{'' if again.complete else 'at least '}{again.n_real}",
        )
        require(count.n_proved <= again.n_proved, "fewer are proved than it says")
        require(again.exact or not count.exact, "it is not proved that there are no more")

    def _check_islands(self, whole: Count) -> None:
        if not self._islands:
            return
        require(
            [buses for _, buses in self._islands] == [list(grid.bus_ids) for grid in self._grids]
            and math.prod(count.n_real for count, _ in self._islands) == whole.n_real,
            "'islands' disagrees with the network or with the count",
        )
        for k, (count, _) in enumerate(self._islands):
            if count.complete or count.exact:
                self._check_total(count, self._island_again(k))

    def _check_curves(self) -> str:
        whole, samples = self.counts[1], self._curves
        if not len(samples.voltages):
            return ""
        is_denied = whole.exact or (whole.complete and not self._only_isolated)
        require(not is_denied, "it claims a curve of solutions, but all of them are isolated")
        for k, (V, _, pattern) in enumerate(zip(*samples, strict=True)):
            grids = zip(self._grids, self._masks, strict=True)
            is_on = any(_is_on_a_curve(switched(g, pattern[at]), V[at]) for g, at in grids)
            require(is_on, f"point {k + 1} of 'not_isolated' is not on a curve of solutions")
        return f"; {counted(len(samples.voltages), 'point')} on curves, by a numerical test"


def _are_proved(network: Network, voltages: Complexes) -> NDArray:
    sizes = np.abs(voltages).max(axis=1)
    return errors_with_zeros(network, voltages) <= 10 * STORED_TOLERANCE * sizes


def _is_on_a_curve(network: Network, voltages: Complexes) -> bool:
    system = NetworkSystem(network)
    return system.n > 1 and bool(are_on_curves(system, system.unknowns(voltages[None]))[0])
