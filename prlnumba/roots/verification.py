"""Holds a stored result's claims against a new proof."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from prlnumba.roots.proof.certificate import Certificate, certify, certify_stored
from prlnumba.roots.results import OMITTED
from prlnumba.roots.solver import solve
from prlnumba.support.checks import Complexes, Floats, check_integer, check_reals
from prlnumba.support.storage import PathLike
from prlnumba.systems.files import system_from_fields


@dataclass(frozen=True)
class Verdict:
    holds: bool
    message: str


class Recount(NamedTuple):
    n_real: int
    n_complex: int
    complete: bool
    exact: bool


def verify_system_result(path: PathLike, fields: Mapping[str, Any]) -> Verdict:
    system = system_from_fields(path, fields.get("system"))
    real = stored_rows(path, "solutions", fields.get("solutions"), system.n)
    others = stored_nonreal(path, fields, system.n)
    points = np.concatenate([real, -others, others])
    certificate = certify_stored(system, points)

    def solve_again() -> Recount:
        found = solve(system, method="homotopy", progress=True)
        proof = certify(system, found)
        is_exact = proof.exact and proof.n_real == found.n_real
        return Recount(found.n_real, found.n_complex, found.complete, is_exact)

    return judge(path, fields, len(real), certificate, solve_again)


def judge(
    path: PathLike,
    fields: Mapping[str, Any],
    listed: int,
    certificate: Certificate,
    solve_again: Callable[[], Recount],
) -> Verdict:
    """Holds a file's claims against a proof whose first `listed` points are its real solutions."""
    claimed = check_integer(f"{path}: 'n_real'", fields.get("n_real"), 0)
    for key in ("complete", "exact"):
        if not isinstance(fields.get(key), bool):
            raise ValueError(f"{path}: {key!r} must be true or false")
    unproved = np.flatnonzero(~certificate.is_real[:listed])
    if len(unproved):
        return Verdict(
            False,
            f"solution {unproved[0] + 1} is not proved to be a simple real root distinct from the "
            f"others; {listed - len(unproved)} of the {listed} listed are",
        )
    if (
        claimed != listed
        or certificate.n_real > claimed
        or fields.get("n_proved", claimed) != claimed
    ):
        return Verdict(
            False, f"the file's counts disagree with the {certificate.n_real} real solutions proved"
        )
    if certificate.exact:
        if fields.get("n_complex", certificate.n_complex) != certificate.n_complex:
            return Verdict(
                False, f"'n_complex' disagrees with the {certificate.n_complex} roots proved"
            )
        return Verdict(True, f"exactly {claimed} real solutions, proved")
    unproved_rest = f"at least {claimed} real solutions are proved, but not that there are no more"
    if fields["exact"] and fields.get("nonreal") != OMITTED:
        return Verdict(False, unproved_rest)
    if not (fields["complete"] or fields["exact"]):
        return Verdict(True, f"at least {claimed} real solutions, proved")
    again = solve_again()
    if not again.complete or again.n_real != claimed:
        state = "" if again.complete else "at least "
        return Verdict(
            False,
            f"the file claims {claimed} in all, but solving again finds {state}{again.n_real}",
        )
    if fields["exact"]:
        if not again.exact:
            return Verdict(False, unproved_rest)
        if fields.get("n_complex", again.n_complex) != again.n_complex:
            return Verdict(False, f"'n_complex' disagrees with the {again.n_complex} roots proved")
        return Verdict(True, f"exactly {claimed} real solutions, proved by solving again")
    return Verdict(
        True, f"{claimed} real solutions, each proved; no more, by path accounting done again"
    )


def stored_rows(path: PathLike, key: str, rows: Any, width: int) -> Floats:
    array = check_reals(f"{path}: {key!r}", rows)
    if array.shape != (0,) and (array.ndim != 2 or array.shape[1] != width):
        raise ValueError(f"{path}: {key!r} must be a list of rows of {width} numbers")
    return array.reshape(-1, width)


def stored_nonreal(path: PathLike, fields: Mapping[str, Any], width: int) -> Complexes:
    if (parts := fields.get("nonreal", OMITTED)) == OMITTED:
        parts = {"re": [], "im": []}
    if not isinstance(parts, dict):
        raise ValueError(f"{path}: 'nonreal' must be an object with the keys 're' and 'im'")
    re, im = (stored_rows(path, f"nonreal.{key}", parts.get(key), width) for key in ("re", "im"))
    if re.shape != im.shape:
        raise ValueError(f"{path}: 'nonreal.re' and 'nonreal.im' differ in length")
    return re + 1j * im
