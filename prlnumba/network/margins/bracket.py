"""Two proved factors: one at which a solution exists, and one at which none does."""

import math

import numpy as np

from prlnumba.network.margins.follower import Follower, Path
from prlnumba.network.points.solving import operating_points
from prlnumba.network.proofs import proved_errors
from prlnumba.network.stability.switching import breach_margins, breaches, switched
from prlnumba.network.system import NetworkSystem

# As shares of the factor. The first of the upper ones that fails, or holds, ends each list.
_UNDER, _NARROWER, _WIDER = (1e-5, 1e-4, 1e-3, 1e-2), (0.01, 1e-3, 1e-4), (0.05, 0.25, 1.0)


def proved_bracket(
    follower: Follower, normal: Path, budget: float, progress: bool
) -> tuple[float, float]:
    """An end that cannot be proved is NaN below, or inf above."""
    nose = float(normal.factors[-1])
    lows = (_short(nose * (1 - gap), math.floor) for gap in _UNDER)
    low = next((factor for factor in lows if _has_a_point(follower, normal, factor)), math.nan)

    def has_none(factor: float) -> bool:
        settings = {"budget": budget / 4, "progress": progress, "q_limits": follower.q_limits}
        points = operating_points(follower.at(factor), method="subdivision", **settings)  # type: ignore[arg-type]
        return points.exact and not points.n_real

    high = next(filter(has_none, (_short(nose * (1 + gap), math.ceil) for gap in _WIDER)), math.inf)
    for gap in _NARROWER if high < 1.06 * nose else ():
        if not has_none(factor := _short(nose * (1 + gap), math.ceil)):
            break
        high = factor
    return low, high


def _short(factor: float, rounded: object) -> float:
    """Seven digits, so that the number that is printed is the one that was proved."""
    unit = 10 ** (6 - math.floor(math.log10(factor)))
    return rounded(factor * unit) / unit  # type: ignore[operator]


def _has_a_point(follower: Follower, normal: Path, factor: float) -> bool:
    start = follower.start(normal.voltages[0], normal.factors[0])[None, None]
    way = 1 if factor > normal.factors[0] else -1
    [path] = follower.follow(start, normal.states[0], ways=way, levels=np.array([factor]))
    if not len(path.factors) or abs(path.factors[-1] - factor) > 1e-8:
        return False
    grid, V, pattern = follower.at(factor), path.voltages[-1:], path.states[1]
    errors = proved_errors(NetworkSystem(switched(grid, pattern)), V)
    if not np.isfinite(errors).all() or not follower.q_limits:
        return bool(np.isfinite(errors).all())
    return bool(
        (breaches(grid, V, pattern)[0] < -breach_margins(grid, V, errors[:, None], pattern)).all()
    )
