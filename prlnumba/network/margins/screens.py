"""Every single outage, or every line fault, ranked from the worst."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from prlnumba.kernels.curves.loading import LOST, NO_START, UNBOUNDED
from prlnumba.network.elements import SLACK, components
from prlnumba.network.io.loading import load_network
from prlnumba.network.margins.follower import FACTORS, Follower, Path, branch_ends
from prlnumba.network.margins.loadability import COLLAPSES, Loadability
from prlnumba.network.margins.machines import load_machines
from prlnumba.network.margins.swing import Fault, Swing
from prlnumba.network.margins.transient import Aftermath, simulated
from prlnumba.network.model import Network
from prlnumba.network.stability.normal import flat_start
from prlnumba.roots.methods import Effort
from prlnumba.support.checks import check_flag, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.support.threads import serial_blas
from prlnumba.support.views import canvas, frame, notebook_view
from prlnumba.support.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

MOST_RANKED, _AT_ONCE = 20, 64
Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Screen:
    """Outages or faults, from `screen_outages` or `screen_faults`. `len` counts them.

    Attributes
    ----------
    rows : list of dict
        The worst first; those that split the grid last. Each has the `branch`, as a position, with
        its `from_bus` and `to_bus`. An outage has its `factor`, `collapse` and `weakest_bus`. A
        fault has its `fault_bus`, `clearing_time` and `outcome`, and with `energy` the other times.
    measure : {"factor", "clearing_time"}
        What they are ranked by.
    complete : bool
        False if Ctrl-C cut it short.
    notes : tuple of str
    network : Network

    Examples
    --------
    >>> worst = screen_outages("case9").rows[0]
    >>> worst["from_bus"], worst["to_bus"], round(worst["factor"], 2)
    (9, 4, 1.18)
    """

    network: Network
    measure: str
    rows: list[Row]
    complete: bool
    notes: tuple[str, ...]

    @classmethod
    def _ranked(
        cls, network: Network, measure: str, rows: list[Row], complete: bool, notes: tuple[str, ...]
    ) -> "Screen":
        def rank(row: Row) -> tuple[bool, float]:
            return _splits(row), 0 if math.isnan(row[measure]) else row[measure]

        return cls(network, measure, sorted(rows, key=rank), complete, notes)

    def __len__(self) -> int:
        return len(self.rows)

    def _label(self, row: Row) -> str:
        at = f" at {row['fault_bus']}" if "fault_bus" in row else ""
        return f"{row['from_bus']}–{row['to_bus']}{at}"

    @property
    def _whole(self) -> list[Row]:
        return [row for row in self.rows if not _splits(row)]

    def _answer(self) -> list[str]:
        noun = "outage" if self.measure == "factor" else "fault"
        split = len(self) - len(self._whole)
        rest = [f"Of {counted(len(self), noun)}, {split:,} split{'s' * (split == 1)} the grid."]
        rest += ["The screen was interrupted, so some are missing."] * (not self.complete)
        if not self._whole:
            return [f"No {noun} of {self.network.name} leaves it whole.", *rest]
        worst = self.rows[0]
        value, branch = worst[self.measure], f"{worst['from_bus']}–{worst['to_bus']}"
        if noun == "fault":
            verdict = f"may last {value:.3f} s" if value else "is unstable, however short it is"
            return [f"The worst fault, at bus {worst['fault_bus']} on {branch}, {verdict}.", *rest]
        verdict = (
            "no normal point was found" if math.isnan(value) else f"the load factor is {value:.4f}"
        )
        over = sum(not row["factor"] >= 1 for row in self._whole)
        rest += [f"After {over:,} of the others, it cannot carry its own load."] * bool(over)
        return [f"The worst outage is of {branch}: {verdict}.", *rest]

    def to_frame(self) -> "DataFrame":
        """The rows as a table.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> screen_faults("case9").to_frame()["outcome"].value_counts().to_dict()
        {'stable': 12, 'split': 6}
        """
        return frame(
            {key: [row[key] for row in self.rows] for key in next(iter(self.rows), {})}, "rank"
        )

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws the worst 20 as bars.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> len(screen_outages("case9").plot().axes[0].patches)
        6
        """
        figure, axes = canvas(ax, self._answer()[0])
        rows = [row for row in self._whole if math.isfinite(row[self.measure])][:MOST_RANKED][::-1]
        axes.barh(range(len(rows)), [row[self.measure] for row in rows])
        axes.set_yticks(range(len(rows)), map(self._label, rows), parse_math=False)
        axes.set_xlabel("load factor" if self.measure == "factor" else "clearing time, s")
        return figure

    def _repr_html_(self) -> str:
        return notebook_view(" ".join(self._answer()), self.to_frame())

    def __repr__(self) -> str:
        return f"<Screen: {self._answer()[0]}>"


def _splits(row: Row) -> bool:
    return "split" in (row.get("collapse"), row.get("outcome"))


