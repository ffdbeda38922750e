"""Checkpoints: the state of long work, written now and then, and read if the file exists.

A state is made of dicts, lists, strings, numbers and arrays. The file is an .npz whose `state` is
that tree as JSON, with each array stored beside it, so nothing is ever pickled.
"""

import hashlib
import json
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prlnumba.support.arrays import read_arrays, write_arrays
from prlnumba.support.progress import is_interrupt
from prlnumba.support.storage import MAX_FILE_BYTES, FileFormatError, PathLike, check_stamp, stamp

State = dict[str, Any]

_INTERVAL_VARIABLE, _DEFAULT_INTERVAL = "PRLNUMBA_CHECKPOINT_SECONDS", 30.0
# However large the state or slow the disk, the default spends at most a twentieth on saving.
_WORK_PER_SAVE = 20
_MALFORMED = (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)


class Checkpoint:
    """A `prlnumba-<kind>-checkpoint` file. With no path, it keeps nothing.

    `settings` are whatever decides the work's result, as JSON values; see `digest` for arrays.
    `formerly` is what an earlier release would have stored for the same work, if that differs.
    """

    def __init__(
        self,
        path: PathLike | None,
        kind: str,
        version: int,
        settings: Mapping[str, Any],
        formerly: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        if path is not None and not isinstance(path, str | os.PathLike):
            raise ValueError(f"checkpoint must be a file's path, got {path!r}")
        self.path = None if path is None else Path(path)
        self._kind, self._version = f"{kind}-checkpoint", version
        self._settings, self._formerly = json.dumps(settings), formerly
        self._wait(0.0)

    def resume(self, take: Callable[[State], object]) -> bool:
        """Gives the stored state to `take`, if there is one."""
        if self.path is None or not self.path.exists():
            return False
        # It is not compressed, so its own size bounds what it holds.
        arrays = read_arrays(self.path, max(MAX_FILE_BYTES, 8 * self.path.stat().st_size))
        check_stamp(self.path, arrays, self._kind, self._version)
        try:
            stored = json.loads(str(arrays["settings"]))
            is_former = any(not _changes(stored, each) for each in self._formerly)
            changes = [] if is_former else _changes(stored, json.loads(self._settings))
            if not changes:
                take(_unpacked(json.loads(str(arrays["state"])), arrays))
        except _MALFORMED as error:
            raise FileFormatError(
                f"{self.path}: cannot be resumed ({type(error).__name__}: {error}); "
                "delete it to start again"
            ) from error
        if changes:
            raise OtherSettingsError(self.path, "; ".join(changes))
        return True

    def due(self) -> bool:
        return self.path is not None and time.monotonic() >= self._next

    def save(self, state: State) -> None:
        if self.path is None:
            return
        began = time.monotonic()
        arrays: dict[str, Any] = {}
        tree = json.dumps(_packed(state, arrays))
        fields = stamp(self._kind, self._version) | {"settings": self._settings, "state": tree}
        write_arrays(self.path, fields | arrays)
        self._wait(time.monotonic() - began)

    @contextmanager
    def saved_at_end(self, state: Callable[[], State]) -> Iterator[None]:
        """For work whose state is whole at every moment: saves as it ends, or on Ctrl-C."""
        try:
            yield
        except BaseException as error:
            if is_interrupt(error):
                self.save(state())
            raise
        self.save(state())

    def _wait(self, last_save: float) -> None:
        interval = None if self.path is None else _chosen_interval()
        if interval is None:
            interval = max(_DEFAULT_INTERVAL, _WORK_PER_SAVE * last_save)
        self._next = time.monotonic() + interval


NO_CHECKPOINT = Checkpoint(None, "", 1, {})


class OtherSettingsError(ValueError):
    def __init__(self, path: Path, changes: str) -> None:
        super().__init__(path, changes)
        self.path, self.changes = path, changes

    def __str__(self) -> str:
        return (
            f"{self.path}: is a checkpoint of other settings ({self.changes}). Use those, or "
            "another path, or delete it to start again"
        )


def digest(*arrays: ArrayLike) -> str:
    """Stands for arrays among a checkpoint's settings."""
    total = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        total.update(f"{array.dtype.str}{array.shape}".encode())
        total.update(array.reshape(-1).view(np.uint8).data)
    return total.hexdigest()[:16]


def snapshot(subject: Any) -> Any:
    """The attributes that a class names in `LASTING`, as a state. Arrays are not copied.

    An attribute may also be a NumPy generator, or another object with `LASTING`.
    """
    if isinstance(subject, np.random.Generator):
        return subject.bit_generator.state
    if hasattr(subject, "LASTING"):
        return {name: snapshot(getattr(subject, name)) for name in subject.LASTING}
    return subject


def restore(subject: Any, state: State) -> None:
    """Puts a snapshot back into an object that was made as the first one was."""
    if isinstance(subject, np.random.Generator):
        subject.bit_generator.state = state
        return
    for name in subject.LASTING:
        part = getattr(subject, name)
        if isinstance(part, np.random.Generator) or hasattr(part, "LASTING"):
            restore(part, state[name])
        else:
            setattr(subject, name, state[name])


def _chosen_interval() -> float | None:
    if not (text := os.environ.get(_INTERVAL_VARIABLE)):
        return None
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise ValueError(f"{_INTERVAL_VARIABLE} must be a number from 0, got {text!r}")
    return seconds


def _changes(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    pairs = {
        key: (json.dumps(stored.get(key)), json.dumps(wanted.get(key)))
        for key in {**stored, **wanted}
    }
    return [f"{key} was {old}, not {new}" for key, (old, new) in pairs.items() if old != new]


def _packed(value: Any, arrays: dict[str, NDArray]) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        name = f"array{len(arrays)}"
        arrays[name] = np.asarray(value)
        if arrays[name].dtype.hasobject:
            raise TypeError("a checkpoint cannot hold an array of objects")
        return {"$array" if isinstance(value, np.ndarray) else "$scalar": name}
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise TypeError("a checkpoint's keys must be strings")
        return {key: _packed(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item, arrays) for item in value]
    return value


def _unpacked(value: Any, arrays: Mapping[str, NDArray]) -> Any:
    match value:
        case {"$array": name}:
            return arrays[name]
        case {"$scalar": name}:
            return arrays[name][()]
        case dict():
            return {key: _unpacked(item, arrays) for key, item in value.items()}
        case list():
            return [_unpacked(item, arrays) for item in value]
    return value
