"""The real roots that tracing has proved, one of each pair ±x, found again by their position."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from prlnumba.roots.proof.boxes import TOLERANCE, Boxes, Prover, disjoint
from prlnumba.roots.proof.sharpening import sharpen
from prlnumba.roots.tracing.clock import NO_DEADLINE, Clock
from prlnumba.roots.tracing.frames import Frame
from prlnumba.support.checks import Floats

UNPROVED = -1
# Points of the unit sphere this near are taken for one root.
SAME = 1e-7
_SHADOW_SIZE = 4
# Points times n², which take some tens of milliseconds to prove.
_PROOF_WORK = 2**22


class ProvedRoots:
    def __init__(self, frame: Frame, prover: Prover) -> None:
        self._frame, self._prover, self._count = frame, prover, 0
        self._centres, self._radii = np.empty((0, frame.n)), np.empty(0)
        self._shadows = np.empty((0, _SHADOW_SIZE))
        self._tree: KDTree | None = None
        self.proved_at_once = _PROOF_WORK // frame.n**2

    def __len__(self) -> int:
        return self._count

    @property
    def centres(self) -> Floats:
        """In the balanced system's coordinates."""
        return self._centres[: self._count]

    def points(self, indices: NDArray) -> Floats:
        return self._frame.points_at(self._centres[indices])

    def indices(
        self, points: Floats, clock: Clock = NO_DEADLINE, *, thorough: bool = False
    ) -> NDArray:
        """The root at each unit row, or UNPROVED. New roots are proved and added."""
        points = points * self._frame.signs(points)[:, None]
        found = self._known(points)
        unknown = np.flatnonzero(found == UNPROVED)
        if len(unknown):
            firsts, copies = np.unique(twins(points[unknown], SAME), return_inverse=True)
            guesses = self._frame.balanced(self._frame.sized(points[unknown[firsts]]))
            parts = [
                self._prover.boxes(guesses[part], TOLERANCE, thorough=thorough)
                for part in clock.parts(len(guesses), self.proved_at_once)
            ]
            boxes = Boxes(*map(np.concatenate, zip(*parts, strict=True)))
            added = np.full(len(firsts), UNPROVED)
            proved = boxes.is_real
            added[proved] = self._add_new(boxes.centres[proved].real, boxes.radii[proved])
            found[unknown] = added[copies]
        return found

    def _add_new(self, centres: Floats, radii: Floats) -> NDArray:
        """Each centre's index. An arc can land too roughly to show that its root is known."""
        points = self._frame.points_at(centres)
        signs = self._frame.signs(points)[:, None]
        found = self._known(points * signs)
        new = np.flatnonzero(found == UNPROVED)
        firsts, copies = np.unique(twins((points * signs)[new], SAME), return_inverse=True)
        found[new] = self._count + copies
        self._append((centres * signs)[new[firsts]], radii[new[firsts]])
        return found

    def _known(self, points: Floats) -> NDArray:
        # Built once for each set of roots, as a large search spends much of its time here.
        if self._tree is None:
            self._tree = KDTree(self._shadows, balanced_tree=False, compact_nodes=False)
        nearest = self._tree.query(shadows(points), distance_upper_bound=SAME)[1]
        return np.where(nearest < self._count, nearest, UNPROVED)

    def restore(self, centres: Floats) -> None:
        """Adds stored roots as they are. A file is no proof, so each is proved again."""
        boxes = self._prover.boxes(centres, TOLERANCE)
        if not boxes.is_real.all():
            raise ValueError("it holds a point that is not proved to be a root")
        self._append(centres, boxes.radii + np.abs(boxes.centres - centres).max(axis=1))

    def pairs(self) -> Floats:
        """The roots that are proved distinct, then their negatives, in the system's own units."""
        real = np.concatenate([self.centres, self.centres])
        real[self._count :] *= -1
        radii = np.tile(self._radii, 2)
        distinct = disjoint(Boxes(real, radii, radii < np.inf)).reshape(2, -1).all(axis=0)
        real = real if distinct.all() else real[np.tile(distinct, 2)]
        np.ldexp(real, self._prover.scaling.of_roots, out=real)
        sharpen(self._prover.system, self._prover.scaling, real)
        return real

    def _append(self, centres: Floats, radii: Floats) -> None:
        count = self._count + len(centres)
        self._centres = with_room(self._centres, count, 0.0)
        self._centres[self._count : count], self._count = centres, count
        self._radii = np.append(self._radii, radii)
        self._shadows = np.concatenate([self._shadows, shadows(self._frame.points_at(centres))])
        self._tree = None


def shadows(points: Floats) -> Floats:
    """A fixed random projection, in which points stay about as far apart."""
    return points @ np.random.default_rng(0).normal(0, 0.5, (points.shape[1], _SHADOW_SIZE))


def twins(points: Floats, distance: float) -> NDArray:
    """For each row, the first row within about `distance` of it."""
    projected = shadows(points)
    first = np.arange(len(points))
    earlier, later = KDTree(projected).query_pairs(distance, output_type="ndarray").T
    np.minimum.at(first, later, earlier)
    return first


def with_room(array: NDArray, rows: int, filler: float) -> NDArray:
    """The array with at least `rows` rows, grown in large steps."""
    if rows <= len(array):
        return array
    grown = np.full((rows + rows // 2, *array.shape[1:]), filler, array.dtype)
    grown[: len(array)] = array
    return grown
