"""Closing search zones by solving a sub-MIP for each with HiGHS.

A variable whose reduced cost is more than the zone's gap to the bound cannot differ from the
relaxation's solution, and is fixed: reduced-cost fixing. The others are the zone's *core*. HiGHS
looks among them for a solution in the zone, and if it proves that there is none, the zone closes.
"""

import numpy as np

from mdaqap.compiled.bits import unpack
from mdaqap.highs import CUT_SHORT, FAILED, LinearProgram, solve_integers
from mdaqap.problems.arrays import Array, Floats, batches
from mdaqap.reformulation.binary_encoding import encode
from mdaqap.solvers.constrained.prover.relaxation import Bound, Relaxation
from mdaqap.solvers.constrained.prover.zone_subsolver import ZoneSubsolver
from mdaqap.solvers.constrained.shared.state import SearchState
from mdaqap.solvers.constrained.shared.zones import SUB_MIP

# The work that HiGHS may need for each entry just to presolve. It sets how large a core can be.
_WORK_PER_ENTRY = 2000
# The share by which rounding may keep a real entry from being an exact multiple of another. In a
# program that HiGHS is trusted with, integer entries that differ do so by more.
_MULTIPLE_TOLERANCE = 1e-9
_LARGEST_COST = 1e4  # A weighted sum is scaled to this, well clear of HiGHS's absolute tolerances.


