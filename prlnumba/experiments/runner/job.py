"""One job, from its settings to its report. A launcher may run it in another process."""

import logging
import shlex
import warnings
from contextlib import chdir
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from prlnumba.experiments.config.schema import Config, checked_config
from prlnumba.experiments.launch import PROGRAM, Launch
from prlnumba.experiments.outcome import results_fields
from prlnumba.experiments.runner.folders import RunFolder
from prlnumba.experiments.runner.refusals import explain
from prlnumba.report.page import read_results, write_report
from prlnumba.report.terminal import terminal_summary
from prlnumba.support.progress import is_interrupt
from prlnumba.support.storage import write_json, write_text

log = logging.getLogger(__name__)


def run_job(composed: DictConfig) -> None:
    job = HydraConfig.get()
    is_alone = OmegaConf.is_missing(job.job, "num")
    # On a full disk, each line that the log cannot take would print a traceback.
    logging.raiseExceptions = False
    try:
        # Paths in the settings are from where the command was given, not where a worker started.
        with chdir(job.runtime.cwd if Path(job.runtime.cwd).is_dir() else "."):
            config = checked_config(composed)
            folder = RunFolder(Path(job.runtime.output_dir), config)
            with folder.claimed():
                folder.check()
                if is_alone and Launch.resume and not folder.is_finished():
                    log.info("%s", Launch.resume)
                _keep_settings(folder.path / ".hydra", composed)
                _complete(config, folder, shlex.join([*PROGRAM, *job.overrides.task]))
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from error
        if not is_alone:
            # Hydra goes on with the sweep, and at its end raises only the first error.
            log.error("Job %s failed: %s", job.job.num, explain(error) or repr(error))
        raise


def _keep_settings(folder: Path, composed: DictConfig) -> None:
    """Hydra's own three files, which it would not write atomically."""
    whole: Any = HydraConfig.instance().cfg
    records = {"config": composed, "hydra": whole, "overrides": whole.hydra.overrides.task}
    for name, record in records.items():
        write_text(folder / f"{name}.yaml", OmegaConf.to_yaml(record))


def _complete(config: Config, folder: RunFolder, command: str) -> None:
    path = folder.path / "results.json"
    if folder.is_finished():
        log.info("This run is already finished. To run it again, delete %s.", path)
        results = read_results(path)
    else:
        folder.begin()
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
            outcome = config.experiment.run(config, folder.path)
        results = results_fields(outcome, command, asdict(config), folder.fingerprint)
        write_json(path, results, indent=1)
    report = write_report(path)
    log.info("\n%s\n\nReport: %s", terminal_summary(results["report"]), report)
    if results["interrupted"]:
        # This also stops the rest of a sweep.
        raise KeyboardInterrupt
    folder.end()
