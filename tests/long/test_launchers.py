"""One sweep gives the same files under every launcher."""

import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from prlnumba import count_real, sample_factors
from prlnumba.kernels.runtime.caching import cache_folder
from tests.commands import outputs, run, threads

pytestmark = pytest.mark.long

SWEEP = ["-m", "agent=td3,guided", "seed=0,1", "env.n=5", "reward.N=500", "agent.L=5"]
SWEEP += ["agent.timesteps=50", "eval.runs=3", "eval.steps=3"]
LOOPBACK_ONLY = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && "$@"',
    "-",
]
# Starts a cluster in another folder, and adds its address to the command that follows.
CLUSTER = """
import os, subprocess, sys, ray
here = os.getcwd()
os.chdir(os.environ["HOME"])
address = ray.init("local", num_cpus=2, include_dashboard=False).address_info["address"]
joined = f"hydra.launcher.ray.init.address='{address}'"
sys.exit(subprocess.run([*sys.argv[1:], joined], cwd=here).returncode)
"""


def swept(folder, *arguments, **options):
    done = run(*SWEEP, f"hydra.sweep.dir={folder}", *arguments, NUMBA_NUM_THREADS="2", **options)
    assert done.returncode == 0, done.stderr
    assert len(list(folder.glob("*/model.pt"))) == 4
    return outputs(folder), threads(folder)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    files, used = swept(tmp_path_factory.mktemp("serial"))
    assert used == {2}
    return files


def test_joblib(serial, tmp_path):
    assert swept(tmp_path, "hydra/launcher=joblib") == (serial, {1})


def test_submitit(serial, tmp_path):
    pytest.importorskip("submitit", reason="needs the extra prlnumba[submitit]")
    assert swept(tmp_path, "hydra/launcher=submitit_local") == (serial, {1})


@pytest.fixture
def ray_at_home():
    """The variables that keep Ray from addressing any other host. The network has none, either."""
    if find_spec("ray") is None:
        pytest.skip("needs the extra prlnumba[ray], which is too large for dev")
    if not shutil.which("unshare") or subprocess.run([*LOOPBACK_ONLY, "true"]).returncode:
        pytest.skip("Ray is started only in a network namespace, and none can be made here")
    # A short path, as Ray keeps sockets in it.
    with tempfile.TemporaryDirectory() as home:
        # Without this file Ray asks the clouds' metadata servers, even with its statistics off.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        yield {
            "HOME": home,
            "RAY_TMPDIR": home,
            "NUMBA_CACHE_DIR": str(cache_folder().parent),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system: use only loopback
        }


def test_ray(ray_at_home, serial, tmp_path):
    own = "+hydra.launcher.ray.init={address:local,num_cpus:2,include_dashboard:false}"
    found = swept(tmp_path, "hydra/launcher=ray", own, before=LOOPBACK_ONLY, **ray_at_home)
    assert found == (serial, {1})


def test_a_running_ray_cluster_takes_relative_paths(ray_at_home, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("stack.npy", stack := sample_factors(4, count=6))
    shards = ["experiment.file=stack.npy", "experiment.shards=2", "experiment.shard=0,1"]
    sweep = ["-m", "experiment=batch", *shards, "hydra.sweep.dir=out", "hydra/launcher=ray"]
    done = run(*sweep, before=[*LOOPBACK_ONLY, sys.executable, "-c", CLUSTER], **ray_at_home)
    assert done.returncode == 0, done.stderr
    counts = [np.load(f"out/{shard}/counts.npz")["n_real"] for shard in "01"]
    np.testing.assert_array_equal(np.concatenate(counts), count_real(stack))
