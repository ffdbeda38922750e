import errno
import os
import re
import shlex
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from prlnumba import sample_factors
from prlnumba.experiments.runner.folders import MARKER, RunFolder
from prlnumba.experiments.studies import batch, gaussian_mean
from prlnumba.rl.envs.ellipsoids import EllipsoidsEnv
from prlnumba.run import main
from prlnumba.search.following import RootFollower
from prlnumba.support.storage import stamp, write_json
from tests.commands import outputs

TRAIN = ["env.n=3", "reward=exact", "agent.L=5", "agent.cap=0.1", "agent.timesteps=52"]
TRAIN += ["eval.runs=2", "eval.steps=3"]
TD3 = ["agent=td3", "agent.hidden=[8]", *TRAIN]
RECORDS = ["experiment=records", "experiment.cases=[complete4]", "experiment.sizes=[]"]
BATCH = ["experiment=batch", "env.n=3", "experiment.systems=9"]
MEANS = ["experiment=gaussian_mean", "experiment.sizes=[3]", "experiment.systems=4"]


class Killed(BaseException):
    """Nothing catches it, as nothing catches a kill."""


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setenv("PRLNUMBA_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr("prlnumba.report.figures.figure_svg", lambda *figure: b"")


@pytest.fixture
def stop(monkeypatch):
    """Makes one call of a function fail, and gives the list that counts its calls."""

    def at(owner, name, call, error):
        original, calls = getattr(owner, name), []

        def failing(*arguments, **options):
            calls.append(None)
            if len(calls) == call:
                raise error
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, failing)
        return calls

    return at


@pytest.mark.parametrize(
    ("arguments", "owner", "name", "call", "error", "repeated"),
    [
        (TD3, EllipsoidsEnv, "step", 48, KeyboardInterrupt, 3),
        # With this reward, only the evaluation counts.
        ([*TD3, "reward=paper", "reward.N=20"], EllipsoidsEnv, "count", 14, Killed, 1),
        ([*RECORDS, "experiment.steps=24"], RootFollower, "move", 29, Killed, 2),
        (BATCH, batch, "solve", 5, KeyboardInterrupt, 1),
        (MEANS, gaussian_mean, "solve", 6, Killed, 2),
    ],
)
def test_a_stopped_run_resumes_to_the_same_files(
    command, stop, tmp_path, arguments, owner, name, call, error, repeated
):
    calls = stop(owner, name, None, error)
    command(*arguments)
    first, needed = (tmp_path / "out").rename(tmp_path / "first"), len(calls)
    calls = stop(owner, name, call, error)
    if error is Killed:
        with pytest.raises(Killed):
            command(*arguments)
    else:
        assert command(*arguments)[0] == 130
    assert command(*arguments)[0] == 0
    assert outputs(tmp_path / "out") == outputs(first)
    assert len(calls) == needed + repeated


def test_the_printed_command_resumes_a_sweep(stop, tmp_path, monkeypatch, capsys):
    (folder := tmp_path / "a b, (c)=é").mkdir()
    monkeypatch.chdir(folder)
    calls = stop(batch, "solve", 12, KeyboardInterrupt)
    monkeypatch.setattr(sys, "argv", ["run", *BATCH, "seed=0,1,2", "-m"])
    with pytest.raises(SystemExit, match="130"):
        main()
    resume = capsys.readouterr().err.splitlines()[-1].removeprefix("To resume: ")
    monkeypatch.setattr(sys, "argv", shlex.split(resume)[2:])
    main()
    assert len(calls) == 3 * 9 + 1
    compare = capsys.readouterr().out.splitlines()[-1].removeprefix("To compare the jobs: ")
    monkeypatch.setattr(sys, "argv", shlex.split(compare)[2:])
    main()
    assert "seed = 2" in capsys.readouterr().out


