"""A sweep's jobs: their checks, and the list of their folders."""

import itertools
import json
import math
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, open_dict
from omegaconf.errors import OmegaConfBaseException

from prlnumba.experiments.config.schema import Config, checked_config
from prlnumba.experiments.runner.folders import MARKER, RunFolder
from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import LimitError
from prlnumba.support.progress import progress_bar
from prlnumba.support.storage import FileFormatError, check_stamp, read_json, stamp, write_json

MAX_JOBS = 10_000
SWEEP_FILE, SWEEP_VERSION = "sweep.json", 1


class Sweep(NamedTuple):
    jobs: int | None = None
    fingerprint: str | None = None  # of the jobs' settings, if any of them can resume


def check_sweep(config: DictConfig) -> Sweep:
    """Checks each job and its folder, and lists the folders in the sweep's."""
    # Other sweepers choose values as they go, so their jobs are checked as they start.
    if not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        return Sweep()
    listed = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
    choices = _choices([*listed, *config.hydra.overrides.task])
    jobs = list(itertools.product(*(range(len(values)) for values in choices)))
    root, names, fingerprints = Path(config.hydra.sweep.dir), {}, {}
    job_folders(root)  # refuses a newer version's sweep
    with progress_bar("Checking jobs", len(jobs), unit="job") as bar:
        # Every key's first few values come first, so that a bad one is soon met.
        for number, picks in sorted(enumerate(jobs), key=lambda job: max(job[1], default=0)):
            overrides = [values[pick] for values, pick in zip(choices, picks, strict=True)]
            composed = GlobalHydra.instance().config_loader().load_sweep_config(config, overrides)
            composed.hydra.job.num = number
            job = job_config(composed)
            if (name := _subfolder(composed)) is not None:
                (folder := RunFolder(root / name, job)).check(keep_finished=True)
                names[number], fingerprints[name] = name, folder.fingerprint
            bar.update()
    if len(set(names.values())) < len(names):
        raise ValueError("hydra.sweep.subdir gives two jobs the same folder")
    can_resume = any(fingerprints.values())
    fingerprint = digest(json.dumps(fingerprints, sort_keys=True)) if can_resume else None
    if names:
        fields = {"jobs": [names[number] for number in sorted(names)], "fingerprint": fingerprint}
        write_json(root / SWEEP_FILE, stamp("sweep", SWEEP_VERSION) | fields)
    return Sweep(len(jobs), fingerprint)


def unfinished_jobs(folder: Path, fingerprint: str) -> list[Path]:
    """There are none if the folder holds another sweep, or one that cannot be read."""
    try:
        fields = read_json(folder / SWEEP_FILE)
        is_same = isinstance(fields, dict) and fields.get("fingerprint") == fingerprint
        jobs = job_folders(folder) if is_same else []
        return [j for j in jobs if (j / MARKER).exists() or not (j / "results.json").exists()]
    except (ValueError, OSError):
        return []


def job_config(composed: DictConfig) -> Config:
    """The checked settings that Hydra will give the job, where `${hydra:…}` has its values."""
    task, hydra = deepcopy(composed), HydraConfig.instance()
    before = hydra.cfg
    hydra.set_config(deepcopy(composed))
    try:
        with open_dict(task):
            del task["hydra"]
        return checked_config(task)
    finally:
        hydra.cfg = before


def job_folders(folder: Path) -> list[Path]:
    """A sweep's jobs, started or not; or the folder itself, if it is one run's."""
    if (path := folder / SWEEP_FILE).exists():
        fields = read_json(path)
        check_stamp(path, fields if isinstance(fields, dict) else {}, "sweep", SWEEP_VERSION)
        names = fields.get("jobs")
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise FileFormatError(f"{path}: 'jobs' must be a list of folders")
        return [folder / name for name in names]
    if (folder / "results.json").exists():
        return [folder]
    jobs = {
        found.parent for name in ("results.json", ".hydra") for found in folder.glob(f"*/{name}")
    }
    return sorted(jobs, key=lambda job: (len(job.name), job.name)) or [folder]


def _subfolder(composed: DictConfig) -> str | None:
    try:
        return str(composed.hydra.sweep.subdir)
    except OmegaConfBaseException:
        # It is named for something that only the launcher knows, such as SLURM's job ID.
        return None


def _choices(arguments: list[str]) -> list[list[str]]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    choices = {}
    for override in parser.parse_overrides(arguments):
        key = override.get_key_element()
        if not override.is_sweep_override():
            choices[key] = [str(override.input_line)]
        elif override.is_discrete_sweep():
            values = itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1)
            choices[key] = [f"{key}={value}" for value in values]
        else:
            raise ValueError(f"{override.input_line}: this sweeper needs a list or a range")
        if not choices[key]:
            raise ValueError(f"{override.input_line}: holds no values")
    if math.prod(map(len, choices.values())) > MAX_JOBS:
        raise LimitError(f"the sweep is past the limit of {MAX_JOBS:,} jobs")
    return list(choices.values())
