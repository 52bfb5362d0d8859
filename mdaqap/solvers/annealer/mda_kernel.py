"""The multi-objective Digital Annealer (the paper's Algorithm 3)."""

from typing import NamedTuple

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import copy, is_raised, toggle
from mdaqap.compiled.jit import implements, inline, kernel
from mdaqap.compiled.lanes import Lanes, load
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import Couplings, State, flip, move_to
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.acceptance import (
    IMPOSSIBLE,
    NONE,
    UNKNOWN,
    Trials,
    Wall,
    barriers,
    first_accepted,
    nominate,
    randomise,
    scan,
    signed,
)
from mdaqap.solvers.annealer.mda_archive import Archive, Solution, update
from mdaqap.solvers.annealer.mda_own_acceptance import Moment, OwnAcceptance, outlook, try_own
from mdaqap.solvers.annealer.mda_revisits import (
    Memory,
    key_after,
    list_flips,
    pick,
    recall,
    with_listed,
)
from mdaqap.solvers.annealer.schedule import Schedule, cooled, highest_to_come


class Energies(NamedTuple):
    """Energy k is `scales[k] * cost[k] + penalties[k] * violation`."""

    scales: Floats
    penalties: Floats  # α
    ratios: Floats  # each penalty over its scale
    first_scales: tuple[float, float]  # from `first_two`
    first_ratios: tuple[float, float]
    lenient: bool
    wall: Wall


class Progress(NamedTuple):
    """With the archive's `current` solution, all that a paused run needs to go on."""

    iteration: int
    temperature: float
    flips: int = 0
    slot: int = NONE  # where the current solution is in the archive, if it is
    key: int = 0
    lowest: float = UNKNOWN  # its lowest barrier
    is_loaded: bool = False  # whether the state has its fields


@kernel
def anneal(
    couplings: Couplings,
    state: State,
    trials: Trials,
    rule: Energies,
    own: OwnAcceptance,
    schedule: Schedule,
    archive: Archive,
    memory: Memory,
    progress: Progress,
    until: int,
    stop: Array,
) -> tuple[int, float, int, int, int, float, bool]:
    """Run up to iteration `until`, and return the fields of the new `Progress`.

    The state lags behind the current solution, and catches up only when its fields are needed.
    `own` decides acceptance in place of `rule`, if it has a user's function.
    """
    iteration, temperature, flips, slot, key, lowest, is_loaded = progress
    current = archive.current
    if iteration == 0:
        randomise(couplings, state, trials)
        copy(state.bits, current.bits)
        copy(state.costs, current.costs)
    while iteration < until and not is_raised(stop) and not own.call.stop[0]:
        iteration += 1
        temperature = cooled(schedule, iteration, temperature)
        chosen = NONE
        nomination = nominate(trials, lowest, 0.0, temperature)
        if nomination.chance:
            if slot != NONE and not is_loaded:
                copy(archive.bits[slot], current.bits)
                copy(archive.costs[slot], current.costs)
            entry = recall(memory, key) if nomination.chance == 1 else NONE
            if entry != NONE:
                lowest = memory.lowest[entry]
                nomination = nominate(trials, memory.unlisted[entry], 0.0, temperature)
            if not nomination.chance:  # Only the listed flips are left to try.
                chosen = _step_from_memory(memory, entry, current, trials.random, temperature)
                is_loaded = False
            else:
                if entry != NONE:
                    nomination = with_listed(memory, entry, trials, nomination)
                if not is_loaded:
                    move_to(couplings, state, current.bits)
                now = nomination, lowest, temperature
                if own.call.address:
                    ahead = outlook(schedule, iteration, temperature)
                    chosen, lowest, unscanned = try_own(own, couplings, state, trials, now, ahead)
                else:
                    chosen, lowest, unscanned = _try_flips(rule, couplings, state, trials, now)
                if not is_loaded:
                    list_flips(memory, key, trials, state, unscanned, temperature)
                    is_loaded = True
                if chosen != NONE:
                    flip(couplings, state, chosen)
                    copy(state.costs, current.costs)
            if slot != NONE:
                archive.lowest_barriers[slot] = lowest

        if chosen != NONE:
            toggle(current.bits, chosen)
            _set_energies(rule, current)
            flips, key, lowest = flips + 1, key_after(key, chosen), UNKNOWN
            slot = update(archive, key, trials.random)
        elif archive.used[0] > 0:
            slot, is_loaded = draw.below(trials.random, archive.used[0]), False
            key, lowest = archive.keys[slot], archive.lowest_barriers[slot]
            if iteration % 1024 == 0 and _is_frozen(archive, schedule, iteration, temperature):
                iteration = until
    return iteration, temperature, flips, slot, key, lowest, is_loaded


@inline
def _try_flips(
    rule: Energies, couplings: Couplings, state: State, trials: Trials, now: Moment
) -> tuple[int, float, float]:
    """The chosen flip or NONE, the lowest barrier, and `Nomination.unscanned`."""
    nomination, lowest, temperature = now
    if nomination.chance == 1:
        nomination, lowest = scan(rule, couplings, state, trials, 0.0, temperature)
    chosen = first_accepted(rule, state, trials, nomination, 0.0, temperature)
    return chosen, lowest, nomination.unscanned


@inline
def _step_from_memory(
    memory: Memory, entry: int, current: Solution, random: Random, temperature: float
) -> int:
    index = pick(memory, entry, random, temperature)
    if index == NONE:
        return NONE
    for form in range(len(current.costs)):
        current.costs[form] += memory.changes[index, form]
    return memory.positions[index]


@inline
def _set_energies(rule: Energies, current: Solution) -> None:
    violation = current.costs[-1]
    for k in range(len(current.energies)):
        current.energies[k] = rule.scales[k] * current.costs[k] + rule.penalties[k] * violation


@inline
def _is_frozen(archive: Archive, schedule: Schedule, iteration: int, temperature: float) -> bool:
    """Whether no member has a possible flip, at any temperature that is still to come."""
    hottest = highest_to_come(schedule, iteration, temperature)
    for slot in range(archive.used[0]):
        if archive.lowest_barriers[slot] < IMPOSSIBLE * hottest:
            return False
    return True


@implements(barriers, Energies)
def _barriers(rule: Energies, state: State, start: int, zero: Lanes) -> Lanes:
    violation = load(state.constraint_field, start, zero)
    scales, ratios = rule.first_scales, rule.first_ratios
    barrier = _rise(state, start, violation * ratios[0], 0) * scales[0]
    if len(state.fields) > 1:
        rise = _rise(state, start, violation * ratios[1], 1) * scales[1]
        barrier = _joined(rule, barrier, rise)
        for k in range(2, len(state.fields)):
            rise = _rise(state, start, violation * rule.ratios[k], k) * rule.scales[k]
            barrier = _joined(rule, barrier, rise)
    return barrier


@inline
def _joined(rule: Energies, barrier: Lanes, rise: Lanes) -> Lanes:
    """Strict acceptance multiplies the objectives' probabilities; lenient takes the highest."""
    return min(barrier, rise) if rule.lenient else barrier + rise


@inline
def _rise(state: State, start: int, penalty: Lanes, k: int) -> Lanes:
    """What flips add to energy k, or 0 where they lower it, over its scale."""
    field = load(state.fields, (k, start), penalty) + penalty
    return max(signed(state, start, field), 0.0)
