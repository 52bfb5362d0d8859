"""What a running solver is given beside its problem: a clock, a stop, a start and a target."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Timer

import numpy as np

from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, covered, minimised


class Board:
    """Where the jobs of one `solve` leave what they have found, in their kernels' own form."""

    def __init__(self) -> None:
        self._latest: dict[int, Front] = {}

    def swap(self, job: object, finds: Front) -> list[Front]:
        """Returns the other jobs' latest."""
        self._latest[id(job)] = finds
        return [other for other in self._latest.copy().values() if other is not finds]


class Control:
    """The clock of a run, and the way to stop it from another thread."""

    def __init__(self, board: Board | None = None) -> None:
        self.board = board
        self.start: Array | None = None
        self.seconds_to_target: float | None = None
        self.aim_at(None, ())
        self.flag = np.zeros(1, dtype=np.uint8)
        self.front_size = 0  # For a progress display, where the solver knows it.
        self.restart()

    def restart(self) -> None:
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def stopped(self) -> bool:
        return bool(self.flag[0])

    def stop(self) -> None:
        self.flag[0] = 1

    def aim_at(self, target: Floats | None, maximise: Sequence[bool]) -> None:
        self.unreached, self._maximise = target, maximise

    @property
    def has_target(self) -> bool:
        return self.unreached is not None

    def report(self, costs: Floats, seconds: float | None = None) -> None:
        """Of feasible solutions. The run is stopped once its target is matched or dominated."""
        if self.unreached is None or len(costs) == 0:
            return
        is_reached = covered(*(minimised(own, self._maximise) for own in (self.unreached, costs)))
        self.unreached = None if is_reached.all() else self.unreached[~is_reached]
        if self.unreached is None:
            self.seconds_to_target = self.seconds if seconds is None else seconds
            self.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._started += time.perf_counter() - began

    @contextmanager
    def stopping_at(self, seconds: float | None) -> Iterator[None]:
        if seconds is None:
            yield
            return
        timer = Timer(min(seconds - self.seconds, 1e9), self.stop)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
