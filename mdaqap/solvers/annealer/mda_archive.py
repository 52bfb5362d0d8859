"""MDA's archive: the paper's two ways of updating it (Algorithms 4 and 5), or another."""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.addresses import call
from mdaqap.compiled.bits import copy, count_ones, lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import aligned, least, load, padded
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.nomination import NONE, UNKNOWN
from mdaqap.solvers.annealer.rules.built_in import LATER_ARCHIVES
from mdaqap.solvers.annealer.rules.calls import IS_FULL, MEMBERS, NO_CALL, Call, called

_EXPLORE, _EXPLOIT, _OWN, _LATER = range(4)
BLOCK = 32
_FEWEST_WORDS_POSTPONED = 64
_LONGEST_TRAIL = 2**18  # Flips. A longer one has the members written less often.
SLOT, KEY, IS_LOADED = range(3)
"""A solution's slot or NONE, its hash, and whether the chain's state has its local fields."""


@bundle
class Solution(NamedTuple):
    """The current one. While it is a member that was jumped to, only its `status` is up to date."""

    bits: Array
    costs: Floats  # (k + 1,)
    energies: Floats  # (k,)
    status: Array  # by SLOT, KEY and IS_LOADED


@bundle
class Archive(NamedTuple):
    policy: int
    used: Array  # (1,): the number of members
    energies: Floats  # (k, slots): NaN in empty slots, which then compare false
    ceilings: Floats  # (k, blocks): what no energy in a block of slots is above
    costs: Floats  # (s, k + 1)
    bits: Array  # (s, positions / 64)
    lowest_barriers: Floats  # (s,)
    keys: Array  # (s,): each member's key in MDA's memory
    current: Solution  # the newcomer, to `offer`
    later: Array  # (2,): the addresses of a rule from `later_archives`, and of its argument
    own: Call
    members: Floats  # (s, k): the energies again, as a user's rule takes them
    # Copying a long solution costs far more than a flip, and most members are soon replaced. So
    # their bits are written only when they are needed, by going back along the latest flips.
    trail: Array  # (flips, 2): a position, and the slot that the result went to or NONE
    trail_length: Array  # (1,)
    is_postponed: Array  # (s,)


