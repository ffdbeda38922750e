"""A grid with a direction of more load, set up for the kernel that follows its branches."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.curves.blocks import Plan
from prlnumba.kernels.curves.loading import NO_START, Loading, Tasks, follow_branches
from prlnumba.network.arithmetic import DOUBLES
from prlnumba.network.elements import PQ, PV, SLACK, BusId
from prlnumba.network.equations import power_terms
from prlnumba.network.io.loading import load_network
from prlnumba.network.model import Network
from prlnumba.network.stability.normal import flat_start, reach_normal, slack_turns
from prlnumba.network.stability.switching import first_pattern, switched_newton
from prlnumba.roots.elimination import elimination_plan
from prlnumba.support.checks import Complexes, Floats, LimitError, check_flag

MAX_BUSES = 3000
# If the grid has no normal point at its own load, these factors are tried in turn.
FACTORS = (1.0, 0.5, 0.25, 0.1, 0.01, 0.0)
_SCALED = ("pd", "qd", "gen_p", "gen_q")
_NO_LEVELS = np.empty(0)


def bus_at(network: Network, bus: object, name: str) -> int:
    """A bus's position. From a command line or a file, its number may come as text."""
    labels = [str(each) for each in network.bus_ids]
    if not isinstance(bus, bool) and isinstance(bus, str | numbers.Real):
        if bus in network.bus_ids:
            return network.bus_ids.index(bus)
        for text in (str(bus).strip(), str(bus).strip().removesuffix(".0")):
            if text in labels:
                return labels.index(text)
    raise ValueError(f"{name}: {network.name} has no bus {str(bus)[:40]}")


def check_buses(network: Network, most: int, purpose: str) -> None:
    if network.n_buses > most:
        size = f"{network.n_buses:,} buses"
        raise LimitError(f"{network.name}: {size} are past the limit of {most:,} for {purpose}")


def branch_ends(network: Network, branch: int) -> tuple[BusId, BusId]:
    return network.bus_ids[network.from_bus[branch]], network.bus_ids[network.to_bus[branch]]


def _changes(network: Network, direction: Any) -> dict[str, Floats]:
    """What each of demand and generation gains as the factor goes from 1 to 2."""
    if direction is None:
        return {key: getattr(network, key) for key in _SCALED}
    if isinstance(direction, Mapping) and not {"bus", "bus_ids"} & direction.keys():
        demand = np.zeros(network.n_buses, complex)
        for bus, more in direction.items():
            if (
                isinstance(more, bool)
                or not isinstance(more, numbers.Complex)
                or not np.isfinite(complex(more))
            ):
                raise ValueError(
                    f"direction: bus {bus} must have a number, in MW + j·MVAr; got {more!r}"
                )
            demand[bus_at(network, bus, "direction")] += complex(more)
        return dict(
            zip(
                _SCALED,
                (demand.real, demand.imag, 0 * network.gen_p, 0 * network.gen_q),
                strict=True,
            )
        )
    target = load_network(direction)
    if target.bus_ids != network.bus_ids or not np.array_equal(target.gen_bus, network.gen_bus):
        raise ValueError(
            f"direction: {target.name} must have the buses and generators of {network.name}"
        )
    return {key: getattr(target, key) - getattr(network, key) for key in _SCALED}


