"""The densities that a network's particles are carried through."""

import math

import numpy as np

from prlnumba.kernels.rewards.populations import Levels
from prlnumba.kernels.rewards.power_flow import ANGLE, Grid, Pattern

# Tuned for the least variance in a given time; no value of theirs can bias the estimate.
# The pairs are for a graph of generators, and for a grid with loads, whose valleys are more curved.
_LEVELS_PER_UNKNOWN, _RIDGE = (3.0, 8.0), (0.3, 1.0)
_FIRST_BLUR, _STRIDE, _LAST_RIDGE = 2.0, 1.2, 0.1
# The loads' voltages begin near the unit circle, and are let go after this share of the levels.
_PULL, _PULL_LASTS = 2.0, 0.3
# A stride near 2 reflects the mismatch, so that the noise of successive sweeps cancels.
_SWEEPS, _SWEEP_STRIDE = 40, 1.9


def levels_for(pattern: Pattern, grid: Grid) -> Levels:
    """Each equation's noise falls from infinity to δ, for the most part geometrically."""
    (buses, kinds), (rows, columns) = pattern.unknowns.T, pattern.cells.T
    has_loads = int((kinds != ANGLE).any())
    squares = np.bincount(rows, np.square(np.abs(grid.admittances)) * (rows != columns))
    sizes = np.sqrt(squares[buses] + np.square(grid.injections)) + grid.delta
    span = math.log1p(_FIRST_BLUR * sizes.max() / grid.delta)
    done = np.linspace(0, 1, 3 + math.ceil(_LEVELS_PER_UNKNOWN[has_loads] * span * len(buses)))
    with np.errstate(divide="ignore"):
        blur = np.expm1(span * (1 - done)) / np.expm1(span) / np.abs(np.expm1(-span * done))
    sharpness = 1 / np.hypot(grid.delta, _FIRST_BLUR * blur[:, None] * sizes)
    # This keeps a step short enough for the equations' curvature not to spoil it.
    ridges = _RIDGE[has_loads] * sharpness * sizes
    ridges[-1] *= _LAST_RIDGE
    pulls = _PULL * np.maximum(1 - done / _PULL_LASTS, 0)
    return Levels(sharpness, 1 + ridges, pulls, _STRIDE, _SWEEPS, _SWEEP_STRIDE)


def log_constant(pattern: Pattern, levels: Levels) -> float:
    """The mass of level 0, over the normal law's constant in each equation."""
    angles = int((pattern.unknowns[:, 1] == ANGLE).sum())
    parts = len(pattern.unknowns) - angles
    return (angles * math.log(2 * math.pi) - parts * math.log(levels.pulls[0])) / 2
