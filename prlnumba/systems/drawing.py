"""A system's real roots on Matplotlib axes."""

from typing import TYPE_CHECKING

import numpy as np

from prlnumba.support.checks import Floats
from prlnumba.systems.equations import Equations
from prlnumba.systems.polynomials.system import PolynomialSystem
from prlnumba.systems.rationals import as_double

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID_POINTS, _MARGIN = 401, 1.15


def draw_roots(ax: "Axes", system: Equations | PolynomialSystem, roots: Floats) -> None:
    if system.n == 2 and isinstance(system, PolynomialSystem):
        _draw_curves(ax, system, roots)
    elif system.n == 2 and isinstance(system, Equations):
        _draw_conics(ax, system, roots)
    first, second = np.pad(roots, ((0, 0), (0, 1))).T[:2]
    ax.scatter(first, second, s=np.clip(4000 / (len(roots) + 1), 2, 36), color="black", zorder=3)
    ax.set(xlabel=system.names[0], ylabel="".join(system.names[1:2]))


def _draw_curves(ax: "Axes", system: PolynomialSystem, roots: Floats) -> None:
    shown = roots if len(roots) else np.zeros((1, 2))
    middle, halves = (shown.min(axis=0) + shown.max(axis=0)) / 2, np.ptp(shown, axis=0) / 2
    halves = np.where(halves > 1e-3 * halves.max(), halves, halves.max() or abs(middle).max() or 2)
    x, y = middle[:, None] + np.outer(halves, np.linspace(-1.6, 1.6, _GRID_POINTS))
    for k, (exponents, coefficients) in enumerate(system._terms):
        table = np.zeros(exponents.max(axis=0) + 1)
        table[tuple(exponents.T)] = list(map(as_double, coefficients))
        with np.errstate(all="ignore"):
            values = np.nan_to_num(np.polynomial.polynomial.polygrid2d(x, y, table).T)
        if values.min() < 0 < values.max():
            ax.contour(x, y, values, [0], colors=f"C{k}")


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
