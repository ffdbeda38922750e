"""The counts of a batch's systems: their file, and their statistics."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.arrays import read_arrays, write_arrays
from prlnumba.support.storage import FileFormatError, check_stamp, stamp

COUNTS_FILE, COUNTS_VERSION = "counts.npz", 1
MAX_SYSTEMS = 10**7


class Counts(NamedTuple):
    # It hides tuple.index, which nothing uses.
    index: NDArray[np.int64]  # type: ignore[assignment]
    n_real: NDArray[np.int64]  # −1 until counted
    complete: NDArray[np.bool_]

    @classmethod
    def blank(cls, index: NDArray[np.int64]) -> "Counts":
        return cls(index, np.full(len(index), -1), np.zeros(len(index), bool))

    @classmethod
    def load(cls, path: Path) -> "Counts":
        arrays = read_arrays(path)
        check_stamp(path, arrays, "counts", COUNTS_VERSION)
        columns = [arrays.get(name, np.zeros(())) for name in cls._fields]
        shapes = {column.shape for column in columns}
        kinds = "".join(column.dtype.kind for column in columns)
        if kinds != "iib" or shapes != {(columns[0].size,)}:
            raise FileFormatError(
                f"{path}: needs the columns {', '.join(cls._fields)}, of one length"
            )
        return cls(*columns)

    @classmethod
    def merged(cls, shards: Sequence["Counts"]) -> "Counts":
        """In the batch's order, with each system once."""
        columns = [np.concatenate(column) for column in zip(*shards, strict=True)]
        _, firsts = np.unique(columns[0], return_index=True)
        return cls(*(column[firsts] for column in columns))

    def counted(self) -> "Counts":
        done = self.n_real >= 0
        return Counts(self.index[done], self.n_real[done], self.complete[done])

    def save(self, path: Path) -> None:
        write_arrays(path, stamp("counts", COUNTS_VERSION) | self._asdict())

    def summary(self) -> dict[str, Any]:
        counted = len(self.index)
        values, systems = np.unique(self.n_real, return_counts=True)
        return {
            "counted": counted,
            "incomplete": int((~self.complete).sum()),
            "mean": float(self.n_real.mean()) if counted else None,
            "stderr": float(self.n_real.std(ddof=1)) / math.sqrt(counted) if counted > 1 else None,
            "best_index": int(self.index[self.n_real.argmax()]) if counted else None,
            "histogram": {"n_real": values.tolist(), "systems": systems.tolist()},
        }
