"""MDA's barriers, where a user's acceptance rule gives them.

A rule that gives a probability p has the barrier −temperature × ln p. That holds at one
temperature only, and may have any shape, so it has no bound, and is remembered only once the
temperature is steady.

A barrier is taken never to fall as a change rises, so one call can bound those of many flips. The
run audits such bounds against some flips' true barriers, and stops if one dips below.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import bit, count_ones, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.lanes import BLOCK, WIDTH, Lanes, lane_count, load, negated, store
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.flip_lists import listed_below
from mdaqap.solvers.annealer.loop import Chain, Progress
from mdaqap.solvers.annealer.nomination import (
    CHUNK,
    IMPOSSIBLE,
    NONE,
    UNKNOWN,
    Nomination,
    PenaltyBound,
    Trials,
    barriers,
    first_accepted,
    least_barrier,
    note_share,
    scan,
    take_at_random,
)
from mdaqap.solvers.annealer.rules import calls
from mdaqap.solvers.annealer.rules.calls import MOST_PROBABILITY, Call, called
from mdaqap.solvers.annealer.rules.compiled_rule import ROUND_OFF
from mdaqap.solvers.annealer.schedule import highest_to_come, is_steady

_NEGLIGIBLE = 2.0**-53
_THRESHOLDS_TRIED = 4
# Of the flips. If fewer are tried before one passes, one call for them all would not pay.
_HOT_SHARE = 0.15
_MOVING_SHARE = 0.6  # Below it a chain seldom jumps, so barriers are not worth remembering.
_LOW = 2**32 - 1


@bundle
class UsersPenaltyBound(NamedTuple):
    """Each energy's change has a `PenaltyBound`. The rule makes one for the barrier of those."""

    step: float
    heights: Floats
    slacks: Floats
    call: Call
    is_present: bool


@bundle
class UsersAcceptance(NamedTuple):
    call: Call
    is_probability: bool
    scales: Floats
    penalties: Floats
    penalty_bound: UsersPenaltyBound
    lanes: Floats  # work space
    positions: Array  # of the m flips
    table: Floats  # k rows of their changes and one of their probabilities, end to end
    threshold: Floats  # (2,): a change, and the barrier of a flip that adds that to every energy
    audits: int  # the flips to audit after each scan, or 0 to use no bounds
    audited: Array  # (1,): how many have been
    has_dipped: Array  # (1,)


def new_users_acceptance(
    call: Call,
    is_probability: bool,
    scales: Floats,
    penalties: Floats,
    penalty_bounds: list[PenaltyBound],
    audits: int,
    positions: Array,
) -> UsersAcceptance:
    """`penalty_bounds` has one for each energy alone."""
    steps, heights, slacks = np.array(penalty_bounds).T.copy()
    audits = 0 if is_probability else audits
    penalty_bound = UsersPenaltyBound(steps[0], heights, slacks, call, bool(steps[0] and audits))
    audited, has_dipped = np.zeros((2, 1), dtype=np.int64)
    table = np.zeros((len(scales) + 1) * len(positions) * is_probability + BLOCK)
    work = np.zeros(CHUNK), positions, table, np.full(2, math.inf), audits, audited, has_dipped
    return UsersAcceptance(call, is_probability, scales, penalties, penalty_bound, *work)


@routine
def try_users_rule(
    rule: UsersAcceptance, chain: Chain, now: Progress, nomination: Nomination
) -> tuple[int, float, float]:
    """As `acceptance.try_flips`."""
    couplings, state, trials, schedule = chain
    lowest, temperature = now.lowest, now.temperature
    highest = highest_to_come(schedule, now.iteration, temperature)
    steady = is_steady(schedule, now.iteration, temperature)
    rule.call.arguments[calls.TEMPERATURE] = temperature
    is_moving = nomination.chance == 1 and trials.share_tried[0] < _MOVING_SHARE
    if rule.is_probability and (is_moving or not steady):
        return _pick_by_probability(rule, state, trials), UNKNOWN, UNKNOWN
    if nomination.chance == 1:
        unlikely = listed_below(trials, temperature)
        penalty_bound = least_barrier(rule.penalty_bound, state)
        is_warm = rule.penalty_bound.is_present and penalty_bound < unlikely
        _set_threshold(rule, unlikely if is_warm else IMPOSSIBLE * highest)
        nomination, lowest = scan(rule, couplings, state, trials, 0.0, temperature)
        if nomination.chance != 1:
            _audit(rule, state, trials, penalty_bound)
    unscanned = min(nomination.unscanned, _clear_threshold(rule))
    return first_accepted(rule, state, trials, nomination, 0.0, temperature), lowest, unscanned


@routine
def _set_threshold(rule: UsersAcceptance, barrier: float) -> None:
    """Look for a change that has at least this barrier when it is added to every energy.

    A flip that adds more to each then gets that barrier as a bound, without a call of the rule.
    """
    arguments, change = rule.call.arguments, barrier / len(rule.scales)
    for _ in range(_THRESHOLDS_TRIED if barrier < math.inf and rule.audits else 0):
        for k in range(len(rule.scales)):
            arguments[k] = change
        found = called(rule.call, arguments, -math.inf, math.inf, math.inf)
        if found >= barrier:
            rule.threshold[0], rule.threshold[1] = change, found
            return
        change *= 2


