"""Depth-first enumeration of the feasible solutions near the current one.

The caller gives each flip a cost that is not negative, such as its reduced cost in a linear
relaxation, and sets a limit. Every feasible solution whose flips cost no more than the limit is
then offered to the archive. At each node, the *gap* is what is left of that limit.

While a row is violated, the search branches only on the flips that repair that row. So it follows
whatever structure the rows have: a shift within a one-hot group, a cycle in an assignment, an
exchange under a capacity. A flip that has been tried is locked in the branches to its right, so no
solution is met twice. This is implicit enumeration in the manner of Balas (1965).
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import Tree
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.offering import must_pause, offer_if_feasible
from mdaqap.solvers.constrained.shared.solution import (
    DEPTH,
    VIOLATED,
    WORK,
    Solution,
    flip_direction,
    try_flip,
    undo_flip,
)

# The violated rows among which a branching row is chosen. More give a smaller tree, but slower
# nodes.
_MOST_ROWS_COMPARED = 8
# The rows whose slack counts towards the limit. More prune more, but are tested at every node.
DUAL_ROWS = 4
_LISTING_WORK = 3  # For each flip that is put in a list.

# The columns of `Candidates.stack`.
_NEXT, _END, _LOCKS_BEFORE = range(3)


@bundle
class Candidates(NamedTuple):
    """The costs of flips, which the caller sets, and the enumeration's work space."""

    flip_costs: Floats  # (variables,)
    order: Array  # the variables, cheapest first
    # Each unit of a row's slack may count towards the limit too, at the size of the row's dual
    # value. That is negative if the slack is below an upper bound. These are the rows with the
    # largest duals, largest first. A dual of 0 ends them.
    dual_rows: Array
    duals: Floats
    # Lists of the flips within the limit, each cheapest first. Each row has two: the flips that
    # lower it, and those that raise it. The last list has them all.
    list_starts: Array
    flips: Array
    # For each depth: the next place to try in the list that is branched on, the end of that list,
    # and how many variables were locked on arrival.
    stack: Array
    spent: Floats  # for each depth, the cost of the flips that lead there
    locked: Array  # the locked variables, in the order of their locking


def new_candidates(model: Model) -> Candidates:
    size = len(model.first_bits)
    return Candidates(
        flip_costs=np.zeros(size),
        order=np.arange(size, dtype=np.uint32),
        dual_rows=np.zeros(DUAL_ROWS, dtype=np.int64),
        duals=np.zeros(DUAL_ROWS),
        list_starts=np.zeros(2 * len(model.lower) + 3, dtype=np.int64),
        flips=np.zeros(len(model.entry_rows) + size, dtype=np.uint32),
        stack=np.zeros((size + 1, 3), dtype=np.int64),
        spent=np.zeros(size + 1),
        locked=np.zeros(size, dtype=np.uint32),
    )


@kernel
def enumerate_within(
    model: Model,
    current: Solution,
    tree: Tree,
    candidates: Candidates,
    limit: float,
    until: int,
    stop: Array,
) -> bool:
    """Returns whether it finished. Either way, the current solution ends as it began.

    It gives up when the work done reaches `until`, the archive's tree is full, or `stop` is set.
    """
    _list_flips(model, current, candidates, limit)
    stack, locks, is_cut_short = candidates.stack, 0, False
    _visit(model, current, tree, candidates, limit, locks)
    while True:
        depth = current.counts[DEPTH]
        is_cut_short |= must_pause(current, tree, until, stop)
        end, gap = stack[depth, _END], limit - candidates.spent[depth]
        place = _next_allowed(current, candidates, stack[depth, _NEXT], end, gap)
        if place < end and not is_cut_short:
            variable = candidates.flips[place]
            stack[depth, _NEXT] = place + 1
            current.is_locked[variable], candidates.locked[locks] = True, variable
            locks += 1
            candidates.spent[depth + 1] = candidates.spent[depth] + candidates.flip_costs[variable]
            try_flip(model, current, variable)
            _visit(model, current, tree, candidates, limit, locks)
        else:  # Backtrack.
            while locks > stack[depth, _LOCKS_BEFORE]:
                locks -= 1
                current.is_locked[candidates.locked[locks]] = False
            if depth == 0:
                return not is_cut_short
            undo_flip(model, current)


