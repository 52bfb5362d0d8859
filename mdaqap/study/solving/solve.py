"""The best front for one problem, from every core at once."""

import math
import secrets
import time
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from dataclasses import replace
from functools import partial
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from mdaqap._system import workers
from mdaqap._system.threads import deferred_interrupt, job_count, jobs_that_fit
from mdaqap._system.workers import POLL_SECONDS, in_background
from mdaqap.errors import InputError, notify
from mdaqap.formats.instances.reading import read_instance
from mdaqap.problems import Problem, Qap, Qubo
from mdaqap.problems.numerical_warnings import numerical_warnings
from mdaqap.reformulation.base import reformulating_within
from mdaqap.solvers.algorithms import algorithm_named, canonical_key
from mdaqap.solvers.annealer.settings import AUTO, AnnealingSettings
from mdaqap.solvers.base import DEFAULT_TIME_LIMIT, Result
from mdaqap.solvers.infeasibility import obstacles
from mdaqap.solvers.search.settings import SearchSettings
from mdaqap.study.solving.jobs import search_together
from mdaqap.study.solving.solver import Solver
from mdaqap.study.solving.sources import Sources
from mdaqap.study.solving.start_and_target import read_start_and_target

# The paper's budget grows as the square of the variables, and its archive with them. Past the
# paper's largest instance that would take too long, so the budget grows in proportion instead.
_PAPERS_VARIABLES, _ITERATIONS_A_VARIABLE, _ITERATIONS = 2500, 3, 1_562_500
# Preparing counts against the time limit, except for these first seconds, which are mostly imports.
_FREE_SECONDS = 0.25
# Shares of the time limit. Obstacles get what the search has left, or else their share on top.
_MOST_FOR_REFORMULATING, _LEAST_FOR_SEARCHING, _SHARE_FOR_OBSTACLES = 0.5, 0.1, 0.1


def solve(
    problem: Problem | str | PathLike[str],
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int | None = 1,
    jobs: int | None = None,
    algorithm: str | Callable[..., Any] = "pls",
    settings: Mapping[str, Any] | None = None,
    start: Any = None,
    target: Any = None,
    on_progress: Callable[[float, int], None] | None = None,
) -> Result:
    """Search for a problem's Pareto front: for 10 seconds, unless told otherwise.

    `jobs` searches run side by side and share what they find. By default there is one for each
    core under a time limit, and otherwise just one, so that the result repeats on any machine.
    `settings` takes a config's keys; the annealers' temperatures and penalty default to `auto`.
    A `seed` of None draws one. `start` is solutions to begin from, and `target` is costs at which
    to stop; either may be a file or a `Result`.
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
    given = {canonical_key(key): value for key, value in (settings or {}).items()}
    start, target = (
        given.pop(key, None) if value is None else value
        for key, value in (("start", start), ("target", target))
    )
    limits = {"time_limit": time_limit, "iterations": iterations}
    given |= {key: value for key, value in limits.items() if value is not None}
    start_target = read_start_and_target(problem, start, target)
    started = time.perf_counter()
    sources = Sources()
    algorithm = algorithm if isinstance(algorithm, str) else sources.capture(algorithm)
    solver = _configure(algorithm, given, problem, sources)
    limit = solver.settings.seconds or math.inf
    with reformulating_within(_FREE_SECONDS + _MOST_FOR_REFORMULATING * limit):
        solver = replace(solver, own_reformulation=solver.reformulate(problem))
    warnings = list(numerical_warnings(problem))
    preparing = max(time.perf_counter() - started - _FREE_SECONDS, 0.0)
    for warning in (*warnings, *solver.check(problem)):  # This compiles a user's code.
        notify(warning)
    if preparing and limit < math.inf:
        left = max(limit - preparing, _LEAST_FOR_SEARCHING * limit)
        solver = replace(solver, settings=solver.settings.model_copy(update={"time_limit": left}))
    is_alone = solver.is_external or solver.settings.seconds is None
    count = 1 if is_alone and jobs is None else job_count(jobs)
    if algorithm_named(algorithm).holds_gil or not getattr(solver.settings, "compile", True):
        if count > 1 and jobs is not None:
            notify(f"{algorithm} runs on one core, so the number of jobs had no effect.")
        count = 1
    count = jobs_that_fit(solver.memory(problem), count, is_asked_for=jobs is not None)
    seeds = [int(seed) + 2**64 * job for job in range(count)]
    result = search_together(solver, problem, seeds, start_target, on_progress)
    result = replace(result, problem=problem, seconds=preparing + result.seconds)
    if len(result.costs) == 0 and not result.interrupted:
        advice = solver.settings.advice_if_empty
        result = replace(_with_obstacles(problem, result, limit), _advice=advice)
    for note in result._notes:
        notify(f"{algorithm}: {note}")
    if result._why_unproved and not result._is_exact_on_grid:
        notify(f"the front is given without a proof, since {result._why_unproved}.")
    return result


def _with_obstacles(problem: Problem, result: Result, limit: float) -> Result:
    seconds = max(limit - result.seconds, _SHARE_FOR_OBSTACLES * limit, _FREE_SECONDS)
    stop = np.zeros(1, dtype=np.uint8)
    with deferred_interrupt() as interrupted:
        naming = in_background(partial(obstacles, problem, result.exact, seconds, stop))
        while wait([naming], POLL_SECONDS).not_done:
            stop[0] = interrupted.is_set()
        workers.dismiss()
    names, warning = naming.result()
    if warning:
        notify(warning)
    is_proved = result.exact or (isinstance(problem, Qap) and bool(names))
    return replace(result, obstacles=names, exact=is_proved, interrupted=interrupted.is_set())


def default_time_limit(algorithm: str) -> float | None:
    """With no budget given. A search has one here, though in a study it must be given its own."""
    settings = algorithm_named(algorithm).settings
    is_search = issubclass(settings, SearchSettings)
    return DEFAULT_TIME_LIMIT if is_search else settings.default_time_limit


def _configure(algorithm: str, given: dict[str, Any], problem: Problem, sources: Sources) -> Solver:
    if "iterations" not in given and (limit := default_time_limit(algorithm)):
        given = {"time_limit": limit} | given
    if not issubclass(algorithm_named(algorithm).settings, AnnealingSettings):
        return Solver.configure(algorithm, given, sources)
    defaults: dict[str, Any] = dict(AUTO)
    if isinstance(problem, Qubo) and problem.size > _PAPERS_VARIABLES:
        defaults["iterations"] = max(_ITERATIONS_A_VARIABLE * problem.size, _ITERATIONS)
        defaults |= {"archive_size": _PAPERS_VARIABLES} if algorithm == "mda" else {}
    return Solver.configure(algorithm, defaults | given)
