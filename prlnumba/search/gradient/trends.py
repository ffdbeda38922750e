"""Splits a gradient of the count into its trend, which lasts, and its detail, which does not.

The count of ‖A_i x‖² = 1 depends only on the span of the differences of the forms. Take an
orthonormal basis B_a of that span, in the normal form's coordinates. Up to degree four, whatever
no rotation of x or of the basis changes is a function of four sums:

    Σ (tr B_a)²,   Σ tr(B_a B_a B_b B_b),   Σ tr(B_a B_b B_a B_b),   Σ tr(B_a)·tr(B_a B_b B_b).

A gradient's trend is its projection on the gradients of these, so it alone decides which way each
should go. Four coefficients hold most of its signal, and almost none of the noise of n³ entries.
"""

import numpy as np

from prlnumba.support.checks import Floats
from prlnumba.support.threads import serial_blas
from prlnumba.systems.normal_form import UnscalableError, normalize, pull_back

_NEGLIGIBLE = 1e-10


def with_detail(A: Floats, gradient: Floats, detail: float) -> Floats:
    """The gradient's trend, plus `detail` times the rest of it."""
    if detail == 1:
        return gradient
    with serial_blas(len(A)):
        try:
            directions = invariant_gradients(A).reshape(-1, A.size).T
        except UnscalableError:
            return gradient
        weights = np.linalg.lstsq(directions, gradient.ravel(), rcond=_NEGLIGIBLE)[0]
        trend = (directions @ weights).reshape(A.shape)
    return trend + detail * (gradient - trend)


def invariant_gradients(A: Floats) -> Floats:
    """The gradients by A of the four sums, of shape (4, n, n, n)."""
    form, n = normalize(A), len(A)
    factors = form.C / form.c[:, None, None]
    forms = form.C.transpose(0, 2, 1) @ factors
    differences = (forms - forms.mean(axis=0)).reshape(n, -1)
    squares, axes = np.linalg.eigh(differences @ differences.T)
    kept = squares > _NEGLIGIBLE
    to_basis = (axes[:, kept] / np.sqrt(squares[kept])).T
    basis = to_basis @ differences

    gradients = []
    for by_basis in _by_basis(basis.reshape(-1, n, n)):
        flat = by_basis.reshape(basis.shape)
        # A move within the span changes nothing.
        by_forms = (to_basis.T @ (flat - flat @ basis.T @ basis)).reshape(n, n, n)
        by_log_c = -(by_forms * forms).sum(axis=(1, 2))
        gradients.append(pull_back(form, 2 * factors @ by_forms, by_log_c))
    return np.stack(gradients)


def _by_basis(B: Floats) -> list[Floats]:
    identity = np.eye(B.shape[1])
    traces = np.einsum("aii->a", B)[:, None, None]
    square, weighted = (B @ B).sum(axis=0), (traces * B).sum(axis=0)
    overlaps = (B * square).sum(axis=(1, 2), keepdims=True)
    return [
        2 * traces * identity,
        2 * (square @ B + B @ square),
        4 * sum((each @ B @ each for each in B), np.zeros_like(B)),
        overlaps * identity + traces * square + weighted @ B + B @ weighted,
    ]
