"""Making one of the accepted flips, each of them as likely as any other."""

from typing import Any, NamedTuple

from mdaqap.compiled.bits import copy
from mdaqap.compiled.jit import implements, inline
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import flip
from mdaqap.solvers.annealer.acceptance import try_flips
from mdaqap.solvers.annealer.flip_bounds import begin_bounds, end_bounds, go_to, make
from mdaqap.solvers.annealer.flip_lists import (
    Memory,
    key_after,
    list_flips,
    pick,
    recall,
    with_listed,
)
from mdaqap.solvers.annealer.loop import Chain, Part, Progress, flip_one, pause, start
from mdaqap.solvers.annealer.mda_archive import (
    IS_LOADED,
    KEY,
    SLOT,
    Archive,
    Solution,
    note_flip,
    write_postponed,
)
from mdaqap.solvers.annealer.nomination import NONE, Nomination, nominate
from mdaqap.solvers.annealer.thinning import UNTRIED, thin


class Uniform(NamedTuple):
    """For a chain whose state is always the current solution."""

    nothing: int = 0  # Numba has no empty named tuple.


class Listed(NamedTuple):
    """For a chain that jumps to members of an archive, and has lists of their likely flips.

    After a jump, the local fields are computed again only when a flip must be evaluated.
    """

    memory: Memory
    archive: Archive
    bounds: Any  # from `flip_bounds`


@implements(flip_one, Uniform)
def _flip_any(
    choice: Uniform, acceptance: Part, chain: Chain, now: Progress, offset: float
) -> tuple[int, float]:
    nomination = nominate(chain.trials, now.lowest, offset, now.temperature)
    if not nomination.chance:
        return NONE, now.lowest
    chosen, lowest, _ = try_flips(acceptance, chain, now, nomination, offset)
    if chosen != NONE:
        flip(chain.couplings, chain.state, chosen)
    return chosen, lowest


@implements(flip_one, Listed)
def _flip_listed(
    choice: Listed, acceptance: Part, chain: Chain, now: Progress, offset: float
) -> tuple[int, float]:
    memory, archive, trials = choice.memory, choice.archive, chain.trials
    current, lowest = archive.current, now.lowest
    nomination = nominate(trials, lowest, offset, now.temperature)
    if not nomination.chance:
        return NONE, lowest
    slot = current.status[SLOT]
    if slot != NONE and not current.status[IS_LOADED]:
        write_postponed(archive)
        copy(archive.bits[slot], current.bits)
        copy(archive.costs[slot], current.costs)
    entry = recall(memory, current.status[KEY]) if nomination.chance == 1 else NONE
    if entry != NONE:
        lowest = memory.lowest[entry]
        nomination = nominate(trials, memory.unlisted[entry], offset, now.temperature)
    if not nomination.chance:  # Only the listed flips are left to try.
        chosen = _flip_from_list(memory, entry, current, trials.random, now.temperature)
    else:
        if entry != NONE:
            nomination = with_listed(memory, entry, trials, nomination)
        now = Progress(now.iteration, now.temperature, now.flips, now.idle, lowest)
        chosen, lowest = _flip_with_fields(choice, acceptance, chain, now, nomination)
    if slot != NONE:
        archive.lowest_barriers[slot] = lowest
    if chosen != NONE:
        note_flip(archive, chosen)
        current.status[KEY] = key_after(current.status[KEY], chosen)
    return chosen, lowest


@inline
def _flip_with_fields(
    choice: Listed, acceptance: Part, chain: Chain, now: Progress, nomination: Nomination
) -> tuple[int, float]:
    current, state = choice.archive.current, chain.state
    is_loaded = current.status[IS_LOADED]
    if not is_loaded:
        go_to(choice.bounds, chain, current.bits, current.costs)
        current.status[IS_LOADED] = True
    chosen, lowest = UNTRIED, now.lowest
    if nomination.chance == 1:
        chosen = thin(choice.bounds, chain, now.temperature, not is_loaded)
    if chosen == UNTRIED:
        end_bounds(choice.bounds, state)
        chosen, lowest, unscanned = try_flips(acceptance, chain, now, nomination, 0.0)
        if not is_loaded:
            key = current.status[KEY]
            list_flips(choice.memory, key, chain.trials, state, unscanned, now.temperature)
    if chosen != NONE:
        make(choice.bounds, chain, chosen, now.temperature)
        copy(state.costs, current.costs)
    return chosen, lowest


@inline
def _flip_from_list(
    memory: Memory, entry: int, current: Solution, random: Random, temperature: float
) -> int:
    current.status[IS_LOADED] = False
    index = pick(memory, entry, random, temperature)
    if index == NONE:
        return NONE
    for form in range(len(current.costs)):
        current.costs[form] += memory.changes[index, form]
    return memory.positions[index]


@implements(start, Uniform)
def _start_any(choice: Uniform, chain: Chain) -> None:
    pass


@implements(pause, Uniform)
def _pause_any(choice: Uniform, chain: Chain) -> None:
    pass


@implements(start, Listed)
def _start_listed(choice: Listed, chain: Chain) -> None:
    begin_bounds(choice.bounds, chain)


@implements(pause, Listed)
def _pause_listed(choice: Listed, chain: Chain) -> None:
    end_bounds(choice.bounds, chain.state)
    write_postponed(choice.archive)
