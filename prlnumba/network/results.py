"""Result files for networks: the grid, its operating points, and the proof's other roots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.equations import positions, unknowns_of
from prlnumba.network.model import BusId
from prlnumba.network.operating import OperatingPoints, angles_of
from prlnumba.network.stability import indices as stability
from prlnumba.network.stability.normal import normal_row
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.proof.certificate import certify
from prlnumba.roots.results import claims, witnesses
from prlnumba.support.checks import Complexes, Floats

# A share of the null vector this small is rounding.
_MOVES = 1e-5
_SINGULAR = 1e-7
# What the voltage index takes a load to be. The first result files have no such key.
LOAD_MODEL = "adaptive admittance"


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
    derived = derived_fields(points.system, polar_voltages(vm, va))
    solutions = [
        {"vm": vm, "va": va, **rest, "multiplicity": multiplicity}
        for (vm, va, multiplicity), rest in zip(stored, derived, strict=True)
    ]
    fields = claims(points.roots, points._certificate)
    fields |= {
        "bus_ids": list(points.bus_ids),
        "load_model": LOAD_MODEL,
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
        samples.append(
            {
                "vm": np.abs(voltages).tolist(),
                "va": angles_of(voltages).tolist(),
                "free_buses": free_buses(points.system, x)[0],
            }
        )
    return samples


def free_buses(system: NetworkSystem, x: Floats) -> tuple[list[BusId], bool]:
    """Those whose voltages move along the curves through x, and whether there is just one."""
    network, (_, spectrum, axes) = system.network, np.linalg.svd(system.Q @ x)
    null = axes[spectrum <= max(_SINGULAR * spectrum[0], spectrum[-1])]
    by_bus = np.pad(null, ((0, 0), (0, 1))).reshape(len(null), -1, 2)
    moves = np.linalg.norm(by_bus, axis=(0, 2))[positions(network.kinds) // 2] > _MOVES
    return [network.bus_ids[bus] for bus in np.flatnonzero(moves)], len(null) == 1


def polar_voltages(vm: Floats, va: Floats) -> Complexes:
    return np.asarray(vm * np.exp(1j * np.radians(va)), complex)


def derived_fields(
    system: NetworkSystem, voltages: Complexes, load_model: str | None = LOAD_MODEL
) -> list[dict[str, Any]]:
    """What follows from each point's voltages. A file may leave any of it out."""
    network = system.network
    normal = normal_row(network, voltages, system.reached)
    power = stability.power_injections(network, voltages) * network.base_mva + 0j  # no −0
    swing = stability.instability_index(network, voltages)
    index = stability.voltage_instability_index if load_model else stability.first_voltage_index
    load = index(network, voltages)
    return [
        {
            "p": power[k].real.tolist(),
            "q": power[k].imag.tolist(),
            "instability_index": int(swing[k]),
            "voltage_instability_index": int(load[k]),
            "stable": bool(swing[k] == load[k] == 0),
            "normal": k == normal,
            "broken_limits": [network.bus_ids[bus] for bus in np.flatnonzero(broken)],
        }
        for k, broken in enumerate(stability.broken_reactive_limits(network, voltages))
    ]
