"""The gradients of many quantities at once: by a system's coefficients, and by its parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from prlnumba.support.checks import Floats


class Sensitivities(NamedTuple):
    """Quantity w changes by Σ_t Σ_i multipliers[w, t, i]·⟨monomials[w, t], dQ_i⟩ + by_c[w]·dc.

    Whatever depends on the system only through two of its roots has this form.
    """

    multipliers: Floats  # (quantities, 2, n)
    monomials: Floats  # (quantities, 2, n²), each a symmetric matrix
    by_c: Floats  # (quantities, n)

    def along(self, dQ: Floats, dc: Floats) -> Floats:
        """The gradients by k parameters, which move Q by dQ (k, n, n, n) and c by dc (k, n)."""
        flat = dQ.reshape(len(dQ), dQ.shape[1], -1)
        # A network's parameter moves only a few entries.
        rows, entries = np.nonzero(flat.any(axis=0))
        terms = self.multipliers[..., rows], self.monomials[..., entries]
        return np.einsum("wtk,wtk->wk", *terms) @ flat[:, rows, entries].T + self.by_c @ dc.T


class Gradients(Protocol):
    """A linear map, as the matrix of all the gradients may be too large to hold."""

    @property
    def lengths(self) -> Floats:
        """The Euclidean length of each quantity's gradient."""

    def change(self, step: Floats) -> Floats:
        """Each quantity's change under this step, to first order."""

    def total(self, weights: Floats) -> Floats:
        """The gradient of Σ weights·quantities."""


@dataclass(frozen=True, eq=False)
class MatrixGradients:
    rows: Floats  # (quantities, parameters)

    @cached_property
    def lengths(self) -> Floats:
        return np.sqrt(np.square(self.rows).sum(axis=1) + np.finfo(float).tiny)

    def change(self, step: Floats) -> Floats:
        return self.rows @ step

    def total(self, weights: Floats) -> Floats:
        return weights @ self.rows


@dataclass(frozen=True, eq=False)
class EntryGradients:
    """By the n³ entries of Q, or of A if there are `factors`."""

    multipliers: Floats
    monomials: Floats
    factors: Floats | None

    @cached_property
    def lengths(self) -> Floats:
        n = self.multipliers.shape[2]
        outers = self.monomials.reshape(-1, 2, n, n)
        products = (outers[:, :, None] @ outers[:, None]).reshape(-1, n * n)
        grams = (
            np.tile(np.eye(n), (n, 1, 1))
            if self.factors is None
            else 4 * self.factors.transpose(0, 2, 1) @ self.factors
        )
        overlaps = (products @ grams.reshape(n, -1).T).reshape(-1, 2, 2, n)
        squares = np.einsum("wsti,wsi,wti->w", overlaps, self.multipliers, self.multipliers)
        return np.sqrt(np.maximum(squares, np.finfo(float).tiny))

    def change(self, step: Floats) -> Floats:
        n = len(step)
        if self.factors is not None:
            step = 2 * self.factors.transpose(0, 2, 1) @ step
        terms = self.monomials.reshape(-1, n * n) @ step.reshape(n, -1).T
        return np.einsum("wk,wk->w", terms.reshape(-1, 2 * n), self.multipliers.reshape(-1, 2 * n))

    def total(self, weights: Floats) -> Floats:
        n = self.multipliers.shape[2]
        weighted = (self.multipliers * weights[:, None, None]).reshape(-1, n)
        by_Q = (weighted.T @ self.monomials.reshape(-1, n * n)).reshape(n, n, n)
        return by_Q if self.factors is None else 2 * self.factors @ by_Q
