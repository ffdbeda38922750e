"""What is known of a grid's points: from one system, or from several cases that cover them."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.model import Network
from prlnumba.network.subdivision.certificate import Proof
from prlnumba.network.subdivision.region import EVERYWHERE, Region
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.methods import Effort
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.storage import PathLike

# Points this near, relative to their largest voltage, are taken for one.
SAME_POINT = 1e-6
_WEAKEST_FIRST = (Basis.NONE, Basis.AGREEMENT, Basis.ALGEBRA, Basis.SIMPLE_ENDS, Basis.SUBDIVISION)


class Job(NamedTuple):
    effort: Effort
    seed: int
    checkpoint: PathLike | None
    progress: bool
    region: Region = EVERYWHERE
    label: str = ""  # which island and which pattern of limits
    stored: Mapping[str, Proof] = {}  # by label: certificates to check, in place of a search

    def part(self, name: str, share: float = 1) -> "Job":
        """With its own checkpoint and label, and this share of the time that is left."""
        path = self.checkpoint and Path(f"{self.checkpoint}.parts") / name
        label = f"{self.label}/{Path(name).stem}".lstrip("/")
        return self._replace(effort=self.effort.part(share), checkpoint=path, label=label)

    def hurried(self) -> "Job":
        """After Ctrl-C: it finds Newton's solution and little more."""
        method = "subdivision" if self.effort.method == "subdivision" else "tracing"
        return self._replace(effort=Effort(method, 0, 0.0), checkpoint=None, progress=False)


class Rows(NamedTuple):
    """Points, with the slacks at their own angles."""

    voltages: Complexes
    multiplicity: NDArray
    at_limit: NDArray  # for each bus: 1 at its highest reactive output, −1 at its lowest, or 0

    @classmethod
    def simple(cls, voltages: Complexes) -> "Rows":
        return cls(voltages, np.ones(len(voltages), np.int64), np.zeros(voltages.shape, np.int8))

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, chosen: NDArray | slice) -> "Rows":
        return Rows(*(column[chosen] for column in self))

    def order(self) -> NDArray:
        """By their lowest voltage, highest first, and then by their angles."""
        V = self.voltages
        return np.lexsort([np.abs(np.angle(V)).sum(axis=1).round(6), -np.abs(V).min(1).round(6)])


class Finding(ABC):
    """The counts are of isolated operating points."""

    network: Network
    seed: int
    obeys_limits = False
    needs_every_point = False  # as evidence in a file

    @property
    @abstractmethod
    def rows(self) -> Rows: ...

    @property
    @abstractmethod
    def on_curves(self) -> Rows: ...

    @property
    @abstractmethod
    def evidence(self) -> Evidence: ...

    @property
    @abstractmethod
    def errors(self) -> Floats:
        """For each row, a proved bound on each voltage's distance from a simple root, or inf."""

    @property
    @abstractmethod
    def exact(self) -> bool: ...

    @property
    @abstractmethod
    def normal(self) -> Complexes | None:
        """The voltages of the normal point, whether or not it is among the rows."""

    @property
    @abstractmethod
    def solved(self) -> list[Solutions]:
        """The roots of each system that was solved."""

    @property
    def subdivided(self) -> list[Any]:
        """The parts that were solved by subdivision."""
        return []

    @property
    def n_real(self) -> int:
        return len(self.rows.voltages)

    @property
    def n_proved(self) -> int:
        return int(np.isfinite(self.errors).sum())

    @property
    def n_complex(self) -> int:
        return sum(roots.n_complex for roots in self.solved) // 2

    @property
    def complete(self) -> bool:
        return self.evidence.no_more is not Basis.NONE

    @property
    def may_have_curves(self) -> bool:
        """Whether a complete count leaves out solutions that are known not to be isolated."""
        return False

    @property
    def method(self) -> str:
        methods = [roots.method for roots in self.solved]
        return max(methods, key=("homotopy", "tracing", "subdivision").index)

    @property
    def paths(self) -> dict[str, int]:
        return dict(sum((Counter(roots.path_counts) for roots in self.solved), Counter()))

    @cached_property
    def system(self) -> NetworkSystem:
        return NetworkSystem(self.network)

    @cached_property
    def roots(self) -> Solutions:
        """Those rows that solve the grid's own equations, with no limits."""
        rows = self.rows.only((self.rows.at_limit == 0).sum(axis=1) == self.network.n_buses)
        x = self.system.unknowns(rows.voltages)
        evidence = Evidence.lower_bound("these are only the real roots that the result lists")
        return replace(
            self.solved[0],
            real=np.concatenate([x, -x]),
            multiplicity=np.tile(rows.multiplicity, 2),
            complex=np.concatenate([x, -x]).astype(complex),
            not_isolated=x[:0].astype(complex),
            path_status=np.concatenate([roots.path_status for roots in self.solved]),
            system=self.system,
            evidence=replace(evidence, lists_nonreal=False),
            growth=np.empty((0, 2), np.int64),
        )


