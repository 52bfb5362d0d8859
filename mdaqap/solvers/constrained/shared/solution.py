"""The current solution, with incremental evaluation of flips.

A flip is first made *on trial*, which updates the costs and the rows' activities. Trial flips can
be undone, last first, or committed. Only committing updates the *local fields*, which are what
setting each bit would add to the costs. So a trial takes time in proportion to the bit's rows,
however many other bits it shares a product with.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import ScaledQubo
from mdaqap.solvers.archive.box_tree import NONE
from mdaqap.solvers.constrained.shared.model import Model, forms_of

# The places in `Solution.counts` of: the flips on trial, the rows that are violated, the work done
# in the whole search, and the flips committed in it.
DEPTH, VIOLATED, WORK, FLIPS = range(4)

# The work that each step takes, in looks at a matrix entry.
ENTRY_WORK = 2
_LOOKUP_WORK = 3
_FLIP_WORK = 12


@bundle
class Solution(NamedTuple):
    """A solution, which may be infeasible. Its costs and rows include the trial flips."""

    bits: Array  # packed, 64 to a word
    values: Array  # the same bits, one to a byte
    is_locked: Array  # whether each variable is barred from further trial flips
    costs: Floats  # the value of each of the model's forms
    fields: Floats  # (variables, forms): what setting each bit adds, before the trial flips
    activities: Floats  # (rows,): the value of each row's left-hand side
    violated: Array  # starts with the rows that are outside their bounds, in any order
    violated_places: Array  # each row's place in `violated`, or NONE
    trial_flips: Array  # starts with the variables that are flipped on trial
    costs_before: Floats  # (variables, forms): the costs before each trial flip
    counts: Array
    # Each row's entries, split in two so that a repair can be drawn at once: first those whose
    # flip would lower the row's activity, then those whose flip would raise it. Only committed
    # flips move an entry.
    row_entries: Array
    entry_places: Array  # each entry's place in `row_entries`
    lowering_counts: Array  # (rows,): the length of the first part


def new_solution(scaled: ScaledQubo, model: Model) -> Solution:
    """The solution in which no bit is set."""
    forms, size, rows = forms_of(scaled), scaled.problem.size, len(model.lower)
    is_violated = (model.lower > 0) | (model.upper < 0)
    row_entries = np.lexsort([model.entry_values >= 0, model.entry_rows])
    return Solution(
        bits=np.zeros(-(-size // 64), dtype=np.int64),
        values=np.zeros(size, dtype=np.uint8),
        is_locked=np.zeros(size, dtype=bool),
        costs=np.array([form.constant for form in forms]),
        fields=np.column_stack([form.upper.diagonal() for form in forms]),
        activities=np.zeros(rows),
        violated=np.argsort(~is_violated, kind="stable"),
        violated_places=np.where(is_violated, is_violated.cumsum() - 1, NONE),
        trial_flips=np.zeros(size, dtype=np.uint32),
        costs_before=np.zeros((size, len(forms))),
        counts=np.array([0, is_violated.sum(), 0, 0]),
        row_entries=row_entries,
        entry_places=row_entries.argsort(),
        lowering_counts=np.bincount(model.entry_rows[model.entry_values < 0], minlength=rows),
    )


@inline
def flip_direction(current: Solution, variable: int) -> float:
    """What a flip would add to a variable: 1 if it is 0, and -1 if it is 1."""
    return 1.0 - 2.0 * current.values[variable]


@inline
def equality_violation(current: Solution) -> float:
    """How far the quadratic equality, which is the last of the forms, is from 0."""
    return abs(current.costs[-1])


@inline
def is_feasible(model: Model, current: Solution) -> bool:
    return current.counts[VIOLATED] == 0 and equality_violation(current) <= model.tolerance


@inline
def add_flip_changes(model: Model, current: Solution, variable: int, totals: Floats) -> None:
    """Add to `totals` what flipping a variable would add to each form."""
    direction = flip_direction(current, variable)
    for form in range(len(totals)):
        totals[form] += direction * current.fields[variable, form]
    if len(model.partners) == 0:
        return
    # The fields leave the trial flips out, so their couplings with this variable are added here.
    for flipped in current.trial_flips[: current.counts[DEPTH]]:
        place = _coupling_place(model, flipped, variable)
        if place != NONE:
            sign = -direction * flip_direction(current, flipped)
            for form in range(len(totals)):
                totals[form] += sign * model.couplings[place, form]
        current.counts[WORK] += _LOOKUP_WORK


@inline
def try_flip(model: Model, current: Solution, variable: int) -> None:
    depth = current.counts[DEPTH]
    for form in range(len(current.costs)):
        current.costs_before[depth, form] = current.costs[form]
    add_flip_changes(model, current, variable, current.costs)
    current.trial_flips[depth] = variable
    current.counts[DEPTH] = depth + 1
    _flip_in_rows(model, current, variable)


@inline
def undo_flip(model: Model, current: Solution) -> None:
    """Undo the last trial flip."""
    depth = current.counts[DEPTH] = current.counts[DEPTH] - 1
    for form in range(len(current.costs)):
        current.costs[form] = current.costs_before[depth, form]
    _flip_in_rows(model, current, current.trial_flips[depth])


@inline
def undo_trial_flips(model: Model, current: Solution) -> None:
    while current.counts[DEPTH]:
        undo_flip(model, current)


@routine
def commit(model: Model, current: Solution) -> None:
    """Make all the trial flips permanent."""
    for variable in current.trial_flips[: current.counts[DEPTH]]:
        added = -flip_direction(current, variable)  # It has its new value already.
        first, end = model.coupling_starts[variable], model.coupling_starts[variable + 1]
        for place in range(first, end):
            for form in range(len(current.costs)):
                current.fields[model.partners[place], form] += added * model.couplings[place, form]
        for entry in range(model.entry_starts[variable], model.entry_starts[variable + 1]):
            _change_part(model, current, entry, now_lowers=added * model.entry_values[entry] > 0)
        current.counts[WORK] += end - first
    current.counts[FLIPS] += current.counts[DEPTH]
    current.counts[DEPTH] = 0


@routine
def move_to(model: Model, current: Solution, bits: Array) -> None:
    """Flip every variable that differs from these packed bits."""
    for word in range(len(bits)):
        differing = bits[word] ^ current.bits[word]
        while differing:
            try_flip(model, current, 64 * word + lowest_one(differing))
            commit(model, current)
            differing &= differing - 1


@kernel
def move_and_commit(model: Model, current: Solution, bits: Array) -> None:
    """`move_to`, for Python to call."""
    move_to(model, current, bits)


@inline
def _flip_in_rows(model: Model, current: Solution, variable: int) -> None:
    """Flip the bit, and update its rows' activities and the list of violated rows."""
    direction, count = flip_direction(current, variable), current.counts[VIOLATED]
    current.values[variable] ^= 1
    toggle(current.bits, variable)
    first, end = model.entry_starts[variable], model.entry_starts[variable + 1]
    for entry in range(first, end):
        row = model.entry_rows[entry]
        activity = current.activities[row] + direction * model.entry_values[entry]
        current.activities[row] = activity
        place = current.violated_places[row]
        if activity > model.upper[row] or activity < model.lower[row]:
            if place == NONE:
                current.violated[count], current.violated_places[row] = row, count
                count += 1
        elif place != NONE:  # The last row in the list takes this one's place.
            count -= 1
            last = current.violated[count]
            current.violated[place], current.violated_places[last] = last, place
            current.violated_places[row] = NONE
    current.counts[VIOLATED] = count
    current.counts[WORK] += _FLIP_WORK + ENTRY_WORK * (end - first)


@inline
def _change_part(model: Model, current: Solution, entry: int, now_lowers: bool) -> None:
    """Swap an entry to the boundary between its row's two parts, and move the boundary past it."""
    row = model.entry_rows[entry]
    boundary = model.row_starts[row] + current.lowering_counts[row]
    place = boundary if now_lowers else boundary - 1
    other, vacated = current.row_entries[place], current.entry_places[entry]
    current.row_entries[vacated], current.entry_places[other] = other, vacated
    current.row_entries[place], current.entry_places[entry] = entry, place
    current.lowering_counts[row] += 1 if now_lowers else -1


@inline
def _coupling_place(model: Model, variable: int, partner: int) -> int:
    """Where `Model.couplings` has this pair, or NONE. It is a binary search."""
    low, high = model.coupling_starts[variable], model.coupling_starts[variable + 1]
    end = high
    while low < high:
        middle = (low + high) >> 1
        if model.partners[middle] < partner:
            low = middle + 1
        else:
            high = middle
    return low if low < end and model.partners[low] == partner else NONE
