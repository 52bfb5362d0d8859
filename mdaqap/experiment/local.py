"""Doing a plan's runs on this machine's cores."""

import math
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from threading import Event, Lock
from typing import TypeVar

from mdaqap.errors import MdaqapError
from mdaqap.experiment.plan import Plan
from mdaqap.formats.results.manifest import RunKey
from mdaqap.problems import Problem
from mdaqap.solvers import workers
from mdaqap.solvers.aids import Aids
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.registry import Solver, algorithm_named
from mdaqap.solvers.threads import POLL_SECONDS, in_background

T = TypeVar("T")
Outcome = tuple[RunKey, Result | Exception]


# Threads serve while the kernels, which release the GIL, are nearly all of a run. Short runs are
# mostly Python, so every job but the first then hands them to a process, a few at a time.
_SHORT_RUN, _WORTH_A_PROCESS, _SECONDS_A_HANDFUL = 0.1, 4.0, 0.2
_SURELY_WORTH_A_PROCESS = 500  # Runs for each job.


def run_locally(
    plan: Plan, runs: list[RunKey], jobs: int, stop: Event
) -> Generator[list[Outcome], None, None]:
    """Yield the runs as they finish."""
    batch, remaining = _Batch(plan, runs), len(runs)
    is_long = len(runs) >= _SURELY_WORTH_A_PROCESS * jobs
    for job in range(min(jobs, len(runs))):
        in_background(partial(batch.work, job, runs[0] if job and is_long else None))
    try:
        while remaining and not stop.wait(POLL_SECONDS):
            outcomes = drain(batch.finished)
            remaining -= len(outcomes)
            yield outcomes
        yield drain(batch.finished)
    finally:
        batch.end()


class _Batch:
    def __init__(self, plan: Plan, runs: list[RunKey]) -> None:
        self.finished: SimpleQueue[Outcome] = SimpleQueue()
        self._plan, self._waiting, self._lock, self._ended = plan, deque(runs), Lock(), Event()
        self._cold = list(dict.fromkeys(run[:2] for run in runs))
        self._paces: dict[tuple[str, str], float] = {}
        self._controls: dict[int, Control] = {}
        self._workers: dict[int, workers.Worker] = {}

    def work(self, job: int, first: RunKey | None) -> None:
        if first:
            self._start_process(job, first)
        with self._lock:  # All compiling comes first, or it would slow the other jobs' timed runs.
            while self._cold and not self._ended.is_set():
                instance, variant = self._cold.pop()
                with suppress(Exception):  # Its runs will report it.
                    self._plan.solvers[variant].warm_up(self._plan.problems[instance])
        while handful := self._next(job):
            for outcome in zip(handful, self._do(job, handful), strict=True):
                if not self._ended.is_set():
                    self.finished.put(outcome)

    def end(self) -> None:
        self._ended.set()
        for control in list(self._controls.values()):
            control.stop()
        for worker in list(self._workers.values()):
            worker.end()
        workers.dismiss()

    def _start_process(self, job: int, run: RunKey) -> None:
        """It loads its kernel while this process loads its own, and not afterwards."""
        problem, solver, _ = self._plan.task(run)
        if not solver.is_guest:
            with suppress(Exception):  # Its runs will report it.
                self._workers[job] = workers.Worker()
                self._workers[job].call(_warm_up, problem, solver, give_up=self._ended.is_set)

    def _next(self, job: int) -> list[RunKey]:
        """Runs of one variant on one instance."""
        with self._lock:
            self._controls[job] = Control()
            if self._ended.is_set() or not self._waiting:
                return []
            handful = [self._waiting.popleft()]
            pace = self._paces.get(handful[0][:2], math.inf)
            most = _SECONDS_A_HANDFUL / pace if self._wants_process(job, handful[0]) else 1
            while len(handful) < most and self._waiting and self._waiting[0][:2] == handful[0][:2]:
                handful.append(self._waiting.popleft())
            return handful

    def _wants_process(self, job: int, run: RunKey) -> bool:
        solver = self._plan.solvers[run.variant]
        if job == 0 or solver.is_guest:  # A guest has a process in any case.
            return False
        pace = self._paces.get(run[:2]) or next(reversed(self._paces.values()), math.inf)
        is_worth_it = job in self._workers or pace * len(self._waiting) > _WORTH_A_PROCESS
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
                problem, solver, aids = task
                outcomes = [solver.run(problem, seeds[0], self._controls[job], aids)]
        except Exception as error:
            return [error] * len(handful)
        if isinstance(outcomes[-1], Result):
            with self._lock:
                self._paces[handful[0][:2]] = max(outcomes[-1].seconds, 1e-3)
        return outcomes


def _warm_up(problem: Problem, solver: Solver) -> None:
    solver.warm_up(problem)


def _run_all(
    problem: Problem, solver: Solver, aids: Aids, seeds: list[int]
) -> list[Result | Exception]:
    outcomes: list[Result | Exception] = []
    for seed in seeds:
        try:
            outcomes.append(solver.run(problem, seed, aids=aids))
        except Exception as error:
            outcomes.append(MdaqapError(workers.described(error)))
    return outcomes


def drain(queue: SimpleQueue[T]) -> list[T]:
    return [queue.get() for _ in range(queue.qsize())]
