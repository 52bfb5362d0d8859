"""A bit vector with its costs and local fields, whatever the problem's storage.

A variable's local field is what a cost gains when that bit goes from 0 to 1, the other bits
staying as they are. Flipping it changes the cost by the field, or by minus the field if the bit
is set. All of these are whole numbers, so they stay exact over any number of flips.

Variables sit at *positions*, among padding that keeps rows aligned. The constraint's field is
infinite at the padding, so no rule ever flips it.
"""

from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bits import bit, copy, count_ones, lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline
from mdaqap.compiled.lanes import BLOCK, aligned, load_block, padded
from mdaqap.problems.arrays import Array, Floats

Couplings = Any
"""A named tuple that implements `update_fields`, `move_to`, `mark_gaps` and `swap_interaction`."""


@bundle
class State(NamedTuple):
    bits: Array  # (positions / 64,) int64
    chunks: Array  # the same bits as uint16, to be used as lane masks
    costs: Floats  # (k + 1,): the objectives, then the constraint
    fields: Floats  # (k, positions)
    constraint_field: Array  # (positions,)
    variables: Array  # like `bits`: set at every position that is not padding
    overs: Floats = np.zeros(0)  # a·x − b, for each linear inequality a·x ≤ b


def new_state(objectives: int, positions: Array, constraint_type: Any = np.float64) -> State:
    """All bits 0, with costs and fields still to be filled in. `positions` is ascending."""
    length = padded(int(positions[-1]) + 1, 64)
    constraint_field = aligned(length, np.inf, constraint_type)
    constraint_field[positions] = 0
    variables = np.packbits(constraint_field == 0, bitorder="little").view("<i8")
    bits = np.zeros(length // 64, dtype=np.int64)
    fields = aligned((objectives, length))
    return State(
        bits, bits.view(np.uint16), np.zeros(objectives + 1), fields, constraint_field, variables
    )


def copied(state: State) -> State:
    """A state of its own, from Python."""
    bits = state.bits.copy()
    fields = aligned(state.fields.shape)
    constraint_field = aligned(len(state.constraint_field), dtype=state.constraint_field.dtype)
    fields[:], constraint_field[:] = state.fields, state.constraint_field
    own = bits, bits.view(np.uint16), state.costs.copy(), fields, constraint_field
    return State(*own, state.variables, state.overs.copy())


def update_fields(couplings: Couplings, state: State, position: int, sign: float) -> None:
    """Add one variable's couplings, times `sign`, to the other variables' fields."""
    raise NotImplementedError


def move_to(couplings: Couplings, state: State, bits: Array) -> None:
    """Give the state these bits, with their costs and fields."""
    raise NotImplementedError


def swap_interaction(
    couplings: Couplings, state: State, form: int, cleared: int, added: int
) -> float:
    """What clearing one bit and setting another adds to a cost, beyond each flip alone."""
    raise NotImplementedError


def mark_gaps(couplings: Couplings, state: State, step: float, gaps: Array) -> None:
    """Set the bits of the flips that add less than `step` to the violation."""
    raise NotImplementedError


@inline
def mark_gaps_by_field(state: State, step: float, gaps: Array) -> None:
    for index in range(len(state.bits)):
        low = load_block(state.constraint_field, 64 * index)
        high = load_block(state.constraint_field, 64 * index + BLOCK)
        to_set = (low < step) | (high < step) << BLOCK
        to_clear = (low > -step) | (high > -step) << BLOCK
        gaps[index] = to_set & ~state.bits[index] | to_clear & state.bits[index]


@inline
def flip(couplings: Couplings, state: State, position: int) -> None:
    sign = 1.0 - 2.0 * bit(state.bits, position)
    objectives = len(state.fields)
    for objective in range(objectives):
        state.costs[objective] += sign * state.fields[objective, position]
    state.costs[objectives] += sign * state.constraint_field[position]
    toggle(state.bits, position)
    update_fields(couplings, state, position, sign)


@inline
def assign(state: State, other: State) -> None:
    copy(other.bits, state.bits)
    copy(other.costs, state.costs)
    copy(other.constraint_field, state.constraint_field)
    copy(other.overs, state.overs)
    for objective in range(len(state.fields)):
        copy(other.fields[objective], state.fields[objective])


@inline
def distance(state: State, bits: Array) -> int:
    total = 0
    for index in range(len(bits)):
        total += count_ones(bits[index] ^ state.bits[index])
    return total


@inline
def flip_towards(couplings: Couplings, state: State, bits: Array) -> None:
    for index in range(len(bits)):
        differing = bits[index] ^ state.bits[index]
        while differing:
            flip(couplings, state, 64 * index + lowest_one(differing))
            differing &= differing - 1
