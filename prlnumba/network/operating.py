"""`operating_points`: every equilibrium of a network, with its proof and its stability."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.equations import unknowns_of, voltages_of
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import BusId, Network
from prlnumba.network.stability import indices as stability
from prlnumba.network.stability import nearest
from prlnumba.network.stability.normal import normal_row, row_of
from prlnumba.network.system import NetworkSystem
from prlnumba.roots.methods import (
    DEFAULT_BUDGET,
    MAX_COUNTED_BUSES,
    Effort,
    repeated_method,
)
from prlnumba.roots.proof.certificate import Certificate, certify
from prlnumba.roots.results import certificate_of
from prlnumba.roots.solutions import Solutions
from prlnumba.roots.solver import solve_with
from prlnumba.support.checks import Complexes, Floats, check_choice, check_integer, check_seed
from prlnumba.support.progress import Interrupted
from prlnumba.support.storage import PathLike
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
    and `len` counts them. Reactive limits are ignored, and only reported. The proof and the
    stability indices are worked out when first asked for.

    Attributes
    ----------
    n_real, n_proved : int
        How many isolated points were found, and how many of those are proved.
    complete, exact : bool
        Whether there are no more, and whether that is proved. Otherwise `n_real` is a lower bound.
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
    instability_index, voltage_instability_index : ndarray
        The unstable modes of the machines and of the loads; −1 if linearising does not decide.
    stable : ndarray
        Whether both indices are 0.
    multiplicity : ndarray
        Above 1 at a repeated point, such as the nose of a PV curve.
    not_isolated : ndarray
        The voltages at some points on curves of solutions, which `n_real` leaves out.
    method : str
        "homotopy" or "tracing".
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

    system: NetworkSystem  # the equations, for `certify`
    roots: Solutions  # of `system`: two, x and −x, for each point
    _order: NDArray = field(init=False)

    def __post_init__(self) -> None:
        rows = np.flatnonzero(self.roots.real[:, -1] > 0)
        V = voltages_of(self.network.kinds, self.roots.real[rows])
        order = np.lexsort(
            [np.abs(np.angle(V)).sum(axis=1).round(6), -np.abs(V).min(axis=1).round(6)]
        )
        object.__setattr__(self, "_order", rows[order])

    @property
    def network(self) -> Network:
        return self.system.network

    @property
    def bus_ids(self) -> tuple[BusId, ...]:
        return self.network.bus_ids

    @property
    def n_real(self) -> int:
        return len(self._order)

    @property
    def n_complex(self) -> int:
        return self.system.solutions_in(self.roots.n_complex)

    @property
    def complete(self) -> bool:
        return self.roots.complete

    @property
    def reason(self) -> str:
        return self.roots.reason

    @property
    def method(self) -> str:
        return self.roots.method

    @property
    def settled(self) -> bool:
        return self.roots.settled

    @property
    def growth(self) -> NDArray:
        """For tracing: rows of (arcs followed, points found)."""
        return self.roots.growth // [1, self.system.roots_per_solution]

    @property
    def not_isolated(self) -> Complexes:
        """The voltages at some points on curves of solutions, which `n_real` leaves out."""
        on_curves = self.roots._real_on_curves()
        return self._voltages(on_curves[on_curves[:, -1] > 0])

    @property
    def multiplicity(self) -> NDArray:
        return self.roots.multiplicity[self._order]

    @cached_property
    def voltages(self) -> Complexes:
        """Per unit, with the slack at its own angle."""
        return self._voltages(self.roots.real[self._order])

    def _voltages(self, roots: Floats) -> Complexes:
        turn = np.exp(1j * np.radians(self.network.slack_angle))
        return voltages_of(self.network.kinds, roots) * turn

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
        return stability.power_injections(self.network, self.voltages) * self.network.base_mva

    @property
    def broken_limits(self) -> NDArray:
        """Whether each bus's generators are outside their reactive limits."""
        return stability.broken_reactive_limits(self.network, self.voltages)

    @cached_property
    def instability_index(self) -> NDArray:
        """Unstable modes of the swing dynamics, or −1 where linearising does not decide."""
        return stability.instability_index(self.network, self.voltages)

    @cached_property
    def voltage_instability_index(self) -> NDArray:
        """Unstable modes of the loads, or −1 likewise."""
        return stability.voltage_instability_index(self.network, self.voltages)

    @property
    def stable(self) -> NDArray:
        return (self.instability_index == 0) & (self.voltage_instability_index == 0)

    @cached_property
    def normal(self) -> int | None:
        return normal_row(self.network, self.voltages, self.system.reached)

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
        most = self.n_real if limit is None else check_integer("limit", limit, 1)
        return nearest.index_one(self.network, self.voltages, self.normal, kind, most, progress)

    @cached_property
    def _certificate(self) -> Certificate:
        return certificate_of(self.system, self.roots)

    @property
    def n_proved(self) -> int:
        return self.system.solutions_in(self._certificate.n_real)

    @property
    def exact(self) -> bool:
        """Whether it is proved that there are no other operating points."""
        return self._certificate.exact and self.n_proved == self.n_real

    def __len__(self) -> int:
        return self.n_real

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
        swing, load = (index(network, V) for index in nearest.INDICES.values())
        columns = {
            "normal": rows == self.normal,
            "stable": (swing == 0) & (load == 0),
            "instability_index": swing,
            "voltage_instability_index": load,
            "multiplicity": self.multiplicity[rows],
            "lowest_vm": np.abs(V).min(axis=1),
            "losses_mw": stability.power_injections(network, V).real.sum(axis=1) * network.base_mva,
        }
        for name, values in (("vm", np.abs(V)), ("va", angles_of(V))):
            columns |= {f"{name}_{bus}": values[:, k] for k, bus in enumerate(self.bus_ids)}
        return frame(columns).set_axis(rows).rename_axis("row")

    def _repr_html_(self) -> str:
        count = counted(len(self), "operating point")
        verdict = f"{count}: complete" + ", and proved exact" * self.exact
        verdict = verdict if self.complete else f"at least {count}. Not complete: {self.reason}"
        normal = "There is no normal point" if self.normal is None else "The normal one comes first"
        shown = self._frame(self._normal_first()[:_POINTS_IN_A_NOTEBOOK])
        more = f"; {len(shown)} are shown" * (len(shown) < len(self))
        return notebook_view(f"{self.network.name}: {verdict}. {normal}{more}.", shown)

    def __repr__(self) -> str:
        reason = f", reason={self.reason!r}" * (not self.complete)
        verdict = f"complete={self.complete}, method={self.method!r}{reason}"
        return f"OperatingPoints(n_real={self.n_real}, {verdict})"


