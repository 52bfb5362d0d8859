"""Simulated annealing over a model's bits alone, for a model whose integers follow from them.

In schedules, tours and production plans the bits decide, and the integers are consequences: start
times, positions, stocks. One flip can change dozens of those, which no chain of flips would find.
So this subsolver splits the model in two. Its kernel, in `bit_moves`, flips only the bits, and
works out the integers after each move.
"""

from collections.abc import Callable

import numpy as np

from mdaqap.compiled.bits import pack
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Floats
from mdaqap.problems.entries import linear_form
from mdaqap.problems.objectives import Objective
from mdaqap.problems.rows import as_inequalities
from mdaqap.reformulation.integer_scaling import scaled_qubo
from mdaqap.solvers.constrained.heuristics.anneal_planning import AnnealingSubsolver
from mdaqap.solvers.constrained.heuristics.bit_moves import BitSearch, anneal_bits
from mdaqap.solvers.constrained.heuristics.ejection_chains import new_chains
from mdaqap.solvers.constrained.heuristics.longest_paths import new_paths
from mdaqap.solvers.constrained.heuristics.propagation import (
    LOWER,
    UPPER,
    new_propagator,
)
from mdaqap.solvers.constrained.shared.mip_model import MipModel
from mdaqap.solvers.constrained.shared.model import new_model
from mdaqap.solvers.constrained.shared.solution import move_and_commit, new_solution
from mdaqap.solvers.constrained.shared.state import SearchState

# Integers are fixed in order of their costs, each of which is first lowered by a random share of up
# to this. More noise varies the anneals more, and makes each one's greedy choices poorer.
_ORDER_NOISE = 0.2
_SEED_OFFSET = 2**62  # For a stream of random numbers apart from the other annealer's.


def suits(state: SearchState) -> bool:
    """Whether the model is linear, with exact costs, and has both bits and integers."""
    bits_per_variable = np.bincount(state.model.first_bits)
    has_both = (bits_per_variable == 1).any() and (bits_per_variable > 1).any()
    return bool(state.problem.is_linear and state.scaled.is_exact and has_both)


class BitAnnealing(AnnealingSubsolver):
    name = "annealing with propagation"
    needs_solution = True
    # Schedules need the hot ones to leave a poor order, and production plans gain most when cool.
    temperatures = (0.03, 2.0)

    def __init__(self, state: SearchState, mip: MipModel) -> None:
        from scipy.optimize import LinearConstraint

        self._mip, self._is_bit = mip, mip.ranges <= 1
        is_bit, is_integer = self._is_bit, ~self._is_bit
        matrix, lower, upper = mip.constraints()
        is_mixed = abs(matrix) @ is_integer > 0  # Whether each row has any integer.

        # The bits and their own rows make a model for the ejection chains.
        plain = LinearConstraint(matrix[~is_mixed][:, is_bit], lower[~is_mixed], upper[~is_mixed])
        forms = map(linear_form, mip.costs[:, is_bit], mip.program.constants)
        scaled = scaled_qubo(Qubo(list(map(Objective.plain, forms)), constraints=plain))
        model = new_model(scaled)
        bits = new_solution(scaled, model)

        # The other rows decide the integers.
        mixed, self._limits = as_inequalities(matrix[is_mixed], lower[is_mixed], upper[is_mixed])
        self._for_bits, ranges = mixed[:, is_bit], mip.ranges[is_integer]
        rows = new_propagator(mixed[:, is_integer], self._for_bits, self._limits, ranges)
        integer_costs, objectives = mip.costs[:, is_integer], state.model.objectives

        self._search = BitSearch(
            model=model,
            bits=bits,
            chains=new_chains(model, bits, state.seed + _SEED_OFFSET),
            rows=rows,
            paths=new_paths(rows, np.zeros(len(ranges))),
            integer_costs=np.ascontiguousarray(integer_costs.T),
            least_integer_costs=integer_costs.clip(max=0) @ ranges,
            values=np.zeros(len(ranges)),
            trial_values=np.zeros(len(ranges)),
            costs=np.zeros(objectives),
            bit_places=mip.columns[is_bit],
            integer_places=mip.columns[is_integer],
            packed=state.current.bits.copy(),
        )
        super().__init__(state, size=int(is_bit.sum()))
        move_and_commit(model, bits, bits.bits)  # So that it is compiled before the clock starts.

    def _kernel(self) -> tuple[Callable[..., int], BitSearch]:
        return anneal_bits, self._search

    def _start_from(self, slot: int, weights: Floats) -> None:
        search, rows = self._search, self._search.rows
        values = self._mip.values_of_member(slot)
        bits = values[self._is_bit]
        move_and_commit(search.model, search.bits, pack(bits > 0))
        search.values[:] = values[~self._is_bit]
        rows.right_sides[:] = self._limits - self._for_bits @ bits
        # Each integer prefers its cheaper side, and the most costly ones are fixed first.
        costs = search.integer_costs @ weights
        rows.preferred_sides[:] = np.where(costs < 0, UPPER, LOWER)
        noise = self._state.rng.uniform(1 - _ORDER_NOISE, 1, len(costs))
        rows.order[:] = (-np.abs(costs) * noise).argsort(kind="stable")
        self._search = search._replace(paths=new_paths(rows, search.values))
