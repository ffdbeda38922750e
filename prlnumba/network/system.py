"""A network as a system for the solvers and the proof."""

import json
from functools import cached_property

import numpy as np
from flint import arb

from prlnumba.network.arithmetic import BALLS, DOUBLES, FRACTIONS, Irrational
from prlnumba.network.circuit import Circuit
from prlnumba.network.elements import PQ
from prlnumba.network.equations import (
    as_projective,
    positions,
    power_forms,
    power_terms,
    right_sides,
    unknowns_of,
    voltages_of,
)
from prlnumba.network.generic import generic_start
from prlnumba.network.model import Network
from prlnumba.network.stability.normal import (
    Reached,
    reach_normal,
    slack_turns,
    stored_start,
    without_current,
)
from prlnumba.network.topology import MAX_HOMOTOPY_BUSES, MAX_PATHS, Topology, generic_root_count
from prlnumba.roots.homotopy.routes import QuadricRoute
from prlnumba.roots.homotopy.starts import Start
from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import MAX_N, Complexes, Floats, LimitError
from prlnumba.systems.equations import Balls
from prlnumba.systems.quadrics import TINIEST, QuadricSystem, as_balls, high_precision
from prlnumba.systems.rationals import Rationals, as_rationals
from prlnumba.systems.terms import Terms

MAX_SYSTEM_BUSES = MAX_N // 2
# Per unit. An injection this small may be generation and demand that cancel exactly.
_IDLE = 1e-12


