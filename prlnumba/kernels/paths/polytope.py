"""Lists the vertices of {φ : φ_tail − φ_head ≤ length for each arc, φ_0 = 0}, in integers.

With lengths in general position, the tight arcs at a vertex form a spanning tree. Dropping one
arc frees the nodes beyond it to move together, until another arc is tight at the next vertex.
"""

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import kernel, serial

TIED, TOO_MANY = -1, -2


@serial
def _is_new(trees: NDArray, count: int, table: NDArray) -> bool:
    """Enters trees[count], a set of arcs as bits, in an open hash table of earlier rows."""
    code = np.uint64(0)
    for word in trees[count]:
        code = (code ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    slot = np.int64(code % np.uint64(len(table)))
    while table[slot] >= 0:
        is_same = True
        for k in range(trees.shape[1]):
            is_same &= trees[table[slot], k] == trees[count, k]
        if is_same:
            return False
        slot = (slot + 1) % len(table)
    table[slot] = count
    return True


@kernel()
def vertex_trees(
    tails: NDArray, heads: NDArray, lengths: NDArray, first_tree: NDArray, limit: int
) -> tuple[int, NDArray]:
    """From one vertex's tree, the count (or TIED, or TOO_MANY) and every tree, as bits.

    There may be up to 63 nodes.
    """
    nodes, arcs = len(first_tree) + 1, len(tails)
    trees = np.zeros((limit + 2, arcs // 64 + 1), np.int64)
    table = np.full(2 * limit + 5, -1, np.int32)
    for arc in first_tree:
        trees[0, arc // 64] |= 1 << (arc % 64)
    _is_new(trees, 0, table)
    potential, slack = np.zeros(nodes, np.int64), np.zeros(arcs, np.int64)
    order, parent_arc, beyond = np.zeros((3, nodes), np.int64)
    done, count = 0, 1
    while done < count:
        seen, placed = 1, 1
        while placed < nodes:
            for arc in range(arcs):
                if (trees[done, arc // 64] >> (arc % 64)) & 1:
                    tail, head = tails[arc], heads[arc]
                    if ((seen >> tail) ^ (seen >> head)) & 1:
                        node = head if (seen >> tail) & 1 else tail
                        drop = lengths[arc] if node == head else -lengths[arc]
                        potential[node] = potential[tail + head - node] - drop
                        order[placed], parent_arc[node], beyond[node] = node, arc, 1 << node
                        seen, placed = seen | 1 << node, placed + 1
        for arc in range(arcs):
            slack[arc] = lengths[arc] - potential[tails[arc]] + potential[heads[arc]]
        for place in range(nodes - 1, 0, -1):
            node = order[place]
            dropped = parent_arc[node]
            beyond[tails[dropped] + heads[dropped] - node] |= beyond[node]
            rising = beyond[node] if heads[dropped] == node else ~beyond[node]
            entering, is_tied = -1, False
            for arc in range(arcs):
                if (rising >> tails[arc]) & ~(rising >> heads[arc]) & 1:
                    if entering < 0 or slack[arc] < slack[entering]:
                        entering, is_tied = arc, False
                    elif slack[arc] == slack[entering]:
                        is_tied = True
            if entering < 0:
                continue
            if is_tied or slack[entering] <= 0:
                return TIED, trees
            for k in range(trees.shape[1]):
                trees[count, k] = trees[done, k]
            trees[count, dropped // 64] ^= 1 << (dropped % 64)
            trees[count, entering // 64] ^= 1 << (entering % 64)
            count += _is_new(trees, count, table)
            if count > limit:
                return TOO_MANY, trees
        done += 1
    return count, trees
