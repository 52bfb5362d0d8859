"""Running a guest in a process of its own, timing it, and keeping its feasible front."""

import math
import traceback
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, InstanceOf

from mdaqap.errors import InputError, MdaqapError
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.checking import check
from mdaqap.problems.front import Front, merged
from mdaqap.problems.solutions import as_solutions
from mdaqap.solvers import workers
from mdaqap.solvers.base import Result, Settings
from mdaqap.solvers.control import Control
from mdaqap.solvers.guests import samplers
from mdaqap.solvers.guests.loading import Code, load

# A guest is killed this long after its limit: a few seconds, or as long again.
_LEAST_GRACE = 3.0
_SECONDS_BETWEEN_CHECKS = 0.02


class GuestSettings(Settings):
    options: dict[str, Any] = Field(default_factory=dict)
    code: InstanceOf[Code] | None = Field(None, exclude=True)


class SamplerSettings(GuestSettings):
    sampler: str


def solve(problem: Problem, settings: GuestSettings, seed: int, control: Control) -> Result:
    limit = settings.time_limit or math.inf
    deadline = limit + max(_LEAST_GRACE, limit)
    with workers.borrowed() as worker:
        try:
            worker.call(_load, problem, settings, give_up=lambda: control.stopped)
            control.restart()
            task = settings, seed, control.unreached
            return worker.call(
                _run, problem, *task, give_up=lambda: control.stopped or control.seconds > deadline
            )
        except workers.GivenUpError:
            if control.stopped:
                front: Front = worker.interim or check(problem, as_solutions(problem, [])).front
                return Result(*front, control.seconds, 0, 0, len(front.costs))
            raise MdaqapError(
                f"was still running {deadline - limit:g} s after its limit of {limit:g} s, and was "
                "killed. Make it return or yield in time."
            ) from None


def _load(_: Problem, settings: GuestSettings) -> None:
    assert settings.code
    load(settings.code)


def _run(problem: Problem, settings: GuestSettings, seed: int, target: Floats | None) -> Result:
    """Our own checking is left out of its time."""
    control, limit = Control(), settings.time_limit or math.inf
    control.aim_at(target, problem.maximise)
    waiting = [as_solutions(problem, [])]
    front, count, checked_at = check(problem, waiting[0]).front, 0, -math.inf
    for given in _outputs(problem, settings, seed):
        seconds = control.seconds
        if seconds > limit and count:
            break
        with control.paused():
            waiting.append(_solutions(problem, given))
            count += len(waiting[-1])
            if seconds - checked_at > min(_SECONDS_BETWEEN_CHECKS, seconds / 20):
                front = merged(problem, [front, check(problem, np.concatenate(waiting)).front])
                waiting, checked_at = waiting[:1], seconds
                control.report(front.costs, seconds)
                workers.hand_in(front)
        if control.stopped or seconds > limit:
            break
    seconds = control.seconds
    front = merged(problem, [front, check(problem, np.concatenate(waiting)).front])
    control.report(front.costs, seconds)
    reached = control.seconds_to_target
    return Result(*front, seconds, count, count, len(front.costs), seconds_to_target=reached)


def _outputs(problem: Problem, settings: GuestSettings, seed: int) -> Iterator[Any]:
    assert settings.code
    function = load(settings.code)
    if isinstance(settings, SamplerSettings):
        function = partial(samplers.search, function)
    try:
        outcome = function(problem, seed, settings.time_limit, **settings.options)
        yield from outcome if isinstance(outcome, Iterator) else [outcome]
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f" ({frame.filename}, line {frame.lineno})" * (frame.filename != __file__)
        raise MdaqapError(f"raised {workers.described(error)}{place}") from None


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
