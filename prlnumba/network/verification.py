"""Holds a stored result for a network against a new proof."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from prlnumba.network.equations import unknowns_of
from prlnumba.network.model import Network
from prlnumba.network.operating import operating_points
from prlnumba.network.results import LOAD_MODEL, derived_fields, polar_voltages
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.proof.certificate import STORED_TOLERANCE, certify_stored
from prlnumba.roots.verification import Recount, Verdict, judge, stored_nonreal, stored_rows
from prlnumba.support.storage import FileFormatError, PathLike


def _first_untrue(
    path: PathLike, solutions: list[dict[str, Any]], derived: list[dict[str, Any]]
) -> str | None:
    for k, (stored, true) in enumerate(zip(solutions, derived, strict=True)):
        for key in (key for key in true if key in stored):
            if key in ("p", "q"):
                error = np.abs(stored_rows(path, key, [stored[key]], len(true[key])) - true[key])
                is_true = error.max() <= 1e-6 * (1 + np.abs([true["p"], true["q"]]).max())
            else:
                is_true = stored[key] == true[key]
            if not is_true:
                return f"{key!r} of solution {k + 1} does not follow from its voltages"
    return None


def verify_network_result(path: PathLike, fields: Mapping[str, Any]) -> Verdict:
    try:
        network = Network.from_dict(fields["network"])
        system = NetworkSystem(network)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    solutions = fields.get("solutions")
    if not isinstance(solutions, list) or not all(isinstance(each, dict) for each in solutions):
        raise ValueError(f"{path}: 'solutions' must be a list of objects with 'vm' and 'va'")
    vm, va = (
        stored_rows(path, key, [each.get(key) for each in solutions], network.n_buses)
        for key in ("vm", "va")
    )
    voltages = polar_voltages(vm, va - network.slack_angle)
    slack = voltages[:, network.slack]
    if fields.get("bus_ids", list(network.bus_ids)) != list(network.bus_ids):
        return Verdict(False, "'bus_ids' is not the network's list of buses")
    if (np.abs(slack - np.abs(slack)) > STORED_TOLERANCE).any():
        return Verdict(False, "a solution has the slack bus at the wrong angle")
    half = np.concatenate(
        [unknowns_of(network.kinds, voltages), stored_nonreal(path, fields, system.n)]
    )
    both = certify_stored(system, np.concatenate([half, -half]))
    # Each point was proved as x and as −x, which no listed point can be a second time.
    certificate = replace(
        both, n_real=system.solutions_in(both.n_real), n_complex=system.solutions_in(both.n_complex)
    )

    def solve_again() -> Recount:
        found = operating_points(network, method="homotopy", progress=True)
        return Recount(found.n_real, found.n_complex, found.complete, found.exact)

    verdict = judge(path, fields, len(voltages), certificate, solve_again)
    if not verdict.holds:
        return verdict
    if (load_model := fields.get("load_model")) not in (None, LOAD_MODEL):
        raise FileFormatError(f"{path}: 'load_model' must be {LOAD_MODEL!r}, or be left out")
    derived = derived_fields(system, polar_voltages(vm, va), load_model)
    if untrue := _first_untrue(path, solutions, derived):
        return Verdict(False, untrue)
    return verdict
