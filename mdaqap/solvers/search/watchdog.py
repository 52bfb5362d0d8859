"""Holding a search to its time limit and to Ctrl-C, even if it never calls `step`."""

import ctypes
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mdaqap.problems.arrays import Array
from mdaqap.solvers.control import Control
from mdaqap.solvers.search import guards
from mdaqap.solvers.search.run import ITERATION, REFUSALS

_LOOK_SECONDS = 0.02
# After the stop, a search has this share of its time limit, and these seconds, to reach a `step`.
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 0.02
_HANDING_IN_SECONDS = 0.5  # On top, once `step` has said to stop: for adding to the front.
PATIENCE = 30.0
"""With no time limit, a compiled search that makes no step for so many seconds is ended."""


@contextmanager
def watching(
    control: Control, seconds: float | None, words: Array, *, is_compiled: bool
) -> Iterator[None]:
    """Within this, the search of the calling thread may be ended by `guards.Overdue`."""
    thread, ended, ending = threading.get_ident(), threading.Event(), threading.Lock()

    def end_search() -> None:
        if is_compiled:
            guards.thread_to_end[0] = thread
        else:
            _raise_in(thread, guards.Overdue)

    def watch() -> None:
        _wait_for_stop(control, seconds, words, ended, PATIENCE if is_compiled else math.inf)
        ended.wait(_GRACE_SECONDS + _GRACE_SHARE * min(seconds or 0.0, control.seconds))
        ended.wait(_HANDING_IN_SECONDS if words[REFUSALS] else 0.0)
        while not ended.is_set():
            with ending:
                if not ended.is_set():
                    end_search()
            ended.wait(_LOOK_SECONDS)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        # An `Overdue` that is on its way is let in. To withdraw it would hang Python 3.11 under a
        # debugger or a profiler.
        while not ended.is_set():
            with suppress(guards.Overdue), ending:
                ended.set()
        if guards.thread_to_end[0] == thread:
            guards.thread_to_end[0] = 0


def _wait_for_stop(
    control: Control, seconds: float | None, words: Array, ended: threading.Event, patience: float
) -> None:
    iteration, since = 0, time.monotonic()
    while not control.stopped:
        left = (seconds or math.inf) - control.seconds
        if left <= 0:
            control.stop()
        elif ended.wait(min(max(left, 1e-4), _LOOK_SECONDS)):
            return
        elif words[ITERATION] != iteration:
            iteration, since = words[ITERATION], time.monotonic()
        elif not seconds and time.monotonic() - since > patience:
            return


def _raise_in(thread: int, error: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(error))
