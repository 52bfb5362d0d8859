"""How kernels are compiled, specialised and cached."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.extending import overload

from mdaqap.compiled.announcing import announce_compiling
from mdaqap.compiled.numba_internals import StockCompiler, ignore_literals

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


def _pipeline(*arguments: Any) -> Any:
    announce_compiling()
    return working_pipeline()(*arguments)


@cache
def working_pipeline() -> Any:
    """Ours, unless this numba has changed what it rests on. Numba's own gives the same results."""
    with suppress(Exception):
        from mdaqap.compiled import quick_pipeline

        quick_pipeline.try_out(_OPTIONS)
        return quick_pipeline.ShortLoopCompiler
    return StockCompiler


# Without numba's runtime there is no allocation, and so no atomic reference counting on every
# array that a helper is handed: that would cost more than a flip does.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "forceinline": False,  # Unless it is stated, a function takes its caller's.
    "pipeline_class": _pipeline,
}
INLINED = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
_IMPORT = re.compile(rb"from mdaqap\.solvers\.(\w+)")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    version = _sources_digest(Path(function.__code__.co_filename).parent)[:12]
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    with suppress(Exception):
        from mdaqap.compiled.kernel_cache import attach_cache

        attach_cache(dispatcher, version)
        return cast(F, dispatcher)
    # Numba's own cache notices no edit to a helper's file, but names its files after the function.
    function.__qualname__ += f"_{version}"
    with suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        dispatcher = njit(nogil=True, cache=True, **_OPTIONS)(function)
    return cast(F, dispatcher)


def bound(function: Callable[..., T], *first: Any) -> Callable[..., T]:
    """`functools.partial` for a kernel. Only the first call checks the types, which is slow."""
    dispatcher: Any = function
    compiled: Any = None

    def call(*rest: Any) -> T:
        nonlocal compiled
        compiled = compiled or dispatcher.compile(tuple(map(typeof, (*first, *rest))))
        return cast(T, compiled(*first, *rest))

    return call


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it."""
    return cast(F, ignore_literals(njit(**INLINED)(function)))


def routine(function: F) -> F:
    """Compile a helper that is too large or too rarely called to be worth inlining."""
    return cast(F, ignore_literals(njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def implements(generic: Callable[..., Any], kind: type) -> Callable[[F], F]:
    """Compile calls of `generic` to this function wherever their first argument is a `kind`.

    This is `functools.singledispatch` at compile time, over named tuples. It lets an algorithm
    be written once and specialised for each way of storing a problem.
    """

    def register(function: F) -> F:
        @wraps(function)
        def choose(*types: Any) -> F | None:
            return function if getattr(types[0], "instance_class", None) is kind else None

        overload(generic, jit_options=INLINED, strict=False)(choose)
        return function

    return register


@cache
def _sources_digest(folder: Path) -> str:
    """Of all that a kernel may be made from: the shared code, and its own algorithm's."""
    shared = Path(__file__).parent
    while folder.parent.name != "solvers" and folder not in (shared, folder.parent):
        folder = folder.parent
    texts = [path.read_bytes() for path in sorted(shared.glob("*.py"))]
    if folder.parent.name == "solvers":
        texts += _compiled_sources(folder)
    return hashlib.sha256(b"".join(texts)).hexdigest()


def _compiled_sources(package: Path) -> list[bytes]:
    """The files with kernels in a package of `solvers`, and in the packages that those import."""
    packages, texts = [package], []
    for folder in packages:
        for path in sorted(folder.rglob("*.py")):
            text = path.read_bytes()
            if b"compiled.jit" in text:
                texts.append(text)
                imported = [package.with_name(name.decode()) for name in _IMPORT.findall(text)]
                packages += [other for other in dict.fromkeys(imported) if other not in packages]
    return texts
