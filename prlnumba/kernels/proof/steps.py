"""What a subdivision's certificate is made of: a grid's equations, boxes, and steps on boxes.

A box has N + 2B sides: each bus's |V|, each branch's ratio |V_k|/|V_m|, and each branch's angle.
The equations are linear in u = |V|² at each bus and c + js = V_k·conj(V_m) on each branch.
A row of multipliers has two for each bus's powers; one for each branch, if it closes a cycle;
and two for each branch, which say how much of its buses' u goes with it.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from prlnumba.kernels.runtime.compiling import inline

# What a step does to the current box. The last four close it. docs/formats.md has their rules.
SPLIT, RAISE, LOWER, TURN, CYCLES, CURRENT, EMPTY, ROOT, FLOATING, OPEN = range(10)
FULL_TURN = 6.2832  # a little over 2π
# Multipliers are whole numbers. Each further row of a step holds their next digit.
DIGIT, MOST_ROWS = 2.0**-15, 3
DEPTH = 48  # the most boxes that one run of steps keeps waiting


class Mesh(NamedTuple):
    """A connected grid's equations, with one branch for each pair of buses that are joined."""

    ends: NDArray  # (B, 2)
    mutual: NDArray  # (B, 2): Y_km and Y_mk
    own: NDArray  # (N,): Y_kk
    power: NDArray  # (N,)
    equations: NDArray  # (N,): 0 at the slack, 1 at a PV bus, and 2 at a PQ bus


def most_rows(mesh: Mesh) -> int:
    """In one run, which may have four times as many steps."""
    return 1024 + 16 * len(mesh.ends)


@inline
def rounding(mesh: Mesh) -> float:
    """As a share of its terms' sizes, more than a bound's error, the data's own included."""
    return (100 + 2 * (len(mesh.own) + len(mesh.ends))) * 2.0**-52
