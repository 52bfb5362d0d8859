"""Setting a model's integers from its bits, where each row can be repaired by only one of them.

A precedence is such a row: if it is violated, the later task must start later. Then each integer is
best left as near its cheaper end as its rows allow. Finding those values is a longest-path problem,
solved here by the Bellman-Ford method. After a move it looks only at the integers whose rows have
changed, in the order of the last solution, so most are settled at the first visit.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.constrained.heuristics.propagation import TOLERANCE, WORK_DONE, Integers, slack

# How often the integers may be looked at, on average, before the rows are taken to form a cycle.
# More lets a move change the order further, and wastes more on those that are infeasible.
_MOST_VISITS = 4
_WORK_PER_SIDE = 2


@bundle
class Paths(NamedTuple):
    """Which integer repairs each side of a row. The number of integers stands for none."""

    is_usable: Array  # (1,): whether no side has two
    repairers: Array
    inverse_entries: Floats  # 1 over the size of the repairer's entry
    unrepaired: Array  # the sides that have none; place 0 has their number
    order: Array  # the integers, by how far the last solution has them from their cheaper ends
    is_stale: Array  # (integers + 1,): whether its rows may push it further


def new_paths(integers: Integers) -> Paths:
    count, sides = len(integers.ranges), len(integers.limits)
    return Paths(
        is_usable=np.zeros(1, dtype=bool),
        repairers=np.zeros(sides, dtype=np.uint32),
        inverse_entries=np.zeros(sides),
        unrepaired=np.zeros(1 + sides, dtype=np.uint32),
        order=np.arange(count, dtype=np.uint32),
        is_stale=np.zeros(count + 1, dtype=bool),
    )


def find_repairers(paths: Paths, integers: Integers, values: Floats) -> None:
    """To be called whenever the cheaper ends have changed. `values` give the first order."""
    count, prefers_high = len(values), integers.prefers_high > 0
    sides = np.arange(len(integers.limits)).repeat(np.diff(integers.starts))
    repairs = (integers.values > 0) == prefers_high[integers.members]
    paths.is_usable[0] = np.bincount(sides[repairs]).max(initial=0) <= 1
    paths.repairers[:] = count
    paths.repairers[sides[repairs]] = integers.members[repairs]
    paths.inverse_entries[sides[repairs]] = 1 / np.abs(integers.values[repairs])
    unrepaired = np.flatnonzero(paths.repairers == count)
    paths.unrepaired[: 1 + len(unrepaired)] = np.r_[len(unrepaired), unrepaired]
    paths.order[:] = np.abs(values - prefers_high * integers.ranges).argsort(kind="stable")


@inline
def mark_flip(paths: Paths, integers: Integers, bit: int) -> None:
    for side in integers.bit_sides[integers.bit_starts[bit] : integers.bit_starts[bit + 1]]:
        paths.is_stale[paths.repairers[side]] = True


@routine
def settle(paths: Paths, integers: Integers, values: Floats) -> bool:
    """Update the stale integers, and those that they bear on. Returns whether every row holds."""
    visits, visits_before = 0, -1
    while visits > visits_before:
        visits_before = visits
        integers.counts[WORK_DONE] += len(values)
        for integer in paths.order:
            if paths.is_stale[integer]:
                _visit(paths, integers, values, integer)
                visits += 1
        if visits > _MOST_VISITS * len(values):
            paths.is_stale[:] = False
            return False
    for integer in range(len(values)):
        if not 0 <= values[integer] <= integers.ranges[integer]:
            return False
    integers.counts[WORK_DONE] += _WORK_PER_SIDE * paths.unrepaired[0]
    for side in paths.unrepaired[1 : 1 + paths.unrepaired[0]]:
        if slack(integers, side, values) < -TOLERANCE:
            return False
    return True


@inline
def _visit(paths: Paths, integers: Integers, values: Floats, integer: int) -> None:
    """Put one integer as near its cheaper end as its rows allow, even if that is out of range."""
    paths.is_stale[integer] = False
    is_high, starts, before = integers.prefers_high[integer], integers.watch_starts, values[integer]
    repaired, harmed = 2 * integer + 1 - is_high, 2 * integer + is_high
    values[integer], needed = is_high * integers.ranges[integer], 0.0
    for side in integers.watchers[starts[repaired] : starts[repaired + 1]]:
        if integers.highest[side] > integers.room[side]:
            needed = max(needed, -slack(integers, side, values) * paths.inverse_entries[side])
    values[integer] += (1 - 2 * is_high) * np.ceil(needed - TOLERANCE)
    integers.counts[WORK_DONE] += _WORK_PER_SIDE * (starts[2 * integer + 2] - starts[2 * integer])
    if values[integer] != before:
        for side in integers.watchers[starts[harmed] : starts[harmed + 1]]:
            paths.is_stale[paths.repairers[side]] |= integers.highest[side] > integers.room[side]


@routine
def reorder(paths: Paths, integers: Integers, values: Floats) -> None:
    """Put the integers in the order of these values. An insertion sort, as few will have moved."""
    order = paths.order
    for end in range(1, len(order)):
        integer, place = order[end], end
        distance = _distance(integers, values, integer)
        while place and _distance(integers, values, order[place - 1]) > distance:
            order[place] = order[place - 1]
            place -= 1
        order[place] = integer
        integers.counts[WORK_DONE] += 1 + end - place


@inline
def _distance(integers: Integers, values: Floats, integer: int) -> float:
    return abs(values[integer] - integers.prefers_high[integer] * integers.ranges[integer])
