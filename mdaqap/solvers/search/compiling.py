"""Compiling a search, and keeping it on disk until its code, or what that refers to, changes."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock
from types import FunctionType
from typing import Any

from numba import typeof

from mdaqap._system.digests import digest_of
from mdaqap.solvers.annealer.rules.users import Rule
from mdaqap.solvers.search import guards
from mdaqap.solvers.search.lowering import SEARCH
from mdaqap.solvers.user_code.jitting import Style, as_constant, compile_with, why_not_compiled
from mdaqap.solvers.user_code.references import fingerprint, lasting_digest

_ADVICE = (
    "A search may use loops, numbers, lists, the math module, most of NumPy, and other such "
    "functions of your own. With compile: false it may use all of Python, slowly."
)

_compiled: dict[Hashable, Callable[..., Any]] = {}
_compiling = Lock()


def compile_search(rule: Rule, options: Sequence[Any]) -> Callable[..., Any]:
    """It takes the address of the search's block, then the options from `as_constant`."""
    function = rule.function
    if not isinstance(function, FunctionType) or function.__code__.co_flags & 0x28:
        raise rule.error("must be a plain def, with a name for each option, and no yield.")
    try:
        signature = SEARCH, *(typeof(as_constant(option)) for option in options)
    except ValueError:
        raise rule.error(
            "is compiled, so its options must be numbers, texts, or lists of those."
        ) from None
    key = signature, function.__code__.co_filename, fingerprint(function)
    with _compiling, warnings.catch_warnings(action="ignore"):
        if key not in _compiled:
            try:
                _compiled[key] = _build(function, signature)
            except Exception as error:
                reason = why_not_compiled(error)
                raise rule.error(f"cannot be compiled{reason}. {_ADVICE}") from None
    return _compiled[key]


def _build(function: FunctionType, signature: tuple[Any, ...]) -> Callable[..., Any]:
    digest = lasting_digest(function)
    version = digest_of(f"{digest} {_our_version()}".encode())

    def build(dispatcher: Any) -> Any:
        with suppress(Exception):  # Without a cache it is only slower to start.
            from mdaqap.compiled.kernel_cache import attach_cache

            if digest:
                is_ours = Path(function.__code__.co_filename).is_relative_to(Path(__file__).parent)
                attach_cache(dispatcher, version, is_private=not is_ours)
        return dispatcher.compile(signature)

    # The version is in its symbols' names, or two cached searches of one name would clash.
    ending = version + digest_of(str(signature).encode())
    return compile_with(function, build, Style(guards.PIPELINES, is_entry=True, ending=ending))


@cache
def _our_version() -> str:
    here = Path(__file__).parent
    paths = [*sorted(here.rglob("*.py")), *sorted(here.with_name("user_code").glob("*.py"))]
    return digest_of(b"".join(path.read_bytes() for path in paths))
