"""`ascend`: the gradient ascent on the user's own system or network."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.network.model import Network
from prlnumba.reward.kac_rice import MAX_ESTIMATE_N, MAX_SAMPLES
from prlnumba.search.driver import MAX_STEPS, run_search
from prlnumba.search.following import RootFollower
from prlnumba.search.gradient.ascent import (
    TUNED,
    Ascent,
    EstimateSlope,
    Rule,
    Slope,
    constant_rule,
)
from prlnumba.search.gradient.wall_slope import WallSlope
from prlnumba.search.result import SearchResult
from prlnumba.search.starts import check_cap, family_of
from prlnumba.search.visits import Climb, Visit
from prlnumba.support.checks import Floats, check_integer, check_seed
from prlnumba.systems.families import SystemFamily
from prlnumba.systems.normal_form import normalize
from prlnumba.systems.quadrics import QuadricSystem

DEFAULT_SAMPLES = 5000


def ascend(
    start: ArrayLike | QuadricSystem | Network,
    *,
    policy: Rule | None = None,
    steps: int = 20,
    cap: float = 0.01,
    seed: int = 0,
    samples: int | None = None,
    susceptances: ArrayLike | None = None,
    injections: ArrayLike | None = None,
    progress: bool = True,
) -> SearchResult:
    """Climbs the gradient of a smoothed count, steered by a trained policy or by a fixed rule.

    Ellipsoids ‖A_i x‖² = c_i follow the Kac–Rice estimate, and no root is computed, unless the
    policy is root-aware. Anything else has no estimate, and follows its roots.

    Parameters
    ----------
    start : array of shape (n, n, n), QuadricSystem or Network
        As for `maximize`. A solver-free ascent takes n up to 100.
    policy : optional
        From `rl.load_policy`, for a run with agent=guided. By default, the tuned fixed rule.
    steps : int
        Each takes one gradient.
    cap : float
        The most that a step moves each entry, or each parameter in per unit.
    seed : int
        One seed gives one result.
    samples : int, optional
        For each solver-free gradient. By default the policy's own number, or 5,000.
    susceptances, injections : (low, high), optional
        A network's bounds, as for `maximize`.
    progress : bool
        Whether a long ascent shows a bar.

    Returns
    -------
    SearchResult
        By roots, the best point visited, whose count is never below the start's. A solver-free
        ascent gives its last point and `n_real` is None, so count it before relying on a gain.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `partial` is the result so far.

    Examples
    --------
    >>> A = sample_factors(6, distribution="uniform")
    >>> count_real(ascend(A, cap=0.02).best) > count_real(A)
    True
    """
    steps, cap = check_integer("steps", steps, 1, MAX_STEPS), check_cap(cap)
    rng = np.random.default_rng(check_seed(seed))
    if policy is not None and not (callable(policy) and hasattr(policy, "samples")):
        raise ValueError("policy must come from load_policy, and from a run with agent=guided")
    family = family_of(start, cap, susceptances, injections)
    own_samples = getattr(policy, "samples", DEFAULT_SAMPLES)
    by_roots = own_samples is None or family.ellipsoid_c is None
    slope: Slope
    if not by_roots:
        slope = _estimate_slope(family, own_samples if samples is None else samples)
    elif samples is None:
        slope = WallSlope(family, cap)
    else:
        raise ValueError("samples applies only to a solver-free ascent, but this uses roots")
    rule = policy or constant_rule(TUNED["exact" if by_roots else "kac_rice"])
    box = {"low": family.low, "high": family.high}
    ascent = Ascent(slope, family.start, steps=steps, cap=cap, rng=rng, **box)
    climb = _Path(family, chain([family.start], ascent.follow(rule)), counts=by_roots)
    return run_search(climb, steps, label="ascend", progress=progress)


def _estimate_slope(family: SystemFamily, samples: object) -> EstimateSlope:
    slope = EstimateSlope(check_integer("samples", samples, 1, MAX_SAMPLES), family.ellipsoid_c)
    check_integer("n", len(family.start), 1, MAX_ESTIMATE_N)
    # Refuses a start that has no estimate, where the ascent would only stand still.
    normalize(family.start)
    return slope


class _Path(Climb):
    """Visits points that were chosen without regard to their counts."""

    def __init__(self, family: SystemFamily, points: Iterable[Floats], *, counts: bool) -> None:
        super().__init__(family)
        self._points, self._counts = points, counts

    def __iter__(self) -> Iterator[Visit]:
        family, follower = self.family, RootFollower()
        for point in self._points:
            if self._counts:
                yield Visit.of(family, point, follower.solve(family.system(point)))
            else:
                yield Visit(point)
