"""Most of a lossless network's real and nearly real roots, by Newton's method from many starts.

It is tens of times faster than the solver, and proves nothing: it may miss a root, or list one
twice. So it only steers, and whatever is reported is counted again by the solver.
"""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from prlnumba.kernels.lossless import Lines, fold_slopes, settle
from prlnumba.search.lines.folds import Folds
from prlnumba.support.checks import Floats

_NEWTON_STEPS = 12
# By the precision. Within this a root has settled, is real, or is the same as another.
_TOLERANCES = {np.dtype(np.float32): 2e-3, np.dtype(np.float64): 1e-6}
# The size of a fresh start's imaginary angles.
_OFF_AXIS = 0.1
# A root that is to meet its own conjugate lies about 1 / bend from the real angles.
_MOST_OFFSET = 1.5


class Scout:
    """Each survey starts from the last one's roots too, so use one for one walk."""

    def __init__(self, ends: NDArray, injections: Floats, dtype: DTypeLike = np.float32) -> None:
        """Bus 0 is the slack. Its injection is not used."""
        buses, self._real = len(injections), np.dtype(dtype)
        self._ends = np.ascontiguousarray((ends - 1) % buses, np.int32)
        self._injections, self._tolerance = injections[1:], _TOLERANCES[self._real]
        # With no injections −θ is a root as well as θ, and all angles of 0 or π are roots.
        self._is_idle = not self._injections.any()
        self.starts = np.empty((0, buses - 1), np.result_type(dtype, np.complex64))
        turns = np.arange(1.0, buses)
        self._key = ((1 + np.sin(2.7 * turns) / 2) * np.exp(1.234j * turns**2)).astype(
            self.starts.dtype
        )

    def survey(self, b: Floats, fresh: int, rng: np.random.Generator, reach: float) -> Folds:
        """Tries `fresh` random starts for each of the 2^(N−1) points that any graph has.

        The next survey looks again for the real roots, and for those within `reach` of being real.
        """
        unit, n = float(np.abs(b).max()), len(self._injections)
        real = self._real
        lines = Lines(self._ends, (b / unit).astype(real), (self._injections / unit).astype(real))
        roots = np.concatenate([self.starts, self._drawn(fresh << n, rng)])
        settle(lines, _NEWTON_STEPS, self._tolerance, roots, is_root := np.empty(len(roots), bool))
        with np.errstate(all="ignore"):
            roots = self._distinct(roots[is_root])
            slopes, bends = np.empty((len(roots), len(b)), real), np.empty(len(roots), real)
            fold_slopes(lines, roots, slopes, bends)
            offsets = np.linalg.norm(np.log(np.abs(roots)), axis=1)
            is_real, lengths = offsets < self._tolerance / 2, np.linalg.norm(slopes, axis=1)
            # Two complex roots that meet each other also make the slope steep, but change no count.
            sides = np.where(is_real, 1, -np.maximum(1, np.square(offsets * bends / _MOST_OFFSET)))
            distances = sides * unit / (2 * lengths)
            normals = slopes * (np.sign(sides) / lengths)[:, None]
        # On a curve of solutions every start finds a new one.
        is_regular = bends * self._tolerance < 10 if real == np.float32 else bends < 1e5
        kept = is_regular & np.isfinite(distances) & np.isfinite(lengths)
        copies = 1 + self._is_idle
        count = copies * int((is_real & is_regular).sum()) + (self._is_idle << n)
        self.starts = self._restarts(roots[kept], distances[kept], reach)
        return Folds(count, distances[kept], normals[kept], copies * (2.0 - is_real[kept]))

    def _drawn(self, count: int, rng: np.random.Generator) -> NDArray:
        shape = count, len(self._injections)
        angles = rng.random(shape, np.float32) * np.float32(2 * np.pi)
        sizes = 1 + np.float32(_OFF_AXIS) * rng.standard_normal(shape, np.float32)
        starts = np.empty(shape, self.starts.dtype)
        starts.real, starts.imag = sizes * np.cos(angles), sizes * np.sin(angles)
        return starts

    def _distinct(self, roots: NDArray) -> NDArray:
        """One for each root with its conjugate, and with its negative if that is a root too."""
        squares, weights = np.square(roots.real) + np.square(roots.imag), self._key.real
        roots = np.where(((squares - 1 / squares) @ weights < 0)[:, None], roots / squares, roots)
        if self._is_idle:
            roots = roots[np.abs(np.square(roots) - 1).max(axis=1) > self._tolerance]
            roots = np.where((roots.imag @ weights < 0)[:, None], roots.conj(), roots)
        keys = roots @ self._key
        order = np.argsort(keys.real, kind="stable")
        return roots[order[np.abs(np.diff(keys[order], prepend=np.inf)) > self._tolerance]]

    def _restarts(self, roots: NDArray, distances: Floats, reach: float) -> NDArray:
        """Each root, and starts from which it is found again after crossing a wall."""
        pairs = roots[(distances < 0) & (distances > -reach)]
        centres, turns = pairs / np.abs(pairs), np.exp(1j * np.log(np.abs(pairs)))
        # Newton's method never leaves the real angles unless it starts off them.
        nudged = roots[distances > 0] * (1 + self._key.real / 100)
        return np.concatenate([nudged, pairs, centres * turns, centres / turns])
