"""The processes that draw figures side by side."""

import gc
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from importlib import import_module
from multiprocessing.pool import Pool
from typing import Any, Self, TypeVar

T = TypeVar("T")

# Starting a process costs about as much as drawing this many figures.
_FIGURES_PER_PROCESS = 8
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # A few figures' worth. Fewer cost time, and more memory.


class Processes:
    """Leaving its context ends them."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()
            self._pool.join()

    def start(self, figures: int) -> None:
        """Call it early: they import Matplotlib while the caller goes on with its own work."""
        count = min(self._jobs, figures // _FIGURES_PER_PROCESS)
        if count > 1 and not self._pool:
            self._pool = multiprocessing.get_context("spawn").Pool(count, _begin)

    def map(self, function: Callable[[Any], T], tasks: list[Any]) -> Iterator[T]:
        return self._pool.imap(function, tasks) if self._pool else map(function, tasks)


def _begin() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on.
    for module in ("analysis.figures.drawing", "views.fronts", "views.comparisons"):
        import_module(f"mdaqap.{module}")
    gc.freeze()  # The libraries' objects stay for good, so collections need not go through them.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
