"""Polynomials as the tracker's target, from a start system of the same degrees.

A last unknown h makes them homogeneous, and the last form is h².
"""

import math
from functools import cached_property
from typing import NamedTuple

import flint
import numpy as np
from numpy.typing import DTypeLike, NDArray

from prlnumba.kernels.paths.programs import Program
from prlnumba.roots.homotopy.routes import Route
from prlnumba.roots.homotopy.target import Target, times_two_to
from prlnumba.roots.polynomials.tables import Tables
from prlnumba.roots.precise import Linearised, PreciseNewton
from prlnumba.support.checks import Complexes, Floats, LimitError
from prlnumba.support.threads import serial_blas
from prlnumba.systems.polynomials.lifting import Lifted, as_double
from prlnumba.systems.polynomials.system import PolynomialSystem
from prlnumba.systems.rationals import Rationals, rational

MAX_POLYNOMIAL_PATHS = 1_000_000


class _PowersStart(NamedTuple):
    """x_i^d_i = r_i·h^d_i."""

    tables: Tables
    points: Complexes
    missing: int = 0

    def forms(self, dtype: DTypeLike) -> Program:
        return self.tables.program(dtype, self.tables.room)


class PolynomialRoute(Route):
    def __init__(self, system: PolynomialSystem) -> None:
        if not system.path_count(MAX_POLYNOMIAL_PATHS):
            raise LimitError(
                f"its degrees multiply to {math.prod(system.degrees):,} paths, which is past the "
                f"limit of {MAX_POLYNOMIAL_PATHS:,}"
            )
        self._system = system

    @property
    def may_hide_curves(self) -> bool:
        return True

    def target(self) -> "PolynomialTarget":
        return PolynomialTarget(self._system)

    def start(self, attempt: int, rng: np.random.Generator, progress: bool) -> _PowersStart:
        n, degrees = self._system.n, np.array(self._system.degrees)
        sides = rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n) if attempt else np.ones(n)
        exponents = np.zeros((2, n, n + 1), int)
        exponents[0, :, :n], exponents[1, :, n] = np.diag(degrees), degrees
        coefficients = list(map(rational, np.append(np.ones(n), -sides) / 2))
        rows = np.tile(np.arange(n), 2)
        tables = Tables(rows, exponents.reshape(2 * n, -1), coefficients, 0 * rows)
        points, places = np.ones((degrees.prod(), n + 1), complex), np.arange(degrees.prod())
        for k, (degree, side) in enumerate(zip(degrees, sides, strict=True)):
            roots = (side + 0j) ** (1 / degree) * np.exp(2j * np.pi * np.arange(degree) / degree)
            places, digits = np.divmod(places, degree)
            points[:, k] = roots[digits]
        return _PowersStart(tables, points / np.linalg.norm(points[0]))


class PolynomialTarget(Target):
    source: PolynomialSystem
    constant = 1.0

    def __init__(self, system: PolynomialSystem) -> None:
        self.source, self.n = system, system.n + 1
        last = np.zeros((1, system.n), int), [flint.fmpq(1)]
        blocks, degrees = [*system._terms, last], np.array([*system.degrees, 2])
        rows = np.repeat(np.arange(self.n), [len(numbers) for _, numbers in blocks])
        affine = np.concatenate([exponents for exponents, _ in blocks])
        coefficients = [number for _, numbers in blocks for number in numbers]
        doubles = np.array(list(map(as_double, coefficients)))
        units, shifts = _balancing(rows, affine, np.log2(np.abs(doubles)))
        self.units, self._rows, self._scaled = np.append(units, 0), rows, np.ldexp(doubles, shifts)
        self._exponents = np.column_stack([affine, degrees[rows] - affine.sum(axis=1)])
        self._tables = Tables(rows, self._exponents, coefficients, shifts)
        # A start system needs at most two products for each halving of each of its powers.
        self._room = max(self._tables.room, self.n * (1 + 4 * int(degrees.max()).bit_length()) + 1)

    def forms(self, dtype: DTypeLike) -> Program:
        return self._tables.program(dtype, self._room)

    def values(self, point: Complexes) -> Complexes:
        size, values = np.abs(point).max(), np.zeros(self.n, complex)
        np.add.at(values, self._rows, self._scaled * ((point / size) ** self._exponents).prod(1))
        return values * size**2 / np.maximum(self._tables.degrees / 2, 1)

    def last_slopes(self, points: Complexes) -> Floats:
        return np.abs(points[:, -1])

    def affine(self, points: Complexes, scales: Complexes) -> Complexes:
        with np.errstate(all="ignore"):
            return times_two_to(points[:, :-1] / points[:, -1:], self.units[:-1])

    def precise_newton(self) -> PreciseNewton:
        return _Newton(self._tables)

    def exact_at(self, x: Rationals) -> tuple[Rationals, Rationals, Rationals]:
        scaled = [e / flint.fmpq(2) ** k for e, k in zip(x, self.units.tolist(), strict=True)]
        return *self._tables.linearised(scaled), np.eye(self.n, dtype=int)[-1]

    def are_on_curves(self, roots: Floats) -> NDArray:
        from prlnumba.roots.tracing.singular import are_on_curves

        return are_on_curves(self._lifted, self._lifted.lift(roots))

    def sharpen(self, roots: Complexes) -> None:
        """An entry that is all rounding error would be magnified by a large unit."""
        if np.ptp(self.units[:-1]) <= 8:
            return
        points = np.column_stack([times_two_to(roots, -self.units[:-1]), np.ones(len(roots))])
        errors = np.ldexp(np.abs(points).max(axis=1), self.units[:-1].max())
        for k in np.flatnonzero(errors > 256 * np.abs(roots).max(axis=1)):
            if found := self.precise_newton().direction_near(points[k], 2):
                point = np.array([[complex(z) for z in found.x.entries()]])
                roots[k] = self.affine(point, point[:, -1] ** 2)[0]

    @cached_property
    def _lifted(self) -> Lifted:
        return Lifted(self.source)


class _Newton(PreciseNewton):
    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def _linearised(self, x: flint.acb_mat, bits: int) -> Linearised:
        n, (J, values) = x.nrows(), self._tables.linearised(x.entries())
        c = flint.acb_mat(n, 1, [0] * (n - 1) + [1])
        halves = flint.acb_mat(n, 1, values.tolist()).mid() / 2
        return Linearised(flint.acb_mat(J.tolist()).mid(), halves, c, flint.arb(2) ** -bits)


def _balancing(rows: NDArray, exponents: NDArray, logs: Floats) -> tuple[NDArray, NDArray]:
    """Powers of two for the unknowns that even out each equation's terms, and each term's shift.

    An equation's largest coefficient then has a size near 1.
    """
    starts, counts = np.unique(rows, return_index=True)[1], np.bincount(rows)
    table = np.column_stack([exponents, logs])
    table -= (np.add.reduceat(table, starts) / counts[:, None])[rows]
    with serial_blas():
        units = np.rint(np.linalg.lstsq(table[:, :-1], -table[:, -1], rcond=1e-9)[0]).astype(int)
    shifts = exponents @ units
    largest = np.rint(np.maximum.reduceat(logs + shifts, starts)).astype(int)
    return units, shifts - largest[rows]
