"""The NumPy twin of the network estimate's kernels, with dense matrices."""

import numpy as np

from prlnumba.kernels.rewards.populations import RESAMPLE_BELOW
from prlnumba.kernels.rewards.power_flow import ANGLE, IMAGINARY


def admittances(pattern, grid, noise):
    values = np.tile(grid.admittances, (len(noise), 1))
    np.add.at(values, (slice(None), grid.branch_cells), noise[:, :, None] * grid.branch_slopes)
    Y = np.zeros((len(noise), len(grid.magnitudes), len(grid.magnitudes)), complex)
    Y[:, pattern.cells[:, 0], pattern.cells[:, 1]] = values
    return Y


def density(pattern, grid, Y, V, sharpness, pull, ridge):
    """The log density, log det L, L, and L⁻¹ times the energy's gradient."""
    bus, kind = pattern.unknowns.T
    axis = np.where(kind == IMAGINARY, 1j, 1)
    moves, currents = np.where(kind == ANGLE, 1j * V[:, bus], axis), (Y @ V[..., None])[..., 0]
    misses = (((V * currents.conj())[:, bus] / axis).real - grid.injections) * sharpness
    changes = V[:, bus, None] * (Y[:, bus[:, None], bus] * moves[:, None]).conj()
    changes += (bus[:, None] == bus) * moves[:, None] * currents[:, bus, None].conj()
    J = (changes / axis[:, None]).real * sharpness[:, None]
    L = np.linalg.cholesky(J.swapaxes(1, 2) @ J + np.diag(ridge))
    own = (V[:, bus] / axis).real * (kind != ANGLE)
    slope = np.linalg.solve(L, J.swapaxes(1, 2) @ misses[..., None] + pull * own[..., None])
    volume = np.log(np.einsum("pkk->pk", L)).sum(axis=1)
    return volume - (misses**2 + pull * own**2).sum(axis=1) / 2, volume, L, slope[..., 0]


def moved(pattern, V, step):
    V = V.copy()
    for (bus, kind), t in zip(pattern.unknowns, step.T, strict=True):
        turned = V[:, bus] * np.exp(2j * np.arctan(t / 2))
        V[:, bus] = turned if kind == ANGLE else V[:, bus] + t * (1j if kind == IMAGINARY else 1)
    return V


def log_estimate(pattern, grid, levels, size, rng):
    """Of one population."""
    is_angle, shape = pattern.unknowns[:, 1] == ANGLE, (size, len(pattern.unknowns))
    Y = admittances(pattern, grid, rng.normal(0, grid.delta, (size, len(grid.branch_cells))))
    z = rng.standard_normal(shape) * ~is_angle
    turns = 2 * np.tan(rng.uniform(-np.pi, np.pi, shape) / 2) * is_angle
    V = moved(pattern, np.tile(grid.magnitudes + 0j, (size, 1)), turns + z / levels.pulls[0] ** 0.5)
    known, weights, total = -np.square(z).sum(axis=1) / 2, np.zeros(size), 0.0
    for level in zip(levels.sharpness[1:], levels.pulls[1:], levels.ridges[1:], strict=True):
        before, volume, L, slope = density(pattern, grid, Y, V, *level)
        share, z = levels.stride * rng.random((size, 1)), rng.standard_normal(shape)
        spread = np.sqrt(share * (2 - share))
        step = np.linalg.solve(L.swapaxes(1, 2), (spread * z - share * slope)[..., None])
        W = moved(pattern, V, step[..., 0])
        after, new_volume, L, slope = density(pattern, grid, Y, W, *level)
        back = (share * slope - (L.swapaxes(1, 2) @ step)[..., 0]) / spread
        odds = after - before + new_volume - volume + (z**2 - back**2).sum(axis=1) / 2
        is_kept = odds > np.log(rng.random(size))
        weights += before - known
        V, known = np.where(is_kept[:, None], W, V), np.where(is_kept, after, before)
        total += (log_mean := np.logaddexp.reduce(weights) - np.log(size))
        if np.exp(2 * (weights := weights - log_mean)).mean() > 1 / RESAMPLE_BELOW:
            parents = np.searchsorted(np.exp(weights).cumsum()[:-1], np.arange(size) + rng.random())
            Y, V, known, weights = Y[parents], V[parents], known[parents], np.zeros(size)
    integrand = density(pattern, grid, Y, V, levels.sharpness[-1], 0, np.full(shape[1], 1e-9))[0]
    return total + np.logaddexp.reduce(weights + integrand - known) - np.log(size)
