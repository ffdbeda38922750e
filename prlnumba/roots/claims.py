"""What a result file says, read and checked for its form. `verification.py` checks its truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.roots.evidence import Basis
from prlnumba.roots.results import OMITTED
from prlnumba.support.checks import (
    Complexes,
    Floats,
    check_choice,
    check_integer,
    check_reals,
    check_seed,
)
from prlnumba.support.storage import FileFormatError, PathLike, in_file
from prlnumba.systems.files import AnySystem


@dataclass(frozen=True)
class Count:
    """As the user counts: for a grid, in operating points."""

    n_real: int
    n_proved: int
    n_complex: int | None
    complete: bool
    exact: bool
    reason: str

    @classmethod
    def read(cls, fields: Any) -> "Count":
        if not isinstance(fields, Mapping):
            raise ValueError("'search' must be an object")
        n_real = check_integer("'n_real'", fields.get("n_real"), 0)
        for key in ("complete", "exact"):
            if not isinstance(fields.get(key), bool):
                raise ValueError(f"{key!r} must be true or false")
        if not isinstance(reason := fields.get("reason", ""), str):
            raise ValueError("'reason' must be text")
        n_proved = check_integer("'n_proved'", fields.get("n_proved", n_real), 0)
        n_complex = None
        if "n_complex" in fields:
            n_complex = check_integer("'n_complex'", fields["n_complex"], 0)
        return cls(n_real, n_proved, n_complex, fields["complete"], fields["exact"], reason)


@dataclass(frozen=True, eq=False)
class Claims:
    system: AnySystem
    real: Floats  # a row for each solution listed; a grid's stands for x and −x
    multiplicity: NDArray
    on_curves: Floats
    nonreal: Complexes | None  # of quadrics, one of each pair ±z; None if too many to store
    listed: Count
    whole: Count  # of all that was found, if only some are listed
    paths: dict[str, int] | None
    basis: Basis | None
    last_growth: int | None
    seed: int

    @classmethod
    def read(
        cls,
        path: PathLike,
        fields: Mapping[str, Any],
        system: AnySystem,
        *,
        real: Floats,
        multiplicity: Any,
        on_curves: Floats,
    ) -> "Claims":
        """A key that is left out claims nothing, but a multiplicity is then 1."""
        nonreal = _nonreal(path, fields, system.n)
        try:
            if not isinstance(multiplicity, list):
                raise ValueError("'multiplicity' must be a list")
            counts = [check_integer("'multiplicity'", each, 1, 2**62) for each in multiplicity]
            # Solutions may be taken from a list of simple ones without more ado.
            counts = [1] * len(real) if set(counts) == {1} else counts
            if len(counts) != len(real):
                raise ValueError("'multiplicity' must have a number for each solution")
            check_choice("'method'", fields.get("method", "homotopy"), ("homotopy", "tracing"))
            basis = None
            if "evidence" in fields:
                basis = Basis(check_choice("'evidence'", fields["evidence"], list(Basis)))
            return cls(
                system,
                real,
                np.array(counts, np.int64),
                on_curves,
                None if fields.get("nonreal") == OMITTED else nonreal,
                Count.read(fields),
                Count.read(fields.get("search", fields)),
                _paths(fields),
                basis,
                _last_growth(fields),
                check_seed(fields.get("seed", 0)),
            )
        except ValueError as error:
            raise in_file(path, error) from error


def _paths(fields: Mapping[str, Any]) -> dict[str, int] | None:
    if "paths" not in fields:
        return None
    if not isinstance(paths := fields["paths"], dict):
        raise ValueError("'paths' must be an object")
    return {name: check_integer(f"'paths.{name}'", count, 0) for name, count in paths.items()}


def _last_growth(fields: Mapping[str, Any]) -> int | None:
    if "growth" not in fields:
        return None
    match fields["growth"]:
        case {"n_real": [*_, last]}:
            return check_integer("'growth.n_real'", last, 0)
    raise ValueError("'growth' must be an object with a list under 'n_real'")


def stored_rows(path: PathLike, key: str, rows: Any, width: int) -> Floats:
    try:
        array = check_reals(repr(key), rows)
    except ValueError as error:
        raise in_file(path, error) from error
    if array.shape != (0,) and (array.ndim != 2 or array.shape[1] != width):
        raise FileFormatError(f"{path}: {key!r} must be a list of rows of {width} numbers")
    return array.reshape(-1, width)


def _nonreal(path: PathLike, fields: Mapping[str, Any], width: int) -> Complexes:
    if (parts := fields.get("nonreal", OMITTED)) == OMITTED:
        parts = {"re": [], "im": []}
    if not isinstance(parts, dict):
        raise FileFormatError(f"{path}: 'nonreal' must be an object with the keys 're' and 'im'")
    re, im = (stored_rows(path, f"nonreal.{key}", parts.get(key), width) for key in ("re", "im"))
    if re.shape != im.shape:
        raise FileFormatError(f"{path}: 'nonreal.re' and 'nonreal.im' differ in length")
    return re + 1j * im
