"""An annealer under a time limit: whole runs, one after another, with their fronts merged."""

from collections.abc import Callable
from itertools import count
from typing import Any

from mdaqap.problems import Problem
from mdaqap.problems.front import Front, merged
from mdaqap.solvers.base import Checkpoint, Result, checkpoint_shares
from mdaqap.solvers.control import Control

Solve = Callable[[Problem, Any, int, Control], Result]


def restarting(
    solve: Solve, problem: Problem, settings: Any, seed: int, control: Control
) -> Result:
    if settings.time_limit is None:
        return solve(problem, settings, seed, control)
    checkpoints = getattr(settings, "trace", 0)
    due = list(settings.time_limit * checkpoint_shares(checkpoints)[:-1]) if checkpoints else []
    untraced, trace = settings.model_copy(update={"trace": 0}), []
    fronts, iterations, moves = list[Front](), 0, 0
    with control.stopping_at(settings.time_limit):
        for number in count():
            run = solve(problem, untraced, seed + (number << 96), control)
            front = merged(problem, [Front(run.costs, run.solutions), *fronts])
            fronts = [front]
            iterations, moves = iterations + run.iterations, moves + run.moves
            control.report(run.costs)
            if checkpoints and (control.stopped or (due and control.seconds >= due[0])):
                due = [seconds for seconds in due if seconds > control.seconds]
                trace.append(Checkpoint(iterations, control.seconds, front.costs))
            if control.stopped:
                break
    return Result(*front, control.seconds, iterations, moves, len(front.costs), trace)
