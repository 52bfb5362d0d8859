"""Finding a model's integers from its bits, where each row can be repaired by only one integer.

Each integer has a preferred side, such as the earliest time for a task, and *repairs* a row if
moving away from that side gives the row more slack. A precedence has only one repairer: if it is
violated, the later task must start later.

If no row has two, each integer is best left as near its preferred side as its rows allow. Finding
those values is a longest-path problem, solved here by the Bellman-Ford method. After a move it
looks only at the integers whose rows have changed. It takes them in the order that they had
in the anneal's first solution, so most are settled at the first visit.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.constrained.heuristics.propagation import (
    TOLERANCE,
    UPPER,
    WORK_DONE,
    Propagator,
    can_be_violated,
    slack,
    watcher_places,
)

# How often the integers may be visited, on average, before the rows are taken to form a cycle.
# More lets a move change the order further, and wastes more on moves that are infeasible.
_MOST_VISITS = 4
_WORK_PER_ROW = 2  # For each time that a row is looked at.


@bundle
class Paths(NamedTuple):
    """Which integer repairs each of a `Propagator`'s rows, and which integers need a visit."""

    is_usable: bool  # whether no row has two repairers
    repairers: Array  # for a row that has none, a spare number that follows the last integer
    inverse_coefficients: Floats  # 1 over the size of each row's coefficient for its repairer
    unrepairable: Array  # the rows that have no repairer, and so can only be checked
    order: Array  # the integers, by their distance from their preferred sides
    is_stale: Array  # (integers + 1,): whether one of the rows that it repairs has changed


def new_paths(rows: Propagator, values: Floats) -> Paths:
    """It holds until the preferred sides change. `values` give the integers' order."""
    count, height = len(values), len(rows.right_sides)
    prefers_upper = rows.preferred_sides == UPPER
    is_repair = (rows.coefficients > 0) == prefers_upper[rows.columns]
    repaired = np.arange(height).repeat(np.diff(rows.starts))[is_repair]
    repairers, inverses = np.full(height, count, dtype=np.uint32), np.zeros(height)
    repairers[repaired] = rows.columns[is_repair]
    inverses[repaired] = 1 / np.abs(rows.coefficients[is_repair])
    return Paths(
        is_usable=bool(np.bincount(repaired).max(initial=0) <= 1),
        repairers=repairers,
        inverse_coefficients=inverses,
        unrepairable=np.flatnonzero(repairers == count).astype(np.uint32),
        order=np.abs(values - prefers_upper * rows.ranges).argsort(kind="stable").astype(np.uint32),
        is_stale=np.zeros(count + 1, dtype=bool),
    )


@inline
def mark_flip(paths: Paths, rows: Propagator, bit: int) -> None:
    """Mark the repairers of a flipped bit's rows as stale."""
    for row in rows.bit_rows[rows.bit_starts[bit] : rows.bit_starts[bit + 1]]:
        paths.is_stale[paths.repairers[row]] = True


@routine
def settle(paths: Paths, rows: Propagator, values: Floats) -> bool:
    """Update the stale integers, and those that they push. Returns whether every row holds."""
    visits, visits_before = 0, -1
    while visits > visits_before:
        visits_before = visits
        rows.counts[WORK_DONE] += len(values)
        for integer in paths.order:
            if paths.is_stale[integer]:
                _visit(paths, rows, values, integer)
                visits += 1
        if visits > _MOST_VISITS * len(values):
            paths.is_stale[:] = False
            return False
    for integer in range(len(values)):
        if not 0 <= values[integer] <= rows.ranges[integer]:
            return False
    rows.counts[WORK_DONE] += _WORK_PER_ROW * len(paths.unrepairable)
    for row in paths.unrepairable:  # noqa: SIM110, as compiled code has no generators
        if slack(rows, row, values) < -TOLERANCE:
            return False
    return True


@inline
def _visit(paths: Paths, rows: Propagator, values: Floats, integer: int) -> None:
    """Put one integer as near its preferred side as its rows allow, even if it is out of range."""
    paths.is_stale[integer] = False
    side, before = rows.preferred_sides[integer], values[integer]
    repaired = watcher_places(rows, integer, 1 - side)
    tightened = watcher_places(rows, integer, side)
    values[integer] = rows.ranges[integer] if side == UPPER else 0.0
    distance = 0.0
    for place in repaired:
        row = rows.watchers[place]
        if can_be_violated(rows, row):
            distance = max(distance, -slack(rows, row, values) * paths.inverse_coefficients[row])
    distance = np.ceil(distance - TOLERANCE)
    values[integer] += -distance if side == UPPER else distance
    rows.counts[WORK_DONE] += _WORK_PER_ROW * (len(repaired) + len(tightened))
    if values[integer] != before:
        for place in tightened:
            row = rows.watchers[place]
            paths.is_stale[paths.repairers[row]] |= can_be_violated(rows, row)
