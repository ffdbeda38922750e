"""Each job's share of the cores, for jobs that a launcher runs side by side."""

import math
import os
import shutil

import numba
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from prlnumba.support.checks import check_integer, check_positive


def plan_threads(launcher: DictConfig, jobs: int | None) -> int | None:
    """The threads for each of the jobs, or None if a job has the machine to itself."""
    # Not numba.get_num_threads, which would start its threads before the launcher forks.
    cores: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    match launcher._target_.rpartition(".")[2]:
        case "JoblibLauncher":
            asked = launcher.n_jobs
            if asked == 0:
                raise ValueError("hydra.launcher.n_jobs must not be 0; −1 is one for each core")
            workers = asked if asked > 0 else max(1, cores + 1 + asked)
            # joblib holds each worker to its share, which idle workers would make smaller.
            launcher.n_jobs = min(workers, jobs or workers)
            return max(1, cores // launcher.n_jobs)
        case "SlurmLauncher" if shutil.which("srun") is None:
            raise ValueError("hydra/launcher=submitit_slurm needs SLURM, but srun is not found")
        case "LocalLauncher" | "SlurmLauncher" if launcher.cpus_per_task is not None:
            return check_integer("hydra.launcher.cpus_per_task", launcher.cpus_per_task, 1)
        case "LocalLauncher":
            # It starts every job at once.
            return max(1, cores // (jobs or cores))
        case "SlurmLauncher":
            return 1
        case "RayLauncher" | "RayAWSLauncher":
            share = (launcher.ray.remote or {}).get("num_cpus", 1)
            return math.ceil(check_positive("hydra.launcher.ray.remote.num_cpus", share))
    return None


def use_threads(threads: int) -> None:
    """Holds Numba, BLAS and torch to this many threads, for the rest of the process."""
    most: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    numba.set_num_threads(threads := min(threads, most))
    threadpool_limits(threads)
    # For the libraries that are not loaded yet, torch among them.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = str(threads)
