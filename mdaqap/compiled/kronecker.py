"""The couplings of a QAP's QUBO, kept as the factors of a Kronecker product in O(n²) memory.

Bits (i, u) and (j, v) are coupled by `F[i, j] * D[u, v] + F[j, i] * D[v, u]`. If the flows or
the distances are symmetric, that is one *term* `A[i, j] * B[u, v]`; otherwise it is two terms,
each the other's transpose. Bit (i, u) sits at position `i * stride + u`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled import state as generic
from mdaqap.compiled.bits import copy, lowest_one
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.lanes import WIDTH, add_product, aligned, load, padded, spread, store
from mdaqap.compiled.state import State
from mdaqap.problems.arrays import Array, Floats

_WIDE = 4 * WIDTH


@bundle
class Kronecker(NamedTuple):
    # The non-zero flows as a sparse matrix whose rows are (term, facility, objective).
    starts: Array
    targets: Array  # where the other facility's row of fields starts, all objectives end to end
    flows: Floats
    distances: Floats  # (terms, n, stride)
    own_flows: Floats  # (k, n): the diagonals, which make the linear coefficients
    own_distances: Floats  # (stride,)
    # Work space for `multiply`.
    reach: Floats  # (terms, n, stride): the sum of the distance rows of a facility's locations
    # The ones in each column and row of the bits.
    column_counts: Floats  # (stride,): infinite at the padding
    row_counts: Array  # (n,) int64


def new_kronecker(flows: Floats, distances: Floats, length: int) -> Kronecker:
    """`length` is that of one objective's fields."""
    size, stride = len(distances), padded(len(distances))
    left, right = terms_of(flows, distances)
    by_row = left.transpose(0, 2, 1, 3).ravel()
    links = np.flatnonzero(by_row)
    rows, other = np.divmod(links, size)
    starts = rows.searchsorted(np.arange(len(by_row) // size + 1))
    padded_distances = aligned((len(right), size, stride))
    padded_distances[:, :, :size] = right
    own_distances = aligned(stride)
    own_distances[:size] = distances.diagonal()
    return Kronecker(
        starts.astype(np.uint32),
        (rows % len(flows) * length + other * stride).astype(np.uint32),
        by_row[links],
        padded_distances,
        flows.diagonal(0, 1, 2).copy(),
        own_distances,
        aligned((len(right), size, stride)),
        np.r_[np.zeros(size), np.full(stride - size, np.inf)],
        np.zeros(size, dtype=np.int64),
    )


def terms_of(flows: Floats, distances: Floats) -> tuple[Floats, Floats]:
    transposed = flows.transpose(0, 2, 1)
    if np.array_equal(distances, distances.T):
        return np.array([flows + transposed]), np.array([distances])
    if np.array_equal(flows, transposed):
        return np.array([flows]), np.array([distances + distances.T])
    return np.array([flows, transposed]), np.array([distances, distances.T])


def encode(flows: Floats, distances: Floats) -> tuple[Kronecker, State, Array]:
    """The couplings, the state with no bit set, and each variable's position."""
    size = len(distances)
    positions = (np.arange(size)[:, None] * padded(size) + np.arange(size)).ravel()
    # The constraint's field is at most 4n, so float32 holds it exactly in half the cache.
    state = generic.new_state(len(flows), positions, np.float32)
    couplings = new_kronecker(flows, distances, state.fields.shape[1])
    linear = couplings.own_flows.reshape(-1, 1) * couplings.own_distances
    state.fields[:, : size * padded(size)] = linear.reshape(len(flows), -1)
    state.constraint_field[positions] = -2
    state.costs[-1] = 2 * size
    return couplings, state, positions


@inline
def add_outer_product(
    qap: Kronecker, fields: Floats, term: int, facility: int, row: Floats, sign: float
) -> None:
    """Add to the fields the product of one facility's flows and one row of distances."""
    first = (term * len(qap.row_counts) + facility) * len(fields)
    links = range(qap.starts[first], qap.starts[first + len(fields)])
    wide = len(row) - len(row) % _WIDE
    for column in range(0, wide, _WIDE):
        part = load(row, column, _WIDE) * sign
        for link in links:
            at = (0, qap.targets[link] + column)
            store(fields, at, add_product(load(fields, at, _WIDE), part, qap.flows[link]))
    for link in links:
        flow = sign * qap.flows[link]
        for column in range(wide, len(row), WIDTH):
            at = (0, qap.targets[link] + column)
            store(fields, at, add_product(load(fields, at, WIDTH), load(row, column, WIDTH), flow))


@routine
def multiply(qap: Kronecker, fields: Floats) -> None:
    """Set the fields to the linear coefficients plus the flows times `reach`."""
    stride = qap.distances.shape[2]
    if stride < _WIDE:
        for column in range(0, stride, WIDTH):
            _multiply_narrow(qap, fields, column)
        return
    for column in range(0, stride, _WIDE):
        # The last piece overlaps the one before it rather than run past the row.
        _multiply_wide(qap, fields, min(column, stride - _WIDE))


def _multiplying(width: int) -> Callable[[Kronecker, Floats, int], None]:
    """Lanes have their width fixed when they are compiled."""

    @inline
    def multiply_columns(qap: Kronecker, fields: Floats, column: int) -> None:
        """These columns of `reach` stay in the first cache, while every row of flows meets them."""
        terms, size, stride = qap.distances.shape
        own_distances = load(qap.own_distances, column, width)
        for facility in range(size):
            for objective in range(len(fields)):
                total = own_distances * qap.own_flows[objective, facility]
                shift = column - objective * fields.shape[1]
                for term in range(terms):
                    row = (term * size + facility) * len(fields) + objective
                    for link in range(qap.starts[row], qap.starts[row + 1]):
                        at = (terms - 1 - term, 0, qap.targets[link] + shift)
                        total = add_product(total, load(qap.reach, at, width), qap.flows[link])
                store(fields, (objective, facility * stride + column), total)

    return multiply_columns


_multiply_narrow, _multiply_wide = _multiplying(WIDTH), _multiplying(_WIDE)


@implements(generic.update_fields, Kronecker)
def _update_fields(qap: Kronecker, state: State, position: int, sign: float) -> None:
    terms, size, stride = qap.distances.shape
    facility, location = _row_and_column(position, stride)
    for term in range(terms):
        add_outer_product(qap, state.fields, term, facility, qap.distances[term, location], sign)
    for objective in range(len(state.fields)):  # A bit is not coupled to itself.
        if qap.own_flows[objective, facility]:
            state.fields[objective, position] -= (
                2 * sign * _linear(qap, objective, facility, location)
            )

    qap.row_counts[facility] += int(sign)
    qap.column_counts[location] += sign
    own = state.constraint_field[position]
    for at in range(facility * stride, (facility + 1) * stride, WIDTH):
        store(state.constraint_field, at, load(state.constraint_field, at, WIDTH) + 2 * sign)
    step = np.float32(2 * sign)
    for other in range(size):
        state.constraint_field[other * stride + location] += step
    state.constraint_field[position] = own


@implements(generic.move_to, Kronecker)
def _move_to(qap: Kronecker, state: State, bits: Array) -> None:
    # Measured: starting afresh costs about as much as a flip for every other facility.
    if 2 * generic.distance(state, bits) < len(qap.row_counts):
        generic.flip_towards(qap, state, bits)
    else:
        copy(bits, state.bits)
        _recompute(qap, state)


@implements(generic.swap_interaction, Kronecker)
def _swap_interaction(qap: Kronecker, state: State, form: int, cleared: int, added: int) -> float:
    """It is never asked for: a QAP's swaps exchange facilities, and not bits."""
    return np.nan


@implements(generic.mark_gaps, Kronecker)
def _mark_gaps(qap: Kronecker, state: State, step: float, gaps: Array) -> None:
    """From the counts of ones alone, which is quicker than reading the whole constraint's field.

    Setting a bit is free if its row and column hold at most one 1 between them. Clearing one is
    free if its row or its column holds another.
    """
    _, size, stride = qap.distances.shape
    if stride > 64:  # A row no longer fits in a word.
        generic.mark_gaps_by_field(state, step, gaps)
        return
    empty_columns = uncrowded_columns = 0
    for column in range(0, stride, WIDTH):
        counts = load(qap.column_counts, column, WIDTH)
        empty_columns |= (counts < 1.0) << column
        uncrowded_columns |= (counts < 2.0) << column
    all_columns = _shifted_down(-1, 64 - size)
    to_set = to_clear = 0  # Of the word that is being filled.
    for facility in range(size):
        count = qap.row_counts[facility]
        # Masks of all ones or all zeros, since branches here would be mispredicted.
        is_empty, is_uncrowded = -int(count == 0), -int(count < 2)
        row_to_set = is_empty & uncrowded_columns | is_uncrowded & empty_columns
        row_to_clear = all_columns & ~(is_uncrowded & uncrowded_columns)
        index, shift = facility * stride >> 6, facility * stride & 63
        to_set, to_clear = to_set | row_to_set << shift, to_clear | row_to_clear << shift
        gaps[index] = to_set & ~state.bits[index] | to_clear & state.bits[index]
        if shift + stride >= 64:  # The rest of the row starts the next word.
            to_set = _shifted_down(row_to_set, 64 - shift) if shift else 0
            to_clear = _shifted_down(row_to_clear, 64 - shift) if shift else 0
    if size * stride & 63:
        gaps[-1] = to_set & ~state.bits[-1] | to_clear & state.bits[-1]


@inline
def _shifted_down(word: int, places: int) -> int:
    return np.int64(np.uint64(word) >> np.uint64(places))  # type: ignore[return-value]


@routine
def _recompute(qap: Kronecker, state: State) -> None:
    terms, size, stride = qap.distances.shape
    for at in range(0, qap.reach.size, WIDTH):
        store(qap.reach, (0, 0, at), spread(0.0, WIDTH))
    qap.row_counts[:] = 0
    qap.column_counts[:size] = 0
    for index in range(len(state.bits)):
        ones = state.bits[index]
        while ones:
            facility, location = _row_and_column(64 * index + lowest_one(ones), stride)
            ones &= ones - 1
            qap.row_counts[facility] += 1
            qap.column_counts[location] += 1
            for term in range(terms):
                for column in range(0, stride, WIDTH):
                    cell = (term, facility, column)
                    row = load(qap.distances, (term, location, column), WIDTH)
                    store(qap.reach, cell, load(qap.reach, cell, WIDTH) + row)
    multiply(qap, state.fields)

    state.costs[:] = 0
    for facility in range(size):
        in_row, in_column = qap.row_counts[facility], qap.column_counts[facility]
        state.costs[-1] += (1 - in_row) ** 2 + (1 - in_column) ** 2
        for column in range(0, stride, WIDTH):
            field = (load(qap.column_counts, column, WIDTH) + (in_row - 1)) * 2
            store(state.constraint_field, facility * stride + column, field)
    for index in range(len(state.bits)):
        ones = state.bits[index]
        while ones:
            position = 64 * index + lowest_one(ones)
            ones &= ones - 1
            facility, location = _row_and_column(position, stride)
            state.constraint_field[position] -= 4
            for objective in range(len(state.fields)):
                linear = _linear(qap, objective, facility, location)
                state.fields[objective, position] -= 2 * linear
                state.costs[objective] += (state.fields[objective, position] + linear) / 2


@inline
def _row_and_column(position: int, stride: int) -> tuple[Any, Any]:
    row = int(np.uint32(position) // np.uint32(stride))  # Far cheaper than signed 64-bit.
    return np.int64(row), position - np.int64(row) * stride


@inline
def _linear(qap: Kronecker, objective: int, facility: int, location: int) -> float:
    return qap.own_flows[objective, facility] * qap.own_distances[location]
