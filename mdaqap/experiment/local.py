"""Doing a plan's runs on this machine's cores."""

from collections.abc import Generator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from threading import Event, Lock
from typing import TypeVar

from mdaqap.experiment.plan import Plan
from mdaqap.formats.results.manifest import RunKey
from mdaqap.solvers.base import Control, Result
from mdaqap.solvers.threads import POLL_SECONDS, in_background

T = TypeVar("T")
Outcome = tuple[RunKey, Result | Exception]


def run_locally(
    plan: Plan, runs: list[RunKey], jobs: int, stop: Event
) -> Generator[list[Outcome], None, None]:
    """Yield the runs as they finish. Threads are enough, since the kernels release the GIL."""
    finished: SimpleQueue[Outcome] = SimpleQueue()
    waiting, warming, ended = iter(runs), Lock(), Event()
    cold = list(dict.fromkeys(run[:2] for run in runs))
    controls: dict[int, Control] = {}

    def work(job: int) -> None:
        with warming:  # All compiling comes first, or it would slow the other jobs' timed runs.
            while cold and not ended.is_set():
                instance, variant = cold.pop()
                with suppress(Exception):  # Its runs will report it.
                    plan.solvers[variant].warm_up(plan.problems[instance])
        for run in waiting:
            controls[job] = Control()
            if ended.is_set():
                return
            try:
                outcome = plan.solvers[run.variant].run(
                    plan.problems[run.instance], run.seed, controls[job]
                )
            except Exception as error:
                finished.put((run, error))
            else:
                finished.put((run, outcome))

    for job in range(min(jobs, len(runs))):
        in_background(partial(work, job))
    remaining = len(runs)
    try:
        while remaining and not stop.wait(POLL_SECONDS):
            outcomes = drain(finished)
            remaining -= len(outcomes)
            yield outcomes
        yield drain(finished)
    finally:
        ended.set()
        for control in list(controls.values()):
            control.stop()


def drain(queue: SimpleQueue[T]) -> list[T]:
    return [queue.get() for _ in range(queue.qsize())]
