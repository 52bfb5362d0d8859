"""Finding bounds for integers that have none, and narrowing the bounds of the rest.

The arguments are tried from the cheapest: the rows; the directions that the objectives favour; the
linear relaxation; that no point of the front is dominated by a solution already known; and last,
all of those for each value of the bits that switch indicator constraints.

`ends` is always (2, variables): the lower and the upper bounds. None stands for no solution.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from mdaqap._system import limits
from mdaqap.errors import InputError
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation import highs
from mdaqap.reformulation.base import seconds_left
from mdaqap.reformulation.presolve import parts
from mdaqap.reformulation.presolve.dual_bounds import highest
from mdaqap.reformulation.presolve.linear_rows import with_linear_rows
from mdaqap.reformulation.presolve.propagation import Propagator, is_past_limit, is_wide
from mdaqap.reformulation.presolve.rays import refuse_if_unbounded

# The range of a variable past which it is worth looking for a solution, just to narrow that range.
_LONG_RANGE = 1e5
# A first solution is sought this near to 0, where HiGHS is quick, and then further out.
_BOXES = (1e3, 1e6, limits.INTEGER - 1)
_SOLUTION_WORK = 1e8  # For each call of HiGHS: about 0.2 s.
_GRACE_SECONDS = 1.0  # For a call of HiGHS that may be the only way to bound a variable.
_CASES_SECONDS = 3.0  # For trying the values of switches, after which the model is refused.
_MOST_NESTED_SWITCHES = 200  # Well within Python's limit on recursion.
_DUAL_ROUNDS = 2  # The bounds from the objectives can let the rows give more, and so on.


class Tightener:
    """A model's rows and costs, and the solutions that have been found for it."""

    def __init__(self, problem: Qubo) -> None:
        self._problem, self._costs = problem, parts.minimised_costs(problem)
        self._rows = Propagator.of(problem)
        self._is_linear = ~parts.is_nonlinear(problem)
        self._known: list[Array] = []
        self.is_sure = True
        """False once a bound rests on HiGHS, with rows too ill-scaled for it to be trusted."""

    def tightened(self, given: Floats) -> Floats | None:
        """Each point of the front has a solution within these. An unbounded model is refused."""
        ends = self._narrowed(given, self._rows)
        for objective in range(self._problem.objectives):
            if ends is not None and np.ptp(ends, axis=0).max() >= _LONG_RANGE:
                known = self._solution(ends, objective)
                if known is not None:
                    self._known.append(known)
                    ends = self._undominated_by(known, ends)
        if ends is not None and is_past_limit(ends).any():
            for known in self._known:
                refuse_if_unbounded(self._problem, self._rows, known)
            if not self._known and self._has_no_solution(ends):
                return None
            deadline = time.perf_counter() + _CASES_SECONDS
            for depth in (1, _MOST_NESTED_SWITCHES):  # Probing first, which is far quicker.
                if ends is not None and self._problem.nonlinear:
                    ends = self._by_cases(ends, depth, deadline)
        return _hull([ends, *(np.array([known, known]) for known in self._known)])

    def _narrowed(self, given: Floats, rows: Propagator) -> Floats | None:
        ends = self._propagated(given, rows)
        if ends is None or not is_wide(ends).any():
            return ends
        relaxed = parts.with_highs(partial(self._optimised, ends, rows), _seconds_for(ends))
        if relaxed is None or np.array_equal(relaxed, ends):
            return relaxed
        return self._propagated(relaxed, rows)

    def _propagated(self, given: Floats, rows: Propagator) -> Floats | None:
        """Tighten by the rows and by the objectives, in turn."""
        ends = rows.tightened(given)
        rounds = 0
        while ends is not None and rounds < _DUAL_ROUNDS:
            new = ends
            for way in (-1, 1):
                may_move = self._is_linear & (way * self._costs <= 0).all(axis=0)
                new = rows.without_dominated(new, may_move, way)
            if np.array_equal(new, ends):
                break
            rounds = 0 if is_wide(new).sum() < is_wide(ends).sum() else rounds + 1
            ends = rows.tightened(new)
        return ends

    def _undominated_by(self, known: Array, ends: Floats) -> Floats | None:
        """Any other point of the front is better than a known solution in some objective."""
        forms = self._problem.forms
        if not all(form.is_linear for form in forms):
            return ends
        parts_left = []
        for form, costs in zip(forms, self._costs, strict=True):
            costs = np.rint(costs * form.scale) if form.scale else costs
            is_exact = form.scale and np.abs(costs) @ np.abs(known) < limits.EXACT_COST
            cutoff = costs @ known - (1 if is_exact else 0)
            parts_left.append(self._narrowed(ends, self._rows.with_row(costs, cutoff)))
        return _hull(parts_left)

    def _by_cases(self, given: Floats, depth: int, deadline: float) -> Floats | None:
        """What holds whichever value a switch has. Each case may split again, to this depth."""
        ends: Floats | None = given
        switches = self._rows.open_switches(given).tolist()
        if depth and not switches and is_past_limit(given).any():
            self._refuse_if_unbounded_within(given)
        for switch in switches if depth else ():
            if ends is None or not is_past_limit(ends).any() or time.perf_counter() > deadline:
                break
            cases = []
            for value in range(int(ends[0, switch]), int(ends[1, switch]) + 1):
                fixed = ends.copy()
                fixed[:, switch] = value
                case = self._narrowed(fixed, self._rows)
                for known in self._known:
                    case = None if case is None else self._undominated_by(known, case)
                cases.append(None if case is None else self._by_cases(case, depth - 1, deadline))
            ends = _hull(cases)
            if depth > 1:  # The cases have split on the other switches.
                break
        return ends

    def _refuse_if_unbounded_within(self, ends: Floats) -> None:
        if (solution := self._solution(ends, 0)) is not None:
            refuse_if_unbounded(self._problem, self._rows, solution)

    def _solution(self, ends: Floats, objective: int) -> Array | None:
        """A good one for this objective, if HiGHS finds any. It is checked against the model."""
        centre, size = np.clip(0, *ends), self._problem.size
        for box in _BOXES:
            near = np.clip(ends, centre - box, centre + box)
            program = self._linear_within(near)
            costs = np.pad(self._costs[objective], (0, len(program.costs) - size))
            values = self._solved(program._replace(costs=costs), ends).values
            if values is not None and self._problem.is_feasible(values[:size]):
                return values[:size]
            if np.array_equal(near, ends):
                break
        return None

    def _linear_within(self, ends: Floats) -> highs.LinearProgram:
        """With big-M terms for the indicator constraints, which these finite bounds allow."""
        problem = self._problem
        if not problem.nonlinear:
            return self._rows.relaxation(ends)
        try:
            domain = replace(problem.domain, spins=np.zeros(problem.size, bool)).bounded(*ends)
            boxed = parts.rebuilt(problem, domain, (), (), problem.rows, problem.nonlinear)
            linear = with_linear_rows(boxed).problem
        except InputError:  # The numbers have grown too large.
            return self._rows.relaxation(ends)
        assert isinstance(linear, Qubo)
        return Propagator.of(linear).relaxation(linear.domain.ends.astype(float))

    def _has_no_solution(self, ends: Floats) -> bool:
        """Going by the rows whose variables all have bounds. HiGHS errs on the others."""
        program, lacks_bound = self._rows.relaxation(ends), is_past_limit(ends).any(axis=0)
        kept = abs(program.matrix) @ lacks_bound == 0
        rows = program.matrix[kept][:, ~lacks_bound], program.lower[kept], program.upper[kept]
        program = highs.LinearProgram(program.costs[~lacks_bound], *rows, *ends[:, ~lacks_bound])
        is_infeasible = self._solved(program, ends).status == highs.INFEASIBLE
        if is_infeasible:
            self.is_sure &= highs.is_trusted(program.matrix)
        return is_infeasible

    def _solved(self, program: highs.LinearProgram, ends: Floats) -> highs.Outcome:
        solve = partial(highs.solve_integers, program, highs.USUAL_TOLERANCE, _SOLUTION_WORK)
        return parts.with_highs(solve, _seconds_for(ends))

    def _optimised(self, given: Floats, rows: Propagator, clock: highs.Clock) -> Floats | None:
        """Optimisation-based bound tightening: each wide bound goes as far as the relaxation."""
        program = rows.relaxation(given)
        solver = highs.loaded(program, is_integer=False)
        ends: Floats | None = given.copy()
        for side, place in np.argwhere(is_wide(given)).tolist():
            if ends is None or solver is None or clock.seconds_left() <= 0:
                break
            if not is_wide(ends[side, place]):
                continue
            way = 1 if side else -1
            gains = np.zeros(len(program.costs))
            gains[place] = way
            value, is_sure = highest(solver, program, gains, clock)
            if value == -math.inf:
                ends = None
            elif abs(value) < limits.INTEGER - 1:
                ends[side, place] = way * math.ceil(value)
                ends = rows.tightened(ends) if ends[0, place] <= ends[1, place] else None
            else:
                continue
            self.is_sure &= is_sure
        return ends


def _hull(boxes: Iterable[Floats | None]) -> Floats | None:
    found = np.array([box for box in boxes if box is not None], dtype=float)
    return np.array([found[:, 0].min(axis=0), found[:, 1].max(axis=0)]) if len(found) else None


def _seconds_for(ends: Floats) -> float:
    """A call that the model cannot be solved without is given time, even past the deadline."""
    return max(seconds_left(), _GRACE_SECONDS if is_past_limit(ends).any() else 0.0)
