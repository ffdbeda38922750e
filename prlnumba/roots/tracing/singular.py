"""Looks at points where a traced curve met a root that it could not land on or prove."""

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.projective import Scaling
from prlnumba.roots.tracing.clock import Clock
from prlnumba.roots.tracing.frames import Frame, unit_rows
from prlnumba.support.checks import Floats
from prlnumba.systems.equations import Equations
from prlnumba.systems.polynomials.lifting import Lifted
from prlnumba.systems.polynomials.system import PolynomialSystem

_STEPS = 40
_NEAR, _SOLVED = 1e-3, 1e-13
_SINGULAR = 1e-7
_ON_THE_CURVE = 1e-6
_LARGEST_SQUARE = 1e8
# Far enough that a repeated root, which is flat to its multiplicity, no longer looks like one.
_STRIDE = 0.05


def nearly_roots(frame: Frame, points: Floats) -> Floats:
    """Those unit rows that are worth a look, one of each pair ±y."""
    sized = frame.sized(points * frame.signs(points)[:, None])
    sized = sized[_are_bounded(frame, sized)]
    return unit_rows(sized[_errors(frame, sized) < _NEAR])


def already_roots(frame: Frame, points: Floats) -> Floats:
    """Those unit rows that solve the equations to within rounding."""
    return points[_errors(frame, frame.sized(points)) < _SOLVED]


def roots_near(frame: Frame, points: Floats, clock: Clock) -> tuple[Floats, Floats, Floats]:
    """The roots that these unit rows lead to: regular, singular but isolated, and on curves.

    A root is on a curve of real roots if the Jacobian is singular and there is another root a
    stride along its null vector. This is a numerical test, and no proof.
    """
    starts = frame.sized(points)
    starts = starts[_are_bounded(frame, starts)]
    roots = _gauss_newton(frame, starts, np.zeros_like(starts), clock)
    roots = roots[_are_bounded(frame, roots) & (_errors(frame, roots) < _SOLVED)]
    _, spectra, axes = np.linalg.svd(frame.halved_jacobians(roots))
    on_curve = np.zeros(len(roots), bool)
    singular = spectra[:, -1] < _SINGULAR * spectra[:, 0]
    null, lengths = axes[singular, -1], np.linalg.norm(roots[singular], axis=1, keepdims=True)
    # The unit sphere has less room along any one axis as n grows.
    strides = null * lengths * _STRIDE * min(1, 3 / np.sqrt(frame.n))
    others = _gauss_newton(frame, roots[singular] + strides, null, clock)
    is_near = np.linalg.norm(others - roots[singular], axis=1) < 10 * _STRIDE * lengths[:, 0]
    on_curve[singular] = is_near & (_errors(frame, others) < _SOLVED)
    units = unit_rows(roots)
    return units[~singular], units[singular & ~on_curve], units[on_curve]


def are_on_curves(system: Equations | PolynomialSystem, points: Floats) -> NDArray:
    """Whether each of these points, in the system's own units, passes the test of `roots_near`."""
    if isinstance(system, PolynomialSystem):
        return are_on_curves(lifted := Lifted(system), lifted.lift(points))
    scaling = Scaling.balancing(system)
    frame, clock, passed = Frame(system, scaling), Clock(), []
    for point in np.ldexp(points, -scaling.of_roots):
        with np.errstate(all="ignore"):
            found = roots_near(frame, frame.points_at(point[None]), clock)[2]
        gaps = np.abs(frame.balanced(frame.sized(found)) - point)
        passed.append(len(found) and gaps.max() <= _ON_THE_CURVE * np.abs(point).max())
    return np.array(passed, bool)


def _are_bounded(frame: Frame, points: Floats) -> NDArray:
    """Far out, the right sides vanish beside rounding, and a point at infinity looks solved."""
    with np.errstate(all="ignore"):
        return np.square(points).sum(axis=1) < _LARGEST_SQUARE * np.abs(frame.c).max()


def _errors(frame: Frame, points: Floats) -> Floats:
    return np.abs(frame.values(points) - frame.c).max(axis=1) / np.square(points).sum(axis=1)


def _gauss_newton(frame: Frame, points: Floats, held: Floats, clock: Clock) -> Floats:
    """Least-squares steps, each at right angles to the point's row of `held`."""
    points, active = points.copy(), np.arange(len(points))
    for _ in range(_STEPS):
        clock.check()
        x, normal = points[active], held[active]
        J = frame.halved_jacobians(x)
        residuals = np.einsum("pij,pj->pi", J, x) - frame.c
        J -= (J @ normal[:, :, None]) * normal[:, None]
        steps = (np.linalg.pinv(2 * J, rcond=1e-10) @ residuals[:, :, None])[..., 0]
        sizes = np.linalg.norm(steps, axis=1) / np.linalg.norm(x, axis=1)
        points[active] -= steps * (0.1 / np.maximum(sizes, 0.1))[:, None]
        if not len(active := active[sizes > 1e-12]):
            break
    return points
