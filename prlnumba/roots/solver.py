"""`solve`: the roots of a system, by the method that suits it."""

import logging
from dataclasses import replace

import numpy as np

from prlnumba.roots.evidence import Evidence
from prlnumba.roots.homotopy.accounting import all_roots
from prlnumba.roots.homotopy.routes import route_of
from prlnumba.roots.methods import DEFAULT_BUDGET, Effort, choose_method
from prlnumba.roots.polynomials.members import Member, member_roots
from prlnumba.roots.polynomials.route import PolynomialRoute
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import check_seed
from prlnumba.support.storage import PathLike
from prlnumba.systems.polynomials.system import PolynomialSystem
from prlnumba.systems.quadrics import QuadricSystem, check_system

log = logging.getLogger(__name__)


def solve(
    system: QuadricSystem | PolynomialSystem,
    *,
    method: str = "auto",
    seed: int = 0,
    budget: float = DEFAULT_BUDGET,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Solutions:
    """The isolated roots of a system, with a statement of whether any real one can be missing.

    Parameters
    ----------
    system : QuadricSystem or PolynomialSystem
    method : {"auto", "homotopy", "tracing"}
        Homotopy finds every root, up to n = 20. Tracing finds real ones only, each proved, as a
        lower bound. "auto" is homotopy where that is affordable, which is up to n = 18.
        Polynomials are solved by homotopy.
    seed : int
        One seed gives one result, whatever the number of threads.
    budget : float
        The most seconds that tracing takes, or inf. A short one makes "auto" trace sooner.
    checkpoint : str or path, optional
        Tracing saves its work in this file, and resumes from it.
    progress : bool
        Whether to show a bar during long work.

    Returns
    -------
    Solutions
        Unless it is `complete`, `n_real` is a lower bound and `reason` says why.

    Raises
    ------
    LimitError
        If the system is too large for the method.
    Interrupted
        After Ctrl-C, with the roots so far.

    Examples
    --------
    >>> solve(QuadricSystem([np.diag([1, 4]), np.diag([4, 1])]))
    Solutions(n_real=4, n_complex=4, complete=True, method='homotopy')
    """
    if not isinstance(system, PolynomialSystem):
        check_system(system)
        return solve_with(system, Effort.of(method, budget), check_seed(seed), checkpoint, progress)
    if Effort.of(method, budget).method == "tracing":
        raise ValueError("tracing takes quadrics and grids; polynomials are solved by homotopy")
    if isinstance(system, Member):
        return member_roots(system, check_seed(seed), progress)
    return all_roots(PolynomialRoute(system), check_seed(seed), progress)


def solve_with(
    system: QuadricSystem, effort: Effort, seed: int, checkpoint: PathLike | None, progress: bool
) -> Solutions:
    if not system.c.any() and effort.method != "tracing":
        return _solve_cone(system, seed, progress)
    if choose_method(system.path_count, effort.method, effort.paths) == "tracing":
        from prlnumba.roots.tracing.tracer import trace

        return trace(
            system, seed=seed, deadline=effort.deadline, checkpoint=checkpoint, progress=progress
        )
    found = all_roots(route_of(system), seed, progress)
    log.info("Real roots: %d (%s).", found.n_real, found.reason or "complete")
    return found


def _solve_cone(system: QuadricSystem, seed: int, progress: bool) -> Solutions:
    """With c = 0 the origin is a root, and any other root lies on a line of them.

    Those lines are the points at infinity of the same forms with c ≠ 0.
    """
    n = system.n
    sizes = np.abs(system.Q).max(axis=(1, 2))
    c = np.where(sizes > 0, sizes, 1) * np.random.default_rng(seed).uniform(1, 2, n)
    found = solve(system.with_sides(c), method="homotopy", seed=seed, progress=progress)
    is_isolated = found.complete and "infinite" not in found.path_counts
    reason = "the roots are not all isolated: whole lines through the origin are roots"
    status = "repeated" if is_isolated else "not_isolated" if found.complete else "lost"
    return replace(
        found,
        real=np.zeros((int(is_isolated), n)),
        multiplicity=np.full(int(is_isolated), 2**n),
        complex=np.zeros((0, n), complex),
        not_isolated=np.zeros((int(status == "not_isolated"), n), complex),
        path_status=np.full(len(found.path_status), status, object),
        system=system,
        evidence=found.evidence if is_isolated else Evidence.lower_bound(found.reason or reason),
    )
