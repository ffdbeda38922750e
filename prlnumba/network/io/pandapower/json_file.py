"""A pandapower net from the plain tables of its JSON file, of version 2 or 3."""

# ruff: noqa: SIM905

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from prlnumba.network.io.pandapower.net import BUS_COLUMNS, MODELLED, REFUSED, refusing

_SWITCHES = ("in_service", "closed", "slack")
_FRAME_TYPES = frozenset(
    "bool boolean float32 float64 Float64 int32 int64 Int64 uint32 uint64".split()
)


def net_from_json(stored: Mapping[str, Any], source: str) -> Any:
    """pandapower's own reader imports and calls what the file names, so it is not used."""
    try:
        import pandapower
    except ImportError as error:
        raise ValueError(
            f"{source}: is a pandapower file; install prlnumba[pandapower] to read it"
        ) from error
    with refusing(source):
        fields = stored["_object"]
        fields = json.loads(fields) if isinstance(fields, str) else fields
        version = str(fields.get("format_version", fields.get("version")))
        if not version.startswith(("2.", "3.")):
            raise ValueError(
                f"has pandapower's format {version[:20]}, and only 2.x and 3.x are read; pass "
                "pandapower.from_json(path) to load_network, or save it again"
            )
        net = pandapower.create_empty_network()
        for key, value in fields.items():
            if isinstance(value, dict) and value.get("_class") == "DataFrame":
                if not key.startswith(("res_", "_")):
                    net[key] = _frame(value)
            elif key in ("name", "f_hz", "sn_mva", "user_pf_options"):
                # A NumPy scalar is wrapped, with its digits as text.
                wrapped = isinstance(value, dict) and "_object" in value
                net[key] = float(value["_object"]) if wrapped else value
            elif key in MODELLED | REFUSED:
                raise ValueError(f"{key} is not a table")
        return _from_version_2(net, version) if version.startswith("2.") else net


def _from_version_2(net: Any, version: str) -> Any:
    from pandapower import convert_format

    tables = {key: net[key].copy() for key in ("trafo", "trafo3w")}
    for key, table in tables.items():
        if "tap_dependent_impedance" in table and table["tap_dependent_impedance"].eq(True).any():
            raise ValueError(f"a {key} has tap_dependent_impedance; save it with pandapower 3")
    # None of these has a part in a power flow, and their objects were not read.
    controllers = net.controller
    for key in ("controller", "characteristic", "group", "bus_geodata", "line_geodata"):
        if key in net:
            net[key] = net[key].iloc[:0]
    net.version = net.format_version = version
    convert_format(net)
    net.controller = controllers
    # pandapower guesses the kind of tap changer from its steps, though the file says which it is.
    for key, table in tables.items():
        for tap in (tap for tap in ("tap", "tap2") if f"{tap}_pos" in table):
            is_ideal = table.get(f"{tap}_phase_shifter", table["in_service"] & False).eq(True)
            net[key][f"{tap}_changer_type"] = np.where(is_ideal, "Ideal", "Ratio").astype(object)
    return net


def _frame(stored: Mapping[str, Any]) -> Any:
    import pandas

    table = json.loads(stored["_object"])
    if stored.get("orient") != "split":
        return pandas.DataFrame(table)
    frame = pandas.DataFrame(table["data"], table["index"], table["columns"], dtype=object)
    types = stored.get("dtype", {})
    for key in frame:
        # The cast would read "false" as true, null as false and bus 1.5 as bus 1.
        if types.get(key) == "bool" and key in _SWITCHES and not frame[key].isin((0, 1)).all():
            raise ValueError(f"the column {key} holds something other than true and false")
        if key in (*BUS_COLUMNS, "element") and any(_is_fraction(cell) for cell in frame[key]):
            raise ValueError(f"the column {key} holds a number that is not whole")
    frame = frame.astype({key: types[key] for key in frame if types.get(key) in _FRAME_TYPES})
    return frame.set_axis(frame.index.astype(np.int64)) if frame.empty else frame


def _is_fraction(cell: object) -> bool:
    return isinstance(cell, float) and not cell.is_integer()
