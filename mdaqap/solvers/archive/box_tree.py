"""Non-dominated points under a tree of bounding boxes, like Jaszkiewicz and Lust's ND-Tree.

Level 0 holds the points, and each node above bounds 16 of the level below, so one vector
comparison per objective tests all of a node's children. New points are appended, and removed ones
become NaN. `build` sorts those that remain into compact boxes again when the spare slots run out.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import copy, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.compiled.lanes import aligned, load, padded
from mdaqap.problems.arrays import Array, Floats

NONE = -1
_FAMILY = 16
_BELOW, _ABOVE = 0, 1


@bundle
class Tree(NamedTuple):
    # (2, k, nodes): each box's low corner, then minus its high corner, so one search serves both.
    corners: Floats
    levels: Array  # where each level's nodes start
    solutions: Array  # (slots, solution length)
    unexplored: Array  # (slots,) bool
    used: Array  # (1,): the slots taken so far, including those of removed points
    error_bounds: Floats  # (k,): how far the costs that moves report can be from the true ones
    resolution: Floats  # (k,): a coarse newcomer must beat each member by more than this somewhere
    rival: Array  # (1,): the member that last turned a point away
    # Work space.
    candidate: Floats  # (k,): for callers
    exact_costs: Floats  # (k,): likewise
    query: Floats  # (k,)
    pending: Array  # (levels,): the children still to visit


def build(
    costs: Floats, solutions: Array, unexplored: Array, error_bounds: Floats, spare: int
) -> Tree:
    """A tree of mutually non-dominated rows, in the order given, with `spare` free slots."""
    count, objectives = costs.shape
    widths = [padded(count + spare, _FAMILY)]
    while widths[-1] > _FAMILY:
        widths.append(padded(widths[-1] // _FAMILY, _FAMILY))
    levels = np.cumsum([0, *widths[:-1]])
    corners = aligned((2, objectives, sum(widths)), np.nan)
    corners[_BELOW, :, :count], corners[_ABOVE, :, :count] = costs.T, -costs.T
    for start, above in pairwise(levels):
        boxes = np.fmin.reduce(
            corners[..., start:above].reshape(2, objectives, -1, _FAMILY), axis=3
        )
        corners[..., above : above + boxes.shape[2]] = boxes
    slots = np.empty((count + spare, solutions.shape[1]), dtype=solutions.dtype)
    slots[:count] = solutions
    flags = np.append(unexplored, np.zeros(spare, dtype=bool))
    return Tree(
        corners,
        levels,
        slots,
        flags,
        used=np.array([count]),
        error_bounds=error_bounds,
        resolution=np.zeros(objectives),
        rival=np.zeros(1, dtype=np.int64),
        candidate=np.zeros(objectives),
        exact_costs=np.zeros(objectives),
        query=np.zeros(objectives),
        pending=np.zeros(len(levels), dtype=np.int64),
    )


def members(tree: Tree, first: int = 0) -> Array:
    """The slots of the points that have not been removed, from this slot on."""
    return first + np.flatnonzero(~np.isnan(tree.corners[_BELOW, 0, first : tree.used[0]]))


def costs_of(tree: Tree, slots: Array) -> Floats:
    return np.ascontiguousarray(tree.corners[_BELOW][:, slots].T)


def compact_order(costs: Floats) -> Array:
    """An order that keeps near points together: that of the leaves of a k-d tree.

    It sorts distinct ranks, since how NumPy orders ties, or partitions, depends on the processor.
    """
    count, objectives = costs.shape
    if objectives <= 2:
        return np.argsort(costs[:, 0])
    group = 1 << max(count - 1, 0).bit_length()
    by_rank, ranks = np.tile(np.arange(group, dtype=np.int32), (2, objectives, 1))
    by_rank[:, :count] = np.argsort(costs.T, kind="stable")
    np.put_along_axis(ranks, by_rank, np.arange(group, dtype=np.int32), axis=1)
    order, depth = np.arange(group), 0
    while group > _FAMILY:
        groups = ranks[depth % objectives][order[: padded(count, group)]].reshape(-1, group)
        order = by_rank[depth % objectives][np.sort(groups).ravel()]
        group, depth = group // 2, depth + 1
    return np.asarray(order[order < count])


@inline
def room(tree: Tree) -> int:
    return len(tree.solutions) - tree.used[0]


@inline
def cost_of(tree: Tree, slot: int, objective: int) -> float:
    return tree.corners[_BELOW, objective, slot]


@inline
def is_covered(tree: Tree, costs: Floats, margin: Floats, times: float) -> bool:
    """Whether some member is better than these costs by `times` the margin in every objective."""
    for k in range(len(tree.query)):
        tree.query[k] = costs[k] - times * margin[k]
    rival = _find(tree, _BELOW)
    if rival != NONE:
        tree.rival[0] = rival
    return rival != NONE


@inline
def turns_away(tree: Tree, costs: Floats, coarse: bool) -> bool:
    for k in range(len(tree.query)):
        tree.query[k] = costs[k] + tree.resolution[k] * coarse
    rival = _find(tree, _BELOW)
    if rival == NONE or _dominates(tree, costs, rival):
        return False
    tree.rival[0] = rival
    return True


@routine
def offer(tree: Tree, costs: Floats, coarse: bool) -> int:
    """Take in a point if it improves the front. Returns the slot for its solution, or NONE.

    If `coarse`, a point within the resolution of a member must dominate that member.
    """
    objectives = len(tree.query)
    if turns_away(tree, costs, coarse) or room(tree) == 0:
        return NONE

    for k in range(objectives):
        tree.query[k] = -costs[k]
    beaten = _find(tree, _ABOVE)
    while beaten != NONE:
        tree.corners[_BELOW, 0, beaten] = tree.corners[_ABOVE, 0, beaten] = np.nan
        tree.unexplored[beaten] = False
        beaten = _find(tree, _ABOVE)

    slot = node = tree.used[0]
    tree.used[0] += 1
    tree.unexplored[slot] = True
    for start in tree.levels:
        for k in range(objectives):
            for side, value in ((_BELOW, costs[k]), (_ABOVE, -costs[k])):
                if not tree.corners[side, k, start + node] <= value:
                    tree.corners[side, k, start + node] = value
        node //= _FAMILY
    return slot


@kernel
def offer_all(tree: Tree, costs: Floats, solutions: Array, first: int) -> int:
    """As explored, from row `first` on while there is room. Returns the next row."""
    for row in range(first, len(costs)):
        if room(tree) == 0:
            return row
        slot = offer(tree, costs[row], False)
        if slot != NONE:
            copy(solutions[row], tree.solutions[slot])
            tree.unexplored[slot] = False
    return len(costs)


@inline
def _dominates(tree: Tree, costs: Floats, slot: int) -> bool:
    better = worse = False
    for k in range(len(tree.query)):
        better |= costs[k] < cost_of(tree, slot, k)
        worse |= costs[k] > cost_of(tree, slot, k)
    return better and not worse


@inline
def _find(tree: Tree, side: int) -> int:
    """A point whose corner on `side` is nowhere above the query, or NONE. Depth first."""
    top = len(tree.levels) - 1
    level, parent = top, 0
    matches = _matching(tree, side, top, 0)
    while True:
        if matches:
            node = parent * _FAMILY + lowest_one(matches)
            if level == 0:
                return node
            tree.pending[level] = matches & matches - 1
            level, parent = level - 1, node
            matches = _matching(tree, side, level, parent)
        elif level == top:
            return NONE
        else:
            level, parent = level + 1, parent // _FAMILY
            matches = tree.pending[level]


@inline
def _matching(tree: Tree, side: int, level: int, parent: int) -> int:
    start, matches = tree.levels[level] + parent * _FAMILY, -1
    for k in range(len(tree.query)):
        matches &= load(tree.corners, (side, k, start), _FAMILY) <= tree.query[k]
    return matches
