"""Monomials, each as the product of two earlier ones."""

import numpy as np
from numpy.typing import NDArray

# Looking through more than this many for a factor would cost more than it saves.
_MOST_SEARCHED = 256


def keys_of(exponents: NDArray) -> list[int]:
    """A monomial is an integer with a byte for each exponent, so that they add as they multiply."""
    data, size = exponents.astype(np.uint8).tobytes(), exponents.shape[1]
    return [int.from_bytes(data[k : k + size], "little") for k in range(0, len(data), size)]


class Products:
    """The first n slots hold the unknowns, and slot n the number 1."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._slots = {1 << 8 * k: k for k in range(n)} | {0: n}
        self.factors: list[tuple[int, int]] = []  # of each later slot

    def __len__(self) -> int:
        return len(self._slots)

    def slot(self, monomial: int) -> int:
        if monomial not in self._slots:
            self.factors.append(self.split(monomial))
            self._slots[monomial] = len(self._slots)
        return self._slots[monomial]

    def split(self, monomial: int) -> tuple[int, int]:
        """Two slots whose product it is, which are added if need be."""
        slots = self._slots
        if monomial in slots:
            return slots[monomial], self._n
        for factor, slot in slots.items():
            if monomial - factor in slots:
                return slot, slots[monomial - factor]
            if slot > _MOST_SEARCHED:
                break
        exponents = monomial.to_bytes(self._n, "little")
        units = [1 << 8 * k for k, power in enumerate(exponents) for _ in range(power)]
        half = sum(units[::2])
        return self.slot(half), self.slot(monomial - half)
