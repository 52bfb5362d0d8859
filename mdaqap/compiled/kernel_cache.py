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
from os.path import getmtime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba
from llvmlite.binding import address_of_symbol, parse_assembly
from numba.core import caching, codegen, compiler, runtime, serialize

from mdaqap.compiled.announcing import announce_compiling

_MOST_SEARCHES = 200  # Of the users' that are kept. The oldest go first.


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """`version` must change with any source that the kernel is made from."""

    def __init__(self, function: Callable[..., Any], version: str, *, is_private: bool) -> None:
        """A user's function `is_private`: it is kept in the user's cache, and never beside code."""
        file = function.__code__.co_filename
        self._name = f"{Path(file).stem}.{function.__name__}"
        self._version, self._is_private = version, is_private
        locators = [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        if is_private:
            self._name, file = (
                f"search.{_digest(self._name.encode() + file.encode()).decode()}",
                __file__,
            )
            locators[0] = caching.UserWideCacheLocator
        if numba.config.CACHE_DIR:
            locators[0] = caching.UserProvidedCacheLocator
        self._folders = [Path(locator(function, file).get_cache_path()) for locator in locators]
        # These are needed later, when it would be too late to fall back on numba's own cache.
        self._reduce = compiler.CompileResult._reduce
        self._rebuild = compiler.CompileResult._rebuild
        self._processor = codegen.CPUCodegen.magic_tuple
        self._dumps, self._start_runtime = serialize.dumps, runtime.rtsys.initialize

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._start_runtime(context)
        name = self._file_name(signature, context.codegen())
        for folder in self._folders:
            with suppress(Exception):
                digest, _, payload = (folder / name).read_bytes().partition(b"\n")
                if digest == _digest(payload):
                    symbols, fields = pickle.loads(payload)
                    # Loading all of numba takes a third of a short command. Few kernels need it.
                    if not all(map(address_of_symbol, symbols)):
                        context.refresh()
                    return self._rebuild(context, *fields)
        announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds an address in this process.
            return
        name = self._file_name(signature, compiled.codegen)
        payload = self._dumps((_needed_symbols(compiled.library), self._reduce(compiled)))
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
            if self._is_private:
                Path(scratch, "kernel").chmod(0o600)
            Path(scratch, "kernel").replace(path)
        stale = [p for p in path.parent.glob(f"{self._name}.*.nbc") if self._version not in p.name]
        with suppress(OSError):
            stale += sorted(path.parent.glob("search.*.nbc"), key=getmtime)[:-_MOST_SEARCHES]
        for other in stale:
            with suppress(OSError):
                other.unlink()


def attach_cache(dispatcher: Any, version: str, *, is_private: bool = False) -> None:
    if not isinstance(dispatcher._cache, caching.NullCache):
        raise TypeError("a dispatcher keeps its cache in some other way")
    dispatcher._cache = KernelCache(dispatcher.py_func, version, is_private=is_private)


def _needed_symbols(library: Any) -> list[str]:
    module = parse_assembly(library.get_llvm_str())
    values = [*module.functions, *module.global_variables]
    return [own.name for own in values if own.is_declaration and not own.name.startswith("llvm.")]


def _digest(data: bytes) -> bytes:
    return sha256(data).hexdigest()[:16].encode()
