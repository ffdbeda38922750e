"""A Gröbner basis modulo a prime, by Faugère's F4, in the graded reverse lexicographic order.

A monomial is one integer, whose digits are the partial sums of its exponents. Integers then
compare as their monomials do, and add as they multiply.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.modular import reduce_block

_AT_ONCE = 32


class TooMuchWork(Exception):
    pass


class Polynomial(NamedTuple):
    monomials: NDArray  # the largest first
    coefficients: NDArray

    def times(self, monomial: int) -> "Polynomial":
        return Polynomial(self.monomials + monomial, self.coefficients)


class Basis:
    """It raises `TooMuchWork` once it has handled `most_terms` terms, whatever the clock says."""

    def __init__(self, n: int, prime: int, rng: np.random.Generator, most_terms: int) -> None:
        self._n, self._prime, self._rng, self._terms_left = n, prime, rng, most_terms
        self._radix = min(int(2 ** (62 / n)), 2**7)
        self._places = self._radix ** np.arange(n)
        self._members: list[Polynomial] = []
        self._leads = np.empty((0, n), np.int8)
        self._active = np.empty(0, np.int64)  # members whose leads no later one divides
        self._pairs = np.empty((0, 2), np.int64)

    def monomials(self, exponents: NDArray) -> NDArray:
        sums = np.cumsum(exponents, axis=-1)
        if sums.max(initial=0) >= self._radix:
            raise TooMuchWork
        return sums @ self._places

    def complete(self, generators: list[Polynomial]) -> None:
        self._add_remainders(generators)
        while len(self._pairs):
            multiples = self._leads[self._pairs].max(axis=1)
            degrees = multiples.sum(axis=1)
            chosen = degrees == degrees.min()
            members = self._pairs[chosen].ravel().tolist()
            leads = np.repeat(self.monomials(multiples[chosen]), 2).tolist()
            self._pairs = self._pairs[~chosen]
            # Each half of a pair is reduced alone, by the one row that has their common lead.
            halves = sorted(set(zip(members, leads, strict=True)))
            self._add_remainders([self._leading_with(*half) for half in halves])

    def standard_exponents(self) -> NDArray | None:
        """The monomials that no lead divides, or None if they never end."""
        leads = self._leads[self._active]
        if not (leads == leads.sum(axis=1, keepdims=True)).any(axis=0).all():
            return None
        levels, level = [], np.zeros((1, self._n), np.int8)
        while len(level):
            levels.append(level := level[self._divisors(level) < 0])
            level = (level[:, None] + np.eye(self._n, dtype=np.int8)).reshape(-1, self._n)
            level = self._exponents(np.unique(self.monomials(level)))
        return np.concatenate(levels)

    def remainders(self, polynomials: list[Polynomial], standard: NDArray) -> NDArray:
        """A row for each, with its coefficients of the `standard` monomials."""
        free, reduce = self._reducer(polynomials)
        weights = np.eye(len(polynomials), dtype=np.int64)
        rows = np.zeros((len(polynomials), len(standard)), np.int64)
        order = np.argsort(standard)
        places = order[np.searchsorted(standard[order], free)]
        for first in range(0, len(rows), _AT_ONCE):
            rows[first : first + _AT_ONCE, places] = reduce(weights[:, first : first + _AT_ONCE])
        return rows

    def _exponents(self, monomials: NDArray) -> NDArray:
        return np.diff(monomials[:, None] // self._places % self._radix, prepend=0).astype(np.int8)

    def _leading_with(self, member: int, lead: int) -> Polynomial:
        polynomial = self._members[member]
        return polynomial.times(lead - polynomial.monomials[0])

    def _divisors(self, exponents: NDArray) -> NDArray:
        """For each monomial, the first member whose lead divides it, or −1."""
        divides = np.ones((len(exponents), len(self._active) + 1), bool)
        for wanted, leads in zip(exponents.T, self._leads[self._active].T, strict=True):
            divides[:, :-1] &= wanted[:, None] >= leads
        return np.append(self._active, -1)[divides.argmax(axis=1)]

    def _spend(self, terms: int) -> None:
        self._terms_left -= terms
        if self._terms_left < 0:
            raise TooMuchWork

    def _reducer(
        self, polynomials: list[Polynomial]
    ) -> tuple[NDArray, Callable[[NDArray], NDArray]]:
        """The monomials of their remainders, and a function from weights to such remainders."""
        seen, pivots, fresh = np.empty(0, np.int64), [], polynomials
        while fresh:
            monomials = np.concatenate([each.monomials for each in fresh])
            self._spend(len(monomials))
            new = np.setdiff1d(_distinct(monomials), seen, assume_unique=True)
            seen = np.append(seen, new)
            members = self._divisors(self._exponents(new))
            pairs = zip(members[members >= 0].tolist(), new[members >= 0].tolist(), strict=True)
            pivots += (fresh := [self._leading_with(*pair) for pair in pairs])
        pivots.sort(key=lambda each: -each.monomials[0])
        # Each polynomial follows a column of its own, so that clearing that column adds it in.
        count, top = len(polynomials), 2**62 + len(polynomials)
        rows = [
            Polynomial(np.append(top - k, each.monomials), np.append(1, each.coefficients))
            for k, each in enumerate(polynomials)
        ] + pivots
        heads = np.append(top - np.arange(count), np.sort(seen)[::-1])
        starts = np.cumsum([0, *(len(each.monomials) for each in rows)])
        columns = np.searchsorted(-heads, -np.concatenate([each.monomials for each in rows]))
        values = np.concatenate([each.coefficients for each in rows])
        free = np.setdiff1d(np.arange(len(heads)), columns[starts[:-1]])

        def reduce(weights: NDArray) -> NDArray:
            self._spend(len(values) * max(weights.shape[1], _AT_ONCE) // (4 * _AT_ONCE))
            block = np.zeros((len(heads), weights.shape[1]), np.int64)
            block[:count] = -weights % self._prime
            reduce_block(starts, columns, values, self._prime, block)
            return block[free].T

        return heads[free], reduce

    def _add_remainders(self, polynomials: list[Polynomial]) -> None:
        monomials, reduce = self._reducer(polynomials)
        rows: list[list[int]] = []
        rank = 0
        # Most remainders are zero, so random combinations span them sooner than they do themselves.
        while rank > len(rows) - 2 and len(monomials):
            size = min(max(len(rows) // 2, _AT_ONCE), len(polynomials) + 2)
            rows += reduce(self._rng.integers(self._prime, size=(len(polynomials), size))).tolist()
            self._spend(len(rows) * len(monomials) * max(len(rows), 200) // 400)
            echelon, rank = flint.nmod_mat(rows, self._prime).rref()
        if rank:
            entries = list(map(int, echelon.entries()[: rank * len(monomials)]))
            for row in np.reshape(entries, (rank, -1)):
                self._add(Polynomial(monomials[row != 0], row[row != 0]))

    def _add(self, polynomial: Polynomial) -> None:
        """With Gebauer and Möller's rules for the pairs that are needed."""
        lead, index = self._exponents(polynomial.monomials[:1])[0], len(self._members)
        multiples, active = np.maximum(self._leads, lead), self._active
        old = self._leads[self._pairs].max(axis=1)
        is_chained = (old >= lead).all(axis=1)
        is_chained &= (multiples[self._pairs] != old[:, None]).any(axis=2).all(axis=1)
        new = [(member, index) for member in self._partners(lead, multiples)]
        self._pairs = np.concatenate([self._pairs[~is_chained], np.reshape(new, (-1, 2))]).astype(
            int
        )
        self._active = np.append(active[(self._leads[active] < lead).any(axis=1)], index)
        self._leads = np.concatenate([self._leads, lead[None]])
        self._members.append(polynomial)

    def _partners(self, lead: NDArray, multiples: NDArray) -> Iterator[int]:
        """One member for each least common multiple with `lead` that no other divides."""
        shares_a_factor = np.minimum(self._leads, lead).any(axis=1)
        left = self._active
        left = left[np.lexsort([shares_a_factor[left], multiples[left].sum(axis=1)])]
        while len(left):
            if shares_a_factor[left[0]]:
                yield left[0]
            left = left[(multiples[left] < multiples[left[0]]).any(axis=1)]


def _distinct(values: NDArray) -> NDArray:
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]
