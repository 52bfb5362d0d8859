"""Ejection chains (Glover, 1996), which are the moves of both annealing subsolvers.

A chain is one flip, followed by a few more that repair the rows which it violated. Its flips are
made on trial, and the caller accepts or rejects them together. It may leave rows violated.

Violations are penalised by constraint weighting, as in Morris's breakout method (1993). A row's
weight rises while it stays violated, and all the weights fall while the solution is feasible. That
keeps the search near the boundary of the feasible region, with no penalty for a user to tune.

An argument called `weights` holds the objectives' weights, not the rows'.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.random import Random, new_random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE
from mdaqap.solvers.constrained.shared.model import Model, end_of_integer
from mdaqap.solvers.constrained.shared.solution import (
    DEPTH,
    ENTRY_WORK,
    VIOLATED,
    WORK,
    Solution,
    add_flip_changes,
    equality_violation,
    flip_direction,
    is_feasible,
    try_flip,
)

# The factors by which the rows' weights change at an update. Further from 1, they restore
# feasibility sooner, but leave less time on each side of the boundary.
_WEIGHT_RISE, _WEIGHT_FALL = 1.2, 0.93
# The limits on a row's weight, as multiples of its first value. They keep it from vanishing or
# overflowing.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.1, 1e12

# The share of chains that begin with a repair, while any row is violated. The rest begin at random.
_REPAIR_FIRST_SHARE = 0.7
# The most repairs in a chain. Longer chains can close longer cycles, but are more often rejected.
_MOST_REPAIRS = 10
_MOST_SAMPLES = 4  # The flips compared for each repair. More make it greedier, and slower.
_EVALUATION_WORK = 10  # For weighing one flip, apart from its entries.


@bundle
class Chains(NamedTuple):
    """The constraint weights, and work space for building a chain."""

    random: Random
    # What a unit of each row's violation costs. One more, at the end, is the quadratic equality's.
    row_weights: Floats
    first_row_weights: Floats  # 1 over what a flip usually changes each row by
    multiplier: Floats  # (1,): a factor on all the rows' weights, so they can fall in one step
    worsened: Array  # a stack of the rows that this chain has made worse
    worsened_count: Array  # (1,)
    changes: Floats  # (forms,)


def new_chains(model: Model, current: Solution, seed: int) -> Chains:
    row_totals = np.bincount(model.entry_rows, np.abs(model.entry_values), len(model.lower))
    row_means = row_totals / np.diff(model.row_starts).clip(min=1)
    equality_mean = np.abs(current.fields[:, -1]).mean()
    row_weights = 1 / np.append(row_means, equality_mean).clip(min=1)
    return Chains(
        random=new_random(seed),
        row_weights=row_weights.copy(),
        first_row_weights=row_weights,
        multiplier=np.ones(1),
        worsened=np.zeros(len(model.entry_rows), dtype=np.int64),
        worsened_count=np.zeros(1, dtype=np.int64),
        changes=current.costs.copy(),
    )


@inline
def weighted_sum(costs: Floats, weights: Floats) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += costs[k] * weights[k]
    return total


@inline
def try_chain(model: Model, current: Solution, chains: Chains, weights: Floats) -> float:
    """Make a chain from a random start. Returns what it adds to the weighted violation."""
    random, variable = chains.random, NONE
    if current.counts[VIOLATED] and draw.uniform(random) < _REPAIR_FIRST_SHARE:
        row = current.violated[draw.below(random, current.counts[VIOLATED])]
        samples = 1 + draw.below(random, 2 * _MOST_SAMPLES)
        variable = _best_repair(model, current, chains, weights, row, samples)
    if variable == NONE:
        variable = draw.below(random, len(current.values))
    return try_chain_from(model, current, chains, weights, variable, may_stop_early=True)


@routine
def try_chain_from(
    model: Model,
    current: Solution,
    chains: Chains,
    weights: Floats,
    variable: int,
    may_stop_early: bool,
) -> float:
    """Flip this variable, then repair. Returns what the chain adds to the weighted violation.

    A chain that `may_stop_early` is allowed a random number of repairs, and any other the most.
    """
    random, equality_before = chains.random, equality_violation(current)
    chains.worsened_count[0] = 0
    is_in_integer = end_of_integer(model, variable) - model.first_bits[variable] > 1
    if draw.coin(random) and is_in_integer:
        added = _step_integer(model, current, chains, variable)
    else:
        added = _extend_chain(model, current, chains, variable)

    repairs = draw.below(random, _MOST_REPAIRS + 1) if may_stop_early else _MOST_REPAIRS
    for _ in range(repairs):
        row = _last_worsened_row(current, chains)
        if row == NONE:
            break
        samples = 1 + draw.below(random, _MOST_SAMPLES)
        variable = _best_repair(model, current, chains, weights, row, samples)
        if variable == NONE:
            break
        added += _extend_chain(model, current, chains, variable)
    for flipped in current.trial_flips[: current.counts[DEPTH]]:
        current.is_locked[flipped] = False
    return added + chains.row_weights[-1] * (equality_violation(current) - equality_before)


@inline
def update_row_weights(model: Model, current: Solution, chains: Chains) -> None:
    """Raise the weights of what is violated, or lower them all if nothing is."""
    if equality_violation(current) > model.tolerance:
        _raise_weight(chains, len(model.lower))
    for row in current.violated[: current.counts[VIOLATED]]:
        _raise_weight(chains, row)
    if is_feasible(model, current):
        chains.multiplier[0] *= _WEIGHT_FALL
    if chains.multiplier[0] < _LEAST_WEIGHT:  # Fold it into the weights, to apply their limit.
        for row in range(len(chains.row_weights)):
            lowered = chains.row_weights[row] * chains.multiplier[0]
            chains.row_weights[row] = max(lowered, chains.first_row_weights[row] * _LEAST_WEIGHT)
        chains.multiplier[0] = 1.0


@inline
def _raise_weight(chains: Chains, row: int) -> None:
    most = chains.first_row_weights[row] * _MOST_WEIGHT
    chains.row_weights[row] = min(chains.row_weights[row] * _WEIGHT_RISE, most)


@inline
def _last_worsened_row(current: Solution, chains: Chains) -> int:
    """The row that this chain made worse most recently and has not repaired, or NONE."""
    while chains.worsened_count[0]:
        row = chains.worsened[chains.worsened_count[0] - 1]
        if current.violated_places[row] != NONE:
            return row
        chains.worsened_count[0] -= 1
    return NONE


@routine
def _extend_chain(model: Model, current: Solution, chains: Chains, variable: int) -> float:
    """Flip a variable, and lock it. Returns what that adds to the weighted violation."""
    added = _violation_change(model, current, chains, variable, records_worsened=True)
    current.is_locked[variable] = True
    try_flip(model, current, variable)
    return added


@inline
def _violation_change(
    model: Model, current: Solution, chains: Chains, variable: int, records_worsened: bool
) -> float:
    """What a flip would add to the rows' weighted violation."""
    total, direction = 0.0, flip_direction(current, variable)
    first, end = model.entry_starts[variable], model.entry_starts[variable + 1]
    for entry in range(first, end):
        row = model.entry_rows[entry]
        before = current.activities[row]
        after = before + direction * model.entry_values[entry]
        change = _violation(model, row, after) - _violation(model, row, before)
        total += chains.row_weights[row] * change
        if records_worsened and change > 0:
            chains.worsened[chains.worsened_count[0]] = row
            chains.worsened_count[0] += 1
    current.counts[WORK] += _EVALUATION_WORK + ENTRY_WORK * (end - first)
    return total


