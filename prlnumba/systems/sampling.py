"""Random systems ‖A_i x‖² = 1."""

import numpy as np

from prlnumba.support.checks import MAX_N, Floats, check_choice, check_integer, check_seed

MAX_ENTRIES = 2**28


def sample_factors(
    n: int,
    *,
    distribution: str = "gaussian",
    count: int | None = None,
    seed: int | np.random.Generator = 0,
) -> Floats:
    """Random factors A of the system ‖A_i x‖² = 1, with independent entries.

    Parameters
    ----------
    n : int
        The number of equations and of unknowns, up to 400.
    distribution : {"gaussian", "uniform"}
        Standard normal entries, or uniform ones in [−1, 1].
    count : int, optional
        How many systems to draw, with up to 2²⁸ entries in all. By default, a single one.
    seed : int or numpy.random.Generator
        A generator is advanced by the draws.

    Returns
    -------
    ndarray
        Of shape (n, n, n), or (count, n, n, n). A[i] is the matrix A_i.

    Examples
    --------
    >>> sample_factors(3, count=5, seed=1).shape
    (5, 3, 3, 3)
    """
    n = check_integer("n", n, 1, MAX_N)
    check_choice("distribution", distribution, ("gaussian", "uniform"))
    batch = () if count is None else (check_integer("count", count, 0, MAX_ENTRIES // n**3),)
    rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(check_seed(seed))
    shape = (*batch, n, n, n)
    return rng.standard_normal(shape) if distribution == "gaussian" else rng.uniform(-1, 1, shape)
