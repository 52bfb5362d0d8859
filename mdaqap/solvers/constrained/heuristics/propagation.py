"""Fix-and-propagate: finding values for integer variables by propagating their bounds.

Each row narrows the bounds of its integers, which may let other rows narrow more. Each integer in
turn is then fixed at the bound that the caller prefers, or at its other bound if that fails at
once. Earlier choices are never undone, so it may miss the best values, or find none.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arrays import Array, Floats

TOLERANCE = 1e-9  # It only keeps rounding from losing a value: the archive checks each solution.
_WORK_PER_ENTRY = 3  # For each time that a row is looked at.

LOWER, UPPER = 0, 1
"""An integer's two sides. Bound number `2 * integer + side` is its bound on that side."""

# The places in `Propagator.counts` of: where the queue starts, its length, the trail's length, the
# work done, and the work at which to give up.
_HEAD, _QUEUED, _TRAILED, WORK_DONE, _GIVES_UP_AT = range(5)


@bundle
class Propagator(NamedTuple):
    """Rows of the form `A @ integers + B @ bits <= limits`, whose bits the caller has fixed."""

    ranges: Floats  # each integer is from 0 to this
    # A, as a CSR matrix.
    starts: Array
    columns: Array
    coefficients: Floats
    highest_activities: Floats  # the most that each row of `A @ integers` can come to
    # For each bound, a list of the rows that have less slack when it is narrowed.
    watch_starts: Array
    watchers: Array
    # B, as a CSC matrix.
    bit_starts: Array
    bit_rows: Array
    bit_coefficients: Floats
    right_sides: Floats  # `limits - B @ bits`
    # Set by the caller: the order in which to fix the integers, and the side to try first for each.
    order: Array
    preferred_sides: Array
    # Work space.
    bounds: Floats  # by bound number
    queue: Array  # a ring of the rows that may narrow a bound
    is_queued: Array
    trail: Array  # the numbers of the bounds that have changed since an integer was last fixed
    old_bounds: Floats  # what those were before, and NaN for the rest
    counts: Array


def new_propagator(for_integers: Any, for_bits: Any, limits: Floats, ranges: Floats) -> Propagator:
    """The two matrices are `Propagator`'s A and B. No bit is set at first."""
    from scipy import sparse

    by_row, by_bit, entries = for_integers.tocsr(), for_bits.tocsc(), for_integers.tocoo()
    count = len(ranges)
    watched = 2 * entries.col + np.where(entries.data < 0, UPPER, LOWER)
    by_bound = sparse.csr_array((entries.data, (watched, entries.row)), (2 * count, len(limits)))
    return Propagator(
        ranges=ranges,
        starts=by_row.indptr.astype(np.int64),
        columns=by_row.indices.astype(np.uint32),
        coefficients=by_row.data,
        highest_activities=by_row.maximum(0) @ ranges,
        watch_starts=by_bound.indptr.astype(np.int64),
        watchers=by_bound.indices.astype(np.uint32),
        bit_starts=by_bit.indptr.astype(np.int64),
        bit_rows=by_bit.indices.astype(np.uint32),
        bit_coefficients=by_bit.data,
        right_sides=limits.copy(),
        order=np.arange(count, dtype=np.uint32),
        preferred_sides=np.zeros(count, dtype=np.uint8),
        bounds=np.zeros(2 * count),
        queue=np.zeros(len(limits), dtype=np.uint32),
        is_queued=np.zeros(len(limits), dtype=bool),
        trail=np.zeros(2 * count, dtype=np.uint32),
        old_bounds=np.full(2 * count, np.nan),
        counts=np.zeros(5, dtype=np.int64),
    )


@inline
def add_to_bit(rows: Propagator, bit: int, change: float) -> None:
    for entry in range(rows.bit_starts[bit], rows.bit_starts[bit + 1]):
        rows.right_sides[rows.bit_rows[entry]] -= change * rows.bit_coefficients[entry]


@inline
def slack(rows: Propagator, row: int, values: Floats) -> float:
    """How far a row is below its limit, when the integers have these values."""
    left = rows.right_sides[row]
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        left -= rows.coefficients[entry] * values[rows.columns[entry]]
    return left


@inline
def can_be_violated(rows: Propagator, row: int) -> bool:
    """False if the bits have made the row redundant, as they do a big-M row that is off."""
    return rows.highest_activities[row] > rows.right_sides[row]


@inline
def watcher_places(rows: Propagator, integer: int, side: int) -> range:
    """Where `rows.watchers` lists the rows that lose slack as an integer leaves this side."""
    bound = 2 * integer + side
    return range(rows.watch_starts[bound], rows.watch_starts[bound + 1])


