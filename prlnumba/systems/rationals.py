"""Numbers exactly as the user gave them, where doubles would round them."""

from decimal import Decimal
from numbers import Rational
from typing import Any

import flint
import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.support.checks import Floats, LimitError

Rationals = NDArray[np.object_]

# Below this a double has lost digits, and would no longer stand for the number.
_SMALLEST = 1e-300
MAX_DIGITS = 1000
_LARGEST_WHOLE = 2.0**53


def rational(number: Any) -> flint.fmpq:
    if isinstance(number, flint.fmpq):
        return number
    if isinstance(number, Rational):
        return flint.fmpq(int(number.numerator), int(number.denominator))
    if isinstance(number, float | Decimal | np.floating):
        return flint.fmpq(*number.as_integer_ratio())
    if float(number) != number:
        raise ValueError(f"{number} would be rounded; give it as a Fraction, or as a float")
    return rational(float(number))


def as_double(number: flint.fmpq) -> float:
    """Correctly rounded."""
    return int(number.p) / int(number.q)


def as_rationals(values: NDArray) -> Rationals:
    return np.array(list(map(rational, values.flat)), object).reshape(values.shape)


def unrounded(name: str, values: ArrayLike, doubles: Floats) -> Rationals | None:
    """The checked `values` as rationals, or None if `doubles` holds each of them exactly."""
    given = np.asarray(values)
    is_listed = not isinstance(values, np.ndarray)
    if given.dtype != object and given.dtype.itemsize <= 8:
        # NumPy rounds a large integer that it finds in a list with a float.
        may_round = is_listed or given.dtype.kind in "iu"
        if not (may_round and (np.abs(doubles) >= _LARGEST_WHOLE).any()):
            return None
    given = np.array(values, object) if is_listed else given
    too_small = LimitError(f"{name} has a number below the limit of {_SMALLEST:g}; rescale it")
    # Asked first, as 1e-999999999 would be a fraction of a billion digits.
    if ((doubles == 0) & (given != 0)).any():
        raise too_small
    exact = as_rationals(given)
    if not (is_rounded := exact != as_rationals(doubles)).any():
        return None
    if (np.abs(doubles[is_rounded]) < _SMALLEST).any():
        raise too_small
    if max(number.height_bits() for number in exact[is_rounded]) > MAX_DIGITS * np.log2(10):
        raise LimitError(f"{name} has a fraction past the limit of {MAX_DIGITS:,} digits")
    return exact


class GaussianRational:
    """a + jb, with the arithmetic that an admittance matrix needs."""

    def __init__(self, real: Any, imag: Any = 0) -> None:
        self.real, self.imag = rational(real), rational(imag)

    def __neg__(self) -> "GaussianRational":
        return GaussianRational(-self.real, -self.imag)

    def __add__(self, other: Any) -> "GaussianRational":
        return GaussianRational(self.real + rational(other.real), self.imag + rational(other.imag))

    def __sub__(self, other: Any) -> "GaussianRational":
        return self + -other

    def __mul__(self, other: Any) -> "GaussianRational":
        a, b, c, d = self.real, self.imag, rational(other.real), rational(other.imag)
        return GaussianRational(a * c - b * d, a * d + b * c)

    __rmul__ = __mul__

    def __rtruediv__(self, other: Any) -> "GaussianRational":
        square = self.real**2 + self.imag**2
        return GaussianRational(self.real / square, -self.imag / square) * other

    def __truediv__(self, other: Any) -> "GaussianRational":
        return self * (1 / GaussianRational(other.real, other.imag))
