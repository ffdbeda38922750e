"""Hydra's callback: checks every job before the first starts, and says how to resume them."""

import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, open_dict

from prlnumba.experiments.runner.cores import plan_threads, use_threads
from prlnumba.experiments.runner.folders import RunFolder
from prlnumba.experiments.runner.sweeps import check_sweep, job_config
from prlnumba.experiments.runner.unfinished import unfinished_runs, unfinished_sweeps

PROGRAM = ("python", "-m", "prlnumba.run")


class NotLaunched(BaseException):
    """Carries an error past Hydra, which turns a callback's `Exception` into a warning."""


class Launch(Callback):
    """A launcher copies this object to its workers, with what it has worked out."""

    resume: ClassVar[str] = ""  # how to resume what this process launched, if it can be

    def __init__(self) -> None:
        self._threads: int | None = None

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        # Before Hydra makes the folder, or adds to its log.
        with _stopping():
            folder = RunFolder(Path(config.hydra.run.dir), job_config(config))
            folder.check()
        if folder.resumes:
            Launch.resume = f"To resume: {_same_command(config, 'hydra.run.dir', folder.path)}"
            _mention(config, "run", unfinished_runs(config, folder))

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        with _stopping():
            jobs, fingerprint = check_sweep(config)
            self._threads = plan_threads(config.hydra.launcher, jobs)
            if config.hydra.launcher._target_.endswith(".RayLauncher"):
                _prepare_for_cluster(config)
        if fingerprint is not None:
            _mention(config, "sweep", unfinished_sweeps(config, fingerprint))
        command = _same_command(config, "hydra.sweep.dir", Path(config.hydra.sweep.dir))
        Launch.resume = f"To resume: {command}"
        print(Launch.resume, flush=True)

    def on_job_start(self, config: DictConfig, **kwargs: Any) -> None:
        if self._threads is not None:
            use_threads(self._threads)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        folders = f"experiment.folders=[{_as_value(Path(config.hydra.sweep.dir))}]"
        print(f"To compare the jobs: {shlex.join([*PROGRAM, 'experiment=compare', folders])}")


@contextmanager
def _stopping() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise NotLaunched from error


def _prepare_for_cluster(config: DictConfig) -> None:
    """Hydra's Ray launcher, as it comes, suits only a cluster that it starts itself."""
    # It would fill in a size, which Ray refuses from whoever joins a running cluster.
    with open_dict(init := config.hydra.launcher.ray.init):
        init.setdefault("object_store_memory", None)
    # Each job is composed again from the overrides, and its worker is in another folder.
    overrides = config.hydra.overrides.hydra
    overrides.append(f"hydra.sweep.dir={_as_value(Path(config.hydra.sweep.dir))}")


def _mention(config: DictConfig, kind: str, folders: list[Path]) -> None:
    for folder in folders:
        command = _same_command(config, f"hydra.{kind}.dir", folder)
        print(f"An unfinished {kind} with the same settings is in {folder}.")
        print(f"To resume it instead, press Ctrl-C and run: {command}")
    if folders:
        print(f"This {kind} starts from the beginning, in a new folder.", flush=True)


def _same_command(config: DictConfig, key: str, folder: Path) -> str:
    arguments = sys.argv[1:]
    places = [k for k, each in enumerate(arguments) if each.lstrip("+").startswith(f"{key}=")]
    # A folder that is named for the time would be another one by then.
    for place in places:
        if "${" in arguments[place]:
            arguments[place] = f"{key}={_as_value(folder)}"
    if not places:
        # Hydra's flags cannot come between its overrides.
        given = {*config.hydra.overrides.task, *config.hydra.overrides.hydra}
        ends = [index + 1 for index, each in enumerate(arguments) if each in given]
        arguments.insert(max(ends, default=len(arguments)), f"{key}={_as_value(folder)}")
    return shlex.join([*PROGRAM, *arguments])


def _as_value(folder: Path) -> str:
    """As Hydra's grammar needs it."""
    text = str(folder.absolute())
    is_plain = re.fullmatch(r"[\w/.-]+", text, re.ASCII)
    return text if is_plain else QuotedString(text, Quote.double).with_quotes()