@inline
def _audit(rule: UsersAcceptance, state: State, trials: Trials, penalty_bound: float) -> None:
    """Check some flips' barriers against both bounds, and a flip that adds a little less.

    It draws by hashing a counter, so that the run's random numbers are left alone.
    """
    root, arguments = math.sqrt(abs(state.costs[-1])), rule.call.arguments
    for _ in range(rule.audits):
        rule.audited[0] += 1
        chance = draw.mix(rule.audited[0])
        position = trials.order[(chance & _LOW) * len(trials.order) >> 32]
        bound = (
            rule.threshold[1]
            if _set_changes(rule, state, position) >= rule.threshold[0]
            else -math.inf
        )
        is_bounded = True
        for k in range(len(rule.scales)):
            is_bounded &= (
                arguments[k] >= rule.penalty_bound.heights[k] - rule.penalty_bound.slacks[k] * root
            )
        bound = max(bound, penalty_bound) if is_bounded else bound
        barrier = called(rule.call, arguments, -math.inf, math.inf, math.inf)
        lowered = rule.audited[0] % len(rule.scales)
        arguments[lowered] -= abs(arguments[lowered]) * (chance >> 32 & _LOW) / _LOW
        bound = max(bound, called(rule.call, arguments, -math.inf, math.inf, math.inf))
        if barrier + ROUND_OFF * abs(barrier) < bound:
            rule.has_dipped[0] = rule.call.stop[0] = 1


@inline
def _clear_threshold(rule: UsersAcceptance) -> float:
    """Barriers are exact again. Returns the one from which they were only bounds."""
    barrier = rule.threshold[1]
    rule.threshold[0] = rule.threshold[1] = math.inf
    return barrier


@routine
def _pick_by_probability(rule: UsersAcceptance, state: State, trials: Trials) -> int:
    """Try the flips in random order, until one is accepted. One random number decides them all."""
    is_hot = trials.share_tried[0] < _HOT_SHARE
    flips = trials.order if is_hot else trials.nominees[: _nominate_possible(rule, state, trials)]
    variate, none_so_far = draw.uniform(trials.random), 1.0
    for left in range(len(flips), 0, -1):
        position = take_at_random(flips, left, trials.random)
        if is_hot:
            _set_changes(rule, state, position)
        none_so_far *= 1 - (_probability(rule) if is_hot else trials.barriers[position])
        if none_so_far <= variate:
            note_share(trials, (len(flips) - left + 1) / len(flips))
            return position
    note_share(trials, 1.0)
    return NONE


@inline
def _nominate_possible(rule: UsersAcceptance, state: State, trials: Trials) -> int:
    """Get every flip's probability in one call. Returns how many are not negligible.

    Those are left in `trials.barriers`.
    """
    table, flips, end = rule.table, len(rule.positions), 0
    for k in range(len(rule.scales)):
        fields, scale, penalty = state.fields[k], rule.scales[k], rule.penalties[k]
        for index in range(len(state.bits)):
            ones, variables, harms = (
                state.bits[index],
                state.variables[index],
                state.constraint_field,
            )
            for lane in range(0, 64, WIDTH):
                at = 64 * index + lane
                change = load(fields, at, WIDTH) * scale + load(harms, at, WIDTH) * penalty
                store(table, end, negated(ones >> lane, change))
                # Any padding comes last, and is overwritten.
                end += count_ones(variables >> lane & 2**WIDTH - 1)
    rule.call.arguments[calls.COUNT] = flips
    called(rule.call, table, 0.0, 0.0, 0.0)
    rule.call.arguments[calls.COUNT] = count = 0
    for first in range(0, flips, BLOCK):
        block = load(table, end + first, BLOCK)
        possible = ~((block >= 0.0) & (block < _NEGLIGIBLE)) & (1 << min(flips - first, BLOCK)) - 1
        while possible:
            flip, possible = first + lowest_one(possible), possible & possible - 1
            position, probability = rule.positions[flip], table[end + flip]
            if not 0 <= probability <= MOST_PROBABILITY:  # A call for it alone records the fault.
                _set_changes(rule, state, position)
                probability = _probability(rule)
            trials.nominees[count], trials.barriers[position] = position, probability
            count += 1
    return count


@implements(barriers, UsersAcceptance)
def _barriers(rule: UsersAcceptance, state: State, start: int, zero: Lanes) -> Lanes:
    for lane in range(lane_count(zero)):
        rule.lanes[lane] = _barrier(rule, state, start + lane)
    return load(rule.lanes, 0, zero)


@implements(least_barrier, UsersPenaltyBound)
def _least_barrier(penalty_bound: UsersPenaltyBound, state: State) -> float:
    """A barrier never falls as a change rises, so the least changes give the least barrier."""
    if not penalty_bound.is_present:
        return -math.inf
    root, arguments = math.sqrt(abs(state.costs[-1])), penalty_bound.call.arguments
    for k in range(len(penalty_bound.heights)):
        arguments[k] = penalty_bound.heights[k] - penalty_bound.slacks[k] * root
    return called(penalty_bound.call, arguments, -math.inf, math.inf, math.inf)


@inline
def _barrier(rule: UsersAcceptance, state: State, position: int) -> float:
    if not bit(state.variables, position):
        return math.inf
    if _set_changes(rule, state, position) >= rule.threshold[0]:
        return rule.threshold[1]
    if not rule.is_probability:
        return called(rule.call, rule.call.arguments, -math.inf, math.inf, math.inf)
    probability = _probability(rule)
    if probability < _NEGLIGIBLE:
        return math.inf
    return -rule.call.arguments[calls.TEMPERATURE] * math.log(probability)


@inline
def _probability(rule: UsersAcceptance) -> float:
    return called(rule.call, rule.call.arguments, 0.0, MOST_PROBABILITY, 0.0)


@inline
def _set_changes(rule: UsersAcceptance, state: State, position: int) -> float:
    """Returns the least of them."""
    sign, violation = 1 - 2 * bit(state.bits, position), state.constraint_field[position]
    least = math.inf
    for k in range(len(rule.scales)):
        change = sign * (rule.scales[k] * state.fields[k, position] + rule.penalties[k] * violation)
        rule.call.arguments[k], least = change, min(least, change)
    return least
