"""Flooding: visiting every solution that is within a margin of the front and connected to it.

The last few points of a front are no neighbour of any other, but a path to them seldom strays far
from the front. This is a depth-first search of such paths: the lid method of Sibani et al. (1999),
with several objectives. Every move undoes itself, so the path is only a stack of moves.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import copy, is_raised, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline
from mdaqap.compiled.lanes import BLOCK
from mdaqap.compiled.random import mix
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE, Tree, cost_of, is_covered, room
from mdaqap.solvers.pls.moves import interface as generic
from mdaqap.solvers.pls.moves.interface import Moves
from mdaqap.solvers.pls.neighbours import covered, feasible_moves, offer_current, set_candidate

_LONGEST_PATH = 2**16  # Moves. It only bounds the memory: the search backtracks there.


@bundle
class Flood(NamedTuple):
    margin: Floats  # (k,)
    seen: Array  # fingerprints of the costs visited; a clash only overwrites one
    path: Array  # the moves made since the last member
    depth: Array  # (1,): the path's length, or NONE between members
    position: Array  # the solution where the search paused


def new_flood(margin: Floats, expected: int, solution: Array) -> Flood:
    seen = np.zeros(1 << (4 * expected).bit_length(), dtype=np.int32)
    path = np.empty(_LONGEST_PATH, dtype=np.int64)
    return Flood(margin, seen, path, np.array([NONE]), solution.copy())


@inline
def flood(moves: Moves, tree: Tree, state: Flood, budget: int, stop: Array) -> int:
    """Go on from the unexplored members for up to `budget` visits. Returns how many it made."""
    depth, visits, slot, first = state.depth[0], 0, 0, 0
    if depth != NONE:
        generic.start_from(moves, state.position)
    while visits < budget and room(tree) and not is_raised(stop):
        if depth == NONE:
            while slot < tree.used[0] and not tree.unexplored[slot]:
                slot += 1
            if slot == tree.used[0]:
                break
            tree.unexplored[slot] = False
            for k in range(len(tree.candidate)):
                tree.candidate[k] = cost_of(tree, slot, k)
            if _is_new(state, tree):
                generic.start_from(moves, tree.solutions[slot])
                depth, visits, first = 0, visits + 1, 0
            continue
        move = _next_move(moves, tree, state, first) if depth < len(state.path) else NONE
        if move != NONE:
            generic.make(moves, move)
            offer_current(moves, tree)
            state.path[depth] = move
            depth, visits, first = depth + 1, visits + 1, 0
        else:
            depth -= 1
            if depth != NONE:
                generic.make(moves, state.path[depth])
                first = state.path[depth] + 1
    state.depth[0] = depth
    copy(moves.solution, state.position)
    return visits


@inline
def _next_move(moves: Moves, tree: Tree, state: Flood, first: int) -> int:
    """The first move from `first` on that leads within the margin, to costs not seen before."""
    for start in range(first - first % BLOCK, moves.total, BLOCK):
        hopeful = feasible_moves(moves, start) & -1 << max(first - start, 0)
        hopeful &= ~covered(moves, tree, start, state.margin)
        while hopeful:
            move = start + lowest_one(hopeful)
            hopeful &= hopeful - 1
            set_candidate(moves, tree, move)
            if is_covered(tree, tree.candidate, state.margin, 1.0):
                hopeful &= ~covered(moves, tree, start, state.margin)
            elif _is_new(state, tree):
                return move
    return NONE


@inline
def _is_new(state: Flood, tree: Tree) -> bool:
    """Whether the candidate's costs are seen for the first time, which they then no longer are."""
    key = 0
    for k in range(len(tree.error_bounds)):
        key = mix(key + int(tree.candidate[k] / (1 + tree.error_bounds[k])))
    place, fingerprint = key & len(state.seen) - 1, key >> 32 | 1
    is_new = state.seen[place] != fingerprint
    state.seen[place] = fingerprint
    return is_new
