"""The machines' equilibria after a fault, their energies, and the stability boundary.

Angles are from the centre of inertia. The boundary is that of M·θ′ = f(θ), the flow of heavily
damped machines, which has the same equilibria and indices.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.margins.swing import Swing
from prlnumba.roots.methods import Effort
from prlnumba.roots.solver import solve_with
from prlnumba.roots.tracing.frames import MAX_DENSE_N
from prlnumba.support.checks import Complexes, Floats
from prlnumba.systems.quadrics import QuadricSystem

_HOMOTOPY_MACHINES = 6
_MOST_FLOW_STEPS, _AT_REST, _SAME = 4000, 1e-2, 1e-6
_SECTIONS, _ROUNDS = 16, 7


@dataclass(frozen=True, eq=False)
class Equilibria:
    """A row for each, by energy. One on the boundary may come twice, a whole turn apart."""

    angles: Floats  # in degrees
    energy: Floats  # per unit, from the stable one's
    index: NDArray
    on_boundary: NDArray
    count: int  # without those repeats
    complete: bool

    def __len__(self) -> int:
        return len(self.energy)


class Landscape:
    def __init__(self, swing: Swing, reduced: Complexes) -> None:
        self.swing, self._Y, self._shares = swing, reduced, swing.M / swing.M.sum()
        couplings = np.abs(reduced).sum(axis=1) - np.abs(reduced.diagonal())
        self._pace = 0.5 / (couplings / swing.M).max() / swing.M
        found = self.refined(self.settled(swing.centred(swing.angles)[None])[0])
        self.has_well = bool(len(found)) and not self.indices(found)[0]
        self.stable = found[0] if self.has_well else np.full(len(swing.M), np.nan)

    def force(self, angles: Floats) -> Floats:
        surplus = self.swing.Pm - self.swing.electrical(self._Y, angles)
        return surplus - surplus.sum(axis=-1, keepdims=True) * self._shares

    def _stiffness(self, angles: Floats) -> Floats:
        """Of the accelerations from the last machine's, by the angles from it."""
        z = np.exp(1j * angles)
        slopes = (z[:, :, None] * np.conj(self._Y * z[:, None])).imag
        slopes -= slopes.sum(axis=2)[:, :, None] * np.eye(z.shape[1])
        slopes /= self.swing.M[:, None]
        return (slopes - slopes[:, -1:])[:, :-1, :-1]

    def indices(self, angles: Floats) -> NDArray:
        return (np.linalg.eigvals(self._stiffness(angles)).real < 0).sum(axis=1)

    def refined(self, angles: Floats) -> Floats:
        """The equilibria that Newton's method reaches from these rows."""
        angles = angles.copy()
        steps: NDArray = np.ones_like(angles)
        with suppress(np.linalg.LinAlgError):
            for _ in range(30):
                rates = self.force(angles) / self.swing.M
                steps = np.linalg.solve(
                    self._stiffness(angles), (rates - rates[:, -1:])[:, :-1, None]
                )[..., 0]
                angles[:, :-1] += steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1)
                if (np.abs(steps) < 1e-10).all():
                    break
        return self.swing.centred(angles[np.abs(steps).max(axis=1) < 1e-8])

    def potential(self, angles: Floats, origin: Floats | None = None) -> Floats:
        """The work against the force along a straight line, by default from the stable point."""
        moves = angles - (self.stable if origin is None else origin)
        z, spread = np.exp(1j * (angles - moves / 2)), moves[..., None] - moves[..., None, :]
        flows = (z[..., None] * np.conj(self._Y * z[..., None, :])).real
        return (((flows * np.sinc(spread / 2 / np.pi)).sum(axis=-1) - self.swing.Pm) * moves).sum(
            axis=-1
        )

    def surplus(self, states: Floats, saddle: Floats, exit_point: Floats) -> Floats:
        """The kinetic energy that parts two groups of machines, less the climb to the saddle.

        That is Fouad's correction. The groups are the saddle's or the fault's, whichever has more.
        """
        angles, speeds = (self.swing.centred(each) for each in np.split(states, 2, axis=-1))
        kinetic, M = np.zeros(len(states)), self.swing.M
        for moves in (saddle - self.stable, exit_point - self.stable):
            ranked = np.sort(moves)
            way = self.swing.centred(1.0 * (moves > ranked[np.diff(ranked).argmax()]))
            kinetic = np.maximum(kinetic, np.square(speeds @ (M * way)) / (2 * way @ (M * way)))
        return kinetic - self.potential(saddle, angles)

    def energy(self, states: Floats) -> Floats:
        angles, speeds = (self.swing.centred(each) for each in np.split(states, 2, axis=-1))
        return self.potential(angles) + np.square(speeds) @ self.swing.M / 2

    def settled(self, angles: Floats, home: Floats | None = None) -> tuple[Floats, Floats]:
        """Where the flow takes each row, and the slowest point of its way but for the end."""
        angles, slowest, least = angles.copy(), angles.copy(), np.full(len(angles), np.inf)
        rows, before = np.arange(len(angles)), np.zeros(len(angles))
        for _ in range(_MOST_FLOW_STEPS):
            here = angles[rows]
            moves = self.force(here) * self._pace
            angles[rows], speeds = here + moves, np.abs(moves).max(axis=1)
            is_moving = speeds > 1e-9
            if home is not None:
                # Past a saddle it speeds up again, which it does not at the end.
                is_slowest = (speeds > before[rows]) & (speeds < least[rows]) & (before[rows] > 0)
                slowest[rows[is_slowest]], least[rows[is_slowest]] = (
                    here[is_slowest],
                    speeds[is_slowest],
                )
                before[rows], gaps = speeds, here - home
                is_moving = (np.abs(_wrapped(gaps - gaps[:, :1])).max(axis=1) > _AT_REST) & (
                    np.ptp(gaps, axis=1) < 15
                )
            if not len(rows := rows[is_moving]):
                break
        return angles, slowest

    def _turns_from_home(self, ends: Floats) -> Floats:
        """The whole turns by which each row differs from the stable point, or NaN."""
        gaps = ends - self.stable
        gaps -= gaps[:, :1]
        is_home = np.abs(_wrapped(gaps)).max(axis=1, keepdims=True) < 2 * _AT_REST
        return np.where(is_home, gaps - _wrapped(gaps), np.nan)

    def on_boundary(self, saddles: Floats) -> Floats:
        """Each point of index 1 that leads down to the stable one, turned to lie beside it."""
        rates, modes = np.linalg.eig(self._stiffness(saddles))
        ways = np.pad(
            modes[np.arange(len(saddles)), :, rates.real.argmin(axis=1)].real, ((0, 0), (0, 1))
        )
        both = np.concatenate([saddles, saddles])
        ends = self.settled(both + 1e-2 * np.concatenate([ways, -ways]), self.stable)[0]
        turned = self.swing.centred(both - self._turns_from_home(ends))
        return _distinct(turned[np.isfinite(turned).all(axis=1)], periodic=False)

    def exit_of(self, path: Floats) -> tuple[Floats, Floats]:
        """Where a path first leaves the stable region, and the saddle that the flow then nears."""
        low, high, exits, near = 0.0, len(path) - 1.0, path[:0], path[:0]
        for count in (min(len(path), 8 * _SECTIONS), *[_SECTIONS] * _ROUNDS):
            places = np.linspace(low, high, count)
            points = np.column_stack(
                [np.interp(places, np.arange(len(path)), each) for each in path.T]
            )
            ends, slowest = self.settled(points, self.stable)
            is_out = (np.abs(self._turns_from_home(ends)) < 1).sum(axis=1) < path.shape[1]
            if not (first := int(is_out.argmax())):
                break
            low, high, exits, near = (
                *places[first - 1 : first + 1],
                points[[first]],
                slowest[[first - 1]],
            )
        saddles = self.refined(near)
        saddles = saddles[self.indices(saddles) == 1]
        return exits, saddles[_are_among(saddles, self.on_boundary(saddles), periodic=False)]

    def _system(self) -> QuadricSystem:
        """In each machine's (cos θ, sin θ), with the last at angle zero."""
        n, M = len(self._Y), self.swing.M
        powers = np.zeros((n, n, n), complex)
        powers[np.arange(n), np.arange(n)] = self._Y
        # Each acceleration less the last machine's is zero. The lighter of the two sets the scale.
        scales = np.minimum(M[:-1], M[-1])
        forms = (powers[:-1] / M[:-1, None, None] - powers[-1] / M[-1]) * scales[:, None, None]
        forms = np.concatenate([np.eye(n)[:, None] * np.eye(n)[:, :, None], forms])
        real = np.kron(forms.real, np.eye(2)) + np.kron(forms.imag, [[0, -1], [1, 0]])
        drives = self.swing.Pm / M
        sides = np.append(np.ones(n), (drives[:-1] - drives[-1]) * scales)
        return QuadricSystem((real + real.swapaxes(1, 2))[:, :-1, :-1] / 2, sides)

    def solved(self, effort: Effort, seed: int, progress: bool) -> tuple[Floats, bool]:
        """The equilibria, and whether those are all."""
        n = len(self._Y)
        is_small = n <= _HOMOTOPY_MACHINES
        method = effort.method if effort.method != "auto" else "homotopy" if is_small else "tracing"
        found, complete = np.empty((0, n)), False
        if 2 * n - 1 <= MAX_DENSE_N or effort.method != "auto":
            roots = solve_with(self._system(), effort._replace(method=method), seed, None, progress)
            x = np.pad(roots.real[roots.real[:, -1] > 0], ((0, 0), (0, 1)))
            found, complete = np.arctan2(x[:, 1::2], x[:, ::2]), roots.complete
        if self.has_well and not complete:
            # Each machine alone, thrown forward or back, has the likeliest saddles.
            thrown = (
                self.stable
                + np.vstack([np.eye(n), -np.eye(n)])
                * (np.pi - 2 * np.append(self.stable, -self.stable))[:, None]
            )
            found = np.vstack([found, self.stable, self.refined(thrown)])
        return _distinct(self.swing.centred(found), periodic=True), complete

    def listed(self, found: Floats, complete: bool, more: Floats) -> Equilibria:
        """`more` are saddles that are known to be on the boundary, as they lie."""
        found = _distinct(np.vstack([found, more]), periodic=True)
        if not self.has_well:
            angles, boundary, energy = found, found[:0], np.full(len(found), np.nan)
        else:
            saddles = found[self.indices(found) == 1]
            boundary = _distinct(np.vstack([more, self.on_boundary(saddles)]), periodic=False)
            others = found[~_are_among(found, boundary, periodic=True)] - self.stable
            others = self.swing.centred(
                self.stable + _wrapped(others - others[:, [self.swing.M.argmax()]])
            )
            energy = self.potential(angles := np.vstack([boundary, others]))
        order = np.argsort(energy, kind="stable")
        angles, energy = angles[order], energy[order].round(12) + 0.0
        return Equilibria(
            np.degrees(angles),
            energy,
            self.indices(angles),
            order < len(boundary),
            len(found),
            complete,
        )


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _places(angles: Floats, periodic: bool) -> Floats:
    gaps = angles - angles[:, :1]
    return np.hstack([np.cos(gaps), np.sin(gaps)]) if periodic else gaps


def _are_among(angles: Floats, others: Floats, periodic: bool) -> NDArray:
    from scipy.spatial import KDTree

    return (
        KDTree(_places(others, periodic)).query(
            _places(angles, periodic), distance_upper_bound=10 * _SAME
        )[0]
        < np.inf
    )


def _distinct(angles: Floats, periodic: bool) -> Floats:
    from scipy.spatial import KDTree

    pairs = KDTree(_places(angles, periodic)).query_pairs(10 * _SAME, output_type="ndarray")
    return np.delete(angles, pairs[:, 1], axis=0)
