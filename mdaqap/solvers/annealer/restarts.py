"""An annealer under a time limit: whole runs, one after another, with their fronts merged."""

from collections.abc import Callable
from itertools import count
from typing import Any

from mdaqap.problems import Problem
from mdaqap.problems.front import Front, merged
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control

Solve = Callable[[Problem, Any, int, Control], Result]


def restarting(
    solve: Solve, problem: Problem, settings: Any, seed: int, control: Control
) -> Result:
    if settings.time_limit is None:
        return solve(problem, settings, seed, control)
    fronts, iterations, moves = list[Front](), 0, 0
    with control.stopping_at(settings.time_limit):
        for number in count():
            run = solve(problem, settings, seed + (number << 96), control)
            front = merged(problem, [Front(run.costs, run.solutions), *fronts])
            fronts = [front]
            iterations, moves = iterations + run.iterations, moves + run.moves
            control.report(run.costs)
            # An anneal that cools by the clock may end just before the timer stops the run.
            if control.stopped or control.seconds >= settings.time_limit:
                break
            if control.tracer:
                control.tracer.restart_after(iterations, front.costs)
                control.offer(0, front.costs.copy)
                # The restarts are close enough together from here on, so MDA need not pause.
                settings = settings.model_copy(update={"trace": 0})
    return Result(*front, control.seconds, iterations, moves, len(front.costs), _used=run._used)
