"""Holds a stored result for a network against a new proof."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from prlnumba.network.elements import SLACK
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Rows
from prlnumba.network.points.operating import OperatingPoints
from prlnumba.network.points.results import LOAD_MODEL, derived_fields, free_buses, polar_voltages
from prlnumba.network.points.solved import Solved, normal_of
from prlnumba.network.points.verifying_cases import CaseAudit
from prlnumba.network.stability.nearest import INDICES
from prlnumba.network.stability.switching import by_pattern, switched
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.claims import Claims, Count, stored_rows
from prlnumba.roots.proof.certificate import STORED_TOLERANCE
from prlnumba.roots.verification import Audit, Verdict, require, verdict_of
from prlnumba.support.checks import Complexes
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


def _check_free_buses(network: Network, rows: Rows, samples: list[dict[str, Any]]) -> None:
    for k, sample in enumerate(samples):
        true, is_one_curve = free_buses(switched(network, rows.at_limit[k]), rows.voltages[k])
        stored = sample.get("free_buses", true)
        # Where curves cross, the first result files name the buses of one direction only.
        is_part = isinstance(stored, list) and stored and all(bus in true for bus in stored)
        require(
            stored == true or (is_part and not is_one_curve),
            f"'free_buses' of point {k + 1} on a curve are not those that move",
        )


def _check_index_one(
    network: Network,
    rows: Rows,
    counts: tuple[Count, Count],
    solve_again: Callable[[], OperatingPoints],
    derived: list[dict[str, Any]],
) -> None:
    """A list of the points of index 1 must be that, and leave out no nearer one."""
    (listed, whole), voltages = counts, rows.voltages
    if whole == listed or not (named := _INDEX_ONE.search(reason := listed.reason)):
        return
    kind, first = named["kind"], int("normal point" in reason)
    untrue = f"the points listed are not those of {kind} index 1 that its 'reason' describes"
    require(len(derived) - first == int(named["count"].replace(",", "")), untrue)
    indices = by_pattern(INDICES[kind], network, voltages[first:], rows.at_limit[first:])
    require((indices == 1).all(), untrue)
    distances = np.linalg.norm(voltages[first:] - voltages[:1], axis=1) * first
    require(not first or (derived[0]["normal"] and (np.diff(distances) > -1e-6).all()), untrue)
    if whole.complete:
        again = solve_again()
        nearest = again.index_one(kind)[: len(distances) if named["cut"] else None]
        true = np.linalg.norm(again.voltages[nearest] - voltages[:1], axis=1) * first
        require(len(true) == len(distances) and np.allclose(true, distances, atol=1e-6), untrue)


def _stored_points(path: PathLike, key: str, points: Any, network: Network) -> Rows:
    if not isinstance(points, list) or not all(isinstance(each, dict) for each in points):
        raise FileFormatError(f"{path}: {key!r} must be a list of objects with 'vm' and 'va'")
    vm, va = (
        stored_rows(path, part, [each.get(part) for each in points], network.n_buses)
        for part in ("vm", "va")
    )
    rows = Rows.simple(polar_voltages(vm, va))
    for pattern, point in zip(rows.at_limit, points, strict=True):
        match point.get("at_limit", {"qmax": [], "qmin": []}):
            case {"qmax": list(high), "qmin": list(low)} if all(
                bus in network.bus_ids for bus in high + low
            ):
                pattern[:] = [(bus in high) - (bus in low) for bus in network.bus_ids]
            case _:
                raise FileFormatError(f"{path}: 'at_limit' must list buses as 'qmax' and 'qmin'")
    return rows


def verify_network_result(path: PathLike, fields: Mapping[str, Any]) -> Verdict:
    try:
        network = Network.from_dict(fields["network"])
        system = None if "cases" in fields else NetworkSystem(network)
    except ValueError as error:
        raise in_file(path, error) from error
    solutions, samples = fields.get("solutions", 0), fields.get("not_isolated", [])
    rows = _stored_points(path, "solutions", solutions, network)
    curves = _stored_points(path, "not_isolated", samples, network)
    multiplicity = [each.get("multiplicity", 1) for each in solutions]
    if (load_model := fields.get("load_model")) not in (None, LOAD_MODEL):
        raise FileFormatError(f"{path}: 'load_model' must be {LOAD_MODEL!r}, or be left out")
    audit: CaseAudit | _SystemAudit
    if system is None:
        audit = CaseAudit(path, fields, network, rows, multiplicity, curves)
    else:
        real, on_curves = system.unknowns(rows.voltages), system.unknowns(curves.voltages)
        stored: dict[str, Any] = {
            "real": real,
            "multiplicity": multiplicity,
            "on_curves": on_curves,
        }
        audit = _SystemAudit(Claims.read(path, fields, system, **stored), system)

    def findings() -> str:
        is_own = fields.get("bus_ids", list(network.bus_ids)) == list(network.bus_ids)
        require(is_own, "'bus_ids' is not the network's list of buses")
        both = Rows.joined([rows, curves])
        _check_slacks(network, both.voltages)
        has_limits = both.at_limit.any() or fields.get("q_limits")
        require(not (system and "region" in fields), "it has a region, but was solved without one")
        require(not (system and has_limits), "it speaks of limits, but was solved without them")
        found = audit.findings()
        derived = derived_fields(network, rows, audit.normal, load_model)
        _check_derived(path, solutions, derived)
        _check_free_buses(network, curves, samples)
        # The first result files chose their points by other rules.
        if load_model:
            _check_index_one(network, rows, audit.counts, audit.points_again, derived)
        return found

    return verdict_of(findings)


def _check_slacks(network: Network, voltages: Complexes) -> None:
    """The first one's size is an unknown, which the proof checks."""
    slacks = np.flatnonzero(network.kinds == SLACK)
    V = voltages[:, slacks]
    sizes = np.where(slacks == network.slack, np.abs(V), network.v_set[slacks])
    is_off = np.abs(V - polar_voltages(sizes, network.va[slacks])) > STORED_TOLERANCE
    require(not is_off.any(), "a solution has the slack bus at the wrong angle or voltage")


class _SystemAudit(Audit):
    def __init__(self, claims: Claims, system: NetworkSystem) -> None:
        super().__init__(claims)
        self._grid, self.counts = system, (claims.listed, claims.whole)

    @property
    def normal(self) -> Complexes | None:
        return normal_of(self._grid)

    def points_again(self) -> OperatingPoints:
        return OperatingPoints(Solved(self._grid, self.again))
