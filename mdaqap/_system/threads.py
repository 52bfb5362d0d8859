"""Running solvers on threads, while the main thread stays free to hear Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from mdaqap._system import limits
from mdaqap._system.machine import available_cores, available_memory
from mdaqap.errors import InputError, notify

T = TypeVar("T")


def job_count(jobs: int | None) -> int:
    """By default, the cores that this process may use."""
    if jobs is None:
        return available_cores()
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}.")
    return jobs


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C into an event, so that it cannot land in the middle of saving something."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return
    previous = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, previous)


def jobs_that_fit(needed: float, count: int, *, is_asked_for: bool) -> int:
    """`needed` is one job's bytes. A count that is only the default is lowered to what fits."""
    limits.check_memory(needed, "one run", "use a smaller problem")
    if is_asked_for:
        limits.check_memory(needed * count, f"running {count} jobs", "use fewer `jobs`")
    elif count > 1 and (fitting := max(int(available_memory() // needed), 1)) < count:
        notify(f"only {fitting} of the {count} cores are used, since memory holds no more jobs.")
        return fitting
    return count
