"""The processes that draw figures side by side."""

import gc
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import loky

# Starting a process costs about as much as drawing this many figures.
_FIGURES_PER_PROCESS = 8
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # A few figures' worth. Fewer cost time, and more memory.


@contextmanager
def drawing_pool(jobs: int, figures: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """It gives a function like `map`."""
    count = min(jobs, figures // _FIGURES_PER_PROCESS)
    if count < 2:
        yield map
        return
    pool = loky.ProcessPoolExecutor(count, initializer=_begin)
    try:
        yield pool.map
    finally:
        pool.shutdown(kill_workers=True)


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    import_module("mdaqap.report.figures.gallery")
    gc.freeze()  # The libraries' objects stay for good, so collections need not go through them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
