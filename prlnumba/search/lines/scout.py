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
_SHARPEST_BENDS = {np.dtype(np.float32): 5e3, np.dtype(np.float64): 1e5}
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
        is_regular = bends < _SHARPEST_BENDS[real]
        kept = is_regular & np.isfinite(distances) & np.isfinite(lengths)
        self.starts = self._restarts(roots[kept], distances[kept], reach)
        if self._is_idle:
            self.starts = np.concatenate([self.starts, _crossed(roots[kept & is_real], rng)])
        matters, always = self._what_counts(b, roots, is_real)
        copies, kept = 1 + self._is_idle, kept & matters
        count = copies * int((is_real & is_regular & matters).sum()) + always
        return Folds(count, distances[kept], normals[kept], copies * (2.0 - is_real[kept]))

    def _what_counts(self, b: Floats, roots: NDArray, is_real: NDArray) -> tuple[NDArray, int]:
        """Which roots would count if they were real, and how many points count unlisted."""
        return np.ones(len(roots), bool), self._is_idle << len(self._injections)

    def _drawn(self, count: int, rng: np.random.Generator) -> NDArray:
        shape = count, len(self._injections)
        angles = rng.random(shape, np.float32) * np.float32(2 * np.pi)
        sizes = 1 + np.float32(_OFF_AXIS) * rng.standard_normal(shape, np.float32)
        starts = np.empty(shape, self.starts.dtype)
        starts.real, starts.imag = sizes * np.cos(angles), sizes * np.sin(angles)
        if self._is_idle:
            # Many roots hide beside those whose angles are all 0 or π.
            half = starts[: count // 2]
            snapped = rng.random(half.shape) < rng.uniform(0.3, 0.9, (len(half), 1))
            half[snapped] = np.copysign(1, half[snapped].real)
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


class StableScout(Scout):
    """Counts only the points at which the Jacobian is positive definite."""

    def _what_counts(self, b: Floats, roots: NDArray, is_real: NDArray) -> tuple[NDArray, int]:
        n = len(self._injections)
        # A pair that lands has one soft mode, and gives a stable point if the others are firm.
        rates = self._rates(b, np.angle(roots))
        matters = np.where(is_real, rates[:, 0], rates[:, min(1, n - 1)]) > 0
        if not self._is_idle:
            return matters, 0
        corners = np.pi * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
        return matters, int((self._rates(b, corners)[:, 0] > 0).sum())

    def _rates(self, b: Floats, angles: Floats) -> NDArray:
        buses = np.eye(angles.shape[1] + 1)[:, :-1]
        incidence = buses[self._ends[:, 0]] - buses[self._ends[:, 1]]
        stiffness = b * np.cos(angles @ incidence.T)
        return np.linalg.eigvalsh(incidence.T * stiffness[:, None] @ incidence)


def _crossed(roots: NDArray, rng: np.random.Generator) -> NDArray:
    """Each joins one real root's first buses to another's last, as in two joined networks."""
    if not len(roots):
        return roots
    count, n = len(roots) // 2 + 8, roots.shape[1]
    first, last = roots[rng.integers(len(roots), size=(2, count))]
    first = np.where(rng.random((count, 1)) < 0.2, np.copysign(1, first.real), first)
    first = np.where(rng.random((count, 1)) < 0.5, first, first.conj())
    cut = rng.integers(n, size=(count, 1))
    return np.where(np.arange(n) < cut, first, last * np.take_along_axis(first / last, cut, 1))
