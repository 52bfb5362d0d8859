"""Pareto local search: offer the archive every neighbour of each of its members."""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import copy, is_raised, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.compiled.lanes import BLOCK, spread
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import NONE, Tree, cost_of, is_covered, offer, room, turns_away
from mdaqap.solvers.pls.moves import interface as generic
from mdaqap.solvers.pls.moves.interface import Moves

LONGEST_CHAIN = 12
_MOST_CHAINS_FROM_A_MOVE = 1024  # A hub could otherwise hold the search for ever.
_CHAINS_PER_ITERATION = 16


@bundle
class Chains(NamedTuple):
    """Sets of linked moves. In a sparse QUBO, coupled bits often pay only if flipped together."""

    starts: Array  # the moves linked to each move, as the rows of a sparse matrix
    links: Array
    # Work space.
    queue: Array  # (moves,): those that could extend the chain
    is_queued: Array
    frames: Array  # (LONGEST_CHAIN, 2): each made move's place in the queue, and the queue's end


def new_chains(starts: Array, links: Array) -> Chains:
    count = len(starts) - 1
    work = np.empty(count, np.int64), np.zeros(count, bool), np.empty((LONGEST_CHAIN, 2), np.int64)
    return Chains(starts.astype(np.int64), links.astype(np.int64), *work)


@inline
def explore(
    moves: Moves, tree: Tree, chains: Chains, length: int, first: int, budget: int, stop: Array
) -> int:
    """Explore members from slot `first` round, with chains of up to `length` moves.

    It ends once `budget` iterations are spent, and returns how many were.
    """
    spent = passed = 0
    slot = first
    while spent < budget and passed < tree.used[0] and room(tree) and not is_raised(stop):
        slot, passed = (slot + 1) % tree.used[0], passed + 1
        if not tree.unexplored[slot]:
            continue
        generic.start_from(moves, tree.solutions[slot])
        offer_neighbours(moves, tree)
        tried = 0
        for move in range(len(chains.queue) if length > 1 else 0):
            if not is_raised(stop):
                tried += _offer_chains(moves, tree, chains, move, length)
        if room(tree):  # Otherwise some may have been turned away.
            tree.unexplored[slot] = False
        spent, passed = spent + 1 + tried // _CHAINS_PER_ITERATION, 0
    return spent


@inline
def is_feasible(moves: Moves) -> bool:
    return abs(moves.costs[-1]) <= moves.tolerance


@inline
def offer_current(moves: Moves, tree: Tree) -> None:
    submit(moves, tree, moves.costs, moves.solution, NONE, True)


@routine
def submit(moves: Moves, tree: Tree, costs: Floats, start: Array, move: int, coarse: bool) -> bool:
    """Offer the archive a solution, after a move if there is one. Returns whether it is taken."""
    if not moves.is_exact:
        for k in range(len(tree.judged)):
            tree.judged[k] = costs[k] - tree.doubts[k]
        if turns_away(tree, tree.judged, coarse):
            return False
        _write(moves, start, move, moves.trial)
        copy(costs[: len(tree.judged)], tree.judged)
        if _is_member(tree, moves.trial) or not generic.judge(moves, moves.trial, tree.judged):
            return False
    slot = offer(tree, costs if moves.is_exact else tree.judged, coarse)
    if slot != NONE:
        _write(moves, start, move, tree.solutions[slot])
    return slot != NONE


@inline
def _write(moves: Moves, start: Array, move: int, target: Array) -> None:
    copy(start, target)
    if move != NONE:
        generic.alter(moves, target, move)


@inline
def _is_member(tree: Tree, solution: Array) -> bool:
    """Most solutions that are in doubt are members met again, which need no judging."""
    is_same = is_covered(tree, tree.judged, tree.doubts, -1.0)
    for index in range(len(solution) if is_same else 0):
        is_same &= solution[index] == tree.solutions[tree.rival[0], index]
    return is_same


@routine
def offer_neighbours(moves: Moves, tree: Tree) -> None:
    for start in range(0, moves.total, BLOCK):
        # How far each neighbour is below the latest rival, and below this solution, at its best.
        uncovered = gaining = spread(math.inf, BLOCK)
        for k in range(len(tree.doubts)):
            changes, doubt = generic.changes(moves, k, start), tree.doubts[k]
            edge = cost_of(tree, tree.rival[0], k) + doubt - moves.costs[k]
            uncovered, gaining = min(changes - edge, uncovered), min(changes - 2 * doubt, gaining)
        # A feasible solution has been offered itself, and covers neighbours that gain nothing.
        is_offered = moves.costs[-1] == 0 and moves.tolerance == 0
        hopeful = (max(uncovered, gaining) if is_offered else uncovered) < 0.0
        hopeful &= feasible_moves(moves, start) if hopeful else 0
        while hopeful:
            is_taken = _offer_neighbour(moves, tree, start + lowest_one(hopeful))
            hopeful &= hopeful - 1
            if not is_taken:  # A member that turns one neighbour away usually covers many more.
                hopeful &= ~covered(moves, tree, start, tree.doubts)


@inline
def feasible_moves(moves: Moves, start: int) -> int:
    return generic.violations(moves, start) <= moves.tolerance


@inline
def covered(moves: Moves, tree: Tree, start: int, margin: Floats) -> int:
    """A mask of the neighbours that are nowhere better than the latest rival plus a margin."""
    mask = -1
    for k in range(len(margin)):
        edge = cost_of(tree, tree.rival[0], k) + margin[k]
        mask &= generic.changes(moves, k, start) >= edge - moves.costs[k]
    return mask


@inline
def set_candidate(moves: Moves, tree: Tree, move: int) -> None:
    for k in range(len(tree.candidate)):
        tree.candidate[k] = moves.costs[k] + generic.change(moves, k, move)


@routine
def _offer_neighbour(moves: Moves, tree: Tree, move: int) -> bool:
    set_candidate(moves, tree, move)
    return submit(moves, tree, tree.candidate, moves.solution, move, True)


@routine
def _offer_chains(moves: Moves, tree: Tree, chains: Chains, root: int, length: int) -> int:
    """Offer each connected set of moves whose lowest is `root` once (Wernicke's ESU order)."""
    queue = chains.queue
    queue[0] = root
    cursor, end, depth, tried = 0, 1, 0, 0
    while cursor < end or depth:
        if cursor == end or (depth and tried >= _MOST_CHAINS_FROM_A_MOVE):
            depth -= 1
            for place in range(chains.frames[depth, 1], end):
                chains.is_queued[queue[place]] = False
            cursor, end = chains.frames[depth, 0], chains.frames[depth, 1]
            generic.make(moves, queue[cursor])
        else:
            move, tried = queue[cursor], tried + 1
            if depth and feasible_moves(moves, move & -BLOCK) >> (move & BLOCK - 1) & 1:
                _offer_neighbour(moves, tree, move)
            if depth + 1 < length:
                generic.make(moves, move)
                chains.frames[depth, 0], chains.frames[depth, 1] = cursor, end
                depth += 1
                for link in chains.links[chains.starts[move] : chains.starts[move + 1]]:
                    if link > root and not chains.is_queued[link]:
                        queue[end], chains.is_queued[link] = link, True
                        end += 1
        cursor += 1
    return tried
