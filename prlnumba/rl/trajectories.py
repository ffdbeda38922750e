"""Trajectory files: every system that a policy visited, with its count."""

from prlnumba.rl.evaluation import Trajectory
from prlnumba.systems.arrays import write_arrays
from prlnumba.systems.files import TRAJECTORIES_VERSION
from prlnumba.systems.storage import PathLike, stamp


def save_trajectories(path: PathLike, runs: Trajectory) -> None:
    arrays = {"A": runs.states, "n_real": runs.n_real, "complete": runs.complete}
    write_arrays(path, stamp("trajectories", TRAJECTORIES_VERSION) | arrays)
