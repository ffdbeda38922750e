"""The known roots, each with a reach within which it is proved to be the only one.

Write V = Ṽ·e^z, and divide each bus's equation by its |V|². Let q(z) be the largest |z_m − z_k| on
a branch, or |Re z_k| at a bus. Where q ≤ r, the Jacobian moves so little that two solutions differ
by at most (b + r·M₁ + r²·M₂) times their own difference. Under 1, that allows only one.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.proofs import errors_with_zeros
from prlnumba.network.stability.normal import row_of
from prlnumba.network.subdivision.mesh import Grid
from prlnumba.support.checks import Complexes, Floats

_NEWTON_STEPS, _SOLVED = 40, 1e-14
_ZERO, _WELL_INSIDE, _AT_ONCE = 1e-11, 0.02, 512


class Linearised(NamedTuple):
    errors: Floats
    jacobian: Floats  # by the loads' Re z, and then the angles
    flows: Complexes  # conj(Y_km·V_m/V_k), off the diagonal
    powers: Complexes  # S/|V|²
    loads: NDArray
    turning: NDArray

    @classmethod
    def at(cls, grid: Grid, V: Complexes) -> "Linearised":
        """A bus at exactly 0 V stays there."""
        is_live = V != 0
        loads, turning = (np.flatnonzero(is_live & (grid.mesh.equations > k)) for k in (1, 0))
        inverse = np.divide(1, V, out=np.zeros_like(V), where=is_live)
        flows, powers = (grid.Y * V * inverse[:, None]).conj(), grid.mesh.power * abs(inverse) ** 2
        errors = flows.sum(axis=1) - powers
        np.fill_diagonal(flows, 0)
        linear = flows - np.diag(flows.sum(axis=1))
        columns = np.hstack([(linear + np.diag(2 * powers))[:, loads], -1j * linear[:, turning]])
        rows = (
            np.concatenate([each[turning].real, each[loads].imag]) for each in (errors, columns)
        )
        return cls(next(rows), next(rows), flows, powers, loads, turning)

    def as_change(self, x: NDArray) -> NDArray:
        z = np.zeros((len(self.flows), *x.shape[1:]), complex)
        z.real[self.loads], z.imag[self.turning] = np.split(x, [len(self.loads)])
        return z


def newton(grid: Grid, V: Complexes) -> Complexes | None:
    """By least squares, so that it also ends on a fold or on a curve."""
    for _ in range(_NEWTON_STEPS):
        here = Linearised.at(grid, V)
        if not np.isfinite(here.jacobian).all():
            return None
        sizes = 1 + np.abs(here.flows).sum(axis=1)[np.append(here.turning, here.loads)]
        step = here.as_change(np.linalg.lstsq(here.jacobian, -here.errors, rcond=1e-13)[0])
        if (np.abs(here.errors) <= _SOLVED * sizes).all():
            return V * np.exp(step) if np.abs(step).max() < 1e-8 else V
        if not np.abs(step).max() < 3:
            return None
        V = V * np.exp(step)
    return None


def reach_of(grid: Grid, V: Complexes) -> float:
    here, buses = Linearised.at(grid, V), len(V)
    try:
        X = np.linalg.inv(here.jacobian)
    except np.linalg.LinAlgError:
        return 0.0
    k, m = grid.mesh.ends[(V[grid.mesh.ends] != 0).all(axis=1)].T
    changes = here.as_change(X)
    measured = np.vstack([changes[k] - changes[m], changes.real])
    # How q answers an error in each bus's active equation, and in its reactive one.
    P, Q = np.zeros((2, len(measured), buses), complex)
    P[:, here.turning], Q[:, here.loads] = np.split(measured, [len(here.turning)], axis=1)
    gains, flows = np.hypot(abs(P), abs(Q)), np.abs(here.flows).sum(axis=1)

    def answers(turn: complex) -> Floats:
        """A branch's second-order error is the same at both its ends, and often cancels."""
        forth, back = turn * here.flows[k, m], turn * here.flows[m, k]
        return abs(
            P[:, k] * forth.real + Q[:, k] * forth.imag + P[:, m] * back.real + Q[:, m] * back.imag
        )

    cubic = 0.53 * (gains @ flows).max()
    branches = np.hypot(answers(1), answers(1j) * (grid.is_load[k] | grid.is_load[m])).sum(axis=1)
    square = (branches + gains @ (4.5 * abs(here.powers) * grid.is_load)).max() + 1e-12 * cubic
    sizes = (flows + abs(here.powers) + 1e-15)[np.append(here.turning, here.loads)]
    misfit = np.abs(np.eye(len(X)) - X @ here.jacobian).sum(axis=1) + 3e-13 * np.abs(X) @ sizes
    room = 0.9 * (1 - 3 * buses * misfit.max(initial=0))
    if not room > 0:
        return 0.0
    # Round a cycle, the angles' offsets must stay under a whole turn.
    return min(2 * room / (square + np.sqrt(square**2 + 4 * cubic * room) + 1e-300), 0.1, 6 / buses)


class KnownRoots:
    """Proved, simple and distinct. `table` has each one's |V|, branch angles and reach."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.voltages, self.errors = np.empty((0, grid.network.n_buses), complex), np.empty(0)
        self.table = np.empty((0, len(grid.held) + len(grid.mesh.ends) + 1))

    def __contains__(self, voltages: Complexes) -> bool:
        if (row := row_of(self.voltages, voltages)) is None:
            return False
        sizes = self.table[row, : len(self._grid.held)]
        room = 2 * _WELL_INSIDE * self.table[row, -1] * sizes[sizes > 0].min()
        return np.abs(self.voltages[row] - voltages).max() <= room

    def add(self, voltages: Complexes, deadline: float = math.inf) -> None:
        """Keeps those that are new, and that can be proved. The first few take no heed of time."""
        for first in range(0, len(voltages), _AT_ONCE):
            if not first or time.monotonic() < deadline:
                self._add(voltages[first : first + _AT_ONCE])

    def _add(self, voltages: Complexes) -> None:
        grid, (k, m) = self._grid, self._grid.mesh.ends.T
        is_empty = np.zeros(grid.network.n_buses, bool)
        is_empty[grid.circuit.buses] = grid.is_load & (grid.mesh.power == 0)
        voltages = np.where(is_empty & (np.abs(voltages) < _ZERO), 0, voltages)
        voltages = voltages[[each not in self for each in voltages]]
        for point, error in zip(voltages, errors_with_zeros(grid.network, voltages), strict=True):
            V = grid.own_voltages(point)
            V = np.where(grid.is_load, V, grid.held * np.exp(1j * np.angle(V)))
            reach = reach_of(grid, V) if np.isfinite(error) else 0.0
            # The root that is proved must be the one that is alone, and not one that is listed.
            is_apart = (np.abs(self.voltages - point).max(axis=1) > 2 * (self.errors + error)).all()
            if is_apart and error < _WELL_INSIDE * reach * np.abs(V[V != 0]).min():
                row = np.concatenate([np.abs(V), np.angle(V[k] * V[m].conj()), [reach]])
                self.voltages = np.vstack([self.voltages, point])
                self.errors, self.table = (
                    np.append(self.errors, error),
                    np.vstack([self.table, row]),
                )
