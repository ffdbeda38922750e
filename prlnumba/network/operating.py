"""`operating_points`: every equilibrium of a network, with its proof and its stability."""

from dataclasses import dataclass, field, replace
from functools import cached_property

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

# A voltage this small is zero but for rounding, and has no angle.
_DEAD_BUS = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class OperatingPoints:
    """Row k of each array is point k; the highest lowest voltage comes first, then small angles.

    `complete` means that every path was accounted for. Otherwise `n_real` is a lower bound and
    `reason` says why. Reactive limits are ignored, and only reported. The proof and the stability
    indices are worked out when first asked for.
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
        """The rows whose "swing" or "voltage" index is 1, nearest to the normal point first."""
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
    """The real solutions of the power flow equations, for anything that `load_network` takes.

    The other arguments are as for `solve`. "auto" is homotopy up to 200,000 complex roots.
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
