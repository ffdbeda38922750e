"""The order of elimination for a sparse Jacobian, worked out once and run at every point."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.curves.blocks import INVERT, KEEP, NO_SOURCE, Plan
from prlnumba.support.checks import Floats
from prlnumba.systems.terms import Terms


def elimination_plan(T: Terms) -> Plan:
    """For J_ij = Σ_k T_ijk x_k, with its diagonal 2 × 2 blocks as the pivots.

    An odd size is made even by one more unknown, which the kernel must set to 1.
    """
    m = (T.n + 1) // 2
    blocks, coefficients = _block_terms(T.nonzero())
    terms = defaultdict(list)
    for term, (i, j, _) in enumerate(blocks.tolist()):
        terms[i, j].append(term)
    pattern = np.eye(m, dtype=bool)
    pattern[blocks[:, 0], blocks[:, 1]] = True
    order = fill_in_best_order(pattern)

    steps: list[tuple[int, ...]] = []
    used: list[int] = []
    products: list[tuple[int, int]] = []

    def add(target: int, source: int, own: list[int], pairs: list, finish: int) -> None:
        steps.append((target, source, len(own), len(pairs), finish))
        used.extend(own)
        products.extend(pairs)

    # A row of L is needed only while its row of U is made, so all rows share their slots.
    inverse, free = 8 * m, 12 * m + 4
    upper: dict[int, dict[int, int]] = {}
    ranked = np.array(order)
    for i in order:
        lower: dict[int, int] = {}
        upper[i] = {}
        for j in ranked[pattern[i, ranked]].tolist():
            pairs = [(slot, upper[k][j]) for k, slot in lower.items() if j in upper[k]]
            if j == i:
                add(inverse, NO_SOURCE, terms[i, j], pairs, INVERT)
            elif j in upper:
                lower[j] = inverse + 4 * (len(lower) + 1)
                add(lower[j], NO_SOURCE, terms[i, j], pairs, KEEP)
            else:
                upper[i][j], free = free, free + 4
                add(upper[i][j], NO_SOURCE, terms[i, j], pairs, inverse)
        add(4 * i, 4 * (m + i), [], [(slot, 4 * k) for k, slot in lower.items()], inverse)
    for i in reversed(order):
        if upper[i]:
            add(4 * i, 4 * i, [], [(slot, 4 * j) for j, slot in upper[i].items()], KEEP)
    return Plan(
        np.array(steps, np.int32),
        2 * blocks[used, 2].astype(np.int32),
        coefficients[used],
        np.array(products, np.int32).reshape(-1, 2),
        free,
    )


def _block_terms(T: Terms) -> tuple[NDArray, Floats]:
    """Each 2 × 2 × 2 block that is not zero: where it is, and its entries."""
    (n, places, values), m = T, (T.n + 1) // 2
    if n % 2:
        places, values = np.column_stack([places, [n, n, n]]), np.append(values, 1.0)
    (i, j, k), (a, b, c) = np.divmod(places, 2)
    keys, term = np.unique((i * m + j) * m + k, return_inverse=True)
    coefficients = np.zeros((len(keys), 8))
    coefficients[term, 4 * a + 2 * b + c] = values
    return np.column_stack(np.unravel_index(keys, (m, m, m))), coefficients


def fill_in_best_order(pattern: NDArray) -> list[int]:
    """Markowitz's rule on the diagonal. Adds to `pattern` the blocks that fill in."""
    left, order = np.ones(len(pattern), bool), []
    # Of each row and column, the blocks that lie among those left.
    in_rows, in_columns = pattern.sum(axis=1), pattern.sum(axis=0)
    for _ in pattern:
        pivot = int(np.flatnonzero(left)[((in_rows - 1) * (in_columns - 1))[left].argmin()])
        left[pivot] = False
        rows, columns = (
            np.flatnonzero(line & left) for line in (pattern[:, pivot], pattern[pivot])
        )
        fill = ~pattern[rows[:, None], columns]
        pattern[rows[:, None], columns] = True
        in_rows[rows] += fill.sum(axis=1) - 1
        in_columns[columns] += fill.sum(axis=0) - 1
        order.append(pivot)
    return order
