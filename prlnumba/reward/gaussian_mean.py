"""The mean number of real roots when every entry of A is standard normal."""

import flint

from prlnumba.support.checks import check_integer
from prlnumba.systems.quadrics import high_precision

# The mean is about 1.537·2^(n/2), and a float ends at 2^1024.
MAX_MEAN_N = 2046


def expected_count(n: int) -> float:
    """The mean number of real solutions of ‖A_i x‖² = 1 when A's entries are standard normal.

    Parameters
    ----------
    n : int
        The number of equations and of unknowns, up to 2,046.

    Returns
    -------
    float
        From a closed formula, correctly rounded. It tends to 1.537·2^(n/2).

    Examples
    --------
    >>> expected_count(2)
    3.141592653589793
    >>> round(expected_count(10), 2)
    49.59
    """
    n = check_integer("n", n, 1, MAX_MEAN_N)
    # Terms of size n²·log n cancel, which would cost a double several digits.
    with high_precision():
        size, two = flint.arb(n), flint.arb(2)
        a = (size * size - size + 1) / 2
        logarithm = (
            two.log() * (1 + 3 * (size - 1) / 2)
            + flint.arb.pi().log() * (size - 1) / 2
            + size.log() / 2
            + a.lgamma()
            + a * (two / size).log()
            - size * (size / 2 * two.log() + (size / 2).lgamma())
        )
        return float(logarithm.exp())
