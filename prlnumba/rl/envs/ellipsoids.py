"""The paper's environment, prlnumba/Ellipsoids-v0."""

import numpy as np

from prlnumba.rl.envs.family import FamilyWalk
from prlnumba.rl.envs.rewards import DEFAULT_DELTA, DEFAULT_M, DEFAULT_N, Scorer
from prlnumba.support.checks import Floats, check_integer
from prlnumba.systems.families import ArrayFamily
from prlnumba.systems.sampling import sample_factors


class EllipsoidsEnv(FamilyWalk):
    """Move the entries of n matrices A_i so that ‖A_i x‖² = 1 has many real roots.

    An observation is the n³ entries, each in [−1, 1]. An action is each entry's move, as a share
    of `cap`. `info["score"]` is the score, of which the reward is made.

    Parameters
    ----------
    n : int
        The number of equations, and of unknowns.
    L : int
        The steps in an episode.
    cap : float
        The most that a step moves each entry.
    reward : {"kac_rice", "paper", "exact"}
        The score: an estimate of the mean count of perturbed copies, the paper's Monte Carlo sum,
        or the solver's count.
    change : bool
        Whether a step's reward is the change in the score, or the score itself.
    delta : float
        The size of the perturbation, for "kac_rice" and "paper".
    N : int
        The samples in a score, for "kac_rice" and "paper".
    M : int
        The tuples of matrices, for "paper".
    clip : float, optional
        A bound on the log-weight, for "paper".
    render_mode : None
        Nothing is drawn.

    Examples
    --------
    >>> import gymnasium, prlnumba.rl
    >>> env = gymnasium.make("prlnumba/Ellipsoids-v0", n=3, reward="exact")
    >>> observation, info = env.reset(options={"start": [np.diag(row) for row in 0.9 - np.eye(3)]})
    >>> observation.shape, info["score"]
    ((27,), 8.0)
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
        scorer = Scorer(reward, delta, N, M, clip)
        self.n = check_integer("n", n, 1, scorer.largest_n)
        family = ArrayFamily(np.zeros((self.n,) * 3))
        super().__init__(family, scorer, L=L, cap=cap, change=change, render_mode=render_mode)

    def draw_start(self, rng: np.random.Generator) -> Floats:
        return sample_factors(self.n, distribution="uniform", seed=rng)

    def seconds(self) -> tuple[float, float]:
        return self.scorer.seconds(self.n), Scorer("exact").seconds(self.n)
