"""Simulated annealing over a model's bits alone, with its integers following from them.

In schedules, tours and production plans the bits decide, and the integers are consequences: start
times, positions, stocks. One flip can change dozens of those, which no chain of flips would find.
So each move here is an ejection chain within the rows that have only bits. The integers are then
worked out again, by `longest_paths` where the rows allow it, and otherwise by `propagation`. A move
that leaves anything violated is rejected.
"""

import math
from typing import NamedTuple

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import copy, is_raised, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import Tree, room, turns_away
from mdaqap.solvers.constrained.heuristics.ejection_chains import (
    COOLING_RANGE,
    Annealer,
    score_of,
    try_chain_from,
)
from mdaqap.solvers.constrained.heuristics.longest_paths import Paths, mark_flip, reorder, settle
from mdaqap.solvers.constrained.heuristics.propagation import (
    WORK_DONE,
    Integers,
    add_to_bit,
    follow,
    slack,
)
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.solution import (
    DEPTH,
    VIOLATED,
    WORK,
    Solution,
    bits_end,
    commit,
    flip_direction,
    move_and_offer,
    undo_flip,
)

# The share of moves that flip a bit in a tight row, and the bits that are drawn to find one. In a
# schedule those are the critical arcs: flipping any other gains nothing, or makes a cycle.
_TIGHT_SHARE, _TIGHT_TRIES = 0.7, 32
# The most propagation for one move. Round an infeasible cycle, bounds creep on for far longer.
_MOST_WORK_PER_ENTRY = 200
_STEP_WORK, _DRAW_WORK = 60, 10  # For each move, and for each bit that is drawn.


@bundle
class Projection(NamedTuple):
    """How a model splits into bits and integers, and the state of the walk over the bits."""

    bit_places: Array  # where the whole model has each bit
    integer_places: Array  # where it has each integer's first bit
    least_costs: Floats  # what the integers add to each objective at the least
    values: Floats  # the integers in the current solution
    trial_values: Floats
    costs: Floats  # of the whole trial solution
    current_costs: Floats
    changes: Floats  # how much the moves have changed each objective in all; last, their number
    packed: Array  # room for a solution of the whole model


@kernel
def anneal_bits(
    model: Model,
    current: Solution,
    tree: Tree,
    bit_model: Model,
    bits: Solution,
    annealer: Annealer,
    integers: Integers,
    paths: Paths,
    projection: Projection,
    cost_weights: Floats,
    first_temperature: float,
    first_step: int,
    steps: int,
    until: int,
    stop: Array,
) -> int:
    """Like `ejection_chains.anneal`. `bits` is a solution of `bit_model`, which has no integers."""
    costs, random = projection.costs, annealer.random
    if paths.is_usable[0] and first_step == 0:  # The start's integers may not be the best yet.
        paths.is_stale[:] = True
        if _find_trial_values(integers, paths, projection, bits, stop):
            copy(projection.trial_values, projection.values)
            reorder(paths, integers, projection.values)
    temperature = first_temperature * COOLING_RANGE ** (-first_step / steps)
    cooling = COOLING_RANGE ** (-1 / steps)
    _add_up(bits, integers, projection.values, costs)
    score = score_of(costs, cost_weights)
    copy(costs, projection.current_costs)
    for step in range(first_step, steps):
        current.counts[WORK] += _STEP_WORK + bits.counts[WORK] + integers.counts[WORK_DONE]
        bits.counts[WORK] = integers.counts[WORK_DONE] = 0
        if current.counts[WORK] >= until or room(tree) == 0 or is_raised(stop):
            return step
        temperature *= cooling
        threshold = score - temperature * math.log1p(-draw.uniform(random))
        first = _first_flip(integers, projection, annealer, bits)
        try_chain_from(bit_model, bits, annealer, cost_weights, first, True)
        for k in range(len(costs)):  # Most moves can be rejected without working out the integers.
            costs[k] = bits.costs[k] + projection.least_costs[k]
        is_feasible = bits.counts[VIOLATED] == 0
        if is_feasible and score_of(costs, cost_weights) > threshold:
            _record_change(projection)
        elif is_feasible:
            _apply_trial_flips(integers, bits, 1.0)
            is_feasible = _find_trial_values(integers, paths, projection, bits, stop)
            _add_up(bits, integers, projection.trial_values, costs)
            if is_feasible:
                _record_change(projection)
            if is_feasible and not turns_away(tree, costs, False):
                _offer(model, current, tree, bits, projection)
            if is_feasible and score_of(costs, cost_weights) <= threshold:
                score = score_of(costs, cost_weights)
                copy(projection.trial_values, projection.values)
                copy(costs, projection.current_costs)
                commit(bit_model, bits)
                if paths.is_usable[0]:
                    reorder(paths, integers, projection.values)
            _apply_trial_flips(integers, bits, -1.0)
        while bits.counts[DEPTH]:
            undo_flip(bit_model, bits)
    return steps


