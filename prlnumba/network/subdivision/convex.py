"""Looks for a sum of the equations that bounds the voltages, or that no voltages can meet.

With multipliers λ the equations sum to VᴴH(λ)V = λ·c. If H(λ) ⪰ I, then Σ|V|² ≤ λ·c, and if that
is negative there is no solution: the test of Molzahn, Lesieutre and DeMarco. Nothing is trusted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.subdivision.mesh import Grid
from prlnumba.support.checks import Complexes, Floats

_LARGEST, _MOST_STEPS = 1e11, 400


class Forms(NamedTuple):
    """Equation i says that Re(conj(V_k)·(rows[i]·V)) = sides[i], at its bus k."""

    buses: NDArray
    rows: Complexes
    sides: Floats

    @classmethod
    def of(cls, grid: Grid) -> "Forms":
        """Active powers, reactive powers, and then held voltages."""
        chosen = grid.mesh.equations > 0, grid.is_load, ~grid.is_load
        rows = grid.Y, 1j * grid.Y, np.eye(len(grid.Y))
        sides = grid.mesh.power.real, grid.mesh.power.imag, grid.held**2
        at = np.concatenate(chosen)
        return cls(np.flatnonzero(at) % len(grid.Y), np.vstack(rows)[at], np.concatenate(sides)[at])

    def summed(self, multipliers: Floats) -> Complexes:
        total = np.zeros((self.rows.shape[1],) * 2, complex)
        np.add.at(total, self.buses, multipliers[:, None] * self.rows)
        return (total + total.conj().T) / 2


def best_sum(forms: Forms) -> Floats | None:
    """Multipliers with H(λ) ≻ I and nearly the least λ·c, or None if none are found."""

    # The last unknown is the multiple of I that H must exceed. It starts negative.
    x = np.append(np.zeros(len(forms.sides)), -1.0)
    try:
        for weight in 8.0 ** np.arange(16):
            x = _centred(forms, x, np.append(0 * forms.sides, -weight), 1.0)
            if x[-1] > 0:
                break
        else:
            return None
        x, weight = x / x[-1], np.inf
        while weight * abs(value := forms.sides @ x[:-1]) < 30 * len(x) or weight == np.inf:
            weight = 1 / abs(value) if weight == np.inf else 8 * weight
            x = _centred(
                forms, x, np.append(weight * forms.sides, 0), max(_LARGEST, 2 * np.linalg.norm(x))
            )
            if forms.sides @ x[:-1] < 0:
                break
    except np.linalg.LinAlgError:
        pass
    return x[:-1] if x[-1] == 1 else None


def _centred(forms: Forms, x: Floats, cost: Floats, radius: float) -> Floats:
    """Newton's method on cost·x and the barriers. The last unknown moves only if it has a cost."""

    free = len(x) - (not cost[-1])
    for _ in range(_MOST_STEPS):
        slope, curvature = _barrier(forms, x, radius)
        slope, curvature = (slope + cost)[:free], curvature[:free, :free]
        scales = curvature.diagonal() ** -0.5
        balanced = curvature * scales * scales[:, None] + 1e-13 * np.eye(free)
        step = np.pad(-scales * np.linalg.solve(balanced, scales * slope), (0, len(x) - free))
        if not (decrement := np.sqrt(abs(slope @ step[:free]))) > 0.5:
            break
        length, best = 1 / (1 + decrement), np.inf
        # That length is safe, and a longer one is often better.
        while (value := _value(forms, x + length * step, cost, radius)) < best:
            length, best = 2 * length, value
        if best == np.inf:
            break
        x = x + length / 2 * step
        if x[-1] > 0 if cost[-1] else cost @ x < -1:
            break
    return x


def _value(forms: Forms, x: Floats, cost: Floats, radius: float) -> float:
    room = 1 - np.square(x[:-1] / radius).sum()
    try:
        factor = np.linalg.cholesky(forms.summed(x[:-1]) - x[-1] * np.eye(forms.rows.shape[1]))
    except np.linalg.LinAlgError:
        return np.inf
    return (
        cost @ x - 2 * np.log(factor.diagonal().real).sum() - np.log(room) if room > 0 else np.inf
    )


def _barrier(forms: Forms, x: Floats, radius: float) -> tuple[Floats, Floats]:
    """The derivatives of −log det(H − x₋₁·I) − log(1 − |λ|²/radius²). Each form has rank two."""
    at, rows = forms.buses, forms.rows
    S = np.linalg.inv(forms.summed(x[:-1]) - x[-1] * np.eye(rows.shape[1]))
    through = rows @ S
    crossed = through[:, at]
    curvature = (crossed * crossed.T + (through @ rows.conj().T) * S[np.ix_(at, at)].T).real / 2
    room = radius**2 - x[:-1] @ x[:-1]
    pull = 2 * x[:-1] / room
    curvature += np.outer(pull, pull) + 2 / room * np.eye(len(at))
    mixed = -(through * S[:, at].T).sum(axis=1).real[:, None]
    return (
        np.append(pull - crossed.diagonal().real, S.trace().real),
        np.block([[curvature, mixed], [mixed.T, np.square(np.abs(S)).sum()]]),
    )
