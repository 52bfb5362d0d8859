"""Setting a model's integers from its bits, by propagating bounds.

Once the bits are fixed, each row that has integers narrows their bounds, which may let other rows
narrow more. Each integer in turn then takes the cheaper end of its range, or the other end if that
fails at once. That is greedy, so it may miss the best values, or find none.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arrays import Array, Floats

TOLERANCE = 1e-9  # It only keeps rounding from losing a value: the archive checks each solution.
_WORK_PER_ENTRY = 3  # For each time that a side is looked at.


@bundle
class Integers(NamedTuple):
    """Each side of a row with integers is held as `entries @ integers <= room`.

    The integers start at 0.
    """

    ranges: Floats
    costs: Floats  # (integers, objectives)
    # The sides' entries for the integers, as a CSR matrix.
    starts: Array
    members: Array
    values: Floats
    highest: Floats  # the most that each side's entries can come to
    # The sides that each integer's bounds bear on: list 2i for its lower, 2i + 1 for its upper.
    watch_starts: Array
    watchers: Array
    # The sides' entries for the bits, as a CSC matrix.
    bit_starts: Array
    bit_sides: Array
    bit_values: Floats
    limits: Floats  # each side's room while no bit is set
    room: Floats
    # Set by the caller: the integers in the order of fixing, and whether each should be high.
    order: Array
    prefers_high: Array
    # Work space.
    ends: Floats  # (integers, 2): lower and upper bounds
    queue: Array  # a ring of the sides that may narrow something
    is_queued: Array
    counts: Array
    trail: Array  # the bounds that have changed since the last choice, as 2i or 2i + 1
    saved: Floats  # for each bound, what it was before that, or NaN


# The places in `Integers.counts` of: where the ring starts, its length, the work done, the trail's
# length, and the work at which to give up.
_HEAD, _LENGTH, WORK_DONE, _TRAIL, _GIVES_UP_AT = range(5)


def sides_of(matrix: Any, lower: Floats, upper: Floats) -> tuple[Any, Floats]:
    """Each finite side of each row, as `sides @ x <= limits`."""
    from scipy import sparse

    has_lower, has_upper = np.isfinite([lower, upper])
    sides = sparse.vstack([matrix[has_upper], -matrix[has_lower]], format="csc")
    return sides, np.r_[upper[has_upper], -lower[has_lower]]


def new_integers(
    for_integers: Any, for_bits: Any, limits: Floats, ranges: Floats, costs: Floats
) -> Integers:
    """The two matrices have a row for each side."""
    from scipy import sparse

    by_side, by_bit, entries = for_integers.tocsr(), for_bits.tocsc(), for_integers.tocoo()
    lists = 2 * entries.col + (entries.data < 0)
    watched = sparse.csr_array((entries.data, (lists, entries.row)), (2 * len(ranges), len(limits)))
    return Integers(
        ranges=ranges,
        costs=np.ascontiguousarray(costs),
        starts=by_side.indptr.astype(np.int64),
        members=by_side.indices.astype(np.uint32),
        values=by_side.data,
        highest=by_side.maximum(0) @ ranges,
        watch_starts=watched.indptr.astype(np.int64),
        watchers=watched.indices.astype(np.uint32),
        bit_starts=by_bit.indptr.astype(np.int64),
        bit_sides=by_bit.indices.astype(np.uint32),
        bit_values=by_bit.data,
        limits=limits,
        room=limits.copy(),
        order=np.arange(len(ranges), dtype=np.uint32),
        prefers_high=np.zeros(len(ranges), dtype=np.uint8),
        ends=np.zeros((len(ranges), 2)),
        queue=np.zeros(len(limits), dtype=np.uint32),
        is_queued=np.zeros(len(limits), dtype=bool),
        counts=np.zeros(5, dtype=np.int64),
        trail=np.zeros(2 * len(ranges), dtype=np.uint32),
        saved=np.full(2 * len(ranges), np.nan),
    )


def compile_ahead(integers: Integers) -> None:
    """Call `follow` with no work allowed, so that it is compiled before the clock starts."""
    follow(integers, np.zeros(len(integers.ranges)), 0, np.ones(1, dtype=np.uint8))


@inline
def add_to_bit(integers: Integers, bit: int, change: float) -> None:
    for entry in range(integers.bit_starts[bit], integers.bit_starts[bit + 1]):
        integers.room[integers.bit_sides[entry]] -= change * integers.bit_values[entry]


@inline
def slack(integers: Integers, side: int, values: Floats) -> float:
    left = integers.room[side]
    for entry in range(integers.starts[side], integers.starts[side + 1]):
        left -= integers.values[entry] * values[integers.members[entry]]
    return left


@kernel
def follow(integers: Integers, values: Floats, most_work: int, stop: Array) -> bool:
    """Put values for the integers in `values`. Returns whether they keep every row.

    It fails once it has done `most_work`, or `stop` is set.
    """
    ends = integers.ends
    integers.counts[_GIVES_UP_AT] = integers.counts[WORK_DONE] + most_work
    for integer in range(len(values)):
        ends[integer, 0], ends[integer, 1] = 0.0, integers.ranges[integer]
    for side in range(len(integers.room)):
        _enqueue(integers, side)
    integers.counts[WORK_DONE] += len(integers.room)
    if not _propagate(integers):
        return False
    for integer in integers.order:
        end = integers.prefers_high[integer]
        is_fixed = _try_end(integers, integer, end) or _try_end(integers, integer, 1 - end)
        if not is_fixed or is_raised(stop):
            return False
        values[integer] = ends[integer, 0]
    return True


@routine
def _try_end(integers: Integers, integer: int, end: int) -> bool:
    """Fix an integer at one end of its range. If that fails, the bounds are put back."""
    if integers.ends[integer, 0] == integers.ends[integer, 1]:
        return True
    _end_trail(integers, False)
    _narrow(integers, integer, 1 - end, integers.ends[integer, end])
    is_feasible = _propagate(integers)
    _end_trail(integers, not is_feasible)
    return is_feasible


@inline
def _end_trail(integers: Integers, restores: bool) -> None:
    for bound in integers.trail[: integers.counts[_TRAIL]]:
        if restores:
            integers.ends[bound >> 1, bound & 1] = integers.saved[bound]
        integers.saved[bound] = math.nan
    integers.counts[_TRAIL] = 0


@routine
def _propagate(integers: Integers) -> bool:
    """Narrow bounds until the queue is empty. False if a side cannot be kept."""
    counts, ends, is_feasible = integers.counts, integers.ends, True
    while counts[_LENGTH]:
        side = integers.queue[counts[_HEAD]]
        counts[_HEAD] = counts[_HEAD] + 1 if counts[_HEAD] + 1 < len(integers.queue) else 0
        counts[_LENGTH] -= 1
        integers.is_queued[side] = False
        if not is_feasible:
            continue  # The queue is still emptied, for the next call.
        first, end, left = integers.starts[side], integers.starts[side + 1], integers.room[side]
        counts[WORK_DONE] += _WORK_PER_ENTRY * (1 + end - first)
        for entry in range(first, end):
            value = integers.values[entry]
            left -= value * ends[integers.members[entry], 1 if value < 0 else 0]
        is_feasible = left > -TOLERANCE and counts[WORK_DONE] < counts[_GIVES_UP_AT]
        for entry in range(first, end if is_feasible else first):
            integer, value = integers.members[entry], integers.values[entry]
            if abs(value) * (ends[integer, 1] - ends[integer, 0]) > left:
                reach = math.floor(left / abs(value) + TOLERANCE)
                if value > 0:
                    _narrow(integers, integer, 1, ends[integer, 0] + reach)
                else:
                    _narrow(integers, integer, 0, ends[integer, 1] - reach)
    return is_feasible


@inline
def _narrow(integers: Integers, integer: int, end: int, bound: float) -> None:
    if integers.ends[integer, end] != bound:
        if math.isnan(integers.saved[2 * integer + end]):
            integers.saved[2 * integer + end] = integers.ends[integer, end]
            integers.trail[integers.counts[_TRAIL]] = 2 * integer + end
            integers.counts[_TRAIL] += 1
        integers.ends[integer, end] = bound
        first, last = (
            integers.watch_starts[2 * integer + end],
            integers.watch_starts[2 * integer + end + 1],
        )
        for place in range(first, last):
            _enqueue(integers, integers.watchers[place])
        integers.counts[WORK_DONE] += last - first


@inline
def _enqueue(integers: Integers, side: int) -> None:
    """A side that the bits have made redundant, such as a big-M row that is off, is left out."""
    if integers.highest[side] > integers.room[side] and not integers.is_queued[side]:
        place = integers.counts[_HEAD] + integers.counts[_LENGTH]
        integers.queue[place if place < len(integers.queue) else place - len(integers.queue)] = side
        integers.is_queued[side] = True
        integers.counts[_LENGTH] += 1
