"""Picking an accepted flip of a general QUBO in a time that does not grow with its size.

Give each flip that is accepted a uniform time in [0, 1]. The paper's choice is then the earliest.
A flip with the probability p fires at the rate p / (1 − p·u), at a time u. That is at most
q / (1 − c·u) for any bounds q ≥ p and c ≥ p, so the earliest is found by thinning (Lewis and
Shedler, 1979): draw flips in proportion to their q, and keep one with the ratio of the two rates.
"""

import math
from typing import Any

from mdaqap.compiled import random as draw
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.lanes import BLOCK, EXP_BOUND_ONE, least, load
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array
from mdaqap.solvers.annealer.flip_bounds import (
    DENSE,
    FAMILY,
    OFF,
    REJECTIONS,
    TEMPERATURE,
    Bounds,
    NoBounds,
    bound_afresh,
)
from mdaqap.solvers.annealer.loop import Chain
from mdaqap.solvers.annealer.nomination import NONE, barrier_of, first_accepted_of_all, note_share

UNTRIED = -2
"""In place of a flip: thinning would not pay here, so the flips must be scanned."""
_NEGLIGIBLE = 2.0**-53
# After a jump, with fewer flips expected to pass, a scan pays: it lists them for later visits.
_FEWEST_AFTER_JUMP = 2.0
# The largest bound is worth finding with fewer flips expected to pass, and fewer bits, than these.
_SURE_ENOUGH, _MOST_LOOKED_AT = 5, 2**15
_TIGHT = 0.9  # A bound that is just worked out is at most 6% above the probability.
_BOUNDS_A_REJECTION = 40  # Working out so many afresh costs as much as one draw in vain.


def thin(bounds: Any, chain: Chain, temperature: float, has_jumped: bool) -> int:
    """A random accepted flip, NONE or UNTRIED."""
    raise NotImplementedError


@implements(thin, NoBounds)
def _leave(bounds: NoBounds, chain: Chain, temperature: float, has_jumped: bool) -> int:
    return UNTRIED


@implements(thin, Bounds)
def _thin(bounds: Bounds, chain: Chain, temperature: float, has_jumped: bool) -> int:
    state, trials, status = chain.state, chain.trials, bounds.status
    size, is_dense = len(trials.order), bounds.mode == DENSE
    is_hot = trials.share_tried[0] * size < bounds.most_tries
    if bounds.mode == OFF or (is_dense and has_jumped and not is_hot):
        return UNTRIED
    if is_hot and (is_dense or not status[TEMPERATURE]):
        status[TEMPERATURE] = 0.0
        return first_accepted_of_all(bounds, state, trials, 0.0, temperature)
    is_loose = not is_dense and _BOUNDS_A_REJECTION * status[REJECTIONS] > size
    if is_loose or status[TEMPERATURE] < temperature:
        bound_afresh(bounds, chain.couplings, state, temperature)
    expected = bounds.sums[-1] / EXP_BOUND_ONE
    if has_jumped and expected < _FEWEST_AFTER_JUMP:
        return UNTRIED
    note_share(trials, 1 / (1 + expected))
    return _earliest(bounds, state, trials.random, temperature)


@routine
def _earliest(bounds: Bounds, state: State, random: Array, temperature: float) -> int:
    total, cap = bounds.sums[-1], _cap(bounds)
    left = 1.0  # 1 − cap × the time.
    while True:
        left *= draw.uniform(random) ** (cap * EXP_BOUND_ONE / total)
        if left < max(1 - cap, _NEGLIGIBLE):
            return NONE
        position = _flip_at(bounds, draw.below(random, total))
        chance = math.exp(-barrier_of(bounds, state, position) / temperature)
        bound = bounds.weights[position] / EXP_BOUND_ONE
        if draw.uniform(random) * bound * (1 - chance * (1 - left) / cap) < chance * left:
            return position
        bounds.status[REJECTIONS] += max(_TIGHT - chance / bound, 0.0)


@inline
def _cap(bounds: Bounds) -> float:
    """At least every flip's probability. The lower it is, the fewer draws show that none passes."""
    most = bounds.sums[-1]
    if most < _SURE_ENOUGH * EXP_BOUND_ONE and len(bounds.weights) < _MOST_LOOKED_AT:
        most = 0
        for at in range(0, len(bounds.weights), BLOCK):
            if bounds.sums[at >> 5] > most:
                most = max(most, int(-least(0.0 - load(bounds.weights, at, BLOCK))))
    return min(most / EXP_BOUND_ONE, 1.0)


@inline
def _flip_at(bounds: Bounds, rank: int) -> int:
    """The one whose weight holds this place, if they all lie end to end."""
    node = 0
    for level in range(len(bounds.levels) - 2, -1, -1):
        child, rank = _child_at(bounds.sums, bounds.levels[level] + node * FAMILY, FAMILY, rank)
        node = node * FAMILY + child
    return node * BLOCK + _child_at(bounds.weights, node * BLOCK, BLOCK, rank)[0]


@inline
def _child_at(weights: Array, first: int, count: int, rank: int) -> tuple[int, int]:
    """With the place within it. It has no branch, since that would be mispredicted."""
    total = child = before = 0
    for place in range(first, first + count):
        total += weights[place]
        child += total <= rank
        before = total if total <= rank else before
    return child, rank - before
