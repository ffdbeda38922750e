"""The result of solving a system."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.homotopy.ends import Ends, Status, repeated_roots
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.roots.proof.sharpening import sharpen
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.equations import Equations

_STATUS_NAMES = np.array([status.name.lower() for status in Status], object)


@dataclass(frozen=True, eq=False)
class Solutions:
    """The isolated roots that were found, x and −x alike.

    `complete` means that every path was accounted for, so `n_real` is the number of real roots.
    Otherwise `n_real` is a lower bound and `reason` says why. Tracing is never complete, lists
    only roots that it has proved, and looks for none that is not real.
    """

    real: Floats = field(repr=False)  # (n_real, n), each distinct root once
    multiplicity: NDArray = field(repr=False)  # of each real root
    complex: NDArray = field(repr=False)  # (n_complex, n): the regular roots, real ones too
    not_isolated: Complexes = field(repr=False)  # some points on curves of roots
    path_status: NDArray = field(repr=False)  # a name for each path; one path gives a pair ±x
    system: Equations
    evidence: Evidence
    method: str
    seed: int
    # For tracing: rows of (arcs followed, real roots found).
    growth: NDArray = field(default_factory=lambda: np.empty((0, 2), np.int64), repr=False)

    @property
    def complete(self) -> bool:
        return self.evidence.no_more is not Basis.NONE

    @property
    def reason(self) -> str:
        return self.evidence.reason

    @property
    def settled(self) -> bool:
        return self.evidence.settled

    @property
    def n_solutions(self) -> int:
        """`n_real` as the user counts: for a grid, in operating points."""
        return self.system.solutions_in(self.n_real)

    @property
    def n_real(self) -> int:
        return len(self.real)

    @property
    def n_complex(self) -> int:
        return len(self.complex)

    @property
    def path_counts(self) -> dict[str, int]:
        return dict(Counter(self.path_status.tolist()))

    def _real_on_curves(self) -> Floats:
        return self.not_isolated[~self.not_isolated.imag.any(axis=1)].real

    def __repr__(self) -> str:
        reason = f", reason={self.reason!r}" * (not self.complete)
        counts = f"n_real={self.n_real}, n_complex={self.n_complex}"
        return f"Solutions({counts}, complete={self.complete}, method={self.method!r}{reason})"


def solutions_from(
    ends: Ends, target: ProjectiveSystem, evidence: Evidence, seed: int
) -> Solutions:
    def roots_at(paths: NDArray) -> Complexes:
        return target.affine(ends.points[paths], ends.scales[paths])

    def pairs(roots: Complexes) -> Complexes:
        return np.concatenate([roots, -roots])

    regular = ends.paths(Status.REGULAR)
    repeated, counts = repeated_roots(ends)
    isolated = np.concatenate([regular, repeated])
    is_real = ends.are_real(isolated, target.constant)
    halves = roots_at(isolated)
    sharpen(*target.original, halves[: len(regular)])
    real = pairs(halves[is_real]).real + 0.0
    multiplicity = np.tile(np.concatenate([np.ones_like(regular), counts])[is_real], 2)
    order = np.lexsort(real.T[::-1])
    roots = pairs(halves[: len(regular)])
    roots.imag[np.tile(is_real[: len(regular)], 2)] = 0
    on_curves = pairs(roots_at(ends.paths(Status.NOT_ISOLATED)))
    status = _STATUS_NAMES[ends.status]
    return Solutions(
        real[order],
        multiplicity[order],
        roots,
        on_curves,
        status,
        target.original[0],
        evidence,
        "homotopy",
        seed,
    )
