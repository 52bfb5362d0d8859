"""Simulated annealing over all of a model's bits, with an ejection chain as each move.

It minimises the score, which is a weighted sum of the objectives, plus the weighted violation of
the constraints. So it can start from an infeasible solution, and can pass through them. Every
feasible solution that it tries is offered to the archive, even if the move is rejected.
"""

import math
from collections.abc import Callable

from mdaqap.compiled import random as draw
from mdaqap.compiled.jit import kernel
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import Tree
from mdaqap.solvers.constrained.heuristics.anneal_planning import (
    Anneal,
    AnnealingSubsolver,
    cooling_from,
)
from mdaqap.solvers.constrained.heuristics.ejection_chains import (
    Chains,
    new_chains,
    try_chain,
    update_row_weights,
    weighted_sum,
)
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.offering import move_and_offer, must_pause, offer_if_feasible
from mdaqap.solvers.constrained.shared.solution import VIOLATED, Solution, commit, undo_trial_flips
from mdaqap.solvers.constrained.shared.state import SearchState

# The rows' weights are updated after this many steps, or after one step for this many rows if that
# is longer. A longer wait gives a row more chances of repair before its weight rises, but adapts
# more slowly.
_STEPS_PER_UPDATE, _ROWS_PER_STEP = 16, 16


class Annealing(AnnealingSubsolver):
    name = "annealing"
    temperatures = (0.01, 0.7)

    def __init__(self, state: SearchState) -> None:
        self._chains = new_chains(state.model, state.current, state.seed)
        super().__init__(state, state.problem.size)

    def _kernel(self) -> tuple[Callable[..., int], Chains]:
        return _anneal, self._chains

    def _start_from(self, slot: int, weights: Floats) -> None:
        self._chains.row_weights[:] = self._chains.first_row_weights
        self._chains.multiplier[0] = 1.0
        self._state.call(move_and_offer, self._state.archive.tree.solutions[slot].copy())


@kernel
def _anneal(
    model: Model,
    current: Solution,
    tree: Tree,
    chains: Chains,
    anneal: Anneal,
    first_step: int,
    until: int,
    stop: Array,
) -> int:
    """Continue an anneal from `first_step`. Returns the step at which it paused or ended."""
    temperature, cooling = cooling_from(anneal, first_step)
    score = weighted_sum(current.costs, anneal.weights)
    updated_at = first_step
    for step in range(first_step, anneal.steps):
        if must_pause(current, tree, until, stop):
            return step
        added_violation = try_chain(model, current, chains, anneal.weights)
        offer_if_feasible(model, current, tree)

        temperature *= cooling
        new_score = weighted_sum(current.costs, anneal.weights)
        rise = new_score - score + chains.multiplier[0] * added_violation
        if rise <= 0 or rise < -temperature * math.log1p(-draw.uniform(chains.random)):
            commit(model, current)
            score = new_score
        else:
            undo_trial_flips(model, current)

        wait = max(_STEPS_PER_UPDATE, len(model.lower) // _ROWS_PER_STEP, current.counts[VIOLATED])
        if step - updated_at >= wait:
            update_row_weights(model, current, chains)
            updated_at = step
    return anneal.steps
