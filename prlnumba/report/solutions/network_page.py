"""A self-contained HTML page that draws a network and each of its operating points."""

import math
from typing import Any

from prlnumba.network.drawing import layout
from prlnumba.network.model import KIND_NAMES
from prlnumba.report.page import templates
from prlnumba.report.solutions.text import DYNAMIC_MODEL, fixed, normal_first, overview
from prlnumba.report.solutions.verdicts import Result, remarks, statement

_MOST_DRAWN = 200
_SIZE, _ROOM_PER_BUS, _MARGIN, _DIAL = 400, 130, 46, 20


def network_page(result: Result) -> str:
    network = result["network"]
    links = sorted(set(zip(network["from_bus"], network["to_bus"], strict=True)))
    size = max(_SIZE, round(_ROOM_PER_BUS * math.sqrt(len(network["bus_ids"]))))
    places = (size / 2 + layout(links) * (size / 2 - _MARGIN)).round(1).tolist()
    buses = [
        {"label": str(label), "kind": KIND_NAMES[kind], "x": x, "y": y}
        for label, kind, (x, y) in zip(network["bus_ids"], network["kinds"], places, strict=True)
    ]
    listed = normal_first(result)
    table = overview(result, listed)
    points = [
        _point(result, point, row)
        for (_, point), row in zip(listed[:_MOST_DRAWN], table.rows, strict=False)
    ]
    return (
        templates()
        .get_template("network.html")
        .render(
            result=result,
            statement=statement(result),
            remarks=" ".join(remarks(result)),
            model=DYNAMIC_MODEL,
            table=table,
            buses=buses,
            links=[(buses[a], buses[b]) for a, b in links],
            points=points,
            size=size,
            dial=_DIAL,
        )
    )


def _point(result: Result, point: Result, row: Any) -> dict[str, Any]:
    longest = max(1.0, *point["vm"])
    buses = [
        {
            "dx": round(_DIAL * vm / longest * math.cos(math.radians(va)), 1) + 0.0,
            "dy": round(-_DIAL * vm / longest * math.sin(math.radians(va)), 1) + 0.0,
            "cells": [fixed(vm, 4), fixed(va, 2), fixed(p, 2), fixed(q, 2)],
            "breaks_limit": label in point["broken_limits"],
        }
        for label, vm, va, p, q in zip(
            result["bus_ids"], *(point[key] for key in ("vm", "va", "p", "q")), strict=True
        )
    ]
    return {
        "number": row[0],
        "stable": point["stable"],
        "swing": row[2],
        "voltage": row[3],
        "buses": buses,
    }
