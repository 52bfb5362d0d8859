"""An upper bound on the probability of each flip of a general QUBO, for `thinning` to draw from.

The bounds are whole numbers under a tree of sums. In a sparse QUBO a flip changes only its
neighbours' bounds. In a dense one, a single pass updates the fields, in float32, and every bound.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bits import as_index, bit, copy, lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import implements, inline, routine
from mdaqap.compiled.lanes import (
    BLOCK,
    Lanes,
    add_product,
    aligned,
    exp_bound,
    load,
    load_block,
    negated,
    padded,
    rough,
    spread,
    store,
    sum_of_lanes,
)
from mdaqap.compiled.matrices import Matrices
from mdaqap.compiled.state import State, flip, move_to
from mdaqap.problems.arrays import Array, Floats, largest
from mdaqap.reformulation.integer_scaling import ScaledQubo
from mdaqap.solvers.annealer.acceptance import Energies
from mdaqap.solvers.annealer.loop import Chain
from mdaqap.solvers.annealer.nomination import barriers

OFF, SPARSE, DENSE = range(3)
# The places in `Bounds.status`. The bounds hold up to TEMPERATURE, which is 0 if there are none.
TEMPERATURE, REJECTIONS, ARE_FIELDS_BEHIND = range(3)
FAMILY = 16
_LARGEST_NARROW = 2.0**24  # Float32 holds every whole number up to this.
_PADDING = 1e30
# While it is hot, trying flips in random order is quicker than keeping their bounds. So many tries
# cost as much as one bound: in a sparse QUBO, and in a dense one. So many more cost one draw.
_TRIES_A_NEIGHBOUR, _TRIES_A_LANE, _TRIES_A_DRAW = 3, 1 / 40, 5
_MOST_ROWS = 8  # That are read side by side. The processor cannot fetch more of them ahead.


class NoBounds(NamedTuple):
    """For a user's acceptance, and for a QAP, whose penalty rules out most flips more cheaply."""

    nothing: int = 0


@bundle
class Bounds(NamedTuple):
    mode: int
    rule: Energies
    most_tries: float  # for each flip, that are quicker than keeping bounds
    weights: Array  # (positions,) int32: each flip's bound, in units of 1 / EXP_BOUND_ONE
    sums: Array  # of BLOCK weights, then of FAMILY sums, and so on, up to one
    levels: Array  # where each level starts in `sums`
    status: Floats
    starts: Array  # for a sparse QUBO: of each variable's neighbours in any form
    neighbours: Array
    narrow_fields: Array  # for a dense one: the fields in float32. The state's own then lag.
    factors: Array  # (k,) float32: work space
    rows_at_once: int  # of a dense one: so many add up without overflow


