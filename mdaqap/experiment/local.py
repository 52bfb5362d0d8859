"""Doing a plan's runs on this machine's cores."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from threading import Condition, Event
from typing import TypeVar

from mdaqap import workers
from mdaqap.errors import MdaqapError
from mdaqap.experiment.plan import Plan
from mdaqap.formats.results.manifest import RunKey
from mdaqap.problems import Problem
from mdaqap.running.algorithms import algorithm_named
from mdaqap.running.solver import Solver
from mdaqap.running.start_and_target import StartAndTarget
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.workers import POLL_SECONDS, in_background

T = TypeVar("T")
Outcome = tuple[RunKey, Result | Exception]


# Threads serve while the kernels, which release the GIL, are nearly all of a run. Short runs are
# mostly Python, so every job but the first then hands them to a process, a few at a time.
_SHORT_RUN, _WORTH_A_PROCESS, _SECONDS_A_HANDFUL = 0.1, 4.0, 0.2
_SURELY_WORTH_A_PROCESS = 500  # Runs for each job.


class LocalRunner:
    """Its threads and processes last from one call of `run` to the next."""

    def __init__(self, plan: Plan, jobs: int, stop: Event, expected: int) -> None:
        """`expected` is about how many runs there will be in all."""
        self._plan, self._stop, self._untaken = plan, stop, expected
        self._is_long = expected >= _SURELY_WORTH_A_PROCESS * jobs
        self._waiting, self._cold = deque[RunKey](), list[tuple[str, str]]()
        self._changed, self._ended = Condition(), Event()
        self._finished: SimpleQueue[Outcome] = SimpleQueue()
        self._unfinished, self._all_finished = 0, Event()
        self._paces: dict[tuple[str, str], float] = {}
        """The seconds that a run takes, by instance and variant."""
        self._latest_pace = math.inf
        self._controls: dict[int, Control] = {}
        self._workers: dict[int, workers.Worker] = {}
        for job in range(jobs):
            in_background(partial(self._work, job))

    def run(self, runs: list[RunKey]) -> Iterator[list[Outcome]]:
        """Yield the runs as they finish."""
        with self._changed:
            self._waiting += runs
            self._cold = list(dict.fromkeys(run[:2] for run in runs))
            self._unfinished = len(runs)
            self._all_finished.clear()
            self._changed.notify_all()
        while runs and not self._all_finished.wait(POLL_SECONDS) and not self._stop.is_set():
            yield drain(self._finished)
        yield drain(self._finished)

    def close(self) -> None:
        self._ended.set()
        for control in list(self._controls.values()):
            control.stop()
        for worker in list(self._workers.values()):
            worker.end()
        workers.dismiss()

    def _work(self, job: int) -> None:
        # At once, so that the process starts up while the caller is still preparing its runs.
        first = RunKey(next(iter(self._plan.problems)), next(iter(self._plan.solvers)), 0)
        if job and self._is_long and not self._plan.solvers[first.variant].is_external:
            self._start_process(job, first)
        while upcoming := self._wait_for_run():
            if job and job not in self._workers and self._will_want_process(job, upcoming):
                self._start_process(job, upcoming)
            handful = self._take(job)
            outcomes = self._do(job, handful) if handful else []
            if self._ended.is_set():
                return
            with self._changed:
                for outcome in zip(handful, outcomes, strict=True):
                    self._finished.put(outcome)
                self._unfinished -= len(handful)
                if self._unfinished == 0:
                    self._all_finished.set()

    def _wait_for_run(self) -> RunKey | None:
        """The next in line, which is left there. None once the runner is closed."""
        while not self._ended.is_set():
            with suppress(IndexError):  # With no lock, since a job holds that while it compiles.
                return self._waiting[0]
            with self._changed:
                self._changed.wait_for(lambda: self._waiting, POLL_SECONDS)
        return None

    def _will_want_process(self, job: int, run: RunKey) -> bool:
        is_external = self._plan.solvers[run.variant].is_external
        return (self._is_long and not is_external) or self._wants_process(job, run)

    def _start_process(self, job: int, run: RunKey) -> None:
        """Before the job takes any run, so that the other jobs can do them meanwhile."""
        problem, solver, _ = self._plan.task(run)
        with suppress(Exception):  # Its runs will report it.
            self._workers[job] = workers.Worker()
            self._workers[job].call(_warm_up, problem, solver, give_up=self._ended.is_set)

    def _take(self, job: int) -> list[RunKey]:
        """Runs of one variant on one instance."""
        with self._changed:
            # All compiling comes first, or it would slow the other jobs' timed runs.
            while self._cold and not self._ended.is_set():
                instance, variant = self._cold.pop()
                with suppress(Exception):  # Its runs will report it.
                    self._plan.solvers[variant].warm_up(self._plan.problems[instance])
            self._controls[job] = Control()
            if self._ended.is_set() or not self._waiting:
                return []
            handful = [self._waiting.popleft()]
            pace = self._paces.get(handful[0][:2], math.inf)
            most = _SECONDS_A_HANDFUL / pace if self._wants_process(job, handful[0]) else 1
            most = min(most, len(self._waiting) / len(self._controls))  # So that jobs end together.
            while len(handful) < most and self._waiting[0][:2] == handful[0][:2]:
                handful.append(self._waiting.popleft())
            self._untaken -= len(handful)
            return handful

    def _wants_process(self, job: int, run: RunKey) -> bool:
        solver = self._plan.solvers[run.variant]
        if job == 0 or solver.is_external:  # An external solver has its own process.
            return False
        pace = self._paces.get(run[:2]) or self._latest_pace
        is_worth_it = job in self._workers or pace * self._untaken > _WORTH_A_PROCESS
        return algorithm_named(solver.algorithm).holds_gil or (pace < _SHORT_RUN and is_worth_it)

    def _do(self, job: int, handful: list[RunKey]) -> list[Result | Exception]:
        task, seeds = self._plan.task(handful[0]), [run.seed for run in handful]
        try:
            if len(handful) > 1 or self._wants_process(job, handful[0]):
                if job not in self._workers or not self._workers[job].is_alive:
                    self._workers[job] = workers.Worker()
                outcomes = self._workers[job].call(
                    _run_all, *task, seeds, give_up=self._ended.is_set
                )
            else:
                problem, solver, start_target = task
                outcomes = [solver.run(problem, seeds[0], self._controls[job], start_target)]
        except Exception as error:
            return [error] * len(handful)
        if isinstance(outcomes[-1], Result):
            self._paces[handful[0][:2]] = self._latest_pace = max(outcomes[-1].seconds, 1e-3)
        return outcomes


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
