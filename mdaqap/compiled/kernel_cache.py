"""Keeping compiled kernels on disk.

Numba's own cache does not read from a folder that it cannot write to, such as an image's. And it
has one index for all of a function's signatures, which two processes that save at once can garble.
Here each signature and processor has one file, which is moved into place when it is whole. A
damaged file or a full disk costs a compilation, not the run.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba
from numba.core import caching, codegen, compiler, serialize


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """`version` must change with any source that the kernel is made from."""

    def __init__(self, function: Callable[..., Any], version: str) -> None:
        file = function.__code__.co_filename
        self._name = f"{Path(file).stem}.{function.__name__}"
        self._version = version
        locators = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        if numba.config.CACHE_DIR:
            locators[0] = caching.UserProvidedCacheLocator
        self._folders = [Path(locator(function, file).get_cache_path()) for locator in locators]
        # These are needed later, when it would be too late to fall back on numba's own cache.
        self._reduce = compiler.CompileResult._reduce
        self._rebuild = compiler.CompileResult._rebuild
        self._processor = codegen.CPUCodegen.magic_tuple
        self._dumps = serialize.dumps

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._folders:
            with suppress(Exception):
                digest, _, payload = (folder / name).read_bytes().partition(b"\n")
                if digest == _digest(payload):
                    return self._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds an address in this process.
            return
        name = self._file_name(signature, compiled.codegen)
        payload = self._dumps(self._reduce(compiled))
        for folder in self._folders:
            with suppress(OSError):
                self._write(folder / name, _digest(payload) + b"\n" + payload)
                return

    def _file_name(self, signature: Any, generator: Any) -> str:
        key = signature, self._processor(generator), numba.__version__, sys.version_info[:2]
        return f"{self._name}.{self._version}.{_digest(str(key).encode()).decode()}.nbc"

    def _write(self, path: Path, data: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, "kernel").write_bytes(data)
            Path(scratch, "kernel").replace(path)
        for other in path.parent.glob(f"{self._name}.*.nbc"):
            if self._version not in other.name:
                with suppress(OSError):
                    other.unlink()


def attach_cache(dispatcher: Any, version: str) -> None:
    if not isinstance(dispatcher._cache, caching.NullCache):
        raise TypeError("a dispatcher keeps its cache in some other way")
    dispatcher._cache = KernelCache(dispatcher.py_func, version)


def _digest(data: bytes) -> bytes:
    return sha256(data).hexdigest()[:16].encode()
