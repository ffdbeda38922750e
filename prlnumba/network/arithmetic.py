"""Three kinds of complex number, so that each formula for a network is written once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import Floats
from prlnumba.systems.quadrics import as_balls
from prlnumba.systems.rationals import GaussianRational


class Arithmetic(NamedTuple):
    lift: Callable[[Floats], NDArray]  # from doubles, without rounding
    phasors: Callable[[Floats], NDArray]  # from degrees


class Irrational(ArithmeticError):
    """An angle is no multiple of 90 degrees."""


def _balls(values: Floats) -> NDArray:
    return as_balls(values.astype(complex))


def _ball_phasors(degrees: Floats) -> NDArray:
    return np.array([(angle / 180).exp_pi_i() for angle in _balls(degrees)], dtype=object)


def _quarter_turns(degrees: Floats) -> NDArray:
    if (degrees % 90).any():
        raise Irrational
    phasors = np.exp(1j * np.radians(degrees % 360)).round()
    return FRACTIONS.lift(phasors.real) + 1j * FRACTIONS.lift(phasors.imag)


DOUBLES = Arithmetic(lambda values: values.astype(complex), lambda x: np.exp(1j * np.radians(x)))
# In python-flint's current precision. They enclose the true values.
BALLS = Arithmetic(_balls, _ball_phasors)
FRACTIONS = Arithmetic(np.frompyfunc(GaussianRational, 1, 1), _quarter_turns)
