"""Grids for subdivision, and its agreement with homotopy."""

from dataclasses import replace

import numpy as np

from prlnumba import load_network, operating_points
from prlnumba.network.stability.normal import reach_normal
from tests.network.grids import random_grid


def scaled(network, factor):
    network = load_network(network)
    return replace(
        network, **{key: factor * getattr(network, key) for key in ("pd", "qd", "gen_p", "gen_q")}
    )


def nose_of(network):
    low, high = 0.0, 100.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (
            (low, middle)
            if reach_normal(scaled(network, middle)).normal is None
            else (middle, high)
        )
    return low


def trial_grid(seed, most=8):
    """With losses, taps and shifts. Half have empty buses, and a third are near their nose."""
    rng = np.random.default_rng([7, seed])
    grid = load_network(random_grid(seed, 3 + seed % (most - 2)))
    if rng.random() < 0.5:
        is_kept = (grid.kinds != 1) | (rng.random(grid.n_buses) < 0.4)
        of_generators = {
            key: getattr(grid, key) * is_kept[grid.gen_bus] for key in ("gen_p", "gen_q")
        }
        grid = replace(grid, pd=grid.pd * is_kept, qd=grid.qd * is_kept, **of_generators)
    if rng.random() < 1 / 3:
        grid = scaled(grid, nose_of(grid) * rng.choice([0.99, 0.9999, 1.0001, 1.01]))
    return grid


def distances(points, others):
    """From each of the first to the nearest of the second."""
    gaps = np.abs(points.voltages[:, None] - others.voltages).max(axis=2)
    return gaps.min(axis=1, initial=np.inf)


def compared_with_homotopy(seed, most=8):
    """Whether the count was proved. With `vmax`, subdivision is given no traced point."""
    grid = trial_grid(seed, most)
    points = operating_points(grid, method="subdivision", vmax=100 if seed % 4 else None, budget=60)
    known = operating_points(grid, method="homotopy")
    assert not points.complete or (distances(known, points) < 1e-6).all(), seed
    assert not known.complete or (distances(points, known) < 1e-6).all(), seed
    assert not (points.exact and len(known.not_isolated)), seed
    return points.complete, known.complete
