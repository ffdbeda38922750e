"""The system xᵀQ_i x = c_i, and what its floating-point coefficients stand for."""

from contextlib import AbstractContextManager

import flint
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import Floats, check_cube, check_reals
from prlnumba.support.threads import serial_blas
from prlnumba.systems.equations import Balls, Equations

MAX_HOMOTOPY_N = 20
EPSILON = 2.0**-53
TINIEST = 2.0**-1074
_SYMMETRY_TOLERANCE = 1e-6


def high_precision() -> AbstractContextManager[object]:
    """The precision that all work with python-flint's balls runs in."""
    return flint.ctx.workprec(256)


def as_balls(values: NDArray) -> Balls:
    kind = flint.acb if np.iscomplexobj(values) else flint.arb
    return np.array([kind(v) for v in values.ravel().tolist()], object).reshape(values.shape)


class QuadricSystem(Equations):
    """n equations xᵀQ_i x = c_i in n unknowns, each Q_i symmetric and of any sign.

    `Q` and `c` are read-only copies. Proofs are about the numbers as they were given, not about
    their rounded products.
    """

    def __init__(self, Q: ArrayLike, c: ArrayLike | None = None) -> None:
        given = _frozen(check_cube("Q", Q))
        self.n = len(given)
        self.c = _frozen(np.ones(self.n) if c is None else check_reals("c", c))
        if self.c.shape != (self.n,):
            raise ValueError(f"c must have shape ({self.n},) to match Q, got shape {self.c.shape}")
        self.Q = _symmetric_part(given)
        self.factors: Floats | None = None
        self._given = given

    @classmethod
    def from_factors(cls, A: ArrayLike, c: ArrayLike | None = None) -> "QuadricSystem":
        """The system ‖A_i x‖² = c_i."""
        factors = _frozen(check_cube("A", A))
        sizes = np.abs(factors).max(axis=1)
        if sizes.max() > 1e150 or ((sizes > 0) & (sizes < 1e-150)).any():
            raise ValueError("A has a column outside 1e-150 to 1e150 in size; rescale it")
        with serial_blas(len(factors)):
            system = cls(factors.transpose(0, 2, 1) @ factors, c)
        system.factors = factors
        return system

    def __repr__(self) -> str:
        return f"QuadricSystem(n={self.n})"

    def balls(self) -> tuple[Balls, Balls]:
        if self.factors is None:
            given = as_balls(self._given)
            return (given + given.transpose(0, 2, 1)) / 2, as_balls(self.c)
        matrices = [flint.arb_mat(factor.tolist()) for factor in self.factors]
        Q = np.array([(factor.transpose() * factor).tolist() for factor in matrices], object)
        return Q, as_balls(self.c)

    def rounding(self) -> tuple[Floats, Floats]:
        if self.factors is None:
            was_symmetric = self._given == self._given.transpose(0, 2, 1)
            radius = np.where(was_symmetric, 0, 2 * EPSILON * np.abs(self.Q) + 2 * TINIEST)
        else:
            sizes = np.abs(self.factors)
            radius = (self.n + 4) * (EPSILON * (sizes.transpose(0, 2, 1) @ sizes) + TINIEST)
        return radius, np.zeros(self.n)

    def digest(self) -> str:
        return digest(
            self._given if self.factors is None else self.factors, self.c, self.factors is None
        )


def _frozen(array: Floats) -> Floats:
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def _symmetric_part(Q: Floats) -> Floats:
    mirrored = Q.transpose(0, 2, 1)
    if np.array_equal(Q, mirrored):
        return Q
    skew = np.abs(Q / 2 - mirrored / 2)
    too_skew = skew > _SYMMETRY_TOLERANCE * np.abs(Q).max(axis=(1, 2), keepdims=True)
    if too_skew.any():
        i, j, k = np.argwhere(too_skew)[0]
        raise ValueError(
            f"Q[{i}] is not symmetric: entry ({j}, {k}) is {Q[i, j, k]:g} but ({k}, {j}) is "
            f"{Q[i, k, j]:g}. For ‖A_i x‖² = c_i, give the matrices as factors A."
        )
    return _frozen(np.where(mirrored == Q, Q, Q / 2 + mirrored / 2))


def check_homotopy_size(n: int) -> None:
    if n > MAX_HOMOTOPY_N:
        raise ValueError(
            f"n = {n} is past the limit of {MAX_HOMOTOPY_N} for homotopy (2^(n−1) paths)"
        )


def check_system(system: object) -> QuadricSystem:
    if not isinstance(system, QuadricSystem):
        raise ValueError(
            f"system must be a QuadricSystem, got {type(system).__name__}; use "
            "QuadricSystem(Q, c) or QuadricSystem.from_factors(A)"
        )
    return system
