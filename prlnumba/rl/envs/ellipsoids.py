"""The paper's environment, prlnumba/Ellipsoids-v0."""

import numpy as np

from prlnumba.rl.envs.rewards import DEFAULT_DELTA, DEFAULT_M, DEFAULT_N, Scorer, count_roots
from prlnumba.rl.envs.walk import Count, Score, WalkEnv
from prlnumba.search.spaces import ArraySpace, Space
from prlnumba.support.checks import Floats, check_integer
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.sampling import sample_factors


class EllipsoidsEnv(WalkEnv):
    """Move the entries of n matrices A_i so that ‖A_i x‖² = 1 has many real roots.

    An episode has `L` steps, and a step moves each entry by at most `cap`. The reward is the
    score that `reward` names ("kac_rice", "paper" or "exact"), or with `change` its change.
    """

    def __init__(
        self,
        n: int = 10,
        *,
        L: int = 20,
        cap: float = 0.01,
        reward: str = "kac_rice",
        change: bool = True,
        delta: float = DEFAULT_DELTA,
        N: int = DEFAULT_N,
        M: int = DEFAULT_M,
        clip: float | None = None,
        render_mode: None = None,
    ) -> None:
        self.scorer = Scorer(reward, delta, N, M, clip)
        self.n = check_integer("n", n, 1, self.scorer.largest_n)
        super().__init__((self.n,) * 3, L=L, cap=cap, change=change, render_mode=render_mode)

    def draw_start(self, rng: np.random.Generator) -> Floats:
        return sample_factors(self.n, distribution="uniform", seed=rng)

    def score(self, state: Floats, seed: int) -> Score:
        return self.scorer(state, seed)

    def count(self, state: Floats) -> Count:
        return count_roots(state)

    def space(self) -> Space:
        return ArraySpace(QuadricSystem.from_factors(np.zeros(self.shape)), 1.0)

    def seconds(self) -> tuple[float, float]:
        return self.scorer.seconds(self.n), Scorer("exact").seconds(self.n)
