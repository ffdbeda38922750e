"""Count a stack of systems, or a seeded random batch, in shards that a sweep can spread."""

import logging
import math
import time
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.experiments.config.schema import Config, Experiment, about
from prlnumba.experiments.counts import COUNTS_FILE, MAX_SYSTEMS, Counts
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.runner.folders import stage_checkpoint
from prlnumba.experiments.runner.interrupts import Interruptible
from prlnumba.experiments.studies.gaussian_mean import DISTRIBUTIONS
from prlnumba.experiments.study import check_method, note_unused_overrides, stream
from prlnumba.report.studies.batch import batch_blocks
from prlnumba.roots.methods import method_at
from prlnumba.roots.solver import solve
from prlnumba.support.checkpoints import Checkpoint, State, digest
from prlnumba.support.checks import check_choice, check_integer
from prlnumba.support.progress import progress_bar
from prlnumba.systems.files import Stack, load_stack
from prlnumba.systems.quadrics import QuadricSystem
from prlnumba.systems.sampling import sample_factors

log = logging.getLogger(__name__)

_RANDOM_SYSTEMS = 1000


@dataclass
class Batch(Experiment):
    file: str | None
    systems: int | None
    distribution: str
    method: str
    shards: int
    shard: int

    def check(self, config: Config) -> None:
        check_choice("experiment.name", self.name, ("batch",))
        check_choice("experiment.distribution", self.distribution, DISTRIBUTIONS)
        if self.file is None and not hasattr(config.env, "n"):
            raise ValueError("experiment=batch takes experiment.file, or env.n for random systems")
        key = "env.n" if self.file is None else "experiment.file: n"
        check_integer(key, self._n(config), 1, check_method(self.method))
        if self.file is not None and self._method(config) == "tracing":
            stack = self._stack()[0]
            if not np.any(stack.c, axis=-1).all():
                raise ValueError("experiment.file: a system has c = 0, which cannot be traced")
        most = MAX_SYSTEMS if self.file is None else min(len(self._stack()[0]), MAX_SYSTEMS)
        check_integer("experiment.systems", self._total(), 1, most)
        check_integer("experiment.shards", self.shards, 1, self._total())
        check_integer("experiment.shard", self.shard, 0, self.shards - 1)

    def decided_by(self, config: Config) -> dict[str, Any]:
        own = {f"experiment.{key}": value for key, value in asdict(self).items()}
        return own | {"seed": config.seed, "env.n": self._n(config), "stack": self._digest()}

    def run(self, config: Config, folder: Path) -> Outcome:
        note_unused_overrides(self.name, ("env.n",) if self.file is None else ())
        began, total = time.perf_counter(), self._total()
        first, end = (total * shard // self.shards for shard in (self.shard, self.shard + 1))
        counts = Counts.blank(np.arange(first, end))
        proved = np.zeros_like(counts.complete)
        with Interruptible() as stage:
            self._count(config, counts, proved, stage_checkpoint(folder, "batch", config))
        are_proved = bool(proved[counts.n_real >= 0].all())
        counts = counts.counted()
        counts.save(folder / COUNTS_FILE)
        batch = {
            "source": self.file or self.distribution,
            "digest": self._digest(),
            "n": self._n(config),
            "method": self._method(config),
            "proved": are_proved,
            "systems": total,
            "planned": end - first,
            "file": COUNTS_FILE,
        } | counts.summary()
        shard = f", shard {self.shard} of {self.shards}" if self.shards > 1 else ""
        blocks = batch_blocks([batch | {"label": f"{batch['source']}{shard}"}])
        seconds = {"total": time.perf_counter() - began}
        return Outcome("A batch of systems", {"batch": batch}, blocks, seconds, stage.interrupted)

    def _count(
        self, config: Config, counts: Counts, proved: NDArray, checkpoint: Checkpoint
    ) -> None:
        """Fills in the counts, and whether the solver proved each one's solutions."""

        def take(state: State) -> None:
            counts.n_real[:], counts.complete[:] = state["n_real"], state["complete"]
            proved[:] = state.get("proved", False)

        state = {"n_real": counts.n_real, "complete": counts.complete, "proved": proved}
        total, method = len(counts.index), self._method(config)
        checkpoint.resume(take)
        if done := len(counts.counted().index):
            log.info("Resuming with %s of %s systems counted.", f"{done:,}", f"{total:,}")
        with (
            checkpoint.saved_at_end(lambda: state),
            progress_bar("Counting", total, unit="system", done=done) as bar,
        ):
            for place in range(done, total):
                system = self._system(config, int(counts.index[place]))
                # With no limit on time, which would make the count depend on the machine.
                found = solve(system, method=method, seed=config.seed, budget=math.inf)
                proved[place] = found.evidence.roots_are_proved
                # The count comes last, as it marks the system as done.
                counts.complete[place], counts.n_real[place] = found.complete, found.n_real
                bar.update()
                if checkpoint.due():
                    checkpoint.save(state)

    def _system(self, config: Config, index: int) -> QuadricSystem:
        if self.file is not None:
            return self._stack()[0][index]
        n = self._n(config)
        rng = stream(config.seed, n, index)
        return QuadricSystem.from_factors(
            sample_factors(n, distribution=self.distribution, seed=rng)
        )

    def _n(self, config: Config) -> int:
        return vars(config.env)["n"] if self.file is None else self._stack()[0].n

    def _method(self, config: Config) -> str:
        return method_at(self._n(config), self.method)

    def _total(self) -> int:
        if self.systems is not None:
            return self.systems
        return _RANDOM_SYSTEMS if self.file is None else len(self._stack()[0])

    def _digest(self) -> str | None:
        return None if self.file is None else self._stack()[1]

    def _stack(self) -> tuple[Stack, str]:
        # Not a field, which would be a setting. It keeps a run on the file as it first was.
        if "_loaded" not in vars(self):
            path = Path(str(self.file))
            with about("experiment.file: "):
                try:
                    self._loaded = _load(path, path.stat().st_mtime_ns if path.exists() else 0)
                except OSError as error:
                    raise ValueError(str(error)) from error
        return self._loaded


@lru_cache(maxsize=1)
def _load(path: Path, modified: int) -> tuple[Stack, str]:
    """Cached, as every job of a sweep is checked in one process."""
    stack = load_stack(path)
    return stack, digest(stack.key, stack.matrices, stack.c)
