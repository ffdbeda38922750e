"""Argument checks whose errors name the argument and the cause."""

import math
from collections.abc import Collection
from decimal import Decimal
from itertools import chain
from numbers import Integral, Real

import flint
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

MAX_N = 400
_MOST_AXES = 64
_REALS = (Real, Decimal, flint.fmpq)


class LimitError(ValueError):
    """Input is past one of the stated limits. The message gives the limit.

    Examples
    --------
    >>> try:
    ...     sample_factors(1000)
    ... except LimitError as error:
    ...     print(error)
    n = 1,000 is past the limit of 400
    """


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}")
    if high is not None and number > high:
        raise LimitError(f"{name} = {number:,} is past the limit of {high:,}")
    return number


def check_positive(name: str, value: object, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number, got {value!r}")
    number = float(value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {value}")
    if number > high:
        raise LimitError(f"{name} = {number:g} is past the limit of {high:g}")
    return number


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}")
    return value


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_seed(seed: object) -> int:
    return check_integer("seed", seed, 0, 2**64 - 1)


def as_numbers(name: str, values: ArrayLike) -> NDArray:
    """`values` as an array of real or complex numbers, without a copy where it is one."""
    if _holds_text(values):
        raise ValueError(f"{name} must hold numbers only")
    try:
        array = np.asarray(values)
        kinds = set(map(type, array.flat)) if array.dtype == object else set()
        if array.dtype == object and all(issubclass(kind, _REALS) for kind in kinds):
            array = array.astype(np.float64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype == object and not array.ndim:
        advice = "; pass its factors" * (getattr(values, "factors", None) is not None)
        raise ValueError(f"{name} must hold numbers only, got {type(values).__name__}{advice}")
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers only")
    return array


def _holds_text(values: object) -> bool:
    """Asked of nested lists first, as NumPy would give every entry the longest text's room."""
    level = [values]
    for _ in range(_MOST_AXES + 1):
        kinds = set(map(type, level))
        if kinds != {list}:
            return str in kinds
        level = list(chain.from_iterable(level))  # type: ignore[arg-type]
    return False


def check_finite(name: str, array: NDArray) -> None:
    if not np.isfinite(array).all():
        where = np.array(np.unravel_index(np.isfinite(array).argmin(), array.shape), int)
        kind = "NaN" if np.isnan(array[tuple(where)]) else "infinite"
        raise ValueError(f"{name}{where.tolist()} is {kind}; every entry must be finite")


def check_reals(name: str, values: ArrayLike) -> Floats:
    array = as_numbers(name, values)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be real, but holds complex numbers")
    # Checked as doubles, since a long double may overflow on the way.
    with np.errstate(over="ignore"):
        array = np.asarray(array, dtype=np.float64, order="C")
    check_finite(name, array)
    return array


def check_cube(name: str, values: ArrayLike) -> Floats:
    """n real matrices of size n × n."""
    array = as_numbers(name, values)
    if array.ndim != 3 or len(set(array.shape)) != 1 or array.size == 0:
        raise ValueError(f"{name} must have shape (n, n, n) with n ≥ 1, got shape {array.shape}")
    check_integer("n", len(array), 1, MAX_N)
    return check_reals(name, array)
