"""Result files for networks: the grid, its operating points, and the proof's other roots."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import BusId
from prlnumba.network.equations import positions
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Finding, Rows
from prlnumba.network.points.islands import Islands, island_masks
from prlnumba.network.points.operating import OperatingPoints, angles_of, named_limits, normal_row
from prlnumba.network.points.solved import Solved
from prlnumba.network.stability import indices as stability
from prlnumba.network.stability.switching import by_pattern, switched
from prlnumba.network.subdivision.region import MAX_VOLTAGE
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.proof.certificate import certify
from prlnumba.roots.results import claims, witnesses
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.storage import stamp

# A share of the null vector this small is rounding.
_MOVES = 1e-5
_SINGULAR = 1e-7
# What the voltage index takes a load to be. The first result files have no such key.
LOAD_MODEL = "adaptive admittance"
_MOST_UNDECIDED_NUMBERS = 500_000
_POLAR = ("vm", "va")


def network_result(
    points: OperatingPoints, rows: NDArray | None = None, chosen_as: str = ""
) -> dict[str, Any]:
    """Counts are of operating points, each of which is two roots x and −x of the equations.

    A result of some `rows` only, described by `chosen_as`, claims no more than those. What is
    known of all the points is then under its key "search".
    """
    found, network = points._found, points.network
    listed = points._rows.only(np.s_[:] if rows is None else rows)
    stored = _stored(found, listed)
    vm, va = (np.reshape([each[key] for each in stored], (-1, network.n_buses)) for key in _POLAR)
    derived = derived_fields(
        network, listed._replace(voltages=polar_voltages(vm, va)), found.normal
    )
    solutions = [
        each | rest | {"multiplicity": multiplicity}
        for each, rest, multiplicity in zip(
            stored, derived, listed.multiplicity.tolist(), strict=True
        )
    ]
    curves = zip(_stored(found, found.on_curves), *found.on_curves[::2], strict=True)
    fields = claims(found.roots, found.certificate) if isinstance(found, Solved) else _claims(found)
    fields |= _of_subdivision(points)
    fields |= {
        "bus_ids": list(points.bus_ids),
        "load_model": LOAD_MODEL,
        "solutions": solutions,
        "not_isolated": [
            each | {"free_buses": free_buses(switched(network, pattern), V)[0]}
            for each, V, pattern in curves
        ],
        "network": network.to_dict(),
    }
    fields["format_version"] = max(fields["format_version"], fields["network"]["format_version"])
    if rows is None and len(points) == points.n_real:
        return fields | (
            witnesses(found.roots, found.certificate) if isinstance(found, Solved) else {}
        )
    own = dict.fromkeys(("n_real", "n_proved", "n_complex"), len(stored))
    own["n_proved"] = _count_proved(found, points._order if rows is None else points._order[rows])
    chosen_as = chosen_as or "those with at most one island off its normal point"
    claimed = own | {"complete": False, "exact": False, "reason": f"only {chosen_as} are listed"}
    return fields | claimed | {"search": {key: fields[key] for key in claimed}}


def _count_proved(found: Finding, rows: NDArray) -> int:
    # A large grid has too many points to prove again.
    if isinstance(found, Solved):
        x = found.system.unknowns(found.rows.voltages[rows])
        return certify(found.system, x, search=False).n_real
    return int(np.isfinite(found.errors[rows]).sum())


def _stored(found: Finding, rows: Rows) -> list[dict[str, Any]]:
    polar = zip(np.abs(rows.voltages).tolist(), angles_of(rows.voltages).tolist(), strict=True)
    points: list[dict[str, Any]] = [dict(zip(_POLAR, each, strict=True)) for each in polar]
    for point, pattern in zip(points, rows.at_limit, strict=True) if found.obeys_limits else ():
        point["at_limit"] = named_limits(found.network, pattern)
    return points


def _counts(found: Finding) -> dict[str, Any]:
    return {key: getattr(found, key) for key in ("n_real", "complete", "n_proved", "exact")}


def _claims(found: Finding) -> dict[str, Any]:
    """Of a grid that was solved as several systems."""
    fields = stamp("result", 2) | _counts(found)
    fields |= {
        "n_complex": found.n_complex,
        "reason": found.evidence.reason,
        "evidence": found.evidence.no_more.value,
        "method": found.method,
        "seed": found.seed,
        "paths": found.paths,
        "cases": len(found.solved),
        "q_limits": found.obeys_limits,
        "only_isolated": found.may_have_curves,
    }
    if isinstance(found, Islands):
        fields["islands"] = [
            {"bus_ids": list(part.network.bus_ids)} | _counts(part) for part in found.parts
        ]
    return fields


def _of_subdivision(points: OperatingPoints) -> dict[str, Any]:
    if not (parts := points._found.subdivided):
        return {}
    sizes, angles, share = points.undecided
    undecided: dict[str, Any] = {"boxes": len(sizes), "share": share}
    if sizes.size + angles.size <= _MOST_UNDECIDED_NUMBERS:
        undecided |= {"vm": np.minimum(sizes, MAX_VOLTAGE).tolist(), "angles": angles.tolist()}
    return {
        "region": asdict(points.region),
        "boxes": sum(part.boxes for part in parts),
        "undecided": undecided,
        "carrying_buses": points.carrying_buses,
        "certificates": {part.label: part.proof.fields() for part in parts},
    }


def free_buses(network: Network, voltages: Complexes) -> tuple[list[BusId], bool]:
    """Those whose voltages move along the curves through a point, and whether there is just one."""
    spectra = []
    for mask in island_masks(network):
        system = NetworkSystem(network.only(mask))
        _, spectrum, axes = np.linalg.svd(system.Q @ system.unknowns(voltages[None, mask])[0])
        spectra.append((system, spectrum / spectrum[0], axes))
    bound = max(_SINGULAR, min(spectrum[-1] for _, spectrum, _ in spectra))
    buses, directions = [], 0
    for system, spectrum, axes in spectra:
        null = np.pad(axes[spectrum <= bound], ((0, 0), (0, 1)))
        moves = np.linalg.norm(null.reshape(len(null), len(system.kinds), 2), axis=(0, 2))
        moving = system.circuit.buses[moves[positions(system.kinds) // 2] > _MOVES]
        buses += [system.network.bus_ids[bus] for bus in moving]
        directions += len(null)
    return buses, directions == 1


def polar_voltages(vm: Floats, va: Floats) -> Complexes:
    return np.asarray(vm * np.exp(1j * np.radians(va)), complex)


def derived_fields(
    network: Network, rows: Rows, normal: Complexes | None, load_model: str | None = LOAD_MODEL
) -> list[dict[str, Any]]:
    """What follows from each point's voltages. A file may leave any of it out."""
    voltages, normal_at = rows.voltages, normal_row(network, rows, normal)
    power = stability.net_injections(network, voltages) + 0j  # no −0
    of_loads = stability.voltage_instability_index if load_model else stability.first_voltage_index
    swing, load = (
        by_pattern(index, network, voltages, rows.at_limit)
        for index in (stability.instability_index, of_loads)
    )
    return [
        {
            "p": power[k].real.tolist(),
            "q": power[k].imag.tolist(),
            "instability_index": int(swing[k]),
            "voltage_instability_index": int(load[k]),
            "stable": bool(swing[k] == load[k] == 0),
            "normal": k == normal_at,
            "broken_limits": [network.bus_ids[bus] for bus in np.flatnonzero(broken)],
        }
        for k, broken in enumerate(stability.broken_reactive_limits(network, voltages))
    ]
