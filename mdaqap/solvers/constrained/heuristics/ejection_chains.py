"""Annealing by chains: a flip, then a few more that mend the rows that it broke.

A chain may leave rows broken. Each row has a weight, which rises while it stays broken, and all
fall while none is. That keeps a walk near the boundary with no penalty to tune.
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
    BROKEN,
    DEPTH,
    WORK,
    Chain,
    change,
    excess,
    is_feasible,
    make_for_good,
    sign_of,
    submit,
    take_back,
    try_flip,
)
from mdaqap.solvers.scalarisation import Aim

_RISE, _FALL, _WEIGHT_RANGE = 1.2, 0.93, 1e12
_STEPS_BETWEEN_WEIGHINGS = 16
_COOLING_RANGE = 20.0
_FROM_BROKEN = 0.7  # The share of chains that start by mending, while anything is broken.
_LONGEST_MENDING = 10
# Flips compared for each link. Where several rows are broken, one flip may mend them all.
_SOME, _MANY = 4, 48


@bundle
class Annealer(NamedTuple):
    random: Random
    weights: Floats  # (rows + 1,): for each unit by which a row is broken; last, the constraint's
    usual: Floats  # like `weights`: one over what a flip usually does to each
    pressure: Floats  # (1,): multiplies all the weights
    # Work space.
    harmed: Array  # the rows that this chain has made worse, above their count
    changes: Floats  # (forms,)


def new_annealer(model: Model, chain: Chain, seed: int) -> Annealer:
    rows = len(model.lower)
    sizes = np.bincount(model.entry_rows, np.abs(model.entry_values), rows)
    sizes = np.append(
        sizes / np.diff(model.row_starts).clip(min=1), np.abs(chain.fields[:, -1]).mean()
    )
    usual = 1 / sizes.clip(min=1)
    harmed = np.zeros(1 + len(model.entry_rows), dtype=np.int64)
    return Annealer(new_random(seed), usual.copy(), usual, np.ones(1), harmed, chain.costs.copy())


@kernel
def anneal(
    model: Model,
    chain: Chain,
    tree: Tree,
    annealer: Annealer,
    aim: Aim,
    heat: float,
    first: int,
    steps: int,
    until: int,
    stop: Array,
) -> int:
    """Take steps from `first` on, until the work is done or the tree is full. Returns the next.

    The aim is scaled so that a flip usually changes its score by 1.
    """
    random, weighed = annealer.random, first
    temperature = heat * _COOLING_RANGE ** (-first / steps)
    cooling, score = _COOLING_RANGE ** (-1 / steps), _score(chain.costs, aim)
    for step in range(first, steps):
        if chain.counts[WORK] >= until or room(tree) == 0 or is_raised(stop):
            return step
        harm = _try_chain(model, chain, annealer, aim)
        if is_feasible(model, chain):
            submit(model, chain, tree)
        after, temperature = _score(chain.costs, aim), temperature * cooling
        for variable in chain.path[: chain.counts[DEPTH]]:
            chain.is_locked[variable] = False
        worse = after - score + annealer.pressure[0] * harm
        if worse <= 0 or worse < -temperature * math.log1p(-draw.uniform(random)):
            make_for_good(model, chain)
            score = after
        while chain.counts[DEPTH]:
            take_back(model, chain)
        if step - weighed >= max(
            _STEPS_BETWEEN_WEIGHINGS, chain.counts[BROKEN], len(model.lower) >> 4
        ):
            _weigh(model, chain, annealer)
            weighed = step
    return steps


@inline
def _score(costs: Floats, aim: Aim) -> float:
    score = 0.0
    for k in range(len(aim.weights)):
        past = costs[k] - aim.fence[k]
        score += past * aim.weights[k] + max(past, 0.0) * aim.steepness[k]
    return score


@inline
def _try_chain(model: Model, chain: Chain, annealer: Annealer, aim: Aim) -> float:
    """Returns how much it adds to the weighted sum of what is broken."""
    random, violation = annealer.random, abs(chain.costs[-1])
    annealer.harmed[0], harm, variable = 0, 0.0, NONE
    if chain.counts[BROKEN] and draw.uniform(random) < _FROM_BROKEN:
        row = chain.broken[draw.below(random, chain.counts[BROKEN])]
        variable = _mender(model, chain, annealer, aim, row, 1 + draw.below(random, 2 * _SOME))
    if variable == NONE:
        variable = draw.below(random, len(chain.values))
    if draw.word(random) < 0 and _last_digit(model, variable) > model.firsts[variable]:
        harm += _step_integer(model, chain, annealer, variable)
    else:
        harm += _add_link(model, chain, annealer, variable)
    for _ in range(draw.below(random, _LONGEST_MENDING + 1)):
        row = _latest_harmed(chain, annealer)
        if row == NONE:
            break
        samples = _MANY if chain.counts[BROKEN] > 1 else 1 + draw.below(random, _SOME)
        variable = _mender(model, chain, annealer, aim, row, samples)
        if variable == NONE:
            break
        harm += _add_link(model, chain, annealer, variable)
    return harm + annealer.weights[-1] * (abs(chain.costs[-1]) - violation)


@inline
def _latest_harmed(chain: Chain, annealer: Annealer) -> int:
    harmed = annealer.harmed
    while harmed[0] and chain.broken_places[harmed[harmed[0]]] == NONE:
        harmed[0] -= 1
    return harmed[harmed[0]] if harmed[0] else NONE


@routine
def _add_link(model: Model, chain: Chain, annealer: Annealer, variable: int) -> float:
    harm = _harm(model, chain, annealer, variable, True)
    chain.is_locked[variable] = True
    try_flip(model, chain, variable)
    return harm


@inline
def _harm(model: Model, chain: Chain, annealer: Annealer, variable: int, is_noted: bool) -> float:
    harm, sign = 0.0, sign_of(chain, variable)
    first, end = model.entry_starts[variable], model.entry_starts[variable + 1]
    for entry in range(first, end):
        row = model.entry_rows[entry]
        before, after = (
            chain.activities[row],
            chain.activities[row] + sign * model.entry_values[entry],
        )
        worse = excess(model, row, after) - excess(model, row, before)
        harm += annealer.weights[row] * worse
        if is_noted and worse > 0:
            annealer.harmed[0] += 1
            annealer.harmed[annealer.harmed[0]] = row
    chain.counts[WORK] += 10 + 2 * (end - first)
    return harm


@routine
def _mender(
    model: Model, chain: Chain, annealer: Annealer, aim: Aim, row: int, samples: int
) -> int:
    """The best of some of the flips that would bring a row nearer to its bounds, or NONE."""
    first, end = model.row_starts[row], model.row_starts[row] + chain.lowering[row]
    if chain.activities[row] < model.lower[row]:
        first, end = end, model.row_starts[row + 1]
    best, lowest, place = NONE, math.inf, first + draw.below(annealer.random, end - first)
    for _ in range(end - first):
        variable = model.entry_variables[chain.row_entries[place]]
        place = place + 1 if place + 1 < end else first
        if chain.is_locked[variable]:
            continue
        annealer.changes[:] = 0.0
        change(model, chain, variable, annealer.changes)
        score = annealer.pressure[0] * _harm(model, chain, annealer, variable, False)
        for k in range(len(aim.weights)):
            is_past = chain.costs[k] > aim.fence[k]
            score += annealer.changes[k] * (aim.weights[k] + is_past * aim.steepness[k])
        if score < lowest:
            best, lowest = variable, score
        if (samples := samples - 1) == 0:
            break
    return best


@inline
def _last_digit(model: Model, variable: int) -> int:
    while variable + 1 < len(model.firsts) and model.firsts[variable + 1] <= variable:
        variable += 1
    return variable


@routine
def _step_integer(model: Model, chain: Chain, annealer: Annealer, digit: int) -> float:
    """Move an integer by one digit's worth, carrying as far as that needs."""
    first, last = model.firsts[digit], _last_digit(model, digit)
    value, harm = model.worths[digit] * (1 if draw.word(annealer.random) < 0 else -1), 0.0
    for variable in range(first, last + 1):
        value += model.worths[variable] * chain.values[variable]
    for variable in range(last, first - 1, -1):
        is_set = value >= 1 << variable - first
        value -= is_set * model.worths[variable]
        if is_set != chain.values[variable]:
            harm += _add_link(model, chain, annealer, variable)
    return harm


@inline
def _weigh(model: Model, chain: Chain, annealer: Annealer) -> None:
    weights, usual, last = annealer.weights, annealer.usual, len(model.lower)
    if abs(chain.costs[-1]) > model.tolerance:
        weights[last] = min(weights[last] * _RISE, usual[last] * _WEIGHT_RANGE)
    for row in chain.broken[: chain.counts[BROKEN]]:
        weights[row] = min(weights[row] * _RISE, usual[row] * _WEIGHT_RANGE)
    annealer.pressure[0] *= _FALL if is_feasible(model, chain) else 1.0
    if annealer.pressure[0] < 0.1:
        for row in range(len(weights)):
            weights[row] = max(weights[row] * annealer.pressure[0], usual[row] * 0.1)
        annealer.pressure[0] = 1.0
