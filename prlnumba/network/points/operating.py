"""`OperatingPoints`: a grid's equilibria, with their proof and their stability."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import BusId
from prlnumba.network.model import Network
from prlnumba.network.points.findings import Finding, Rows
from prlnumba.network.points.islands import Islands
from prlnumba.network.points.subdivided import Undecided, region_of, undecided_in
from prlnumba.network.stability import indices as stability
from prlnumba.network.stability import nearest
from prlnumba.network.stability.normal import row_of
from prlnumba.network.stability.switching import by_pattern, switched
from prlnumba.network.subdivision.region import EVERYWHERE, Region
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.solutions import Solutions
from prlnumba.support.checks import Complexes, Floats, check_choice, check_integer
from prlnumba.support.views import frame, notebook_view
from prlnumba.support.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

# A voltage this small is zero but for rounding, and has no angle.
_DEAD_BUS = 1e-12
_POINTS_IN_A_NOTEBOOK, _MOST_ANGLES_DRAWN = 10, 20


@dataclass(frozen=True, eq=False, repr=False)
class OperatingPoints:
    """The real solutions of a grid's power flow equations, from `operating_points`.

    Row k of each array is point k. The points are sorted by their lowest voltage, highest first,
    and `len` counts them. Without `q_limits`, reactive limits are only reported. The proof and
    the stability indices are worked out when first asked for.

    Attributes
    ----------
    n_real, n_proved : int
        How many isolated points were found, and how many of those are proved.
    complete, exact : bool
        Whether there are no more, and whether that is proved. Otherwise `n_real` is a lower bound.
        Beside a curve of solutions, a count of the isolated points may be complete, but not exact.
    region : Region
        Where those hold: its `vmin`, `vmax` and `max_angle` are None if it is "everywhere".
    undecided : Undecided
        The boxes that subdivision left open: `vm` (boxes, buses, 2) and `angles` (boxes, branches,
        2), with `share`, an estimate of the work that is left.
    carrying_buses : list
        If subdivision proves that there is no point, the buses whose equations carry most weight.
    reason : str
        Why there may be more, and what to try.
    normal : int or None
        The row of the normal operating point: the stable one that Newton's method, or a load ramp
        from zero, reaches. None if there is none. It is often 0, so test it with `is None`.
    voltages, vm, va : ndarray, shape (points, buses)
        Complex voltages and their sizes, per unit; their angles in degrees.
    injections : ndarray, shape (points, buses)
        Generation less demand, in MW + j·MVAr.
    broken_limits : ndarray, shape (points, buses)
        Whether a bus's generators are outside their reactive limits.
    at_limit : ndarray, shape (points, buses)
        With `q_limits`: 1 where a bus is held at Qmax, −1 at Qmin, and 0 elsewhere.
    islands : tuple of OperatingPoints
        Each island's own points. `n_real` is the product of their counts. Past 2²² voltages, the
        rows are only those in which at most one island is off its normal point.
    instability_index, voltage_instability_index : ndarray
        The unstable modes of the machines and of the loads; −1 if linearising does not decide.
    stable : ndarray
        Whether both indices are 0.
    multiplicity : ndarray
        Above 1 at a repeated point, such as the nose of a PV curve.
    not_isolated : ndarray
        The voltages at some points on curves of solutions, which `n_real` leaves out.
    method : str
        "homotopy", "tracing" or "subdivision".
    settled : bool
        Whether tracing stopped because it found nothing new.
    growth : ndarray
        For tracing: rows of (curves followed, points found).
    n_complex : int
        The regular complex solutions, the real ones included.
    network : Network
    bus_ids : tuple
        The bus of each column.
    system, roots : QuadricSystem, Solutions
        The equations as quadrics, and their roots: two, x and −x, for each point.

    Examples
    --------
    >>> points = operating_points("case9")
    >>> len(points), points.exact, points.normal
    (8, True, 0)
    >>> points.vm[points.normal].min().round(3).item()
    0.958
    """

    _found: Finding

    @cached_property
    def _order(self) -> NDArray:
        rows = self._found.rows
        turn = np.exp(-1j * np.radians(self.network.slack_angle))
        return rows._replace(voltages=rows.voltages * turn).order()

    @cached_property
    def _rows(self) -> Rows:
        return self._found.rows.only(self._order)

    @property
    def network(self) -> Network:
        return self._found.network

    @property
    def system(self) -> NetworkSystem:
        return self._found.system

    @property
    def roots(self) -> Solutions:
        return self._found.roots

    @property
    def bus_ids(self) -> tuple[BusId, ...]:
        return self.network.bus_ids

    @property
    def n_real(self) -> int:
        return self._found.n_real

    @property
    def n_complex(self) -> int:
        return self._found.n_complex

    @property
    def complete(self) -> bool:
        return self._found.complete

    @property
    def reason(self) -> str:
        return self._found.evidence.reason

    @property
    def region(self) -> Region:
        return region_of(self._found.subdivided)

    @property
    def undecided(self) -> Undecided:
        return undecided_in(self.network, self._found.subdivided)

    @property
    def carrying_buses(self) -> list[BusId]:
        parts = [part for part in self._found.subdivided if part.exact and not part.n_real]
        buses = dict.fromkeys(bus for part in parts for bus in part.carrying_buses)
        return list(buses) if self.exact and not self.n_real else []

    @property
    def method(self) -> str:
        return self._found.method

    @property
    def settled(self) -> bool:
        return self._found.evidence.settled

    @property
    def growth(self) -> NDArray:
        """For tracing one system: rows of (arcs followed, points found)."""
        first, *others = self._found.solved
        return first.growth[: 0 if others else None] // [1, NetworkSystem.roots_per_solution]

    @cached_property
    def islands(self) -> tuple["OperatingPoints", ...]:
        found = self._found
        return tuple(map(OperatingPoints, found.parts)) if isinstance(found, Islands) else (self,)

    @property
    def not_isolated(self) -> Complexes:
        """The voltages at some points on curves of solutions, which `n_real` leaves out."""
        return self._found.on_curves.voltages

    @property
    def multiplicity(self) -> NDArray:
        return self._rows.multiplicity

    @property
    def at_limit(self) -> NDArray:
        return self._rows.at_limit

    @property
    def voltages(self) -> Complexes:
        """Per unit, with the slack at its own angle."""
        return self._rows.voltages

    @property
    def vm(self) -> Floats:
        return np.abs(self.voltages)

    @property
    def va(self) -> Floats:
        """In degrees, from −180 to 180."""
        return angles_of(self.voltages)

    @property
    def injections(self) -> Complexes:
        """Generation less demand at each bus, in MW + j·MVAr."""
        return stability.net_injections(self.network, self.voltages)

    @property
    def broken_limits(self) -> NDArray:
        """Whether each bus's generators are outside their reactive limits."""
        return stability.broken_reactive_limits(self.network, self.voltages)

    @cached_property
    def instability_index(self) -> NDArray:
        """Unstable modes of the swing dynamics, or −1 where linearising does not decide."""
        return self._index("swing")

    @cached_property
    def voltage_instability_index(self) -> NDArray:
        """Unstable modes of the loads, or −1 likewise."""
        return self._index("voltage")

    def _index(self, kind: str, rows: NDArray | slice = np.s_[:]) -> NDArray:
        work = nearest.INDICES[kind]
        return by_pattern(work, self.network, self.voltages[rows], self.at_limit[rows])

    @property
    def stable(self) -> NDArray:
        return (self.instability_index == 0) & (self.voltage_instability_index == 0)

    @cached_property
    def normal(self) -> int | None:
        return normal_row(self.network, self._rows, self._found.normal)

    def index_one(
        self, kind: str = "swing", *, limit: int | None = None, progress: bool = False
    ) -> NDArray:
        """The points with one unstable mode, nearest to the normal point first.

        Parameters
        ----------
        kind : {"swing", "voltage"}
            Which index must be 1.
        limit : int, optional
            The most rows to give.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        ndarray
            Rows, by the Euclidean distance of their complex voltages from the normal point's.
            If there is no normal point, they keep their order.

        Examples
        --------
        >>> points = operating_points("case9")
        >>> points.voltage_instability_index[points.index_one("voltage")].tolist()
        [1, 1, 1]
        """
        check_choice("kind", kind, nearest.INDICES)
        most = len(self) if limit is None else check_integer("limit", limit, 1)
        index_of = partial(self._index, kind)
        return nearest.index_one(index_of, self.voltages, self.normal, most, progress)

    @property
    def n_proved(self) -> int:
        return self._found.n_proved

    @property
    def exact(self) -> bool:
        """Whether it is proved that there are no other operating points."""
        return self._found.exact

    def __len__(self) -> int:
        return len(self._order)

    def __bool__(self) -> bool:
        """A result with no point is still an answer."""
        return True

    def to_frame(self) -> "DataFrame":
        """The points as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each point: its stability, and then vm_BUS and va_BUS for each bus.

        Examples
        --------
        >>> table = operating_points("case9").to_frame()
        >>> table.loc[table["normal"], "losses_mw"].round(2).tolist()
        [4.95]
        """
        return self._frame(np.arange(len(self)))

    def plot(self, ax: "Axes | None" = None, *, row: int | None = None) -> "Figure":
        """Draws the network with one point's voltages as colours, and in a small grid its angles.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.
        row : int, optional
            The point. By default the normal one, or else row 0.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> operating_points("case9").plot().axes[0].get_title()
        'case9: the normal operating point (row 0 of 8)'
        """
        network = self.network
        if row is None and not len(self):
            return network._drawn(ax, f"{network.name}: no operating point was found")
        row = self.normal or 0 if row is None else check_integer("row", row, 0)
        if row >= len(self):
            raise ValueError(f"there is no row {row} among {counted(len(self), 'operating point')}")
        which = "the normal operating point" if row == self.normal else "a point that is not normal"
        title = f"{network.name}: {which} (row {row:,} of {len(self):,})"
        angles = [f": {round(angle, 1) + 0.0:g}°" for angle in angles_of(self.voltages[row])]
        return network._drawn(
            ax,
            title,
            np.abs(self.voltages[row]),
            angles if len(angles) <= _MOST_ANGLES_DRAWN else (),
        )

    def _normal_first(self) -> NDArray:
        return np.argsort(np.arange(len(self)) != self.normal, kind="stable")

    def _frame(self, rows: NDArray) -> "DataFrame":
        network, V = self.network, self.voltages[rows]
        swing, load = (self._index(kind, rows) for kind in nearest.INDICES)
        columns: dict[str, object] = {
            "normal": rows == self.normal,
            "stable": (swing == 0) & (load == 0),
            "instability_index": swing,
            "voltage_instability_index": load,
            "multiplicity": self.multiplicity[rows],
            "lowest_vm": np.abs(V).min(axis=1),
            "losses_mw": stability.net_injections(network, V).real.sum(axis=1),
        }
        if self._found.obeys_limits:
            columns["at_limit"] = [named_limits(network, each) for each in self.at_limit[rows]]
        for name, values in (("vm", np.abs(V)), ("va", angles_of(V))):
            columns |= {f"{name}_{bus}": values[:, k] for k, bus in enumerate(self.bus_ids)}
        return frame(columns).set_axis(rows).rename_axis("row")

    def _repr_html_(self) -> str:
        count = counted(self.n_real, "isolated " * self._found.may_have_curves + "operating point")
        count += f" with {self.region}" * (self.region != EVERYWHERE)
        verdict = f"{count}: complete" + ", and proved exact" * self.exact
        verdict = verdict if self.complete else f"at least {count}. Not complete: {self.reason}"
        normal = "There is no normal point" if self.normal is None else "The normal one comes first"
        shown = self._frame(self._normal_first()[:_POINTS_IN_A_NOTEBOOK])
        more = f"; {len(shown)} are shown" * (len(shown) < len(self))
        return notebook_view(f"{self.network.name}: {verdict}. {normal}{more}.", shown)

    def __repr__(self) -> str:
        reason = f", reason={self.reason!r}" * (not self.complete)
        reason = f", region={str(self.region)!r}" * (self.region != EVERYWHERE) + reason
        verdict = f"complete={self.complete}, method={self.method!r}{reason}"
        return f"OperatingPoints(n_real={self.n_real}, {verdict})"


def normal_row(network: Network, rows: Rows, normal: Complexes | None) -> int | None:
    """At the nose, Newton's method stops just short of a repeated root, which is not stable."""
    if (row := row_of(rows.voltages, normal)) is None:
        return None
    is_stable = stability.is_stable(switched(network, rows.at_limit[row]), rows.voltages[row])
    return row if is_stable else None


def named_limits(network: Network, pattern: NDArray) -> dict[str, list[BusId]]:
    """The buses that are held at each limit."""
    sides = {"qmax": pattern > 0, "qmin": pattern < 0}
    return {key: [network.bus_ids[k] for k in np.flatnonzero(at)] for key, at in sides.items()}


def angles_of(voltages: Complexes) -> Floats:
    return np.where(np.abs(voltages) > _DEAD_BUS, np.degrees(np.angle(voltages)), 0.0) + 0.0
