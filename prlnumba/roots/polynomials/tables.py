"""Homogeneous polynomials as the tables that the kernels read."""

from functools import cached_property

import flint
import numpy as np
from numpy.typing import DTypeLike, NDArray

from prlnumba.kernels.paths.programs import Program
from prlnumba.kernels.simd.lanes import DOUBLE_DOUBLE
from prlnumba.systems.polynomials.lifting import as_double
from prlnumba.systems.polynomials.products import Products, keys_of
from prlnumba.systems.rationals import rational


class Tables:
    """Term t of polynomial rows[t] is coefficients[t]·2^shifts[t]·x^exponents[t]."""

    def __init__(
        self, rows: NDArray, exponents: NDArray, coefficients: list[flint.fmpq], shifts: NDArray
    ) -> None:
        self.n = n = exponents.shape[1]
        self._coefficients, self._shifts = coefficients, shifts
        self.degrees = np.full(n, 2)
        self.degrees[rows] = exponents.sum(axis=1)
        terms, columns = np.nonzero(exponents)
        order = np.argsort(rows[terms] * n + columns, kind="stable")
        self._terms, columns = terms[order], columns[order]
        self._powers = exponents[self._terms, columns]
        keys = keys_of(exponents[self._terms] - np.eye(n, dtype=int)[columns])
        products, degrees = Products(n), self.degrees[rows[self._terms]].tolist()
        for _, key in sorted(set(zip(degrees, keys, strict=True))):
            products.slot(key)
        self._slots = np.array(list(map(products.slot, keys)), np.int64)
        self._factors = np.array(products.factors, np.int64).reshape(-1, 2)
        places, counts = np.unique(rows[self._terms] * n + columns, return_counts=True)
        self._entries = np.column_stack([*np.divmod(places, n), counts.cumsum()])
        self.room = len(products)

    def program(self, dtype: DTypeLike, room: int) -> Program:
        values = self._double_doubles if dtype == DOUBLE_DOUBLE else self._doubles.astype(dtype)
        return Program(values, self._slots, self._entries, self._factors, room)

    @cached_property
    def _doubles(self) -> NDArray:
        scaled = np.ldexp(list(map(as_double, self._coefficients)), self._shifts)
        return np.append(scaled[self._terms] * self._powers / 2, 2 / self.degrees)

    @cached_property
    def _exact(self) -> list[flint.fmpq]:
        two, shifts = flint.fmpq(2), self._shifts.tolist()
        halves = [c * two ** (k - 1) for c, k in zip(self._coefficients, shifts, strict=True)]
        terms = zip(self._terms.tolist(), self._powers.tolist(), strict=True)
        return [halves[t] * power for t, power in terms] + [two / d for d in self.degrees.tolist()]

    @cached_property
    def _double_doubles(self) -> NDArray:
        stored = np.empty(len(self._exact), DOUBLE_DOUBLE)
        stored["high"] = high = list(map(as_double, self._exact))
        stored["low"] = [as_double(x - rational(h)) for x, h in zip(self._exact, high, strict=True)]
        return stored

    def linearised(self, x: list) -> tuple[NDArray, NDArray]:
        """Half the Jacobian, and the values, in python-flint's fractions or balls."""
        slots, zero = [*x, 1], 0 * x[0]
        for a, b in self._factors.tolist():
            slots.append(slots[a] * slots[b])
        terms = np.array(self._exact[: -self.n], object) * np.array(slots, object)[self._slots]
        J, (i, j, ends) = np.full((self.n, self.n), zero, object), self._entries.T
        J[i, j] = np.add.reduceat(terms, np.append(0, ends[:-1])) + zero
        return J, J @ np.array(x, object) * np.array(self._exact[-self.n :], object)
