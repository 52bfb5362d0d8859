"""Simulated annealing whose moves are ejection chains (Glover, 1996).

A chain is one flip, followed by a few more that repair the rows which it violated. The chain is
accepted or rejected as a whole, and it may leave rows violated.

Violations are penalised by constraint weighting, as in Morris's breakout method (1993). A row's
weight rises while it stays violated, and all the weights fall while the solution is feasible. That
keeps the search near the boundary of the feasible region, with no penalty for a user to tune.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.compiled.random import Random, new_random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE, Tree, room
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.solution import (
    DEPTH,
    ENTRY_WORK,
    VIOLATED,
    WORK,
    Solution,
    add_flip_changes,
    bits_end,
    commit,
    flip_direction,
    is_feasible,
    offer_if_feasible,
    try_flip,
    undo_flip,
    violation,
)

# The first temperature over the last. A wider range freezes the search harder, and sooner.
COOLING_RANGE = 20.0

# The factors by which weights change at an update. Further from 1, they restore feasibility sooner,
# but leave less time on each side of the boundary.
_WEIGHT_RISE, _WEIGHT_FALL = 1.2, 0.93
# The limits on a weight, as multiples of its first value. They keep it from vanishing or
# overflowing.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 1e12
# Weights are updated after this many steps, or one step for this many rows if that is more. Longer
# waits give each row a chance of repair before its weight rises, but adapt more slowly.
_STEPS_PER_UPDATE, _ROWS_PER_STEP = 16, 16

# The share of chains that begin with a repair, while any row is violated. The rest begin at random.
_REPAIR_FIRST_SHARE = 0.7
# The most repairs in a chain. Longer chains can close longer cycles, but are more often rejected.
_MOST_REPAIRS = 10
_MOST_SAMPLES = 4  # The flips compared for each repair. More make it greedier, and slower.
_EVALUATION_WORK = 10  # For weighing one flip, apart from its entries.


@bundle
class Annealer(NamedTuple):
    """The constraint weights, and work space."""

    random: Random
    weights: (
        Floats  # (rows + 1,): for a unit of each row's violation; last, the quadratic equality's
    )
    first_weights: Floats  # 1 over what a flip usually changes each by
    multiplier: Floats  # (1,): of all the weights, so that they can fall together in one step
    worsened: Array  # a stack of the rows that this chain has made worse; place 0 has its height
    changes: Floats  # (forms,)


def new_annealer(model: Model, current: Solution, seed: int) -> Annealer:
    row_totals = np.bincount(model.entry_rows, np.abs(model.entry_values), len(model.lower))
    row_means = row_totals / np.diff(model.row_starts).clip(min=1)
    weights = 1 / np.append(row_means, np.abs(current.fields[:, -1]).mean()).clip(min=1)
    return Annealer(
        random=new_random(seed),
        weights=weights.copy(),
        first_weights=weights,
        multiplier=np.ones(1),
        worsened=np.zeros(1 + len(model.entry_rows), dtype=np.int64),
        changes=current.costs.copy(),
    )


@kernel
def anneal(
    model: Model,
    current: Solution,
    tree: Tree,
    annealer: Annealer,
    cost_weights: Floats,
    first_temperature: float,
    first_step: int,
    steps: int,
    until: int,
    stop: Array,
) -> int:
    """Continue an anneal of `steps` steps from `first_step`. Returns the step to continue from.

    It pauses when the work done reaches `until`, the archive's tree is full, or `stop` is set.
    """
    temperature = first_temperature * COOLING_RANGE ** (-first_step / steps)
    cooling = COOLING_RANGE ** (-1 / steps)
    score = score_of(current.costs, cost_weights)
    updated_at = first_step
    for step in range(first_step, steps):
        if current.counts[WORK] >= until or room(tree) == 0 or is_raised(stop):
            return step
        added_violation = _try_chain(model, current, annealer, cost_weights)
        offer_if_feasible(model, current, tree)

        temperature *= cooling
        new_score = score_of(current.costs, cost_weights)
        rise = new_score - score + annealer.multiplier[0] * added_violation
        if rise <= 0 or rise < -temperature * math.log1p(-draw.uniform(annealer.random)):
            commit(model, current)
            score = new_score
        while current.counts[DEPTH]:
            undo_flip(model, current)

        wait = max(_STEPS_PER_UPDATE, len(model.lower) // _ROWS_PER_STEP, current.counts[VIOLATED])
        if step - updated_at >= wait:
            _update_weights(model, current, annealer)
            updated_at = step
    return steps


@inline
def score_of(costs: Floats, cost_weights: Floats) -> float:
    score = 0.0
    for k in range(len(cost_weights)):
        score += costs[k] * cost_weights[k]
    return score


@inline
def _try_chain(model: Model, current: Solution, annealer: Annealer, cost_weights: Floats) -> float:
    """Make a chain of trial flips. Returns what it adds to the weighted violation."""
    random, variable = annealer.random, NONE
    if current.counts[VIOLATED] and draw.uniform(random) < _REPAIR_FIRST_SHARE:
        row = current.violated[draw.below(random, current.counts[VIOLATED])]
        samples = 1 + draw.below(random, 2 * _MOST_SAMPLES)
        variable = _best_repair(model, current, annealer, cost_weights, row, samples)
    if variable == NONE:
        variable = draw.below(random, len(current.values))
    return try_chain_from(model, current, annealer, cost_weights, variable, False)


@routine
def try_chain_from(
    model: Model,
    current: Solution,
    annealer: Annealer,
    cost_weights: Floats,
    variable: int,
    must_close: bool,
) -> float:
    """Flip this variable on trial, then repair. Returns what that adds to the weighted violation.

    A chain that `must_close` is of use only if it ends feasible, so it may take all the repairs.
    """
    random, equality_before = annealer.random, abs(current.costs[-1])
    annealer.worsened[0] = 0
    is_heads = draw.word(random) < 0
    if is_heads and bits_end(model, variable) - model.first_bits[variable] > 1:
        added = _step_integer(model, current, annealer, variable)
    else:
        added = _extend_chain(model, current, annealer, variable)

    for _ in range(_MOST_REPAIRS if must_close else draw.below(random, _MOST_REPAIRS + 1)):
        row = _last_worsened_row(current, annealer)
        if row == NONE:
            break
        samples = 1 + draw.below(random, _MOST_SAMPLES)
        variable = _best_repair(model, current, annealer, cost_weights, row, samples)
        if variable == NONE:
            break
        added += _extend_chain(model, current, annealer, variable)
    for flipped in current.trial_flips[: current.counts[DEPTH]]:
        current.is_locked[flipped] = False
    return added + annealer.weights[-1] * (abs(current.costs[-1]) - equality_before)


@inline
def _last_worsened_row(current: Solution, annealer: Annealer) -> int:
    """The row that this chain made worse most recently and has not repaired, or NONE."""
    stack = annealer.worsened
    while stack[0] and current.violated_places[stack[stack[0]]] == NONE:
        stack[0] -= 1
    return stack[stack[0]] if stack[0] else NONE


@routine
def _extend_chain(model: Model, current: Solution, annealer: Annealer, variable: int) -> float:
    """Flip a variable on trial, and lock it. Returns what that adds to the weighted violation."""
    added = _violation_change(model, current, annealer, variable, True)
    current.is_locked[variable] = True
    try_flip(model, current, variable)
    return added


@inline
def _violation_change(
    model: Model, current: Solution, annealer: Annealer, variable: int, records_rows: bool
) -> float:
    """What a flip would add to the rows' weighted violation. It can record those it makes worse."""
    total, direction = 0.0, flip_direction(current, variable)
    first, end = model.entry_starts[variable], model.entry_starts[variable + 1]
    for entry in range(first, end):
        row = model.entry_rows[entry]
        before = current.activities[row]
        after = before + direction * model.entry_values[entry]
        change = violation(model, row, after) - violation(model, row, before)
        total += annealer.weights[row] * change
        if records_rows and change > 0:
            annealer.worsened[0] += 1
            annealer.worsened[annealer.worsened[0]] = row
    current.counts[WORK] += _EVALUATION_WORK + ENTRY_WORK * (end - first)
    return total