def angles_of(voltages: Complexes) -> Floats:
    return np.where(np.abs(voltages) > _DEAD_BUS, np.degrees(np.angle(voltages)), 0.0) + 0.0


def operating_points(
    network: object,
    *,
    method: str = "auto",
    seed: int = 0,
    budget: float = DEFAULT_BUDGET,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> OperatingPoints:
    """Every real solution of a grid's power flow equations, or as many as can be found.

    Parameters
    ----------
    network : Network, path or name
        Anything that `load_network` reads.
    method : {"auto", "homotopy", "tracing"}
        Homotopy finds every point, and tracing a proved lower bound. "auto" is homotopy up to
        200,000 complex roots, or fewer on a short budget.
    seed : int
        One seed gives one result, unless the budget cuts the search short.
    budget : float
        The most seconds that tracing takes, or inf. The normal point is found however few.
    checkpoint : str or path, optional
        Tracing saves its work in this file, and resumes from it.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    OperatingPoints
        `exact` says whether it is proved that there are no more.

    Examples
    --------
    >>> operating_points("case9").n_real
    8
    """
    effort, seed = Effort.of(method, budget), check_seed(seed)
    system = NetworkSystem(load_network(network))
    try:
        roots = solve_with(system, effort, seed, checkpoint, progress)
    except Interrupted as stop:
        raise Interrupted(OperatingPoints(system, stop.partial)) from None
    points = OperatingPoints(system, roots)
    return points if roots.complete or roots.evidence.roots_are_proved else _with_normal(points)


def _with_normal(points: OperatingPoints) -> OperatingPoints:
    """A path that homotopy loses may be the one to the normal point."""
    system, roots = points.system, points.roots
    kinds, normal = system.network.kinds, system.reached.normal
    if normal is None or row_of(voltages_of(kinds, roots.real), normal) is not None:
        return points
    x = unknowns_of(kinds, normal[None])
    if not certify(system, x, search=False).n_real:
        return points
    half = np.concatenate([roots.complex[: roots.n_complex // 2], x])
    more = replace(
        roots,
        real=np.concatenate([roots.real, x, -x]),
        multiplicity=np.append(roots.multiplicity, [1, 1]),
        complex=np.concatenate([half, -half]),
    )
    return OperatingPoints(system, more)


def repeated_grid_method(network: Network) -> str:
    """The method for a grid whose parameters a search or an agent moves."""
    check_integer(f"{network.name}: the number of buses", network.n_buses, 2, MAX_COUNTED_BUSES)
    return repeated_method(NetworkSystem(network))