@pytest.fixture
def launch(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with an awkward name, and gives the commands that it offers."""
    (folder := tmp_path / "a [b], é").mkdir()
    monkeypatch.chdir(folder)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["run", *arguments])
        with suppress(SystemExit, Killed):
            main()
        offers = re.findall("press Ctrl-C and run: (.*)", capsys.readouterr().out)
        return [shlex.split(offer)[3:] for offer in offers]

    return call


@pytest.mark.parametrize(
    ("more", "error", "jobs"),
    [
        ([], Killed, 1),
        (["hydra.run.dir=mine/${seed}-${now:%H%M%S%f}"], KeyboardInterrupt, 1),
        (["seed=0,1", "-m"], Killed, 2),
    ],
)
def test_the_same_command_offers_to_resume_the_unfinished_run(launch, stop, more, error, jobs):
    arguments = [*BATCH, *more]
    calls = stop(batch, "solve", 5, error)
    assert launch(*arguments) == []
    assert launch(*(each.replace("=9", "=8") for each in arguments)) == []
    (offer,) = launch(*arguments)
    before = len(calls)
    assert launch(*offer) == []
    assert len(calls) - before == 9 * jobs - 4
    assert launch(*arguments) == []


@pytest.mark.skipif(sys.platform == "win32", reason="folders are not locked on Windows")
def test_only_stopped_runs_are_opened_and_a_live_or_damaged_one_is_not_offered(
    launch, stop, configure
):
    stop(batch, "solve", 2, Killed)
    launch(*BATCH)
    (stopped,) = Path().glob("outputs/*/*")
    for number in range(1000):
        Path(f"outputs/9999-01-01/00-00-00-{number}").mkdir(parents=True)
    write_json(f"outputs/9999-01-01/00-00-00-0/{MARKER}", {})
    opened = stop(RunFolder, "was_begun_in", None, Killed)
    (offer,) = launch(*BATCH)
    assert (len(opened), str(stopped) in offer[-1]) == (2, True)
    with RunFolder(stopped, configure(*BATCH)).claimed():
        assert launch(*BATCH) == []


def test_other_settings_or_another_file_change_nothing(command, stop, tmp_path, capsys):
    np.save(path := tmp_path / "stack.npy", sample_factors(3, count=4))
    arguments = ["experiment=batch", f"experiment.file={path}"]
    stop(batch, "solve", 3, KeyboardInterrupt)
    command(*arguments)
    before = {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}
    assert command(*arguments, "seed=1")[0] == 2
    assert "unfinished run of other settings (seed was 0, not 1)" in capsys.readouterr().err
    np.save(path, sample_factors(3, count=5))
    assert command(*arguments)[0] == 2
    assert "stack was" in capsys.readouterr().err
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_sweep_never_replaces_a_finished_job(command, tmp_path, capsys):
    assert command("-m", *BATCH, f"hydra.sweep.dir={tmp_path}")[0] == 0
    assert command("-m", *BATCH, "seed=1", f"hydra.sweep.dir={tmp_path}")[0] == 2
    assert "holds a finished job of other settings" in capsys.readouterr().err


def test_a_newer_versions_results_are_not_replaced(command, tmp_path, capsys):
    write_json(tmp_path / "out/results.json", newer := stamp("results", 99))
    assert command(*BATCH) == (2, newer)
    assert "has format version 99" in capsys.readouterr().err


def test_paths_are_from_where_the_command_was_given(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("stack.npy", sample_factors(3, count=2))
    assert command("experiment=batch", "experiment.file=stack.npy", "hydra.job.chdir=true")[0] == 0
    assert "file: stack.npy" in (tmp_path / "out/.hydra/config.yaml").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="folders are not locked on Windows")
def test_a_folder_takes_one_run_at_a_time(command, configure, tmp_path, capsys):
    (tmp_path / "out").mkdir()
    with RunFolder(tmp_path / "out", configure(*BATCH)).claimed():
        assert command(*BATCH) == (2, None)
    assert "in use by a run that is still going" in capsys.readouterr().err


def test_a_full_disk_is_named_and_the_run_goes_on_later(command, stop, capsys):
    stop(os, "fsync", 8, OSError(errno.ENOSPC, "No space left on device"))
    assert command(*BATCH) == (1, None)
    error, advice = capsys.readouterr().err.splitlines()[-2:]
    assert error.endswith(f"{Path('run.checkpoint/batch.npz')}: No space left on device")
    assert advice.startswith("To resume: python -m prlnumba.run experiment=batch")
    assert command(*BATCH)[0] == 0
    assert "Resuming with 3 of 9" in capsys.readouterr().out


def test_tensorboard_has_each_episode_once(command, stop, tmp_path):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    stop(EllipsoidsEnv, "step", 23, KeyboardInterrupt)
    command(*TD3, "tensorboard=true")
    _, results = command(*TD3, "tensorboard=true")
    logged = events.EventAccumulator(str(tmp_path / "out/tensorboard")).Reload()
    for name, curve in results["data"]["training"]["curves"].items():
        assert [event.step for event in logged.Scalars(name)] == curve["step"]
        assert [event.value for event in logged.Scalars(name)] == pytest.approx(curve["value"])
