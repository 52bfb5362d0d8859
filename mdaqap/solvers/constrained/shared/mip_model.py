"""Giving HiGHS the model, or a part of it, as a mixed-integer program (MIP).

The search has each integer as several bits, but HiGHS does far better with the integer itself. So
an integer's columns are merged into one wherever each is just the first times its place value. The
first column then stands for the integer, with a wider range. An integer that is in a product has
columns that differ in other ways, and stays as bits.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bits import unpack
from mdaqap.problems.arrays import Array, Floats, batches
from mdaqap.reformulation.highs import USUAL_TOLERANCE, LinearProgram, solve_integers
from mdaqap.solvers.constrained.shared.integer_program import IntegerProgram
from mdaqap.solvers.constrained.shared.state import SearchState

# The share by which rounding may keep a real entry from being an exact multiple of another. In a
# program that HiGHS is trusted with, integer entries that differ do so by more.
_MULTIPLE_TOLERANCE = 1e-9
_LARGEST_COST = 1e4  # A weighted sum is scaled to this, well clear of HiGHS's absolute tolerances.
_SETUP_WORK, _WORK_PER_ENTRY = 500_000, 10  # For building a program in Python.
PRESOLVE_WORK_PER_ENTRY = 2000
"""What HiGHS may need just to presolve. It sets how large a program is worth giving it."""


class Request(NamedTuple):
    """Minimise a weighted sum of the objectives over the `free` variables, within `max_costs`."""

    weights: Floats
    max_costs: Floats
    values: Floats
    """For every variable. Those that are not free are fixed at these."""
    free: Array
    """Their numbers."""
    is_for_proof: bool = False
    """Whether to use the finer tolerance that a proof may need, which slows HiGHS's search."""
    is_warm_start: bool = False
    """Whether `values` are feasible, so that HiGHS can start from them."""
    options: tuple[tuple[str, object], ...] = ()
    """Names and values of HiGHS's own options."""


class Answer(NamedTuple):
    """What came of a `Request`."""

    status: str
    """OPTIMAL, INFEASIBLE, CUT_SHORT or FAILED, from `mdaqap.highs`."""
    costs: Floats | None
    """Those of its best solution, if it has one that is feasible in the model too."""
    has_solution: bool
    is_new: bool
    """Whether the archive took any of its solutions."""


