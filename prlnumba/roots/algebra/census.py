"""How many complex roots a system has, and of which multiplicities, without finding any.

The work is done modulo a random prime of 31 bits, so nothing is rounded, and a root counts however
large it is or however near to another. The answer is that over the rationals unless the prime
divides one of a few numbers that the system fixes; so it is evidence, and not a proof.
"""

import logging
from collections import Counter
from functools import cached_property

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.algebra.groebner import Basis, Polynomial, TooMuchWork
from prlnumba.systems.equations import Equations

log = logging.getLogger(__name__)

# Within both, a census takes a few seconds at most.
MAX_CENSUS_PATHS, _MOST_TERMS = 1024, 80_000_000


class Census:
    """Of pairs ±x. It needs c ≠ 0."""

    def __init__(self, Q: NDArray, c: NDArray, rng: np.random.Generator) -> None:
        self._rng, n = rng, len(c)
        self._prime = _prime_for([*Q.flat, *c], rng)
        self._basis = basis = Basis(n, self._prime, rng, _MOST_TERMS)
        j, k = np.triu_indices(n)
        self._squares = basis.monomials(np.eye(n, dtype=int)[j] + np.eye(n, dtype=int)[k])
        terms = np.column_stack([Q[:, j, k] * np.where(j == k, 1, 2).astype(object), -c])
        residues = np.array([[int(flint.nmod(x, self._prime)) for x in row] for row in terms])
        monomials = np.append(self._squares, 0)
        basis.complete([_polynomial(monomials, row) for row in residues if row.any()])
        standard = basis.standard_exponents()
        self.has_curve = standard is None
        # The even functions cannot tell x from −x, and so have one dimension for each pair.
        standard = np.empty((0, n), int) if standard is None else standard
        self._even = standard[standard.sum(axis=1) % 2 == 0]
        self.total = len(self._even)  # with multiplicities

    @cached_property
    def multiplicities(self) -> Counter[int] | None:
        """How many roots have each, read from a random form's values at them. None if too long."""
        form = _polynomial(self._squares, self._rng.integers(1, self._prime, len(self._squares)))
        try:
            # The products must have room in a monomial's digits.
            self._basis.monomials(self._even + 2 * np.eye(self._even.shape[1], dtype=int)[0])
            standard = self._basis.monomials(self._even)
            product = self._basis.remainders([form.times(each) for each in standard], standard)
        except TooMuchWork:
            return None
        factors = flint.nmod_mat(product.tolist(), self._prime).charpoly().factor_squarefree()[1]
        counts: Counter[int] = Counter()
        for factor, power in factors:
            counts[power] += factor.degree()
        return counts


def take_census(system: Equations, seed: int) -> Census | None:
    """None for a system that is too large, or whose coefficients are not rational."""
    if not system.path_count(MAX_CENSUS_PATHS) or (exact := system.rational()) is None:
        return None
    try:
        # Drawn from the system too, so that no input can be made to suit the prime.
        census = Census(*exact, np.random.default_rng([seed, int(system.digest(), 16)]))
    except TooMuchWork:
        log.info("Algebra on the coefficients would take too long.")
        return None
    log.info("By algebra, complex roots: %s.", "a curve" if census.has_curve else 2 * census.total)
    return census


def _prime_for(numbers: list[flint.fmpq], rng: np.random.Generator) -> int:
    denominators = {int(number.q) for number in numbers}
    while True:
        prime = int(rng.integers(2**30, 2**31))
        if flint.fmpz(prime).is_prime() and all(each % prime for each in denominators):
            return prime


def _polynomial(monomials: NDArray, coefficients: NDArray) -> Polynomial:
    order = np.argsort(-monomials)
    order = order[coefficients[order] != 0]
    return Polynomial(monomials[order], coefficients[order])
