"""Telling the user when a kernel has to be compiled, which takes seconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

_listeners: list[Callable[[], None]] = []


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if a kernel is not in the cache."""
    once = cache(announce)
    _listeners.append(once)
    try:
        yield
    finally:
        _listeners.remove(once)


def announce_compiling() -> None:
    for listener in _listeners:
        listener()
