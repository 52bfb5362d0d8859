"""How kernels are compiled, specialised and cached."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from filelock import FileLock
from numba import njit
from numba.core import caching, event
from numba.extending import overload

from mdaqap.compiled.numba_internals import ShortLoopCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime there is no allocation, and so no atomic reference counting on every
# array that a helper is handed: that would cost more than a flip does.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "pipeline_class": ShortLoopCompiler,
}
_INLINED = {**_OPTIONS, "forceinline": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        dispatcher._cache = _KernelCache(function)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it."""
    return cast(F, njit(no_cpython_wrapper=True, **_INLINED)(function))


def routine(function: F) -> F:
    """Compile a helper that is too large or too rarely called to be worth inlining."""
    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def implements(generic: Callable[..., Any], kind: type) -> Callable[[F], F]:
    """Compile calls of `generic` to this function wherever their first argument is a `kind`.

    This is `functools.singledispatch` at compile time, over named tuples. It lets an algorithm
    be written once and specialised for each way of storing a problem.
    """

    def register(function: F) -> F:
        @wraps(function)
        def choose(*types: Any) -> F | None:
            return function if getattr(types[0], "instance_class", None) is kind else None

        overload(generic, jit_options={**_INLINED, "no_cpython_wrapper": True}, strict=False)(
            choose
        )
        return function

    return register


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if a kernel is not in the cache and has to be compiled."""
    once = cache(announce)

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            once()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _sources_digest(folder: Path) -> str:
    """Of all that a kernel may be made from: the shared code, and its own algorithm's."""
    shared = Path(__file__).parent
    while folder.parent.name != "solvers" and folder not in (shared, folder.parent):
        folder = folder.parent
    own = folder.rglob("*.py") if folder.parent.name == "solvers" else ()
    texts = [path.read_bytes() for path in sorted(shared.glob("*.py"))]
    texts += [text for path in sorted(own) if b"compiled.jit" in (text := path.read_bytes())]
    return hashlib.sha256(b"".join(texts)).hexdigest()


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, mended in three ways.

    It goes stale with any kernel source, not only the function's own file. It is locked, since
    two processes saving different signatures could pair one's index with the other's code. And
    a damaged cache or a full disk costs a compilation, not the run.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path,
            self._impl.filename_base,
            _sources_digest(Path(function.__code__.co_filename).parent),
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError), self._lock():
            try:
                return super().load_overload(signature, context)
            except Exception:
                self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError), self._lock():
            try:
                super().save_overload(signature, compiled)
            except OSError:  # The index is written first, and may now name an older file.
                Path(self._cache_file._index_path).unlink()

    def _lock(self) -> FileLock:
        return FileLock(Path(self.cache_path) / "kernels.lock")
