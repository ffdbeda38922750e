"""Reading and writing files: encodings, size limits, format versions and atomic writes."""

import codecs
import io
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from prlnumba.support.checks import LimitError

PathLike = str | os.PathLike[str]

MARGINS_VERSION = 1
MAX_FILE_BYTES = 2**30
MAX_JSON_VALUES, MAX_JSON_PARTS = 2**24, 2**22

_QUOTED_NUMBER = re.compile(r"[-+]?[0-9]{1,400}(?P<fraction>(\.[0-9]+)?([eE][-+]?[0-9]+)?)")
# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class FileFormatError(ValueError):
    """A file is damaged, or is not what it was given as. The message names the file and the cause.

    Examples
    --------
    >>> _ = open("cut.json", "w").write('{"Q": [[[1')
    >>> try:
    ...     load_system("cut.json")
    ... except FileFormatError as error:
    ...     print(error)
    cut.json, line 1: not valid JSON: Expecting ',' delimiter
    """


class NewerFormatError(FileFormatError):
    """The file is not damaged, so it must not be replaced as if it were."""


def in_file(path: PathLike, error: ValueError) -> ValueError:
    """The error, as one about this file."""
    return (LimitError if isinstance(error, LimitError) else FileFormatError)(f"{path}: {error}")


@contextmanager
def open_input(path: PathLike, limit: int = MAX_FILE_BYTES) -> Iterator[IO[bytes]]:
    """A file that can seek, is not empty, and is within the limit."""
    path = Path(path)
    try:
        if path.is_dir():
            raise ValueError(f"{path}: is a folder, not a file")
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe or a device reports no size.
            data = b"" if size else file.read(limit + 1)
            if max(size, len(data)) > limit:
                raise LimitError(f"{path}: the file is past the limit of {limit // 2**20:,} MiB")
            if not (size or data):
                raise FileFormatError(f"{path}: the file is empty")
            yield file if size else io.BytesIO(data)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from error


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    with open_input(path, limit) as file:
        return file.read()


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES // 4) -> str:
    """The file's text with \\n line ends, from UTF-8, UTF-16, UTF-32 or Latin-1."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise FileFormatError(f"{path}: byte {error.start} is not valid {encoding}") from error
        text = data.decode("latin-1")
    if "\0" in text:
        raise FileFormatError(f"{path}: is a binary file, where text was expected")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: PathLike) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in pairs:
            if key in fields:
                raise ValueError(f"the key {key!r} appears twice")
            fields[key] = value
        return fields

    text = read_text(path)
    # Parsed, a few bytes can take a hundred, so the size alone does not bound memory.
    for marks, limit, what in (
        (",", MAX_JSON_VALUES, "values"),
        ("[{:", MAX_JSON_PARTS, "lists, objects and keys"),
    ):
        if sum(map(text.count, marks)) > limit:
            raise LimitError(f"{path}: the JSON is past the limit of {limit:,} {what}")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise FileFormatError(
            f"{path}, line {error.lineno}: not valid JSON: {error.msg}"
        ) from error
    except RecursionError as error:
        raise FileFormatError(f"{path}: the JSON is nested too deeply") from error
    except ValueError as error:
        raise FileFormatError(f"{path}: {error}") from error


def unquoted(values: Any, depth: int = 8) -> Any:
    """JSON's nested lists, with each number in quotes read as it would be without them."""
    if isinstance(values, list) and depth:
        is_plain = not {str, list} & set(map(type, values))
        return values if is_plain else [unquoted(each, depth - 1) for each in values]
    if isinstance(values, str) and (number := _QUOTED_NUMBER.fullmatch(values.strip())):
        return float(values) if number["fraction"] else int(values)
    return values


def stamp(kind: str, version: int) -> dict[str, Any]:
    """The two fields that open every stored file."""
    return {"format": f"prlnumba-{kind}", "format_version": version}


def check_stamp(path: PathLike, fields: Mapping[str, Any], kind: str, newest: int) -> int:
    """The format version of a stored file, which must be of this kind and not too new."""
    if (found := str(fields.get("format"))) != f"prlnumba-{kind}":
        hint = (
            f"it is a {found:.40} file" if found.startswith("prlnumba-") else "see its 'format' key"
        )
        raise FileFormatError(f"{path}: is not a prlnumba-{kind} file ({hint})")
    version = str(fields.get("format_version"))
    if not version.isdecimal() or int(version) < 1:
        raise FileFormatError(
            f"{path}: 'format_version' must be a whole number from 1, got {version}"
        )
    if int(version) > newest:
        raise NewerFormatError(
            f"{path}: has format version {version}, but this prlnumba reads up to {newest}; "
            "upgrade prlnumba"
        )
    return int(version)


@contextmanager
def atomic_writer(path: PathLike) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is whole and on disk."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with _new_file(partial) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error


@contextmanager
def _new_file(path: Path) -> Iterator[IO[bytes]]:
    """Where the system allows, it has no name until it is whole, so a kill leaves nothing."""
    nameless = None
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):
            nameless = os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666)
    if nameless is None:
        with path.open("xb") as file:
            yield file
        return
    with os.fdopen(nameless, "w+b") as file:
        yield file
        try:
            # The descriptor is unused, but makes Python call linkat, which follows the link.
            os.link(f"/proc/self/fd/{nameless}", path, src_dir_fd=nameless)
        except OSError:
            file.seek(0)
            with path.open("xb") as copy:
                shutil.copyfileobj(file, copy)
                copy.flush()
                os.fsync(copy.fileno())


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic_writer(path) as file:
        file.write(content)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: PathLike, fields: Mapping[str, Any], *, indent: int | None = None) -> None:
    write_text(path, json.dumps(fields, indent=indent, allow_nan=False) + "\n")
