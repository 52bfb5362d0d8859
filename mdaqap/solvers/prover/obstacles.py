"""The constraints that stand in the way, where no solution is feasible."""

import time
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array
from mdaqap.problems.rows import Rows, largest_in_rows
from mdaqap.solvers.prover.clashes import Placing
from mdaqap.solvers.prover.highs import SECONDS_A_WORK, Clock, Program, solve_integers
from mdaqap.solvers.prover.linear import USUAL_TOLERANCE

_SECONDS, _SECONDS_A_TRY = 3.0, 1.0
_MOST_ENTRIES = 2_000_000  # HiGHS cannot be stopped while it presolves.


def obstacles(problem: Problem, *, is_proved: bool) -> tuple[str, ...]:
    """If none is proved to be feasible, constraints that cannot all hold, as few as time allows.

    Otherwise, those that the nearest miss breaks.
    """
    deadline = time.monotonic() + _SECONDS
    if isinstance(problem, Qap):
        return _of_layout(problem, deadline)
    rows, penalty = problem.rows, ("the constraint",) * bool(problem.constraint)
    if not rows or rows.matrix.nnz > _MOST_ENTRIES:
        return penalty
    trials, names = _Trials(rows, problem.domain.ends.astype(float), deadline), rows.names
    if trials.clash(set(names)):
        return _needed(names, trials.clash, deadline)
    broken = names if is_proved else compress(names, trials.nearest_miss())
    return (*dict.fromkeys(broken), *penalty)


def _of_layout(problem: Qap, deadline: float) -> tuple[str, ...]:
    def clash(words: set[str]) -> bool:
        return Placing(problem.rules.only(words), problem.size).is_impossible(_SECONDS_A_TRY)

    words = problem.rules.words
    return _needed(words, clash, deadline) if clash(set(words)) else ()


class _Trials:
    def __init__(self, rows: Rows, ends: Array, deadline: float) -> None:
        self._rows, self._ends = rows, ends
        self._clock = Clock(np.zeros(1), lambda: deadline - time.monotonic(), repeats=False)

    def clash(self, names: set[str]) -> bool:
        matrix, lower, upper = self._rows.unrounded()
        costs, kept = np.zeros(matrix.shape[1]), np.array([n in names for n in self._rows.names])
        values, is_final = self._solve(
            Program(costs, matrix[kept].tocsc(), lower[kept], upper[kept], *self._ends)
        )
        return is_final and values is None

    def nearest_miss(self) -> Array:
        """Whether it breaks each row. Each row may stretch either way, at a cost."""
        from scipy import sparse

        matrix, lower, upper = self._rows.unrounded()
        (height, width), (least, most) = matrix.shape, self._ends
        stretch = sparse.diags_array(largest_in_rows(matrix).clip(min=1))
        values, _ = self._solve(
            Program(
                np.r_[np.zeros(width), np.ones(2 * height)],
                sparse.hstack([matrix, stretch, -stretch], format="csc"),
                lower,
                upper,
                np.r_[least, np.zeros(2 * height)],
                np.r_[most, np.full(2 * height, np.inf)],
            )
        )
        if values is None:
            return np.zeros(height, dtype=bool)
        return self._rows.broken(values[np.newaxis, :width]).ravel()

    def _solve(self, program: Program) -> tuple[Array | None, bool]:
        allowance = _SECONDS_A_TRY / SECONDS_A_WORK
        return solve_integers(program, USUAL_TOLERANCE, allowance, self._clock)[:2]


def _needed(
    names: Sequence[str], clash: Callable[[set[str]], bool], deadline: float
) -> tuple[str, ...]:
    """Leave out halves, then quarters and so on, wherever the rest still clash."""
    kept = list(dict.fromkeys(names))
    size = len(kept)
    while size > 1 and time.monotonic() < deadline:
        size = -(-size // 2)
        for part in [kept[start : start + size] for start in range(0, len(kept), size)]:
            if time.monotonic() < deadline and (rest := set(kept) - set(part)) and clash(rest):
                kept = [name for name in kept if name in rest]
    return tuple(kept)
