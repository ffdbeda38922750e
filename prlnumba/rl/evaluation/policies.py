"""Policies as the evaluation sees them, and the baselines that need no training."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.support.checks import Floats
from prlnumba.systems.sampling import sample_factors

# (start, steps, rng) -> the steps + 1 states visited.
Walk = Callable[[Floats, int, np.random.Generator], Floats]


@dataclass(frozen=True)
class Policy:
    name: str  # its key in results.json, and the name of its trajectory file
    label: str
    walk: Walk
    # Whether it leaves from the shared start by capped steps, so that runs can be paired.
    same_start: bool = True
    calls: int = 0  # the scores or gradients that a step takes


def stepwise(env: WalkEnv, act: Callable[[Floats, np.random.Generator], ArrayLike]) -> Walk:
    """The walk that takes the action `act(state, rng)` at each step."""

    def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
        states = [start]
        for _ in range(steps):
            states.append(env.move(states[-1], act(states[-1], rng)))
        return np.stack(states)

    return walk


def random_walk(env: WalkEnv) -> Policy:
    walk = stepwise(env, lambda state, rng: rng.uniform(-1.0, 1.0, state.shape))
    return Policy("random_walk", "Random walk", walk)


def no_move(env: WalkEnv) -> Policy:
    return Policy("no_move", "No move", stepwise(env, lambda state, rng: np.zeros_like(state)))


def gaussian_draws(n: int) -> Policy:
    """The paper's "Random": a fresh Gaussian system at every step, whatever the start."""

    def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
        return sample_factors(n, distribution="gaussian", count=steps + 1, seed=rng)

    return Policy("gaussian", "Fresh Gaussian draws", walk, same_start=False)
