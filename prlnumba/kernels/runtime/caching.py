"""The kernels' disk cache, which replaces Numba's own.

Numba's misses edits to a callee in another file. Its processes also number their files through
one shared index, so two that save at once can leave a key pointing at code for another CPU; and
a full disk or a damaged file stops the program. Here each key has a file of its own.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PACKAGES = Path(str(sys.modules["prlnumba"].__file__)).parents[1]
# Parsing the files properly would add a twentieth of a second to every start.
_IMPORT = re.compile(rb"^ *(?:from|import) (prlnumba[\w.]*)", re.MULTILINE)


def cache_folder() -> Path:
    users_choice = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    return Path(users_choice) / "prlnumba" if users_choice else user_cache_path("prlnumba")


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = function.__name__
        # Read now, as the files may be replaced while the program runs.
        modules = imported_by(function.__module__)
        self.sources = hashlib.sha256(b"".join(map(_source, sorted(modules)))).hexdigest()

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        key = repr((self.sources, versions, codegen.magic_tuple(), list(map(str, signature))))
        return cache_folder() / f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        # Numba would also load its whole compiler here, which finished code does not need.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self.name} holds an address, so it cannot be cached")
        path, payload = self._path(signature, result.codegen), serialize.dumps(result._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        except OSError as error:
            _say_unsaved(path.parent, os.strerror(error.errno or 0))
        finally:
            with suppress(OSError):
                draft.unlink()


@cache
def _say_unsaved(folder: Path, cause: str) -> None:
    print(
        f"prlnumba: cannot keep the kernels in {folder} ({cause}), so the next run compiles them "
        "again. NUMBA_CACHE_DIR names another folder.",
        file=sys.stderr,
    )


def _place(module: str) -> Path:
    return _PACKAGES.joinpath(*module.split("."))


@cache
def _source(module: str) -> bytes:
    return _place(module).with_suffix(".py").read_bytes()


@cache
def _named_by(module: str) -> list[str]:
    """The modules in its import statements. Importing from a package stands for all of it."""
    modules = []
    for name in map(bytes.decode, _IMPORT.findall(_source(module))):
        inner = [path.relative_to(_PACKAGES) for path in _place(name).rglob("*.py")]
        modules += [".".join(path.with_suffix("").parts) for path in inner] or [name]
    return modules


def imported_by(module: str) -> set[str]:
    """This module, and every one that its kernels can call or take a constant from."""
    found, pending = set(), {module}
    while pending:
        found |= pending
        pending = {name for each in pending for name in _named_by(each)} - found
    return found