@inline
def _list_number(row: int, raises: bool) -> int:
    """Of the list of the flips that raise this row, or of those that lower it."""
    return 2 * row + raises


@inline
def _list_of_all(model: Model) -> int:
    return 2 * len(model.lower)


@inline
def _visit(
    model: Model, current: Solution, tree: Tree, candidates: Candidates, limit: float, locks: int
) -> None:
    """Offer a new node's solution, and put the list that it will branch on onto the stack."""
    depth = current.counts[DEPTH]
    gap = limit - candidates.spent[depth]
    offer_if_feasible(model, current, tree)
    if current.counts[VIOLATED]:
        chosen = _shortest_repair_list(model, current, candidates, gap)
    else:
        chosen = _list_when_feasible(model, current, candidates, gap)
    candidates.stack[depth, _NEXT] = candidates.list_starts[chosen]
    candidates.stack[depth, _END] = candidates.list_starts[chosen + 1]
    candidates.stack[depth, _LOCKS_BEFORE] = locks


@inline
def _shortest_repair_list(
    model: Model, current: Solution, candidates: Candidates, gap: float
) -> int:
    """The number of the shortest list of repairs, among the rows that were violated last."""
    count = current.counts[VIOLATED]
    chosen, fewest = 0, len(candidates.order) + 1
    for place in range(count - 1, max(count - _MOST_ROWS_COMPARED, 0) - 1, -1):
        row = current.violated[place]
        repairs = _list_number(row, raises=current.activities[row] < model.lower[row])
        length = _count_allowed(current, candidates, repairs, gap, fewest) if count > 1 else 0
        if length < fewest:
            chosen, fewest = repairs, length
    return chosen


@inline
def _list_when_feasible(model: Model, current: Solution, candidates: Candidates, gap: float) -> int:
    """The list of all flips; or if a row's slack costs more than the gap, of those that cut it."""
    chosen = _list_of_all(model)
    for index in range(DUAL_ROWS):
        row, dual = candidates.dual_rows[index], candidates.duals[index]
        if dual == 0:
            break
        bound = model.upper[row] if dual < 0 else model.lower[row]
        if dual * (current.activities[row] - bound) > gap:
            chosen = _list_number(row, raises=dual < 0)
    return chosen


@inline
def _count_allowed(
    current: Solution, candidates: Candidates, number: int, gap: float, most: int
) -> int:
    """How many flips in the list of this number are allowed, counting no further than `most`."""
    place, end = candidates.list_starts[number], candidates.list_starts[number + 1]
    for count in range(most):
        place = _next_allowed(current, candidates, place, end, gap) + 1
        if place > end:
            return count
    return most


@inline
def _next_allowed(
    current: Solution, candidates: Candidates, first: int, end: int, gap: float
) -> int:
    """The place of the next flip that is not locked and costs no more than `gap`, or `end`."""
    place, found = first, end
    while place < end and candidates.flip_costs[candidates.flips[place]] <= gap:
        if not current.is_locked[candidates.flips[place]]:
            found = place
            break
        place += 1
    current.counts[WORK] += 1 + (place - first) // 2
    return found


@inline
def _list_flips(model: Model, current: Solution, candidates: Candidates, limit: float) -> None:
    """Fill the lists by a counting sort: one pass measures them, and a second fills them.

    List n's length is counted at n + 2. The running total then puts its start at n + 1, and
    filling the list moves that on to its end, which is where list n + 1 starts.
    """
    order, starts, count = candidates.order, candidates.list_starts, 0
    while count < len(order) and candidates.flip_costs[order[count]] <= limit:
        count += 1
    starts[:] = 0
    for is_filling in (False, True):
        for variable in order[:count]:
            end = model.entry_starts[variable + 1]
            for entry in range(model.entry_starts[variable], end + 1):
                number = _list_of_all(model)  # It joins this after the lists of its rows.
                if entry < end:
                    raises = flip_direction(current, variable) * model.entry_values[entry] > 0
                    number = _list_number(model.entry_rows[entry], raises)
                if is_filling:
                    candidates.flips[starts[number + 1]] = variable
                    starts[number + 1] += 1
                else:
                    starts[number + 2] += 1
        if not is_filling:
            for number in range(len(starts) - 1):
                starts[number + 1] += starts[number]
    current.counts[WORK] += len(starts) + _LISTING_WORK * starts[-1]
