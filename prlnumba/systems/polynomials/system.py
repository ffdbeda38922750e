"""`PolynomialSystem`: as many polynomials as unknowns, with exact coefficients."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import flint
import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checkpoints import digest
from prlnumba.support.checks import LimitError
from prlnumba.support.words import counted
from prlnumba.systems.polynomials.arithmetic import Polynomial, Ring
from prlnumba.systems.polynomials.parsing import from_sympy, is_name, is_sympy, names_in, parse

MAX_UNKNOWNS, MAX_TEXT = 60, 2_000_000
# Of a coefficient. Past it, a root could be too large or too small for a double.
_MOST_BITS = 500


class NoRoot(ValueError):
    """An equation is a constant that is not zero."""


class PolynomialSystem:
    """n polynomial equations in n unknowns, of any degree, with real coefficients.

    Counts and proofs are about the numbers as written: in text, 0.1 is exactly 1/10. A SymPy
    Float is the binary number that it holds. Text is parsed, and never run.

    Parameters
    ----------
    equations : sequence of str or of SymPy expressions
        Each equals zero, unless it has a right side. Powers are written with ^ or **.
    unknowns : sequence of str or of SymPy symbols, or str, optional
        Their order in a solution, such as "x y". By default it is alphabetical, x2 before x10.

    Attributes
    ----------
    n : int
    unknowns : tuple of str
    equations : tuple of str
        Multiplied out, with exact fractions.
    degrees : tuple of int

    Raises
    ------
    ValueError
        With the place of a syntax error; or if it is not square, or can have no isolated root.

    Examples
    --------
    >>> system = PolynomialSystem(["y = x^3 - x", "x^2 + y^2 = 0.25"], "x y")
    >>> certify(system, solve(system))
    Certificate(n_real=2, exact=True, n_complex=6)
    """

    noun: ClassVar[str] = "real solution"
    roots_per_solution: ClassVar[int] = 1
    roots_per_path: ClassVar[int] = 1
    is_cone: ClassVar[bool] = False

    def __init__(self, equations: Any, unknowns: Any = None) -> None:
        equations = listed_equations(equations)
        self.unknowns = checked_names("unknowns", unknowns) if unknowns is not None else ()
        self.unknowns = self.unknowns or sorted_names(equations)
        check_size(len(equations), self.unknowns)
        self._take(polynomials_of(equations, Ring(self.unknowns)))

    @classmethod
    def _of(cls, polynomials: list[Polynomial], unknowns: tuple[str, ...]) -> Self:
        system = object.__new__(cls)
        system.unknowns = unknowns
        system._take(polynomials)
        return system

    def _take(self, polynomials: list[Polynomial]) -> None:
        _check_square(len(polynomials), self.unknowns)
        self.n, self._polynomials = len(polynomials), polynomials
        self.degrees = tuple(int(each.total_degree()) for each in polynomials)
        for k, polynomial in enumerate(polynomials, 1):
            if polynomial.is_constant() and not polynomial.is_zero():
                raise NoRoot(
                    f"equation {k} comes to {str(polynomial)[:30]} = 0, so there is no root"
                )
        if -1 in self.degrees:
            k = self.degrees.index(-1) + 1
            raise ValueError(f"equation {k} comes to 0 = 0, so no root is isolated")
        for k, (_, coefficients) in enumerate(self._terms, 1):
            if any(abs(c.p.bit_length() - c.q.bit_length()) > _MOST_BITS for c in coefficients):
                raise LimitError(f"equation {k} has a coefficient outside 1e-150 to 1e150 in size")
        is_used = np.concatenate([exponents for exponents, _ in self._terms]).any(axis=0)
        if not is_used.all():
            name = self.unknowns[is_used.argmin()]
            raise ValueError(f"{name} is in no equation, so no root is isolated")

    @cached_property
    def _terms(self) -> list[tuple[NDArray, list[flint.fmpq]]]:
        """Each equation's rows of exponents, and their coefficients."""
        return [(np.array(each.monoms(), np.int64), each.coeffs()) for each in self._polynomials]

    @cached_property
    def equations(self) -> tuple[str, ...]:
        return tuple(written(*each, self.unknowns) for each in self._terms)

    @property
    def names(self) -> tuple[str, ...]:
        return self.unknowns

    def __repr__(self) -> str:
        return f"PolynomialSystem(unknowns={self.unknowns}, degrees={self.degrees})"

    def __reduce__(self) -> tuple[type, tuple]:
        return PolynomialSystem, (self.equations, self.unknowns)

    def digest(self) -> str:
        return digest(*self.equations, *self.unknowns)

    def path_count(self, limit: int) -> int | None:
        """Bézout's bound on its isolated roots, or None past `limit`."""
        return count if (count := math.prod(self.degrees)) <= limit else None

    def solutions_in(self, roots: int) -> int:
        return roots


