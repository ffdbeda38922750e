"""`loadability`: how much more load a grid can carry."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.curves.loading import LIMIT, LOST, NO_START, NOSE, UNBOUNDED
from prlnumba.network.elements import PQ, BusId, listed
from prlnumba.network.io.loading import load_network
from prlnumba.network.margins.bracket import proved_bracket
from prlnumba.network.margins.branches import Branch, Diagram, diagram
from prlnumba.network.margins.follower import Follower, Path, check_buses
from prlnumba.network.model import Network
from prlnumba.network.points.operating import angles_of
from prlnumba.network.system import MAX_SYSTEM_BUSES
from prlnumba.roots.methods import Effort
from prlnumba.support.checks import Complexes, check_flag
from prlnumba.support.progress import on_interrupt
from prlnumba.support.views import canvas, frame, notebook_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

COLLAPSES = {NOSE: "nose", LIMIT: "limit", UNBOUNDED: "none", LOST: "lost", NO_START: "no solution"}
MOST_DRAWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class Loadability:
    """The end of a grid's normal branch as its load grows, from `loadability`.

    Attributes
    ----------
    factor : float
        The load there, where 1 is the grid's own. It is found by continuation, and is not proved.
    collapse : {"nose", "limit", "none", "lost"}
        How the branch ends: at a fold, where a generator meets a limit, not at all (the factor is
        inf), or where it could not be followed (the factor is a lower bound).
    bracket : (float, float) or None
        With `prove`: a solution exists at the first factor, and none anywhere at the second.
    voltages, at_limit : ndarray, shape (buses,)
        At the end: the complex voltages, and 1 or −1 where a bus is held at Qmax or Qmin.
    weakest_buses : list
        Every bus, from the one whose voltage falls fastest there.
    sensitivity : ndarray, shape (buses,)
        The factor's change with each bus's demand: per MW in the real part, per MVAr in the other.
    curves : tuple
        The branches of the P–V diagram, the normal one first, found when first asked for. Each has
        a row for each point in `factors`, `voltages`, `vm`, `stable` and `at_limit`, and the rows
        of its `folds`.
    curves_complete : bool
        Whether those are all that pass the grid's own load, 2% of `factor` or 60% of it.
    notes : tuple of str
    network : Network

    Examples
    --------
    >>> margin = loadability("case9")
    >>> margin.collapse, margin.weakest_buses[0], len(margin.curves[0].folds)
    ('nose', 9, 1)
    """

    _follower: Follower
    _path: Path
    _budget: float
    _progress: bool
    bracket: tuple[float, float] | None = None

    @property
    def network(self) -> Network:
        return self._follower.network

    @property
    def factor(self) -> float:
        return math.inf if self._path.end == UNBOUNDED else float(self._path.factors[-1])

    @property
    def collapse(self) -> str:
        return COLLAPSES[self._path.end]

    @property
    def notes(self) -> tuple[str, ...]:
        return self._follower.notes

    @property
    def voltages(self) -> Complexes:
        return self._path.voltages[-1]

    @property
    def at_limit(self) -> NDArray:
        return self._path.states[1]

    @property
    def _switching_bus(self) -> int:
        return self._follower.buses[self._path.marks[-1, 0] - 1]

    @cached_property
    def _sags(self) -> NDArray:
        """How fast each |V| falls at the end; or moves, if every one is held. The most is 1."""
        drift = self._path.drift
        sags = -(drift * self.voltages.conj()).real / np.abs(self.voltages)
        sags = sags if sags.max() > 1e-6 * np.abs(drift).max() else np.abs(drift)
        return (sags / sags.max()).round(6) + 0.0

    @property
    def weakest_buses(self) -> list[BusId]:
        return [self.network.bus_ids[k] for k in np.argsort(-self._sags, kind="stable")]

    @cached_property
    def sensitivity(self) -> Complexes:
        follower, network = self._follower, self.network
        if self._path.end not in (NOSE, LIMIT):
            return np.full(network.n_buses, complex(math.nan, math.nan))
        # At a fold any constraint along the branch will do. At a limit, the bus keeps its voltage.
        across = self._path.drift
        if self._path.end == LIMIT:
            across = self.voltages * (np.arange(network.n_buses) == self._switching_bus)
        is_free = (network.kinds == PQ) | (self.at_limit != 0)
        by_injection = follower.load_weights(self.voltages, is_free, across)
        return -by_injection * (self.factor if follower.scales_all else 1) / network.base_mva + 0j

    @cached_property
    def _diagram(self) -> Diagram:
        path = self._path
        if path.end == UNBOUNDED or path.factors[-1] <= 0:
            return Diagram((), np.empty(0), False)
        return diagram(self._follower, path, self._budget, self._progress)

    @property
    def curves(self) -> tuple[Branch, ...]:
        return self._diagram.branches

    @property
    def curves_complete(self) -> bool:
        return self._diagram.is_complete

    def _answer(self) -> list[str]:
        """The first sentence has the number."""
        follower, factor, name = self._follower, self.factor, self.network.name
        within = " within its reactive limits" * follower.q_limits
        if self.collapse == "none":
            return [f"{name} can carry any load in this direction{within}: its branch has no nose."]
        more = (factor - 1) * follower.changes["pd"].sum()
        extra = f", which is {abs(more):,.1f} MW {'more' if more >= 0 else 'less'} demand" * bool(
            more
        )
        amount = (
            f"{factor:.6f} times its load"
            if follower.scales_all
            else f"a factor of {factor:.6f} in this direction"
        )
        verb = "at least " if self.collapse == "lost" else "only " * (factor < 1)
        answer = [f"{name} can carry {verb}{amount}{within}{extra}."]
        if self.collapse == "lost":
            answer.append("The branch could not be followed further.")
        elif self.collapse == "limit":
            bus = self.network.bus_ids[self._switching_bus]
            answer.append(f"It collapses at once as the generator at bus {bus} meets its limit.")
        return [*answer, f"The weakest buses are {listed(self.weakest_buses[:3])}."]

    def to_frame(self) -> "DataFrame":
        """The buses at the end of the branch, the weakest first.

        Returns
        -------
        pandas.DataFrame
            vm, va, at_limit, weakness (1 at the weakest bus), and the factor's change with demand,
            per_mw and per_mvar.

        Examples
        --------
        >>> loadability("case9").to_frame()["vm"].round(2).head(1).to_dict()
        {9: 0.57}
        """
        columns = {
            "vm": np.abs(self.voltages),
            "va": angles_of(self.voltages),
            "at_limit": self.at_limit,
            "weakness": self._sags,
            "per_mw": self.sensitivity.real,
            "per_mvar": self.sensitivity.imag,
        }
        table = frame(columns).set_axis(list(self.network.bus_ids)).rename_axis("bus")
        return table.iloc[np.argsort(-self._sags, kind="stable")]

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draws the weakest bus's voltage along up to 60 branches, the stable parts in bold.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> loadability("case9").plot().axes[0].get_ylabel()
        '|V| at bus 9'
        """
        figure, axes = canvas(ax, f"{self.network.name}: the branches of its P–V diagram")
        bus = int(self._sags.argmax())
        for branch in self.curves[:MOST_DRAWN]:
            axes.plot(branch.factors, branch.vm[:, bus], color="#999999", linewidth=0.8)
            axes.plot(
                branch.factors,
                np.where(branch.stable, branch.vm[:, bus], np.nan),
                "C0",
                linewidth=2.2,
            )
            axes.plot(branch.factors[branch.folds], branch.vm[branch.folds, bus], "C1.")
        axes.set_xlabel("load factor")
        axes.set_ylabel(f"|V| at bus {self.network.bus_ids[bus]}", parse_math=False)
        return figure

    def _repr_html_(self) -> str:
        return notebook_view(" ".join(self._answer()), self.to_frame())

    def __repr__(self) -> str:
        return f"Loadability(factor={self.factor:.6f}, collapse={self.collapse!r})"


