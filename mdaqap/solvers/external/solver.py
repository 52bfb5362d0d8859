"""Running an external solver in a process of its own, which is killed if the solver hangs."""

from mdaqap._system import workers
from mdaqap.errors import RunError
from mdaqap.problems import Problem
from mdaqap.problems.front import Front
from mdaqap.solvers.base import Result
from mdaqap.solvers.control import Control
from mdaqap.solvers.external import functions, programs
from mdaqap.solvers.external.arrivals import empty_front
from mdaqap.solvers.external.clock import hung
from mdaqap.solvers.external.settings import ExternalSettings, ProgramSettings


def solve(problem: Problem, settings: ExternalSettings, seed: int, control: Control) -> Result:
    run = programs.run if isinstance(settings, ProgramSettings) else functions.run
    task = settings, seed, control.unreached, control.is_watched
    with workers.borrowed() as worker:
        try:
            result = worker.call(run, problem, *task, give_up=lambda: control.stopped)
        except workers.GivenUpError as error:
            if control.stopped or not settings.time_limit:
                front: Front = worker.interim or empty_front(problem)
                return Result(*front, control.seconds, 0, 0, len(front.costs))
            advice = "Make it return or yield in time."
            raise RunError(f"{hung(settings.time_limit)} {advice}", error.output) from None
    control.seconds_to_target = result.seconds_to_target
    return result
