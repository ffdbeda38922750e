"""A system's real roots on Matplotlib axes."""

from typing import TYPE_CHECKING

import numpy as np

from prlnumba.support.checks import Floats
from prlnumba.systems.equations import Equations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID_POINTS, _MARGIN = 401, 1.15


def draw_roots(ax: "Axes", system: Equations, roots: Floats) -> None:
    if system.n == 2:
        _draw_conics(ax, system, roots)
    first, second = np.pad(roots, ((0, 0), (0, 1))).T[:2]
    ax.scatter(first, second, s=np.clip(4000 / (len(roots) + 1), 2, 36), color="black", zorder=3)
    ax.set(xlabel="x1", ylabel="x2" * (system.n > 1))


def _draw_conics(ax: "Axes", system: Equations, roots: Floats) -> None:
    """In a window that holds the roots and each conic's ends along its axes."""
    lengths, axes = np.linalg.eigh(system.Q)
    with np.errstate(all="ignore"):
        squares = np.where(
            np.abs(lengths) > 1e-6 * np.abs(lengths).max(), system.c[:, None] / lengths, 0
        )
    ends = np.sqrt(np.abs(squares)[:, None] * (squares[:, None] > 0)) * axes
    reach = np.maximum(
        np.linalg.norm(ends, axis=2).max(axis=0), np.abs(roots).max(axis=0, initial=0)
    )
    steps = np.linspace(-_MARGIN, _MARGIN, _GRID_POINTS)
    grid = np.stack(np.meshgrid(*(steps * (each or reach.max() or 1) for each in reach)))
    for k, (Q, c) in enumerate(zip(system.Q, system.c, strict=True)):
        values = np.einsum("jab,jk,kab->ab", grid, Q, grid) - c
        if values.min() < 0 < values.max():
            ax.contour(*grid, values, [0], colors=f"C{k}")