class MipModel:
    """The model as a MIP. Its *variables* are the columns that are left after merging."""

    def __init__(self, state: SearchState) -> None:
        from scipy import sparse

        self._state = state
        self.program = program = IntegerProgram.of(state.scaled)
        every = np.arange(program.matrix.shape[1])
        products = every[program.size :]  # Each counts as an integer of one bit.
        first_bits = np.r_[state.model.first_bits, products]
        place_values = np.r_[state.model.place_values, np.ones(len(products))]
        if_merged = program.matrix[:, first_bits] @ sparse.diags_array(place_values)
        errors = abs(program.matrix - if_merged)
        is_multiple = (errors - _MULTIPLE_TOLERANCE * abs(program.matrix) > 0).sum(axis=0) == 0
        is_merged = ~np.isin(first_bits, first_bits[~is_multiple])
        kept = np.where(is_merged, first_bits, every)
        self.columns, self.owners = np.unique(kept, return_inverse=True)
        """Each variable's column in `program`, and each column's variable."""
        self._place_values = np.where(is_merged, place_values, 1.0)
        self.ranges = np.bincount(self.owners, self._place_values).astype(float)
        """Each variable is from 0 to this."""
        self.matrix = program.matrix[:, self.columns]
        self._merge = sparse.csr_array((self._place_values, (self.owners, every)))
        self._row_errors = errors @ is_merged.astype(float)

    @property
    def costs(self) -> Floats:
        """Each objective's coefficient for each variable."""
        scales = self.program.objective_scales
        return np.asarray(self.matrix[-len(scales) :].toarray() / scales[:, np.newaxis])

    def constraints(self) -> tuple[Any, Floats, Floats]:
        """The rows that are not objectives, as a CSR matrix, and their lower and upper bounds."""
        objectives = len(self.program.constants)
        lower, upper = self._row_bounds(np.full(objectives, np.inf))[:, :-objectives]
        return self.matrix[:-objectives].tocsr(), lower, upper

    def values_of(self, columns: Array) -> Floats:
        """The variables' values, from those of the program's columns."""
        return np.asarray(self._merge @ columns.astype(float))

    def values_of_member(self, slot: int) -> Floats:
        """The variables' values in a member of the archive."""
        bits = unpack(self._state.archive.tree.solutions[[slot]], self.program.size)[0]
        return self.values_of(np.r_[bits, bits[self.program.pairs].prod(axis=0)])

    def bits_of(self, values: Floats) -> Array:
        """The model's bits, from the variables' values.

        An integer's place values are 1, 2, 4 and so on, except for the last. That bit is set only
        if the others cannot make up the value, and they then hold the rest in binary.
        """
        places = np.arange(len(self.owners)) - self.columns[self.owners]
        lasts = np.r_[self.columns[1:], len(self.owners)] - 1
        needs_last = values >= 2.0 ** places[lasts]
        rest = (values - needs_last * self._place_values[lasts]).astype(np.int64)
        bits = rest[self.owners] >> places & 1
        bits[lasts] = needs_last
        return bits[: self.program.size].astype(bool)

    def solve(self, request: Request, allowance: float) -> Answer:
        """Give HiGHS about `allowance` of work, and offer the archive whatever it finds."""
        state, free = self._state, request.free
        values = request.values.copy()
        values[free] = 0
        # Costs are integers, so half a step more admits no other, and is safe from rounding.
        lower, upper = self._row_bounds(request.max_costs + 0.5) - self.matrix @ values
        matrix = self.matrix[:, free]
        is_used = np.bincount(matrix.indices, minlength=len(lower)) > 0
        # A row with no free variable is kept only if it is violated, so that HiGHS says so.
        has_bound, is_violated = (lower > -np.inf) | (upper < np.inf), (lower > 0) | (upper < 0)
        kept = np.flatnonzero(np.where(is_used, has_bound, is_violated))
        program = LinearProgram(
            self._objective(request.weights)[free],
            matrix[kept],
            lower[kept],
            upper[kept],
            np.zeros(len(free)),
            self.ranges[free],
            start=request.values[free] if request.is_warm_start else None,
            options=request.options,
        )

        def offer(found: Floats) -> None:
            values[free] = found
            state.offer(self.bits_of(values))

        before = state.points_found
        tolerance = self.program.tolerance if request.is_for_proof else USUAL_TOLERANCE
        found, status, work = solve_integers(program, tolerance, allowance, state.clock, offer)
        state.add_work(work + _SETUP_WORK + _WORK_PER_ENTRY * self.matrix.nnz)
        costs = None
        if found is not None:
            offer(found)
            costs = state.feasible_costs()
        return Answer(status, costs, found is not None, state.points_found > before)

    def agrees_with_archive(self) -> bool:
        """Whether every member of the archive is feasible in HiGHS's program, at the same costs.

        This tests the translation of the model, on which every closed zone depends.
        """
        from scipy import sparse

        state, program = self._state, self.program
        costs, packed = state.archive.contents()
        objectives = costs.shape[1]
        bits = sparse.csc_array(unpack(packed, program.size)).astype(float)
        products = bits[:, program.pairs[0]].multiply(bits[:, program.pairs[1]])
        solutions = sparse.csc_array(self._merge @ sparse.hstack([bits, products]).T)
        lower, upper = self._row_bounds(np.full(objectives, np.inf))
        errors = state.scaled.error_bounds  # The program leaves out the objectives' fractions.
        allowed = np.where(errors > 0, errors + np.spacing(np.abs(costs).max(0, initial=0.0)), 0.0)
        allowed += self._row_errors[-objectives:] / program.objective_scales
        for some in batches(len(costs), len(lower)):
            activities = (self.matrix @ solutions[:, some]).toarray().T
            own_costs = activities[:, -objectives:] / program.objective_scales + program.constants
            is_violated = ((activities < lower) | (activities > upper)).any()
            if is_violated or (np.abs(own_costs - costs[some]) > allowed).any():
                return False
        return True

    def _row_bounds(self, max_costs: Floats) -> Floats:
        """The lower and the upper bounds, widened by what merging bits could round away."""
        lower, upper = self.program.lower, self.program.upper_within(max_costs)
        return np.array([lower - self._row_errors, upper + self._row_errors])

    def _objective(self, weights: Floats) -> Floats:
        """Each variable's coefficient in a multiple of this weighted sum."""
        if np.count_nonzero(weights) == 1:  # It is left in integers, so HiGHS can round its bounds.
            weights = np.where(weights > 0, self.program.objective_scales, 0.0)
            return self.program.weighted(weights)[self.columns]
        costs = self.program.weighted(weights)[self.columns]
        return costs * (_LARGEST_COST / (np.abs(costs).max(initial=0) or 1))
