"""The in-service AC model of a power network."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.arithmetic import DOUBLES, Arithmetic
from prlnumba.network.drawing import draw
from prlnumba.network.elements import (
    ABSENT,
    ARRAYS,
    KIND_NAMES,
    OPTIONAL,
    ROUNDED,
    SLACK,
    BusId,
    Indices,
    check_elements,
    components,
    frozen_fields,
    is_off_nominal,
    is_rounded,
    listed,
)
from prlnumba.support.checks import Complexes, Floats, check_reals
from prlnumba.support.storage import check_stamp, stamp, unquoted
from prlnumba.support.views import frame, notebook_view
from prlnumba.support.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

# Version 1 has one slack and none of the optional numbers. It is written wherever it serves.
_FORMAT_VERSION = 2
_OPTIONAL = tuple(chain(*OPTIONAL.values()))
_NUMBERS = ("base_mva", *chain(*ARRAYS.values()), *_OPTIONAL)


def _unset() -> Any:
    return np.zeros(0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network:
    """An AC network with a slack bus in each of its islands, in the units its source gave.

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
        The last is the first slack bus's position.
    bus_ids : tuple
        The source's label for each bus.
    kinds : ndarray
        For each bus: 1 for PQ, 2 for PV, 3 for the slack.
    v_set, vm, va : ndarray
        The set point (NaN at PQ buses) and the stored voltage, per unit and in degrees.
    pd, qd, gs, bs, qmin, qmax : ndarray
        Each bus's demand, shunt and reactive limits, in MW and MVAr.
    pd_z, qd_z : ndarray
        Each bus's further demand of constant impedance, in MW and MVAr at 1 per unit.
    gen_bus, gen_p, gen_q : ndarray
        Each generator's bus, and its output in MW and MVAr.
    from_bus, to_bus, r, x, g, b, charging, tap, shift : ndarray
        For each branch, per unit. The tap and the shift, in degrees, are at the from end.
    g_from, b_from, g_to, b_to : ndarray
        A branch's own shunts at its two buses, such as iron losses, per unit.
    g_back, b_back : ndarray
        What a branch's series admittance gains, as g − jb, when seen from its to end.
    transformer : ndarray
        Whether each branch is one. Only pictures use it.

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

    pd_z: Floats = field(default_factory=_unset)
    qd_z: Floats = field(default_factory=_unset)
    g_from: Floats = field(default_factory=_unset)
    b_from: Floats = field(default_factory=_unset)
    g_to: Floats = field(default_factory=_unset)
    b_to: Floats = field(default_factory=_unset)
    g_back: Floats = field(default_factory=_unset)
    b_back: Floats = field(default_factory=_unset)
    transformer: NDArray[np.bool_] = field(default_factory=_unset)

    def __post_init__(self) -> None:
        frozen = frozen_fields(self)
        if any(is_rounded(getattr(self, name)) for name in _NUMBERS):
            frozen["notes"] = _noting_rounding(self)
        for name, value in frozen.items():
            object.__setattr__(self, name, value)
        check_elements(self)

    @property
    def n_buses(self) -> int:
        return len(self.bus_ids)

    @property
    def n_branches(self) -> int:
        return len(self.from_bus)

    @property
    def slack(self) -> int:
        """The first slack bus's position."""
        return int(np.argmax(self.kinds == SLACK))

    @property
    def n_slacks(self) -> int:
        return int((self.kinds == SLACK).sum())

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
        return self.admittance_in(DOUBLES)

    def injections(self) -> Complexes:
        """Scheduled generation less the demand of constant power, at each bus.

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
        return self.injections_in(DOUBLES)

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
        return -self.series_in(DOUBLES).imag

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
        left_out = [name for name in _OPTIONAL if not getattr(self, name).any()]
        is_first_version = len(left_out) == len(_OPTIONAL) and self.n_slacks == 1 < self.n_buses
        left_out += ["transformer"] * np.array_equal(self.transformer, is_off_nominal(vars(self)))
        stored = stamp("network", 1 if is_first_version else _FORMAT_VERSION)
        for name in (each.name for each in fields(self) if each.name not in left_out):
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                value = np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
            stored[name] = list(value) if isinstance(value, tuple) else value
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Network":
        if not isinstance(stored, Mapping):
            raise ValueError(f"a stored network must be a mapping, got {type(stored).__name__}")
        check_stamp("the network", stored, "network", _FORMAT_VERSION)
        names, optional = [each.name for each in fields(cls)], (*_OPTIONAL, "transformer")
        if missing := [name for name in names if name not in (*stored, *optional)]:
            raise ValueError(f"the stored network lacks {', '.join(missing)}")
        if unknown := [key for key in stored if key not in [*names, *stamp("network", 1)]]:
            raise ValueError(f"the stored network has unknown keys: {listed(unknown)}")
        values = {name: stored[name] for name in names if name in stored}
        values |= {name: unquoted(values[name]) for name in values.keys() & _NUMBERS}
        for name, absent in ABSENT.items():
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
        columns |= {name: getattr(self, name) for name in ARRAYS["bus"] if name != "kinds"}
        if self.pd_z.any() or self.qd_z.any():
            columns |= {"pd_z": self.pd_z, "qd_z": self.qd_z}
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
        buses = counted(self.n_buses, "bus", "buses")
        return f"{buses}, {counted(self.n_branches, 'branch', 'branches')}"

    def _repr_html_(self) -> str:
        notes = "".join(f" Note: {note}." for note in self.notes)
        return notebook_view(f"{self.name}: {self._size()}.{notes}", self.to_frame())

    def without_looks(self) -> dict[str, Any]:
        return {key: value for key, value in self.to_dict().items() if key != "transformer"}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.without_looks() == other.without_looks()

    def __hash__(self) -> int:
        return hash((self.name, self.bus_ids))

    def __reduce__(self) -> tuple[Any, ...]:
        # A default copy would have writable arrays.
        return Network.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {self._size()}>"

    def check_one_slack(self, user: str) -> None:
        if self.n_slacks > 1:
            raise ValueError(f"{self.name}: has {self.n_slacks} slack buses, and {user} takes one")

    def island_of_buses(self) -> Indices:
        """For each bus, the first bus of its island."""
        conducts = (self.g != 0) | (self.b != 0)
        return components(self.n_buses, np.column_stack([self.from_bus, self.to_bus])[conducts])

    def only(self, buses: NDArray[np.bool_], branches: Any = True, **changes: Any) -> "Network":
        """The part on these buses, with those of `branches` that join two of them."""
        values = vars(self) | changes
        kept = {
            "bus": buses,
            "generator": buses[values["gen_bus"]],
            "branch": buses[values["from_bus"]] & buses[values["to_bus"]] & branches,
        }
        for part, names in ARRAYS.items():
            values |= {name: values[name][kept[part]] for name in (*names, *OPTIONAL[part])}
        values["transformer"] = values["transformer"][kept["branch"]]
        values["bus_ids"] = tuple(self.bus_ids[bus] for bus in np.flatnonzero(buses))
        for name in ("gen_bus", "from_bus", "to_bus"):
            values[name] = (np.cumsum(buses) - 1)[values[name]]
        return Network(**values)

    def series_in(self, numbers: Arithmetic) -> NDArray:
        lift, by_impedance = numbers.lift, np.isnan(self.b)
        series = lift(np.zeros(self.n_branches))
        series[by_impedance] = 1 / (lift(self.r[by_impedance]) + 1j * lift(self.x[by_impedance]))
        series[~by_impedance] = lift(self.g[~by_impedance]) - 1j * lift(self.b[~by_impedance])
        return series

    def two_ports_in(self, numbers: Arithmetic) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Each branch's Y_ff, Y_ft, Y_tf and Y_tt."""
        lift, phasors = numbers
        forth = back = self.series_in(numbers)
        if self.g_back.any() or self.b_back.any():
            back = forth + lift(self.g_back) - 1j * lift(self.b_back)
        tap, half = lift(self.tap), 0.5j * lift(self.charging)
        at_from, at_to = (forth + half) / (tap * tap), back + half
        if np.any([self.g_from, self.b_from, self.g_to, self.b_to]):
            at_from = at_from + lift(self.g_from) + 1j * lift(self.b_from)
            at_to = at_to + lift(self.g_to) + 1j * lift(self.b_to)
        turns = phasors(self.shift), phasors(-self.shift)
        return at_from, -forth * turns[0] / tap, -back * turns[1] / tap, at_to

    def admittance_in(self, numbers: Arithmetic) -> NDArray:
        lift, start, end = numbers.lift, self.from_bus, self.to_bus
        shunts = lift(self.gs) + 1j * lift(self.bs)
        if self.pd_z.any() or self.qd_z.any():
            shunts = shunts + lift(self.pd_z) - 1j * lift(self.qd_z)
        matrix = np.full((self.n_buses, self.n_buses), lift(np.zeros(1))[0])
        np.fill_diagonal(matrix, shunts / self.base_mva)
        ff, ft, tf, tt = self.two_ports_in(numbers)
        np.add.at(matrix, (start, start), ff)
        np.add.at(matrix, (end, end), tt)
        np.add.at(matrix, (start, end), ft)
        np.add.at(matrix, (end, start), tf)
        return matrix

    def injections_in(self, numbers: Arithmetic) -> NDArray:
        lift = numbers.lift
        generation = lift(np.zeros(self.n_buses))
        np.add.at(generation, self.gen_bus, lift(self.gen_p) + 1j * lift(self.gen_q))
        return (generation - lift(self.pd) - 1j * lift(self.qd)) / self.base_mva

    def _branches_with(self, susceptances: Floats) -> dict[str, Floats]:
        series = self.series_in(DOUBLES)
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


def _noting_rounding(network: Network) -> tuple[str, ...]:
    warnings.warn(f"{network.name}: {ROUNDED}", stacklevel=3)
    return tuple(dict.fromkeys([*network.notes, ROUNDED]))


def _vector(name: str, values: ArrayLike, length: int) -> Floats:
    array = check_reals(name, values)
    if array.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},), got {array.shape}")
    return array
