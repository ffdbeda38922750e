"""pandapower nets, through pandapower's own conversion to per-unit tables."""

# ruff: noqa: SIM905

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ, SLACK, BusId, check_size, listed
from prlnumba.network.io.errors import reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.case import network_from_rows, note_dead_buses, read_case
from prlnumba.network.io.tables.exported import CONSTANT_CURRENT
from prlnumba.network.model import Network
from prlnumba.support.checks import LimitError

# pandapower allocates an array as long as the largest index.
MAX_INDEX = 10_000_000

MODELLED = frozenset(
    "bus line trafo trafo3w impedance switch load sgen motor storage ward xward shunt gen "
    "ext_grid dcline asymmetric_load asymmetric_sgen".split()
)
REFUSED = frozenset(
    "line_dc svc ssc tcsc vsc vsc_stacked vsc_bipolar b2b_vsc source_dc load_dc".split()
)
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SOLVER_OPTIONS = frozenset(
    "algorithm init init_vm_pu init_va_degree max_iteration tolerance_mva numba lightsim2grid "
    "trafo_loading enforce_q_lims check_connectivity delta_q recycle only_v_results use_umfpack "
    "permc_spec v_debug run_control".split()
)
_MODEL_OPTIONS = {"trafo_model": "t", "calculate_voltage_angles": True, "switch_rx_ratio": 2}
# Those of runpp that to_ppc does not take.
_FURTHER_OPTIONS = {
    "voltage_depend_loads": True,
    "trafo3w_losses": "hv",
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
}


def network_from_pandapower(net: Any, *, name: str, source: str, notes: Notes) -> Network:
    with refusing(source):
        _check_elements(net, notes)
        case, labels, transformers = _convert(copy.deepcopy(net), notes)
    bus, gen, branch, base_mva = read_case(case, source, notes, {})
    is_inner = np.array([isinstance(label, str) for label in labels]) & (bus["type"] == PQ)
    bus, branch = bus.changed(is_inner=is_inner), branch.changed(transformer=transformers)
    return _without_slacks_sources(
        network_from_rows(bus, gen, branch, base_mva, name, notes, labels)
    )


def _without_slacks_sources(network: Network) -> Network:
    """The inner source of an extended ward at a slack has two angles, which no other bus feels."""
    is_source = np.array([isinstance(label, str) for label in network.bus_ids])
    is_felt = np.zeros(network.n_buses, bool)
    is_felt[network.to_bus[network.kinds[network.from_bus] != SLACK]] = True
    if not (is_unfelt := is_source & ~is_felt).any():
        return network
    note = "an extended ward's inner source at a slack is left out, and with it the power it takes"
    return network.only(~is_unfelt, notes=(*network.notes, note))


@contextmanager
def refusing(source: str) -> Iterator[None]:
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


def _in_service(table: Any) -> Any:
    return table[table["in_service"].astype(bool)] if "in_service" in table else table


def _check_elements(net: Any, notes: Notes) -> None:
    check_size(len(net.bus), len(net.line) + len(net.trafo) + len(net.impedance))
    unused = []
    for key, table in net.items():
        if key.startswith(("res_", "_")) or not hasattr(table, "columns") or table.empty:
            continue
        live = _in_service(table)
        if key in MODELLED:
            _check_references(net, key)
            if off := list(table.index.difference(live.index)):
                notes.add(f"out of service, and left out: {key} {listed(off)}")
        elif key in REFUSED and len(live):
            raise ValueError(f"{key} {listed(list(live.index))} is in service, and is not modelled")
        elif key == "controller" and len(live):
            notes.warn("controllers are not run; taps and set points stay as they are stored")
        elif not key.endswith(("characteristic_table", "characteristic", "curve_table")):
            unused.append(key)
    if unused:
        notes.add(f"not used by the power flow: {listed(unused, 30)}")
    loads = _in_service(net.load)
    varying = loads.filter(regex="^const_i_").fillna(0).to_numpy().any(axis=1)
    if varying.any() and (net.get("user_pf_options") or {}).get("voltage_depend_loads", True):
        raise ValueError(
            f"load {listed(list(loads.index[varying]))} has const_i: {CONSTANT_CURRENT}"
        )
    if not len(_in_service(net.ext_grid)) and not _in_service(net.gen)["slack"].any():
        raise ValueError("there is no slack bus; add an ext_grid, or a gen with slack=True")


def _check_references(net: Any, key: str) -> None:
    table = net[key]
    if not table.index.is_unique:
        raise ValueError(f"{key} {table.index[table.index.duplicated()][0]} appears twice")
    if table.index.min() < 0 or table.index.max() > MAX_INDEX:
        raise LimitError(f"{key} indices must lie from 0 to the limit of {MAX_INDEX:,}")
    references = [table[column] for column in BUS_COLUMNS if column in table]
    references += [table["element"][table["et"] == "b"]] if key == "switch" else []
    for buses in references:
        unknown = buses[~buses.isin(net.bus.index)]
        if len(unknown):
            raise ValueError(f"{key} {unknown.index[0]} is at an unknown bus, {unknown.iloc[0]}")
    # pandapower sums these in a way that can turn one NaN into zeros or spread it.
    for column in ("p_mw", "q_mvar", "scaling"):
        if column in table and key != "gen" and table[column].isna().any():
            raise ValueError(f"{key} {table.index[table[column].isna()][0]} has {column} = NaN")


