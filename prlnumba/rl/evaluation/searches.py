"""Baselines that spend reward calls on searching, where an agent spends them on learning."""

import math

import numpy as np

from prlnumba.rl.envs.walk import WalkEnv
from prlnumba.rl.evaluation.policies import Policy
from prlnumba.search.baselines import Search, cma_search, greedy_search
from prlnumba.support.checks import Floats
from prlnumba.systems.normal_form import UnscalableError


def searches(env: WalkEnv, calls: int) -> list[Policy]:
    """Each makes `calls` reward calls for a step."""
    return [
        _policy(env, greedy_search, calls, "greedy", "Greedy random search"),
        _policy(env, cma_search, calls, "cma_es", "CMA-ES"),
    ]


def _policy(env: WalkEnv, search: Search, calls: int, name: str, label: str) -> Policy:
    def walk(start: Floats, steps: int, rng: np.random.Generator) -> Floats:
        # One set of samples for the run, as in an episode.
        seed = int(rng.integers(2**63))

        def objective(state: Floats) -> float:
            try:
                return env.score(state, seed).value
            except UnscalableError:
                return 0.0

        return np.stack([start, *search(objective, start, steps, env.cap, calls, rng)])

    return Policy(name, label, walk, calls=calls)


def equal_calls(timesteps: int, L: int, evaluated_steps: int) -> int:
    """All of a guided agent's calls, in training and evaluation, shared among the evaluated steps.

    A gradient counts as a call, and so does the score of each episode's start.
    """
    training = 2 * timesteps + math.ceil(timesteps / L)
    return 1 + math.ceil(training / evaluated_steps)