def new_archive(policy: str, size: int, state: State, own: Call = NO_CALL) -> Archive:
    objectives = len(state.fields)
    is_long = len(state.bits) >= _FEWEST_WORDS_POSTPONED and policy not in LATER_ARCHIVES
    return Archive(
        _OWN if own.address else {"explore": _EXPLORE, "exploit": _EXPLOIT}.get(policy, _LATER),
        np.zeros(1, dtype=np.int64),
        aligned((objectives, padded(size, BLOCK)), np.nan),
        np.full((objectives, padded(size, BLOCK**2) // BLOCK), -np.inf),
        np.empty((size, objectives + 1)),
        np.empty((size, len(state.bits)), dtype=np.int64),
        np.empty(size),
        np.empty(size, dtype=np.int64),
        Solution(
            np.empty_like(state.bits),
            np.empty(objectives + 1),
            np.empty(objectives),
            np.zeros(3, dtype=np.int64),
        ),
        np.zeros(2, dtype=np.int64),
        own,
        np.empty((size if own.address else 0, objectives)),
        np.empty((_LONGEST_TRAIL * is_long, 2), dtype=np.int64),
        np.zeros(1, dtype=np.int64),
        np.zeros(size, dtype=bool),
    )


def empty(archive: Archive) -> None:
    archive.used[0] = 0
    archive.energies.fill(np.nan)
    archive.ceilings.fill(-np.inf)


@inline
def offer(archive: Archive, key: int, random: Random) -> int:
    """Offer the current solution. Returns its slot, or NONE."""
    if archive.policy == _EXPLORE:
        slot = _explore(archive)
    elif archive.policy == _EXPLOIT:
        slot = _exploit(archive, random)
    elif archive.policy == _LATER:
        slot = call(archive.later[0], archive.later[1], 0)
    else:
        slot = _own(archive)
    if slot != NONE:
        for objective in range(len(archive.current.energies)):
            _set_energy(archive, objective, slot)
        copy(archive.current.costs, archive.costs[slot])
        if len(archive.trail):
            archive.trail[archive.trail_length[0] - 1, 1], archive.is_postponed[slot] = slot, True
        else:
            copy(archive.current.bits, archive.bits[slot])
        archive.keys[slot], archive.lowest_barriers[slot] = key, UNKNOWN
    return slot


@inline
def note_flip(archive: Archive, position: int) -> None:
    """Of the current solution."""
    if len(archive.trail):
        if archive.trail_length[0] == len(archive.trail):
            write_postponed(archive)
        length = archive.trail_length[0]
        archive.trail[length, 0], archive.trail[length, 1] = position, NONE
        archive.trail_length[0] = length + 1
    toggle(archive.current.bits, position)


@inline
def write_postponed(archive: Archive) -> None:
    """Before any member's bits are read, and before the current bits change but by a flip."""
    if archive.trail_length[0]:
        _retrace(archive)


@routine
def _retrace(archive: Archive) -> None:
    bits, length = archive.current.bits, archive.trail_length[0]
    for step in range(length - 1, -1, -1):
        slot = archive.trail[step, 1]
        if slot != NONE and archive.is_postponed[slot]:
            copy(bits, archive.bits[slot])
            archive.is_postponed[slot] = False
        toggle(bits, archive.trail[step, 0])
    for step in range(length):
        toggle(bits, archive.trail[step, 0])
    archive.trail_length[0] = 0


@inline
def _explore(archive: Archive) -> int:
    """The first member that the newcomer dominates, or else a free slot."""
    for first in range(0, (archive.used[0] + BLOCK - 1) // BLOCK, BLOCK):
        blocks = members_no_better(archive, archive.ceilings, first)
        while blocks:
            block = first + lowest_one(blocks)
            no_better = members_no_better(archive, archive.energies, block * BLOCK)
            while no_better:
                slot = block * BLOCK + lowest_one(no_better)
                for k in range(len(archive.energies)):
                    if archive.energies[k, slot] > archive.current.energies[k]:
                        return slot
                no_better &= no_better - 1
            blocks &= blocks - 1
    return free_slot(archive)


@inline
def _exploit(archive: Archive, random: Random) -> int:
    """Unless the newcomer is dominated: a random member that it dominates, or else a free slot."""
    slot, seen = NONE, 0
    for start in range(0, archive.used[0], BLOCK):
        no_better = members_no_better(archive, archive.energies, start)
        no_worse = members_no_worse(archive, start)
        if no_worse & ~no_better:
            return NONE
        dominated = no_better & ~no_worse
        if dominated:
            seen += count_ones(dominated)
            rank = draw.below(random, seen)  # Reservoir sampling, a block at a time.
            if rank < count_ones(dominated):
                for _ in range(rank):
                    dominated &= dominated - 1
                slot = start + lowest_one(dominated)
    return slot if slot != NONE else free_slot(archive)


@routine
def _own(archive: Archive) -> int:
    used, arguments = archive.used[0], archive.own.arguments
    copy(archive.current.energies, arguments)
    arguments[MEMBERS], arguments[IS_FULL] = used, used == len(archive.bits)
    slot = int(called(archive.own, archive.members, NONE, used, NONE))
    slot = free_slot(archive) if slot == used else slot
    if slot != NONE:
        copy(archive.current.energies, archive.members[slot])
    return slot


@inline
def members_no_better(archive: Archive, points: Floats, start: int) -> int:
    """A mask of a block's points that are nowhere better than the newcomer."""
    mask = -1
    for k in range(len(points)):
        mask &= load(points, (k, start), BLOCK) >= archive.current.energies[k]
    return mask


@inline
def members_no_worse(archive: Archive, start: int) -> int:
    mask = -1
    for k in range(len(archive.energies)):
        mask &= load(archive.energies, (k, start), BLOCK) <= archive.current.energies[k]
    return mask


@inline
def _set_energy(archive: Archive, k: int, slot: int) -> None:
    """To the current solution's. A block's ceiling is always its highest energy."""
    energy, block = archive.current.energies[k], slot // BLOCK
    was_highest = archive.energies[k, slot] == archive.ceilings[k, block]
    archive.energies[k, slot] = energy
    archive.ceilings[k, block] = max(archive.ceilings[k, block], energy)
    if was_highest:
        members = max(load(archive.energies, (k, block * BLOCK), BLOCK), -math.inf)
        archive.ceilings[k, block] = -least(0.0 - members)


@inline
def free_slot(archive: Archive) -> int:
    if archive.used[0] == len(archive.bits):
        return NONE
    archive.used[0] += 1
    return archive.used[0] - 1
