"""The in-service AC model of a power network."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from itertools import zip_longest
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.drawing import draw
from prlnumba.support.checks import (
    Complexes,
    Floats,
    LimitError,
    as_numbers,
    check_positive,
    check_reals,
)
from prlnumba.support.storage import check_stamp, stamp
from prlnumba.support.views import frame, notebook_view
from prlnumba.support.words import counted
from prlnumba.systems.quadrics import as_balls

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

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

ROUNDED = "some numbers were rounded to doubles; counts and proofs are for the rounded grid"

_FORMAT_VERSION = 1
_ARRAYS: dict[Part, tuple[str, ...]] = {
    "bus": ("kinds", "v_set", "pd", "qd", "gs", "bs", "qmin", "qmax", "vm", "va"),
    "generator": ("gen_bus", "gen_p", "gen_q"),
    "branch": ("from_bus", "to_bus", "r", "x", "g", "b", "charging", "tap", "shift"),
}
_NUMBERS = ("base_mva", *(name for names in _ARRAYS.values() for name in names))
_WHOLE = ("kinds", "gen_bus", "from_bus", "to_bus")
# The one value that is not finite and that a field may hold; JSON has null in its place.
_ABSENT = dict.fromkeys(("v_set", "r", "x", "g", "b"), np.nan) | {"qmin": -np.inf, "qmax": np.inf}


class ElementError(ValueError):
    """A fault in one bus, generator or branch, which a reader can trace to its line."""

    def __init__(self, message: str, part: Part = "bus", index: int = 0) -> None:
        super().__init__(message)
        self.part = part
        self.index = index


class ElementLimitError(ElementError, LimitError):
    """A number of one element is past its limit."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """A connected AC network with one slack bus, in the units its source gave.

    Make one with `load_network`. Arrays are read-only, and buses are referred to by their
    position in `bus_ids`. A branch is given either by its impedance r + jx or by its
    admittance g − jb, so that neither is ever rounded; the other pair is NaN.

    Attributes
    ----------
    name : str
    base_mva : float
    notes : tuple of str
        What the source holds and the model leaves out, assumes or rounds.
    n_buses, n_branches, slack : int
        The last is the slack bus's position.
    bus_ids : tuple
        The source's label for each bus.
    kinds : ndarray
        For each bus: 1 for PQ, 2 for PV, 3 for the slack.
    v_set, vm, va : ndarray
        The set point (NaN at PQ buses) and the stored voltage, per unit and in degrees.
    pd, qd, gs, bs, qmin, qmax : ndarray
        Each bus's demand, shunt and reactive limits, in MW and MVAr.
    gen_bus, gen_p, gen_q : ndarray
        Each generator's bus, and its output in MW and MVAr.
    from_bus, to_bus, r, x, g, b, charging, tap, shift : ndarray
        For each branch, per unit. The tap and the shift, in degrees, are at the from end.

    Examples
    --------
    >>> network = load_network("case9")
    >>> network.n_buses, network.pd.sum().item()
    (9, 315.0)
    """

    name: str
    base_mva: float
    notes: tuple[str, ...]  # what the source holds and the model leaves out or assumes

    bus_ids: tuple[BusId, ...]
    kinds: Indices  # PQ, PV or SLACK
    v_set: Floats  # per unit; NaN at PQ buses
    pd: Floats  # demand, MW
    qd: Floats  # demand, MVAr
    gs: Floats  # shunt, MW drawn at 1 per unit
    bs: Floats  # shunt, MVAr injected at 1 per unit
    qmin: Floats  # MVAr, summed over the bus's generators; infinite where there is no limit
    qmax: Floats
    vm: Floats  # the stored voltage, per unit
    va: Floats  # the stored angle, degrees; the slack's is the reference

    gen_bus: Indices
    gen_p: Floats  # MW
    gen_q: Floats  # MVAr

    from_bus: Indices
    to_bus: Indices
    r: Floats  # per unit, as are the next four
    x: Floats
    g: Floats
    b: Floats
    charging: Floats
    tap: Floats  # at the from end; 1 for a line
    shift: Floats  # degrees

    def __post_init__(self) -> None:
        frozen = _frozen_fields(self)
        if any(is_rounded(getattr(self, name)) for name in _NUMBERS):
            frozen["notes"] = _noting_rounding(self)
        for name, value in frozen.items():
            object.__setattr__(self, name, value)
        _check_numbers(self)
        _check_buses(self)
        _check_branches(self)
        _check_connected(self)

    @property
    def n_buses(self) -> int:
        return len(self.bus_ids)

    @property
    def n_branches(self) -> int:
        return len(self.from_bus)

    @property
    def slack(self) -> int:
        """The slack bus's position."""
        return int(np.argmax(self.kinds == SLACK))

    @property
    def slack_angle(self) -> float:
        """In degrees."""
        return float(self.va[self.slack])

    def admittance(self) -> Complexes:
        """The bus admittance matrix.

        Returns
        -------
        ndarray, shape (buses, buses)
            Complex, dense and per unit.

        Examples
        --------
        >>> load_network("paper3").admittance()[1].imag.tolist()
        [1.5, -2.5, 1.0]
        """
        return self._admittance(_complexes, lambda degrees: np.exp(1j * np.radians(degrees)))

    def injections(self) -> Complexes:
        """Scheduled generation less demand at each bus.

        The equations use the real part away from the slack and the imaginary part at PQ buses.

        Returns
        -------
        ndarray
            Complex, and per unit.

        Examples
        --------
        >>> load_network("paper3").injections().real.tolist()
        [0.0, 0.5, -0.25]
        """
        return self._injections(_complexes)

    def exact_admittance(self) -> NDArray[np.object_]:
        """python-flint balls, at its current precision, that enclose the true `admittance`."""
        return self._admittance(_balls, _ball_phasors)

    def exact_injections(self) -> NDArray[np.object_]:
        """python-flint balls, at its current precision, that enclose the true `injections`."""
        return self._injections(_balls)

    def susceptances(self) -> Floats:
        """Each branch's series susceptance b, which is 1/x for a lossless line.

        Returns
        -------
        ndarray
            Per unit.

        Examples
        --------
        >>> load_network("paper3").susceptances().tolist()
        [1.5, 1.0]
        """
        return -self._series(_complexes).imag

    def with_parameters(
        self, *, susceptances: ArrayLike | None = None, injections: ArrayLike | None = None
    ) -> "Network":
        """A copy with new susceptances or active injections, per unit.

        Parameters
        ----------
        susceptances : array_like, optional
            One for each branch. It keeps its series conductance, so the admittance is affine.
        injections : array_like, optional
            One for each bus. It moves the bus's generation, or its demand if it has no generator.

        Returns
        -------
        Network

        Examples
        --------
        >>> weak = load_network("paper3").with_parameters(susceptances=[0.1, 1.0])
        >>> operating_points(weak).n_real
        0
        """
        changes: dict[str, Any] = {}
        if susceptances is not None:
            changes |= self._branches_with(_vector("susceptances", susceptances, self.n_branches))
        if injections is not None:
            changes |= self._buses_with(_vector("injections", injections, self.n_buses))
        if any(is_rounded(each) for each in (susceptances, injections) if each is not None):
            changes["notes"] = _noting_rounding(self)
        return replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The network as plain values.

        Returns
        -------
        dict
            JSON can hold it, and `load_network` restores it without rounding.

        Examples
        --------
        >>> network = load_network("case9")
        >>> load_network(network.to_dict()) == network
        True
        """
        stored = stamp("network", _FORMAT_VERSION)
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value = np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
            stored[field.name] = list(value) if isinstance(value, tuple) else value
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Network":
        if not isinstance(stored, Mapping):
            raise ValueError(f"a stored network must be a mapping, got {type(stored).__name__}")
        check_stamp("the network", stored, "network", _FORMAT_VERSION)
        names = [field.name for field in fields(cls)]
        if missing := [name for name in names if name not in stored]:
            raise ValueError(f"the stored network lacks {', '.join(missing)}")
        if unknown := [key for key in stored if key not in [*names, *stamp("network", 1)]]:
            raise ValueError(f"the stored network has unknown keys: {listed(unknown)}")
        values = {name: stored[name] for name in names}
        for name, absent in _ABSENT.items():
            if isinstance(values[name], list):
                values[name] = [absent if item is None else item for item in values[name]]
        return cls(**values)

    def to_frame(self) -> "DataFrame":
        """The buses as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each bus, with powers in MW and MVAr; pg and qg sum its generators.

        Examples
        --------
        >>> load_network("case9").to_frame().query("pd > 0").index.tolist()
        [5, 7, 9]
        """
        columns: dict[str, Any] = {"kind": self._kind_names()}
        for name, output in (("pg", self.gen_p), ("qg", self.gen_q)):
            columns[name] = np.bincount(self.gen_bus, output, self.n_buses)
        columns |= {name: getattr(self, name) for name in _ARRAYS["bus"] if name != "kinds"}
        return frame(columns).set_axis(list(self.bus_ids)).rename_axis("bus")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws the buses, by kind, and the branches.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> load_network("case9").plot().axes[0].get_title()
        'case9: 9 buses, 9 branches'
        """
        return self._drawn(ax, f"{self.name}: {self._size()}")

    def _drawn(
        self, ax: "Axes | None", title: str, vm: Floats | None = None, tags: Sequence[str] = ()
    ) -> "Figure":
        labels = [f"{bus}{tag}" for bus, tag in zip_longest(self.bus_ids, tags, fillvalue="")]
        links = np.column_stack([self.from_bus, self.to_bus])
        return draw(ax, title, links, self._kind_names(), labels, vm)

    def _kind_names(self) -> list[str]:
        return [KIND_NAMES[kind] for kind in self.kinds]

    def _size(self) -> str:
        return f"{self.n_buses} buses, {counted(self.n_branches, 'branch', 'branches')}"

    def _repr_html_(self) -> str:
        notes = "".join(f" Note: {note}." for note in self.notes)
        return notebook_view(f"{self.name}: {self._size()}.{notes}", self.to_frame())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.name, self.bus_ids))

    def __reduce__(self) -> tuple[Any, ...]:
        # A default copy would have writable arrays.
        return Network.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {self._size()}>"

    # Each formula is written once. `lift` turns floats into complex numbers or into balls.

    def _series(self, lift: Callable[[Floats], NDArray]) -> NDArray:
        by_impedance = np.isnan(self.b)
        series = lift(np.zeros(self.n_branches))
        series[by_impedance] = 1 / (lift(self.r[by_impedance]) + 1j * lift(self.x[by_impedance]))
        series[~by_impedance] = lift(self.g[~by_impedance]) - 1j * lift(self.b[~by_impedance])
        return series

    def _admittance(
        self, lift: Callable[[Floats], NDArray], phasors: Callable[[Floats], NDArray]
    ) -> NDArray:
        series, tap = self._series(lift), lift(self.tap)
        own = series + 0.5j * lift(self.charging)
        matrix = np.full((self.n_buses, self.n_buses), lift(np.zeros(1))[0])
        np.fill_diagonal(matrix, (lift(self.gs) + 1j * lift(self.bs)) / self.base_mva)
        np.add.at(matrix, (self.from_bus, self.from_bus), own / (tap * tap))
        np.add.at(matrix, (self.to_bus, self.to_bus), own)
        np.add.at(matrix, (self.from_bus, self.to_bus), -series * phasors(self.shift) / tap)
        np.add.at(matrix, (self.to_bus, self.from_bus), -series * phasors(-self.shift) / tap)
        return matrix

    def _injections(self, lift: Callable[[Floats], NDArray]) -> NDArray:
        generation = lift(np.zeros(self.n_buses))
        np.add.at(generation, self.gen_bus, lift(self.gen_p) + 1j * lift(self.gen_q))
        return (generation - lift(self.pd) - 1j * lift(self.qd)) / self.base_mva

    def _branches_with(self, susceptances: Floats) -> dict[str, Floats]:
        series = self._series(_complexes)
        moved = susceptances != -series.imag
        return {
            "r": np.where(moved, np.nan, self.r),
            "x": np.where(moved, np.nan, self.x),
            "g": np.where(moved, series.real, self.g),
            "b": np.where(moved, susceptances, self.b),
        }

    def _buses_with(self, injections: Floats) -> dict[str, Floats]:
        pd, gen_p = self.pd.copy(), self.gen_p.copy()
        for bus in np.flatnonzero(injections != self.injections().real):
            megawatts = injections[bus] * self.base_mva
            generators = np.flatnonzero(self.gen_bus == bus)
            if generators.size:
                gen_p[generators] = 0
                gen_p[generators[0]] = megawatts + pd[bus]
            else:
                pd[bus] = -megawatts
        return {"pd": pd, "gen_p": gen_p}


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


