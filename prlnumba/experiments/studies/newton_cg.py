"""What five Newton-CG steps after BFGS cost and gain."""

from dataclasses import dataclass
from typing import ClassVar

from prlnumba.experiments.config.schema import Config
from prlnumba.experiments.outcome import Outcome
from prlnumba.experiments.studies.normalization import Normalization
from prlnumba.experiments.study import Row, by_size
from prlnumba.report.studies.normalization import newton_cg_blocks


@dataclass
class NewtonCg(Normalization):
    NAME: ClassVar[str] = "newton_cg"
    TITLE: ClassVar[str] = "Newton-CG after BFGS"
    METHODS: ClassVar[tuple[str, ...]] = ("bfgs", "newton_cg")

    def conclude(self, config: Config, rows: list[Row]) -> Outcome:
        sizes = []
        seconds: dict[str, float] = {}
        for n, group in by_size(rows).items():
            improved = [
                row
                for row in group
                if row["newton_cg"]["trace_distance"] < row["bfgs"]["trace_distance"]
            ]
            distances, times = self.averages(improved or group)
            sizes.append({"n": n, "systems": len(group), "improved": len(improved)} | distances)
            seconds |= times
        data = {"sizes": sizes}
        return Outcome(self.TITLE, data, newton_cg_blocks(data, seconds), seconds)