@lru_cache(maxsize=8)
def _tables(buses: int, keys: bytes) -> tuple[Plan, NDArray, Floats, NDArray]:
    """The elimination for a graph, and where each of its coefficients comes from."""
    pairs = np.array(np.divmod(np.frombuffer(keys, np.int64), buses))
    kinds, ones = np.append(np.full(buses - 1, PQ), SLACK), np.ones(pairs.shape[1])
    terms, codes = power_terms(kinds, pairs, ones, ones), 2 * np.arange(len(ones)) + 1.0
    sources = power_terms(kinds, pairs, codes, codes + 1, one=0.0).values / terms.values - 1
    rows = terms.places[0]
    owners = np.where((rows % 2 == 0) & (sources >= 0), rows // 2, -1)
    # In the plan 0 is a zero and 1 is the padding's one, so the terms are numbered from 2.
    plan = elimination_plan(terms._replace(values=np.arange(len(rows)) + 2.0))
    at = plan.coefficients.astype(int).ravel()
    sources, owners = (np.append([-1, -1], each)[at].astype(np.int64) for each in (sources, owners))
    return plan, sources, np.append([0.0, 1.0], terms.values)[at], owners


class Path(NamedTuple):
    """The points of one branch, as far as the kernel followed it."""

    factors: Floats
    voltages: Complexes
    marks: NDArray
    states: NDArray  # at the start and at the end, for each of the network's buses
    drift: Complexes  # how the voltages were moving at the end
    end: int


class Follower:
    def __init__(self, network: Network, direction: Any, q_limits: bool) -> None:
        check_buses(network, MAX_BUSES, "a margin")
        self.network, self.q_limits = network, check_flag("q_limits", q_limits)
        self.changes, self.scales_all = _changes(network, direction), direction is None
        is_slack = network.kinds == SLACK
        self.buses = np.append(np.flatnonzero(~is_slack), network.slack)
        # Each other slack is a fixed multiple of the first.
        self._places = np.where(is_slack, len(self.buses) - 1, np.cumsum(~is_slack) - 1)
        self._weights = np.where(
            is_slack, network.v_set / network.v_set[network.slack] * slack_turns(network), 1
        )
        self._turn = np.exp(1j * np.radians(network.slack_angle))
        powers = np.column_stack([self._injections(vars(network)), self._injections(self.changes)])
        if not (powers[:-1, 1].real.any() or (powers[:, 1].imag * self._has_reactive_rule).any()):
            raise ValueError(f"{network.name}: there is no load to scale, away from the slack")
        has_limits = (network.kinds == PV) & q_limits
        outputs = np.where(has_limits, [network.qmin, network.qmax], [[-np.inf], [np.inf]])
        limits = np.column_stack([network.v_set**2, *outputs / network.base_mva])[self.buses]
        keys = self._set_admittances()
        self._plan, sources, factors, owners = _tables(len(self.buses), keys.tobytes())
        pairs = np.column_stack(np.divmod(keys, len(self.buses)))
        self.loading = Loading(pairs, sources, factors, owners, powers, limits)

    @property
    def notes(self) -> tuple[str, ...]:
        has_impedances = bool(self.network.pd_z.any() or self.network.qd_z.any())
        ignored = (
            "reactive limits are ignored; with them (--q-limits) the margin is often far less",
        )
        return (
            ignored * (not self.q_limits)
            + ("demand of constant impedance is not scaled",) * has_impedances
        )

    @property
    def _has_reactive_rule(self) -> NDArray:
        return np.isin(self.network.kinds[self.buses], (PQ, PV) if self.q_limits else PQ)

    def _injections(self, parts: Mapping[str, Floats]) -> Complexes:
        network = self.network
        total = -(parts["pd"] + 1j * parts["qd"])
        is_fixed = network.kinds[network.gen_bus] == PQ
        np.add.at(total, network.gen_bus, parts["gen_p"] + 1j * parts["gen_q"] * is_fixed)
        return total[self.buses] / network.base_mva

    def _set_admittances(self) -> NDArray:
        network, count = self.network, len(self.buses)
        start, end, every = network.from_bus, network.to_bus, np.arange(network.n_buses)
        rows, columns = (
            np.concatenate([start, start, end, end, every]),
            np.concatenate([start, end, start, end, every]),
        )
        shunts = (network.gs + network.pd_z + 1j * (network.bs - network.qd_z)) / network.base_mva
        entries = np.concatenate([*network.two_ports_in(DOUBLES), shunts]) * self._weights[columns]
        keys, places = np.unique(
            self._places[rows] * count + self._places[columns], return_inverse=True
        )
        self.admittances = np.zeros(len(keys), complex)
        np.add.at(self.admittances, places, entries)
        self._of_branches = tuple(
            each[: 4 * len(start)].reshape(4, -1).T for each in (places, entries)
        )
        return keys.astype(np.int64)

    def without(self, branches: NDArray) -> Complexes:
        """The admittances with each of these branches out."""
        admittances = np.tile(self.admittances, (len(branches), 1))
        places, entries = (each[branches] for each in self._of_branches)
        np.subtract.at(admittances, (np.arange(len(branches))[:, None], places), entries)
        return admittances

    def at(self, factor: float, network: Network | None = None) -> Network:
        """The grid, or one with the same loads, at this factor."""
        base, more = self.network, self.changes
        moved = {
            key: factor * more[key]
            if self.scales_all
            else getattr(base, key) + (factor - 1) * more[key]
            for key in more
        }
        return replace(network or base, **moved)  # type: ignore[arg-type]

    def start(self, voltages: Complexes, factor: float) -> Floats:
        own = (
            voltages[self.buses] / voltages[self.network.slack] * abs(voltages[self.network.slack])
        )
        return np.append(own.view(float)[:-1], factor - 1)

    def _in_network(self, x: Floats) -> Complexes:
        own = np.concatenate([x, 0 * x[..., :1]], axis=-1).view(complex)
        return own[..., self._places] * (self._weights * self._turn)

    def follow(
        self,
        starts: Floats,
        states: NDArray,
        *,
        admittances: Complexes | None = None,
        ways: Any = 1.0,
        levels: Floats = _NO_LEVELS,
        longest: float = 0.2,
        most: int = 2,
    ) -> list[Path]:
        """`starts` is (tasks, attempts, unknowns + 1). A path keeps its first `most` − 1 points."""
        count, n = len(starts), starts.shape[2] - 1
        tasks = Tasks(
            np.tile(self.admittances, (count, 1)) if admittances is None else admittances,
            np.ascontiguousarray(starts),
            np.full(count, ways, float),
            np.array(
                np.broadcast_to(states[..., None, self.buses], (count, 2, len(self.buses))),
                np.int64,
                order="C",
            ),
            np.empty((count, most, n + 1)),
            np.empty((count, most, 2), np.int64),
            np.zeros((count, n)),
            np.zeros((count, 2), np.int64),
        )
        follow_branches(count, self._plan, self.loading, tasks, levels - 1, longest)
        paths = []
        for task, (end, size) in enumerate(tasks.ends.tolist()):
            points, tangent = tasks.points[task, :size], tasks.tangents[task]
            # The slack's own voltage does not move, whatever the scale of the unit vector does.
            drift = tangent - points[-1, :-1] * tangent[-1] / points[-1, -2] if size else tangent
            voltages, states = self._in_network(points[:, :-1]), tasks.states[task][:, self._places]
            paths.append(
                Path(
                    points[:, -1] + 1,
                    voltages,
                    tasks.marks[task, :size].copy(),
                    states,
                    self._in_network(drift),
                    end,
                )
            )
        return paths

    def load_weights(self, voltages: Complexes, is_free: NDArray, across: Complexes) -> Complexes:
        """How the factor moves with each bus's P and Q, if the voltages may not move `across`.

        `is_free` marks the buses that have a reactive equation in place of a set point.
        """
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        V, is_free, own = voltages[self.buses], is_free[self.buses][:-1], np.s_[:-1]
        Y = sparse.csr_array((self.admittances, tuple(self.loading.pairs.T)))
        near, far = sparse.diags_array(np.conj(Y @ V)), sparse.diags_array(V) @ Y.conj()
        changes = sparse.hstack(
            [(near + far).tocsr()[own, own], 1j * (near - far).tocsr()[own, own]]
        ).tocsr()
        sizes = sparse.hstack([sparse.diags_array(part[own]) for part in (V.real, V.imag)]).tocsr()
        way, across = self.loading.powers[own, 1], across[self.buses][None, own]
        rows = [
            [changes.real, -way.real[:, None]],
            [changes.imag[is_free], -way.imag[is_free, None]],
            [sizes[~is_free], None],
            [np.hstack([across.real, across.imag]), None],
        ]
        matrix = sparse.block_array(
            [[m if m is None else sparse.coo_array(m) for m in row] for row in rows]
        )
        solved = spsolve(matrix.T.tocsc(), np.eye(1, matrix.shape[0], matrix.shape[0] - 1)[0])
        weights = np.zeros(self.network.n_buses, complex)
        weights.real[self.buses[own]] = solved[: len(way)]
        weights.imag[self.buses[own][is_free]] = solved[len(way) :][: is_free.sum()]
        return weights

    def is_ordinary(self, path: Path, branches: Any = np.s_[:]) -> bool:
        """Whether it starts so near to flat that it must be the normal branch."""
        if path.end == NO_START:
            return False
        network, V = self.network, path.voltages[0]
        across = (
            V[network.from_bus] * V[network.to_bus].conj() * np.exp(-1j * np.radians(network.shift))
        )
        is_level = (across.real > 0.7 * np.abs(across))[branches].all()
        return bool(is_level and np.abs(V).min() > 0.8 * abs(V[network.slack]))

    def normal_path(self) -> Path:
        states = first_pattern(self.network) * self.q_limits
        [path] = self.follow(self.start(flat_start(self.network), 1)[None, None], states)
        found = path if self.is_ordinary(path) else self.careful_path(self.network)
        if found is None:
            raise ValueError(
                f"{self.network.name}: has no normal operating point to start from, at any factor "
                "from 0 to 1 that was tried"
            )
        return found

    def careful_path(self, network: Network, **options: Any) -> Path | None:
        """From the normal point of `operating_points`, at the first factor that has one."""
        for factor in FACTORS:
            grid = self.at(factor, network)
            found = (
                switched_newton(grid)
                if self.q_limits
                else (reach_normal(grid).normal, 0 * grid.kinds)
            )
            if found and found[0] is not None:
                [path] = self.follow(self.start(found[0], factor)[None, None], found[1], **options)
                if path.end != NO_START:
                    return path
        return None
