"""A subdivision proof, in shards that a sweep can spread, and the merging of their certificates."""

import math
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from prlnumba.experiments.config.schema import Config, Experiment, about, keys_of
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.runner.sweeps import job_folders
from prlnumba.experiments.study import note_unused_overrides
from prlnumba.network.io.loading import load_network
from prlnumba.network.points.findings import Job
from prlnumba.network.points.operating import OperatingPoints
from prlnumba.network.points.proving import subdivide
from prlnumba.network.subdivision.mesh import Grid
from prlnumba.network.subdivision.region import Region
from prlnumba.network.system import network_digest
from prlnumba.report.blocks import Block, Table, Text
from prlnumba.report.solutions.outputs import result_fields, write_result
from prlnumba.report.solutions.verdicts import remarks, statement
from prlnumba.roots.methods import Effort
from prlnumba.support.checks import check_choice, check_integer
from prlnumba.support.progress import Interrupted

MAX_SHARDS = 1024
_CHECKPOINT, _RESULT = "proof", "result.json"


@dataclass
class Prove(Experiment):
    case: str
    vmin: float | None
    vmax: float | None
    max_angle: float | None
    shards: int
    shard: int
    folders: list[str]

    def check(self, config: Config) -> None:
        with keys_of("experiment"):
            check_choice("name", self.name, ("prove",))
            check_integer("shards", self.shards, 1, 1 if self.folders else MAX_SHARDS)
            check_integer("shard", self.shard, 0, self.shards - 1)
            self._region()
        self._grid()
        if self.folders and not self._others():
            raise ValueError(f"experiment.folders: no shard is in {', '.join(self.folders)}")

    def decided_by(self, config: Config) -> dict[str, Any]:
        own = {f"experiment.{key}": value for key, value in asdict(self).items()}
        return own | {"seed": config.seed, "grid": network_digest(self._grid().network)}

    def run(self, config: Config, folder: Path) -> Outcome:
        note_unused_overrides(self.name)
        began, is_interrupted = time.perf_counter(), False
        effort = Effort("subdivision", 0, math.inf, math.inf)
        job = Job(effort, config.seed, folder / _CHECKPOINT, True, self._region())
        try:
            found = subdivide(
                self._grid(), job, shard=(self.shard, self.shards), others=self._others()
            )
        except Interrupted as stop:
            found, is_interrupted = stop.partial, True
        result = result_fields(OperatingPoints(found), None, False, is_stored=True)
        keys = ("n_real", "complete", "exact", "reason", "region", "boxes")
        data = {key: result.get("search", result).get(key, result[key]) for key in keys}
        blocks: list[Block] = [
            Text(
                " ".join(remarks(result)),
                statement(result),
                "good" if found.complete else "warning",
            )
        ]
        # A shard's steps stay in its checkpoint, from which they are merged.
        if self.shards == 1 and not is_interrupted:
            write_result(folder / _RESULT, result, "json")
            data["file"] = _RESULT
        row = [found.network.name, str(found.own_region), f"{found.n_real:,}", f"{found.boxes:,}"]
        columns = ["Grid", "Region", "Operating points", "Boxes searched here", "File"]
        caption = "prlnumba verify checks the file. A shard has none until it is merged."
        blocks.append(Table("The proof", columns, [[*row, data.get("file", "–")]], caption, True))
        seconds = {"total": time.perf_counter() - began}
        return Outcome("A proof by subdivision", {"proof": data}, blocks, seconds, is_interrupted)

    def _region(self) -> Region:
        return Region.of(self.vmin, self.vmax, self.max_angle)

    def _grid(self) -> Grid:
        with about("experiment.case: "):
            network = load_network(self.case)
            if len(set(network.island_of_buses())) > 1:
                raise ValueError("it has several islands; give one at a time")
            return Grid(network)

    def _others(self) -> list[Path]:
        jobs = [job for folder in self.folders for job in job_folders(Path(folder))]
        return [job / _CHECKPOINT for job in jobs if (job / f"{_CHECKPOINT}.parts").is_dir()]
