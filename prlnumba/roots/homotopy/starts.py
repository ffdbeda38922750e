"""Start systems: n − 1 homogeneous quadrics whose roots are all known."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from prlnumba.kernels.paths.forms import AnyForms, Forms
from prlnumba.roots.projective import kernel_forms
from prlnumba.support.checks import Complexes, Floats
from prlnumba.support.threads import serial_blas


class AnyStart(Protocol):
    @property
    def points(self) -> Complexes: ...

    @property
    def missing(self) -> int: ...

    def forms(self, dtype: DTypeLike) -> AnyForms: ...


@dataclass(frozen=True, eq=False)
class Start:
    matrices: Floats  # (n, n, n); the last is not an equation
    points: Complexes  # unit rows
    missing: int = 0  # roots that it has, but that could not be found
    _forms: dict[DTypeLike, Forms] = field(default_factory=dict, repr=False)

    def forms(self, dtype: DTypeLike) -> Forms:
        if dtype not in self._forms:
            self._forms[dtype] = kernel_forms(self.matrices, dtype)
        return self._forms[dtype]


@lru_cache(maxsize=1)
def total_degree_start(n: int) -> Start:
    """x_i² = x_n², with 2^(n−1) roots: as many as any system of this size can have."""
    matrices, others = np.zeros((n, n, n)), np.arange(n - 1)
    matrices[others, others, others], matrices[others, -1, -1] = 0.5, -0.5
    signs = 1 - 2 * ((np.arange(2 ** (n - 1))[:, None] >> np.arange(n)) & 1)
    return Start(matrices, (signs / np.sqrt(n)).astype(complex))


def turned_start(n: int, rng: np.random.Generator) -> Start:
    """The total-degree start in random axes, so that it shares no structure with a target."""
    plain = total_degree_start(n)
    with serial_blas():
        axes = np.linalg.qr(rng.standard_normal((n, n)))[0]
        return Start(axes.T @ plain.matrices @ axes, plain.points @ axes)