@kernel
def fix_and_propagate(rows: Propagator, values: Floats, most_work: int, stop: Array) -> bool:
    """Put values for the integers in `values`. Returns whether they satisfy every row.

    It fails once it has done `most_work`, or `stop` is set.
    """
    rows.counts[_GIVES_UP_AT] = rows.counts[WORK_DONE] + most_work
    for integer in range(len(values)):
        rows.bounds[2 * integer + LOWER] = 0.0
        rows.bounds[2 * integer + UPPER] = rows.ranges[integer]
    for row in range(len(rows.right_sides)):
        _enqueue(rows, row)
    rows.counts[WORK_DONE] += len(rows.right_sides)
    if not _propagate(rows):
        return False
    for integer in rows.order:
        side = rows.preferred_sides[integer]
        is_fixed = _try_fixing(rows, integer, side) or _try_fixing(rows, integer, 1 - side)
        if not is_fixed or is_raised(stop):
            return False
        values[integer] = _bound(rows, integer, LOWER)
    return True


@inline
def _bound(rows: Propagator, integer: int, side: int) -> float:
    return rows.bounds[2 * integer + side]


@routine
def _try_fixing(rows: Propagator, integer: int, side: int) -> bool:
    """Fix an integer at its bound on one side. If that fails, all the bounds are put back."""
    if _bound(rows, integer, LOWER) == _bound(rows, integer, UPPER):
        return True
    for bound in rows.trail[: rows.counts[_TRAILED]]:  # What was narrowed so far is for good.
        rows.old_bounds[bound] = math.nan
    rows.counts[_TRAILED] = 0
    _narrow(rows, integer, 1 - side, _bound(rows, integer, side))
    if _propagate(rows):
        return True
    for bound in rows.trail[: rows.counts[_TRAILED]]:
        rows.bounds[bound] = rows.old_bounds[bound]
    return False


@routine
def _propagate(rows: Propagator) -> bool:
    """Narrow bounds until the queue is empty. False if some row cannot be satisfied."""
    counts, is_feasible = rows.counts, True
    while counts[_QUEUED]:  # It is emptied even after a failure, for the next call.
        row = rows.queue[counts[_HEAD]]
        counts[_HEAD] = counts[_HEAD] + 1 if counts[_HEAD] + 1 < len(rows.queue) else 0
        counts[_QUEUED] -= 1
        rows.is_queued[row] = False
        is_feasible = is_feasible and _propagate_row(rows, row)
    return is_feasible


@inline
def _propagate_row(rows: Propagator, row: int) -> bool:
    """No integer can move further from its best bound for this row than the slack allows."""
    first, end = rows.starts[row], rows.starts[row + 1]
    rows.counts[WORK_DONE] += _WORK_PER_ENTRY * (1 + end - first)
    most_slack = rows.right_sides[row]
    for entry in range(first, end):
        best_side = UPPER if rows.coefficients[entry] < 0 else LOWER
        most_slack -= rows.coefficients[entry] * _bound(rows, rows.columns[entry], best_side)
    if most_slack <= -TOLERANCE or rows.counts[WORK_DONE] >= rows.counts[_GIVES_UP_AT]:
        return False
    for entry in range(first, end):
        integer, coefficient = rows.columns[entry], rows.coefficients[entry]
        lower, upper = _bound(rows, integer, LOWER), _bound(rows, integer, UPPER)
        if abs(coefficient) * (upper - lower) > most_slack:
            reach = math.floor(most_slack / abs(coefficient) + TOLERANCE)
            if coefficient > 0:
                _narrow(rows, integer, UPPER, lower + reach)
            else:
                _narrow(rows, integer, LOWER, upper - reach)
    return True


@inline
def _narrow(rows: Propagator, integer: int, side: int, value: float) -> None:
    """Change a bound, remember what it was, and queue the rows that now have less slack."""
    bound = 2 * integer + side
    if rows.bounds[bound] == value:
        return
    if math.isnan(rows.old_bounds[bound]):
        rows.old_bounds[bound] = rows.bounds[bound]
        rows.trail[rows.counts[_TRAILED]] = bound
        rows.counts[_TRAILED] += 1
    rows.bounds[bound] = value
    places = watcher_places(rows, integer, side)
    for place in places:
        _enqueue(rows, rows.watchers[place])
    rows.counts[WORK_DONE] += len(places)


@inline
def _enqueue(rows: Propagator, row: int) -> None:
    if can_be_violated(rows, row) and not rows.is_queued[row]:
        place = rows.counts[_HEAD] + rows.counts[_QUEUED]
        rows.queue[place if place < len(rows.queue) else place - len(rows.queue)] = row
        rows.is_queued[row] = True
        rows.counts[_QUEUED] += 1
