"""What a running solver is given beside its problem: a clock, a stop, a start and a target."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from threading import Event, Thread

import numpy as np

from mdaqap._system import workers
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.front import Front, covered, minimised
from mdaqap.solvers.base import Checkpoint, Result, Settings, Tally
from mdaqap.solvers.tracing import Tracer

_SHORTEST_WAIT = 2e-4  # Seconds. It keeps the timer from spinning while the clock is paused.


class SharedFronts:
    """Where the jobs of one `solve` leave what they have found, in their kernels' own form."""

    def __init__(self) -> None:
        self._latest: dict[int, Front] = {}

    def swap(self, job: object, front: Front) -> list[Front]:
        """Returns the other jobs' latest."""
        self._latest[id(job)] = front
        return [other for other in self._latest.copy().values() if other is not front]


class Control:
    """The clock of a run, and the way to stop it from another thread."""

    def __init__(
        self, shared_fronts: SharedFronts | None = None, *, is_watched: bool = False
    ) -> None:
        """If it `is_watched`, what has been found is wanted even if the run is stopped."""
        self.shared_fronts, self.is_watched = shared_fronts, is_watched
        self.start: Array | None = None
        self.seconds_to_target: float | None = None
        self.aim_at(None, ())
        self.flag = np.zeros(1, dtype=np.uint8)
        self.front_size = 0  # For a progress display, where the solver knows it.
        self.tracer: Tracer | None = None
        self.restart()

    def restart(self) -> None:
        # When it started, less any pauses; and while it is paused, what it reads.
        self._clock: tuple[float, float | None] = time.perf_counter(), None
        self._cpu_started = workers.cpu_seconds()

    def begin_tracing(self, problem: Problem, settings: Settings) -> None:
        budget = settings.most_iterations(problem), settings.seconds
        self.tracer = (
            Tracer(problem, settings.trace, budget, self.paused) if settings.trace else None
        )

    def offer(self, iteration: int, costs: Callable[[], Floats]) -> None:
        """A place for a checkpoint. `costs` gives the front, and is called only if one is due."""
        if self.tracer:
            self.tracer.offer(iteration, costs)

    def checkpoint(self, iteration: int, costs: Callable[[], Floats], *, is_timed: bool) -> None:
        """At one of `checkpoint_iterations`. Untimed runs all keep each, to be averaged."""
        if is_timed:
            self.offer(iteration, costs)
        elif self.tracer:
            with self.paused() as seconds:
                self.tracer.keep(iteration, costs(), seconds)

    def note_tally(self, tally: Callable[[], Tally]) -> None:
        """Before each offer, and at the end of the run. It is called only for a checkpoint."""
        if self.tracer:
            self.tracer.tally = tally

    def traced(self, result: Result) -> Result:
        if self.tracer is None or result.trace:
            return result
        answer = Checkpoint(result.iterations, result.seconds, result.costs)
        trace = self.tracer.finish(answer)
        return replace(result, trace=trace, _diagnostics=self.tracer.diagnostics(trace))

    @property
    def seconds(self) -> float:
        started, paused_at = self._clock
        return time.perf_counter() - started if paused_at is None else paused_at

    @property
    def cpu_seconds(self) -> float:
        """For the thread of the run to ask."""
        return workers.cpu_seconds() - self._cpu_started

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
    def paused(self) -> Iterator[float]:
        """Keep work out of the run's time and its time limit. It gives the seconds so far."""
        # The clock is read last. A thread is often held up in the other call, and the timer
        # would count that wait, while the run's time would not.
        cpu_seconds, seconds = self.cpu_seconds, self.seconds
        self._clock = self._clock[0], seconds
        try:
            yield seconds
        finally:
            self._cpu_started = workers.cpu_seconds() - cpu_seconds
            self._clock = time.perf_counter() - seconds, None

    @contextmanager
    def stopping_at(self, seconds: float | None) -> Iterator[None]:
        if seconds is None:
            yield
            return
        ended = Event()

        def watch() -> None:
            while (left := seconds - self.seconds) > 0:
                if ended.wait(min(max(left, _SHORTEST_WAIT), 1e9)):
                    return
            self.stop()

        Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
