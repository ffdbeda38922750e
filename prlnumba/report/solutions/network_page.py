"""A self-contained HTML page that draws a network and each of its operating points."""

import math
from typing import Any

import networkx as nx
import numpy as np

from prlnumba.report.page import templates
from prlnumba.report.solutions.text import (
    DYNAMIC_MODEL,
    Result,
    curves_summary,
    fixed,
    overview,
    path_summary,
    statement,
)

_MOST_DRAWN = 200
_SIZE, _MARGIN, _DIAL = 400, 46, 20
_KIND_NAMES = {1: "PQ", 2: "PV", 3: "slack"}


def network_page(result: Result) -> str:
    network = result["network"]
    links = sorted(set(zip(network["from_bus"], network["to_bus"], strict=True)))
    places = _layout(len(network["bus_ids"]), links)
    buses = [
        {"label": str(label), "kind": _KIND_NAMES[kind], "x": x, "y": y}
        for label, kind, (x, y) in zip(network["bus_ids"], network["kinds"], places, strict=True)
    ]
    table = overview(result, result["solutions"])
    points = [
        _point(result, point, row)
        for point, row in zip(result["solutions"][:_MOST_DRAWN], table.rows, strict=False)
    ]
    return (
        templates()
        .get_template("network.html")
        .render(
            result=result,
            statement=statement(result),
            paths=" ".join([path_summary(result), *curves_summary(result)]),
            model=DYNAMIC_MODEL,
            table=table,
            buses=buses,
            links=[(buses[a], buses[b]) for a, b in links],
            points=points,
            size=_SIZE,
            dial=_DIAL,
        )
    )


def _layout(count: int, links: list[tuple[int, int]]) -> list[list[float]]:
    graph = nx.Graph(links)
    found = nx.kamada_kawai_layout(graph)
    places = np.array([found[bus] for bus in range(count)])
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return (_SIZE / 2 + places * (_SIZE / 2 - _MARGIN) / np.abs(places).max()).round(1).tolist()


def _point(result: Result, point: Result, row: Any) -> dict[str, Any]:
    longest = max(1.0, *point["vm"])
    buses = [
        {
            "dx": round(_DIAL * vm / longest * math.cos(math.radians(va)), 1),
            "dy": round(-_DIAL * vm / longest * math.sin(math.radians(va)), 1),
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
