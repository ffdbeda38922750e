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
    """Factors A of shape (n, n, n), or (count, n, n, n).

    Entries are independent: standard normal for "gaussian", in [−1, 1] for "uniform".
    """
    n = check_integer("n", n, 1, MAX_N)
    check_choice("distribution", distribution, ("gaussian", "uniform"))
    batch = () if count is None else (check_integer("count", count, 0, MAX_ENTRIES // n**3),)
    rng = seed if isinstance(seed, np.random.Generator) else np.random.default_rng(check_seed(seed))
    shape = (*batch, n, n, n)
    return rng.standard_normal(shape) if distribution == "gaussian" else rng.uniform(-1, 1, shape)
