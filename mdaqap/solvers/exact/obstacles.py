"""The constraints that stand in the way, where no solution is feasible."""

import time
from collections.abc import Callable

import numpy as np

from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array
from mdaqap.problems.encoding import assignment_rows
from mdaqap.problems.rows import Rows, largest_in_rows
from mdaqap.solvers.exact.highs import SECONDS_A_WORK, Clock, Program, solve_integers
from mdaqap.solvers.exact.linear import USUAL_TOLERANCE

_SECONDS, _SECONDS_A_TRY = 3.0, 1.0
_MOST_ENTRIES = 2_000_000  # HiGHS cannot be stopped while it presolves.


def obstacles(problem: Problem, *, is_proved: bool) -> tuple[str, ...]:
    """If none is proved to be feasible, constraints that cannot all hold, as few as time allows.

    Otherwise, those that the nearest miss breaks.
    """
    rows = assignment_rows(problem) if isinstance(problem, Qap) else problem.rows
    if not rows:
        return ("the constraint",)
    ends = [[0], [1]] if isinstance(problem, Qap) else problem.domain.ends
    trials = _Trials(rows, np.broadcast_to(ends, (2, rows.matrix.shape[1])).astype(float))
    names, owners = np.unique(np.array(rows.names, dtype=object), return_inverse=True)
    is_wanted = np.ones(len(names), dtype=bool)
    if rows.matrix.nnz > _MOST_ENTRIES:
        return ()
    if trials.clash(is_wanted[owners]):
        is_wanted = _needed(len(names), lambda kept: trials.clash(kept[owners]), trials)[owners]
    else:
        is_wanted = is_wanted[owners] if is_proved else trials.nearest_miss()
    found = tuple(dict.fromkeys(names[owners[is_wanted]]))
    has_more = not isinstance(problem, Qap) and problem.constraint and not trials.has_clashed
    return (*found, "the constraint") if has_more else found


class _Trials:
    def __init__(self, rows: Rows, ends: Array) -> None:
        self._rows, self._ends, self._deadline = rows, ends, time.monotonic() + _SECONDS
        self._clock = Clock(np.zeros(1), lambda: self.seconds_left, repeats=False)
        self.has_clashed = False

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def clash(self, kept: Array) -> bool:
        matrix, lower, upper = self._rows.unrounded()
        costs = np.zeros(matrix.shape[1])
        values, is_final = self._solve(
            Program(costs, matrix[kept].tocsc(), lower[kept], upper[kept], *self._ends)
        )
        self.has_clashed |= is_final and values is None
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
        nearest = least if values is None else values[:width]
        return self._rows.broken(nearest[np.newaxis]).ravel()

    def _solve(self, program: Program) -> tuple[Array | None, bool]:
        allowance = _SECONDS_A_TRY / SECONDS_A_WORK
        return solve_integers(program, USUAL_TOLERANCE, allowance, self._clock)[:2]


def _needed(count: int, clash: Callable[[Array], bool], trials: _Trials) -> Array:
    """Leave out halves, then quarters and so on, wherever the rest still clash."""
    kept, size = np.ones(count, dtype=bool), count
    while size > 1:
        size = -(-size // 2)
        for part in np.split(np.flatnonzero(kept), range(size, kept.sum(), size)):
            if trials.seconds_left > 0 and len(part) < kept.sum():
                kept[part] = False
                kept[part] = not clash(kept)
    return kept
