"""`ascend`: the gradient ascent on the user's own system or network."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.network.model import Network
from prlnumba.reward.kac_rice import MAX_ESTIMATE_N, MAX_SAMPLES
from prlnumba.search.following import RootFollower
from prlnumba.search.gradient.ascent import TUNED, Ascent, EstimateSlope, Rule, constant_rule
from prlnumba.search.gradient.wall_slope import WallSlope
from prlnumba.search.maximum import MAX_STEPS, check_cap, space_of
from prlnumba.search.spaces import Space
from prlnumba.support.checks import check_cube, check_integer, check_seed
from prlnumba.support.progress import on_interrupt, progress_bar
from prlnumba.support.threads import serial_blas
from prlnumba.systems.normal_form import normalize
from prlnumba.systems.quadrics import QuadricSystem

DEFAULT_SAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Summit:
    """Where an ascent ended, or, if it counted roots, the best point that it visited.

    A solver-free ascent counts nothing: `n_real` is None and `history` is empty.
    """

    best: Any = field(repr=False)  # of the same kind as the start
    n_real: int | None
    complete: bool  # whether n_real is all the real solutions, and not a lower bound
    history: NDArray = field(repr=False)  # the start's count, then each step's


class _Stop(NamedTuple):
    complete: bool
    n_real: int | None
    subject: Any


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
) -> Summit:
    """Climbs by a guided `policy` from `load_policy`, or without one by the tuned fixed rule.

    Ellipsoids ‖A_i x‖² = c_i follow the Kac–Rice estimate, with `samples` samples a step and no
    solver, unless the policy is root-aware. Anything else has no estimate, and follows its roots.
    The other arguments, and Ctrl-C, are as for `maximize`.
    """
    steps, cap = check_integer("steps", steps, 1, MAX_STEPS), check_cap(cap)
    rng = np.random.default_rng(check_seed(seed))
    if policy is not None and not (callable(policy) and hasattr(policy, "samples")):
        raise ValueError("policy must come from load_policy, and from a run with agent=guided")
    own_samples = getattr(policy, "samples", DEFAULT_SAMPLES)
    bounded = susceptances is not None or injections is not None
    if own_samples is not None and not bounded and _has_estimate(start):
        samples = own_samples if samples is None else samples
        slope_samples = check_integer("samples", samples, 1, MAX_SAMPLES)
        rule = policy or constant_rule(TUNED["kac_rice"])
        stops = _by_estimate(start, rule, slope_samples, steps, cap, rng)
    else:
        space = space_of(start, cap, susceptances, injections)
        if samples is not None:
            raise ValueError("samples applies only to a solver-free ascent, but this uses roots")
        stops = _by_roots(space, policy or constant_rule(TUNED["exact"]), steps, cap, rng)

    best: _Stop | None = None
    history: list[int] = []
    with (
        on_interrupt(lambda: best and _summit(best, history)),
        serial_blas(),
        progress_bar("ascend", steps + 1, unit="step", show=progress) as bar,
    ):
        for stop in stops:
            if stop.n_real is not None:
                history.append(stop.n_real)
            if best is None or stop.n_real is None or stop[:2] > best[:2]:
                best = stop
            bar.update()
    assert best is not None
    return _summit(best, history)


def _summit(best: _Stop, history: list[int]) -> Summit:
    return Summit(best.subject, best.n_real, best.complete, np.array(history, np.int64))


def _has_estimate(start: Any) -> bool:
    if isinstance(start, QuadricSystem):
        return start.factors is not None and bool((start.c > 0).all())
    return hasattr(start, "__array__") or isinstance(start, list | tuple)


def _by_estimate(
    start: Any, rule: Rule, samples: int, steps: int, cap: float, rng: np.random.Generator
) -> Iterator[_Stop]:
    c = start.c if isinstance(start, QuadricSystem) else None
    A = check_cube("start", start if c is None else start.factors)
    check_integer("n", len(A), 1, MAX_ESTIMATE_N)
    # Refuses a start that has no estimate, where the ascent would only stand still.
    normalize(A)
    radius = max(float(np.abs(A).max()), 1.0)
    slope = EstimateSlope(samples, c)
    ascent = Ascent(slope, A, steps=steps, cap=cap, rng=rng, low=-radius, high=radius)
    for point in chain([A.copy()], ascent.follow(rule)):
        yield _Stop(False, None, point if c is None else QuadricSystem.from_factors(point, c))


def _by_roots(
    space: Space, rule: Rule, steps: int, cap: float, rng: np.random.Generator
) -> Iterator[_Stop]:
    slope, follower = WallSlope(space, cap), RootFollower()
    box = {"low": space.low, "high": space.high}
    ascent = Ascent(slope, space.start, steps=steps, cap=cap, rng=rng, **box)
    for point in chain([space.start], ascent.follow(rule)):
        found = follower.solve(space.system(point))
        yield _Stop(found.complete, space.count(found), space.subject(point))
