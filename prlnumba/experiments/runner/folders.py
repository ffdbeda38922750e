"""A run's folder: whether it holds that run, finished or not, or another that must be kept."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from prlnumba import __version__
from prlnumba.experiments.config.schema import Config
from prlnumba.report.page import read_results
from prlnumba.support.checkpoints import Checkpoint, OtherSettingsError, digest
from prlnumba.support.storage import NewerFormatError

CHECKPOINTS = "run.checkpoint"
MARKER = f"{CHECKPOINTS}/run.npz"
VERSIONS = {"run": 1, "training": 1, "evaluation": 1, "batch": 1, "study": 1}


def stage_checkpoint(folder: Path, stage: str, config: Config) -> Checkpoint:
    return _checkpoint(folder, stage, _settings(config))


def _settings(config: Config) -> list[dict[str, Any]]:
    """Today's, and then any that an earlier release stored for the same run."""
    settings = config.experiment.decided_by(config) or {"experiment.name": config.experiment.name}
    return [settings, *config.experiment.formerly(settings)]


def _checkpoint(folder: Path, stage: str, settings: list[dict[str, Any]]) -> Checkpoint:
    path = folder / CHECKPOINTS / f"{stage}.npz"
    return Checkpoint(path, stage, VERSIONS[stage], settings[0], settings[1:])


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Whether it was free. Keeps others out, where the file system has locks; a kill frees it."""
    if sys.platform == "win32":
        yield True
        return
    import fcntl

    descriptor, was_free = os.open(folder, os.O_RDONLY), True
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            was_free = not isinstance(error, BlockingIOError)
        yield was_free
    finally:
        os.close(descriptor)


def is_in_use(folder: Path) -> bool:
    with suppress(OSError), _locked(folder) as was_free:
        return not was_free
    return False


class RunFolder:
    """The checkpoint of the stage "run" holds only settings. It is there until the run ends."""

    def __init__(self, path: Path, config: Config) -> None:
        self.path, self._checkpoints = path, path / CHECKPOINTS
        config.experiment.check_folder(path)
        self._settings = _settings(config)
        self._marker = _checkpoint(path, "run", self._settings)
        settings = config.experiment.decided_by(config)
        self.resumes = settings is not None
        text = json.dumps(settings, sort_keys=True)
        self.fingerprint = digest(text, __version__) if self.resumes else None

    def check(self, *, keep_finished: bool = False) -> bool:
        """Whether this run is under way here. Refuses a folder where another one is."""
        try:
            if self._marker.resume(lambda state: None):
                return True
        except OtherSettingsError as error:
            if any(each != error.path for each in self._checkpoints.glob("*.npz")):
                raise ValueError(
                    f"{self.path} holds an unfinished run of other settings ({error.changes}). "
                    f"Resume it with those, choose another folder, or delete {self._checkpoints}"
                ) from None
        if self._finished_as() not in (None, self.fingerprint) and keep_finished:
            raise ValueError(
                f"{self.path} holds a finished job of other settings, which this sweep would "
                "replace. Choose another hydra.sweep.dir, or delete that folder"
            )
        return False

    def was_begun_in(self, other: Path) -> bool:
        """Whether another folder holds this run, unfinished."""
        try:
            return _checkpoint(other, "run", self._settings).resume(lambda state: None)
        except (ValueError, OSError):
            return False

    def is_finished(self) -> bool:
        is_under_way = (self.path / MARKER).exists()
        return self.resumes and not is_under_way and self._finished_as() == self.fingerprint

    @contextmanager
    def claimed(self) -> Iterator[None]:
        with _locked(self.path) as was_free:
            if not was_free:
                raise ValueError(f"{self.path} is in use by a run that is still going")
            yield

    def begin(self) -> None:
        if not self.check():
            self.end()
            if self.resumes:
                self._marker.save({})
        for place in ("", CHECKPOINTS, ".hydra", "trajectories", "records"):
            for fragment in (self.path / place).glob(".*.????????.partial"):
                fragment.unlink()

    def end(self) -> None:
        # The marker goes first: without it, whatever a kill leaves here is never read.
        (self.path / MARKER).unlink(missing_ok=True)
        if self._checkpoints.exists():
            shutil.rmtree(self._checkpoints)

    def _finished_as(self) -> str | None:
        try:
            results = read_results(self.path / "results.json")
        except NewerFormatError:
            raise
        except ValueError:
            return None
        return None if results.get("interrupted") else results.get("fingerprint")
