"""A network as the tables that its kernel reads."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.rewards.power_flow import ANGLE, IMAGINARY, REAL, Grid, Pattern
from prlnumba.network.elements import PQ, PV
from prlnumba.network.model import Network
from prlnumba.network.topology import Topology
from prlnumba.roots.elimination import fill_in_best_order
from prlnumba.support.checks import LimitError

# In one factorisation. A complete graph of 120 buses has about this many.
MAX_PRODUCTS = 2**20
_KINDS = {PV: [ANGLE], PQ: [REAL, IMAGINARY]}


@lru_cache(maxsize=256)
def pattern_of(topology: Topology) -> Pattern:
    joined = np.eye(len(topology.kinds), dtype=bool)
    joined[tuple(np.transpose(topology.edges))] = True
    joined |= joined.T
    unknowns = np.array(
        [(bus, each) for bus, kind in enumerate(topology.kinds) for each in _KINDS.get(kind, [])]
    )
    J = joined[np.ix_(unknowns[:, 0], unknowns[:, 0])]
    L = J.T @ J
    order = np.ix_(*[fill_in_best_order(L)] * 2)
    unknowns, J, L = unknowns[order[1][0]], J[order], np.tril(L[order])
    sizes = np.concatenate([J.sum(axis=1), L.sum(axis=0) - 1])
    if (total := int((sizes * (sizes + 1)).sum()) // 2) > MAX_PRODUCTS:
        raise LimitError(
            f"the graph is too dense for the estimate: its Jacobian takes {total:,} products, past "
            f"the limit of {MAX_PRODUCTS:,}"
        )
    in_J, in_L, factor, products = _numbered(J), _numbered(L.T).T, [], []
    for j, i in np.argwhere(L.T).tolist():
        of_J = in_J[J[:, i] & J[:, j]][:, [i, j]]
        of_L = in_L[[i, j], :j][:, L[i, :j] & L[j, :j]].T
        factor.append((i, j, len(of_J), len(of_L)))
        products += [of_J, of_L]
    rows, columns = np.nonzero(J)
    cells = _numbered(joined)[unknowns[rows, 0], unknowns[columns, 0]]
    tables = unknowns, np.argwhere(joined), np.column_stack([rows, columns, cells]), factor
    return Pattern(
        *(np.array(each, np.int32, order="C") for each in (*tables, np.concatenate(products)))
    )


def _numbered(mask: NDArray) -> NDArray:
    """Each true entry's place among them, by rows."""
    return mask.cumsum().reshape(mask.shape) - 1


def grid_of(network: Network, pattern: Pattern, delta: float) -> Grid:
    """Its voltages are in units of the largest set point, which changes no power."""
    unit = float(np.nanmax(network.v_set))
    k, m, size = network.from_bus, network.to_bus, network.n_buses
    places = np.column_stack([k, m, k, m]) * size + np.column_stack([k, m, m, k])
    turn, tap = np.exp(1j * np.radians(network.shift)), network.tap
    slopes = -1j * np.column_stack([tap**-2, np.ones_like(tap), -turn / tap, -turn.conj() / tap])
    power, kinds = network.injections()[pattern.unknowns[:, 0]], pattern.unknowns[:, 1]
    return Grid(
        network.admittance()[tuple(pattern.cells.T)] * unit**2,
        np.searchsorted(pattern.cells @ [size, 1], places),
        slopes * unit**2,
        np.where(kinds == IMAGINARY, power.imag, power.real),
        np.nan_to_num(network.v_set) / unit,
        delta,
    )


def injection_order(pattern: Pattern) -> NDArray:
    """The equations of active power in the order of their buses, then those of reactive power."""
    buses, kinds = pattern.unknowns.T
    return np.lexsort([buses, kinds == IMAGINARY])
