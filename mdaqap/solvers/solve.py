"""The best front for one problem, from every core at once."""

import secrets
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from mdaqap.errors import InputError, notify
from mdaqap.formats.instances.reading import read_instance
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.cautions import cautions
from mdaqap.problems.encoding import recognise
from mdaqap.problems.front import pareto_front, pareto_mask
from mdaqap.solvers.annealer.preparation import AnnealingSettings
from mdaqap.solvers.base import Checkpoint, Control, Result
from mdaqap.solvers.exact.obstacles import obstacles
from mdaqap.solvers.registry import Solver, algorithm_named, canonical_key
from mdaqap.solvers.threads import (
    POLL_SECONDS,
    deferred_interrupt,
    in_background,
    job_count,
    jobs_that_fit,
)

_SELF_TUNING = dict.fromkeys(
    ("initial_temperature", "final_temperature", "decay", "penalty"), "auto"
)


def solve(
    problem: Problem | str | PathLike[str],
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int | None = 1,
    jobs: int | None = None,
    algorithm: str = "pls",
    settings: Mapping[str, Any] | None = None,
    on_progress: Callable[[float, int], None] | None = None,
) -> Result:
    """Search for a problem's Pareto front: for 10 seconds, unless told otherwise.

    `jobs` searches run side by side and their fronts are merged. By default there is one for each
    core under a time limit, and otherwise just one, so that the result repeats on any machine.
    `settings` takes a config's keys; the annealers' temperatures and penalty default to `auto`.
    A `seed` of None draws one.
    `on_progress` is called with the seconds spent and the front's size. Ctrl-C ends the search
    early, and the result says that it was interrupted.

    >>> from mdaqap import Qubo
    >>> solve(Qubo([[[1, 0], [0, 2]], [[-2, 0], [0, -1]]]), iterations=100).costs.tolist()
    [[0.0, 0.0], [1.0, -2.0], [3.0, -3.0]]
    """
    if isinstance(problem, str | PathLike):
        problem = read_instance(problem)
    if not isinstance(problem, Qap | Qubo):
        raise InputError("the problem must be a Qap, a Qubo or a file; try Qubo(your_model).")
    seed = secrets.randbits(63) if seed is None else seed
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, not negative, but is {seed!r}.")
    limits = {"time_limit": time_limit, "iterations": iterations}
    solver = _configure(
        algorithm, {key: limits[key] for key in limits if limits[key] is not None}, settings or {}
    )
    searched = recognise(problem)
    for warning in (*cautions(searched), *solver.check(searched)):
        notify(warning)
    is_timed = getattr(solver.settings, "seconds", None) is not None
    count = job_count(jobs) if is_timed or jobs is not None else 1
    count = 1 if algorithm_named(algorithm).holds_gil else count
    count = jobs_that_fit(solver.memory(searched), count, is_asked_for=jobs is not None)
    result = _search(
        solver, searched, [int(seed) + 2**64 * job for job in range(count)], on_progress
    )
    result = replace(result, problem=problem)
    if len(result.costs) == 0 and not result.interrupted:
        names = obstacles(problem, is_proved=result.exact)
        is_proved = result.exact or (isinstance(problem, Qap) and bool(names))
        result = replace(result, obstacles=names, exact=is_proved)
    if searched is problem:
        return result
    bits = np.eye(searched.size, dtype=np.uint8)[result.solutions]
    return replace(result, solutions=bits.reshape(-1, problem.size))


def _configure(algorithm: str, limits: dict[str, Any], settings: Mapping[str, Any]) -> Solver:
    anneals = issubclass(algorithm_named(algorithm).settings, AnnealingSettings)
    given = {canonical_key(key): value for key, value in settings.items()}
    return Solver.configure(algorithm, (_SELF_TUNING if anneals else {}) | given | limits)


def _search(
    solver: Solver,
    problem: Problem,
    seeds: list[int],
    on_progress: Callable[[float, int], None] | None,
) -> Result:
    controls = [Control() for _ in seeds]
    is_timed = getattr(solver.settings, "iterations", None) is None
    with deferred_interrupt() as interrupted:
        warming = in_background(partial(solver.warm_up, problem))
        while wait([warming], POLL_SECONDS).not_done:
            if interrupted.is_set():
                raise KeyboardInterrupt  # Nothing has been found yet, so nothing is lost.
        warming.result()
        started = time.perf_counter()
        searches = [
            in_background(partial(solver.run, problem, *job))
            for job in zip(seeds, controls, strict=True)
        ]
        try:
            while not _are_done(searches, is_timed) and not interrupted.is_set():
                if on_progress:
                    on_progress(time.perf_counter() - started, max(c.front_size for c in controls))
        finally:
            for control in controls:
                control.stop()
        merged = _merge(problem, [search.result() for search in searches])
    return replace(merged, seconds=time.perf_counter() - started, interrupted=interrupted.is_set())


def _are_done(searches: list[Future[Result]], is_timed: bool) -> bool:
    """One job's proof ends them all, unless they are to repeat exactly."""
    done, running = wait(searches, POLL_SECONDS)
    return not running or (is_timed and any(search.result().exact for search in done))


def _merge(problem: Problem, results: list[Result]) -> Result:
    if len(results) == 1:
        return results[0]
    costs = np.concatenate([result.costs for result in results])
    front = pareto_front(problem, costs, np.concatenate([result.solutions for result in results]))
    iterations, moves = sum(r.iterations for r in results), sum(r.moves for r in results)
    trace = _merged_trace(problem, [point for result in results for point in result.trace])
    is_proved = any(result.exact for result in results)
    return Result(*front, 0.0, iterations, moves, len(front.costs), trace, exact=is_proved)


def _merged_trace(problem: Problem, checkpoints: list[Checkpoint]) -> list[Checkpoint]:
    trace, costs = [], np.empty((0, problem.objectives))
    for checkpoint in sorted(checkpoints, key=lambda checkpoint: checkpoint.seconds):
        costs = np.concatenate([costs, checkpoint.costs])
        costs = costs[pareto_mask(problem, costs)]
        trace.append(checkpoint._replace(costs=costs))
    return trace
