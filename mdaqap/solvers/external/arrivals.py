"""What an external solver has handed over, and when.

Checking waits until the solver has ended, unless memory or a target calls for it sooner. So the
solver need not share its time with our work, and its clock need not be stopped.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from mdaqap._system import workers
from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.checking import check
from mdaqap.problems.front import Front, merged
from mdaqap.problems.solutions import as_solutions
from mdaqap.solvers.base import Checkpoint, Result, Settings
from mdaqap.solvers.control import Control
from mdaqap.solvers.tracing import Tracer

_MOST_BYTES_WAITING = 2**25
_BYTES_AN_OUTPUT = 200  # What Python spends on each, besides its contents.
_SECONDS_BETWEEN_REPORTS = 0.02
# A trace has a point wherever the time has grown by this factor, before it is thinned out.
_TRACE_GROWTH = 1.05


def empty_front(problem: Problem) -> Front:
    return check(problem, as_solutions(problem, [])).front


class Arrivals:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        target: Floats | None,
        is_watched: bool,
        read: Callable[[list[Any]], Array],
    ) -> None:
        """`read` makes solutions of outputs. If it `is_watched`, Ctrl-C is to keep the front."""
        self.count, self.front = 0, empty_front(problem)
        self._problem, self._settings, self._read = problem, settings, read
        self._is_watched, self._aim = is_watched, Control()
        self._aim.aim_at(target, problem.maximise)
        self._times, self._outputs, self._bytes = list[float](), list[Any](), 0
        self._checked_at, self._found_at = -math.inf, 0.0
        self._now, self._tracer = 0.0, self._new_tracer()

    @property
    def has_reached_target(self) -> bool:
        return self._aim.stopped

    def add(self, output: Any, size: int, seconds: float) -> None:
        self._times.append(seconds)
        self._outputs.append(output)
        self._bytes += size + _BYTES_AN_OUTPUT

    def is_due(self, seconds: float) -> bool:
        """Whether `check` cannot wait."""
        if self._bytes > _MOST_BYTES_WAITING:
            return True
        is_wanted = bool(self._times) and (self._is_watched or self._aim.has_target)
        return is_wanted and seconds - self._checked_at > min(
            _SECONDS_BETWEEN_REPORTS, seconds / 20
        )

    def check(self) -> None:
        """In batches that are as fine as a trace or the time to a target needs."""
        times, outputs, start = self._times, self._outputs, 0
        self._times, self._outputs, self._bytes = [], [], 0
        while start < len(times):
            end = len(times)
            if self._tracer.count or self._aim.has_target:
                end = bisect_left(times, times[start] * _TRACE_GROWTH, start + 1)
            self._take(self._read(outputs[start:end]), times[end - 1])
            start, self._checked_at = end, times[-1]
        if self._is_watched and times:
            workers.hand_in(self.front)

    def join(self, later: "Arrivals") -> None:
        self.check()
        later.check()
        self._take(later.front.solutions, later._found_at)
        self.count += later.count - len(later.front.solutions)

    def result(self, seconds: float) -> Result:
        self.check()
        self._offer_latest(seconds)
        front, reached = self.front, self._aim.seconds_to_target
        trace = self._tracer.finish(Checkpoint(self.count, seconds, front.costs))
        result = Result(*front, seconds, self.count, self.count, len(front.costs), trace)
        return replace(result, seconds_to_target=reached, _found_at=self._found_at)

    def _take(self, solutions: Array, seconds: float) -> None:
        if len(solutions):
            self._offer_latest(seconds)
            self.front = merged(self._problem, [self.front, check(self._problem, solutions).front])
            self.count, self._found_at = self.count + len(solutions), seconds
            self._aim.report(self.front.costs, seconds)

    def _offer_latest(self, now: float) -> None:
        """Only the next arrival shows that the latest was the last before a checkpoint fell due."""
        self._now = now
        if self.count:
            self._tracer.offer(self.count, lambda: self.front.costs, at=self._found_at)

    def _new_tracer(self) -> Tracer:
        budget = None, self._settings.seconds
        return Tracer(self._problem, self._settings.trace, budget, lambda: nullcontext(self._now))