@routine
def _best_repair(
    model: Model,
    current: Solution,
    annealer: Annealer,
    cost_weights: Floats,
    row: int,
    samples: int,
) -> int:
    """The best of a sample of the flips that would move a row towards its bounds, or NONE."""
    first, end = model.row_starts[row], model.row_starts[row] + current.lowering_counts[row]
    if current.activities[row] < model.lower[row]:  # Take the flips that raise it instead.
        first, end = end, model.row_starts[row + 1]
    best, lowest = NONE, math.inf
    place = first + draw.below(annealer.random, end - first)
    for _ in range(end - first):
        variable = model.entry_variables[current.row_entries[place]]
        place = place + 1 if place + 1 < end else first
        if current.is_locked[variable]:
            continue
        annealer.changes[:] = 0.0
        add_flip_changes(model, current, variable, annealer.changes)
        score = annealer.multiplier[0] * _violation_change(
            model, current, annealer, variable, False
        )
        score += score_of(annealer.changes, cost_weights)
        if score < lowest:
            best, lowest = variable, score
        if (samples := samples - 1) == 0:
            break
    return best


@routine
def _step_integer(model: Model, current: Solution, annealer: Annealer, bit: int) -> float:
    """Add or subtract one bit's place value, with carries, so that 7 can become 8 in one step.

    Returns what that adds to the weighted violation.
    """
    first, end = model.first_bits[bit], bits_end(model, bit)
    value = model.place_values[bit] * (1 if draw.word(annealer.random) < 0 else -1)
    for variable in range(first, end):
        value += model.place_values[variable] * current.values[variable]
    added = 0.0
    for variable in range(end - 1, first - 1, -1):
        is_set = value >= 1 << variable - first  # The lower bits cannot make up so much.
        value -= model.place_values[variable] if is_set else 0
        if is_set != current.values[variable]:
            added += _extend_chain(model, current, annealer, variable)
    return added


@inline
def _update_weights(model: Model, current: Solution, annealer: Annealer) -> None:
    weights, first_weights = annealer.weights, annealer.first_weights
    if abs(current.costs[-1]) > model.tolerance:
        weights[-1] = min(weights[-1] * _WEIGHT_RISE, first_weights[-1] * _MOST_WEIGHT)
    for row in current.violated[: current.counts[VIOLATED]]:
        weights[row] = min(weights[row] * _WEIGHT_RISE, first_weights[row] * _MOST_WEIGHT)
    if is_feasible(model, current):
        annealer.multiplier[0] *= _WEIGHT_FALL
    if annealer.multiplier[0] < _LEAST_WEIGHT:  # Fold it into the weights, to apply their limit.
        for row in range(len(weights)):
            lowered = weights[row] * annealer.multiplier[0]
            weights[row] = max(lowered, first_weights[row] * _LEAST_WEIGHT)
        annealer.multiplier[0] = 1.0