@inline
def _violation(model: Model, row: int, activity: float) -> float:
    """How far an activity is outside a row's bounds."""
    return max(activity - model.upper[row], model.lower[row] - activity, 0.0)


@routine
def _best_repair(
    model: Model, current: Solution, chains: Chains, weights: Floats, row: int, samples: int
) -> int:
    """The best of a sample of the flips that would move a row towards its bounds, or NONE."""
    # `row_entries` lists the flips that would lower the row, and then those that would raise it.
    first, end = model.row_starts[row], model.row_starts[row] + current.lowering_counts[row]
    if current.activities[row] < model.lower[row]:
        first, end = end, model.row_starts[row + 1]
    best, lowest = NONE, math.inf
    place = first + draw.below(chains.random, end - first)
    for _ in range(end - first):
        variable = model.entry_variables[current.row_entries[place]]
        place = place + 1 if place + 1 < end else first
        if current.is_locked[variable]:
            continue
        chains.changes[:] = 0.0
        add_flip_changes(model, current, variable, chains.changes)
        violation = _violation_change(model, current, chains, variable, records_worsened=False)
        rise = chains.multiplier[0] * violation + weighted_sum(chains.changes, weights)
        if rise < lowest:
            best, lowest = variable, rise
        if (samples := samples - 1) == 0:
            break
    return best


@routine
def _step_integer(model: Model, current: Solution, chains: Chains, bit: int) -> float:
    """Add or subtract one bit's place value, with carries, so that 7 can become 8 in one step.

    Returns what that adds to the weighted violation.
    """
    first, end = model.first_bits[bit], end_of_integer(model, bit)
    value = model.place_values[bit] * (1 if draw.coin(chains.random) else -1)
    for variable in range(first, end):
        value += model.place_values[variable] * current.values[variable]
    added = 0.0
    for variable in range(end - 1, first - 1, -1):
        is_set = value >= 1 << (variable - first)  # The lower bits cannot make up so much.
        if is_set:
            value -= model.place_values[variable]
        if is_set != current.values[variable]:
            added += _extend_chain(model, current, chains, variable)
    return added
