"""MATPOWER's .mat case files, in MATLAB's formats -v6 and -v7.

SciPy's reader trusts the sizes and types in a file, and a damaged one can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prlnumba.network.elements import listed
from prlnumba.network.io.errors import reworded
from prlnumba.network.io.notes import Notes
from prlnumba.network.io.tables.case import MAX_CASE_BYTES, network_from_tables
from prlnumba.network.model import Network
from prlnumba.support.checks import LimitError
from prlnumba.support.storage import read_bytes

MAX_UNPACKED_BYTES = 2**26
MAX_VARIABLES = 1_000

# Codes from MathWorks' "MAT-File Format": first of data types, then of array classes.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _CHAR, _NUMERIC, _OPAQUE = 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
# A case, and the struct in which pandapower says which branches it exported.
_DEEPEST = 2

_Elements = Iterator[tuple[int, memoryview]]


class _Unread:
    """A cell array, sparse matrix, inner struct or object, of which only the name matters."""


def read_mat_file(path: Path, notes: Notes) -> Network:
    data = read_bytes(path, MAX_CASE_BYTES)
    try:
        variables = _Reader(data).variables()
    except ValueError as error:
        raise reworded(error, f"{path}: {error}") from None
    cases = [
        name
        for name, value in variables.items()
        if isinstance(value, dict) and "branch" in map(str.lower, value)
    ]
    if "mpc" not in cases and len(cases) > 1:
        raise ValueError(f"{path}: holds several cases ({listed(cases)}); name one of them mpc")
    if cases:
        chosen = "mpc" if "mpc" in cases else cases[0]
        if others := [name for name in variables if name != chosen]:
            notes.add(f"only the variable {chosen} is read, not {listed(others)}")
        variables = variables[chosen]
    return network_from_tables(variables, name=path.stem, source=str(path), notes=notes)


def _damaged() -> ValueError:
    return ValueError("the MAT-file is cut off or damaged")


class _Reader:
    def __init__(self, data: bytes) -> None:
        marks = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
        if data[124:128] not in marks:
            raise ValueError(
                "is cut off, or not a MAT-file of version 6 or 7 (7.3 and Octave's text format "
                "are not read); write it with save('case.mat', 'mpc', '-v7')"
            )
        self._order = marks[data[124:128]]
        self._body = memoryview(data)[128:]
        self._bytes_left = MAX_UNPACKED_BYTES

    def variables(self) -> dict[str, Any]:
        variables: dict[str, Any] = {}
        for count, (kind, payload) in enumerate(self._elements(self._body)):
            if count >= MAX_VARIABLES:
                raise LimitError(f"is past the limit of {MAX_VARIABLES:,} variables")
            if kind == _COMPRESSED:
                kind, payload = self._next(self._elements(self._inflate(payload)))
            name, value = self._array(kind, payload, depth=0)
            variables[name] = value
        # MATLAB keeps the innards of objects in a variable with no name.
        variables.pop("", None)
        return variables

    def _inflate(self, payload: memoryview) -> memoryview:
        inflater = zlib.decompressobj()
        try:
            data = inflater.decompress(payload, self._bytes_left + 1)
        except zlib.error:
            raise _damaged() from None
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise LimitError(f"unpacks past the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
        if not inflater.eof:
            raise _damaged()
        return memoryview(data)

    def _elements(self, data: memoryview) -> _Elements:
        position = 0
        while position < len(data):
            if position + 8 > len(data):
                raise _damaged()
            kind, size = struct.unpack_from(self._order + "II", data, position)
            if kind >> 16:
                # A small element packs its size, type and data into these eight bytes.
                kind, size, start, room = kind & 0xFFFF, kind >> 16, position + 4, 4
            else:
                start, room = position + 8, size if kind == _COMPRESSED else size + -size % 8
            if size > room or start + size > len(data):
                raise _damaged()
            yield kind, data[start : start + size]
            position = start + room

    @staticmethod
    def _next(elements: _Elements) -> tuple[int, memoryview]:
        for element in elements:
            return element
        raise _damaged()

    def _numbers(self, elements: _Elements, count: int | None = None) -> NDArray:
        kind, payload = self._next(elements)
        if kind not in _NUMBER_TYPES:
            raise _damaged()
        dtype = np.dtype(self._order + _NUMBER_TYPES[kind])
        found, spare = divmod(len(payload), dtype.itemsize)
        if spare or count not in (None, found):
            raise _damaged()
        return np.frombuffer(payload, dtype)

    def _integers(self, elements: _Elements, fewest: int, most: int) -> list[int]:
        numbers = self._numbers(elements)
        if numbers.dtype.kind == "f" or not fewest <= len(numbers) <= most or numbers.min() < 0:
            raise _damaged()
        return numbers.tolist()

    def _array(self, kind: int, payload: memoryview, depth: int) -> tuple[str, Any]:
        if kind != _MATRIX:
            raise _damaged()
        if not payload:
            return "", None
        elements = self._elements(payload)
        flags = self._integers(elements, 2, 2)[0]
        array_class = flags & 0xFF
        shape = [1, 1] if array_class == _OPAQUE else self._integers(elements, 2, 32)
        name = _text(self._next(elements)[1])
        size = math.prod(shape)
        if size == 0:
            return name, None
        if array_class in _NUMERIC:
            values = self._numbers(elements, size)
            # A table that pandapower wrote may be complex in type only.
            if flags & _COMPLEX_FLAG and self._numbers(elements, size).any():
                return name, _Unread()
            return name, values.item() if size == 1 else values.reshape(shape, order="F")
        if array_class == _CHAR:
            return name, "".join(chr(int(code)) for code in self._ascii(elements))
        if array_class == _STRUCT and size == 1 and depth < _DEEPEST:
            return name, self._fields(elements, depth + 1)
        return name, _Unread()

    def _ascii(self, elements: _Elements) -> NDArray:
        """The start of a text. Only the version's is ever looked at."""
        codes = self._numbers(elements)[:64]
        return codes[(codes > 0) & (codes < 128)]

    def _fields(self, elements: _Elements, depth: int) -> dict[str, Any]:
        width = max(self._integers(elements, 1, 1)[0], 1)
        names = self._next(elements)[1]
        if len(names) > width * MAX_VARIABLES:
            raise LimitError(f"a struct is past the limit of {MAX_VARIABLES:,} fields")
        return {
            _text(names[at : at + width]): self._array(*self._next(elements), depth)[1]
            for at in range(0, len(names), width)
        }


def _text(data: memoryview) -> str:
    return bytes(data[:64]).partition(b"\0")[0].decode("latin-1")
