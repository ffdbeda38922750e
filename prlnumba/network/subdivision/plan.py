"""The order of elimination for a mesh's cone programs, worked out once."""

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.boxes.layout import Plan
from prlnumba.kernels.proof.steps import Mesh
from prlnumba.roots.elimination import fill_in_best_order

# A branch's eight unknowns: which end each belongs to, and which of that bus's four it is.
_ENDS, _KINDS = np.array([0, 1, 0, 1, 0, 0, 1, 1]), np.array([0, 0, 1, 1, 2, 3, 2, 3])


def plan_of(mesh: Mesh) -> Plan:
    buses, branches = len(mesh.own), len(mesh.ends)
    is_load, is_balanced = mesh.equations == 2, mesh.equations > 0
    turns = (np.arange(buses) > 0) & (branches >= buses)
    exists = np.column_stack([is_load, turns, is_balanced, is_load])
    size = int(exists.sum())
    numbers = np.where(exists, np.cumsum(exists).reshape(exists.shape) - 1, size)
    pattern = np.eye(size + 1, dtype=bool)
    for own in numbers[mesh.ends[:, _ENDS], _KINDS]:
        pattern[np.ix_(own, own)] = True
    pattern = pattern[:size, :size]
    order = fill_in_best_order(pattern)
    columns, rows = np.nonzero(np.triu(pattern[np.ix_(order, order)], 1))
    slots = np.full((size + 1, size + 1), size)
    slots[rows, columns] = slots[columns, rows] = size + 1 + np.arange(len(rows))
    np.fill_diagonal(slots, np.arange(size + 1))
    starts = np.searchsorted(columns, np.arange(size + 1))
    updates = [
        slots[np.ix_(below, below)][np.tril_indices(len(below))]
        for below in np.split(rows, starts[1:-1])
    ]
    unknowns = np.append(np.argsort(order), size)[numbers]
    of_branches = unknowns[mesh.ends[:, _ENDS], _KINDS]
    branch_slots = slots[of_branches[:, :, None], of_branches[:, None, :]]
    by_bus = np.argsort(mesh.ends.ravel(), kind="stable")
    tables = (
        np.searchsorted(mesh.ends.ravel()[by_bus], np.arange(buses + 1)),
        by_bus // 2,
        unknowns,
        branch_slots,
        np.array([_pairs(each, size) for each in branch_slots]),
        starts,
        rows,
        np.concatenate(updates),
    )
    return Plan(*(np.ascontiguousarray(table, np.int64) for table in tables))


def _pairs(slots: NDArray, absent: int) -> NDArray:
    i, j = np.nonzero(np.tril(slots != absent))
    pairs = np.zeros((37, 3), np.int64)
    pairs[0, 0], pairs[1 : len(i) + 1] = len(i), np.column_stack([i, j, slots[i, j]])
    return pairs
