"""Naming the constraints that are in the way, when no feasible solution was found.

For a model that is proved infeasible, a deletion filter (Chinneck and Dravnieks, 1991) narrows the
constraints down towards an irreducible infeasible subset. Otherwise an elastic program finds the
solution that violates them least.
"""

import time
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from mdaqap._system.workers import POLL_SECONDS
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array
from mdaqap.problems.rounded_digits import near_miss
from mdaqap.problems.rows import Rows, largest_in_rows
from mdaqap.problems.variables import Variables
from mdaqap.reformulation.highs import (
    CUT_SHORT,
    INFEASIBLE,
    SECONDS_PER_WORK,
    USUAL_TOLERANCE,
    Clock,
    LinearProgram,
    Outcome,
    solve_integers,
)
from mdaqap.solvers.rule_search import RuleSearch

# In all, and for one subset of the constraints. More gives a shorter list, after a longer wait.
_MOST_SECONDS, _SECONDS_A_TRY = 3.0, 1.0
_MOST_ENTRIES = 2_000_000  # HiGHS would not get through more in the time.


class Obstacles(NamedTuple):
    names: tuple[str, ...]
    warning: str | None = None
    """Given if a solution misses them by no more than the rounding of their digits."""


def obstacles(problem: Problem, is_proved: bool, seconds: float, stop: Array) -> Obstacles:
    """If `is_proved`, constraints that contradict each other: as few as there is time to find.

    Otherwise, those that the best attempt violates. It ends soon after `stop[0]` is set.
    """
    deadline = time.monotonic() + min(seconds, _MOST_SECONDS)
    clock = Clock(stop, lambda: 0.0 if stop[0] else deadline - time.monotonic(), repeats=False)
    if isinstance(problem, Qap):
        return Obstacles(_of_layout(problem, clock))
    # These are not linear, so they cannot be tried apart, and are all named.
    rows, penalty = problem.rows, ("the constraint",) * bool(problem.constraint)
    penalty += tuple(problem.nonlinear.rows.names) if problem.nonlinear else ()
    if not rows or rows.matrix.nnz > _MOST_ENTRIES:
        return Obstacles(penalty)
    trials, names = _Trials(rows, problem.domain, clock), rows.names
    if trials.clash(set(names)):
        return Obstacles(_needed(names, trials.clash, clock))
    nearest = trials.nearest_miss()
    # HiGHS gives continuous values only to within its tolerance, which would look like a miss.
    nearest = nearest if problem.domain.continuous is None else None
    warning = None if nearest is None else near_miss(rows, nearest)
    if not is_proved:
        names = [] if nearest is None else [*compress(names, rows.broken(nearest[np.newaxis])[0])]
    return Obstacles((*dict.fromkeys(names), *penalty), warning)


def _of_layout(problem: Qap, clock: Clock) -> tuple[str, ...]:
    def clash(words: set[str]) -> bool:
        rule_search = RuleSearch(problem.rules.only(words), problem.size)
        until = max(clock.seconds_left() - _SECONDS_A_TRY, 0.0)
        while not rule_search.is_impossible(POLL_SECONDS):
            if rule_search.solution is not None or clock.seconds_left() <= until:
                return False
        return True

    words = problem.rules.words
    return _needed(words, clash, clock) if clash(set(words)) else ()


class _Trials:
    def __init__(self, rows: Rows, domain: Variables, clock: Clock) -> None:
        self._rows, self._clock = rows, clock
        self._ends, self._continuous = domain.ends.astype(float), domain.is_continuous

    def clash(self, names: set[str]) -> bool:
        matrix, lower, upper = self._rows.unrounded()
        costs, kept = np.zeros(matrix.shape[1]), np.array([n in names for n in self._rows.names])
        rows, (least, most) = (matrix[kept].tocsc(), lower[kept], upper[kept]), self._ends
        program = LinearProgram(costs, *rows, least, most, self._continuous)
        return self._solve(program).status == INFEASIBLE

    def nearest_miss(self) -> Array | None:
        """Each row may stretch either way, at a cost."""
        from scipy import sparse

        matrix, lower, upper = self._rows.unrounded()
        (height, width), (least, most) = matrix.shape, self._ends
        stretch = sparse.diags_array(largest_in_rows(matrix).clip(min=1))
        values = self._solve(
            LinearProgram(
                np.r_[np.zeros(width), np.ones(2 * height)],
                sparse.hstack([matrix, stretch, -stretch], format="csc"),
                lower,
                upper,
                np.r_[least, np.zeros(2 * height)],
                np.r_[most, np.full(2 * height, np.inf)],
                np.r_[self._continuous, np.ones(2 * height, dtype=bool)],
            )
        ).values
        return None if values is None else values[:width]

    def _solve(self, program: LinearProgram) -> Outcome:
        if self._clock.seconds_left() <= 0:
            return Outcome(None, CUT_SHORT, 0)
        allowance = _SECONDS_A_TRY / SECONDS_PER_WORK
        return solve_integers(program, USUAL_TOLERANCE, allowance, self._clock)


def _needed(
    names: Sequence[str], clash: Callable[[set[str]], bool], clock: Clock
) -> tuple[str, ...]:
    """Leave out halves, then quarters and so on, wherever the rest still clash."""
    kept = list(dict.fromkeys(names))
    size = len(kept)
    while size > 1 and clock.seconds_left() > 0:
        size = -(-size // 2)
        for part in [kept[start : start + size] for start in range(0, len(kept), size)]:
            if clock.seconds_left() > 0 and (rest := set(kept) - set(part)) and clash(rest):
                kept = [name for name in kept if name in rest]
    return tuple(kept)
