"""No solver is taken at its word: its solutions are evaluated afresh, and its proof examined."""

from dataclasses import replace

import numpy as np

from mdaqap.problems import Problem
from mdaqap.problems.arrays import Array
from mdaqap.problems.checking import Check, agree, check
from mdaqap.reformulation.base import Reformulation
from mdaqap.reformulation.precision import precision_of
from mdaqap.solvers.base import Result
from mdaqap.solvers.tracing import joined


def checked_answer(
    problem: Problem, reformulation: Reformulation, result: Result, start: Array | None
) -> Result:
    """The answer to `problem`, from a result for its reformulation."""
    found, trace = reformulation.map_back(result.solutions), list(result.trace)
    if start is not None:  # So that a start is never made worse.
        found = np.concatenate([found, start.astype(found.dtype)])
        given = problem.evaluate(start)
        trace = [point._replace(costs=joined(problem, point.costs, given)) for point in trace]
    checked = check(problem, found)
    costs, solutions = checked.front
    if trace:
        trace[-1] = trace[-1]._replace(costs=costs)
    flaw = _flaw(problem, reformulation, result, checked) if result.exact else result._why_unproved
    is_proved = result.exact and not flaw
    dropped = len(result.costs) - len(costs)
    return replace(
        result,
        costs=costs,
        solutions=solutions,
        front_size_with_repeats=result.front_size_with_repeats - dropped if len(costs) else 0,
        trace=trace,
        exact=is_proved and not reformulation.grid,
        _grid=reformulation.grid,
        _is_exact_on_grid=is_proved,
        _why_unproved=flaw,
    )


def _flaw(problem: Problem, reformulation: Reformulation, result: Result, checked: Check) -> str:
    """What keeps a solver's proof from holding for the problem as it was given."""
    if not reformulation.keeps_the_front:
        return "the model had to be rewritten in a way that could lose a solution"
    if not checked.feasible.all():
        return "a solution that was found misses a constraint of the model as it was given"
    precision = reformulation.precision or precision_of(problem, problem, {})
    if name := precision.blurred_objective(problem, checked.costs):
        return (
            f"the costs in {name} are so large, beside the least difference between them, that "
            "rounding could hide a point"
        )
    if not agree(problem, result.costs, checked.costs[: len(result.costs)], precision.errors):
        return "a solution that was found has other costs in the model as it was given"
    return ""
