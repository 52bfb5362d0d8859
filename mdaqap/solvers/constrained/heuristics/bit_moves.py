"""The kernel of simulated annealing over a model's bits alone, with its integers following them.

Each move is an ejection chain within the rows that have only bits. The integers are then worked out
again: by `longest_paths` where their rows allow it, and otherwise by `propagation`. A move that
leaves any row violated is rejected.
"""

import math
from typing import NamedTuple

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import copy, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import Tree, turns_away
from mdaqap.solvers.constrained.heuristics import longest_paths, propagation
from mdaqap.solvers.constrained.heuristics.anneal_planning import Anneal, cooling_from
from mdaqap.solvers.constrained.heuristics.ejection_chains import (
    Chains,
    try_chain_from,
    weighted_sum,
)
from mdaqap.solvers.constrained.shared.model import Model, end_of_integer
from mdaqap.solvers.constrained.shared.offering import move_and_offer, must_pause
from mdaqap.solvers.constrained.shared.solution import (
    DEPTH,
    VIOLATED,
    WORK,
    Solution,
    commit,
    flip_direction,
    undo_trial_flips,
)

# The share of moves that begin by relaxing a tight row, and the most bits that are drawn to find
# one. In a schedule those are the critical arcs: any other flip gains nothing, or makes a cycle.
_TIGHT_SHARE, _TIGHT_TRIES = 0.7, 32
# The most propagation for one move. Around an infeasible cycle, bounds creep on for far longer.
_MOST_WORK_PER_ENTRY = 200
_STEP_WORK, _DRAW_WORK = 60, 10  # For each move, and for each bit that is drawn.


@bundle
class BitSearch(NamedTuple):
    """A model split into its bits and its integers, and a feasible solution of it."""

    # The bits, as a model of their own that has only the rows with no integer.
    model: Model
    bits: Solution
    chains: Chains
    # The integers, and the rows that have any.
    rows: propagation.Propagator
    paths: longest_paths.Paths
    integer_costs: Floats  # (integers, objectives)
    least_integer_costs: Floats  # the least that the integers can add to each objective
    values: Floats  # of the integers, before the trial flips
    trial_values: Floats
    costs: Floats  # work space, for those of the bits and the integers together
    # The way back to the whole model, in which each integer is several bits.
    bit_places: Array
    integer_places: Array  # of each integer's first bit
    packed: Array  # work space for one of its solutions


@kernel
def anneal_bits(
    model: Model,
    current: Solution,
    tree: Tree,
    search: BitSearch,
    anneal: Anneal,
    first_step: int,
    until: int,
    stop: Array,
) -> int:
    """Continue an anneal from `first_step`. Returns the step at which it paused or ended.

    `model` and `current` are the whole model's, and serve only to check and offer what it finds.
    """
    if first_step == 0 and search.paths.is_usable:
        _improve_integers(search, stop)
    _add_up_costs(search, search.values)
    score = weighted_sum(search.costs, anneal.weights)
    temperature, cooling = cooling_from(anneal, first_step)
    for step in range(first_step, anneal.steps):
        current.counts[WORK] += _STEP_WORK + _take_work(search)
        if must_pause(current, tree, until, stop):
            return step
        temperature *= cooling
        highest_accepted = score - temperature * math.log1p(-draw.uniform(search.chains.random))
        if _try_move(search, anneal.weights, highest_accepted, stop):
            if not turns_away(tree, search.costs, coarse=False):
                _offer(model, current, tree, search)
            new_score = weighted_sum(search.costs, anneal.weights)
            if new_score <= highest_accepted:
                _accept(search)
                score = new_score
            else:
                _shift_right_sides(search, -1.0)
        undo_trial_flips(search.model, search.bits)
    return anneal.steps


@inline
def _improve_integers(search: BitSearch, stop: Array) -> None:
    """Another subsolver found the start, so its integers may not be the best for its bits."""
    search.paths.is_stale[:] = True
    if _find_trial_values(search, stop):
        copy(search.trial_values, search.values)


@inline
def _take_work(search: BitSearch) -> int:
    """The work that the bits and the integers have counted since the last call."""
    work = search.bits.counts[WORK] + search.rows.counts[propagation.WORK_DONE]
    search.bits.counts[WORK] = search.rows.counts[propagation.WORK_DONE] = 0
    return work


