"""Polynomials as quadrics, with an unknown for each of some monomials.

Each root x becomes a pair ±(x, 1, its monomials), which is simple or real just when x is. So
whatever is proved of the quadrics is proved of the polynomials.
"""

from collections.abc import Callable

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import Floats, LimitError
from prlnumba.systems.equations import Balls, Equations
from prlnumba.systems.polynomials.products import Products, keys_of
from prlnumba.systems.polynomials.system import PolynomialSystem
from prlnumba.systems.quadrics import EPSILON
from prlnumba.systems.rationals import as_double

MAX_LIFTED_N = 200


class Lifted(Equations):
    roots_per_solution = 2

    def __init__(self, system: PolynomialSystem) -> None:
        self._system, products, one = system, Products(system.n), system.n
        terms = [
            (degree, key, i, number)
            for i, (exponents, coefficients) in enumerate(system._terms)
            for degree, key, number in zip(
                exponents.sum(axis=1).tolist(), keys_of(exponents), coefficients, strict=True
            )
        ]
        entries = [(one, one, one, flint.fmpq(1))]
        for _, key, i, number in sorted(terms):
            entries.append((i, *products.split(key), number))
            if len(products) > MAX_LIFTED_N:
                raise LimitError(f"a proof would be past the limit of {MAX_LIFTED_N} monomials")
        for slot, (a, b) in enumerate(products.factors, one + 1):
            entries += [(slot, a, b, flint.fmpq(1)), (slot, slot, one, flint.fmpq(-1))]
        self.n, self._factors = len(products), products.factors
        self._entries = {(i, j, k): x / (1 + (j != k)) for i, j, k, x in entries}
        self._entries |= {(i, k, j): x for (i, j, k), x in self._entries.items()}
        self.Q = self._filled(np.zeros((self.n,) * 3), as_double)
        self.c = np.eye(self.n)[one]

    def _filled(self, Q: NDArray, kind: Callable[[flint.fmpq], object]) -> NDArray:
        for place, number in self._entries.items():
            Q[place] = kind(number)
        return Q

    def balls(self) -> tuple[Balls, Balls]:
        Q = self._filled(np.full(self.Q.shape, flint.arb(0), object), flint.arb)
        return Q, np.array([flint.arb(side) for side in self.c], object)

    def rounding(self) -> tuple[Floats, Floats]:
        return 2 * EPSILON * np.abs(self.Q), np.zeros(self.n)

    def digest(self) -> str:
        return self._system.digest()

    def lift(self, roots: NDArray) -> NDArray:
        columns = [*roots.T, np.ones(len(roots))]
        with np.errstate(all="ignore"):
            for a, b in self._factors:
                columns.append(columns[a] * columns[b])
        return np.column_stack(columns)
