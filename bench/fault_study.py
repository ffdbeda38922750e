"""How good the energy's clearing times are, on each line fault that leaves a grid whole.

    python bench/fault_study.py [GRID [MACHINES]]

It also counts how often plain BCU, a local search, ends on the controlling equilibrium.
"""

import sys
from collections import Counter

import numpy as np

from prlnumba.network.margins.follower import branch_ends
from prlnumba.network.margins.machines import load_machines
from prlnumba.network.margins.swing import Fault, Swing
from prlnumba.network.margins.transient import Aftermath, simulated
from prlnumba.roots.methods import Effort


def plain_bcu(fault):
    """From the potential's first peak, down the gradient to its first least, and then Newton."""
    landscape, swing = fault._after.landscape, fault._swing
    path = swing.centred(fault._path[1][:, : len(swing.M)])
    rises = np.diff(landscape.potential(path)) > 0
    if not (peaks := np.flatnonzero(rises[:-1] & ~rises[1:])).size:
        return None
    angles, step = path[peaks[0] + 1], 0.1 / np.abs(fault._after.reduced).sum(axis=1).max()
    has_fallen = False
    for _ in range(100_000):
        moved = swing.centred(angles + step * landscape.force(angles))
        falls = np.linalg.norm(landscape.force(moved)) < np.linalg.norm(landscape.force(angles))
        if has_fallen and not falls:
            break
        angles, has_fallen = moved, has_fallen or falls
    found = landscape.refined(angles[None])
    return found[0] if len(found) and landscape.indices(found)[0] else None


def study(grid, machines=None):
    swing, errors, endings, raw = Swing(load_machines(grid, machines), 60, 5), [], Counter(), 0
    network = swing.network
    for branch in range(network.n_branches):
        if (after := Aftermath(swing, branch, Effort.of("auto", 60), 0, False)).is_split:
            continue
        for fault in simulated(
            [(Fault(ends[branch], branch), after) for ends in (network.from_bus, network.to_bus)]
        ):
            if not (time := fault.clearing_time):
                continue
            errors.append(fault.controlling_time / time - 1)
            if not fault.closest_time <= time:
                where = network.bus_ids[fault._fault.bus], branch_ends(network, branch)
                print(
                    f"  exception, {where}: closest {fault.closest_time:.4f}, simulated {time:.4f}"
                )
            barrier = fault.equilibria.energy[fault.closest]
            raw += fault._first(after.landscape.energy(fault._path[1]) - barrier) > time
            ours, theirs = fault.equilibria.angles[fault.controlling], plain_bcu(fault)
            endings[
                "none"
                if theirs is None
                else "the same"
                if np.allclose(np.degrees(theirs), ours, atol=1e-3)
                else "another"
            ] += 1
    print(
        f"{network.name}: {len(errors)} faults. The controlling estimate's median error is "
        f"{np.median(np.abs(errors)):.1%}, from {min(errors):+.0%} to {max(errors):+.0%}. Without "
        f"its allowance for losses, the closest would be too long in {raw}. "
        f"BCU finds {dict(endings)}."
    )
    return errors


if __name__ == "__main__":
    errors = study(*sys.argv[1:]) if sys.argv[1:] else study("case9") + study("case39")
    print(f"In all: a median error of {np.median(np.abs(errors)):.1%}")
