"""A network's walls, from the solver's roots."""

import numpy as np

from prlnumba.network.elements import PQ
from prlnumba.network.equations import positions
from prlnumba.network.model import Network
from prlnumba.network.parameters import NetworkFamily
from prlnumba.roots.solutions import Solutions
from prlnumba.search.lines.folds import Folds
from prlnumba.search.lines.scout import Scout
from prlnumba.search.walls.gaps import Walls
from prlnumba.support.checks import Floats
from prlnumba.systems.gradients import MatrixGradients
from prlnumba.systems.quadrics import QuadricSystem


def folds_of(
    family: NetworkFamily, point: Floats, system: QuadricSystem, found: Solutions
) -> Folds:
    """A wall with no linear model is left out."""
    network = family.member(point)
    with np.errstate(all="ignore"):
        if _is_plain(network):
            return _as_in_training(network, found)
        return _of_any_grid(family, point, system, found)


def _is_plain(network: Network) -> bool:
    """Whether its equations are just Σ b·sin(θ_k − θ_m) = P_k."""
    has_more = (network.kinds == PQ).any() or network.admittance().real.any() or network.shift.any()
    has_more = has_more or network.n_slacks > 1 or network.b_back.any()
    return not has_more and (network.v_set == 1).all() and (network.tap == 1).all()


def _as_in_training(network: Network, found: Solutions) -> Folds:
    buses, roots = network.n_buses, found.complex[: found.n_complex // 2]
    # The scout's slack is bus 0.
    order = np.roll(np.arange(buses), -network.slack)
    ends = (np.column_stack([network.from_bus, network.to_bus]) - network.slack) % buses
    scout, places = Scout(ends, network.injections().real[order], float), positions(network.kinds)
    scout.starts = (roots[:, places[order[1:]]] + 1j * roots[:, places[order[1:]] + 1]) / roots[
        :, -1:
    ]
    folds = scout.survey(network.susceptances(), 0, np.random.default_rng(0), 0)
    return folds._replace(found=found.n_solutions)


def _of_any_grid(
    family: NetworkFamily, point: Floats, system: QuadricSystem, found: Solutions
) -> Folds:
    lines = family.network.n_branches
    try:
        walls = Walls.at(family, point, system, found, np.ones_like(point))
    except np.linalg.LinAlgError:
        return Folds(found.n_solutions, np.empty(0), np.empty((0, lines)), np.empty(0))
    assert isinstance(walls.gradients, MatrixGradients)
    by_line = MatrixGradients(walls.gradients.rows[:, :lines])
    distances, normals = walls.gaps / by_line.lengths, by_line.rows / by_line.lengths[:, None]
    kept = np.isfinite(distances) & np.isfinite(normals).all(axis=1)
    return Folds(found.n_solutions, distances[kept], normals[kept], np.full(kept.sum(), 2.0))
