"""Several searches of one problem at once, and their merged answer."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np

from mdaqap._system import workers
from mdaqap._system.threads import deferred_interrupt
from mdaqap._system.workers import POLL_SECONDS, in_background
from mdaqap.problems import Problem
from mdaqap.problems.front import Front, merged, pareto_mask
from mdaqap.solvers.base import Checkpoint, Result
from mdaqap.solvers.control import Control, SharedFronts
from mdaqap.study.solving.checking import checked_answer
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.start_and_target import StartAndTarget

# The sample on which checking is timed. A larger one is a better estimate, but delays the search.
_POINTS_TIMED, _BYTES_TIMED = 256, 2**20
_MOST_SECONDS_TO_STOP = 2.0
_MOST_RESERVED = 0.3  # Of the time limit, for merging and checking the answer.


def search_together(
    solver: Solver,
    problem: Problem,
    seeds: list[int],
    start_target: StartAndTarget,
    on_progress: Callable[[float, int], None] | None,
) -> Result:
    """Under a budget of iterations the jobs keep to themselves, so that they repeat exactly."""
    is_timed, limit = getattr(solver.settings, "iterations", None) is None, solver.settings.seconds
    shared_fronts = SharedFronts() if is_timed and len(seeds) > 1 else None
    controls = [Control(shared_fronts, is_watched=True) for _ in seeds]
    with deferred_interrupt() as interrupted:
        warming = in_background(partial(solver.warm_up, problem))
        while wait([warming], POLL_SECONDS).not_done:
            if interrupted.is_set():
                raise KeyboardInterrupt  # Nothing has been found yet, so nothing is lost.
        warming.result()
        # Merging several jobs' points takes about as long again.
        each = _seconds_to_check(problem) * (1.2 + (len(seeds) > 1)) if limit else 0.0
        started = time.perf_counter()
        searches = [
            in_background(partial(solver.search, problem, *job, start_target))
            for job in zip(seeds, controls, strict=True)
        ]
        try:
            while not _are_done(searches, is_timed) and not interrupted.is_set():
                seconds, size = time.perf_counter() - started, max(c.front_size for c in controls)
                if on_progress:
                    on_progress(seconds, size)
                if limit and size and seconds + min(each * size, _MOST_RESERVED * limit) > limit:
                    break
        finally:
            for control in controls:
                control.stop()
            _wait_for_ends(
                searches, interrupted if getattr(solver.settings, "rules", None) else Event()
            )
            workers.dismiss()
        results = [search.result() for search in searches]
        reformulation = solver.reformulate(problem)
        found = _merge(reformulation.problem, results)
        answer = checked_answer(problem, reformulation, found, start_target.start)
    seconds = answer.seconds if solver.is_external else time.perf_counter() - started
    return replace(answer, seconds=seconds, interrupted=interrupted.is_set())


def _wait_for_ends(searches: list[Future[Result]], interrupted: Event) -> None:
    """A user's rule may never return. After Ctrl-C, its thread is left behind."""
    waited = 0.0
    while wait(searches, POLL_SECONDS).not_done:
        waited += POLL_SECONDS if interrupted.is_set() else 0.0
        if waited > _MOST_SECONDS_TO_STOP:
            raise KeyboardInterrupt


def _seconds_to_check(problem: Problem) -> float:
    """For each point, leaving out what a check of however few points takes."""

    def timed(count: int) -> float:
        solutions, started = np.zeros((count, problem.size), np.uint8), time.perf_counter()
        problem.evaluate(solutions)
        return time.perf_counter() - started

    count = int(np.clip(_BYTES_TIMED // problem.size, 1, _POINTS_TIMED))
    few = count // 8
    fixed = timed(few) if few else 0.0
    whole = timed(count)
    return max(whole - fixed, whole / 4) / (count - few)


def _are_done(searches: list[Future[Result]], is_timed: bool) -> bool:
    """One job's proof ends them all, and so does its reaching the target."""
    done, running = wait(searches, POLL_SECONDS / (5 if is_timed else 1))
    results = (search.result() for search in done if is_timed)
    return not running or any(r.exact or r.seconds_to_target is not None for r in results)


def _merge(problem: Problem, results: list[Result]) -> Result:
    if len(results) == 1:
        return results[0]
    front = merged(problem, [Front(result.costs, result.solutions) for result in results])
    reached = [r.seconds_to_target for r in results if r.seconds_to_target is not None]
    return Result(
        *front,
        seconds=max(result.seconds for result in results),
        iterations=sum(result.iterations for result in results),
        cpu_seconds=sum(result.cpu_seconds or 0.0 for result in results),
        _notes=tuple({note for result in results for note in result._notes}),
        moves=sum(result.moves for result in results),
        front_size_with_repeats=len(front.costs),
        trace=_merged_trace(problem, [point for result in results for point in result.trace]),
        exact=any(result.exact for result in results),
        _why_unproved=next(filter(None, (result._why_unproved for result in results)), ""),
        _statistics=[own for result in results for own in result._statistics],
        seconds_to_target=min(reached, default=None),
    )


def _merged_trace(problem: Problem, checkpoints: list[Checkpoint]) -> list[Checkpoint]:
    trace, costs = [], np.empty((0, problem.objectives))
    for checkpoint in sorted(checkpoints, key=lambda checkpoint: checkpoint.seconds):
        costs = np.concatenate([costs, checkpoint.costs])
        costs = costs[pareto_mask(problem, costs)]
        trace.append(checkpoint._replace(costs=costs))
    return trace