def written(exponents: NDArray, coefficients: Sequence[Any], names: Sequence[str]) -> str:
    terms = []
    for row, number in zip(exponents.tolist(), coefficients, strict=True):
        powers = [name + f"^{k}" * (k > 1) for name, k in zip(names, row, strict=True) if k]
        size = [str(abs(number))] * (abs(number) != 1 or not powers)
        terms.append(("- " if number < 0 else "+ ") + "*".join(size + powers))
    return re.sub(r"^\+ |(?<=^-) ", "", " ".join(terms))


def listed_equations(equations: Any) -> list[Any]:
    is_one = isinstance(equations, str) or (is_sympy(equations) and not hasattr(equations, "shape"))
    if not (is_one or isinstance(equations, Iterable) or is_sympy(equations)):
        raise ValueError(f"equations must be a list of text, got {type(equations).__name__}")
    equations = [equations] if is_one else list(equations)
    for k, each in enumerate(equations, 1):
        if not (isinstance(each, str) or is_sympy(each)):
            raise ValueError(f"equation {k} must be text or SymPy's, got {type(each).__name__}")
    if sum(len(each) for each in equations if isinstance(each, str)) > MAX_TEXT:
        raise LimitError(f"the equations are past the limit of {MAX_TEXT:,} characters")
    return equations


def checked_names(noun: str, names: Any) -> tuple[str, ...]:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    elif isinstance(names, set | frozenset | dict) or not isinstance(names, Iterable):
        if not is_sympy(names):
            raise ValueError(f"{noun} must be a list of names, got {type(names).__name__}")
        names = names if hasattr(names, "shape") else [names]
    texts = tuple(map(str, names))
    for text in texts:
        if not is_name(text):
            raise ValueError(f"{noun}: {text[:30]!r} is not a name, such as x, y2 or t_1")
    if len(set(texts)) < len(texts):
        raise ValueError(f"{noun}: {max(texts, key=texts.count)} is listed twice")
    return texts


def sorted_names(equations: list[Any]) -> tuple[str, ...]:
    names: set[str] = set()
    for each in equations:
        names |= names_in(each) if isinstance(each, str) else set(map(str, each.free_symbols))

    def by_numbers(name: str) -> tuple[str, str]:
        return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name

    return checked_names("unknowns", sorted(names, key=by_numbers))


def check_size(count: int, unknowns: tuple[str, ...]) -> None:
    if max(count, len(unknowns)) > MAX_UNKNOWNS:
        raise LimitError(f"it is past the limit of {MAX_UNKNOWNS} equations and unknowns")


def _check_square(count: int, unknowns: tuple[str, ...]) -> None:
    if count != len(unknowns) or not count:
        names = f" ({', '.join(name[:30] for name in unknowns)})" * bool(unknowns)
        raise ValueError(
            f"the system is not square: it has {counted(count, 'equation')} in "
            f"{counted(len(unknowns), 'unknown')}{names}"
        )


def polynomials_of(equations: list[Any], ring: Ring) -> list[Polynomial]:
    polynomials = []
    for k, each in enumerate(equations, 1):
        try:
            polynomials.append((parse if isinstance(each, str) else from_sympy)(each, ring))
        except ValueError as error:
            joint = ", " if isinstance(each, str) else ": "
            raise type(error)(f"equation {k}{joint}{error}") from None
    return polynomials
