"""System files: .npy, .npz and .json. Nothing in a file is ever unpickled or run."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.arrays import read_arrays, write_arrays
from prlnumba.support.checks import Floats, as_numbers, check_integer, check_reals
from prlnumba.support.storage import (
    PathLike,
    check_stamp,
    read_json,
    stamp,
    write_json,
)
from prlnumba.systems.quadrics import QuadricSystem, check_system

SYSTEM_VERSION = TRAJECTORIES_VERSION = RESULT_VERSION = 1
SUFFIXES = (".npy", ".npz", ".json")
# A larger system could make a file that is too large to read back.
MAX_JSON_N = 200

_KEYS = ("A", "Q", "c")
_HARMLESS_KEYS = (
    "format",
    "format_version",
    "n",
    "n_real",
    "complete",
    "name",
    "comment",
    "description",
)


def load_system(path: PathLike, *, index: int | None = None) -> QuadricSystem:
    """The system in a file: factors A alone in .npy; A or Q, and optionally c, in .npz or .json.

    A result file gives the system that it is about. `index` picks one from a stack of systems.
    """
    return system_from_fields(path, _read_fields(path), index)


@dataclass(frozen=True, eq=False)
class Stack:
    """Many systems of one size. `key` says whether the matrices are factors A or forms Q."""

    key: str
    matrices: Floats  # (systems, n, n, n)
    c: Floats  # (systems, n)

    @property
    def n(self) -> int:
        return self.matrices.shape[-1]

    def __len__(self) -> int:
        return len(self.matrices)

    def __getitem__(self, index: int) -> QuadricSystem:
        try:
            return _system(self.key, self.matrices[index], self.c[index])
        except ValueError as error:
            raise ValueError(f"system {index}: {error}") from error


def load_stack(path: PathLike) -> Stack:
    """Every system in a file, checked. Its matrices have shape (..., n, n, n)."""
    fields = _read_fields(path)
    try:
        key, matrices = _matrices(path, fields)
        if matrices.ndim < 3 or len(set(matrices.shape[-3:])) > 1 or not matrices.size:
            raise ValueError(f"{key} must have shape (..., n, n, n), got shape {matrices.shape}")
        each, n = matrices.shape[:-2], matrices.shape[-1]
        c = np.ones(n) if fields.get("c") is None else check_reals("c", fields["c"])
        if c.shape not in ((n,), each):
            raise ValueError(f"c must have shape {(n,)} or {each}, got shape {c.shape}")
        matrices = check_reals(key, matrices).reshape(-1, n, n, n)
        stack = Stack(key, matrices, np.broadcast_to(c, each).reshape(-1, n))
        for index in _doubtful(stack):
            stack[index]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    _warn_if_forms(path, fields, matrices[0])
    return stack


def _doubtful(stack: Stack) -> Iterator[int]:
    """The systems that `QuadricSystem` might refuse, as building every one would be slow."""
    size = max(1, 2**20 // stack.n**3)
    for first in range(0, len(stack), size):
        part = stack.matrices[first : first + size]
        sizes = np.abs(part)
        if stack.key == "Q":
            skew = np.abs(part / 2 - part.swapaxes(2, 3) / 2)
            odd = skew > 1e-12 * sizes.max(axis=(2, 3), keepdims=True)
        else:
            odd = (sizes > 1e100) | ((sizes > 0) & (sizes < 1e-100))
        yield from (first + np.flatnonzero(odd.any(axis=(1, 2, 3)))).tolist()


def _read_fields(path: PathLike) -> Any:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path}: a system file must end in {', '.join(SUFFIXES)}")
    return system_part(path, read_json(path) if suffix == ".json" else read_arrays(path))


def system_part(path: PathLike, fields: Any) -> Any:
    """Of all that a file holds, the fields of its system, once its version is checked."""
    if isinstance(fields, list):
        fields = {None: fields}
    if not isinstance(fields, dict):
        raise ValueError(f"{path}: must hold an object with the key 'A' or 'Q'")
    if str(fields.get("format")) == "prlnumba-result":
        check_stamp(path, fields, "result", RESULT_VERSION)
        fields = fields.get("system")
    elif str(fields.get("format")) == "prlnumba-trajectories":
        check_stamp(path, fields, "trajectories", TRAJECTORIES_VERSION)
        # Runs × steps × parameters could happen to be a cube.
        if isinstance(fields.get("A"), np.ndarray) and fields["A"].ndim == 3:
            raise ValueError(f"{path}: holds a network's parameters, not systems of quadrics")
    elif str(fields.get("format")) == "prlnumba-system" or "format_version" in fields:
        check_stamp(path, fields, "system", SYSTEM_VERSION)
    return fields


def is_system(fields: Any) -> bool:
    """Whether JSON is meant as a system. A MATPOWER case may have constraints called A."""
    if not isinstance(fields, dict):
        return True
    keys = {key.lower() for key in fields}
    return not keys.isdisjoint(("a", "q", "c", "system")) and keys.isdisjoint(("bus", "branch"))


def save_system(path: PathLike, system: QuadricSystem) -> None:
    """Writes .npz or .json, with every coefficient exactly as it was given."""
    suffix, arrays = Path(path).suffix.lower(), _arrays(check_system(system))
    if suffix == ".json":
        if system.n > MAX_JSON_N:
            raise ValueError(
                f"{path}: n = {system.n} is past the limit of {MAX_JSON_N} for JSON; use .npz"
            )
        write_json(path, stamp("system", SYSTEM_VERSION) | system_fields(system))
    elif suffix == ".npz":
        write_arrays(path, stamp("system", SYSTEM_VERSION) | arrays)
    else:
        raise ValueError(
            f"{path}: systems are saved as .npz or .json, which can hold c and a format version"
        )


def system_fields(system: QuadricSystem) -> dict[str, Any]:
    return {key: array.tolist() for key, array in _arrays(system).items()}


def _arrays(system: QuadricSystem) -> dict[str, Any]:
    matrices = {"Q": system._given} if system.factors is None else {"A": system.factors}
    return matrices | {"c": system.c}


def system_from_fields(path: PathLike, fields: Any, index: int | None = None) -> QuadricSystem:
    """The key None stands for a bare array."""
    try:
        key, matrices = _matrices(path, fields)
        matrices, c = _pick(key, matrices, fields.get("c"), index)
        system = _system(key, matrices, c)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    _warn_if_forms(path, fields, matrices)
    return system


def _matrices(path: PathLike, fields: Any) -> tuple[str, NDArray]:
    if not isinstance(fields, Mapping):
        raise ValueError("holds no system of quadrics")
    keys = [key for key in (None, "A", "Q") if key in fields]
    if len(keys) != 1:
        found = ", ".join(map(repr, list(fields)[:8])) or "none"
        raise ValueError(f"needs exactly one of the keys 'A' and 'Q'; it has {found}")
    if "C" in fields:
        raise ValueError("has the key 'C'; the right-hand sides are called 'c'")
    unused = (key for key in fields if key not in (None, *_KEYS, *_HARMLESS_KEYS))
    for key in islice(unused, 8):
        warnings.warn(f"{path}: the key {key!r} is not used", stacklevel=4)
    name = keys[0] or "A"
    return name, as_numbers(name, fields[keys[0]])


def _system(key: str, matrices: NDArray, c: Any) -> QuadricSystem:
    return QuadricSystem(matrices, c) if key == "Q" else QuadricSystem.from_factors(matrices, c)


def _warn_if_forms(path: PathLike, fields: Mapping[Any, Any], matrices: NDArray) -> None:
    if None in fields and len(matrices) > 1 and np.array_equal(matrices, matrices.swapaxes(1, 2)):
        warnings.warn(
            f"{path}: a bare array is read as factors A in ‖A_i x‖² = 1. These matrices are "
            "symmetric; if they are the Q in xᵀQ_i x = 1, save them under the key 'Q' in .npz",
            stacklevel=4,
        )


def _pick(name: str, matrices: NDArray, c: Any, index: int | None) -> tuple[NDArray, Any]:
    if matrices.ndim <= 3 or len(set(matrices.shape[-3:])) > 1:
        if index is not None:
            raise ValueError("holds no stack of systems, so it takes no index")
        return matrices, c
    count = math.prod(matrices.shape[:-3])
    if index is None and count != 1:
        raise ValueError(
            f"{name} has shape {matrices.shape}: {count:,} systems; choose one by its index"
        )
    index = check_integer("index", index or 0, 0, count - 1)
    if c is not None and as_numbers("c", c).shape == matrices.shape[:-2]:
        c = np.reshape(c, (count, -1))[index]
    return matrices.reshape(count, *matrices.shape[-3:])[index], c
