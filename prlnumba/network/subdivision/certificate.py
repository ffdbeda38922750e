"""A subdivision's certificate, as it is kept and stored. docs/formats.md describes it."""

import base64
import binascii
import io
import struct
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.subdivision.region import MAX_VOLTAGE
from prlnumba.roots.results import OMITTED
from prlnumba.support.checks import Complexes, Floats, check_integer, check_positive, check_reals
from prlnumba.support.storage import FileFormatError, PathLike, atomic_writer, check_stamp

STEPS_VERSION = 1
MOST_EMBEDDED, MOST_UNSAVED = 2**22, 2**31  # bytes: in a result file, and in a temporary one
_HEADER = f"prlnumba-steps {STEPS_VERSION}".ljust(31).encode() + b"\n"
_RUN = struct.Struct("<qii")


class StoredRun(NamedTuple):
    box: int  # its name
    steps: NDArray
    values: Floats
    rows: NDArray

    @property
    def size(self) -> int:
        return _RUN.size + 20 * len(self.steps) + 2 * self.rows.size

    def packed(self) -> bytes:
        arrays = self.steps.astype("<i4"), self.values.astype("<f8"), self.rows.astype("<i2")
        head = _RUN.pack(self.box, len(self.steps), len(self.rows))
        return head + b"".join(array.tobytes() for array in arrays)


class Steps:
    """Runs of steps, one after another in a part of a file. They are lost if it grows too long."""

    def __init__(self, source: Path | IO[bytes] | None, start: int = 0, size: int = 0) -> None:
        self._source, self._start, self.size = source, start, size

    @classmethod
    def temporary(cls) -> "Steps":
        steps = cls(file := tempfile.SpooledTemporaryFile(MOST_EMBEDDED))  # noqa: SIM115
        weakref.finalize(steps, file.close)
        return steps

    @classmethod
    def started_in(cls, path: Path) -> "Steps":
        with atomic_writer(path) as file:
            file.write(_HEADER)
        return cls(path, len(_HEADER))

    @classmethod
    def stored_in(cls, path: Path, start: int, size: int) -> "Steps":
        try:
            with path.open("rb") as file:
                words = [*file.read(len(_HEADER)).decode("latin-1").split(), "", ""]
        except OSError as error:
            raise ValueError(
                f"{path}: holds the proof's steps, but cannot be read: {error.strerror}"
            ) from error
        check_stamp(path, {"format": words[0], "format_version": words[1]}, "steps", STEPS_VERSION)
        if path.stat().st_size < len(_HEADER) + start + size:
            raise FileFormatError(f"{path}: is cut short")
        return cls(path, len(_HEADER) + start, size)

    @property
    def are_kept(self) -> bool:
        return self._source is not None

    def __reduce__(self) -> tuple:
        return Steps, (
            self._source if isinstance(self._source, Path) else None,
            self._start,
            self.size,
        )

    @contextmanager
    def _opened(self, at: int = 0, mode: str = "rb") -> Iterator[IO[bytes]]:
        assert self._source is not None
        if isinstance(self._source, Path):
            with self._source.open(mode) as file:
                file.seek(self._start + at)
                yield file
        else:
            self._source.seek(self._start + at)
            yield self._source

    def append(self, runs: list[StoredRun]) -> None:
        data = b"".join(run.packed() for run in runs)
        if self._source and not isinstance(self._source, Path) and self.size > MOST_UNSAVED:
            self._source.close()
            self._source = None
        if self.are_kept:
            with self._opened(self.size, "r+b") as file:
                file.write(data)
        self.size += len(data)

    def blocks(self) -> Iterator[bytes]:
        with self._opened() as file:
            for done in range(0, self.size, 2**20):
                yield file.read(min(2**20, self.size - done))

    def runs(self, width: int, most_rows: int) -> Iterator[StoredRun]:
        """It stops at one that is malformed, which leaves that one's box open."""
        with self._opened() as file:
            left = self.size
            while left >= _RUN.size:
                box, steps, rows = _RUN.unpack(file.read(_RUN.size))
                left -= _RUN.size + 20 * steps + 2 * width * rows
                if left < 0 or not (0 <= rows <= most_rows and 0 <= steps <= 4 * most_rows):
                    return
                yield StoredRun(
                    box,
                    np.frombuffer(file.read(12 * steps), "<i4").reshape(steps, 3),
                    np.frombuffer(file.read(8 * steps), "<f8"),
                    np.frombuffer(file.read(2 * width * rows), "<i2").reshape(rows, width),
                )


class Proof(NamedTuple):
    multipliers: Floats | None  # of a sum of the equations that bounds the voltages
    highest: float  # the boxes cover each load's |V| up to this
    roots: Complexes
    steps: Steps

    def fields(self) -> dict[str, Any]:
        """`stored_steps` turns the steps into JSON."""
        return {
            "multipliers": None if self.multipliers is None else self.multipliers.tolist(),
            "highest": self.highest,
            "roots": {"re": self.roots.real.tolist(), "im": self.roots.imag.tolist()},
            "steps": self.steps,
        }

    @classmethod
    def read(cls, path: PathLike, fields: Any) -> "Proof":
        if not isinstance(fields, Mapping) or not isinstance(roots := fields.get("roots"), Mapping):
            raise ValueError("a certificate must be an object with 'roots'")
        re, im = (
            check_reals(f"a certificate's {key!r}", roots.get(key, "")) for key in ("re", "im")
        )
        if re.shape != im.shape:
            raise ValueError("a certificate's 're' and 'im' differ in shape")
        if (multipliers := fields.get("multipliers")) is not None:
            multipliers = check_reals("'multipliers'", multipliers)
        highest = check_positive("'highest'", fields.get("highest"), MAX_VOLTAGE)
        return cls(multipliers, highest, re + 1j * im, _read_steps(path, fields.get("steps")))


def beside(path: PathLike) -> Path:
    return Path(f"{path}.steps")


def _read_steps(path: PathLike, stored: Any) -> Steps:
    match stored:
        case {"start": start, "bytes": size}:
            return Steps.stored_in(
                beside(path), check_integer("'start'", start, 0), check_integer("'bytes'", size, 0)
            )
        case {"base64": str(text)}:
            try:
                data = base64.b64decode(text, validate=True)
            except binascii.Error as error:
                raise ValueError(f"'steps' is not base64: {error}") from error
            return Steps(io.BytesIO(data), 0, len(data))
    if stored != OMITTED:
        raise ValueError(f"'steps' must have 'base64', or 'start' and 'bytes', or be {OMITTED!r}")
    return Steps(None)


def stored_steps(certificates: Mapping[str, Any], path: PathLike | None) -> dict[str, Any]:
    """Long steps go beside the result file at `path`, or are left out if there is none."""
    kept = {name: each["steps"] for name, each in certificates.items() if each["steps"].are_kept}
    stored: dict[str, Any] = {}
    if sum(steps.size for steps in kept.values()) <= MOST_EMBEDDED:
        for name, steps in kept.items():
            stored[name] = {"base64": base64.b64encode(b"".join(steps.blocks())).decode()}
    elif path is not None:
        with atomic_writer(beside(path)) as file:
            file.write(_HEADER)
            for name, steps in kept.items():
                stored[name] = {"start": file.tell() - len(_HEADER), "bytes": steps.size}
                file.writelines(steps.blocks())
    return {
        name: each | {"steps": stored.get(name, OMITTED)} for name, each in certificates.items()
    }