def _convert(net: Any, notes: Notes) -> tuple[dict[str, Any], list[BusId], NDArray]:
    """The tables, each bus's label, and which branches are transformers."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    chosen = dict(net.get("user_pf_options") or {})
    options, further = (
        {key: chosen.pop(key, default) for key, default in defaults.items()}
        for defaults in (_MODEL_OPTIONS, _FURTHER_OPTIONS)
    )
    if others := [key for key, value in chosen.items() if value and key not in _SOLVER_OPTIONS]:
        raise ValueError(f"user_pf_options sets {listed(others)}, which is not modelled")
    if chosen.get("enforce_q_lims"):
        notes.warn("the net sets enforce_q_lims, which here is q_limits=True (--q-limits)")
    if options["calculate_voltage_angles"] == "auto":
        ends = list(set(net.line["from_bus"]) & set(net.line["to_bus"]))
        options["calculate_voltage_angles"] = bool((net.bus["vn_kv"].loc[ends] > 70).any())
    # to_ppc would clip these to their limits, which runpp does not.
    net.sgen = net.sgen.drop(columns=["min_q_mvar", "max_q_mvar"], errors="ignore")
    net.sgen["reactive_capability_curve"] = False
    _add_converters(net, notes)
    to_ppc(net, init="flat", mode="pf", **options)
    net._options |= further
    whole, converted = _pd2ppc(net)

    case = {key: np.real(converted[key]) for key in ("baseMVA", "bus", "gen", "branch")}
    transformers = np.zeros(len(whole["branch"]))
    for key in ("trafo", "trafo3w"):
        transformers[slice(*net._pd2ppc_lookups["branch"].get(key, (0, 0)))] = 1
    _fold_branch_shunts(case)
    _restore_reactive_limits(case["gen"], net)
    labels = _labels(net, len(case["bus"]), notes)
    return case, labels, transformers[converted["internal"]["branch_is"]]


def _add_converters(net: Any, notes: Notes) -> None:
    """A DC line takes a fixed power, gives it up less its losses, and holds both voltages."""
    from pandapower import create_gen

    for line in _in_service(net.dcline).itertuples():
        sent = abs(line.p_mw)
        powers = [-sent, sent * (1 - line.loss_percent / 100) - line.loss_mw]
        for end, power in zip(("from", "to"), powers[:: 1 if line.p_mw > 0 else -1], strict=True):
            limits = {f"{k}_q_mvar": getattr(line, f"{k}_q_{end}_mvar") for k in ("min", "max")}
            create_gen(
                net, getattr(line, f"{end}_bus"), power, getattr(line, f"vm_{end}_pu"), **limits
            )
        notes.add(f"dcline {line.Index} is a generator at each of its ends, as in pandapower")


def _labels(net: Any, count: int, notes: Notes) -> list[BusId]:
    rows = net._pd2ppc_lookups["bus"]
    buses = [int(bus) for bus in _in_service(net.bus).index]
    dead = [bus for bus in buses if rows[bus] >= count]
    note_dead_buses(dead, bool(_in_service(net.load)["bus"].isin(dead).any()), notes)
    labels: dict[int, BusId] = {}
    fused = [
        f"{bus} into {labels[rows[bus]]}"
        for bus in buses
        if rows[bus] < count and labels.setdefault(rows[bus], bus) != bus
    ]
    if fused:
        notes.add(f"closed switches merge bus {listed(fused)}")
    inner = [row for row in range(count) if row not in labels]
    labels |= {row: f"aux{k}" for k, row in enumerate(inner, 1)}
    if len(_in_service(net.xward)):
        notes.add("the inner source of an extended ward is a bus too, named aux and a number")
    return [labels[row] for row in range(count)]


def _fold_branch_shunts(case: dict[str, Any]) -> None:
    """Iron losses and one-sided charging become equal shunts at the buses."""
    from pandapower.pypower.idx_brch import BR_B_ASYM, BR_G, BR_G_ASYM, F_BUS, T_BUS, TAP
    from pandapower.pypower.idx_bus import BS, GS

    bus, branch = case["bus"], case["branch"]
    start, end = branch[:, F_BUS].astype(int), branch[:, T_BUS].astype(int)
    tap = np.where(branch[:, TAP] == 0, 1, branch[:, TAP])
    half = case["baseMVA"] / 2
    np.add.at(bus[:, GS], start, half * branch[:, BR_G] / tap**2)
    np.add.at(bus[:, GS], end, half * (branch[:, BR_G] + branch[:, BR_G_ASYM]))
    np.add.at(bus[:, BS], end, half * branch[:, BR_B_ASYM])
    branch[:, [BR_G, BR_G_ASYM, BR_B_ASYM]] = 0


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
