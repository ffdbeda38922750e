"""Holds a stored result for a network against a new proof."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from prlnumba.network.equations import unknowns_of
from prlnumba.network.model import Network
from prlnumba.network.operating import OperatingPoints
from prlnumba.network.results import LOAD_MODEL, derived_fields, free_buses, polar_voltages
from prlnumba.network.stability.nearest import INDICES
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.claims import Claims, stored_rows
from prlnumba.roots.proof.certificate import STORED_TOLERANCE
from prlnumba.roots.verification import Audit, Verdict, judge, require
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.storage import FileFormatError, PathLike, in_file

_INDEX_ONE = re.compile(
    r"(?P<cut>the nearest |first points )?of (?P<kind>swing|voltage) index 1 "
    r"\((?P<count>\d[\d,]{0,12})\)"
)


def _check_derived(
    path: PathLike, solutions: list[dict[str, Any]], derived: list[dict[str, Any]]
) -> None:
    for k, (stored, true) in enumerate(zip(solutions, derived, strict=True)):
        for key in (key for key in true if key in stored):
            if key in ("p", "q"):
                error = np.abs(stored_rows(path, key, [stored[key]], len(true[key])) - true[key])
                is_true = error.max() <= 1e-6 * (1 + np.abs([true["p"], true["q"]]).max())
            else:
                is_true = stored[key] == true[key]
            require(is_true, f"{key!r} of solution {k + 1} does not follow from its voltages")


def _check_free_buses(claims: Claims, system: NetworkSystem, samples: list[dict[str, Any]]) -> None:
    for k, (sample, x) in enumerate(zip(samples, claims.on_curves, strict=True)):
        true, is_one_curve = free_buses(system, x)
        stored = sample.get("free_buses", true)
        # Where curves cross, the first result files name the buses of one direction only.
        is_part = isinstance(stored, list) and stored and all(bus in true for bus in stored)
        require(
            stored == true or (is_part and not is_one_curve),
            f"'free_buses' of point {k + 1} on a curve are not those that move",
        )


def _check_index_one(
    claims: Claims,
    system: NetworkSystem,
    audit: Audit,
    voltages: Complexes,
    derived: list[dict[str, Any]],
) -> None:
    """A list of the points of index 1 must be that, and leave out no nearer one."""
    reason = claims.listed.reason
    if claims.whole == claims.listed or not (named := _INDEX_ONE.search(reason)):
        return
    kind, first = named["kind"], int("normal point" in reason)
    untrue = f"the points listed are not those of {kind} index 1 that its 'reason' describes"
    require(len(derived) - first == int(named["count"].replace(",", "")), untrue)
    require((INDICES[kind](system.network, voltages[first:]) == 1).all(), untrue)
    distances = np.linalg.norm(voltages[first:] - voltages[:1], axis=1) * first
    require(not first or (derived[0]["normal"] and (np.diff(distances) > -1e-6).all()), untrue)
    if claims.whole.complete:
        again = OperatingPoints(system, audit.again)
        rows = again.index_one(kind)[: len(distances) if named["cut"] else None]
        true = np.linalg.norm(again.voltages[rows] - voltages[:1], axis=1) * first
        require(len(true) == len(distances) and np.allclose(true, distances, atol=1e-6), untrue)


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
    if (load_model := fields.get("load_model")) not in (None, LOAD_MODEL):
        raise FileFormatError(f"{path}: 'load_model' must be {LOAD_MODEL!r}, or be left out")

    def check_the_grids_own(audit: Audit) -> None:
        derived = derived_fields(system, voltages, load_model)
        _check_derived(path, solutions, derived)
        _check_free_buses(claims, system, samples)
        # The first result files chose their points by other rules.
        if load_model:
            _check_index_one(claims, system, audit, voltages, derived)

    return judge(claims, check_the_grids_own)
