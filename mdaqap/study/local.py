"""Doing a plan's runs on this machine's cores.

Each job is a thread that takes runs from one backlog. Threads serve while the kernels, which
release the GIL, are nearly all of a run. Short runs are mostly Python, so every job but the first
then hands them to a process of its own, several at a time.
"""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from queue import SimpleQueue
from threading import Condition, Event, Lock
from typing import TypeVar

from mdaqap._system import workers
from mdaqap._system.workers import POLL_SECONDS, in_background
from mdaqap.errors import MdaqapError
from mdaqap.problems import Problem
from mdaqap.results.manifest import RunKey
from mdaqap.solvers.algorithms import algorithm_named
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.study.plan import Plan
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.start_and_target import StartAndTarget

T = TypeVar("T")
RunOutcome = tuple[RunKey, Result | Exception]

_SHORT_RUN = 0.1  # Seconds.
# Starting a process pays with this many seconds of short runs left, or this many runs for each job.
_SECONDS_WORTH_A_PROCESS, _RUNS_WORTH_A_PROCESS = 4.0, 500
_SECONDS_HANDED_OVER = 0.2  # At a time. More saves messages, and loses more to Ctrl-C.
_LEAST_SECONDS_A_RUN = 1e-3


class LocalRunner:
    """Its threads and processes last from one call of `run` to the next."""

    def __init__(self, plan: Plan, jobs: int, stop: Event, expected: int) -> None:
        """`expected` is about how many runs there will be in all."""
        self._stop, self._backlog = stop, _Backlog(plan, jobs, expected)
        self._jobs = [_Job(plan, self._backlog, is_first=job == 0) for job in range(jobs)]

    def run(self, runs: list[RunKey]) -> Iterator[list[RunOutcome]]:
        """Yield the runs as they finish."""
        backlog = self._backlog
        backlog.add(runs)
        while runs and not backlog.is_done.wait(POLL_SECONDS) and not self._stop.is_set():
            yield drain(backlog.finished)
        yield drain(backlog.finished)

    def close(self) -> None:
        self._backlog.is_closed.set()
        for job in self._jobs:
            job.stop()
        workers.dismiss()


class _Backlog:
    """The runs that are waiting, those that have finished, and how long each kind takes."""

    def __init__(self, plan: Plan, jobs: int, expected: int) -> None:
        self.finished: SimpleQueue[RunOutcome] = SimpleQueue()
        self.is_done, self.is_closed = Event(), Event()
        self.is_long = expected >= _RUNS_WORTH_A_PROCESS * jobs
        self.untaken = expected
        self._plan, self._jobs = plan, jobs
        self._waiting: deque[RunKey] = deque()
        self._unfinished = 0
        self._changed, self._compiling = Condition(), Lock()
        self._uncompiled: list[tuple[str, str]] = []
        self._seconds: dict[tuple[str, str], float] = {}
        self._latest_seconds = math.inf

    def add(self, runs: list[RunKey]) -> None:
        with self._changed:
            kinds = (run[:2] for run in runs)
            problems = self._plan.problems
            self._uncompiled = [
                own for own in dict.fromkeys(kinds) if not problems.is_further_seed(own[0])
            ]
            self._waiting += runs
            self._unfinished = len(runs)
            self.is_done.clear()
            self._changed.notify_all()

    def next_in_line(self) -> RunKey | None:
        """Waits for one, and leaves it there. None once the backlog is closed."""
        with self._changed:
            while not self.is_closed.is_set():
                if self._changed.wait_for(lambda: self._waiting, POLL_SECONDS):
                    return self._waiting[0]
        return None

    def take(self, most_seconds: float) -> list[RunKey]:
        """The next run, and as many more of its instance and variant as fit in this time."""
        self._compile()
        with self._changed:
            if self.is_closed.is_set() or not self._waiting:
                return []
            runs = [self._waiting.popleft()]
            fitting = most_seconds / self._seconds.get(runs[0][:2], math.inf)
            most = min(fitting, len(self._waiting) / self._jobs)  # So that the jobs end together.
            while len(runs) < most and self._waiting[0][:2] == runs[0][:2]:
                runs.append(self._waiting.popleft())
            self.untaken -= len(runs)
            return runs

    def finish(self, outcomes: list[RunOutcome]) -> None:
        with self._changed:
            for run, result in outcomes:
                self.finished.put((run, result))
                if isinstance(result, Result):
                    self._latest_seconds = max(result.seconds, _LEAST_SECONDS_A_RUN)
                    self._seconds[run[:2]] = self._latest_seconds
            self._unfinished -= len(outcomes)
            if self._unfinished == 0:
                self.is_done.set()

    def expected_seconds(self, run: RunKey) -> float:
        return self._seconds.get(run[:2], self._latest_seconds)

    def _compile(self) -> None:
        """All of it comes first, or it would slow the other jobs' timed runs."""
        with self._compiling:
            while self._uncompiled and not self.is_closed.is_set():
                instance, variant = self._uncompiled.pop()
                with suppress(Exception):  # Its runs will report it.
                    self._plan.solvers[variant].warm_up(self._plan.problems[instance])