def loadability(
    network: object,
    *,
    direction: Any = None,
    q_limits: bool = False,
    prove: bool = False,
    budget: float = 60.0,
    progress: bool = False,
) -> Loadability:
    """The most by which a grid's demand and generation can be scaled along its normal branch.

    Parameters
    ----------
    network : Network, path or name
        Anything that `load_network` reads. Its demand of constant impedance is not scaled.
    direction : dict or network, optional
        What is added as the factor goes from 1 to 2, if not all demand and generation again:
        ``{bus: MW + j·MVAr}`` of demand, negative for generation; or the grid as it then is.
    q_limits : bool
        Whether generators keep to their reactive limits, as in `operating_points`.
    prove : bool
        Whether to prove a `bracket` round the factor.
    budget : float
        The most seconds for the bracket, and again for finding the points that `curves` pass.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    Loadability
        Its factor is under 1 if the grid is overloaded already.

    Examples
    --------
    >>> round(loadability("case14").factor, 5)
    4.06025
    >>> loadability("case9", direction={5: 100 + 30j}).weakest_buses[0]
    5
    """
    grid, seconds = load_network(network), Effort.of("auto", budget).budget
    if check_flag("prove", prove):
        check_buses(grid, MAX_SYSTEM_BUSES, "a proof")
    follower = Follower(grid, direction, q_limits)
    path = follower.normal_path()
    found = Loadability(follower, path, seconds, progress)
    if not prove or not 0 < found.factor < math.inf:
        return found
    with on_interrupt(lambda: found):
        return Loadability(
            follower, path, seconds, progress, proved_bracket(follower, path, seconds, progress)
        )
