"""Picking one of the accepted flips without trying them all, by rejection sampling.

A flip whose *barrier* is b is accepted with probability min(1, exp(-(b - offset) / temperature)).
Trying them all would take an `exp` and a random number for each. Instead, likely flips are all
*nominated*, and unlikely ones each with a small chance that their test then makes up for. The
nominees are tested in random order until one passes. That is a uniform pick among the accepted
flips, as in the paper. While it is hot, a flip soon passes, so all are nominees without a scan.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import as_index, copy, count_all, lowest_one, unpack
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline
from mdaqap.compiled.lanes import (
    Lanes,
    aligned,
    least,
    negated,
    spread,
    store,
)
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import Couplings, State, mark_gaps, move_to
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.candidates import (
    NEXT,
    ROUND,
    Candidates,
    Shuffle,
    discard,
    new_candidates,
    passes,
    refill,
)

CHUNK = 16
NONE = -1
IMPOSSIBLE = 53 * math.log(2)
"""From this exponent on, a probability is below 2^-53 and is neglected."""
UNKNOWN = -math.inf
"""The lowest barrier of a state that has not been scanned yet."""
_HOT_SHARE = 1 / 12  # Of the flips. If fewer are tried before one passes, a scan would not pay.
_LANES_A_FLIP = 6  # A vector pass covers this many flips in the time that one takes alone.
# In temperatures. More makes the lists of flips longer, and spares loading a solution's fields.
_QAP_MARGIN, _QUBO_MARGIN = 2.0, 0.25

Rule = Any
"""A named tuple that implements `barriers`. Its `penalty_bound` implements `least_barrier`."""


class PenaltyBound(NamedTuple):
    """A flip that adds `step` or more to the violation has a barrier of at least `height`, less
    `slack` times the root of the violation so far."""

    step: float
    height: float
    slack: float


@bundle
class Trials(NamedTuple):
    random: Random
    order: Array  # the variables' positions, which a run shuffles
    nominees: Array  # positions
    likely: Array  # (positions / 64,) int64: a scan's work space
    likely_chunks: Array  # the same as uint16
    scanned: Array  # like `likely`: the flips that the last scan did not rule out
    barriers: Floats  # (positions,): of those, and of the nominees
    share_tried: Floats  # (1,): of the nominees, until one passed; a running mean
    rare_chance: float  # at most the probability of an unlikely flip
    rare_exponent: float
    listed_exponent: float  # from which `flip_lists` leaves a flip out
    candidates: Candidates | Shuffle


class Nomination(NamedTuple):
    """The flips with a barrier below `limit` are the first `likely` of `Trials.nominees`.

    Each of the others is nominated with this `chance`, and `variate` decides which is the first.
    A chance of 0 settles that none is.
    """

    limit: float
    chance: float
    variate: float
    likely: int
    unscanned: float
    """A lower bound on the barriers of the flips that the scan skipped."""


def new_trials(state: State, random: Random, *, is_qap: bool = False) -> Trials:
    positions, likely = len(state.constraint_field), np.zeros_like(state.bits)
    order = np.flatnonzero(unpack(state.variables, positions)).astype(np.uint32)
    return Trials(
        random,
        order,
        nominees=np.zeros(positions + 1, dtype=np.uint32),
        likely=likely,
        likely_chunks=likely.view(np.uint16),
        scanned=likely.copy(),
        barriers=aligned(positions),
        share_tried=np.zeros(1),
        rare_chance=1 / (8 * positions),
        rare_exponent=math.log(8 * positions),
        listed_exponent=math.log(8 * positions) + (_QAP_MARGIN if is_qap else _QUBO_MARGIN),
        candidates=Shuffle() if is_qap else new_candidates(len(order)),
    )


def reseed(trials: Trials, random: Random) -> None:
    trials.random[:] = random
    trials.order.sort()
    trials.share_tried[0] = 0
    discard(trials.candidates)


def barriers(rule: Rule, state: State, start: int, zero: Lanes) -> Lanes:
    """The barriers of the flips from position `start` on, one for each lane of `zero`."""
    raise NotImplementedError


def least_barrier(penalty_bound: Any, state: State) -> float:
    """A lower bound on the barriers of the flips that add `step` or more to the violation."""
    raise NotImplementedError


@implements(least_barrier, PenaltyBound)
def _least_barrier(penalty_bound: PenaltyBound, state: State) -> float:
    return penalty_bound.height - penalty_bound.slack * math.sqrt(abs(state.costs[-1]))


@inline
def signed(state: State, start: int, fields: Lanes) -> Lanes:
    """What flips change a cost by, from their local fields."""
    return negated(state.chunks[start >> 4] >> (start & 15), fields)


@inline
def randomise(couplings: Couplings, state: State, trials: Trials) -> None:
    """Make each bit 1 with probability ½."""
    for index in range(len(state.bits)):
        trials.likely[index] = draw.word(trials.random) & state.variables[index]
    move_to(couplings, state, trials.likely)


@inline
def nominate(trials: Trials, lowest: float, offset: float, temperature: float) -> Nomination:
    """Nominate among flips of which it is known only that no barrier is below `lowest`.

    The chance is 0 if none is nominated, and 1 if they are too likely and must be scanned.
    """
    height = lowest - offset
    if height < trials.rare_exponent * temperature:
        return Nomination(UNKNOWN, 1.0, 0.0, 0, UNKNOWN)
    chance = variate = 0.0
    if height < IMPOSSIBLE * temperature:
        variate = draw.uniform(trials.random)
        if variate < trials.rare_chance * len(trials.order):  # This spares most of the `exp`s.
            chance = math.exp(-height / temperature)
    return Nomination(
        lowest, chance if variate < chance * len(trials.order) else 0.0, variate, 0, UNKNOWN
    )


@inline
def scan(
    rule: Rule,
    couplings: Couplings,
    state: State,
    trials: Trials,
    offset: float,
    temperature: float,
) -> tuple[Nomination, float]:
    """Nominate flips by their barriers. Also returns a lower bound on those."""
    if trials.share_tried[0] < _HOT_SHARE:
        return Nomination(UNKNOWN, 1.0, 0.0, 0, UNKNOWN), UNKNOWN
    limit = offset + trials.rare_exponent * temperature
    penalty_bound = least_barrier(rule.penalty_bound, state)
    if penalty_bound >= limit and _has_few_gaps(rule.penalty_bound.step, couplings, state, trials):
        lowest, likely = _scan_gaps(rule, state, trials, limit)
    else:
        lowest, likely = _scan_all(rule, state, trials, limit)
        penalty_bound = math.inf
    variate = draw.uniform(trials.random)
    return Nomination(limit, trials.rare_chance, variate, likely, penalty_bound), min(
        lowest, penalty_bound
    )


@inline
def first_accepted(
    rule: Rule,
    state: State,
    trials: Trials,
    nomination: Nomination,
    offset: float,
    temperature: float,
) -> int:
    """The position of a random nominee that passes the exact test, or NONE."""
    if nomination.chance == 1:
        return first_accepted_of_all(rule, state, trials, offset, temperature)
    count, coldness = nomination.likely, 1 / temperature
    if nomination.variate < nomination.chance * len(trials.order):
        count = _nominate_unlikely(rule, state, trials, nomination)
    for left in range(count, 0, -1):
        position = take_at_random(trials.nominees, left, trials.random)
        barrier, variate = trials.barriers[position], draw.uniform(trials.random)
        if barrier >= nomination.limit:
            variate *= nomination.chance
        if passes((barrier - offset) * coldness, variate):
            note_share(trials, (count - left + 1) / count)
            return position
    note_share(trials, 1.0)
    return NONE


@inline
def first_accepted_of_all(
    rule: Rule, state: State, trials: Trials, offset: float, temperature: float
) -> int:
    """Try every flip in random order, with no scan."""
    return _first_of(trials.candidates, rule, state, trials, offset, 1 / temperature)


def _first_of(
    order: Any, rule: Rule, state: State, trials: Trials, offset: float, coldness: float
) -> int:
    raise NotImplementedError


@implements(_first_of, Shuffle)
def _first_of_shuffle(
    order: Shuffle, rule: Rule, state: State, trials: Trials, offset: float, coldness: float
) -> int:
    flips = len(trials.order)
    for left in range(flips, 0, -1):
        position = take_at_random(trials.order, left, trials.random)
        if passes(
            (barrier_of(rule, state, position) - offset) * coldness, draw.uniform(trials.random)
        ):
            note_share(trials, (flips - left + 1) / flips)
            return position
    note_share(trials, 1.0)
    return NONE


@implements(_first_of, Candidates)
def _first_of_candidates(
    order: Candidates, rule: Rule, state: State, trials: Trials, offset: float, coldness: float
) -> int:
    positions, variates, status, rounds = (
        order.positions,
        order.variates,
        order.status,
        order.rounds,
    )
    place, this_round, flips = status[NEXT], np.int32(status[ROUND] + 1), len(rounds)
    status[ROUND] = this_round
    for tries in range(1, flips // 2):
        if place == len(positions):
            refill(order, trials.random)
            place = 0
        position, place = as_index(positions[place]), place + 1
        exponent = (barrier_of(rule, state, position) - offset) * coldness
        if passes(exponent, variates[place - 1]) and rounds[position] != this_round:
            status[NEXT] = place
            note_share(trials, tries / flips)
            return position
        rounds[position] = this_round
    status[NEXT], chosen, accepted = place, NONE, 0
    for position in range(flips):  # By now most draws would be repeats, so try the rest in turn.
        exponent = (barrier_of(rule, state, position) - offset) * coldness
        if rounds[position] != this_round and passes(exponent, draw.uniform(trials.random)):
            accepted += 1
            chosen = position if draw.below(trials.random, accepted) == 0 else chosen
    note_share(trials, 1.0)
    return chosen


@inline
def note_share(trials: Trials, share: float) -> None:
    trials.share_tried[0] += (share - trials.share_tried[0]) / 8


@inline
def take_at_random(positions: Array, left: int, random: Random) -> int:
    """One of the first `left`, which is moved behind the others: a step of Fisher and Yates."""
    place = draw.below(random, left)
    position = positions[place]
    positions[place], positions[left - 1] = positions[left - 1], position
    return as_index(position)


@inline
def _nominate_unlikely(rule: Rule, state: State, trials: Trials, nomination: Nomination) -> int:
    """Each with its chance, by geometric gaps. Returns how many nominees there then are."""
    count, rate = nomination.likely, math.log1p(-nomination.chance)
    place = np.floor(math.log1p(-nomination.variate) / rate)
    while place < len(trials.order):
        position = as_index(trials.order[int(place)])
        barrier = barrier_of(rule, state, position)
        if barrier >= nomination.limit:
            trials.nominees[count], trials.barriers[position] = position, barrier
            count += 1
        place += 1 + np.floor(math.log1p(-draw.uniform(trials.random)) / rate)
    return count


@inline
def _scan_all(rule: Rule, state: State, trials: Trials, limit: float) -> tuple[float, int]:
    """Nominate the flips that are below the limit. Returns the lowest barrier, and the count."""
    copy(state.variables, trials.scanned)
    lowest, count = spread(math.inf, CHUNK), 0
    for chunk in range(len(trials.likely_chunks)):
        heights = barriers(rule, state, chunk * CHUNK, spread(0.0, CHUNK))
        store(trials.barriers, chunk * CHUNK, heights)
        trials.likely_chunks[chunk] = heights < limit
        lowest = min(heights, lowest)
    for index in range(len(trials.likely)):
        likely = trials.likely[index]
        for _ in range(2):  # Most words have no more, and a branch would be mispredicted.
            trials.nominees[count] = 64 * index + lowest_one(likely)
            count += likely != 0
            likely &= likely - 1
        while likely:
            trials.nominees[count] = 64 * index + lowest_one(likely)
            count += 1
            likely &= likely - 1
    return least(lowest), count


@inline
def _has_few_gaps(step: float, couplings: Couplings, state: State, trials: Trials) -> bool:
    """Mark the flips that the penalty does not rule out. Returns whether those are few."""
    mark_gaps(couplings, state, step, trials.scanned)
    return _LANES_A_FLIP * count_all(trials.scanned) < len(trials.barriers)


@inline
def _scan_gaps(rule: Rule, state: State, trials: Trials, limit: float) -> tuple[float, int]:
    """Like `_scan_all`, for the marked flips alone."""
    lowest, count = math.inf, 0
    for index in range(len(trials.scanned)):
        gaps = trials.scanned[index]
        while gaps:
            position = 64 * index + lowest_one(gaps)
            barrier = trials.barriers[position] = barrier_of(rule, state, position)
            trials.nominees[count] = position
            count += barrier < limit
            lowest, gaps = min(barrier, lowest), gaps & gaps - 1
    return lowest, count


@inline
def barrier_of(rule: Rule, state: State, position: int) -> float:
    return least(barriers(rule, state, position, spread(0.0, 1)))
