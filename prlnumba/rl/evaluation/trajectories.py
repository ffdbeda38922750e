"""Trajectory files: every system that a policy visited, with its count."""

from prlnumba.rl.evaluation.protocol import Trajectory
from prlnumba.support.arrays import write_arrays
from prlnumba.support.storage import PathLike, stamp
from prlnumba.systems.files import TRAJECTORIES_VERSION


def save_trajectories(path: PathLike, runs: Trajectory) -> None:
    arrays = {"A": runs.states, "n_real": runs.n_real, "complete": runs.complete}
    write_arrays(path, stamp("trajectories", TRAJECTORIES_VERSION) | arrays)
