"""MDA's archive: the paper's two ways of updating it (Algorithms 4 and 5), a third, or a user's."""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import copy, count_ones, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import aligned, least, load, padded
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.annealer.nomination import NONE, UNKNOWN
from mdaqap.solvers.annealer.rules.calls import IS_FULL, MEMBERS, NO_CALL, Call, called

POLICIES = ("explore", "exploit", "pareto")
_EXPLORE, _EXPLOIT, _PARETO, _OWN = range(4)
_BLOCK = 32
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
    inverse_ranges: Floats  # (k,): work space
    own: Call
    members: Floats  # (s, k): the energies again, as a user's rule takes them


def new_archive(policy: str, size: int, state: State, own: Call = NO_CALL) -> Archive:
    objectives = len(state.fields)
    return Archive(
        _OWN if own.address else POLICIES.index(policy),
        np.zeros(1, dtype=np.int64),
        aligned((objectives, padded(size, _BLOCK)), np.nan),
        np.full((objectives, padded(size, _BLOCK**2) // _BLOCK), -np.inf),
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
        np.empty(objectives),
        own,
        np.empty((size if own.address else 0, objectives)),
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
    elif archive.policy == _PARETO:
        slot = _pareto(archive, random)
    else:
        slot = _own(archive)
    if slot != NONE:
        for objective in range(len(archive.current.energies)):
            energy, block = archive.current.energies[objective], slot // _BLOCK
            archive.energies[objective, slot] = energy
            archive.ceilings[objective, block] = max(archive.ceilings[objective, block], energy)
        copy(archive.current.costs, archive.costs[slot])
        copy(archive.current.bits, archive.bits[slot])
        archive.keys[slot], archive.lowest_barriers[slot] = key, UNKNOWN
    return slot


@inline
def _explore(archive: Archive) -> int:
    """The first member that the newcomer dominates, or else a free slot."""
    for first in range(0, (archive.used[0] + _BLOCK - 1) // _BLOCK, _BLOCK):
        blocks = _no_better(archive, archive.ceilings, first)
        while blocks:
            block = first + lowest_one(blocks)
            no_better = _no_better(archive, archive.energies, block * _BLOCK)
            while no_better:
                slot = block * _BLOCK + lowest_one(no_better)
                for k in range(len(archive.energies)):
                    if archive.energies[k, slot] > archive.current.energies[k]:
                        return slot
                no_better &= no_better - 1
            _tighten(archive, block)
            blocks &= blocks - 1
    return _free_slot(archive)


@inline
def _exploit(archive: Archive, random: Random) -> int:
    """Unless the newcomer is dominated: a random member that it dominates, or else a free slot."""
    slot, seen = NONE, 0
    for start in range(0, archive.used[0], _BLOCK):
        no_better = _no_better(archive, archive.energies, start)
        no_worse = _no_worse(archive, start)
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
    return slot if slot != NONE else _free_slot(archive)


@routine
def _pareto(archive: Archive, random: Random) -> int:
    """Keep the members distinct and non-dominated; when full, drop a crowded one."""
    for start in range(0, archive.used[0], _BLOCK):
        if _no_worse(archive, start):
            return NONE
    for start in range(0, archive.used[0], _BLOCK):
        dominated = _no_better(archive, archive.energies, start)
        while dominated:
            _remove(archive, start + lowest_one(dominated))
            dominated = _no_better(archive, archive.energies, start)
    if archive.used[0] < len(archive.bits):
        return _free_slot(archive)
    return _crowded_slot(archive, random)


@routine
def _own(archive: Archive) -> int:
    used, arguments = archive.used[0], archive.own.arguments
    copy(archive.current.energies, arguments)
    arguments[MEMBERS], arguments[IS_FULL] = used, used == len(archive.bits)
    slot = int(called(archive.own, archive.members, NONE, used, NONE))
    slot = _free_slot(archive) if slot == used else slot
    if slot != NONE:
        copy(archive.current.energies, archive.members[slot])
    return slot


@inline
def _no_better(archive: Archive, points: Floats, start: int) -> int:
    """A mask of a block's points that are nowhere better than the newcomer."""
    mask = -1
    for k in range(len(points)):
        mask &= load(points, (k, start), _BLOCK) >= archive.current.energies[k]
    return mask


@inline
def _no_worse(archive: Archive, start: int) -> int:
    mask = -1
    for k in range(len(archive.energies)):
        mask &= load(archive.energies, (k, start), _BLOCK) <= archive.current.energies[k]
    return mask


@inline
def _tighten(archive: Archive, block: int) -> None:
    for objective in range(len(archive.ceilings)):
        members = max(load(archive.energies, (objective, block * _BLOCK), _BLOCK), -math.inf)
        archive.ceilings[objective, block] = -least(0.0 - members)


@inline
def _free_slot(archive: Archive) -> int:
    if archive.used[0] == len(archive.bits):
        return NONE
    archive.used[0] += 1
    return archive.used[0] - 1


@inline
def _remove(archive: Archive, slot: int) -> None:
    archive.used[0] -= 1
    last = archive.used[0]
    for energies in archive.energies:
        energies[slot] = energies[last]
        energies[last] = np.nan
    copy(archive.costs[last], archive.costs[slot])
    copy(archive.bits[last], archive.bits[slot])
    archive.keys[slot] = archive.keys[last]
    archive.lowest_barriers[slot] = archive.lowest_barriers[last]


@inline
def _crowded_slot(archive: Archive, random: Random) -> int:
    """Of the newcomer's nearest member and a random one, the one that it had better replace.

    A member gives way if the newcomer would have more room in its place than it has. The best
    in each objective stays. Two candidates keep this O(s), where the closest pair is O(s²).
    """
    is_extreme = False
    for objective in range(len(archive.current.energies)):
        low, high = math.inf, -math.inf
        for energy in archive.energies[objective, : archive.used[0]]:
            low, high = min(low, energy), max(high, energy)
        archive.inverse_ranges[objective] = 1 / (high - low) if high > low else 0.0
        is_extreme |= archive.current.energies[objective] < low
    nearest = _room(archive, archive.current.energies, NONE)[1]
    best, best_gain = (nearest, -math.inf) if is_extreme else (NONE, 0.0)
    for slot in (nearest, draw.below(random, archive.used[0])):
        if not _holds_extreme(archive, slot):
            gain = _room(archive, archive.current.energies, slot)[0]
            gain -= _room(archive, archive.energies[:, slot], slot)[0]
            if gain > best_gain:
                best, best_gain = slot, gain
    return best


@routine
def _room(archive: Archive, point: Floats, ignored: int) -> tuple[float, int]:
    """The squared distance from a point to the nearest member but one, and that member."""
    room, nearest = math.inf, NONE
    for slot in range(archive.used[0]):
        squared = 0.0
        for k in range(len(point)):
            squared += ((archive.energies[k, slot] - point[k]) * archive.inverse_ranges[k]) ** 2
        if squared < room and slot != ignored:
            room, nearest = squared, slot
    return room, nearest


@inline
def _holds_extreme(archive: Archive, slot: int) -> bool:
    for objective in range(len(archive.current.energies)):
        low = archive.current.energies[objective]
        for energy in archive.energies[objective, : archive.used[0]]:
            low = min(low, energy)
        if archive.energies[objective, slot] == low:
            return True
    return False
