"""Finds the unfinished runs of a command whose folder is named for the time, and so always new."""

import glob
import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from prlnumba.experiments.runner.folders import MARKER, RunFolder, is_in_use
from prlnumba.experiments.runner.sweeps import SWEEP_FILE, unfinished_jobs

# Of stopped runs, only so many of the newest are opened. A finished run's files are never read.
_MOST_OPENED, _MOST_NAMED = 1000, 3
_TIME = re.compile(r"\$\{now:([^}]*)\}")
# Of Unicode's private use, so no path holds it.
_ANYTHING = "\ue000"


def unfinished_runs(config: DictConfig, folder: RunFolder) -> list[Path]:
    """Those with this run's settings that nothing is working on, the newest first."""

    def is_match(other: Path) -> bool:
        return folder.was_begun_in(other) and not is_in_use(other)

    stopped = islice(_folders_like(config.hydra.run, MARKER), _MOST_OPENED)
    return list(islice(filter(is_match, stopped), _MOST_NAMED))


def unfinished_sweeps(config: DictConfig, fingerprint: str) -> list[Path]:
    def is_match(other: Path) -> bool:
        jobs = unfinished_jobs(other, fingerprint)
        return bool(jobs) and not any(map(is_in_use, jobs))

    sweeps = _folders_like(config.hydra.sweep, SWEEP_FILE)
    return list(islice(filter(is_match, sweeps), _MOST_NAMED))


def _folders_like(place: DictConfig, file: str) -> Iterator[Path]:
    """The folders that `place.dir` gave at other times, if they hold `file`; the newest first."""
    template = str(place._get_node("dir"))
    timeless, times = _TIME.subn(lambda time: re.sub("%.", _ANYTHING, time[1]), template)
    try:
        text = str(OmegaConf.create({"dir": timeless}, parent=place).dir)
    except OmegaConfBaseException:
        return
    pattern = re.sub(f"{_ANYTHING}+", "*", glob.escape(text))
    own = str(place.dir)
    for name in sorted(glob.glob(pattern) if times else (), reverse=True):  # noqa: PTH207
        if name != own and os.path.exists(f"{name}/{file}"):  # noqa: PTH110
            yield Path(name)
