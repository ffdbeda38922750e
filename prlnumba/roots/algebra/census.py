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
from prlnumba.systems.polynomials.system import PolynomialSystem

log = logging.getLogger(__name__)

# Within both, a census takes a few seconds at most.
MAX_CENSUS_PATHS, _MOST_TERMS = 1024, 80_000_000

# Each equation's rows of exponents, and their coefficients.
Terms = list[tuple[NDArray, list[flint.fmpq]]]


class Census:
    """Of the roots, or with `in_pairs` of the pairs ±x, which needs c ≠ 0."""

    def __init__(self, terms: Terms, in_pairs: bool, rng: np.random.Generator) -> None:
        self._rng, n = rng, len(terms)
        self._prime = _prime_for([x for _, numbers in terms for x in numbers], rng)
        self._basis = basis = Basis(n, self._prime, rng, _MOST_TERMS)
        self._probed = _squares(n) if in_pairs else np.eye(n, dtype=int)
        residues = [np.array([int(flint.nmod(x, self._prime)) for x in row]) for _, row in terms]
        pairs = zip(terms, residues, strict=True)
        basis.complete([_polynomial(basis.monomials(e), row) for (e, _), row in pairs if row.any()])
        standard = basis.standard_exponents()
        self.has_curve = standard is None
        # The even functions cannot tell x from −x, and so have one dimension for each pair.
        standard = np.empty((0, n), int) if standard is None else standard
        self._functions = standard[standard.sum(axis=1) % (1 + in_pairs) == 0]
        self.total = len(self._functions)  # with multiplicities

    @cached_property
    def multiplicities(self) -> Counter[int] | None:
        """How many roots have each, read from a random form's values at them. None if too long."""
        if not 0 < self.total <= MAX_CENSUS_PATHS:
            return None if self.total else Counter()
        weights = self._rng.integers(1, self._prime, len(self._probed))
        form = _polynomial(self._basis.monomials(self._probed), weights)
        try:
            # The products must have room in a monomial's digits.
            self._basis.monomials(self._functions + self._probed[0])
            standard = self._basis.monomials(self._functions)
            product = self._basis.remainders([form.times(each) for each in standard], standard)
        except TooMuchWork:
            return None
        factors = flint.nmod_mat(product.tolist(), self._prime).charpoly().factor_squarefree()[1]
        counts: Counter[int] = Counter()
        for factor, power in factors:
            counts[power] += factor.degree()
        return counts


def take_census(system: Equations | PolynomialSystem, seed: int) -> Census | None:
    """None for a system that is too large, or whose coefficients are not rational."""
    if (terms := _terms_of(system)) is None:
        return None
    try:
        # Drawn from the system too, so that no input can be made to suit the prime.
        rng = np.random.default_rng([seed, int(system.digest(), 16)])
        census = Census(terms, system.roots_per_path == 2, rng)
    except TooMuchWork:
        log.info("Algebra on the coefficients would take too long.")
        return None
    total = system.roots_per_path * census.total
    log.info("By algebra, complex roots: %s.", "a curve" if census.has_curve else total)
    return census


def _terms_of(system: Equations | PolynomialSystem) -> Terms | None:
    if isinstance(system, PolynomialSystem):
        # Its paths may far outnumber its roots, so only the limit on the work applies.
        return system._terms
    if not system.path_count(MAX_CENSUS_PATHS) or (exact := system.rational()) is None:
        return None
    (Q, c), (j, k) = exact, np.triu_indices(system.n)
    rows = np.column_stack([Q[:, j, k] * np.where(j == k, 1, 2).astype(object), -c])
    return [(np.pad(_squares(system.n), ((0, 1), (0, 0))), row.tolist()) for row in rows]


def _squares(n: int) -> NDArray:
    j, k = np.triu_indices(n)
    return np.eye(n, dtype=int)[j] + np.eye(n, dtype=int)[k]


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
