"""What the experiments that train nothing have in common."""

import json
import logging
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from hydra.core.hydra_config import HydraConfig

from prlnumba.experiments.config.schema import Config, Experiment
from prlnumba.experiments.outcome import Outcome, flattened_settings
from prlnumba.experiments.runner.folders import stage_checkpoint
from prlnumba.experiments.runner.interrupts import Interruptible
from prlnumba.report.blocks import Block, Text
from prlnumba.report.studies.bounds import some_lower_bounds
from prlnumba.reward.kac_rice import MIN_DELTA, FewSamplesWarning
from prlnumba.reward.paper import MAX_SCORE_DELTA
from prlnumba.roots.methods import MAX_COUNTED_N, METHODS
from prlnumba.support.checkpoints import State
from prlnumba.support.checks import LimitError, check_choice, check_integer, check_positive
from prlnumba.support.progress import progress_bar
from prlnumba.systems.quadrics import MAX_HOMOTOPY_N

log = logging.getLogger(__name__)

MAX_LIST = 50
MAX_SYSTEMS = 10**6
_TRAINING_GROUPS = ("env", "reward", "agent", "eval")

Row = dict[str, Any]


@dataclass
class Study(Experiment):
    """Measures one row at a time, so that Ctrl-C keeps the rows that are finished."""

    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    UNIT: ClassVar[str]  # what a row is
    BORROWED: ClassVar[tuple[str, ...]] = ()  # the keys of other groups that it reads

    def check(self, config: Config) -> None:
        check_choice("experiment.name", self.name, (self.NAME,))

    def planned(self) -> int:
        """The number of rows."""
        raise NotImplementedError

    def measure(self, config: Config) -> Iterator[Row]:
        raise NotImplementedError

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        """The numbers and the report, from at least one row."""
        raise NotImplementedError

    def run(self, config: Config, folder: Path) -> Outcome:
        note_unused_overrides(self.name, self.BORROWED)
        began = time.perf_counter()
        rows: list[Row] = []
        with Interruptible() as stage:
            self._fill(rows, config, folder)
        seconds = {"total": time.perf_counter() - began}
        outcome = self.conclude(config, rows) if rows else Outcome(self.TITLE, {}, [])
        outcome.seconds |= seconds
        outcome.interrupted = stage.interrupted
        if stage.interrupted:
            done = f"It finished {len(rows):,} of {self.planned():,} {self.UNIT}."
            outcome.blocks.insert(0, Text(done, "This run was interrupted.", "warning"))
        return outcome

    def _fill(self, rows: list[Row], config: Config, folder: Path) -> None:
        with progress_bar(self.name, self.planned(), unit="row") as bar:
            for row in self.measure(config):
                rows.append(row)
                bar.update()


@dataclass
class ResumableStudy(Study):
    """Its rows hold no timings, and each follows from the settings and its index alone."""

    def row(self, config: Config, index: int) -> Row:
        raise NotImplementedError

    def decided_by(self, config: Config) -> dict[str, Any]:
        settings = asdict(config)
        others = flattened_settings(settings)
        borrowed = {key: others[key] for key in self.BORROWED}
        return flattened_settings(settings, ["experiment"]) | borrowed

    def _fill(self, rows: list[Row], config: Config, folder: Path) -> None:
        def state() -> State:
            # As one text, or each of NumPy's numbers would be stored as an array of its own.
            return {"rows": json.dumps(rows)}

        checkpoint, total = stage_checkpoint(folder, "study", config), self.planned()
        if checkpoint.resume(lambda stored: rows.extend(json.loads(stored["rows"]))):
            log.info("Resuming with %s of %s %s done.", f"{len(rows):,}", f"{total:,}", self.UNIT)
        with (
            checkpoint.saved_at_end(state),
            progress_bar(self.name, total, unit="row", done=len(rows)) as bar,
        ):
            for index in range(len(rows), total):
                rows.append(self.row(config, index))
                bar.update()
                if checkpoint.due():
                    checkpoint.save(state())


def note_unused_overrides(name: str, borrowed: Sequence[str] = ()) -> None:
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    keys = [override.split("=")[0].lstrip("+~") for override in overrides]
    if unused := [k for k in keys if k.split(".")[0] in _TRAINING_GROUPS and k not in borrowed]:
        log.info("Note: experiment=%s does not use %s.", name, ", ".join(unused))


def stream(seed: int, *key: int) -> np.random.Generator:
    """Keyed by what is drawn, so that a longer run begins with a shorter one's systems."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def by_size(rows: Sequence[Row]) -> dict[int, list[Row]]:
    return {n: [row for row in rows if row["n"] == n] for n in sorted({row["n"] for row in rows})}


def check_sizes(sizes: Sequence[int], low: int, high: int) -> None:
    for index, n in enumerate(sizes):
        check_integer(f"experiment.sizes[{index}]", n, low, high)
    check_list("experiment.sizes", sizes)


def check_method(method: str) -> int:
    """The largest n that experiment.method can count."""
    check_choice("experiment.method", method, METHODS)
    return MAX_HOMOTOPY_N if method == "homotopy" else MAX_COUNTED_N


def check_deltas(deltas: Sequence[float]) -> None:
    for index, delta in enumerate(deltas):
        key = f"experiment.deltas[{index}]"
        if check_positive(key, delta, MAX_SCORE_DELTA) < MIN_DELTA:
            raise LimitError(f"{key} = {delta:g} is below the limit of {MIN_DELTA:g}")
    check_list("experiment.deltas", deltas)


def check_list(key: str, values: Sequence[object]) -> None:
    check_integer(f"{key}: the number of values", len(values), 1, MAX_LIST)
    if len(set(values)) < len(values):
        raise ValueError(f"{key} holds a value twice")


@contextmanager
def few_samples_allowed() -> Iterator[None]:
    """For studies that count such estimates in their report, rather than warn of each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FewSamplesWarning)
        yield


def incomplete_blocks(incomplete: int, total: int) -> list[Block]:
    if not incomplete:
        return []
    return [some_lower_bounds(incomplete, total)]
