"""A bare array is read as factors A, though it has the shape of the forms Q."""

import sys
import warnings

import numpy as np

from prlnumba.support.checks import Floats

# Forms that were computed as products are symmetric only to rounding, maybe in float32.
_ROUNDING = 1e-6
_FACTOR_THEM = "For definite forms, give np.linalg.cholesky(Q / c[:, None, None]).swapaxes(1, 2)."


def warn_if_symmetric(A: Floats, advice: str = _FACTOR_THEM) -> None:
    """Warns whoever called the function that calls this, unless that is prlnumba itself."""
    is_ours = sys._getframe(2).f_globals.get("__name__", "").startswith("prlnumba.")
    if is_ours or A.shape[-1] == 1 or not A.size:
        return
    for index in np.ndindex(A.shape[:-3]):
        for matrix in A[index]:
            if np.abs(matrix / 2 - matrix.T / 2).max() > _ROUNDING * np.abs(matrix).max():
                return
    warnings.warn(
        "every matrix of A is symmetric, so A may hold the forms Q of xᵀQ_i x = c_i, but it is "
        f"read as the factors of ‖A_i x‖² = 1. {advice}",
        stacklevel=3,
    )
