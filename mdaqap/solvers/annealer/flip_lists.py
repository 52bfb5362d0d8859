"""MDA's memory of solutions that it keeps coming back to.

MDA takes a member of its archive, makes a few flips or none, and takes a member again. Loading a
solution's fields costs far more than a flip. So when a solution has had to be loaded, its likely
flips are listed, with a bound on the barriers of the rest. A later visit tries the list, and needs
the fields only if chance nominates one of the rest. Solutions are told apart by 64-bit keys, which
collide less often than 2^-53.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import bit, count_ones, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import least, load, spread, where
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.candidates import passes
from mdaqap.solvers.annealer.nomination import NONE, UNKNOWN, Nomination, Trials

_ENTRIES = 4096
_LONGEST_LIST = 256  # Flips. Longer lists serve a warmer search, but are slower to try.
_MOST_FLIPS = 2**16  # In all the lists together. When there is no room for more, all are dropped.
_UNLISTED = -1
_BLOCK = 64


@bundle
class Memory(NamedTuple):
    """A hash table of solutions. Their lists lie end to end, so that they fill few cache lines."""

    keys: Array  # (entries,)
    starts: Array  # (entries,): where the list starts, or _UNLISTED
    ends: Array  # (entries,)
    lowest: Floats  # (entries,): the lowest barrier
    unlisted: Floats  # (entries,): a lower bound on the barriers outside the list
    used: Array  # (1,): where the next list will start
    positions: Array  # (flips,)
    barriers: Floats  # (flips,)
    changes: Floats  # (flips, k + 1): what each flip adds to the costs


def new_memory(objectives: int) -> Memory:
    return Memory(
        keys=np.zeros(_ENTRIES, dtype=np.int64),
        starts=np.full(_ENTRIES, _UNLISTED, dtype=np.int32),
        ends=np.zeros(_ENTRIES, dtype=np.int32),
        lowest=np.empty(_ENTRIES),
        unlisted=np.empty(_ENTRIES),
        used=np.zeros(1, dtype=np.int64),
        positions=np.empty(_MOST_FLIPS, dtype=np.int64),
        barriers=np.empty(_MOST_FLIPS),
        changes=np.empty((_MOST_FLIPS, objectives + 1)),
    )


def forget(memory: Memory) -> None:
    memory.starts.fill(_UNLISTED)
    memory.used[0] = 0


@inline
def key_after(key: int, position: int) -> int:
    """The key of a solution's neighbour: each position toggles its own hash."""
    return key ^ draw.mix(position)


@inline
def listed_below(trials: Trials, temperature: float) -> float:
    """The barrier from which flips are left out of a list."""
    return trials.listed_exponent * temperature


@inline
def recall(memory: Memory, key: int) -> int:
    """The entry that lists this solution's likely flips, or NONE."""
    entry = key & _ENTRIES - 1
    is_listed = memory.keys[entry] == key and memory.starts[entry] != _UNLISTED
    return entry if is_listed else NONE


@inline
def with_listed(memory: Memory, entry: int, trials: Trials, others: Nomination) -> Nomination:
    """Nominate the listed flips, besides the others that chance does."""
    start, count = memory.starts[entry], memory.ends[entry] - memory.starts[entry]
    for place in range(count):
        position = trials.nominees[place] = memory.positions[start + place]
        trials.barriers[position] = memory.barriers[start + place]
    return Nomination(others.limit, others.chance, others.variate, count, UNKNOWN)


@routine
def pick(memory: Memory, entry: int, random: Random, temperature: float) -> int:
    """Try every listed flip, and give the index of a random accepted one, or NONE."""
    chosen, accepted, state, coldness = NONE, 0, draw.held(random), 1 / temperature
    for index in range(memory.starts[entry], memory.ends[entry]):
        if memory.barriers[index] != 0:
            variate, state = draw.next_uniform(state)
            if not passes(memory.barriers[index] * coldness, variate):
                continue
        variate, state = draw.next_uniform(state)
        accepted += 1
        chosen = index if variate * accepted < 1 else chosen
    draw.put_back(random, state)
    return chosen


@routine
def list_flips(
    memory: Memory, key: int, trials: Trials, state: State, unscanned: float, temperature: float
) -> None:
    """List the likely flips of a state that has just been scanned, if they are known and fit."""
    limit = listed_below(trials, temperature)
    if unscanned < limit:
        return
    count = 0
    for index in range(len(trials.scanned)):
        count += count_ones(_scanned_below(trials, index, limit))
    if count > min(_LONGEST_LIST, len(memory.positions)):
        return
    if memory.used[0] + count > len(memory.positions):
        memory.starts[:] = _UNLISTED
        memory.used[0] = 0
    entry, end = key & _ENTRIES - 1, memory.used[0]
    lowest, unlisted = math.inf, spread(unscanned, _BLOCK)
    for index in range(len(trials.scanned)):
        if not trials.scanned[index]:
            continue
        likely = _scanned_below(trials, index, limit)
        barriers = load(trials.barriers, index * _BLOCK, _BLOCK)
        unlisted = min(where(trials.scanned[index] & ~likely, barriers, math.inf), unlisted)
        while likely:
            position = index * _BLOCK + lowest_one(likely)
            likely &= likely - 1
            lowest = min(lowest, trials.barriers[position])
            _note_flip(memory, end, state, position, trials.barriers[position])
            end += 1
    memory.starts[entry], memory.ends[entry], memory.used[0] = memory.used[0], end, end
    memory.keys[entry], memory.unlisted[entry] = key, least(unlisted)
    memory.lowest[entry] = min(lowest, memory.unlisted[entry])


@inline
def _scanned_below(trials: Trials, index: int, limit: float) -> int:
    scanned = trials.scanned[index]
    return scanned and scanned & (load(trials.barriers, index * _BLOCK, _BLOCK) < limit)


@inline
def _note_flip(memory: Memory, index: int, state: State, position: int, barrier: float) -> None:
    memory.positions[index], memory.barriers[index] = position, barrier
    sign, objectives = 1 - 2 * bit(state.bits, position), len(state.fields)
    for objective in range(objectives):
        memory.changes[index, objective] = sign * state.fields[objective, position]
    memory.changes[index, objectives] = sign * state.constraint_field[position]