@inline
def _try_move(search: BitSearch, weights: Floats, highest_accepted: float, stop: Array) -> bool:
    """Make trial flips, and find their integers and costs. False if the move must be rejected.

    Only if it returns True do the integers' rows include the flips.
    """
    bits, costs = search.bits, search.costs
    first = _first_flip(search)
    try_chain_from(search.model, bits, search.chains, weights, first, may_stop_early=False)
    if bits.counts[VIOLATED]:
        return False
    # Most moves cost too much even with the cheapest integers, so theirs need not be worked out.
    for k in range(len(costs)):
        costs[k] = bits.costs[k] + search.least_integer_costs[k]
    if weighted_sum(costs, weights) > highest_accepted:
        return False
    _shift_right_sides(search, 1.0)
    if not _find_trial_values(search, stop):
        _shift_right_sides(search, -1.0)
        return False
    _add_up_costs(search, search.trial_values)
    return True


@inline
def _first_flip(search: BitSearch) -> int:
    random, size = search.chains.random, len(search.bits.values)
    chosen = draw.below(random, size)
    if draw.uniform(random) < _TIGHT_SHARE:
        for _ in range(_TIGHT_TRIES):
            if _relaxes_tight_row(search, chosen):
                break
            chosen = draw.below(random, size)
            search.bits.counts[WORK] += _DRAW_WORK
    return chosen


@inline
def _relaxes_tight_row(search: BitSearch, bit: int) -> bool:
    rows = search.rows
    for entry in range(rows.bit_starts[bit], rows.bit_starts[bit + 1]):
        relaxes = flip_direction(search.bits, bit) * rows.bit_coefficients[entry] < 0
        if relaxes and propagation.slack(rows, rows.bit_rows[entry], search.values) <= 0:
            return True
    return False


@routine
def _find_trial_values(search: BitSearch, stop: Array) -> bool:
    """Work out the integers for the trial flips. Returns whether they satisfy every row."""
    if not search.paths.is_usable:
        most_work = _MOST_WORK_PER_ENTRY * len(search.rows.coefficients) + _STEP_WORK
        return propagation.fix_and_propagate(search.rows, search.trial_values, most_work, stop)
    copy(search.values, search.trial_values)
    for flipped in search.bits.trial_flips[: search.bits.counts[DEPTH]]:
        longest_paths.mark_flip(search.paths, search.rows, flipped)
    return longest_paths.settle(search.paths, search.rows, search.trial_values)


@inline
def _accept(search: BitSearch) -> None:
    copy(search.trial_values, search.values)
    commit(search.model, search.bits)


@inline
def _shift_right_sides(search: BitSearch, sign: float) -> None:
    """Put the trial flips into the integers' rows; or with a `sign` of -1, take them out again."""
    for flipped in search.bits.trial_flips[: search.bits.counts[DEPTH]]:
        # The bit has its new value, so flipping it now would be the opposite change.
        change = -flip_direction(search.bits, flipped)
        propagation.add_to_bit(search.rows, flipped, sign * change)


@routine
def _add_up_costs(search: BitSearch, values: Floats) -> None:
    """Put in `search.costs` those of the bits, with their trial flips, and of these integers."""
    for k in range(len(search.costs)):
        total = search.bits.costs[k]
        for integer in range(len(values)):
            total += search.integer_costs[integer, k] * values[integer]
        search.costs[k] = total


@routine
def _offer(model: Model, current: Solution, tree: Tree, search: BitSearch) -> None:
    """Write the trial solution in the whole model's bits, where it is checked like any other."""
    packed = search.packed
    packed[:] = 0
    for bit in range(len(search.bit_places)):
        if search.bits.values[bit]:
            toggle(packed, search.bit_places[bit])
    for integer in range(len(search.integer_places)):
        first, value = search.integer_places[integer], search.trial_values[integer]
        for place in range(end_of_integer(model, first) - 1, first - 1, -1):
            if value >= 1 << (place - first):  # The lower bits cannot make up so much.
                value -= model.place_values[place]
                toggle(packed, place)
    move_and_offer(model, current, tree, packed)
