"""The clock of a user's function, within a worker process."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import psutil

from mdaqap._system import processes, workers

_LEAST_GRACE = 3.0


def grace(limit: float) -> float:
    """How long after its limit a solver is killed: a few seconds, or as long again."""
    return max(_LEAST_GRACE, limit)


def hung(limit: float) -> str:
    return f"was still running {grace(limit):g} s after its limit of {limit:g} s, and was killed."


class Clock:
    def __init__(self, limit: float) -> None:
        self._latest = limit + grace(limit)
        self._threads = 1 if workers.CAN_FORK else psutil.Process().num_threads()
        self._is_alone = True

    def start(self) -> None:
        workers.allow(self._latest)
        self._cpu_started = processes.cpu_seconds_below() + time.process_time()
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def stop(self) -> tuple[float, float]:
        """The wall time and the processor time. Looking for child processes is slow, so is last."""
        own, seconds = time.process_time(), self.seconds
        return seconds, max(own + processes.cpu_seconds_below() - self._cpu_started, 0.0)

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Our own work is not timed, unless the solver has threads or processes that run on."""
        started = time.perf_counter()
        with self._paused():
            is_busy = psutil.Process().num_threads() > self._threads or processes.descendants()
            self._is_alone = self._is_alone and not is_busy
            yield
        self._started -= 0.0 if self._is_alone else time.perf_counter() - started

    @contextmanager
    def without_compiling(self) -> Iterator[None]:
        """Numba holds its compiler's lock to compile a function, and to load one from disk."""
        if "numba" not in sys.modules:
            yield
            return
        from numba.core import event

        clock, pauses = self, list[ExitStack]()

        class Listener(event.Listener):  # type: ignore[misc]
            def on_start(self, _: object) -> None:
                pauses.append(ExitStack())
                if len(pauses) == 1:  # The lock is re-entrant.
                    pauses[0].enter_context(clock._compiling())

            def on_end(self, _: object) -> None:
                pauses.pop().close()

        with event.install_listener("numba:compiler_lock", Listener()):
            yield

    @contextmanager
    def _compiling(self) -> Iterator[None]:
        with self._paused():
            workers.allow(math.inf)
            yield
        workers.allow(self._latest - self.seconds)

    @contextmanager
    def _paused(self) -> Iterator[None]:
        started, cpu_started = time.perf_counter(), time.thread_time()
        yield
        self._cpu_started += time.thread_time() - cpu_started
        self._started += time.perf_counter() - started
