"""Finding bounds for integers that have none, and narrowing the bounds of the rest.

The arguments are tried from the cheapest: the rows; the directions that the objectives favour; the
linear relaxation; and last, that no point of the front is dominated by a solution already known.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mdaqap import highs, limits, workers
from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.base import Reformulation, seconds_left, unchanged
from mdaqap.reformulation.presolve import parts
from mdaqap.reformulation.presolve.propagation import Propagator, is_wide

T = TypeVar("T")

# The range of a variable past which it is worth looking for a solution, just to narrow that range.
_LONG_RANGE = 1e5
# A first solution is sought this near to 0, where HiGHS is quick, and then further out.
_BOXES = (1e3, 1e6)
_SOLUTION_WORK, _RELAXATION_WORK = 1e8, 5e8  # For each call of HiGHS: about 0.2 s, and 1 s.
_RELAXATION_MARGIN = 0.01  # A share of a bound from HiGHS: far more than its tolerances can hide.
_GRACE_SECONDS = 1.0  # For a call of HiGHS that may be the only way to bound a variable.
_DUAL_ROUNDS = 2  # The bounds from the objectives can let the rows give more, and so on.


def with_tight_bounds(problem: Qubo) -> Reformulation:
    given = problem.domain.ends.astype(float)
    ends = _Tightener(problem).tightened(given)
    if ends is None:  # There is no solution to lose. The search will find the rows that clash.
        ends = np.where(is_wide(given).any(axis=0), np.clip(0, *given), given)
    is_unbounded = (np.abs(ends) > limits.INTEGER).any(axis=0)
    if is_unbounded.any():
        name = problem.variables[int(is_unbounded.argmax())]
        raise InputError(
            f"'{name}' is unbounded: neither the constraints nor the "
            f"objectives keep it within ±{limits.INTEGER:,} steps. Give it bounds."
        )
    if np.array_equal(ends, given) and not problem.domain.is_open:
        return unchanged(problem)
    no_spins = np.zeros(problem.size, dtype=bool)  # They are held as bits, which may be fixed.
    domain = replace(problem.domain, spins=no_spins, is_presolved=True).bounded(*ends)
    constraints = problem.equalities, problem.rows, problem.nonlinear
    return Reformulation(
        parts.rebuilt(problem, domain, problem.forms, *constraints),
        map_forward=lambda solutions: solutions.clip(*ends).astype(np.int64),
        keeps_the_front=True,
        findings=parts.finding("bounds derived", problem, (ends != given).any(axis=0)),
    )


class _Tightener:
    """A model's rows and costs. `ends` is always (2, variables): the lower and the upper bounds."""

    def __init__(self, problem: Qubo) -> None:
        self._problem, self._costs = problem, parts.minimised_costs(problem)
        rows, self._pairs, self._always_apply = parts.all_rows(problem)
        self._rows = rows.within(None).unrounded()
        self._propagator = Propagator(*self._rows, self._always_apply, self._pairs)
        self._is_linear = ~parts.is_nonlinear(problem)

    def tightened(self, given: Floats) -> Floats | None:
        """None if the rows show that there is no solution."""
        ends = self._propagated(given, self._propagator)
        if ends is not None and is_wide(ends).any():
            ends = self._relaxed(ends, self._propagator)
        for objective in range(self._problem.objectives):
            if ends is not None and np.ptp(ends, axis=0).max() >= _LONG_RANGE:
                known = self._solution(ends, objective)
                ends = ends if known is None else self._undominated_by(known, ends)
        return ends

    def _propagated(self, given: Floats, propagator: Propagator) -> Floats | None:
        """Tighten by the rows and by the objectives, in turn."""
        ends = propagator.tightened(given)
        rounds = 0
        while ends is not None and rounds < _DUAL_ROUNDS:
            new = ends
            for way in (-1, 1):
                may_move = self._is_linear & (way * self._costs <= 0).all(axis=0)
                new = propagator.without_dominated(new, may_move, way)
            if np.array_equal(new, ends):
                break
            rounds = 0 if is_wide(new).sum() < is_wide(ends).sum() else rounds + 1
            ends = propagator.tightened(new)
        return ends

    def _undominated_by(self, known: Array, ends: Floats) -> Floats:
        """Any other point of the front is better than a known solution in some objective."""
        from scipy import sparse

        problem, (matrix, lower, upper) = self._problem, self._rows
        if not all(form.is_linear for form in problem.forms):
            return ends
        hull = np.array([known, known], dtype=float)
        for form, costs in zip(problem.forms, self._costs, strict=True):
            costs = np.rint(costs * form.scale) if form.scale else costs
            cutoff = costs @ known - (1 if form.scale else 0)
            row = sparse.csr_array(np.pad(costs, (0, self._pairs.shape[1]))[np.newaxis])
            rows = sparse.vstack([matrix, row], "csr"), np.r_[lower, -np.inf], np.r_[upper, cutoff]
            propagator = Propagator(*rows, np.r_[self._always_apply, True], self._pairs)
            own = propagator.tightened(ends)
            if own is not None and is_wide(own).any():
                own = self._relaxed(own, propagator)
            if own is not None:
                hull = np.array([np.minimum(hull[0], own[0]), np.maximum(hull[1], own[1])])
        return hull

    def _solution(self, ends: Floats, objective: int) -> Array | None:
        """A good one for this objective, if HiGHS finds any. It is checked against the model."""
        for box in _BOXES:
            centre = np.clip(0, *ends)
            near = np.clip(ends, centre - box, centre + box)
            program = self._program(self._propagator, near)._replace(costs=self._costs[objective])
            solve = partial(highs.solve_integers, program, highs.USUAL_TOLERANCE, _SOLUTION_WORK)
            values = _on_own_thread(solve, is_needed=bool(np.isinf(ends).any())).values
            if values is not None and self._problem.is_feasible(values):
                return values
        return None

    def _relaxed(self, ends: Floats, propagator: Propagator) -> Floats | None:
        """Optimisation-based bound tightening, of the bounds that are still wide."""
        is_needed = bool((np.abs(ends) > limits.INTEGER).any())
        return _on_own_thread(partial(self._optimised, ends, propagator), is_needed=is_needed)

    def _optimised(
        self, given: Floats, propagator: Propagator, clock: highs.Clock
    ) -> Floats | None:
        """Push each variable with a wide bound as far as the linear relaxation lets it go."""
        program = self._program(propagator, given)
        solver = highs.loaded(program, is_integer=False)
        ends: Floats | None = given.copy()
        for side, place in np.argwhere(is_wide(given)).tolist():
            if ends is None or solver is None or clock.seconds_left() <= 0:
                break
            if is_wide(ends[side, place]):
                way = 1 if side else -1
                solver.changeColCost(place, -way)
                status, _ = highs.run_simplex(solver, program.matrix, int(_RELAXATION_WORK), clock)
                value = way * solver.getSolution().col_value[place]
                solver.changeColCost(place, 0)
                bound = math.floor(value + _RELAXATION_MARGIN * abs(value) + 1)
                if status == highs.OPTIMAL and abs(bound) < limits.INTEGER:
                    ends[side, place] = way * bound
                    ends = propagator.tightened(ends)
        return ends

    def _program(self, propagator: Propagator, ends: Floats) -> highs.LinearProgram:
        """The linear rows that always apply, with no objective."""
        size = self._problem.size
        kept = propagator.always_apply & (abs(propagator.sides[:, size:]).sum(axis=1) == 0)
        matrix: Any = propagator.sides[kept][:, :size].tocsc()
        upper = propagator.limits[kept]
        return highs.LinearProgram(np.zeros(size), matrix, upper - np.inf, upper, *ends)


def _on_own_thread(call: Callable[[highs.Clock], T], *, is_needed: bool) -> T:
    """A call that the model cannot be solved without is given time, even past the deadline."""
    deadline = time.perf_counter() + max(seconds_left(), _GRACE_SECONDS if is_needed else 0.0)
    clock = highs.Clock(np.zeros(1, np.uint8), lambda: deadline - time.perf_counter(), True)
    try:
        return workers.in_background(partial(call, clock)).result()
    finally:
        clock.stop[0] = 1  # After Ctrl-C, HiGHS must not go on.
