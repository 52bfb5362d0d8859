"""The current solution, with incremental evaluation of flips.

A flip is first made *on trial*, which updates the costs and the rows' activities. Trial flips can
be undone, last first, or committed. Only committing updates the local fields, so a trial takes
time in proportion to the variable's rows, however many other variables it is coupled with.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import copy, lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import ScaledQubo
from mdaqap.solvers.archive.box_tree import NONE, Tree, cost_of, offer, turns_away
from mdaqap.solvers.constrained.shared.model import Model, forms_of

# The places in `Solution.counts` of: the flips on trial, the rows that are violated, the work done
# in the whole search, and the flips committed in it.
DEPTH, VIOLATED, WORK, FLIPS = range(4)

# The work that each step takes, in looks at a matrix entry.
ENTRY_WORK = 2
_LOOKUP_WORK = 3
_FLIP_WORK = 12
_OFFER_WORK = 40


@bundle
class Solution(NamedTuple):
    """A solution, which may be infeasible. Its costs and rows include the trial flips."""

    bits: Array  # packed, 64 to a word
    values: Array  # the same bits, one to a byte
    is_locked: Array  # whether each variable is barred from further trial flips
    costs: Floats  # (forms,)
    fields: Floats  # (variables, forms): what setting each bit adds, before the trial flips
    activities: Floats  # (rows,): the value of each row's left-hand side
    violated: Array  # starts with the rows that are outside their bounds, in any order
    violated_places: Array  # each row's place in `violated`, or NONE
    trial_flips: Array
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
def violation(model: Model, row: int, activity: float) -> float:
    """How far an activity is outside a row's bounds."""
    return max(activity - model.upper[row], model.lower[row] - activity, 0.0)


@inline
def is_feasible(model: Model, current: Solution) -> bool:
    return current.counts[VIOLATED] == 0 and abs(current.costs[-1]) <= model.tolerance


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


@routine
def commit(model: Model, current: Solution) -> None:
    """Make all the trial flips permanent."""
    for variable in current.trial_flips[: current.counts[DEPTH]]:
        added = -flip_direction(current, variable)
        first, end = model.coupling_starts[variable], model.coupling_starts[variable + 1]
        for place in range(first, end):
            for form in range(len(current.costs)):
                current.fields[model.partners[place], form] += added * model.couplings[place, form]
        for entry in range(model.entry_starts[variable], model.entry_starts[variable + 1]):
            _change_part(model, current, entry, added * model.entry_values[entry] > 0)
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


@kernel
def move_and_offer(model: Model, current: Solution, tree: Tree, bits: Array) -> None:
    move_to(model, current, bits)
    offer_if_feasible(model, current, tree)


@inline
def offer_if_feasible(model: Model, current: Solution, tree: Tree) -> None:
    """Add the solution to the archive, if it is feasible and no member is as good."""
    if not is_feasible(model, current):
        return
    # The member that rejected the last offer usually rejects this one too, so it is tried first.
    is_rejected = True
    for k in range(model.objectives):
        residue = current.costs[model.objectives + k] if model.residues else 0
        tree.exact_costs[k] = current.costs[k] + residue
        is_rejected &= cost_of(tree, tree.rival[0], k) <= tree.exact_costs[k]
    if not is_rejected:
        _offer(model, current, tree)


@routine
def _offer(model: Model, current: Solution, tree: Tree) -> None:
    current.counts[WORK] += _OFFER_WORK
    # Real rows are slow to check, so that waits until the archive is known to want the point.
    if len(model.real_bounds) and (
        turns_away(tree, tree.exact_costs, True) or _violates_real_row(model, current)
    ):
        return
    slot = offer(tree, tree.exact_costs, True)
    if slot != NONE:
        copy(current.bits, tree.solutions[slot])
        current.counts[WORK] += _OFFER_WORK + len(current.bits)


@inline
def _violates_real_row(model: Model, current: Solution) -> bool:
    """Whether a row with real coefficients is missed by more than the rounding of its terms."""
    current.counts[WORK] += len(model.real_variables)
    for row in range(len(model.real_bounds)):
        integers = fractions = magnitude = 0.0
        for entry in range(model.real_starts[row], model.real_starts[row + 1]):
            value = _integer_value(model, current, model.real_variables[entry])
            integers += value * model.real_terms[entry, 0]
            fractions += value * model.real_terms[entry, 1]
            magnitude += abs(value * (model.real_terms[entry, 0] + model.real_terms[entry, 1]))
        lower, upper = model.real_bounds[row, 0], model.real_bounds[row, 1]
        if max(integers - upper + fractions, lower - integers - fractions) > ROUNDING * magnitude:
            return True
    return False


@inline
def bits_end(model: Model, bit: int) -> int:
    """One past the last bit of the integer that this bit helps to encode."""
    end = bit + 1
    while end < len(model.first_bits) and model.first_bits[end] < end:
        end += 1
    return end


@inline
def _integer_value(model: Model, current: Solution, first_bit: int) -> int:
    value = model.origins[first_bit]
    for bit in range(first_bit, bits_end(model, first_bit)):
        value += model.place_values[bit] * current.values[bit]
    return value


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
            last = current.violated[place] = current.violated[count]
            current.violated_places[last], current.violated_places[row] = place, NONE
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
        low, high = (middle + 1, high) if model.partners[middle] < partner else (low, middle)
    return low if low < end and model.partners[low] == partner else NONE
