"""Killed at random moments, or out of disk, a run leaves whole files and resumes to the same."""

import json
import multiprocessing
import random
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
import torch
import yaml

from tests.commands import outputs, run

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

KILLS = 20
TRAIN = "env.n=6 reward.N=500 agent.L=5 agent.timesteps=300 eval.runs=12 eval.steps=5"
RUNS = {
    "td3": f"agent=td3 agent.hidden=[32,32] agent.buffer_size=150 {TRAIN}",
    "guided": f"agent=guided {TRAIN}",
    "dials": f"agent.design=dials {TRAIN}",
    "climb": "agent=climb env.n=7 eval.runs=12 eval.steps=10",
    "records": "experiment=records experiment.cases=[complete5] experiment.sizes=[8] "
    "experiment.steps=400",
    "batch": "experiment=batch env.n=7 experiment.systems=2000",
}
JOB = """
import os, sys
from prlnumba.run import main
os.environ["PRLNUMBA_CHECKPOINT_SECONDS"], sys.argv = "0.05", arguments
main()
"""
# Each attempt is forked with its imports done, so that the kills land in the work.
IMPORTS = [
    "prlnumba.run",
    "prlnumba.rl.agents.guided",
    "prlnumba.report.figures",
    "torch._dynamo",
    "cma",
]


def attempt(arguments, folder, seconds=None):
    """Whether the run ended before it was killed."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(IMPORTS)
    argv = ["run", *arguments.split(), f"hydra.run.dir={folder}"]
    process = context.Process(target=exec, args=(JOB, {"arguments": argv}))
    process.start()
    process.join(seconds)
    process.kill()
    process.join()
    assert process.exitcode in (0, -9)
    return process.exitcode == 0


def read_every_file(folder):
    for path in (path for path in folder.rglob("*") if path.is_file()):
        match path.suffixes[-2:][0 if path.suffix == ".partial" else -1]:
            case ".json":
                json.loads(path.read_text())
            case ".yaml":
                assert yaml.safe_load(path.read_text())
            case ".html":
                assert path.read_text("utf-8").rstrip().endswith("</html>")
            case ".log":
                path.read_text("utf-8")
            case _ if "tfevents" in path.name:
                # Each record is its length, two checksums and its content.
                content, end = path.read_bytes(), 0
                while end < len(content):
                    end += 16 + int.from_bytes(content[end : end + 8], "little")
                assert end == len(content)
            case _ if "model.pt" in path.name:
                torch.load(path, weights_only=True)
            case _:
                assert dict(np.load(path))


@pytest.mark.parametrize("name", RUNS)
def test_kills(name, tmp_path):
    # The first run may also compile.
    for folder in ("first", "unbroken"):
        began = time.monotonic()
        attempt(RUNS[name], tmp_path / folder)
    whole, rng = time.monotonic() - began, random.Random(name)
    kills = resumed = runs = 0
    while kills < KILLS:
        folder = tmp_path / str(runs := runs + 1)
        while not attempt(
            RUNS[name], folder, rng.uniform(0.1, 0.8) * whole if kills < KILLS else None
        ):
            kills += 1
            resumed += len(list(folder.glob("run.checkpoint/*.npz"))) > 1
            read_every_file(folder)
        assert outputs(folder) == outputs(tmp_path / "unbroken")
    print(f"\n{name}: {kills} kills over {runs} runs; {resumed} left work to resume from")
    assert resumed >= KILLS // 4


@pytest.mark.parametrize(
    ("kilobytes", "settings", "full_at", "resumes"),
    [
        (8, "", "hydra", False),
        (100, "", "training.npz", False),
        (1000, "", "training.npz", True),
        (32, "tensorboard=true", "tfevents", False),
    ],
)
def test_a_full_disk(tmp_path, kilobytes, settings, full_at, resumes):
    """On a small file system of its own, which is copied out before it goes."""
    disk, kept = tmp_path / "disk", tmp_path / "kept"
    disk.mkdir()
    script = (
        f'mount -t tmpfs -o size={kilobytes}k none {disk} && "$@"; code=$?; cp -r {disk} {kept}'
    )
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("needs a mount namespace, and none can be made here")
    arguments = [*RUNS["td3"].split(), *settings.split()]
    before = [*private, f"{script}; exit $code", "-"]
    interval = {"PRLNUMBA_CHECKPOINT_SECONDS": "inf" if settings else "0"}
    full = run(*arguments, f"hydra.run.dir={disk}", before=before, **interval)
    assert (full.returncode, "Traceback" in full.stderr) == (1, False), full.stderr
    assert re.search(f"error: cannot write .*{full_at}.*: No space left on device", full.stderr)
    read_every_file(kept)
    assert attempt(RUNS["td3"], kept) and attempt(RUNS["td3"], tmp_path / "unbroken")
    assert outputs(kept) == outputs(tmp_path / "unbroken")
    assert ("Resuming with" in (kept / "run.log").read_text()) == resumes
