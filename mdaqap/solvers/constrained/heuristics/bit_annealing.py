"""The subsolver that anneals a model's bits alone. Its moves are in `bit_moves`."""

from typing import Any

import numpy as np

from mdaqap.compiled.bits import pack
from mdaqap.problems import Qubo
from mdaqap.problems.arrays import Floats
from mdaqap.problems.entries import linear_form
from mdaqap.problems.objectives import Objective
from mdaqap.reformulation.integer_scaling import scaled_qubo
from mdaqap.solvers.constrained.heuristics.annealing import Annealing
from mdaqap.solvers.constrained.heuristics.bit_moves import Projection, anneal_bits
from mdaqap.solvers.constrained.heuristics.ejection_chains import new_annealer
from mdaqap.solvers.constrained.heuristics.longest_paths import find_repairers, new_paths
from mdaqap.solvers.constrained.heuristics.propagation import new_integers, sides_of
from mdaqap.solvers.constrained.shared.mips import Mips
from mdaqap.solvers.constrained.shared.model import new_model
from mdaqap.solvers.constrained.shared.solution import move_and_commit, new_solution
from mdaqap.solvers.constrained.shared.state import SearchState

# First temperatures, in typical changes of the score by a move. Schedules need the hot ones to
# leave a poor order, and production plans gain most from the cool ones.
_TEMPERATURE = (0.03, 2.0)
_ORDER_NOISE = 0.2  # Integers whose costs are within this share of each other may swap turns.
_MEMORY = 0.8  # The weight that the moves measured so far keep, at each new anneal.


def suits(state: SearchState) -> bool:
    """Whether the model is linear, with exact costs, and has both bits and integers."""
    lengths = np.bincount(state.model.first_bits)
    has_both = (lengths == 1).any() and (lengths > 1).any()
    return bool(state.problem.is_linear and state.scaled.is_exact and has_both)


class BitAnnealing(Annealing):
    """It plans its anneals as `Annealing` does, but needs a feasible solution to start from."""

    name = "annealing with propagation"
    needs_solution = True
    temperatures = _TEMPERATURE

    def __init__(self, state: SearchState, mips: Mips, seed: int) -> None:
        from scipy.optimize import LinearConstraint

        self._mips, objectives = mips, state.model.objectives
        self._is_bit = is_bit = mips.ranges <= 1
        costs, (matrix, lower, upper) = mips.costs, mips.constraints()
        is_mixed = abs(matrix) @ ~is_bit > 0
        plain = LinearConstraint(matrix[~is_mixed][:, is_bit], lower[~is_mixed], upper[~is_mixed])
        forms = map(linear_form, costs[:, is_bit], mips.program.constants)
        scaled = scaled_qubo(Qubo(list(map(Objective.plain, forms)), constraints=plain))
        self._model = new_model(scaled)
        self._bits = new_solution(scaled, self._model)
        sides, limits = sides_of(matrix[is_mixed], lower[is_mixed], upper[is_mixed])
        ranges = mips.ranges[~is_bit]
        self._for_bits = sides[:, is_bit]
        self._integers = new_integers(
            sides[:, ~is_bit], self._for_bits, limits, ranges, costs[:, ~is_bit].T
        )
        self._paths = new_paths(self._integers)
        self._projection = Projection(
            bit_places=mips.columns[is_bit],
            integer_places=mips.columns[~is_bit],
            least_costs=costs[:, ~is_bit].clip(max=0) @ ranges,
            values=np.zeros(len(ranges)),
            trial_values=np.zeros(len(ranges)),
            costs=np.zeros(objectives),
            current_costs=np.zeros(objectives),
            changes=np.zeros(objectives + 1),
            packed=state.current.bits.copy(),
        )
        self._bit_annealer = new_annealer(self._model, self._bits, seed + 2**62)
        super().__init__(state, seed)
        move_and_commit(self._model, self._bits, self._bits.bits)  # So that it is compiled now.
        self._size = int(is_bit.sum())

    def _kernel(self) -> tuple[Any, ...]:
        return (
            anneal_bits,
            self._model,
            self._bits,
            self._bit_annealer,
            self._integers,
            self._paths,
            self._projection,
        )

    def _start_from(self, slot: int, weights: Floats) -> None:
        values, integers = self._mips.member(slot), self._integers
        bits = values[self._is_bit]
        move_and_commit(self._model, self._bits, pack(bits > 0))
        self._projection.values[:] = values[~self._is_bit]
        integers.room[:] = integers.limits - self._for_bits @ bits
        costs = integers.costs @ weights
        integers.prefers_high[:] = costs < 0
        find_repairers(self._paths, integers, self._projection.values)
        # The dearest integers choose first. Noise varies the greedy choice between anneals.
        noise = self._state.rng.uniform(1 - _ORDER_NOISE, 1, len(costs))
        integers.order[:] = (-np.abs(costs) * noise).argsort(kind="stable")

    def _typical_change(self, weights: Floats) -> float:
        """A flip's own cost says little, as the integers may have all of it. So it is measured."""
        totals = self._projection.changes
        if totals[-1]:
            self._scales = np.where(totals[:-1] > 0, totals[:-1] / totals[-1], self._scales)
        totals *= _MEMORY
        return float(weights @ self._scales)