def _named(network: Network, branch: int) -> Row:
    return dict(
        zip(("branch", "from_bus", "to_bus"), (branch, *branch_ends(network, branch)), strict=True)
    )


def screen_outages(
    network: object, *, direction: Any = None, q_limits: bool = False, progress: bool = False
) -> Screen:
    """The loadability with each branch out in turn.

    Parameters
    ----------
    network, direction, q_limits, progress
        As for `loadability`.

    Returns
    -------
    Screen
        An outage that cuts a bus off from every slack has the collapse "split", and no factor.

    Examples
    --------
    >>> screen_outages("case14")
    <Screen: The worst outage is of 1–2: the load factor is 1.3441.>
    """
    grid = load_network(network)
    follower, rows = Follower(grid, direction, q_limits), list[Row]()
    intact = follower.normal_path()
    starts = [follower.start(intact.voltages[0], intact.factors[0])]
    starts += [follower.start(flat_start(grid), factor) for factor in FACTORS[1:]]
    notes = (
        f"with every branch in, the factor is {Loadability(follower, intact, 0, False).factor:.4f}",
        *follower.notes,
    )
    with (
        on_interrupt(lambda: Screen._ranked(grid, "factor", rows, False, notes)),
        progress_bar("outages", grid.n_branches, unit="", show=progress) as bar,
    ):
        for first in range(0, grid.n_branches, _AT_ONCE):
            branches = np.arange(first, min(first + _AT_ONCE, grid.n_branches))
            admittances = follower.without(branches)
            paths = follower.follow(
                np.tile(starts, (len(branches), 1, 1)), intact.states[0], admittances=admittances
            )
            for branch, path, own in zip(branches.tolist(), paths, admittances, strict=True):
                rows.append(_named(grid, branch) | _outage(follower, branch, path, own))
            bar.update(len(branches))
    return Screen._ranked(grid, "factor", rows, True, notes)


def _outage(follower: Follower, branch: int, path: Path | None, admittances: Any) -> Row:
    grid = follower.network
    is_in = np.arange(grid.n_branches) != branch
    parts = components(grid.n_buses, np.column_stack([grid.from_bus, grid.to_bus])[is_in])
    if not np.isin(parts, parts[grid.kinds == SLACK]).all():
        return {"factor": math.nan, "collapse": "split", "weakest_bus": None}
    if path is None or path.end == LOST or not follower.is_ordinary(path, is_in):
        opened = grid.only(np.ones(grid.n_buses, bool), is_in)
        path = follower.careful_path(opened, admittances=admittances[None])
    if path is None:
        return {"factor": math.nan, "collapse": COLLAPSES[NO_START], "weakest_bus": None}
    found = Loadability(follower, path, 0, False)
    weakest = None if path.end == UNBOUNDED else grid.bus_ids[found._sags.argmax()]
    return {"factor": found.factor, "collapse": found.collapse, "weakest_bus": weakest}


def screen_faults(
    network: object,
    machines: Any = None,
    *,
    frequency: float = 60,
    horizon: float = 5,
    energy: bool = False,
    method: str = "auto",
    seed: int = 0,
    budget: float = 60.0,
    progress: bool = False,
) -> Screen:
    """The clearing time of a fault at each end of each branch, which is then opened.

    Parameters
    ----------
    network, machines, frequency, horizon, method, seed, budget, progress
        As for `transient_stability`. The budget is for each branch.
    energy : bool
        Whether to find the equilibria too, for `controlling_time` and `closest_time`.

    Returns
    -------
    Screen

    Examples
    --------
    >>> screen_faults("case9")
    <Screen: The worst fault, at bus 8 on 8–9, may last 0.162 s.>
    """
    search = Effort.of(method, budget), check_seed(seed), False
    keys = (
        "clearing_time",
        "outcome",
        *("controlling_time", "closest_time") * check_flag("energy", energy),
    )
    swing, rows = Swing(load_machines(network, machines), frequency, horizon), list[Row]()
    grid, notes = swing.network, swing.machines.notes
    with (
        on_interrupt(lambda: Screen._ranked(grid, "clearing_time", rows, False, notes)),
        progress_bar("faults", 2 * grid.n_branches, unit="", show=progress) as bar,
        serial_blas(),
    ):
        size = max(_AT_ONCE * 100 // len(swing.M) ** 2, 2)
        for first in range(0, grid.n_branches, size):
            afters = {
                k: Aftermath(swing, k, *search)
                for k in range(first, min(first + size, grid.n_branches))
            }
            cases = [
                (Fault(ends[k], k), after)
                for k, after in afters.items()
                for ends in (grid.from_bus, grid.to_bus)
            ]
            for (fault, _), found in zip(cases, simulated(cases), strict=True):
                named = _named(grid, fault.branch or 0) | {"fault_bus": grid.bus_ids[fault.bus]}
                rows.append(named | {key: getattr(found, key) for key in keys})
                bar.update()
    return Screen._ranked(grid, "clearing_time", rows, True, notes)
