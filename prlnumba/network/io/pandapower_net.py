"""pandapower nets, through pandapower's own conversion to per-unit tables."""

# ruff: noqa: SIM905

import copy
import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from prlnumba.network.io.errors import reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables import network_from_tables
from prlnumba.network.model import BusId, Network, check_size, listed
from prlnumba.support.checks import LimitError

# pandapower allocates an array as long as the largest index.
MAX_INDEX = 10_000_000

_MODELLED = frozenset(
    "bus line trafo trafo3w impedance switch load sgen motor storage ward xward shunt gen "
    "ext_grid asymmetric_load asymmetric_sgen".split()
)
_REFUSED = frozenset(
    "dcline line_dc svc ssc tcsc vsc vsc_stacked vsc_bipolar b2b_vsc source_dc load_dc".split()
)
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHES = ("in_service", "closed", "slack")
_SOLVER_OPTIONS = frozenset(
    "algorithm init init_vm_pu init_va_degree max_iteration tolerance_mva numba lightsim2grid "
    "trafo_loading enforce_q_lims check_connectivity voltage_depend_loads".split()
)
_MODEL_OPTIONS = {"trafo_model": "t", "calculate_voltage_angles": True, "switch_rx_ratio": 2}
_FRAME_TYPES = frozenset(
    "bool boolean float32 float64 Float64 int32 int64 Int64 uint32 uint64".split()
)


def network_from_pandapower(net: Any, *, name: str, source: str, notes: Notes) -> Network:
    with _refusing(source):
        _check_elements(net, notes)
        case, labels = _convert(copy.deepcopy(net), notes)
    return network_from_tables(case, name=name, source=source, notes=notes, labels=labels)