def _noting_rounding(network: Network) -> tuple[str, ...]:
    warnings.warn(f"{network.name}: {ROUNDED}", stacklevel=3)
    return tuple(dict.fromkeys([*network.notes, ROUNDED]))


def _complexes(values: Floats) -> Complexes:
    return values.astype(np.complex128)


def _balls(values: Floats) -> NDArray[np.object_]:
    return as_balls(_complexes(values))


def _ball_phasors(degrees: Floats) -> NDArray[np.object_]:
    return np.array([(angle / 180).exp_pi_i() for angle in _balls(degrees)], dtype=object)


def _vector(name: str, values: ArrayLike, length: int) -> Floats:
    array = check_reals(name, values)
    if array.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},), got {array.shape}")
    return array


def _frozen_fields(network: Network) -> dict[str, Any]:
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
    for part, names in _ARRAYS.items():
        for name in names:
            array = as_numbers(name, getattr(network, name))
            length = lengths.setdefault(part, array.size)
            if array.shape != (length,):
                raise ValueError(f"{name} must have shape ({length},), got {array.shape}")
            if array.size and array.dtype.kind not in ("iu" if name in _WHOLE else "iuf"):
                kind = "whole" if name in _WHOLE else "real"
                raise ValueError(f"{name} must hold {kind} numbers")
            frozen[name] = array.astype(np.int64 if name in _WHOLE else np.float64)
            frozen[name].flags.writeable = False
    check_size(branches=lengths["branch"], generators=lengths["generator"])
    for name in ("gen_bus", "from_bus", "to_bus"):
        if ((frozen[name] < 0) | (frozen[name] >= network.n_buses)).any():
            raise ValueError(f"{name} must hold positions from 0 to {network.n_buses - 1}")
    return frozen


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
    network: Network,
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


