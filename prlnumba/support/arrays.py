"""NumPy's .npy and .npz files, read without unpickling and within a limit on memory."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.support.checks import LimitError
from prlnumba.support.storage import (
    MAX_FILE_BYTES,
    FileFormatError,
    PathLike,
    atomic_writer,
    in_file,
    open_input,
)

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
)


def read_arrays(path: PathLike, limit: int = MAX_FILE_BYTES) -> dict[Any, NDArray]:
    """The arrays by name. That of an .npy file is under None."""
    with open_input(path, limit) as file:
        try:
            if file.read(2) != b"PK":
                return {None: _read_array(file, limit)}
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > limit:
                    raise LimitError(f"it unpacks past the limit of {limit // 2**20:,} MiB")
                return {
                    name.removesuffix(".npy"): _read_array(archive.open(name), limit)
                    for name in archive.namelist()
                }
        except LimitError as error:
            raise in_file(path, error) from error
        except (ValueError, *_DAMAGE) as error:
            raise FileFormatError(f"{path}: is not a readable NumPy file: {error}") from error


def write_arrays(path: PathLike, arrays: Mapping[str, Any]) -> None:
    with atomic_writer(path) as file:
        np.savez(file, **arrays)


def _read_array(file: IO[bytes], limit: int) -> NDArray:
    # The header alone decides how much NumPy allocates, so it is checked first.
    npy = np.lib.format
    file.seek(0)
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded")
    if math.prod(shape) * max(dtype.itemsize, 8) > limit:
        raise LimitError(f"an array of shape {shape} is past the limit of {limit // 2**20:,} MiB")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
