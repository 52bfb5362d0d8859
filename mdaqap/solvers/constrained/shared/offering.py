"""Offering the current solution to the archive, from within a kernel."""

from mdaqap.compiled.bits import copy, is_raised
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array
from mdaqap.solvers.archive.box_tree import NONE, Tree, cost_of, offer, room, turns_away
from mdaqap.solvers.constrained.shared.model import Model, end_of_integer
from mdaqap.solvers.constrained.shared.solution import WORK, Solution, is_feasible, move_to

_OFFER_WORK = 40  # For a search of the archive's tree, and again for an insertion.


@inline
def must_pause(current: Solution, tree: Tree, until: int, stop: Array) -> bool:
    """Whether the work done has reached `until`, the archive's tree is full, or `stop` is set.

    A kernel cannot allocate, so it returns to Python for the tree to be made larger.
    """
    return current.counts[WORK] >= until or room(tree) == 0 or is_raised(stop)


@kernel
def move_and_offer(model: Model, current: Solution, tree: Tree, bits: Array) -> None:
    move_to(model, current, bits)
    offer_if_feasible(model, current, tree)


@inline
def offer_if_feasible(model: Model, current: Solution, tree: Tree) -> None:
    """Add the solution to the archive, if it is feasible and no member is as good."""
    if not is_feasible(model, current):
        return
    # The member that rejected the last offer usually rejects this one too, so it is tried first.
    is_rejected = True
    for k in range(model.objectives):
        residue = current.costs[model.objectives + k] if model.residues else 0
        tree.exact_costs[k] = current.costs[k] + residue
        is_rejected &= cost_of(tree, tree.rival[0], k) <= tree.exact_costs[k]
    if not is_rejected:
        _offer(model, current, tree)


@routine
def _offer(model: Model, current: Solution, tree: Tree) -> None:
    """The solution's costs are in `tree.exact_costs`."""
    current.counts[WORK] += _OFFER_WORK
    # Real rows are slow to check, so that waits until the archive is known to want the point.
    if len(model.real_bounds) and (
        turns_away(tree, tree.exact_costs, coarse=True) or _violates_real_row(model, current)
    ):
        return
    slot = offer(tree, tree.exact_costs, coarse=True)
    if slot != NONE:
        copy(current.bits, tree.solutions[slot])
        current.counts[WORK] += _OFFER_WORK + len(current.bits)


@inline
def _violates_real_row(model: Model, current: Solution) -> bool:
    """Whether a row with real coefficients is missed by more than the rounding of its terms.

    The coefficients' integer parts are added up apart from their fractions, so their sum is exact.
    """
    current.counts[WORK] += len(model.real_variables)
    for row in range(len(model.real_bounds)):
        integers = fractions = magnitude = 0.0
        for entry in range(model.real_starts[row], model.real_starts[row + 1]):
            value = _integer_value(model, current, model.real_variables[entry])
            integers += value * model.real_terms[entry, 0]
            fractions += value * model.real_terms[entry, 1]
            magnitude += abs(value * (model.real_terms[entry, 0] + model.real_terms[entry, 1]))
        lower, upper = model.real_bounds[row, 0], model.real_bounds[row, 1]
        if max(integers - upper + fractions, lower - integers - fractions) > ROUNDING * magnitude:
            return True
    return False


@inline
def _integer_value(model: Model, current: Solution, first_bit: int) -> int:
    value = model.origins[first_bit]
    for bit in range(first_bit, end_of_integer(model, first_bit)):
        value += model.place_values[bit] * current.values[bit]
    return value
