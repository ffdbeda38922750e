"""The voltages and angles that a proof speaks of."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import PQ, SLACK
from prlnumba.network.model import Network
from prlnumba.support.checks import Complexes, Floats, check_positive

MAX_VOLTAGE = 1e6


@dataclass(frozen=True)
class Region:
    """Each bus has `vmin` ≤ |V| ≤ `vmax`, and each branch at most `max_angle` degrees across it."""

    vmin: float | None = None
    vmax: float | None = None
    max_angle: float | None = None

    @classmethod
    def of(cls, vmin: Any = None, vmax: Any = None, max_angle: Any = None) -> "Region":
        """A bound that leaves nothing out is dropped."""
        if _equals(vmin, 0.0) or vmin is None:
            vmin = None
        else:
            vmin = check_positive("vmin", vmin, MAX_VOLTAGE)
        if _equals(vmax, math.inf) or vmax is None:
            vmax = None
        elif (vmax := check_positive("vmax", vmax, MAX_VOLTAGE)) <= (vmin or 0):
            raise ValueError(f"vmax = {vmax:g} must be above vmin = {vmin:g}")
        angle = 180.0 if max_angle is None else check_positive("max_angle", max_angle, 180)
        return cls(vmin, vmax, angle if angle < 180 else None)

    def __str__(self) -> str:
        parts = []
        if self.vmin and self.vmax:
            parts.append(f"{self.vmin:.15g} ≤ |V| ≤ {self.vmax:.15g}")
        elif self.vmin or self.vmax:
            parts.append(f"|V| {'≥' if self.vmin else '≤'} {self.vmin or self.vmax:.15g}")
        if self.max_angle:
            parts.append(f"branch angles within {self.max_angle:.15g}°")
        return " and ".join(parts) or "everywhere"

    def sides(self, network: Network, voltages: Complexes, errors: Floats) -> NDArray:
        """For each point: 1 if it is proved inside, −1 if outside, and 0 if too near to say."""
        is_load = network.kinds == PQ
        sizes = np.where(is_load, np.abs(voltages), network.v_set)
        errors = errors[:, None] + 1e-15 * sizes
        rooms, doubts = [np.ones_like(sizes)], [0 * sizes]
        for sign, limit in ((1, self.vmin), (-1, self.vmax)):
            if limit:
                rooms.append(sign * (sizes - limit))
                doubts.append(errors * is_load)
        if self.max_angle:
            k, m = network.from_bus, network.to_bus
            with np.errstate(all="ignore"):
                across = np.abs(np.angle(voltages[:, k] * voltages[:, m].conj(), deg=True))
                slips = np.where(network.kinds == SLACK, 1e-13, 100 * errors / sizes + 1e-13)
            # A bus at 0 V has no angle.
            has_angle = sizes[:, k] * sizes[:, m] > 0
            rooms.append(np.where(has_angle, self.max_angle - across, -1))
            doubts.append(np.where(has_angle, slips[:, k] + slips[:, m], 0))
        room, doubt = np.hstack(rooms), np.hstack(doubts)
        return (room >= doubt).all(axis=1).astype(int) - (room < -doubt).any(axis=1)


EVERYWHERE = Region()


def _equals(value: object, number: float) -> bool:
    return (
        isinstance(value, int | float | np.number)
        and not isinstance(value, bool)
        and value == number
    )