def net_from_json(stored: Mapping[str, Any], source: str) -> Any:
    """A net from the plain tables of a pandapower JSON file.

    pandapower's own reader imports and calls what the file names, so it is not used.
    """
    try:
        import pandapower
    except ImportError as error:
        raise ValueError(
            f"{source}: is a pandapower file; install prlnumba[pandapower] to read it"
        ) from error
    with _refusing(source):
        fields = stored["_object"]
        fields = json.loads(fields) if isinstance(fields, str) else fields
        version = str(fields.get("format_version", fields.get("version")))
        if not version.startswith("3."):
            raise ValueError(
                f"has pandapower's format {version[:20]}, and only 3.x is read; pass "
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
            elif key in _MODELLED | _REFUSED:
                raise ValueError(f"{key} is not a table")
        return net


@contextmanager
def _refusing(source: str) -> Iterator[None]:
    """pandapower signals bad data with any type of exception, UserWarning among them."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ValueError as error:
        raise reworded(error, f"{source}: {error}") from error
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{source}: pandapower cannot convert the net ({cause})") from error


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
        if key in (*_BUS_COLUMNS, "element") and any(_is_fraction(cell) for cell in frame[key]):
            raise ValueError(f"the column {key} holds a number that is not whole")
    frame = frame.astype({key: types[key] for key in frame if types.get(key) in _FRAME_TYPES})
    return frame.set_axis(frame.index.astype(np.int64)) if frame.empty else frame


def _is_fraction(cell: object) -> bool:
    return isinstance(cell, float) and not cell.is_integer()


def _in_service(table: Any) -> Any:
    return table[table["in_service"].astype(bool)] if "in_service" in table else table


def _check_elements(net: Any, notes: Notes) -> None:
    check_size(len(net.bus), len(net.line) + len(net.trafo) + len(net.impedance))
    unused = []
    for key, table in net.items():
        if key.startswith(("res_", "_")) or not hasattr(table, "columns") or table.empty:
            continue
        live = _in_service(table)
        if key in _MODELLED:
            _check_references(net, key)
            if off := list(table.index.difference(live.index)):
                notes.add(f"out of service, and left out: {key} {listed(off)}")
        elif key in _REFUSED and len(live):
            raise ValueError(f"{key} {listed(list(live.index))} is in service, and is not modelled")
        elif key == "controller" and len(live):
            notes.warn("controllers are not run; taps and set points stay as they are stored")
        elif not key.endswith(("characteristic_table", "characteristic", "curve_table")):
            unused.append(key)
    if unused:
        notes.add(f"not used by the power flow: {listed(unused, 30)}")
    loads = _in_service(net.load)
    varying = loads.filter(regex="^const_[zi]_").fillna(0).to_numpy().any(axis=1)
    if varying.any():
        raise ValueError(
            f"load {listed(list(loads.index[varying]))} depends on voltage (const_z or const_i), "
            "and only constant power is modelled"
        )
    if not len(_in_service(net.ext_grid)) and not _in_service(net.gen)["slack"].any():
        raise ValueError("there is no slack bus; add an ext_grid, or a gen with slack=True")


def _check_references(net: Any, key: str) -> None:
    table = net[key]
    if not table.index.is_unique:
        raise ValueError(f"{key} {table.index[table.index.duplicated()][0]} appears twice")
    if table.index.min() < 0 or table.index.max() > MAX_INDEX:
        raise LimitError(f"{key} indices must lie from 0 to the limit of {MAX_INDEX:,}")
    references = [table[column] for column in _BUS_COLUMNS if column in table]
    references += [table["element"][table["et"] == "b"]] if key == "switch" else []
    for buses in references:
        unknown = buses[~buses.isin(net.bus.index)]
        if len(unknown):
            raise ValueError(f"{key} {unknown.index[0]} is at an unknown bus, {unknown.iloc[0]}")
    # pandapower sums these in a way that can turn one NaN into zeros or spread it.
    for column in ("p_mw", "q_mvar", "scaling"):
        if column in table and key != "gen" and table[column].isna().any():
            raise ValueError(f"{key} {table.index[table[column].isna()][0]} has {column} = NaN")


def _convert(net: Any, notes: Notes) -> tuple[dict[str, Any], list[BusId]]:
    from pandapower.converter.pypower import to_ppc

    chosen = dict(net.get("user_pf_options") or {})
    options = {key: chosen.pop(key, default) for key, default in _MODEL_OPTIONS.items()}
    if others := [key for key, value in chosen.items() if value and key not in _SOLVER_OPTIONS]:
        raise ValueError(f"user_pf_options sets {listed(others)}, which is not modelled")
    if options["calculate_voltage_angles"] == "auto":
        raise ValueError("user_pf_options must set calculate_voltage_angles to True or False")
    # to_ppc would clip these to their limits, which runpp does not.
    net.sgen = net.sgen.drop(columns=["min_q_mvar", "max_q_mvar"], errors="ignore")
    net.sgen["reactive_capability_curve"] = False
    converted = to_ppc(net, init="flat", mode="pf", **options)

    case = {key: np.real(converted[key]) for key in ("baseMVA", "bus", "gen", "branch")}
    labels = _labels(net, len(case["bus"]), notes)
    _fold_branch_shunts(case, converted)
    _restore_reactive_limits(case["gen"], net)
    return case, labels


def _labels(net: Any, count: int, notes: Notes) -> list[BusId]:
    rows = net._pd2ppc_lookups["bus"]
    buses = [int(bus) for bus in _in_service(net.bus).index]
    if island := [bus for bus in buses if rows[bus] >= count]:
        raise ValueError(
            f"the network has an island: nothing in service connects bus {listed(island)} to the "
            "slack bus; connect it or take it out of service"
        )
    labels: dict[int, BusId] = {}
    fused = [
        f"{bus} into {labels[rows[bus]]}"
        for bus in buses
        if labels.setdefault(rows[bus], bus) != bus
    ]
    if fused:
        notes.add(f"closed switches merge bus {listed(fused)}")
    if inner := [row for row in range(count) if row not in labels]:
        labels |= {row: f"aux{k}" for k, row in enumerate(inner, 1)}
        notes.add(
            "open line ends and the inner nodes of three-winding transformers and extended wards "
            f"are buses too: {listed([labels[row] for row in inner])}"
        )
    return [labels[row] for row in range(count)]


def _fold_branch_shunts(case: dict[str, Any], converted: Mapping[str, Any]) -> None:
    """Iron losses and one-sided charging have no branch column, but equal shunts at the buses."""
    from pandapower.pypower.idx_brch import F_BUS, T_BUS, TAP
    from pandapower.pypower.idx_bus import BS, GS

    bus, branch = case["bus"], case["branch"]

    def extra(key: str) -> np.ndarray:
        return np.real(converted.get(f"branch_{key}", np.zeros(len(branch))))

    if extra("r_asym").any() or extra("x_asym").any():
        raise ValueError("an impedance differs between its two directions, which is not modelled")
    start, end = branch[:, F_BUS].astype(int), branch[:, T_BUS].astype(int)
    tap = np.where(branch[:, TAP] == 0, 1, branch[:, TAP])
    half = case["baseMVA"] / 2
    np.add.at(bus[:, GS], start, half * extra("g") / tap**2)
    np.add.at(bus[:, GS], end, half * (extra("g") + extra("g_asym")))
    np.add.at(bus[:, BS], end, half * extra("b_asym"))


def _restore_reactive_limits(gen: np.ndarray, net: Any) -> None:
    """to_ppc gives an external grid the limits 0, and writes 1e9 for no limit."""
    from pandapower.pypower.idx_gen import QMAX, QMIN

    grids = _in_service(net.ext_grid)
    grids = grids[grids["bus"].isin(_in_service(net.bus).index)]
    for column, key, unlimited in ((QMIN, "min_q_mvar", -np.inf), (QMAX, "max_q_mvar", np.inf)):
        gen[np.abs(gen[:, column]) >= 1e9, column] = unlimited
        if len(grids):
            limits = grids[key].astype(float).fillna(unlimited) if key in grids else unlimited
            gen[net._pd2ppc_lookups["ext_grid"][grids.index], column] = limits