class NetworkSystem(QuadricSystem, QuadricRoute):
    """A network's equations. Proofs are about its data, not its rounded admittance matrix."""

    is_paired, noun, roots_per_solution = True, "operating point", 2

    def __init__(
        self, network: Network, grounded: tuple[int, ...] = (), passive: tuple[int, ...] = ()
    ) -> None:
        if network.n_buses > MAX_SYSTEM_BUSES:
            raise LimitError(
                f"{network.n_buses:,} buses are past the equations' limit of {MAX_SYSTEM_BUSES}"
            )
        self.network, self.circuit = network, Circuit(network, grounded, passive)
        self.kinds, S = self.circuit.kinds, self.circuit.injections_in(DOUBLES)
        self._set_points = np.nan_to_num(network.v_set[self.circuit.buses])
        self.n, self.factors = 2 * len(self.kinds) - 1, None
        self.c = right_sides(self.kinds, S.real, S.imag, self._set_points)
        self.c.flags.writeable, self._unrounded = False, {}
        self._pairs = np.array(np.nonzero(self.circuit.linked()))
        self._Y = self.circuit.admittance_in(DOUBLES)[tuple(self._pairs)]
        self._terms = power_terms(self.kinds, self._pairs, self._Y.real, self._Y.imag)

    def __getstate__(self) -> dict[str, object]:
        """python-flint's balls cannot be pickled, and are made again when needed."""
        return {key: value for key, value in vars(self).items() if key != "_data"}

    def voltages(self, roots: Floats) -> Complexes:
        """At every bus of the network, with the slack at its own angle."""
        return self.circuit.expanded(voltages_of(self.kinds, roots)) * self.turn

    def unknowns(self, voltages: Complexes) -> Floats:
        return unknowns_of(self.kinds, voltages[:, self.circuit.buses] * self.turn.conjugate())

    @property
    def turn(self) -> complex:
        return np.exp(1j * np.radians(self.network.slack_angle))

    @cached_property
    def Q(self) -> Floats:  # type: ignore[override]
        """Made when first needed: at 200 buses it takes 500 MB, and tracing does without it."""
        Q = self._terms.dense()
        Q.flags.writeable = False
        return Q

    @property
    def _given(self) -> Floats:  # type: ignore[override]
        return self.Q

    def terms(self) -> Terms:
        return self._terms

    @cached_property
    def _data(self) -> tuple[Balls, Balls, Balls]:
        with high_precision():
            G, B = _parts(self.circuit.admittance_in(BALLS)[tuple(self._pairs)])
            S = self.circuit.injections_in(BALLS)
            c = right_sides(self.kinds, *_parts(S), as_balls(self._set_points))
        return G, B, c

    def balls_of_terms(self) -> tuple[Balls, Balls]:
        G, B, c = self._data
        return power_terms(self.kinds, self._pairs, G, B, arb(1)).values, c

    def balls(self) -> tuple[Balls, Balls]:
        of_terms, c = self.balls_of_terms()
        return self._terms._replace(values=of_terms).dense(arb(0)), c

    def rounding_of_terms(self) -> tuple[Floats, Floats]:
        G, B, c = self._data
        gaps = _distance(G, self._Y.real), _distance(B, self._Y.imag)
        radii = power_terms(self.kinds, self._pairs, *gaps, one=0.0).values
        return np.abs(radii) + 2 * TINIEST, _distance(c, self.c)

    def rounding(self) -> tuple[Floats, Floats]:
        of_terms, of_c = self.rounding_of_terms()
        return self._terms._replace(values=of_terms).dense(), of_c

    @cached_property
    def reached(self) -> Reached:
        return reach_normal(self.network)

    def guesses(self) -> Floats:
        """A flat start, the stored voltages, those with no current to any load, and Newton's."""
        network, loads = self.network, self.network.kinds == PQ
        flat = np.where(loads, 1, network.v_set) * slack_turns(network)
        starts = [flat, stored_start(network), without_current(network.admittance(), loads, flat)]
        solved = [V for V in (self.reached.normal, *self.reached.others) if V is not None]
        return unknowns_of(self.kinds, np.stack(starts + solved)[:, self.circuit.buses])

    def rational(self) -> tuple[Rationals, Rationals] | None:
        try:
            Y, S = self.circuit.admittance_in(FRACTIONS), self.circuit.injections_in(FRACTIONS)
        except Irrational:
            return None
        c = right_sides(self.kinds, *_parts(S), as_rationals(self._set_points))
        return power_forms(self.kinds, *_parts(Y)), c

    def digest(self) -> str:
        whole, parts = network_digest(self.network), (self.circuit.grounded, self.circuit.passive)
        return digest(whole, repr(parts)) if any(parts) else whole

    @cached_property
    def topology(self) -> Topology:
        return Topology.of_pairs(self.kinds, self._pairs)

    def kind(self) -> str:
        return repr(self.topology)

    def path_count(self, limit: int) -> int | None:
        return generic_root_count(self.topology, limit)

    def target(self) -> ProjectiveSystem:
        network = self.network
        if generic_root_count(self.topology) is None:
            raise LimitError(
                f"{network.name}: with {network.n_buses:,} buses and {len(self.topology.edges):,} "
                f"links, it is past the limit for homotopy of {MAX_PATHS:,} complex roots (no grid "
                f"of more than {MAX_HOMOTOPY_BUSES} buses is within it); tracing can give a lower "
                "bound"
            )
        return as_projective(self, self.kinds)

    @property
    def may_hide_curves(self) -> bool:
        """A bus with no injection can be at 0 V, and those that it cuts off then turn freely."""
        is_idle = (self.kinds == PQ) & (np.abs(self.circuit.injections_in(DOUBLES)) < _IDLE)
        return self.topology.can_be_cut_by(is_idle)

    def start(self, attempt: int, rng: np.random.Generator, progress: bool) -> Start:
        return generic_start(self.topology, progress, attempt)

    def are_all_roots(self, centres: Complexes, radii: Floats) -> bool:
        topology = self.topology
        if len(centres) != 2 * (generic_root_count(topology) or -1):
            return False
        places = positions(self.kinds)
        slack_f = ((0, 0), (0, 1))
        centres, radii = np.pad(centres, slack_f), np.pad(radii, slack_f)
        e, f = centres[:, places], centres[:, places + 1]
        margin = 1.01 * (radii[:, places] + radii[:, places + 1]) + 1e-15 * (np.abs(e) + np.abs(f))
        nonzero = np.hstack([np.abs(e + 1j * f) > margin, np.abs(e - 1j * f) > margin])
        patterns = np.unique(nonzero[~nonzero.all(axis=1)], axis=0)
        return all(topology.bound_covers(*np.split(pattern, 2)) for pattern in patterns)


def _parts(balls: Balls) -> tuple[Balls, Balls]:
    return np.frompyfunc(lambda z: (z.real, z.imag), 1, 2)(balls)


def _distance(balls: Balls, values: Floats) -> Floats:
    with high_precision():
        gaps = np.frompyfunc(lambda ball, value: float((ball - value).abs_upper()), 2, 1)(
            balls, values
        )
    return gaps.astype(float) * (1 + 1e-15)


def network_digest(network: Network) -> str:
    """Stands for the grid in a checkpoint, whatever its file is called."""
    return digest(json.dumps(network.without_looks() | {"name": "", "notes": []}))
