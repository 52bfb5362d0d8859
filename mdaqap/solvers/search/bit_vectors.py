"""Flips and swaps of bits, for a search.

A *group* is the bits of an equality that fixes how many of them are set. A swap exchanges a set bit
of a group with a clear one, and each bit that is in no group has a flip. The flips are numbered
first, and then each group's swaps.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled import kronecker
from mdaqap.compiled import random as draw
from mdaqap.compiled import state as bits
from mdaqap.compiled.bits import as_index, bit, copy, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.random import Random
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import Scaled, ScaledQap
from mdaqap.solvers.pls.moves.flips import Flips, exact_flips, new_flips
from mdaqap.solvers.search import neighbourhood as generic


@bundle
class BitVector(NamedTuple):
    values: Array  # the state's bits
    costs: Floats  # the state's costs
    state: State
    members: Array  # like `BitVectors.grouped`, with each group's set bits first


@bundle
class BitVectors(NamedTuple):
    total: int
    shared: Flips
    blank: BitVector
    flips: int  # how many of the moves are flips
    free: Array  # the position of each of those, or empty if that is its number
    grouped: Array  # the groups' positions, end to end
    starts: Array  # (groups + 1,): in `grouped`
    ones: Array  # (groups,): how many bits are set
    first_moves: Array  # (groups,)


def new_bit_vectors(scaled: Scaled) -> tuple[BitVectors, Array]:
    """With each variable's position. The problem's equalities, if any are left, are its groups."""
    grouped, starts, ones = np.zeros((3, 1), dtype=np.int64)
    grouped, ones = grouped[:0], ones[:0]
    if isinstance(scaled, ScaledQap):
        couplings, state, positions = kronecker.encode(scaled.flows, scaled.distances)
        shared = exact_flips(couplings, state, len(positions))
    else:
        shared, positions = new_flips(scaled), np.arange(scaled.problem.size)
        if (rows := scaled.problem.rows) and (is_group := rows.lower == rows.upper).any():
            matrix = rows.matrix[is_group]
            grouped, starts = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
            ones = np.rint(rows.upper[is_group] / matrix.data[starts[:-1]]).astype(np.int64)
    free = np.setdiff1d(positions, grouped, assume_unique=True).astype(np.uint32)
    ends = np.cumsum([len(free), *(ones * (np.diff(starts) - ones))])
    is_plain = len(free) == 0 or free[-1] == len(free) - 1
    blank = BitVector(shared.state.bits, shared.state.costs, shared.state, grouped.copy())
    listed = free[: 0 if is_plain else None]
    moves = BitVectors(
        int(ends[-1]), shared, blank, len(free), listed, grouped, starts, ones, ends[:-1]
    )
    return moves, positions


def new_bit_vector(moves: BitVectors) -> BitVector:
    state = bits.copied(moves.blank.state)
    return BitVector(state.bits, state.costs, state, moves.grouped.copy())


@inline
def _flipped(moves: BitVectors, move: int) -> int:
    return as_index(moves.free[move]) if len(moves.free) else move


@inline
def _swapped(moves: BitVectors, move: int) -> tuple[int, int]:
    """The places in `members` of the bit that is cleared, and of the one that is set."""
    group, end = 0, len(moves.ones)
    while end - group > 1:
        middle = (group + end) // 2
        group, end = (middle, end) if moves.first_moves[middle] <= move else (group, middle)
    start, ones = moves.starts[group], moves.ones[group]
    clear, one = divmod(move - moves.first_moves[group], ones)
    return start + one, start + ones + clear


@inline
def _field(state: State, form: int, position: int) -> float:
    if form < len(state.fields):
        return state.fields[form, position]
    return state.constraint_field[position]


@implements(generic.evaluate, BitVectors)
def _evaluate(moves: BitVectors, x: BitVector, move: int, changes: Floats) -> None:
    if move >= moves.flips:
        _evaluate_swap(moves, x, move, changes)
        return
    state, position = x.state, _flipped(moves, move)
    sign, objectives = 1 - 2 * bit(state.bits, position), len(state.fields)
    for k in range(objectives):
        changes[k] = sign * state.fields[k, position]
    is_constrained = moves.shared.is_constrained
    changes[objectives] = sign * state.constraint_field[position] if is_constrained else 0.0


@routine
def _evaluate_swap(moves: BitVectors, x: BitVector, move: int, changes: Floats) -> None:
    first, second = _swapped(moves, move)
    cleared, added = x.members[first], x.members[second]
    for form in range(len(x.costs)):
        changes[form] = _field(x.state, form, added) - _field(x.state, form, cleared)
        changes[form] += bits.swap_interaction(
            moves.shared.couplings, x.state, form, cleared, added
        )


@implements(generic.expect_all, BitVectors)
def _expect_all(moves: BitVectors, x: BitVector) -> None:
    """The local fields are all that is needed."""


@implements(generic.evaluate_one_of_all, BitVectors)
def _evaluate_one_of_all(moves: BitVectors, x: BitVector, move: int, changes: Floats) -> None:
    generic.evaluate(moves, x, move, changes)


@implements(generic.make, BitVectors)
def _make(moves: BitVectors, x: BitVector, move: int) -> None:
    if move < moves.flips:
        _flip(moves, x, _flipped(moves, move))
        return
    first, second = _swapped(moves, move)
    x.members[first], x.members[second] = x.members[second], x.members[first]
    _flip(moves, x, x.members[first])
    _flip(moves, x, x.members[second])


@routine
def _flip(moves: BitVectors, x: BitVector, position: int) -> None:
    bits.flip(moves.shared.couplings, x.state, position)


@implements(generic.restore, BitVectors)
def _restore(moves: BitVectors, x: BitVector, values: Array) -> None:
    _go_to(moves, x, values)


@routine
def _go_to(moves: BitVectors, x: BitVector, values: Array) -> None:
    bits.move_to(moves.shared.couplings, x.state, values)
    for group in range(len(moves.ones)):
        next_set = moves.starts[group]
        next_clear = next_set + moves.ones[group]
        for place in range(moves.starts[group], moves.starts[group + 1]):
            is_set = bit(values, moves.grouped[place])
            x.members[next_set if is_set else next_clear] = moves.grouped[place]
            next_set, next_clear = next_set + is_set, next_clear + 1 - is_set


@implements(generic.randomise, BitVectors)
def _randomise(moves: BitVectors, x: BitVector, random: Random) -> None:
    values = moves.shared.trial
    for index in range(len(values)):
        values[index] = draw.word(random) & x.state.variables[index]
    for group in range(len(moves.ones)):  # Knuth's selection sampling.
        wanted, end = moves.ones[group], moves.starts[group + 1]
        for place in range(moves.starts[group], end):
            is_chosen = int(draw.below(random, end - place) < wanted)
            wanted -= is_chosen
            if bit(values, moves.grouped[place]) != is_chosen:
                toggle(values, moves.grouped[place])
    _go_to(moves, x, values)


@implements(generic.assign, BitVectors)
def _assign(moves: BitVectors, x: BitVector, other: BitVector) -> None:
    bits.assign(x.state, other.state)
    copy(other.members, x.members)


@implements(generic.distance, BitVectors)
def _distance(moves: BitVectors, x: BitVector, other: BitVector) -> int:
    return bits.distance(x.state, other.values)
