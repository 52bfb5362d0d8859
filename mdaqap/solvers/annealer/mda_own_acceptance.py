"""MDA's barriers, where a user's acceptance rule gives them.

A rule that gives a probability p has the barrier −temperature × ln p. That holds at one
temperature only, and may have any shape, so it has no wall, and is remembered only once the
temperature is steady.

A barrier is taken never to fall as a change rises, so one call can bound those of many flips. The
run audits such bounds against some flips' true barriers, and stops if one dips below.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import bit
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.lanes import Lanes, lane_count, load
from mdaqap.compiled.state import Couplings, State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.acceptance import (
    CHUNK,
    IMPOSSIBLE,
    NONE,
    UNKNOWN,
    Nomination,
    Trials,
    Wall,
    barriers,
    first_accepted,
    scan,
    take_at_random,
    wall_height,
)
from mdaqap.solvers.annealer.mda_revisits import listed_below
from mdaqap.solvers.annealer.rules import calls
from mdaqap.solvers.annealer.rules.calls import Call, called
from mdaqap.solvers.annealer.rules.compiled_rule import MOST_PROBABILITY, ROUND_OFF
from mdaqap.solvers.annealer.schedule import Schedule, highest_to_come, is_steady

_NEGLIGIBLE = 2.0**-53
_CUTS_TRIED = 4
_LOW = 2**32 - 1

Moment = tuple[Nomination, float, float]
"""An iteration's nomination so far, the lowest barrier, and the temperature."""


@bundle
class OwnWall(NamedTuple):
    """Each energy has a `Wall` below its change. The rule, given those, gives the barrier's."""

    step: float
    heights: Floats
    slacks: Floats
    call: Call
    is_present: bool


@bundle
class OwnAcceptance(NamedTuple):
    call: Call
    is_probability: bool
    scales: Floats
    penalties: Floats
    wall: OwnWall
    lanes: Floats  # work space
    cut: Floats  # (2,): a change, and the barrier of a flip that adds that to every energy
    audits: int  # the flips to audit after each scan, or 0 to use no bounds
    audited: Array  # (1,): how many have been
    has_dipped: Array  # (1,)


def new_own_acceptance(
    call: Call,
    is_probability: bool,
    scales: Floats,
    penalties: Floats,
    walls: list[Wall],
    audits: int,
) -> OwnAcceptance:
    """`walls` has one for each energy alone."""
    steps, heights, slacks = np.array(walls).T.copy()
    audits = 0 if is_probability else audits
    wall = OwnWall(steps[0], heights, slacks, call, bool(steps[0] and audits))
    audited, has_dipped = np.zeros((2, 1), dtype=np.int64)
    work = np.zeros(CHUNK), np.full(2, math.inf), audits, audited, has_dipped
    return OwnAcceptance(call, is_probability, scales, penalties, wall, *work)


@inline
def outlook(schedule: Schedule, iteration: int, temperature: float) -> tuple[float, bool]:
    """The highest temperature to come, and whether the present one stays to the end."""
    highest = highest_to_come(schedule, iteration, temperature)
    return highest, is_steady(schedule, iteration, temperature)


@routine
def try_own(
    rule: OwnAcceptance,
    couplings: Couplings,
    state: State,
    trials: Trials,
    now: Moment,
    ahead: tuple[float, bool],
) -> tuple[int, float, float]:
    """The chosen flip or NONE, the lowest barrier, and `Nomination.unscanned`."""
    nomination, lowest, temperature = now
    highest, steady = ahead
    rule.call.arguments[calls.TEMPERATURE] = temperature
    if rule.is_probability and not steady:
        return _first_in_random_order(rule, state, trials), UNKNOWN, UNKNOWN
    if nomination.chance == 1:
        unlikely = listed_below(trials, temperature)
        wall = wall_height(rule.wall, state)
        is_warm = rule.wall.is_present and wall < unlikely
        _set_cut(rule, unlikely if is_warm else IMPOSSIBLE * highest)
        nomination, lowest = scan(rule, couplings, state, trials, 0.0, temperature)
        if nomination.chance != 1:
            _audit(rule, state, trials, wall)
    unscanned = min(nomination.unscanned, _clear_cut(rule))
    return first_accepted(rule, state, trials, nomination, 0.0, temperature), lowest, unscanned