def _check_numbers(network: Network) -> None:
    for part, names in _ARRAYS.items():
        for name in names:
            values = getattr(network, name)
            faulty = ~(np.abs(values) <= MAX_MAGNITUDE)
            if name in _ABSENT:
                faulty &= ~np.isnan(values) if np.isnan(_ABSENT[name]) else values != _ABSENT[name]
            if faulty.any():
                cause = f"it must be finite and within ±{MAX_MAGNITUDE:g}"
                kind = ElementLimitError if np.isfinite(values[faulty][0]) else ElementError
                _refuse(network, part, faulty, f"has {name} = {values[faulty][0]:g}; {cause}", kind)


def _check_buses(network: Network) -> None:
    if network.n_buses < 2:
        raise ValueError(f"a network needs at least 2 buses in service, got {network.n_buses}")
    # Results show labels as text, where 1 and "1" are the same.
    first: dict[str, int] = {}
    repeated = [first.setdefault(str(bus), k) != k for k, bus in enumerate(network.bus_ids)]
    _refuse(network, "bus", np.array(repeated), "appears twice")
    kinds = network.kinds
    _refuse(network, "bus", (kinds < PQ) | (kinds > SLACK), "has a kind other than 1, 2 or 3")
    is_slack = kinds == SLACK
    if not is_slack.any():
        raise ValueError("there is no slack bus; exactly one is needed")
    _refuse(
        network,
        "bus",
        is_slack & (np.cumsum(is_slack) > 1),
        f"is a second slack bus, after bus {network.bus_ids[network.slack]}; exactly one is "
        "modelled, so make the others PV buses or solve each island by itself",
    )
    has_set_point = network.v_set >= 1 / MAX_MAGNITUDE
    _refuse(network, "bus", (kinds != PQ) & ~has_set_point, "needs a positive voltage set point")
    _refuse(network, "bus", (kinds == PQ) & ~np.isnan(network.v_set), "is PQ but has a set point")


def _check_branches(network: Network) -> None:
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


def _check_connected(network: Network) -> None:
    conducts = (network.g != 0) | (network.b != 0)
    neighbours: list[list[int]] = [[] for _ in network.bus_ids]
    for one, other in np.stack([network.from_bus, network.to_bus], axis=1)[conducts].tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    reached, frontier = {network.slack}, [network.slack]
    while frontier:
        found = set(neighbours[frontier.pop()]) - reached
        reached |= found
        frontier += found
    if island := [bus for bus in range(network.n_buses) if bus not in reached]:
        labels = listed([network.bus_ids[bus] for bus in island])
        raise ElementError(
            f"the network has an island: no branch in service connects bus {labels} to the slack "
            f"bus {network.bus_ids[network.slack]}; connect it or take it out of service",
            "bus",
            island[0],
        )
