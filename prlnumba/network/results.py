"""Result files for networks: the grid, its operating points, and the proof's other roots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.equations import positions, unknowns_of
from prlnumba.network.model import Network
from prlnumba.network.operating import OperatingPoints, angles_of, operating_points
from prlnumba.network.stability import indices as stability
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.proof.certificate import STORED_TOLERANCE, certify, certify_stored
from prlnumba.roots.results import (
    Recount,
    Verdict,
    claims,
    judge,
    stored_nonreal,
    stored_rows,
    witnesses,
)
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.storage import PathLike

# A share of the null vector this small is rounding.
_MOVES = 1e-5


def network_result(
    points: OperatingPoints, rows: NDArray | None = None, chosen_as: str = ""
) -> dict[str, Any]:
    """Counts are of operating points, each of which is two roots x and −x of the equations.

    A result of some `rows` only, described by `chosen_as`, claims no more than those. What is
    known of all the points is then under its key "search".
    """
    listed = slice(None) if rows is None else rows
    vm, va = np.abs(points.voltages[listed]), angles_of(points.voltages[listed])
    stored = zip(vm.tolist(), va.tolist(), points.multiplicity[listed].tolist(), strict=True)
    derived = _derived(points.network, _voltages(vm, va))
    solutions = [
        {"vm": vm, "va": va, **rest, "multiplicity": multiplicity}
        for (vm, va, multiplicity), rest in zip(stored, derived, strict=True)
    ]
    fields = claims(points.roots, points._certificate)
    fields |= {
        "bus_ids": list(points.bus_ids),
        "solutions": solutions,
        "not_isolated": _on_curves(points),
        "network": points.network.to_dict(),
    }
    if rows is None:
        return fields | witnesses(points.roots, points._certificate)
    own = dict.fromkeys(("n_real", "n_proved", "n_complex"), len(rows))
    own |= {
        "n_proved": certify(
            points.system, points.roots.real[points._order[rows]], search=False
        ).n_real
    }
    claimed = own | {"complete": False, "exact": False, "reason": f"only {chosen_as} are listed"}
    return fields | claimed | {"search": {key: fields[key] for key in claimed}}


def _on_curves(points: OperatingPoints) -> list[dict[str, Any]]:
    """Each sample of a curve of solutions, with the buses whose voltages move along it."""
    network, samples = points.network, []
    for voltages in points.not_isolated:
        relative = voltages * np.exp(-1j * np.radians(network.slack_angle))
        x = unknowns_of(network.kinds, relative[None])[0]
        null = np.append(np.linalg.svd(points.system.Q @ x)[2][-1], 0).reshape(-1, 2)
        moves = np.linalg.norm(null, axis=1)[positions(network.kinds) // 2] > _MOVES
        free = [network.bus_ids[bus] for bus in np.flatnonzero(moves)]
        samples.append(
            {
                "vm": np.abs(voltages).tolist(),
                "va": angles_of(voltages).tolist(),
                "free_buses": free,
            }
        )
    return samples


def _voltages(vm: Floats, va: Floats) -> Complexes:
    return np.asarray(vm * np.exp(1j * np.radians(va)), complex)


def _derived(network: Network, voltages: Complexes) -> list[dict[str, Any]]:
    """What follows from each point's voltages. A file may leave any of it out."""
    power = stability.power_injections(network, voltages) * network.base_mva
    swing = stability.instability_index(network, voltages)
    load = stability.voltage_instability_index(network, voltages)
    return [
        {
            "p": power[k].real.tolist(),
            "q": power[k].imag.tolist(),
            "instability_index": int(swing[k]),
            "voltage_instability_index": int(load[k]),
            "stable": bool(swing[k] == load[k] == 0),
            "broken_limits": [network.bus_ids[bus] for bus in np.flatnonzero(broken)],
        }
        for k, broken in enumerate(stability.broken_reactive_limits(network, voltages))
    ]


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
    voltages = _voltages(vm, va - network.slack_angle)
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
    if verdict.holds and (
        untrue := _first_untrue(path, solutions, _derived(network, _voltages(vm, va)))
    ):
        return Verdict(False, untrue)
    return verdict
