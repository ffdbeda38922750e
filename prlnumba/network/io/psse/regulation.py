"""Plants that hold the voltage of another bus than their own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prlnumba.network.elements import PQ, PV, listed
from prlnumba.network.io.tables.draft import Draft
from prlnumba.network.model import Network
from prlnumba.network.stability.indices import reactive_output
from prlnumba.network.stability.normal import PowerFlow, reach_normal
from prlnumba.network.system import MAX_SYSTEM_BUSES
from prlnumba.support.checks import Floats

_NEWTON_STEPS, _SETTLED = 30, 1e-9


class Regulator(NamedTuple):
    place: str
    held: int  # the bus's number
    set_point: float
    share: float  # of the reactive power that holds it


def with_remote_voltages(network: Network, plants: dict[int, Regulator], draft: Draft) -> Network:
    """Such a control is locked where it settles, as a tap is: at a voltage of the plant's own."""
    places = draft.positions_in(network)
    plants = {
        places[bus]: plant._replace(held=places[plant.held])
        for bus, plant in plants.items()
        if bus in places and plant.held in places and network.kinds[places[bus]] == PV
    }
    if not (remote := [bus for bus, plant in plants.items() if plant.held != bus]):
        return network
    named = f"the plant at bus {listed([network.bus_ids[bus] for bus in remote])}"
    settled = _settled(network, plants, remote) if network.n_buses <= MAX_SYSTEM_BUSES else None
    if settled is None:
        cause = "regulates another bus (IREG), and no voltage of its own was found that does so"
        raise draft.error(plants[remote[0]].place, f"{named} {cause}; set IREG to 0")
    draft.notes.warn(
        f"{named} regulates another bus (IREG), which is not modelled; it holds its own bus at the "
        "voltage that does so at the normal point, so the other points are those of that grid"
    )
    return replace(settled, notes=draft.notes.texts)


def _settled(network: Network, plants: dict[int, Regulator], remote: list[int]) -> Network | None:
    from scipy.optimize import root

    def with_own(voltages: Floats) -> Network:
        set_points = network.v_set.copy()
        set_points[remote] = np.clip(voltages, 0.1, 10)
        return replace(network, v_set=set_points)

    guess = np.where(network.vm[remote] > 0, network.vm[remote], 1)
    if (start := reach_normal(with_own(guess)).normal) is None:
        return None
    flow = PowerFlow(network)
    # The plant whose output the others share: the bus's own, or else the first.
    leaders = {plants[bus].held: bus for bus in remote[::-1]}
    leaders |= {bus: bus for bus, plant in plants.items() if plant.held == bus}

    def errors(voltages: Floats) -> Floats:
        V = np.where(network.kinds == PQ, start, with_own(voltages).v_set * start / np.abs(start))
        if (solved := flow.newton(V, network.injections(), _NEWTON_STEPS)) is None:
            return np.ones(len(remote))
        Q, gaps = reactive_output(network, solved) / network.base_mva / 100, []
        for bus in remote:
            plant, leader = plants[bus], leaders[plants[bus].held]
            shared = Q[bus] * plants[leader].share - Q[leader] * plant.share
            gaps.append(abs(solved[plant.held]) - plant.set_point if leader == bus else shared)
        return np.array(gaps)

    with np.errstate(all="ignore"):
        fit = root(errors, guess, tol=1e-13)
    return with_own(fit.x) if np.abs(fit.fun).max() < _SETTLED else None
