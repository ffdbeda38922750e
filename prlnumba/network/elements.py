"""A network's buses, generators and branches: their fields, and the rules that these obey."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import LimitError, as_numbers, check_positive

BusId = int | str
Indices = NDArray[np.int64]
Part = Literal["bus", "generator", "branch"]

# MATPOWER's codes.
PQ, PV, SLACK = 1, 2, 3
KIND_NAMES = {PQ: "PQ", PV: "PV", SLACK: "slack"}

MAX_BUSES = 5_000
MAX_BRANCHES = MAX_GENERATORS = 50_000
# Within this bound and its inverse, no product in the equations overflows.
MAX_MAGNITUDE = 1e30

LIMITS_IGNORED = "reactive limits are ignored in solving; points that break them are flagged"
ROUNDED = "some numbers were rounded to doubles; counts and proofs are for the rounded grid"

ARRAYS: dict[Part, tuple[str, ...]] = {
    "bus": ("kinds", "v_set", "pd", "qd", "gs", "bs", "qmin", "qmax", "vm", "va"),
    "generator": ("gen_bus", "gen_p", "gen_q"),
    "branch": ("from_bus", "to_bus", "r", "x", "g", "b", "charging", "tap", "shift"),
}
# These are zero unless they are given, and are stored only where they are not.
OPTIONAL: dict[Part, tuple[str, ...]] = {
    "bus": ("pd_z", "qd_z"),
    "generator": (),
    "branch": ("g_from", "b_from", "g_to", "b_to", "g_back", "b_back"),
}
_WHOLE = ("kinds", "gen_bus", "from_bus", "to_bus")
# The one value that is not finite and that a field may hold; JSON has null in its place.
ABSENT = dict.fromkeys(("v_set", "r", "x", "g", "b"), np.nan) | {"qmin": -np.inf, "qmax": np.inf}


class ElementError(ValueError):
    """A fault in one bus, generator or branch, which a reader can trace to its line."""

    def __init__(self, message: str, part: Part = "bus", index: int = 0) -> None:
        super().__init__(message)
        self.part = part
        self.index = index


class ElementLimitError(ElementError, LimitError):
    """A number of one element is past its limit."""


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, for a message."""
    shown = ", ".join(str(item)[:40] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def check_size(buses: int = 0, branches: int = 0, generators: int = 0) -> None:
    for count, things, limit in (
        (buses, "buses", MAX_BUSES),
        (branches, "branches", MAX_BRANCHES),
        (generators, "generators", MAX_GENERATORS),
    ):
        if count > limit:
            raise LimitError(f"{count:,} {things} are past the limit of {limit:,}")


def is_rounded(values: Any) -> bool:
    """Whether doubles cannot hold these numbers, as with 1/10 or 2^53 + 1."""
    if isinstance(values, np.ndarray):
        is_plain = values.dtype == np.float64 or values.dtype.itemsize < 8
        return not is_plain and is_rounded(values.tolist())
    if isinstance(values, list | tuple):
        return any(not isinstance(each, float) and is_rounded(each) for each in values)
    if isinstance(values, Integral):
        return float(values) != int(values)
    if isinstance(values, Real | Decimal):
        return values == values and float(values) != values
    return bool(np.ndim(values)) and is_rounded(np.asarray(values))


def frozen_fields(network: Any) -> dict[str, Any]:
    """Private, read-only copies of the fields, of the right types and lengths."""
    if isinstance(network.bus_ids, list | tuple):
        check_size(network.n_buses)
    if not isinstance(network.name, str):
        raise ValueError("name must be text")
    if not _holds_only(network.notes, str):
        raise ValueError("notes must be a list of texts")
    if not _holds_only(network.bus_ids, Integral, str):
        raise ValueError("bus_ids must be a list of whole numbers or texts")
    frozen: dict[str, Any] = {
        "base_mva": _base_mva(network.base_mva),
        "notes": tuple(network.notes),
        "bus_ids": tuple(str(bus) if isinstance(bus, str) else int(bus) for bus in network.bus_ids),
    }
    lengths: dict[Part, int] = {"bus": network.n_buses}
    for part, names in ARRAYS.items():
        for name in (*names, *OPTIONAL[part], *["transformer"] * (part == "branch")):
            array = as_numbers(name, getattr(network, name))
            if name not in names and not array.any():
                array = np.zeros(lengths[part])
            length = lengths.setdefault(part, array.size)
            if array.shape != (length,):
                raise ValueError(f"{name} must have shape ({length},), got {array.shape}")
            if array.size and array.dtype.kind not in _kinds_for(name):
                kind = "whole" if name in _WHOLE else "real"
                raise ValueError(f"{name} must hold {kind} numbers")
            frozen[name] = array.astype(np.int64 if name in _WHOLE else np.float64)
            frozen[name].flags.writeable = False
    frozen["transformer"] = (frozen["transformer"] != 0) | is_off_nominal(frozen)
    frozen["transformer"].flags.writeable = False
    check_size(branches=lengths["branch"], generators=lengths["generator"])
    for name in ("gen_bus", "from_bus", "to_bus"):
        if ((frozen[name] < 0) | (frozen[name] >= network.n_buses)).any():
            raise ValueError(f"{name} must hold positions from 0 to {network.n_buses - 1}")
    return frozen


def _kinds_for(name: str) -> str:
    return "iu" if name in _WHOLE else "biuf" if name == "transformer" else "iuf"


def is_off_nominal(fields: Mapping[str, Any]) -> NDArray[np.bool_]:
    return (fields["tap"] != 1) | (fields["shift"] != 0)


def _base_mva(value: float) -> float:
    base = check_positive("base_mva", as_numbers("base_mva", value)[()], MAX_MAGNITUDE)
    if base < 1 / MAX_MAGNITUDE:
        raise LimitError(f"base_mva = {base:g} is below the limit of {1 / MAX_MAGNITUDE:g}")
    return base


def _holds_only(items: object, *kinds: type) -> bool:
    return isinstance(items, list | tuple) and all(
        isinstance(item, kinds) and not isinstance(item, bool) for item in items
    )


def _refuse(
    network: Any,
    part: Part,
    faulty: NDArray[np.bool_],
    cause: str,
    kind: type[ElementError] = ElementError,
) -> None:
    """Raise for the first faulty element, if there is one."""
    if not faulty.any():
        return
    index, ids = int(np.argmax(faulty)), network.bus_ids
    if part == "bus":
        element = f"bus {ids[index]}"
    elif part == "generator":
        element = f"the generator at bus {ids[network.gen_bus[index]]}"
    else:
        ends = ids[network.from_bus[index]], ids[network.to_bus[index]]
        element = f"the branch from bus {ends[0]} to bus {ends[1]}"
    raise kind(f"{element} {cause}", part, index)


def check_elements(network: Any) -> None:
    _check_numbers(network)
    _check_buses(network)
    _check_branches(network)
    _check_supplied(network)


def _check_numbers(network: Any) -> None:
    for part, names in ARRAYS.items():
        for name in (*names, *OPTIONAL[part]):
            values = getattr(network, name)
            faulty = ~(np.abs(values) <= MAX_MAGNITUDE)
            if name in ABSENT:
                faulty &= ~np.isnan(values) if np.isnan(ABSENT[name]) else values != ABSENT[name]
            if faulty.any():
                cause = f"it must be finite and within ±{MAX_MAGNITUDE:g}"
                kind = ElementLimitError if np.isfinite(values[faulty][0]) else ElementError
                _refuse(network, part, faulty, f"has {name} = {values[faulty][0]:g}; {cause}", kind)


def _check_buses(network: Any) -> None:
    if not network.n_buses:
        raise ValueError("a network needs at least 1 bus in service")
    # Results show labels as text, where 1 and "1" are the same.
    first: dict[str, int] = {}
    repeated = [first.setdefault(str(bus), k) != k for k, bus in enumerate(network.bus_ids)]
    _refuse(network, "bus", np.array(repeated), "appears twice")
    kinds = network.kinds
    _refuse(network, "bus", (kinds < PQ) | (kinds > SLACK), "has a kind other than 1, 2 or 3")
    if SLACK not in kinds:
        raise ValueError("there is no slack bus; one is needed")
    has_set_point = network.v_set >= 1 / MAX_MAGNITUDE
    _refuse(network, "bus", (kinds != PQ) & ~has_set_point, "needs a positive voltage set point")
    _refuse(network, "bus", (kinds == PQ) & ~np.isnan(network.v_set), "is PQ but has a set point")


def _check_branches(network: Any) -> None:
    no_r, no_x, no_g, no_b = np.isnan([network.r, network.x, network.g, network.b])
    faults = {
        "joins a bus to itself": network.from_bus == network.to_bus,
        "needs either r and x, or g and b": (no_r != no_x) | (no_g != no_b) | (no_x == no_b),
        "has zero impedance; merge its two buses, or give it a small reactance": (
            np.hypot(network.r, network.x) < 1 / MAX_MAGNITUDE
        ),
        "needs a positive tap ratio": network.tap < 1 / MAX_MAGNITUDE,
    }
    for cause, faulty in faults.items():
        _refuse(network, "branch", faulty, cause)


def _check_supplied(network: Any) -> None:
    islands = network.island_of_buses()
    is_dead = ~np.isin(islands, islands[network.kinds == SLACK])
    if is_dead.any():
        labels = listed([network.bus_ids[bus] for bus in np.flatnonzero(is_dead)])
        raise ElementError(
            f"the network has an island with no slack: no branch in service connects bus {labels} "
            "to one; connect it or take it out of service",
            "bus",
            int(is_dead.argmax()),
        )


def components(count: int, links: NDArray) -> Indices:
    """For each node, the first one that these pairs connect it to.

    SciPy has this, but importing it would add a tenth to the time of a small solve.
    """
    first = list(range(count))

    def root(node: int) -> int:
        while first[node] != node:
            first[node] = first[first[node]]
            node = first[node]
        return node

    for one, other in links.tolist():
        low, high = sorted((root(one), root(other)))
        first[high] = low
    return np.array([root(node) for node in range(count)], np.int64)
