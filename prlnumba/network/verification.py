"""Holds a stored result for a network against a new proof."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from prlnumba.network.equations import unknowns_of
from prlnumba.network.model import Network
from prlnumba.network.results import LOAD_MODEL, derived_fields, free_buses, polar_voltages
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.claims import Claims, stored_rows
from prlnumba.roots.proof.certificate import STORED_TOLERANCE
from prlnumba.roots.verification import Verdict, judge
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.storage import FileFormatError, PathLike, in_file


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


def _stored_points(
    path: PathLike, key: str, points: Any, network: Network
) -> tuple[Complexes, Floats]:
    """Their voltages, and the same as unknowns."""
    if not isinstance(points, list) or not all(isinstance(each, dict) for each in points):
        raise FileFormatError(f"{path}: {key!r} must be a list of objects with 'vm' and 'va'")
    vm, va = (
        stored_rows(path, part, [each.get(part) for each in points], network.n_buses)
        for part in ("vm", "va")
    )
    relative = polar_voltages(vm, va - network.slack_angle)
    return polar_voltages(vm, va), unknowns_of(network.kinds, relative)


def verify_network_result(path: PathLike, fields: Mapping[str, Any]) -> Verdict:
    try:
        network = Network.from_dict(fields["network"])
        system = NetworkSystem(network)
    except ValueError as error:
        raise in_file(path, error) from error
    solutions, samples = fields.get("solutions", 0), fields.get("not_isolated", [])
    voltages, real = _stored_points(path, "solutions", solutions, network)
    sampled, on_curves = _stored_points(path, "not_isolated", samples, network)
    multiplicity = [each.get("multiplicity", 1) for each in solutions]
    claims = Claims.read(
        path, fields, system, real=real, multiplicity=multiplicity, on_curves=on_curves
    )
    if fields.get("bus_ids", list(network.bus_ids)) != list(network.bus_ids):
        return Verdict(False, "'bus_ids' is not the network's list of buses")
    slack = np.append(voltages[:, network.slack], sampled[:, network.slack])
    if (
        np.abs(slack - polar_voltages(np.abs(slack), network.va[[network.slack]]))
        > STORED_TOLERANCE
    ).any():
        return Verdict(False, "a solution has the slack bus at the wrong angle")
    verdict = judge(claims)
    if not verdict.holds:
        return verdict
    if (load_model := fields.get("load_model")) not in (None, LOAD_MODEL):
        raise FileFormatError(f"{path}: 'load_model' must be {LOAD_MODEL!r}, or be left out")
    derived = derived_fields(system, voltages, load_model)
    if untrue := _first_untrue(path, solutions, derived):
        return Verdict(False, untrue)
    for k, (sample, x) in enumerate(zip(samples, on_curves, strict=True)):
        if "free_buses" in sample and sample["free_buses"] != free_buses(system, x):
            return Verdict(
                False, f"'free_buses' of point {k + 1} on a curve are not those that move"
            )
    return verdict
