"""The roots of polynomials, proved as roots of their quadrics."""

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.homotopy.target import times_two_to
from prlnumba.roots.proof.boxes import Boxes, Prover, disjoint
from prlnumba.support.checks import Complexes
from prlnumba.systems.polynomials.lifting import Lifted
from prlnumba.systems.polynomials.system import PolynomialSystem


def proved_roots(
    system: PolynomialSystem, points: Complexes, tolerance: float
) -> tuple[NDArray, NDArray]:
    """For each point, whether it gives a simple root that no earlier one did; and a real one."""
    lifted, n = Lifted(system), system.n
    prover = Prover(lifted)
    units = prover.scaling.of_roots
    with np.errstate(all="ignore"):
        balanced = times_two_to(lifted.lift(points), -units)
        balanced[~np.isfinite(balanced).all(axis=1)] = 0
        # A monomial's relative error is up to its degree times that of the point.
        boxes = prover.boxes(balanced, min(tolerance * max(system.degrees), 0.1))
        gaps = np.abs(times_two_to(boxes.centres, units)[:, :n] - points).max(axis=1)
        # No point could be near a root at the origin, relative to its own size.
        sizes = np.maximum(np.abs(points).max(axis=1), np.ldexp(1.0, units[:n].min() - units[n]))
    radii = np.where(gaps <= tolerance * sizes, boxes.radii, np.inf)
    # A box and its negative stand for one root, so both must be apart from all the others.
    centres = np.stack([boxes.centres, -boxes.centres], axis=1).reshape(-1, lifted.n)
    both = Boxes(centres, radii.repeat(2), boxes.is_real.repeat(2))
    is_apart = disjoint(both)
    proved = is_apart[::2] & is_apart[1::2]
    return proved, proved & boxes.is_real
