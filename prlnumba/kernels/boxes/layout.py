"""What the search is given, what it works in, and what it writes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.kernels.proof.steps import DEPTH, MOST_ROWS, Mesh, most_rows
from prlnumba.kernels.runtime.compiling import inline
from prlnumba.kernels.simd.memory import Pointer, allocate_array

# The search's stand-ins for 0 V, as a lower and as an upper end. The checker has true zeros.
NEAR_ZERO, GROUNDED = 1e-30, 2.0**-32
STEPS, ROWS, BOXES, ITERATIONS, NODES = range(5)
MOST_CUTS, MOST_LANES = 17, 16


class Plan(NamedTuple):
    """How the search solves its linear systems. Each bus has u, an angle and two multipliers."""

    bus_starts: NDArray
    bus_branches: NDArray
    unknowns: NDArray  # (N, 4): their places in the order of elimination; last if there is none
    slots: NDArray  # (B, 8, 8): where a branch's pairs of unknowns are in the matrix
    pairs: NDArray  # (B, 37, 3): how many pairs exist, and then each one with its slot
    column_starts: NDArray
    column_rows: NDArray
    updates: NDArray  # the slots that elimination changes, in its order


class Hulls(NamedTuple):
    """Each branch over the current box, in its own frame; see `hulls`."""

    arcs: NDArray
    cuts: NDArray  # (B, MOST_CUTS, 8): five entries, the least value, the range, the first breach
    counts: NDArray  # (B, 3): the cuts without those on the angle, the cuts in all, and those used
    products: NDArray  # (B, MOST_CUTS, 15): of each cut's entries, in pairs
    frames: NDArray  # (B, 3, 4, 4): the equations, the cone, and the cone's form


class Cycles(NamedTuple):
    """One for each branch outside the tree of narrowest angles, which comes first in it."""

    starts: NDArray
    branches: NDArray
    signs: NDArray
    windings: NDArray  # what the angles sum to, or NaN if that is open
    paths: NDArray  # (N + 1, B + 1): the tree's path from bus 0; the last row marks the tree


class Work(NamedTuple):
    hulls: Hulls
    cycles: Cycles
    arcs: NDArray  # for the bounds, which follow the box while the hulls stay as a program had them
    centre: NDArray  # (N + 2B,): u, then c and s by turns, well inside the relaxation
    angles: NDArray  # (B,): the centre's
    multipliers: NDArray
    terms: NDArray  # (N + B, 6): each bus's and branch's part of the Lagrangian; see `bounds`
    seen: NDArray  # (2, N + 2B): the extremes that the programs' points have reached
    gaps: NDArray  # (2, N): the voltages between which a bus has too much current
    goals: NDArray  # (lanes, 3): a side, its end, and its branch
    hopes: NDArray  # where each lane's point would put that end
    stack: NDArray  # (DEPTH, 2, N + 2B)


class Record(NamedTuple):
    """A task's steps, as the checker takes them. A wave's arrays have one more axis in front."""

    steps: NDArray
    values: NDArray
    rows: NDArray
    counts: NDArray
    box: NDArray  # where the task starts
    shares: NDArray  # each open box's share of the task; negative if it is small enough for Newton


@inline
def new_work(pool: Pointer, buses: int, branches: int) -> Work:
    sides, loops = buses + 2 * branches, branches - buses + 1
    hulls = Hulls(
        allocate_array(pool, 0.0, (branches, 16)),
        allocate_array(pool, 0.0, (branches, MOST_CUTS, 8)),
        allocate_array(pool, buses, (branches, 3)),
        allocate_array(pool, 0.0, (branches, MOST_CUTS, 15)),
        allocate_array(pool, 0.0, (branches, 3, 4, 4)),
    )
    cycles = Cycles(
        allocate_array(pool, buses, (loops + 1,)),
        allocate_array(pool, buses, (loops * buses,)),
        allocate_array(pool, 0.0, (loops * buses,)),
        allocate_array(pool, 0.0, (loops,)),
        allocate_array(pool, buses, (buses + 1, branches + 1)),
    )
    return Work(
        hulls,
        cycles,
        allocate_array(pool, 0.0, (branches, 16)),
        allocate_array(pool, 0.0, (sides,)),
        allocate_array(pool, 0.0, (branches,)),
        allocate_array(pool, 0.0, (2 * buses + 3 * branches,)),
        allocate_array(pool, 0.0, (buses + branches, 6)),
        allocate_array(pool, 0.0, (2, sides)),
        allocate_array(pool, 0.0, (2, buses)),
        allocate_array(pool, buses, (MOST_LANES, 3)),
        allocate_array(pool, 0.0, (MOST_LANES,)),
        allocate_array(pool, 0.0, (DEPTH, 2, sides)),
    )


def new_record(mesh: Mesh, tasks: int) -> Record:
    buses, branches, rows = len(mesh.own), len(mesh.ends), most_rows(mesh)
    return Record(
        np.zeros((tasks, 4 * rows, 3), np.int32),
        np.zeros((tasks, 4 * rows)),
        np.zeros((tasks, rows, 2 * buses + 3 * branches), np.int16),
        np.zeros((tasks, 5), np.int64),
        np.zeros((tasks, 2, buses + 2 * branches)),
        np.zeros((tasks, 2 * DEPTH)),
    )


@inline
def note(record: Record, kind: int, at: int, value: float, rows: int) -> None:
    step = record.counts[STEPS]
    record.steps[step, 0], record.steps[step, 1], record.steps[step, 2] = kind, at, rows
    record.values[step] = value
    record.counts[STEPS] += 1
    record.counts[ROWS] += rows


@inline
def is_full(record: Record) -> bool:
    """It leaves room for a batch of programs, a pass over the sides, and the open boxes."""
    is_out_of_rows = record.counts[ROWS] + (MOST_LANES + 1) * MOST_ROWS > len(record.rows)
    return is_out_of_rows or record.counts[STEPS] + 4 * record.box.shape[1] + 128 > len(
        record.steps
    )