class SubMip(ZoneSubsolver):
    """HiGHS does far better with an integer than with its bits, so it gets one where it can.

    That is where each bit's column is the first bit's column times its place value. The integer is
    then the first bit's column, with a wider range. An integer in a product stays as bits.
    """

    name = "sub-MIP"
    column = SUB_MIP
    # HiGHS seldom gets anywhere in less than half a second.
    least_effort, first_share, most_share = 2.5e8, 0.05, 1.0

    def __init__(self, state: SearchState, relaxation: Relaxation) -> None:
        from scipy import sparse

        super().__init__(state, relaxation)
        self._program = relaxation.program
        matrix = self._program.matrix
        columns = np.arange(matrix.shape[1])
        products = columns[self._program.size :]
        first_bits = np.r_[state.model.first_bits, products]
        place_values = np.r_[state.model.place_values, np.ones(len(products))]
        errors = abs(matrix - matrix[:, first_bits] @ sparse.diags_array(place_values))
        is_multiple = (errors - _MULTIPLE_TOLERANCE * abs(matrix) > 0).sum(axis=0) == 0
        is_merged = ~np.isin(first_bits, first_bits[~is_multiple])
        # For each column: the column that stands for it in a sub-MIP, and its place value there.
        self._owners = np.where(is_merged, first_bits, columns)
        self._place_values = np.where(is_merged, place_values, 1.0)
        self._row_errors = errors @ is_merged.astype(float)

    @property
    def is_stuck(self) -> bool:
        """Whether HiGHS has finished every zone that is left, with an answer that is no proof."""
        return bool(np.isinf(self._state.zones.efforts[:, SUB_MIP]).all())

    def run(self, turn_work: int, work_left: int) -> None:
        state, program = self._state, self._program
        if not state.zones.are_tracked:
            state.add_work(turn_work)
            return
        zone, top, effort = self._choose_zone()
        bound = self._relaxation.bound_near(top, min(effort, work_left))
        if bound is None and not self._relaxation.has_failed:
            return  # The relaxation needs another turn.
        if bound is None:  # With no bound, nothing is fixed.
            zeros = np.zeros(len(self._owners))
            bound = Bound(np.ones(len(top)), zeros > 0, zeros, -np.inf, zeros)
        if not program.is_trusted:  # Or it could return a known point again and again.
            top = top - 2 * state.scaled.error_bounds - program.visible_gains
        bits, status = self._solve(top, bound, min(effort, work_left))
        self._record_try(zone, effort)
        is_new = bits is not None and state.offer(bits)
        if status == CUT_SHORT:
            return
        # With one objective, an optimum leaves just the zone below it, which must be empty.
        is_empty = bits is None or (is_new and len(top) == 1 and len(state.zones) == 1)
        if is_empty and status != FAILED and program.is_trusted:
            state.zones.close(zone)
        elif not is_new:
            self._record_try(zone, np.inf)  # More work would give the same answer.

    def agrees_with_archive(self) -> bool:
        """Whether every member of the archive is feasible in HiGHS's program, at the same costs.

        This tests the translation of the model, on which every closed zone depends.
        """
        from scipy import sparse

        state, program, width = self._state, self._program, len(self._owners)
        costs, packed = state.archive.contents()
        objectives = costs.shape[1]
        bits = sparse.csc_array(unpack(packed, program.size)).astype(float)
        products = bits[:, program.pairs[0]].multiply(bits[:, program.pairs[1]])
        merge = sparse.csr_array(
            (self._place_values, (self._owners, np.arange(width))), (width,) * 2
        )
        solutions = sparse.csc_array(merge @ sparse.hstack([bits, products]).T)
        lower, upper = self._row_bounds(np.full(objectives, np.inf))
        errors = state.scaled.error_bounds
        allowed = np.where(errors > 0, errors + np.spacing(np.abs(costs).max(0, initial=0.0)), 0.0)
        allowed += self._row_errors[-objectives:] / program.objective_scales
        for some in batches(len(costs), len(lower)):
            activities = (program.matrix @ solutions[:, some]).toarray().T
            own_costs = activities[:, -objectives:] / program.objective_scales + program.constants
            is_violated = ((activities < lower) | (activities > upper)).any()
            if is_violated or (np.abs(own_costs - costs[some]) > allowed).any():
                return False
        return True

    def _solve(self, top: Floats, bound: Bound, allowance: float) -> tuple[Array | None, str]:
        """A solution with no cost above `top`, if HiGHS finds one, and HiGHS's status.

        If the core is too large for the allowance, only its cheapest part is left free. That can
        find solutions but proves nothing, so the status is then "cut short".
        """
        program, owners = self._program, self._owners
        core = np.unique(owners[bound.reduced_costs <= bound.gap(top)])
        core = core[bound.reduced_costs[core].argsort(kind="stable")]
        entries = np.diff(program.matrix.indptr)[core].cumsum()
        free = np.sort(core[entries * _WORK_PER_ENTRY <= allowance])
        bits = bound.base & ~np.isin(owners, free)
        fixed_part = program.matrix @ bits.astype(float)
        # Costs are integers, so half a step more admits no other, and is safe from rounding.
        lower, upper = self._row_bounds(top + 0.5) - fixed_part
        ranges = np.bincount(owners, self._place_values, len(owners))[free]
        costs, matrix = self._objective(bound, free), program.matrix[:, free]
        sub_mip = LinearProgram(costs, matrix, lower, upper, np.zeros_like(ranges), ranges)
        values, status, work = solve_integers(
            sub_mip, program.tolerance, allowance, self._state.clock
        )
        self._state.add_work(work)
        if len(free) < len(core) and status != FAILED:
            status = CUT_SHORT
        if values is None:
            return None, status
        bits[free] = values > 0
        for column, value in zip(free[ranges > 1], values[ranges > 1], strict=True):
            own = owners == column
            bits[own] = encode(np.array([value]), self._place_values[own])[0]
        return bits[: program.size], status

    def _objective(self, bound: Bound, free: Array) -> Floats:
        if len(bound.weights) == 1:  # It is left in integers, so that HiGHS can round its bounds.
            return self._program.weighted(self._program.objective_scales)[free]
        costs = self._program.weighted(bound.weights)[free]
        return costs * (_LARGEST_COST / (np.abs(costs).max(initial=0) or 1))

    def _row_bounds(self, top: Floats) -> Floats:
        """The lower and the upper bounds, widened by what merging bits could round away."""
        lower, upper = self._program.lower, self._program.upper_within(top)
        return np.array([lower - self._row_errors, upper + self._row_errors])
