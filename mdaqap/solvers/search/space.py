"""A problem made ready for searches: its neighbourhood, its scales and its penalty weights."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdaqap.compiled.bits import unpack
from mdaqap.compiled.lanes import aligned
from mdaqap.problems import Problem, Qap
from mdaqap.problems.arrays import Array, Floats
from mdaqap.problems.checking import check
from mdaqap.problems.front import Front, distinct
from mdaqap.reformulation.integer_scaling import ScaledQap, integer_scaled, unscaled_costs
from mdaqap.reformulation.qap_encoding import to_permutations
from mdaqap.solvers.annealer.automatic import FOR_DA, Automatic
from mdaqap.solvers.annealer.penalty_weights import constraint_unit, penalty_weight
from mdaqap.solvers.annealer.pilot import safe_penalty
from mdaqap.solvers.control import Control
from mdaqap.solvers.search.bit_vectors import BitVectors, new_bit_vector, new_bit_vectors
from mdaqap.solvers.search.neighbourhood import Neighbourhood, Solution
from mdaqap.solvers.search.permutations import Permutation, new_permutations


class Space:
    def __init__(self, problem: Problem, *, swaps: bool) -> None:
        """`swaps` is for a QAP. A QUBO has them if its reformulation has left it any equalities."""
        is_permutation = swaps and isinstance(problem, Qap)
        self.scaled = scaled = integer_scaled(problem, permutations_only=is_permutation)
        self.moves: Neighbourhood
        self._positions: Array | None = None
        if is_permutation and isinstance(scaled, ScaledQap):
            self.moves = new_permutations(scaled)
            self.solution_bytes = self.moves.blank.reach.nbytes
            self.can_violate = bool(scaled.problem.rules)
        else:
            self.moves, self._positions = new_bit_vectors(scaled)
            self.solution_bytes = 2 * self.moves.blank.state.fields.nbytes
            self.can_violate = self.moves.shared.is_constrained
        self.violation_unit = constraint_unit(scaled)
        self.scales = np.ones(problem.objectives)
        self.penalties = np.zeros(problem.objectives)

    def set_penalties(self, given: str | float, control: Control) -> None:
        """For the scales as they are."""
        auto: Callable[[Floats], float] = partial(safe_penalty, self.scaled)
        if self._positions is not None:
            encoded = self.moves.shared.couplings, self.moves.shared.state, self._positions
            auto = Automatic(self.scaled, encoded, self.scales, FOR_DA, control).penalty
        alone = np.diag(self.scales)
        self.penalties = np.array([penalty_weight(self.scaled, given, own, auto) for own in alone])

    def new_solution(self) -> Solution:
        if isinstance(self.moves, BitVectors):
            return new_bit_vector(self.moves)
        values, costs, reach, last_changes, status = self.moves.blank
        own_reach = aligned(reach.shape)
        own_reach[:] = reach
        return Permutation(
            values.copy(), costs.copy(), own_reach, last_changes.copy(), status.copy()
        )

    def front(self, costs: Floats, solutions: Array) -> Front:
        """From the form that the kernels use."""
        problem = self.scaled.problem
        if self._positions is not None:
            solutions = unpack(solutions, int(self._positions[-1]) + 1)[:, self._positions]
        if self._positions is not None and isinstance(problem, Qap):
            solutions = to_permutations(solutions)
            if not self.scaled.is_exact:  # Its flows and distances were rounded.
                return check(problem, solutions).front
        return distinct(unscaled_costs(self.scaled, costs), solutions)
