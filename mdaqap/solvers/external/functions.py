"""Getting solutions from a user's function or a dimod sampler, within a worker process."""

import math
import os
import sys
import time
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import chdir, closing, contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdaqap._system import workers
from mdaqap.errors import InputError, MdaqapError, RunError
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.solutions import as_solutions
from mdaqap.solvers.base import Result
from mdaqap.solvers.external import samplers
from mdaqap.solvers.external.arrivals import Arrivals, empty_front
from mdaqap.solvers.external.clock import Clock
from mdaqap.solvers.external.settings import ExternalSettings, SamplerSettings
from mdaqap.solvers.external.warming import Jitted, Needs, forget_compiled, warm_up
from mdaqap.solvers.user_code.audit_hook import start_logging
from mdaqap.solvers.user_code.loading import Modules, failure_words
from mdaqap.solvers.user_code.observing import logged, logging_environment, usage_of
from mdaqap.solvers.user_code.seeding import Generators, seed_numba

# Past the limit, it may finish its step and hand over what it has. That ends with this share of
# the limit, held between these seconds, or once its yields come slowly enough to be a search.
_PROMPT_SHARE, _PROMPT_SECONDS = 0.1, (0.01, 1.0)
_SECONDS_TO_BEGIN, _SECONDS_A_YIELD = 0.005, 5e-5
# A wait for an import or the compiler is let pass if it is under these seconds, or this share.
_SECONDS_EXCUSED, _SHARE_EXCUSED = 0.02, 0.01
_LATE = "it went on after its time limit, and what it gave late was left out."


class _Attempt(NamedTuple):
    result: Result
    needs: Needs
    has_waited: bool
    """Whether it imported or compiled anything after it was called."""
    is_void: bool
    """Whether it drew from numba's generator unseeded, or ran machine code that was out of date."""


def run(
    problem: Problem, settings: ExternalSettings, seed: int, target: Floats | None, is_watched: bool
) -> Result:
    """A run that had to wait for an import or the compiler is done again, with those ready.

    Stopping our clock would not do, since the function may keep an eye on a clock of its own.
    """
    assert settings.code
    run = partial(_Run, problem, settings, seed, target, is_watched)
    warm_up(settings.code, Needs(["numpy.random", *{"numba"} & settings.code.imports], {}), seed)
    first = run().attempt()
    if first.is_void:
        forget_compiled()
    started = time.perf_counter()
    warm_up(settings.code, first.needs, seed)
    waited = first.has_waited * (time.perf_counter() - started)
    if first.is_void or waited > max(_SECONDS_EXCUSED, _SHARE_EXCUSED * first.result.seconds):
        return run().attempt().result
    return first.result


class _Run:
    """It is set up in the worker, since a copy of that pays for each page that it touches."""

    def __init__(
        self,
        problem: Problem,
        settings: ExternalSettings,
        seed: int,
        target: Floats | None,
        is_watched: bool,
    ) -> None:
        def read(outputs: list[Array]) -> Array:
            return _solutions(problem, np.concatenate(outputs))

        assert settings.code
        self._problem, self._settings, self._seed = problem, settings, seed
        self._modules = Modules(settings.code)
        self._arrivals = Arrivals(problem, settings, target, is_watched, read)
        self._handing_over = _HandingOver(settings.time_limit)
        self._own_problem = deepcopy(problem)  # It may change its problem in place.
        self._generators = Generators(seed), Generators(seed)  # For its import, and for its call.
        self._clock = Clock(settings.time_limit or math.inf)

    def attempt(self) -> _Attempt:
        log = workers.scratch() / "audit"
        with _observed(log), chdir(os.curdir), self._modules.active():
            attempt = workers.forked(self._import_and_search)
        assert attempt.result._usage
        attempt.result._usage.update(usage_of(logged(log)))
        return attempt

    def _import_and_search(self) -> _Attempt:
        modules, before = self._modules, set(sys.modules)
        with _reporting_failure():
            function = modules.get(modules.code.name, self._generators[0])
        jitted, loaded = Jitted(modules), set(sys.modules)
        if isinstance(self._settings, SamplerSettings):
            function = partial(samplers.search, function)
        seed_numba(self._seed)
        self._generators[1].swap()
        try:
            result = self._search(function)
        except MdaqapError:
            if not jitted.is_stale():
                raise
            result = Result(*empty_front(self._problem), 0.0, 0, 0, 0)
        modules.note_packages()
        installed = [name for name in sys.modules if name not in before and modules.is_other(name)]
        needs, late = Needs(installed, jitted.newly_compiled()), set(installed) - loaded
        has_waited = bool(late or (needs.signatures and self._settings.time_limit))
        result = replace(result, _usage=modules.usage)
        return _Attempt(result, needs, has_waited, "numba" in late or jitted.is_stale())

    def _search(self, function: Callable[..., Any]) -> Result:
        arrivals, handing_over, clock = self._arrivals, self._handing_over, self._clock
        limit, options = self._settings.time_limit, self._settings.options
        call = partial(function, self._own_problem, self._seed, limit, **deepcopy(options))
        notes: tuple[str, ...] = ()
        with clock.without_compiling(), closing(_outputs(call)) as outputs:
            clock.start()
            for given in outputs:
                seconds = clock.seconds
                if handing_over.is_late(seconds):
                    notes = (_LATE,)
                    break
                rows = _kept(self._problem, given, is_first=handing_over.count == 1)
                arrivals.add(rows, rows.nbytes, seconds)
                if arrivals.is_due(seconds):
                    with clock.checking():
                        arrivals.check()
                    if arrivals.has_reached_target:
                        break
            seconds, cpu_seconds = clock.stop()
        workers.allow(math.inf)  # Checking its answer is our own work.
        return replace(arrivals.result(seconds), cpu_seconds=cpu_seconds, _notes=notes)


@contextmanager
def _observed(log: Path) -> Iterator[None]:
    """With its threads and its child processes."""
    environment = os.environ.copy()
    os.environ.update(logging_environment(log))
    start_logging()
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment.items() - os.environ.items())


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


def _outputs(call: Callable[[], Any]) -> Generator[Any, None, None]:
    with _reporting_failure():
        outcome = call()
        outputs = outcome if isinstance(outcome, Iterator) else [outcome]
        yield from (given for given in outputs if given is not None)


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        if type(error) is MdaqapError:
            raise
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
