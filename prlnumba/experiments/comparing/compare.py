"""Gather the runs of any sweep into one report: trainings, restarts, shards or studies."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from prlnumba.experiments.comparing.gathering import Runs, grouped, labels
from prlnumba.experiments.comparing.trainings import gather_trainings
from prlnumba.experiments.config.schema import Config, Experiment, about
from prlnumba.experiments.counts import COUNTS_FILE, Counts
from prlnumba.experiments.outcome import Outcome, flattened_settings
from prlnumba.experiments.runner.sweeps import job_folders
from prlnumba.experiments.studies.records import record_merit
from prlnumba.experiments.study import check_list
from prlnumba.report.blocks import Block, Heading, Table, Text, read_block
from prlnumba.report.page import read_results
from prlnumba.report.studies.batch import batch_blocks
from prlnumba.report.studies.records import restarts_blocks
from prlnumba.report.terminal import is_headline
from prlnumba.support.checks import check_choice
from prlnumba.support.storage import FileFormatError, read_bytes, write_bytes

__all__ = ["Compare", "flattened_settings"]

_NAMED_FOLDERS = 10


@dataclass
class Compare(Experiment):
    NAME: ClassVar[str] = "compare"

    folders: list[str]

    def check(self, config: Config) -> None:
        check_choice("experiment.name", self.name, (self.NAME,))
        check_list("experiment.folders", self.folders)
        for folder in self.folders:
            # Unlike Path.is_dir, this is False for a name that the system rejects.
            if not os.path.isdir(folder):  # noqa: PTH112
                raise ValueError(f"experiment.folders: {folder}: is not a folder")

    def check_folder(self, folder: Path) -> None:
        if any(job.resolve() == folder.resolve() for job in self._jobs()):
            raise ValueError("hydra.run.dir is one of experiment.folders, and would overwrite it")

    def run(self, config: Config, folder: Path) -> Outcome:
        self.check_folder(folder)
        with about("experiment.folders: "):
            try:
                runs, unfinished = self._read()
                outcome = self.gathered(runs)
            except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
                message = f"a results.json has a field that is missing or malformed: {error}"
                raise FileFormatError(message) from error
        for name, write in outcome.files.items():
            write(folder / name)
        outcome.data["unfinished"] = unfinished
        if unfinished:
            more = ", …" if len(unfinished) > _NAMED_FOLDERS else ""
            text = f"They are left out: {', '.join(unfinished[:_NAMED_FOLDERS])}{more}."
            lead = f"{len(unfinished):,} of {len(unfinished) + len(runs):,} runs are unfinished."
            outcome.blocks.insert(0, Text(text, lead, "warning"))
        return outcome

    def gathered(self, runs: Runs) -> Outcome:
        kinds: dict[Callable[[Runs], Outcome], dict[Path, Any]] = defaultdict(dict)
        for path, run in runs.items():
            kinds[_GATHERERS.get(run["config"]["experiment"]["name"], _studies)][path] = run
        parts = [gather(own) for gather, own in kinds.items()]
        whole = Outcome(parts[0].title if len(parts) == 1 else "Runs compared", {}, [])
        for part in parts:
            whole.data |= part.data
            whole.files |= part.files
            whole.blocks += [Heading(part.title)] * (len(parts) > 1) + part.blocks
        return whole

    def _jobs(self) -> list[Path]:
        return [job for folder in self.folders for job in job_folders(Path(folder))]

    def _read(self) -> tuple[Runs, list[str]]:
        runs, unfinished = {}, []
        for job in self._jobs():
            path = job / "results.json"
            if path.exists() and not (results := read_results(path))["interrupted"]:
                runs[path] = results
            else:
                unfinished.append(str(job))
        if not runs:
            raise ValueError(f"no run is finished in {', '.join(self.folders)}")
        return runs, unfinished


def _restarts(runs: Runs) -> Outcome:
    """The best record of each case, with its file."""
    cases: dict[tuple[str, str | None, int], list[dict[str, Any]]] = defaultdict(list)
    for (path, run), label in zip(runs.items(), labels(runs), strict=True):
        for row in run["data"]["records"]:
            found = row | {"run": label, "from": str(path.parent / row["file"])}
            cases[row["name"], row["injections"], row["bound"]].append(found)
    outcome = Outcome("Records over restarts", {"records": []}, [])
    for rows in cases.values():
        best = max(rows, key=record_merit)
        file = f"records/{Path(best['file']).name}"
        if file in outcome.files:
            raise ValueError(f"two runs give the name {best['name']} to different graphs")
        outcome.files[file] = _copier(Path(best["from"]))
        keys = ["run", "n_proved", *["n_real", "n_stable"] * ("n_stable" in best)]
        restarts = [{key: row[key] for key in keys} for row in rows]
        outcome.data["records"].append(best | {"file": file, "restarts": restarts})
    outcome.blocks = restarts_blocks(outcome.data["records"])
    return outcome


def _copier(source: Path) -> Callable[[Path], None]:
    content = read_bytes(source)
    return lambda path: write_bytes(path, content)


def _shards(runs: Runs) -> Outcome:
    """Each batch, put together from its shards."""
    groups = grouped(runs, apart_from=("experiment.shard", "experiment.shards"))
    outcome = Outcome("Batches of systems", {"batches": []}, [])
    for number, (label, shards) in enumerate(groups.items()):
        batch, *others = (run["data"]["batch"] for run in shards.values())
        if any(other["digest"] != batch["digest"] for other in others):
            raise ValueError(f"{batch['source']} changed between the shards that counted it")
        counts = Counts.merged([Counts.load(path.with_name(COUNTS_FILE)) for path in shards])
        file = COUNTS_FILE if len(groups) == 1 else f"counts-{number}.npz"
        outcome.files[file] = counts.save
        whole = {"label": label or batch["source"], "planned": batch["systems"], "file": file}
        whole["proved"] = all(each.get("proved", False) for each in (batch, *others))
        outcome.data["batches"].append(batch | whole | counts.summary())
    outcome.blocks = batch_blocks(outcome.data["batches"])
    return outcome


def _studies(runs: Runs) -> Outcome:
    """Each run's main tables and warnings, under its label."""
    blocks: list[Block] = []
    studies = []
    for (path, run), label in zip(runs.items(), labels(runs), strict=True):
        studies.append({"label": label, "folder": str(path.parent), "data": run["data"]})
        blocks.append(Text(f"{run['title']}, in {path.parent}.", f"{label}:"))
        for block in filter(is_headline, map(read_block, run["report"])):
            titled = isinstance(block, Table) and replace(block, title=f"{block.title}: {label}")
            blocks.append(titled or block)
    return Outcome("Studies compared", {"studies": studies}, blocks)


_GATHERERS: Mapping[str, Callable[[Runs], Outcome]] = {
    "train": gather_trainings,
    "records": _restarts,
    "batch": _shards,
}
