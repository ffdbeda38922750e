"""Whether importance weights have too heavy a tail for their standard error to be trusted.

A run that has missed the rare large weights is too low and too sure at once, and its effective
sample size does not show it. The spread of its largest few hundred weights still does.
"""

import math

import numpy as np

from prlnumba.support.checks import Floats

_LONGEST_TAIL = 3000
# Set by the measured coverage of 95% intervals. It is above the usual 0.7 because these weights
# are nearly lognormal, for which Hill's estimate runs high.
_HEAVY = 0.85
_DIGITS_PER_K = 3.6


def largest(log_weights: Floats, count: int) -> Floats:
    """Those that `pareto_k` needs, of up to `count` samples. The least of them comes first."""
    rest = max(len(log_weights) - _tail_length(count) - 1, 0)
    return np.partition(log_weights, rest)[rest:]


def _tail_length(count: int) -> int:
    return min(count // 5, int(3 * math.sqrt(count)), _LONGEST_TAIL)


def pareto_k(log_weights: Floats, count: int) -> float:
    """Hill's estimate of the tail's shape, from at least the `largest` of `count` samples."""
    tail = largest(log_weights, count)
    if len(tail) < 2 or not np.isfinite(tail[0]):
        return math.inf
    return float(tail[1:].mean() - tail[0])


def heaviest_tail(count: int) -> float:
    """The most that k may be. A short run copes with less."""
    return min(_HEAVY, math.log10(count) / _DIGITS_PER_K)
