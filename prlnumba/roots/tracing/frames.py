"""A system in the coordinates that its curves are traced in, and the curves and starts to try."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from prlnumba.kernels.curves.blocks import Plan
from prlnumba.roots.elimination import elimination_plan
from prlnumba.roots.projective import Scaling
from prlnumba.support.checks import Floats
from prlnumba.systems.equations import Equations
from prlnumba.systems.terms import Terms

MAX_DENSE_N = 100
# An axis shorter than this is one that the forms do not depend on.
_FLATTEST = 1e-12


class Solver(NamedTuple):
    """An elimination, and the rotation of the equations that it was planned for."""

    plan: Plan
    mix: Floats | None

    def mixed(self, sides: Floats) -> Floats:
        return sides if self.mix is None else sides @ self.mix.T


class Frame:
    """Points are unit rows y, where `axes`·y points along the balanced system's unknowns."""

    def __init__(self, system: Equations, scaling: Scaling) -> None:
        self.n, self.is_sparse = system.n, system.is_paired
        n = self.n
        if self.is_sparse:
            # Voltages in per unit are already alike, and any other axes would fill the matrices.
            self.axes = np.diag(np.ldexp(1.0, -scaling.of_roots))
            terms = system.terms().nonzero()
            (i, j, k), sizes = terms.places, _norms(terms.sums(np.square(terms.values)))
            self._terms = terms._replace(values=terms.values / sizes[i])
            self._stacked = csr_array((self._terms.values, (i * n + j, k)), (n * n, n))
            self.c = system.c / sizes
        else:
            Q = np.ldexp(system.Q, scaling.of_Q)
            self.axes = _round_axes(Q)
            Q = self.axes.T @ Q @ self.axes
            sizes = _norms(np.einsum("ijk,ijk->i", Q, Q))
            self._stacked = (Q / sizes[:, None, None]).reshape(-1, n)
            self.c = np.ldexp(system.c, scaling.of_c) / sizes
        self._inverse_axes = np.linalg.inv(self.axes)
        self._along_c = (self.c / (self.c @ self.c) @ self._stacked.reshape(n, -1)).reshape(n, n)
        # A grid's last unknown is its slack's voltage, which no curve takes through zero.
        self._positive = 1e-3 * np.random.default_rng(0).standard_normal(self.n)
        self._positive[-1] = 1
        self.guesses = unit_rows(
            np.ldexp(system.guesses(), -scaling.of_roots) @ self._inverse_axes.T
        )

    @property
    def Q(self) -> Floats:
        return self._terms.dense() if self.is_sparse else self._stacked.reshape(-1, self.n, self.n)

    @cached_property
    def fast(self) -> Solver:
        if self.is_sparse:
            return Solver(elimination_plan(self._terms), None)
        return self._rotated(self.n)

    @cached_property
    def steady(self) -> Solver:
        """Other pivots, for a root at which one of the first happens to vanish."""
        return self._rotated(self.n + (not self.is_sparse))

    def _rotated(self, seed: int) -> Solver:
        """After a random rotation, no symmetry of the system can make a pivot vanish."""
        mix = np.linalg.qr(np.random.default_rng(seed).standard_normal((self.n, self.n)))[0]
        mix[0] *= np.sign(np.linalg.det(mix))
        return Solver(elimination_plan(Terms.of(np.tensordot(mix, self.Q, 1))), mix)

    def halved_jacobians(self, points: Floats) -> Floats:
        return (points @ self._stacked.T).reshape(-1, self.n, self.n)

    def values(self, points: Floats) -> Floats:
        if self.is_sparse:
            (_, j, k), values = self._terms.places, self._terms.values
            sums = [self._terms.sums(values * x[j] * x[k]) for x in points]
            return np.reshape(sums, points.shape)
        parts = np.array_split(points, 1 + points.size * self.n // 2**22)
        return np.concatenate([np.einsum("pij,pj->pi", self.halved_jacobians(x), x) for x in parts])

    def signs(self, points: Floats) -> Floats:
        """Picks one of each pair ±y."""
        return np.where(points @ self._positive < 0, -1.0, 1.0)

    def sized(self, points: Floats) -> Floats:
        """Each point scaled to fit the right sides best, or NaN where no real multiple does."""
        with np.errstate(all="ignore"):
            return points / np.sqrt(np.einsum("pk,pk->p", points @ self._along_c, points))[:, None]

    def balanced(self, points: NDArray) -> NDArray:
        return points @ self.axes.T

    def points_at(self, balanced: Floats) -> Floats:
        return unit_rows(balanced @ self._inverse_axes.T)

    def first_directions(self) -> Floats:
        """Each frees one equation. The one left out is a combination of c and the others."""
        spare = self.n - 1 if self.is_sparse else np.abs(self.c).argmax()
        return np.delete(np.eye(self.n), spare, axis=0)

    def new_directions(self, rng: np.random.Generator) -> Floats:
        """One that moves every equation; in a grid, also one that moves a few neighbours."""
        directions = rng.standard_normal((1 + self.is_sparse, self.n))
        directions[1:] *= self._patch(rng, 3)
        return directions

    def starts(self, rng: np.random.Generator, count: int, known: Floats) -> Floats:
        """Random points. In a large grid few of those lead to a root, so most are made by
        turning or redrawing the voltages of one patch of a `known` point."""
        points = rng.standard_normal((count, self.n))
        if not self.is_sparse or not len(known):
            return unit_rows(points)
        for point in points[count // 8 :]:
            base = known[rng.integers(len(known))]
            V = base[:-1:2] + 1j * base[1::2]
            turns = np.exp(2j * np.pi * rng.random(rng.choice([1, len(V)])))
            V *= turns * rng.choice([1, rng.random()])
            moved = np.append(np.column_stack([V.real, V.imag]), base[-1])
            patch = self._patch(rng, int((len(V) + 1) ** rng.random()))
            # Some noise, as a curve through a symmetric point could be singular.
            point[:] = np.where(patch, moved, base) + 1e-3 * point / np.sqrt(self.n)
        return unit_rows(points)

    @cached_property
    def _neighbours(self) -> NDArray:
        joined = np.zeros((self.n // 2 + 1,) * 2, bool)
        terms = self._terms if self.is_sparse else Terms.of(self.Q)
        joined[tuple(terms.places[:2] // 2)] = True
        return joined[:-1, :-1]

    def _patch(self, rng: np.random.Generator, size: int) -> NDArray:
        """A mask of the unknowns of up to `size` connected pairs."""
        inside = np.zeros(self.n // 2, bool)
        rim = ~inside
        while size and rim.any():
            inside[rng.choice(np.flatnonzero(rim))] = True
            rim, size = self._neighbours[inside].any(axis=0) & ~inside, size - 1
        return np.pad(np.repeat(inside, 2), (0, self.n % 2))


def unit_rows(points: Floats) -> Floats:
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _norms(squares: Floats) -> Floats:
    return np.where(squares > 0, np.sqrt(squares), 1)


def _round_axes(Q: Floats) -> Floats:
    """Axes in which the forms' absolute values sum to the identity."""
    spectra, vectors = np.linalg.eigh(Q)
    spectra = np.abs(spectra) / np.maximum(np.abs(spectra).sum(axis=1, keepdims=True), 1e-300)
    total = ((vectors * spectra[:, None]) @ vectors.transpose(0, 2, 1)).sum(axis=0)
    lengths, axes = np.linalg.eigh(total)
    return axes / np.sqrt(np.maximum(lengths, _FLATTEST * (lengths[-1] or 1)))