def new_bounds(scaled: ScaledQubo, chain: Chain, rule: Energies) -> Bounds:
    mode = _mode(scaled, chain.couplings)
    objectives, positions = chain.state.fields.shape
    starts, neighbours = np.zeros(0, np.int64), np.zeros(0, np.uint32)
    most_tries = _TRIES_A_DRAW + _TRIES_A_LANE * positions
    if mode == SPARSE:
        pattern: Any = sum(abs(own.upper) for own in [*scaled.forms, scaled.constraint] if own)
        pattern = (pattern + pattern.T).tocsr()
        starts, neighbours = pattern.indptr.astype(np.int64), pattern.indices.astype(np.uint32)
        most_tries = _TRIES_A_NEIGHBOUR * (1 + len(neighbours) / positions)
    widths = [padded(positions // BLOCK, FAMILY)]
    while widths[-1] > 1:
        widths.append(1 if widths[-1] == FAMILY else padded(widths[-1] // FAMILY, FAMILY))
    return Bounds(
        mode,
        rule,
        most_tries,
        weights=aligned(positions, dtype=np.int32),
        sums=np.zeros(sum(widths), np.int64),
        levels=np.cumsum([0, *widths[:-1]]),
        status=np.zeros(3),
        starts=starts,
        neighbours=neighbours,
        narrow_fields=aligned((objectives, positions * (mode == DENSE)), dtype=np.float32),
        factors=np.zeros(objectives, np.float32),
        rows_at_once=min(2**15 // (1 + int(largest(chain.couplings.narrow_rows))), _MOST_ROWS),
    )


def _mode(scaled: ScaledQubo, matrices: Matrices) -> int:
    if scaled.inequalities:  # A flip may then change every other flip's barrier.
        return OFF
    if len(matrices.starts):
        return SPARSE
    if scaled.constraint or len(matrices.wide_rows):
        return OFF
    sizes = (abs(form.upper) for form in scaled.forms)
    reach = max((own.sum(axis=0) + own.sum(axis=1)).max() for own in sizes)
    return DENSE if reach < _LARGEST_NARROW else OFF


def begin_bounds(bounds: Any, chain: Chain) -> None:
    """After the chain's state has been set by other means."""
    raise NotImplementedError


def end_bounds(bounds: Any, state: State) -> None:
    """Bring the state's own fields up to date, for other code to read."""
    raise NotImplementedError


def go_to(bounds: Any, chain: Chain, bits: Array, costs: Floats) -> None:
    """As `state.move_to`, for a solution whose costs are known."""
    raise NotImplementedError


def make(bounds: Any, chain: Chain, position: int, temperature: float) -> None:
    """As `state.flip`."""
    raise NotImplementedError


@implements(begin_bounds, NoBounds)
def _begin_none(bounds: NoBounds, chain: Chain) -> None:
    pass


@implements(end_bounds, NoBounds)
def _end_none(bounds: NoBounds, state: State) -> None:
    pass


@implements(go_to, NoBounds)
def _move(bounds: NoBounds, chain: Chain, bits: Array, costs: Floats) -> None:
    move_to(chain.couplings, chain.state, bits)


@implements(make, NoBounds)
def _flip(bounds: NoBounds, chain: Chain, position: int, temperature: float) -> None:
    flip(chain.couplings, chain.state, position)


@implements(begin_bounds, Bounds)
def _begin(bounds: Bounds, chain: Chain) -> None:
    bounds.status[TEMPERATURE] = bounds.status[ARE_FIELDS_BEHIND] = 0.0
    for k in range(len(bounds.narrow_fields)):
        for at in range(bounds.narrow_fields.shape[1]):
            is_padding = at >= len(chain.trials.order)
            bounds.narrow_fields[k, at] = _PADDING if is_padding else chain.state.fields[k, at]


@implements(end_bounds, Bounds)
def _end(bounds: Bounds, state: State) -> None:
    for k in range(len(state.fields) if bounds.status[ARE_FIELDS_BEHIND] else 0):
        for at in range(0, state.fields.shape[1], BLOCK):
            store(state.fields, (k, at), load(bounds.narrow_fields, (k, at), BLOCK))
    bounds.status[ARE_FIELDS_BEHIND] = 0.0


@implements(go_to, Bounds)
def _go_to(bounds: Bounds, chain: Chain, bits: Array, costs: Floats) -> None:
    state, waiting, count = chain.state, chain.trials.nominees, 0
    for index in range(len(bits)):
        differing = bits[index] ^ state.bits[index]
        while differing:
            waiting[count], count = 64 * index + lowest_one(differing), count + 1
            differing &= differing - 1
    if bounds.mode != DENSE:
        for place in range(count):
            _flip_plainly(bounds, chain.couplings, state, as_index(waiting[place]))
        return
    copy(bits, state.bits)
    copy(costs, state.costs)
    bounds.status[TEMPERATURE] = 0.0
    for first in range(0, count, bounds.rows_at_once):
        some = waiting[first : min(first + bounds.rows_at_once, count)]
        _add_rows(bounds, chain.couplings.narrow_rows, state, some)


@implements(make, Bounds)
def _make(bounds: Bounds, chain: Chain, position: int, temperature: float) -> None:
    state, rows = chain.state, chain.couplings.narrow_rows
    if bounds.mode != DENSE:
        _flip_plainly(bounds, chain.couplings, state, position)
        return
    sign = 1.0 - 2.0 * bit(state.bits, position)
    for k in range(len(state.fields)):
        state.costs[k] += sign * bounds.narrow_fields[k, position]
    toggle(state.bits, position)
    if bounds.status[TEMPERATURE]:
        bounds.status[TEMPERATURE] = temperature
        _dense_pass(bounds, rows[position], state.bits, sign)
    else:
        chain.trials.nominees[0] = position
        _add_rows(bounds, rows, state, chain.trials.nominees[:1])


@routine
def _add_rows(bounds: Bounds, rows: Array, state: State, flipped: Array) -> None:
    """To the fields, for variables whose bits have been flipped already."""
    fields, first = bounds.narrow_fields, as_index(flipped[0])
    bounds.status[ARE_FIELDS_BEHIND], sign = 1.0, 2 * bit(state.bits, first) - 1
    for k in range(len(fields)):
        for at in range(0, fields.shape[1], 2 * BLOCK):
            low = load_block(rows, (first, k, at)) * sign
            high = load_block(rows, (first, k, at + BLOCK)) * sign
            for place in range(1, len(flipped)):
                other = as_index(flipped[place])
                its_sign = 2 * bit(state.bits, other) - 1
                low = low + load_block(rows, (other, k, at)) * its_sign
                high = high + load_block(rows, (other, k, at + BLOCK)) * its_sign
            store(fields, (k, at), load_block(fields, (k, at)) + rough(low))
            store(fields, (k, at + BLOCK), load_block(fields, (k, at + BLOCK)) + rough(high))


@routine
def _flip_plainly(bounds: Bounds, matrices: Matrices, state: State, position: int) -> None:
    flip(matrices, state, position)
    if bounds.status[TEMPERATURE]:
        coldness = 1 / bounds.status[TEMPERATURE]
        _rebound(bounds, state, position, coldness)
        for entry in range(bounds.starts[position], bounds.starts[position + 1]):
            _rebound(bounds, state, as_index(bounds.neighbours[entry]), coldness)


@inline
def _rebound(bounds: Bounds, state: State, position: int, coldness: float) -> None:
    height = barriers(bounds.rule, state, position, spread(0.0, 1))
    weight = sum_of_lanes(exp_bound(rough(height * coldness)))
    change, node = weight - bounds.weights[position], position >> 5
    bounds.weights[position] = weight
    for level in range(len(bounds.levels)):
        bounds.sums[bounds.levels[level] + node] += change
        node >>= 4


@routine
def _dense_pass(bounds: Bounds, row: Array, bits: Array, sign: float) -> None:
    """Add a variable's couplings to the fields, and work out every bound."""
    objectives, lenient = len(bounds.factors), bounds.rule.lenient
    bounds.status[ARE_FIELDS_BEHIND] = 1.0
    for k in range(objectives):
        bounds.factors[k] = min(bounds.rule.scales[k] / bounds.status[TEMPERATURE], _PADDING)
    if objectives == 2 and not lenient:  # The usual case is unrolled.
        _pass_over(bounds, row, bits, sign, 2, False)
    else:
        _pass_over(bounds, row, bits, sign, objectives, lenient)
    _add_up(bounds)


@inline
def _pass_over(
    bounds: Bounds, row: Array, bits: Array, sign: float, objectives: int, lenient: bool
) -> None:
    fields, factors = bounds.narrow_fields, bounds.factors
    weights, sums = bounds.weights, bounds.sums
    for at in range(0, len(weights), BLOCK):
        ones = bits[at >> 6] >> (at & 63)
        exponents = rough(spread(math.inf if lenient else 0.0, BLOCK))
        for k in range(objectives):
            field = add_product(load_block(fields, (k, at)), rough(load_block(row, (k, at))), sign)
            store(fields, (k, at), field)
            rise = max(negated(ones, field), 0.0) * factors[k]
            exponents = min(exponents, rise) if lenient else exponents + rise
        own = exp_bound(exponents)
        store(weights, at, own)
        sums[at >> 5] = sum_of_lanes(own)


@routine
def bound_afresh(bounds: Bounds, matrices: Matrices, state: State, temperature: float) -> None:
    bounds.status[TEMPERATURE], bounds.status[REJECTIONS] = temperature, 0.0
    if bounds.mode == DENSE:
        _dense_pass(bounds, matrices.narrow_rows[0], state.bits, 0.0)
        return
    for at in range(0, len(bounds.weights), BLOCK):
        for half in range(at, at + BLOCK, BLOCK // 2):
            heights = barriers(bounds.rule, state, half, spread(0.0, 16))
            store(bounds.weights, half, exp_bound(rough(heights * (1 / temperature))))
        bounds.sums[at >> 5] = sum_of_lanes(load_block(bounds.weights, at))
    _add_up(bounds)


@inline
def _add_up(bounds: Bounds) -> None:
    for level in range(1, len(bounds.levels)):
        below, start = bounds.levels[level - 1], bounds.levels[level]
        for node in range((start - below) // FAMILY):
            total = 0
            for child in range(FAMILY):
                total += bounds.sums[below + node * FAMILY + child]
            bounds.sums[start + node] = total


@implements(barriers, Bounds)
def _barriers(bounds: Bounds, state: State, position: int, zero: Lanes) -> Lanes:
    """For one lane only."""
    for k in range(len(state.fields) if bounds.mode == DENSE else 0):
        state.fields[k, position] = bounds.narrow_fields[k, position]
    return barriers(bounds.rule, state, position, zero)
