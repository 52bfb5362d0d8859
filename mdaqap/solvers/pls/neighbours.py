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

MOST_CONNECTED = 12  # Moves in a set. Their number grows exponentially with this.
_MOST_SETS_FROM_A_MOVE = 1024  # A variable with very many couplings could otherwise stall it.
_SETS_PER_ITERATION = 16  # This many take about as long as a look at every single move.


@bundle
class ConnectedMoves(NamedTuple):
    """In a sparse QUBO, coupled bits often gain only if they are flipped together.

    Only connected sets of them need be tried (Chicano, Whitley and Sutton, 2014).
    """

    starts: Array  # the moves linked to each move, as the rows of a sparse matrix
    links: Array
    # Work space.
    queue: Array  # (moves,): those that could extend the set
    is_queued: Array
    frames: Array  # (LONGEST_CHAIN, 2): each made move's place in the queue, and the queue's end


def new_connected_moves(starts: Array, links: Array) -> ConnectedMoves:
    count = len(starts) - 1
    work = np.empty(count, np.int64), np.zeros(count, bool), np.empty((MOST_CONNECTED, 2), np.int64)
    return ConnectedMoves(starts.astype(np.int64), links.astype(np.int64), *work)


@inline
def explore(
    moves: Moves,
    tree: Tree,
    connected: ConnectedMoves,
    length: int,
    first: int,
    budget: int,
    stop: Array,
) -> int:
    """Explore members, starting after slot `first`, with sets of up to `length` moves.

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
        for move in range(len(connected.queue) if length > 1 else 0):
            if not is_raised(stop):
                tried += _offer_connected(moves, tree, connected, move, length)
        if room(tree):  # Otherwise some may have been turned away.
            tree.unexplored[slot] = False
        spent, passed = spent + 1 + tried // _SETS_PER_ITERATION, 0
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
        for k in range(len(tree.exact_costs)):
            tree.exact_costs[k] = costs[k] - tree.error_bounds[k]
        if turns_away(tree, tree.exact_costs, coarse):
            return False
        _write(moves, start, move, moves.trial)
        copy(costs[: len(tree.exact_costs)], tree.exact_costs)
        if _is_member(tree, moves.trial) or not generic.evaluate_exactly(
            moves, moves.trial, tree.exact_costs
        ):
            return False
    slot = offer(tree, costs if moves.is_exact else tree.exact_costs, coarse)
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
    """Most solutions within rounding error of a member are that member, and need no evaluating."""
    is_same = is_covered(tree, tree.exact_costs, tree.error_bounds, -1.0)
    for index in range(len(solution) if is_same else 0):
        is_same &= solution[index] == tree.solutions[tree.rival[0], index]
    return is_same


@routine
def offer_neighbours(moves: Moves, tree: Tree) -> None:
    for start in range(0, moves.total, BLOCK):
        # How far each neighbour is below the latest rival, and below this solution, at its best.
        uncovered = gaining = spread(math.inf, BLOCK)
        for k in range(len(tree.error_bounds)):
            changes, error_bound = generic.changes(moves, k, start), tree.error_bounds[k]
            edge = cost_of(tree, tree.rival[0], k) + error_bound - moves.costs[k]
            uncovered = min(changes - edge, uncovered)
            gaining = min(changes - 2 * error_bound, gaining)
        # A feasible solution has been offered itself, and covers neighbours that gain nothing.
        is_offered = moves.costs[-1] == 0 and moves.tolerance == 0
        hopeful = (max(uncovered, gaining) if is_offered else uncovered) < 0.0
        hopeful &= feasible_moves(moves, start) if hopeful else 0
        while hopeful:
            is_taken = _offer_neighbour(moves, tree, start + lowest_one(hopeful))
            hopeful &= hopeful - 1
            if not is_taken:  # A member that turns one neighbour away usually covers many more.
                hopeful &= ~covered(moves, tree, start, tree.error_bounds)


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
def _offer_connected(
    moves: Moves, tree: Tree, connected: ConnectedMoves, root: int, length: int
) -> int:
    """Offer each connected set of moves whose lowest is `root` once (Wernicke's ESU order)."""
    queue = connected.queue
    queue[0] = root
    cursor, end, depth, tried = 0, 1, 0, 0
    while cursor < end or depth:
        if cursor == end or (depth and tried >= _MOST_SETS_FROM_A_MOVE):
            depth -= 1
            for place in range(connected.frames[depth, 1], end):
                connected.is_queued[queue[place]] = False
            cursor, end = connected.frames[depth, 0], connected.frames[depth, 1]
            generic.make(moves, queue[cursor])
        else:
            move, tried = queue[cursor], tried + 1
            if depth and feasible_moves(moves, move & -BLOCK) >> (move & BLOCK - 1) & 1:
                _offer_neighbour(moves, tree, move)
            if depth + 1 < length:
                generic.make(moves, move)
                connected.frames[depth, 0], connected.frames[depth, 1] = cursor, end
                depth += 1
                for link in connected.links[connected.starts[move] : connected.starts[move + 1]]:
                    if link > root and not connected.is_queued[link]:
                        queue[end], connected.is_queued[link] = link, True
                        end += 1
        cursor += 1
    return tried