class _Job:
    def __init__(self, plan: Plan, backlog: _Backlog, *, is_first: bool) -> None:
        self._plan, self._backlog, self._is_first = plan, backlog, is_first
        self._control = Control()
        self._worker: workers.Worker | None = None
        in_background(self._work)

    def stop(self) -> None:
        self._control.stop()
        if self._worker:
            self._worker.end()

    def _work(self) -> None:
        backlog = self._backlog
        # At once, so that a process can start up while the caller is still preparing its runs.
        first = RunKey(next(iter(self._plan.problems)), next(iter(self._plan.solvers)), 0)
        if backlog.is_long:
            self._prepare_process(first)
        while upcoming := backlog.next_in_line():
            if backlog.is_long or self._wants_process(upcoming):
                self._prepare_process(upcoming)
            self._control = Control()  # Before `take`, which gives nothing once `stop` may come.
            runs = backlog.take(_SECONDS_HANDED_OVER if self._wants_process(upcoming) else 0.0)
            results = self._do(runs) if runs else []
            if results and not backlog.is_closed.is_set():
                backlog.finish(list(zip(runs, results, strict=True)))

    def _may_use_process(self, run: RunKey) -> bool:
        """An external solver has its own."""
        return not self._is_first and not self._plan.solvers[run.variant].is_external

    def _wants_process(self, run: RunKey) -> bool:
        if not self._may_use_process(run):
            return False
        if algorithm_named(self._plan.solvers[run.variant].algorithm).holds_gil:
            return True
        seconds = self._backlog.expected_seconds(run)
        is_worth_starting = seconds * self._backlog.untaken > _SECONDS_WORTH_A_PROCESS
        return seconds < _SHORT_RUN and (self._worker is not None or is_worth_starting)

    def _prepare_process(self, run: RunKey) -> None:
        """Before this job takes any run, so that the other jobs can do them meanwhile."""
        if self._worker is None and self._may_use_process(run):
            problem, solver, _ = self._plan.task(run)
            with suppress(Exception):  # Its runs will report it.
                self._worker = workers.Worker()
                self._worker.call(_warm_up, problem, solver, give_up=self._backlog.is_closed.is_set)

    def _do(self, runs: list[RunKey]) -> list[Result | Exception]:
        problem, solver, start_target = self._plan.task(runs[0])
        seeds, is_closed = [run.seed for run in runs], self._backlog.is_closed.is_set
        try:
            if len(runs) == 1 and not self._wants_process(runs[0]):
                return [solver.run(problem, seeds[0], self._control, start_target)]
            if self._worker is None or not self._worker.is_alive:
                self._worker = workers.Worker()
            return self._worker.call(
                _run_all, problem, solver, start_target, seeds, give_up=is_closed
            )
        except Exception as error:
            return [error] * len(runs)


def _warm_up(problem: Problem, solver: Solver) -> None:
    solver.warm_up(problem)


def _run_all(
    problem: Problem, solver: Solver, start_target: StartAndTarget, seeds: list[int]
) -> list[Result | Exception]:
    outcomes: list[Result | Exception] = []
    for seed in seeds:
        try:
            outcomes.append(solver.run(problem, seed, start_target=start_target))
        except Exception as error:
            outcomes.append(MdaqapError(workers.described(error)))
    return outcomes


def drain(queue: SimpleQueue[T]) -> list[T]:
    return [queue.get() for _ in range(queue.qsize())]
