"""A bound on the real roots, from a combination of the forms that is positive definite."""

import numpy as np

from prlnumba.roots.projective import ProjectiveSystem
from prlnumba.support.checks import Floats
from prlnumba.support.threads import serial_blas

_MOST_STEPS = 300
# Well above the rounding of forms whose entries are about 1.
_MARGIN = 1e-11


def last_form_floor(target: ProjectiveSystem) -> float:
    """At every real root of length one the last form is this large. 0 if no bound is found."""
    with serial_blas():
        weights = _definite_weights(target.matrices)
        least = np.linalg.eigvalsh(np.tensordot(weights, target.matrices, 1))[0]
    # At a root the other forms vanish, so the combination is the last one times its weight.
    size = np.abs(weights).sum()
    return float(least / max(abs(weights[-1]), _MARGIN * size)) if least > _MARGIN * size else 0.0


def _definite_weights(forms: Floats) -> Floats:
    """A barrier method that lowers λ until Σ t_i·forms_i + λ·I is definite with λ < 0."""
    n = len(forms)
    terms = np.concatenate([forms, np.eye(n)[None]])
    unknowns, pressure = np.eye(n + 1)[-1], 1.0
    for _ in range(_MOST_STEPS):
        try:
            whitener = np.linalg.inv(np.linalg.cholesky(np.tensordot(unknowns, terms, 1)))
        except np.linalg.LinAlgError:
            break
        whitened = (whitener @ terms @ whitener.T).reshape(n + 1, -1)
        gradient = np.einsum("tkk->t", terms) - whitened[:, :: n + 1].sum(axis=1)
        gradient[-1] += pressure
        inverse = np.linalg.pinv(whitened)
        scaled = inverse @ gradient
        decrement = np.linalg.norm(scaled)
        unknowns = unknowns - scaled @ inverse / (1 + decrement)
        if unknowns[-1] < 0 or pressure > 1 / _MARGIN:
            break
        pressure *= 4 if decrement < 0.5 else 1
    return unknowns[:-1]