@inline
def _first_flip(
    integers: Integers, projection: Projection, annealer: Annealer, bits: Solution
) -> int:
    random, size = annealer.random, len(bits.values)
    chosen = draw.below(random, size)
    for _ in range(_TIGHT_TRIES if draw.uniform(random) < _TIGHT_SHARE else 0):
        for entry in range(integers.bit_starts[chosen], integers.bit_starts[chosen + 1]):
            relaxes = flip_direction(bits, chosen) * integers.bit_values[entry] < 0
            if relaxes and slack(integers, integers.bit_sides[entry], projection.values) <= 0:
                return chosen
        chosen = draw.below(random, size)
        bits.counts[WORK] += _DRAW_WORK
    return chosen


@routine
def _find_trial_values(
    integers: Integers, paths: Paths, projection: Projection, bits: Solution, stop: Array
) -> bool:
    """Work out the integers for the trial flips. Returns whether they keep every row."""
    if not paths.is_usable[0]:
        most_work = _MOST_WORK_PER_ENTRY * len(integers.values) + _STEP_WORK
        return follow(integers, projection.trial_values, most_work, stop)
    copy(projection.values, projection.trial_values)
    for flipped in bits.trial_flips[: bits.counts[DEPTH]]:
        mark_flip(paths, integers, flipped)
    return settle(paths, integers, projection.trial_values)


@inline
def _record_change(projection: Projection) -> None:
    for k in range(len(projection.costs)):
        projection.changes[k] += abs(projection.costs[k] - projection.current_costs[k])
    projection.changes[-1] += 1


@inline
def _apply_trial_flips(integers: Integers, bits: Solution, times: float) -> None:
    """Change the rows' room to match the trial flips; or with `times` -1, change it back."""
    for flipped in bits.trial_flips[: bits.counts[DEPTH]]:
        add_to_bit(integers, flipped, -times * flip_direction(bits, flipped))


@routine
def _add_up(bits: Solution, integers: Integers, values: Floats, costs: Floats) -> None:
    for k in range(len(costs)):
        total = bits.costs[k]
        for integer in range(len(values)):
            total += integers.costs[integer, k] * values[integer]
        costs[k] = total


@routine
def _offer(
    model: Model, current: Solution, tree: Tree, bits: Solution, projection: Projection
) -> None:
    """Write the trial solution in the whole model's bits, where it is checked like any other."""
    packed = projection.packed
    packed[:] = 0
    for own in range(len(bits.values)):
        if bits.values[own]:
            toggle(packed, projection.bit_places[own])
    for integer in range(len(projection.integer_places)):
        first, value = projection.integer_places[integer], projection.trial_values[integer]
        for place in range(bits_end(model, first) - 1, first - 1, -1):
            if value >= 1 << place - first:  # The lower bits cannot make up so much.
                value -= model.place_values[place]
                toggle(packed, place)
    move_and_offer(model, current, tree, packed)
