"""Which equilibria matter for a stability study: those of index 1, nearest first."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.stability import indices as stability
from prlnumba.support.checks import Complexes
from prlnumba.support.progress import progress_bar

INDICES = {"swing": stability.instability_index, "voltage": stability.voltage_instability_index}
# The indices cost an eigenvalue problem for each point, so they are worked out as needed.
_AT_ONCE = 64


def index_one(
    index_of: Callable[[NDArray], NDArray],
    voltages: Complexes,
    normal: int | None,
    limit: int,
    progress: bool,
) -> NDArray:
    """Up to `limit` rows, by the distance of their voltages from row `normal`, or else in order."""
    order, rows = np.arange(len(voltages)), []
    if normal is not None:
        distances = np.linalg.norm(voltages - voltages[normal], axis=1)
        order = np.argsort(distances.round(9), kind="stable")
    with progress_bar("indices", len(order), unit="point", show=progress) as bar:
        for first in range(0, len(order), _AT_ONCE):
            part = order[first : first + _AT_ONCE]
            rows += part[index_of(part) == 1].tolist()
            bar.update(len(part))
            if len(rows) >= limit:
                break
    return np.array(rows[:limit], np.int64)
