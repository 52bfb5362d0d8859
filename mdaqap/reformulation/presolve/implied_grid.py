"""Choosing a step for each continuous variable, so that only its multiples need be searched.

A step is *implied* if it loses no point of the front. A makespan that is a sum of whole durations
has the implied step 1. A variable with none needs a step from the user, and the front is then that
of the grid. So the user's steps are applied to as few variables as possible.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array
from mdaqap.reformulation.presolve import parts
from mdaqap.reformulation.presolve.helpers import find_helpers
from mdaqap.reformulation.presolve.implied_steps import LARGEST_DENOMINATOR, StepSearch
from mdaqap.reformulation.presolve.whole_rows import Step, WholeRows, common_step, exact

_FEWEST_SUGGESTED_VALUES = 10  # A step that is suggested leaves each variable at least so many.
_MOST_CONSULTED = 1000  # The variables whose rows that step is made to fit.


class Grid(NamedTuple):
    steps: dict[int, Step]
    """For each continuous variable, by its place."""
    is_given: Array
    """Whether each variable's step is the user's, and may lose points."""


def find_grid(problem: Qubo) -> Grid:
    """Raises an `InputError` that names a variable, if one needs a step and has none."""
    rows = WholeRows.of(problem)
    search = StepSearch(problem, rows, parts.minimised_costs(problem))
    search.infer()
    if search.is_left.any() and (steps := _steps_without_helpers(problem, rows)):
        return Grid(steps, is_given=np.zeros(problem.size, dtype=bool))
    is_given = _apply_users_steps(problem, search)
    if search.is_left.any():
        raise InputError(_refusal(problem, search))
    return Grid(search.steps, is_given)


def _steps_without_helpers(problem: Qubo, rows: WholeRows) -> dict[int, Step] | None:
    """A step for every continuous variable, if the model implies them once its helpers are out.

    A helper is a variable that only names an expression, such as a total cost. Its row can hide
    what the other rows imply, and its own step follows from those of the expression.
    """
    helpers, costs = find_helpers(problem, rows)
    if not helpers:
        return None
    search = StepSearch(problem, rows.without([helper.row for helper in helpers]), costs)
    search.infer()
    if search.is_left.any():
        return None
    steps = search.steps
    for helper in reversed(helpers):
        steps[helper.place] = helper.step(steps)
    is_too_fine = any(step.denominator > LARGEST_DENOMINATOR for step in steps.values())
    return None if is_too_fine else steps


def _apply_users_steps(problem: Qubo, search: StepSearch) -> Array:
    """Returns which variables got one.

    Those that others cannot decide get theirs first, and then those with a cost. After each group
    the search infers what it can, so a slack or a makespan often needs none.
    """
    is_given = np.zeros(problem.size, dtype=bool)
    users = problem.domain.steps
    if users is None:
        return is_given
    has_cost = search.costs.any(axis=0)
    for is_in_group in (~search.may_follow, has_cost, np.True_):
        is_due = search.is_left & is_in_group & (users > 0)
        for place in np.flatnonzero(is_due).tolist():
            step = exact(users[place].item())
            if max(step.as_integer_ratio()) > LARGEST_DENOMINATOR:
                raise InputError(
                    f"the step of '{problem.variables[place]}' has more than nine digits; give a "
                    "rounder one."
                )
            search.settle(place, step)
        is_given |= is_due
        if is_due.any():
            search.infer()
    return is_given


def _refusal(problem: Qubo, search: StepSearch) -> str:
    """Where it can, it names a variable that no step for the others would decide."""
    left = np.flatnonzero(search.is_left)
    leading = left[~search.may_follow[left]]
    culprits = leading if len(leading) else left
    step = _step_to_suggest(problem, search, culprits)
    others = f", as are {len(left) - 1:,} more" if len(left) > 1 else ""
    return (
        f"'{problem.variables[culprits[0]]}' is continuous{others}, and the other variables do not "
        f"decide its value. mdaqap searches only grids, so give it one: try `step={step:g}`, or "
        f"step: {step:g} in a config."
    )


def _step_to_suggest(problem: Qubo, search: StepSearch, places: Array) -> float:
    """A decimal step that fits the data is best, unless it is so fine that it is hard to search."""
    step = float(common_step(1, *map(search.step_to_try, places[:_MOST_CONSULTED].tolist())))
    if step < 0.01 or step != round(step, 2):
        step = 0.1
    narrowest = np.diff(problem.domain.ends[:, places], axis=0).min()
    coarsest = 10 ** np.floor(np.log10(narrowest / _FEWEST_SUGGESTED_VALUES))
    return float(min(step, coarsest))