@routine
def _set_cut(rule: OwnAcceptance, barrier: float) -> None:
    """Look for a change that has at least this barrier when it is added to every energy.

    A flip that adds more to each then gets that barrier as a bound, without a call of the rule.
    """
    arguments, change = rule.call.arguments, barrier / len(rule.scales)
    for _ in range(_CUTS_TRIED if barrier < math.inf and rule.audits else 0):
        for k in range(len(rule.scales)):
            arguments[k] = change
        found = called(rule.call, arguments, -math.inf, math.inf, math.inf)
        if found >= barrier:
            rule.cut[0], rule.cut[1] = change, found
            return
        change *= 2


@inline
def _audit(rule: OwnAcceptance, state: State, trials: Trials, wall: float) -> None:
    """Check some flips' barriers against the cut, the wall, and a flip that adds a little less.

    It draws by hashing a counter, so that the run's random numbers are left alone.
    """
    root, arguments = math.sqrt(abs(state.costs[-1])), rule.call.arguments
    for _ in range(rule.audits):
        rule.audited[0] += 1
        chance = draw.mix(rule.audited[0])
        position = trials.order[(chance & _LOW) * len(trials.order) >> 32]
        bound = rule.cut[1] if _set_changes(rule, state, position) >= rule.cut[0] else -math.inf
        meets_wall = True
        for k in range(len(rule.scales)):
            meets_wall &= arguments[k] >= rule.wall.heights[k] - rule.wall.slacks[k] * root
        bound = max(bound, wall) if meets_wall else bound
        barrier = called(rule.call, arguments, -math.inf, math.inf, math.inf)
        lowered = rule.audited[0] % len(rule.scales)
        arguments[lowered] -= abs(arguments[lowered]) * (chance >> 32 & _LOW) / _LOW
        bound = max(bound, called(rule.call, arguments, -math.inf, math.inf, math.inf))
        if barrier + ROUND_OFF * abs(barrier) < bound:
            rule.has_dipped[0] = rule.call.stop[0] = 1


@inline
def _clear_cut(rule: OwnAcceptance) -> float:
    """Barriers are exact again. Returns the one from which they were only bounds."""
    barrier = rule.cut[1]
    rule.cut[0] = rule.cut[1] = math.inf
    return barrier


@routine
def _first_in_random_order(rule: OwnAcceptance, state: State, trials: Trials) -> int:
    """Try the flips one by one, until one is accepted. One random number decides them all."""
    luck, none_so_far = draw.uniform(trials.random), 1.0
    for left in range(len(trials.order), 0, -1):
        position = take_at_random(trials.order, left, trials.random)
        _set_changes(rule, state, position)
        none_so_far *= 1 - _probability(rule)
        if none_so_far <= luck:
            return position
    return NONE


@implements(barriers, OwnAcceptance)
def _barriers(rule: OwnAcceptance, state: State, start: int, zero: Lanes) -> Lanes:
    for lane in range(lane_count(zero)):
        rule.lanes[lane] = _barrier(rule, state, start + lane)
    return load(rule.lanes, 0, zero)


@implements(wall_height, OwnWall)
def _wall_height(wall: OwnWall, state: State) -> float:
    """A barrier never falls as a change rises, so the least changes give the least barrier."""
    if not wall.is_present:
        return -math.inf
    root, arguments = math.sqrt(abs(state.costs[-1])), wall.call.arguments
    for k in range(len(wall.heights)):
        arguments[k] = wall.heights[k] - wall.slacks[k] * root
    return called(wall.call, arguments, -math.inf, math.inf, math.inf)


@inline
def _barrier(rule: OwnAcceptance, state: State, position: int) -> float:
    if not bit(state.variables, position):
        return math.inf
    if _set_changes(rule, state, position) >= rule.cut[0]:
        return rule.cut[1]
    if not rule.is_probability:
        return called(rule.call, rule.call.arguments, -math.inf, math.inf, math.inf)
    probability = _probability(rule)
    if probability < _NEGLIGIBLE:
        return math.inf
    return -rule.call.arguments[calls.TEMPERATURE] * math.log(probability)


@inline
def _probability(rule: OwnAcceptance) -> float:
    return called(rule.call, rule.call.arguments, 0.0, MOST_PROBABILITY, 0.0)


@inline
def _set_changes(rule: OwnAcceptance, state: State, position: int) -> float:
    """Returns the least of them."""
    sign, violation = 1 - 2 * bit(state.bits, position), state.constraint_field[position]
    least = math.inf
    for k in range(len(rule.scales)):
        change = sign * (rule.scales[k] * state.fields[k, position] + rule.penalties[k] * violation)
        rule.call.arguments[k], least = change, min(least, change)
    return least
