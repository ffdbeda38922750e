"""Searches that see nothing but scores, by capped steps in the box [−1, 1]."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from prlnumba.support.checks import Floats

Objective = Callable[[Floats], float]
# (objective, start, steps, cap, calls in a step, rng) -> the point after each step.
Search = Callable[[Objective, Floats, int, float, int, np.random.Generator], Iterator[Floats]]

# A full covariance of more entries than this cannot be learnt, or updated in good time.
_LARGEST_FULL_COVARIANCE = 100
_SMALLEST_POPULATION = 4


def greedy_search(
    objective: Objective,
    start: Floats,
    steps: int,
    cap: float,
    calls: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Tries `calls` random moves of the whole cap, and takes the best unless staying is better."""
    point, value = start, objective(start)
    for _ in range(steps):
        centre = point
        for _ in range(calls):
            trial = np.clip(centre + cap * rng.choice([-1.0, 1.0], start.shape), -1, 1)
            if (trial_value := objective(trial)) >= value:
                point, value = trial, trial_value
        yield point


def cma_search(
    objective: Objective,
    start: Floats,
    steps: int,
    cap: float,
    calls: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """CMA-ES samples freely, and each step moves as far towards its mean as the cap allows."""
    population = max(min(calls, 4 + int(3 * np.log(start.size))), _SMALLEST_POPULATION)
    diagonal = start.size > _LARGEST_FULL_COVARIANCE
    strategy = new_strategy(start.ravel(), 3 * cap, population, rng, diagonal=diagonal)
    point, unspent = start, 0
    for _ in range(steps):
        generations, unspent = divmod(unspent + calls, population)
        for _ in range(generations):
            trials = strategy.ask()
            values = [objective(np.clip(x, -1, 1).reshape(start.shape)) for x in trials]
            strategy.tell(trials, [-value for value in values])
        wanted = strategy.mean.reshape(start.shape) - point
        point = np.clip(point + np.clip(wanted, -cap, cap), -1, 1)
        yield point


def new_strategy(
    mean: Floats, spread: float, population: int, rng: np.random.Generator, *, diagonal: bool
) -> Any:
    """The cma library's minimiser: silent, and drawing from `rng` alone."""
    with warnings.catch_warnings():
        # It is slow to import, and warns if it cannot plot.
        warnings.simplefilter("ignore")
        import cma

    options = {
        "popsize": population,
        "CMA_diagonal": diagonal,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        # Mirroring and the two-point step-size rule would draw from NumPy's global generator.
        "CMA_mirrors": 0,
        "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
        "verbose": -9,
    }
    return cma.CMAEvolutionStrategy(mean, spread, options)
