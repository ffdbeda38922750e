"""The points of one system of power flow equations."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from prlnumba.network.points.findings import Finding, Job, Rows
from prlnumba.network.proofs import proved_errors
from prlnumba.network.stability.normal import row_of
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.evidence import Basis, Evidence
from prlnumba.roots.proof.certificate import Certificate, certify
from prlnumba.roots.results import certificate_of
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.solver import solve_with
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.progress import Interrupted


class Solved(Finding):
    def __init__(self, system: NetworkSystem, roots: Solutions) -> None:
        self.network, self.seed = system.network, roots.seed
        self.system, self.roots = system, roots
        self.needs_every_point = not roots.evidence.roots_are_proved

    @cached_property
    def rows(self) -> Rows:
        chosen = self.roots.real[:, -1] > 0
        rows = Rows.simple(self.system.voltages(self.roots.real[chosen]))
        return rows._replace(multiplicity=self.roots.multiplicity[chosen])

    @property
    def on_curves(self) -> Rows:
        x = self.roots._real_on_curves()
        return Rows.simple(self.system.voltages(x[x[:, -1] > 0]))

    @property
    def evidence(self) -> Evidence:
        return self.roots.evidence

    @cached_property
    def errors(self) -> Floats:
        return proved_errors(self.system, self.rows.voltages)

    @cached_property
    def certificate(self) -> Certificate:
        return certificate_of(self.system, self.roots)

    @property
    def n_proved(self) -> int:
        return self.system.solutions_in(self.certificate.n_real)

    @property
    def exact(self) -> bool:
        return self.certificate.exact and self.n_proved == self.n_real

    @property
    def normal(self) -> Complexes | None:
        return normal_of(self.system)

    @property
    def solved(self) -> list[Solutions]:
        return [self.roots]


def normal_of(system: NetworkSystem) -> Complexes | None:
    normal = system.reached.normal
    return None if normal is None else normal * system.turn


def solve_system(system: NetworkSystem, job: Job) -> Solved:
    if system.n == 1:
        return Solved(system, _only_slacks(system, job.seed))
    try:
        roots = solve_with(system, job.effort, job.seed, job.checkpoint, job.progress)
    except Interrupted as stop:
        raise Interrupted(Solved(system, stop.partial)) from None
    found = Solved(system, roots)
    return found if roots.complete or roots.evidence.roots_are_proved else _with_normal(found)


def _only_slacks(system: NetworkSystem, seed: int) -> Solutions:
    x = system.network.v_set[system.network.slack] * np.array([[1.0], [-1.0]])
    lists = x, np.ones(2, np.int64), x.astype(complex), x[:0].astype(complex)
    status, evidence = np.array(["regular"], object), Evidence(Basis.SIMPLE_ENDS)
    return Solutions(*lists, status, system, evidence, "homotopy", seed)


def _with_normal(found: Solved) -> Solved:
    """A path that homotopy loses may be the one to the normal point."""
    system, roots, normal = found.system, found.roots, found.normal
    if normal is None or row_of(found.rows.voltages, normal) is not None:
        return found
    x = system.unknowns(normal[None])
    if not certify(system, x, search=False).n_real:
        return found
    half = np.concatenate([roots.complex[: roots.n_complex // 2], x])
    more = replace(
        roots,
        real=np.concatenate([roots.real, x, -x]),
        multiplicity=np.append(roots.multiplicity, [1, 1]),
        complex=np.concatenate([half, -half]),
    )
    return Solved(system, more)