def weakest(parts: Sequence[Finding], reason: str = "") -> Evidence:
    """What several findings show together. A `reason` overrides theirs."""
    evidence = min((part.evidence for part in parts), key=lambda e: _WEAKEST_FIRST.index(e.no_more))
    reason = reason or evidence.reason
    settled = all(part.complete or part.evidence.settled for part in parts) and bool(reason)
    return Evidence(Basis.NONE if reason else evidence.no_more, reason, settled=settled)


class Case(NamedTuple):
    finding: Finding
    kept: NDArray  # the rows that count
    at_limit: NDArray
    is_decided: bool = True  # whether it is proved that just those count


@dataclass(eq=False)
class Cases(Finding):
    """Every point lies in one of the cases. `reason` says why some are missing, if any are."""

    network: Network
    seed: int
    cases: list[Case]
    curves: list[Rows]
    reason: str = ""
    has_floating_cases: bool = False

    @cached_property
    def _listed(self) -> tuple[Rows, NDArray]:
        parts = []
        for case in self.cases:
            rows = case.finding.rows.only(case.kept)
            parts.append(rows._replace(at_limit=rows.at_limit + case.at_limit))
        owners = np.repeat(np.arange(len(parts)), [len(part.voltages) for part in parts])
        rows = Rows.joined(parts)
        return rows, ~_is_in_an_earlier_case(rows.voltages, owners)

    @cached_property
    def rows(self) -> Rows:
        rows, is_first = self._listed
        return rows.only(is_first)

    @cached_property
    def errors(self) -> Floats:
        errors = [case.finding.errors[case.kept] for case in self.cases if len(case.kept)]
        errors = np.concatenate([np.empty(0), *errors])[self._listed[1]]
        # Wider boxes from two cases could hold the same point.
        return np.where(errors < SAME_POINT / 4 * _sizes(self.rows.voltages), errors, np.inf)

    @property
    def on_curves(self) -> Rows:
        return Rows.joined([self.rows.only(np.s_[:0]), *self.curves])

    @property
    def evidence(self) -> Evidence:
        return weakest([case.finding for case in self.cases], self.reason)

    @property
    def may_have_curves(self) -> bool:
        return self.has_floating_cases or any(case.finding.may_have_curves for case in self.cases)

    @property
    def exact(self) -> bool:
        return (
            self.complete
            and not self.may_have_curves
            and all(case.is_decided and case.finding.exact for case in self.cases)
            and bool(self._listed[1].all())
            and self.n_proved == self.n_real
        )

    @property
    def normal(self) -> Complexes | None:
        return self.cases[0].finding.normal

    @property
    def solved(self) -> list[Solutions]:
        return [roots for case in self.cases for roots in case.finding.solved]

    @property
    def subdivided(self) -> list[Any]:
        return [part for case in self.cases for part in case.finding.subdivided]


def _sizes(voltages: Complexes) -> Floats:
    return np.abs(voltages).max(axis=1)


def _is_in_an_earlier_case(voltages: Complexes, owners: NDArray) -> NDArray:
    """Such a point is on the border of two."""
    line = np.exp(1j * np.arange(voltages.shape[1]) ** 2) / voltages.shape[1]
    shadows, reach = (voltages @ line).real, SAME_POINT * _sizes(voltages)
    order, is_repeated = np.argsort(shadows), np.zeros(len(voltages), bool)
    ends = np.searchsorted(shadows[order], (shadows + reach)[order], side="right")
    for place in np.flatnonzero(ends > np.arange(len(order)) + 1):
        one = order[place]
        for other in order[place + 1 : ends[place]]:
            is_near = np.abs(voltages[one] - voltages[other]).max() <= reach[one]
            is_repeated[max(one, other)] |= is_near and owners[one] != owners[other]
    return is_repeated
