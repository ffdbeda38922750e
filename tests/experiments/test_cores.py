import numba
import pytest
from omegaconf import OmegaConf

from prlnumba.experiments.runner.cores import plan_threads
from tests.commands import outputs, run, threads


@pytest.mark.parametrize(
    ("launcher", "keys", "share"),
    [
        ("BasicLauncher", {}, None),
        ("JoblibLauncher", {"n_jobs": -1}, 4),
        ("JoblibLauncher", {"n_jobs": 3}, 5),
        ("LocalLauncher", {"cpus_per_task": None}, 4),
        ("SlurmLauncher", {"cpus_per_task": None}, 1),
        ("SlurmLauncher", {"cpus_per_task": 32}, 32),
        ("RayLauncher", {"ray": {"remote": {}}}, 1),
        ("RayLauncher", {"ray": {"remote": {"num_cpus": 6}}}, 6),
    ],
)
def test_four_jobs_share_sixteen_cores(monkeypatch, launcher, keys, share):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 16)
    monkeypatch.setattr("shutil.which", lambda program: program)
    assert plan_threads(OmegaConf.create({"_target_": f"plugin.{launcher}"} | keys), 4) == share


def test_joblib_gives_the_serial_results_on_a_thread_each(command, tmp_path):
    sweep = ["-m", "experiment=batch", "env.n=3", "experiment.systems=9", "seed=0,1"]
    assert command(*sweep, f"hydra.sweep.dir={tmp_path}/serial")[0] == 0
    spread = ["hydra/launcher=joblib", f"hydra.sweep.dir={tmp_path}/joblib"]
    done = run(*sweep, *spread, NUMBA_NUM_THREADS="2")
    assert done.returncode == 0, done.stderr
    assert outputs(tmp_path / "joblib") == outputs(tmp_path / "serial")
    assert threads(tmp_path / "joblib") == {1}
