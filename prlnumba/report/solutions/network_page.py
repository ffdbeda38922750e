"""A self-contained HTML page, on which choosing an operating point shows it on the network."""

from typing import Any

import numpy as np

from prlnumba.network.arithmetic import DOUBLES
from prlnumba.network.elements import KIND_NAMES
from prlnumba.network.model import Network
from prlnumba.network.points.results import polar_voltages
from prlnumba.report.page import templates
from prlnumba.report.solutions.diagram import diagram
from prlnumba.report.solutions.text import footnotes, normal_first, overview
from prlnumba.report.solutions.verdicts import Result, plain_answer, remarks, statement

_MOST_SHOWN, _LONGEST_LABEL = 200, 12


def network_page(result: Result) -> str:
    network, listed = Network.from_dict(result["network"]), normal_first(result)[:_MOST_SHOWN]
    labels = [_shortened(str(bus)) for bus in network.bus_ids]
    drawn = diagram(labels, np.column_stack([network.from_bus, network.to_bus]))
    has_load = np.any([network.pd, network.qd, network.pd_z, network.qd_z], axis=0)
    buses = [
        {
            "label": labels[k],
            "name": str(network.bus_ids[k]),
            "kind": KIND_NAMES[network.kinds[k]],
            "has_generator": k in network.gen_bus or KIND_NAMES[network.kinds[k]] != "PQ",
            "has_load": has_load[k],
            "place": place,
        }
        for k, place in enumerate(drawn["places"])
    ]
    for k, branch in enumerate(drawn["branches"]):
        ends = buses[network.from_bus[k]], buses[network.to_bus[k]]
        branch |= {"ends": [end["name"] for end in ends], "is_transformer": network.transformer[k]}
    table = overview(result, listed)
    return (
        templates()
        .get_template("network.html")
        .render(
            result=result,
            answer=plain_answer(result),
            method=[statement(result), *remarks(result)],
            notes=footnotes(result, has_table=bool(listed)),
            table=table,
            buses=buses,
            diagram=drawn,
            points=[
                _point(network, point) | {"name": row[0]}
                for (_, point), row in zip(listed, table.rows, strict=True)
            ],
        )
    )


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[:6]}…{label[-5:]}"


def _point(network: Network, point: Result) -> dict[str, Any]:
    V = polar_voltages(np.array(point["vm"]), np.array(point["va"]))
    start, end = V[network.from_bus], V[network.to_bus]
    ff, ft, tf, tt = network.two_ports_in(DOUBLES)
    sent = start * np.conj(ff * start + ft * end) * network.base_mva
    lost = sent + end * np.conj(tf * start + tt * end) * network.base_mva
    numbers = {key: point[key] for key in ("vm", "va", "p", "q")}
    numbers |= {"sent_p": sent.real, "sent_q": sent.imag, "lost": lost.real}
    limits = dict.fromkeys(() if "at_limit" in point else point["broken_limits"], "broken")
    for side, held in point.get("at_limit", {}).items():
        limits |= dict.fromkeys(held, f"at {side.capitalize()}")
    return {key: (np.round(values, 4) + 0.0).tolist() for key, values in numbers.items()} | {
        "limits": [limits.get(bus, "") for bus in network.bus_ids]
    }
