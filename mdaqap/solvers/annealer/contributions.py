"""Finding the point that adds least to the hypervolume of a set that changes by one at a time.

A point's contribution is the volume that it alone dominates. That is found exactly, by splitting
the box above the point round each other point in turn. There is no reference point, so a point at
an end of the set has an infinite contribution.

Removing a point can only raise the others' contributions, and adding one lowers only those of its
neighbours. So each keeps a lower bound, and few have to be worked out again.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import copy
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Floats

NEWCOMER = -1
_LOW, _HIGH = 0, 1


@bundle
class Contributions(NamedTuple):
    bounds: Floats  # (points,): a volume that each alone dominates
    corners: Floats  # (points + 1, k): the upper corner of that volume. The last is the newcomer's.
    boxes: Floats  # (depth, 2, k): those that are still to be split


def new_contributions(points: int, objectives: int) -> Contributions:
    boxes = np.empty(((points + 3) * objectives, 2, objectives))
    return Contributions(np.zeros(points), np.zeros((points + 1, objectives)), boxes)


@routine
def least_contributor(own: Contributions, members: Floats, newcomer: Floats) -> int:
    """The member that the newcomer is to replace, or NEWCOMER. `members` has a column for each.

    A member that adds nothing goes first, even if the newcomer adds nothing either.
    """
    adds_nothing = _contribution(own, members, newcomer, NEWCOMER, 0.0) == 0
    for member in range(0 if adds_nothing else len(own.bounds)):
        overlaps = True
        for k in range(len(newcomer)):
            overlaps &= newcomer[k] < own.corners[member, k]
        if overlaps:
            own.bounds[member] = 0.0
    first = 0
    for member in range(len(own.bounds)):
        first = member if own.bounds[member] < own.bounds[first] else first
    chosen, least = NEWCOMER, 0.0 if adds_nothing else math.inf
    for turn in range(len(own.bounds)):  # From the likeliest, so that most are passed over.
        member = (first + turn) % len(own.bounds)
        if own.bounds[member] < least or own.bounds[member] == 0:
            own.bounds[member] = volume = _contribution(own, members, newcomer, member, least)
            if volume == 0:
                return member
            if volume < least:
                chosen, least = member, volume
    if chosen == NEWCOMER or _contribution(own, members, newcomer, NEWCOMER, least) <= least:
        return NEWCOMER
    own.bounds[chosen] = 0.0
    return chosen


@routine
def _contribution(
    own: Contributions, members: Floats, newcomer: Floats, point: int, enough: float
) -> float:
    """Of a member or the newcomer, among them all. It stops once the volume is over `enough`."""
    boxes, objectives = own.boxes, len(newcomer)
    corner = own.corners[len(own.bounds) if point == NEWCOMER else point]
    for k in range(objectives):
        boxes[0, _LOW, k] = corner[k] = _coordinate(members, newcomer, point, k)
        boxes[0, _HIGH, k] = math.inf
    count, volume = 1, 0.0
    while count and volume <= enough and volume < math.inf:
        count -= 1
        low, high = boxes[len(boxes) - 1, _LOW], boxes[len(boxes) - 1, _HIGH]
        copy(boxes[count, _LOW], low)
        copy(boxes[count, _HIGH], high)
        pivot = _pivot(len(own.bounds), members, newcomer, point, low, high)
        if pivot == point:  # No other point dominates any of this box.
            size = 1.0
            for k in range(objectives):
                size *= high[k] - low[k]
                corner[k] = max(corner[k], high[k])
            volume += size
            continue
        for k in range(objectives):
            cut = _coordinate(members, newcomer, pivot, k)
            if cut > low[k]:
                copy(low, boxes[count, _LOW])
                copy(high, boxes[count, _HIGH])
                boxes[count, _HIGH, k] = low[k] = cut
                count += 1
    return volume


@inline
def _pivot(
    count: int, members: Floats, newcomer: Floats, point: int, low: Floats, high: Floats
) -> int:
    """Of the others that dominate some of a box, the nearest to its low corner. Else `point`."""
    pivot, nearest = point, math.inf
    for other in range(NEWCOMER, count):
        is_inside, distance = other != point, 0.0
        for k in range(len(newcomer)):
            value = _coordinate(members, newcomer, other, k)
            is_inside &= value < high[k]
            distance += max(value - low[k], 0.0)
        if is_inside and distance < nearest:
            pivot, nearest = other, distance
            if distance == 0:
                break
    return pivot


@inline
def _coordinate(members: Floats, newcomer: Floats, point: int, k: int) -> float:
    return newcomer[k] if point == NEWCOMER else members[k, point]
