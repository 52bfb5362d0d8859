"""Getting solutions from a user's function or a dimod sampler, within a worker process."""

import math
import os
import time
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import chdir, closing, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import psutil

from mdaqap import processes, workers
from mdaqap.errors import InputError, MdaqapError, RunError
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.solutions import as_solutions
from mdaqap.solvers.base import Result
from mdaqap.solvers.external import samplers
from mdaqap.solvers.external.arrivals import Arrivals
from mdaqap.solvers.external.settings import ExternalSettings, SamplerSettings
from mdaqap.solvers.user_code import Generators, failure_words, load, own_modules

# Past the limit, it may finish its step and hand over what it has. That ends with this share of
# the limit, held between these seconds, or once its yields come slowly enough to be a search.
_PROMPT_SHARE, _PROMPT_SECONDS = 0.1, (0.01, 1.0)
_SECONDS_TO_BEGIN, _SECONDS_A_YIELD = 0.005, 5e-5
_LATE = "it went on after its time limit, and what it gave late was left out."


def run(
    problem: Problem, settings: ExternalSettings, seed: int, target: Floats | None, is_watched: bool
) -> Result:
    def read(outputs: list[Array]) -> Array:
        return _solutions(problem, np.concatenate(outputs))

    arrivals = Arrivals(problem, settings, target, is_watched, read)
    handing_over = _HandingOver(settings.time_limit)
    own_problem = deepcopy(problem)  # It may change its problem in place.
    notes: tuple[str, ...] = ()
    with chdir(os.curdir), closing(_outputs(own_problem, settings, seed)) as outputs:
        next(outputs)
        clock = _Clock()
        for given in outputs:
            seconds = clock.seconds
            if handing_over.is_late(seconds):
                notes = (_LATE,)
                break
            rows = _kept(problem, given, is_first=handing_over.count == 1)
            arrivals.add(rows, rows.nbytes, seconds)
            if arrivals.is_due(seconds):
                clock.excuse(arrivals.check)
                if arrivals.has_reached_target:
                    break
        seconds, cpu_seconds = clock.stop()
    workers.begin_finishing()
    return replace(arrivals.result(seconds), cpu_seconds=cpu_seconds, _notes=notes)


class _Clock:
    def __init__(self) -> None:
        self._threads, self._is_alone = psutil.Process().num_threads(), True
        self._cpu_started = processes.cpu_seconds_below() + time.process_time()
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def stop(self) -> tuple[float, float]:
        """The wall time and the processor time. Looking for child processes is slow, so is last."""
        own, seconds = time.process_time(), self.seconds
        return seconds, max(own + processes.cpu_seconds_below() - self._cpu_started, 0.0)

    def excuse(self, work: Callable[[], None]) -> None:
        """Our own work is not timed, unless the solver has threads or processes that run on."""
        started, cpu_started = time.perf_counter(), time.thread_time()
        self._is_alone = self._is_alone and not (
            psutil.Process().num_threads() > self._threads or processes.descendants()
        )
        work()
        self._cpu_started += time.thread_time() - cpu_started
        self._started += time.perf_counter() - started if self._is_alone else 0.0


class _HandingOver:
    def __init__(self, limit: float | None) -> None:
        self.count, self._limit = 0, limit or math.inf
        self._window = float(np.clip(_PROMPT_SHARE * self._limit, *_PROMPT_SECONDS))
        self._due = math.inf

    def is_late(self, seconds: float) -> bool:
        """Of the next output."""
        self.count += 1
        if seconds <= self._limit:
            return False
        if self._due == math.inf:
            self._due = seconds + max(_SECONDS_TO_BEGIN, self._window / 4)  # For a busy machine.
        self._due += _SECONDS_A_YIELD
        return seconds > min(self._due, self._limit + self._window)


def _outputs(problem: Problem, settings: ExternalSettings, seed: int) -> Generator[Any, None, None]:
    """The first is None, and says that it is about to be called."""
    assert settings.code
    function = load(settings.code)
    if isinstance(settings, SamplerSettings):
        function = partial(samplers.search, function)
    try:
        with own_modules(settings.code), Generators(seed).in_use():
            yield None
            outcome = function(problem, seed, settings.time_limit, **settings.options)
            outputs = outcome if isinstance(outcome, Iterator) else [outcome]
            yield from (given for given in outputs if given is not None)
    except (Exception, SystemExit) as error:
        raise RunError(f"raised {failure_words(error)}", traceback.format_exc()) from None


def _kept(problem: Problem, given: Any, *, is_first: bool) -> Array:
    """A copy, since it may go on to change it. Plain rows of numbers are looked at later."""
    if not is_first and isinstance(given, np.ndarray | list | tuple):
        with suppress(ValueError):
            rows = np.array(given, ndmin=2)
            if rows.dtype.kind in "biuf" and rows.shape[1:] == (problem.size,):
                return rows
    return _solutions(problem, given)


def _solutions(problem: Problem, given: Any) -> Array:
    try:
        rows = as_solutions(problem, given)
    except InputError as error:
        raise MdaqapError(f"gave no solutions: {error}") from None
    lower, upper = (0, problem.size - 1) if isinstance(problem, Qap) else problem.domain.ends
    for row, place in np.argwhere((rows < lower) | (rows > upper))[:1]:
        hint = "; locations count from 0" * isinstance(problem, Qap)
        raise MdaqapError(
            f"gave a solution with {rows[row, place]} at place {place}, out of range{hint}."
        )
    return rows
