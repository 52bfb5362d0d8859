"""MDA's archives that are not from the paper: `pareto`, `epsilon` and `hypervolume`.

They are compiled apart, and the annealing loop is given an address. So a run with one of the
paper's archives does not wait for them.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.addresses import Pinned, addresses_of
from mdaqap.compiled.bits import copy, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Floats
from mdaqap.solvers.annealer.contributions import (
    Contributions,
    least_contributor,
    new_contributions,
)
from mdaqap.solvers.annealer.mda_archive import (
    BLOCK,
    Archive,
    free_slot,
    members_no_better,
    members_no_worse,
)
from mdaqap.solvers.annealer.nomination import NONE
from mdaqap.solvers.annealer.rules.built_in import LATER_ARCHIVES


@bundle
class Later(NamedTuple):
    archive: Archive
    random: Random
    inverse_sides: Floats  # (k,): of a box for `epsilon`, or of the whole archive for `pareto`
    contributions: Contributions


def attach_policy(archive: Archive, policy: str, random: Random, sides: Floats) -> Pinned:
    """`sides` are those of a box. What this returns must be kept while the archive is in use."""
    slots = len(archive.bits) * (policy == "hypervolume")
    later = Later(archive, random, 1 / sides, new_contributions(slots, len(sides)))
    pinned = Pinned(later)
    archive.later[:] = _policy_addresses(later)[LATER_ARCHIVES.index(policy)], pinned.address
    return pinned


@inline
def _hypervolume(later: Later, _: int, __: int, ___: int) -> int:
    """When full, drop what adds least hypervolume (Knowles, Corne and Fleischer, 2003)."""
    archive = later.archive
    if archive.used[0] < len(archive.bits):
        later.contributions.bounds[archive.used[0]] = 0.0
        return free_slot(archive)
    return least_contributor(later.contributions, archive.energies, archive.current.energies)


@inline
def _epsilon(later: Later, _: int, __: int, ___: int) -> int:
    """Keep one solution in each box that no other box dominates (Laumanns et al., 2002)."""
    archive, newcomer = later.archive, later.archive.current.energies
    for slot in range(archive.used[0] - 1, -1, -1):
        is_lower = is_higher = is_better = is_worse = False
        for k in range(len(newcomer)):
            energy, scale = archive.energies[k, slot], later.inverse_sides[k]
            gap = np.floor(newcomer[k] * scale) - np.floor(energy * scale)
            is_lower, is_higher = is_lower | (gap < 0), is_higher | (gap > 0)
            is_better, is_worse = (
                is_better | (newcomer[k] < energy),
                is_worse | (newcomer[k] > energy),
            )
        if not is_lower:  # Within one box, the newcomer must dominate.
            return slot if is_better and not is_worse else NONE
        if not is_higher:
            _remove(archive, slot)
    return free_slot(archive)


@inline
def _pareto(later: Later, _: int, __: int, ___: int) -> int:
    """Keep the members distinct and non-dominated; when full, drop a crowded one."""
    archive = later.archive
    for start in range(0, archive.used[0], BLOCK):
        if members_no_worse(archive, start):
            return NONE
    for start in range(0, archive.used[0], BLOCK):
        dominated = members_no_better(archive, archive.energies, start)
        while dominated:
            _remove(archive, start + lowest_one(dominated))
            dominated = members_no_better(archive, archive.energies, start)
    if archive.used[0] < len(archive.bits):
        return free_slot(archive)
    return _crowded_slot(later)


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
def _crowded_slot(later: Later) -> int:
    """Of the newcomer's nearest member and a random one, the one that it had better replace.

    A member gives way if the newcomer would have more room in its place than it has. The best
    in each objective stays. Two candidates keep this O(s), where the closest pair is O(s²).
    """
    archive, is_extreme = later.archive, False
    for objective in range(len(archive.current.energies)):
        low, high = math.inf, -math.inf
        for energy in archive.energies[objective, : archive.used[0]]:
            low, high = min(low, energy), max(high, energy)
        later.inverse_sides[objective] = 1 / (high - low) if high > low else 0.0
        is_extreme |= archive.current.energies[objective] < low
    nearest = _room(later, archive.current.energies, NONE)[1]
    best, best_gain = (nearest, -math.inf) if is_extreme else (NONE, 0.0)
    for slot in (nearest, draw.below(later.random, archive.used[0])):
        if not _holds_extreme(archive, slot):
            gain = _room(later, archive.current.energies, slot)[0]
            gain -= _room(later, archive.energies[:, slot], slot)[0]
            if gain > best_gain:
                best, best_gain = slot, gain
    return best


@routine
def _room(later: Later, point: Floats, ignored: int) -> tuple[float, int]:
    """The squared distance from a point to the nearest member but one, and that member."""
    archive, room, nearest = later.archive, math.inf, NONE
    for slot in range(archive.used[0]):
        squared = 0.0
        for k in range(len(point)):
            squared += ((archive.energies[k, slot] - point[k]) * later.inverse_sides[k]) ** 2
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


_addresses = addresses_of([_pareto, _epsilon, _hypervolume])


@kernel
def _policy_addresses(later: Later) -> tuple[int, ...]:
    return _addresses(later)
