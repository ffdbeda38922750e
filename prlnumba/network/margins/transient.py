"""`transient_stability`: how long a fault may last."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from prlnumba.network.elements import BusId, listed
from prlnumba.network.margins.equilibria import Equilibria, Landscape
from prlnumba.network.margins.follower import branch_ends
from prlnumba.network.margins.machines import load_machines
from prlnumba.network.margins.swing import Fault, Swing
from prlnumba.network.model import Network
from prlnumba.roots.methods import Effort
from prlnumba.support.checks import Complexes, Floats, check_seed
from prlnumba.support.views import canvas, frame, notebook_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_PATH_SPACING = 1e-3
# As a share of the energy: more than the errors of integrating and interpolating.
_DRIFT = 1e-4


class Aftermath:
    """The grid with one branch open. Faults at either end of it share its equilibria."""

    def __init__(
        self, swing: Swing, branch: int | None, effort: Effort, seed: int, progress: bool
    ) -> None:
        self.swing, self.reduced, self._search = (
            swing,
            swing.reduced(None, branch),
            (effort, seed, progress),
        )
        self.parts = swing.parts(branch)
        self.is_split = len(set(self.parts[swing.machines.buses].tolist())) > 1

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape(self.swing, self.reduced)

    @cached_property
    def solved(self) -> tuple[Floats, bool]:
        effort, seed, progress = self._search
        if self.is_split:
            return np.empty((0, len(self.reduced))), False
        # The budget runs from when the equilibria are first asked for.
        return self.landscape.solved(Effort.of(effort.method, effort.budget), seed, progress)


@dataclass(frozen=True, eq=False, repr=False)
class TransientStability:
    """How long a fault may last, from `transient_stability`. Times are in seconds.

    The equilibria, and the two times that rest on them, are worked out when first asked for.

    Attributes
    ----------
    clearing_time : float
        By simulation: the shortest fault after which two rotors come a whole turn apart within the
        horizon. It is 0 if the trip alone does that, and inf if no fault does.
    controlling_time, closest_time : float
        When the fault has given the machines the energy of the controlling equilibrium, or of the
        closest. The first is sharp and the second safe, but with losses the energy is approximate.
        They are 0 if there is no stable equilibrium, and NaN if that one is not found.
    outcome : {"stable", "unstable", "split"}
        What the trip alone leaves.
    equilibria : Equilibria
        Those after the trip, by energy: `angles` in degrees from the centre of inertia, `energy`,
        `index`, and whether each is `on_boundary`; their `count`, and whether that is `complete`.
    controlling, closest : int or None
        Their rows in `equilibria`.
    machine_buses : list
        The bus of each column of angles.
    notes : tuple of str
    network : Network

    Examples
    --------
    >>> fault = transient_stability("case9", fault_bus=8, trip=(8, 9))
    >>> fault.closest_time <= fault.controlling_time, fault.equilibria.complete
    (True, True)
    """

    _fault: Fault
    _after: Aftermath
    _during: Complexes
    _times: Floats  # the longest fault that was safe, and the shortest that was not

    @property
    def _swing(self) -> Swing:
        return self._after.swing

    @property
    def network(self) -> Network:
        return self._swing.network

    @property
    def machine_buses(self) -> list[BusId]:
        return [self.network.bus_ids[k] for k in self._swing.machines.buses]

    @property
    def clearing_time(self) -> float:
        return 0.0 if self._after.is_split else float(self._times[1])

    @property
    def outcome(self) -> str:
        return "split" if self._after.is_split else "stable" if self.clearing_time else "unstable"

    @property
    def notes(self) -> tuple[str, ...]:
        network, parts, notes = self.network, self._after.parts, self._swing.machines.notes
        dead = np.flatnonzero(~np.isin(parts, parts[self._swing.machines.buses]))
        notes += (
            f"bus {listed([network.bus_ids[k] for k in dead])} is cut off, and is left out",
        ) * bool(len(dead))
        if (branch := self._fault.branch) is not None:
            ends = np.sort([network.from_bus, network.to_bus], axis=0).T
            circuits = (ends == ends[branch]).all(axis=1)
            which = f"{circuits[: branch + 1].sum()} of the {circuits.sum()}"
            opened = f"circuit {which} between those buses is opened"
            notes += (opened,) * bool(circuits.sum() > 1)
        return notes

    @cached_property
    def _path(self) -> tuple[Floats, Floats]:
        """The times and states while the fault lasts, until two rotors are over a turn apart."""
        swing = self._swing
        times, states = np.zeros(1), swing.at_rest[None]
        while times[-1] < swing.horizon and np.ptp(states[-1, : len(swing.M)]) < 2.5 * np.pi:
            more = times[-1] + _PATH_SPACING * np.arange(201)
            times = np.append(times, more[1:])
            states = np.vstack([states, swing.simulated(self._during, states[-1], more)[1:]])
        return times, states

    @cached_property
    def _exit(self) -> tuple[Floats, Floats]:
        """Where the fault leaves the stable region, and the saddle there; as one row, or none."""
        angles = self._swing.centred(self._path[1][:, : len(self._swing.M)])
        if not self._has_a_well:
            return angles[:0], angles[:0]
        return self._after.landscape.exit_of(angles)

    @cached_property
    def equilibria(self) -> Equilibria:
        found, complete = self._after.solved
        if self._after.is_split:
            return Equilibria(found, np.empty(0), np.empty(0, int), np.empty(0, bool), 0, False)
        return self._after.landscape.listed(found, complete, self._exit[1])

    @property
    def closest(self) -> int | None:
        return int(is_on.argmax()) if (is_on := self.equilibria.on_boundary).any() else None

    @property
    def controlling(self) -> int | None:
        """If the flow from the exit leads to no saddle, the nearest one stands in."""
        exits, saddles = self._exit
        if not len(exits) or self.closest is None:
            return None
        gaps = np.abs(self.equilibria.angles - np.degrees([*saddles, *exits][0])).max(axis=1)
        return int(np.where(self.equilibria.on_boundary, gaps, np.inf).argmin())

    def _first(self, surplus: Floats) -> float:
        """When this, along the fault's path, first reaches zero."""
        if not (at := int((surplus >= 0).argmax())):
            return 0.0 if surplus[0] >= 0 else math.inf
        return float(np.interp(0, surplus[at - 1 : at + 1], self._path[0][at - 1 : at + 1]))

    @property
    def _has_a_well(self) -> bool:
        return not self._after.is_split and self._after.landscape.has_well

    @cached_property
    def controlling_time(self) -> float:
        if not self._has_a_well or self.controlling is None:
            return 0.0 if not self._has_a_well else math.nan
        saddle = np.radians(self.equilibria.angles[self.controlling])
        return self._first(self._after.landscape.surplus(self._path[1], saddle, self._exit[0][0]))

    @cached_property
    def closest_time(self) -> float:
        """Losses can feed the swings, so the level falls until they stay under the saddle's."""
        if not self._has_a_well or self.closest is None:
            return 0.0 if not self._has_a_well else math.nan
        swing, energy, after = self._swing, self._after.landscape.energy, self._after.reduced
        barrier = level = self.equilibria.energy[self.closest]
        during, times = energy(self._path[1]), np.linspace(0, swing.horizon, 501)
        while 0 < (time := self._first(during - level)) < math.inf:
            cleared = swing.simulated(self._during, swing.at_rest, np.array([0, time]))[-1]
            if (
                gain := energy(swing.simulated(after, cleared, times)).max() - barrier
            ) < _DRIFT * barrier:
                break
            level -= np.clip(gain, 0.01 * barrier, 0.1 * barrier)
        return float(np.fmin(time, self.controlling_time))

    def _swings(self, lasting: float) -> tuple[Floats, Floats]:
        """The times, and the angles in degrees from the centre of inertia, until a pole slips."""
        swing, during = self._swing, np.linspace(0, lasting, 20)
        after = lasting + np.linspace(0, swing.horizon, 500)
        first = swing.simulated(self._during, swing.at_rest, during)
        states = np.vstack([first, swing.simulated(self._after.reduced, first[-1], after)])
        angles = swing.centred(states[:, : len(swing.M)])
        is_kept = np.maximum.accumulate(np.ptp(angles, axis=1)) < 2.2 * np.pi
        return np.append(during, after)[is_kept], np.degrees(angles[is_kept])

    def _named(self) -> str:
        bus, branch = self.network.bus_ids[self._fault.bus], self._fault.branch
        how = (
            ""
            if branch is None
            else ", cleared by opening {}–{}".format(*branch_ends(self.network, branch))
        )
        return f"A fault at bus {bus}{how}{',' * bool(how)}"

    def _answer(self) -> list[str]:
        """The first sentence has the number."""
        time, swing = self.clearing_time, self._swing
        if self.outcome == "split":
            parts = self._after.parts[swing.machines.buses]
            apart = [
                bus
                for bus, part in zip(self.machine_buses, parts, strict=True)
                if part != parts[swing.M.argmax()]
            ]
            why = f"Opening the branch parts the machine at bus {listed(apart)} from the rest."
            return [f"{self._named()} splits the grid, however short it is.", why]
        if self.outcome == "unstable":
            return [
                f"{self._named()} is unstable, however short it is.",
                "The machines fall out of step from the trip alone.",
            ]
        if time == math.inf:
            return [f"{self._named()} may last the whole horizon, of {swing.horizon:g} s."]
        return [f"{self._named()} may last {time:.3f} s ({time * swing.frequency:.1f} cycles)."]

    def to_frame(self) -> "DataFrame":
        """The equilibria after the trip, by energy.

        Returns
        -------
        pandas.DataFrame
            energy, index, on_boundary, closest, controlling, and angle_BUS for each machine.

        Examples
        --------
        >>> table = transient_stability("case9", fault_bus=8, trip=(8, 9)).to_frame()
        >>> table.loc[table["controlling"], "index"].tolist()
        [1]
        """
        found, rows = self.equilibria, np.arange(len(self.equilibria))
        columns = {"energy": found.energy, "index": found.index, "on_boundary": found.on_boundary}
        columns |= {"closest": rows == self.closest, "controlling": rows == self.controlling}
        angles = {f"angle_{bus}": found.angles[:, k] for k, bus in enumerate(self.machine_buses)}
        return frame(columns | angles, "row")

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws the swing curves for a fault just under the clearing time, and dashed just over it.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(transient_stability("case9", fault_bus=8, trip=(8, 9)).plot().axes[0].lines)
        6
        """
        figure, axes = canvas(ax, self._answer()[0])
        for lasting, style in zip(self._shown_times(), ("-", "--"), strict=False):
            axes.set_prop_cycle(None)
            axes.plot(*self._swings(lasting), style, linewidth=1.2)
        axes.set(xlabel="seconds", ylabel="degrees from the centre of inertia")
        return figure

    def _shown_times(self) -> list[float]:
        """A safe fault and a longer one that is not, as far as there are such."""
        if not 0 < self.clearing_time < math.inf:
            return [min(self.clearing_time, self._swing.horizon)]
        under, over = max(self._times[0] - 0.002, 0.0), self._times[1] + 0.002
        slips = len(self._swings(over)[0]) < len(self._swings(0.0)[0])
        return [under, over if slips else self._times[1]]

    def _repr_html_(self) -> str:
        return notebook_view(" ".join(self._answer()), self.to_frame())

    def __repr__(self) -> str:
        return (
            f"TransientStability(clearing_time={self.clearing_time:.4f}, outcome={self.outcome!r})"
        )


def transient_stability(
    network: object,
    machines: Any = None,
    *,
    fault_bus: BusId,
    trip: Any = None,
    frequency: float = 60,
    horizon: float = 5,
    method: str = "auto",
    seed: int = 0,
    budget: float = 60.0,
    progress: bool = False,
) -> TransientStability:
    """The longest that a bolted fault may last, with classical machines.

    Parameters
    ----------
    network : Network, path or name
        Anything that `load_network` reads. Its loads become constant impedances.
    machines : dict or path, optional
        ``{bus: {"H": …, "xd": …, "D": …}}`` on the system's base, a CSV file with those columns,
        or the DYR file of a RAW grid. H = inf is an infinite bus. case9 and case39 have their
        textbooks' by default, and the stock case9 then takes its book's set points too.
    fault_bus : int or str
        Where the fault is.
    trip : (bus, bus), optional
        The branch that is opened to clear it. A third entry picks a parallel circuit, from 1.
    frequency : float
        In hertz.
    horizon : float
        The seconds that are simulated after the fault is cleared.
    method : {"auto", "homotopy", "tracing"}
        How the equilibria are found. Homotopy finds all, for up to 10 machines; "auto" uses it up
        to 6, and then traces.
    seed : int
        For that search.
    budget : float
        The most seconds that tracing takes.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    TransientStability

    Examples
    --------
    >>> round(transient_stability("case9", fault_bus=8, trip=(8, 9)).clearing_time, 3)
    0.162
    """
    effort, data = Effort.of(method, budget), load_machines(network, machines)
    fault, swing = Fault.of(data.network, fault_bus, trip), Swing(data, frequency, horizon)
    after = Aftermath(swing, fault.branch, effort, check_seed(seed), progress)
    return simulated([(fault, after)])[0]


def simulated(cases: list[tuple[Fault, Aftermath]]) -> list[TransientStability]:
    swing = cases[0][1].swing
    during = {bus: swing.reduced(bus, None) for bus in {fault.bus for fault, _ in cases}}
    networks = np.array([(during[fault.bus], after.reduced) for fault, after in cases])
    times = swing.clearing_times(networks)
    return [
        TransientStability(*case, *rest)
        for case, *rest in zip(cases, networks[:, 0], times, strict=True)
    ]
