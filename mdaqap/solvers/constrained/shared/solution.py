"""A solution with a chain of flips on trial, which can be taken back or made for good.

A trial flip updates the costs and the rows' activities. Only a flip that is made for good also
updates the local fields, so a trial costs as much as its column is long, however many couplings
it has.
"""

from typing import NamedTuple

import numpy as np

from mdaqap.compiled.bits import copy, lowest_one, toggle
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.problems.arithmetic import ROUNDING
from mdaqap.problems.arrays import Array, Floats
from mdaqap.reformulation.integer_scaling import WholeQubo
from mdaqap.solvers.archive.box_tree import NONE, Tree, cost_of, offer, turns_away
from mdaqap.solvers.constrained.shared.model import Model, forms_of

DEPTH, BROKEN, WORK, FLIPS = range(4)
"""The places in `Chain.counts`. Work is counted in entries looked at."""
_FLIP_WORK, _OFFER_WORK = 12, 40


@bundle
class Chain(NamedTuple):
    bits: Array  # packed
    values: Array  # the same, a byte to each
    is_locked: Array  # whether the chain may not flip each variable again
    costs: Floats  # (forms,)
    fields: Floats  # (variables, forms), without the trial flips
    activities: Floats  # (rows,)
    broken: Array  # the rows that are outside their bounds, in any order
    broken_places: Array  # each row's place among those, or NONE
    path: Array  # the trial flips
    history: Floats  # (variables, forms): the costs before each
    counts: Array
    # Each row's entries, those whose flip would lower it first; without the trial flips.
    row_entries: Array
    entry_places: Array
    lowering: Array  # (rows,): how many those are


def new_chain(whole: WholeQubo, model: Model) -> Chain:
    """With no bit set."""
    forms, size, rows = forms_of(whole), whole.problem.size, len(model.lower)
    is_broken = (model.lower > 0) | (model.upper < 0)
    row_entries = np.lexsort([model.entry_values >= 0, model.entry_rows])
    return Chain(
        bits=np.zeros(-(-size // 64), dtype=np.int64),
        values=np.zeros(size, dtype=np.uint8),
        is_locked=np.zeros(size, dtype=bool),
        costs=np.array([form.constant for form in forms]),
        fields=np.column_stack([form.upper.diagonal() for form in forms]),
        activities=np.zeros(rows),
        broken=np.argsort(~is_broken, kind="stable"),
        broken_places=np.where(is_broken, is_broken.cumsum() - 1, NONE),
        path=np.zeros(size, dtype=np.uint32),
        history=np.zeros((size, len(forms))),
        counts=np.array([0, is_broken.sum(), 0, 0]),
        row_entries=row_entries,
        entry_places=row_entries.argsort(),
        lowering=np.bincount(model.entry_rows[model.entry_values < 0], minlength=rows),
    )


@inline
def sign_of(chain: Chain, variable: int) -> float:
    """What a flip would add to a variable."""
    return 1.0 - 2.0 * chain.values[variable]


@inline
def excess(model: Model, row: int, activity: float) -> float:
    return max(activity - model.upper[row], model.lower[row] - activity, 0.0)


@inline
def is_feasible(model: Model, chain: Chain) -> bool:
    return chain.counts[BROKEN] == 0 and abs(chain.costs[-1]) <= model.tolerance


@inline
def change(model: Model, chain: Chain, variable: int, changes: Floats) -> None:
    """Add what a flip would do to each form, after the trial flips, to `changes`."""
    sign = sign_of(chain, variable)
    for form in range(len(changes)):
        changes[form] += sign * chain.fields[variable, form]
    for step in range(chain.counts[DEPTH] if len(model.partners) else 0):
        link = _link(model, chain.path[step], variable)
        both = -sign * sign_of(chain, chain.path[step])
        for form in range(len(changes) if link != NONE else 0):
            changes[form] += both * model.couplings[link, form]
        chain.counts[WORK] += 3


@inline
def try_flip(model: Model, chain: Chain, variable: int) -> None:
    depth = chain.counts[DEPTH]
    for form in range(len(chain.costs)):
        chain.history[depth, form] = chain.costs[form]
    change(model, chain, variable, chain.costs)
    chain.path[depth], chain.counts[DEPTH] = variable, depth + 1
    _shift(model, chain, variable)


@inline
def take_back(model: Model, chain: Chain) -> None:
    depth = chain.counts[DEPTH] = chain.counts[DEPTH] - 1
    for form in range(len(chain.costs)):
        chain.costs[form] = chain.history[depth, form]
    _shift(model, chain, chain.path[depth])


@routine
def make_for_good(model: Model, chain: Chain) -> None:
    for variable in chain.path[: chain.counts[DEPTH]]:
        added = -sign_of(chain, variable)
        for link in range(model.link_starts[variable], model.link_starts[variable + 1]):
            for form in range(len(chain.costs)):
                chain.fields[model.partners[link], form] += added * model.couplings[link, form]
        for entry in range(model.entry_starts[variable], model.entry_starts[variable + 1]):
            row, lowers = model.entry_rows[entry], added * model.entry_values[entry] > 0
            place = model.row_starts[row] + chain.lowering[row] - (not lowers)
            other, vacated = chain.row_entries[place], chain.entry_places[entry]
            chain.row_entries[vacated], chain.entry_places[other] = other, vacated
            chain.row_entries[place], chain.entry_places[entry] = entry, place
            chain.lowering[row] += 1 if lowers else -1
        chain.counts[WORK] += model.link_starts[variable + 1] - model.link_starts[variable]
    chain.counts[FLIPS] += chain.counts[DEPTH]
    chain.counts[DEPTH] = 0


@routine
def move_to(model: Model, chain: Chain, bits: Array) -> None:
    for index in range(len(bits)):
        differing = bits[index] ^ chain.bits[index]
        while differing:
            try_flip(model, chain, 64 * index + lowest_one(differing))
            make_for_good(model, chain)
            differing &= differing - 1


@kernel
def adopt(model: Model, chain: Chain, tree: Tree, bits: Array) -> None:
    """Go to a solution, and offer it to the archive if it is feasible."""
    move_to(model, chain, bits)
    if is_feasible(model, chain):
        submit(model, chain, tree)


@inline
def submit(model: Model, chain: Chain, tree: Tree) -> None:
    is_covered = True
    for k in range(model.objectives):
        tree.judged[k] = chain.costs[k] + (
            chain.costs[model.objectives + k] if model.residues else 0
        )
        is_covered &= cost_of(tree, tree.rival[0], k) <= tree.judged[k]
    if not is_covered:  # The member that turned the last one away usually serves again.
        _offer(model, chain, tree)


@routine
def _offer(model: Model, chain: Chain, tree: Tree) -> None:
    chain.counts[WORK] += _OFFER_WORK
    if len(model.real_bounds) and (turns_away(tree, tree.judged, True) or _misses(model, chain)):
        return
    slot = offer(tree, tree.judged, True)
    if slot != NONE:
        copy(chain.bits, tree.solutions[slot])
        chain.counts[WORK] += _OFFER_WORK + len(chain.bits)


@inline
def _misses(model: Model, chain: Chain) -> bool:
    """Whether a real row is broken by more than the rounding of the terms that are in it."""
    chain.counts[WORK] += len(model.real_variables)
    for row in range(len(model.real_bounds)):
        whole = rest = size = 0.0
        for entry in range(model.real_starts[row], model.real_starts[row + 1]):
            value = _integer_at(model, chain, model.real_variables[entry])
            whole += value * model.real_terms[entry, 0]
            rest += value * model.real_terms[entry, 1]
            size += abs(value * (model.real_terms[entry, 0] + model.real_terms[entry, 1]))
        lower, upper = model.real_bounds[row, 0], model.real_bounds[row, 1]
        if max(whole - upper + rest, lower - whole - rest) > ROUNDING * size:
            return True
    return False


@inline
def _integer_at(model: Model, chain: Chain, first: int) -> int:
    value = model.origins[first]
    for bit in range(first, len(model.firsts)):
        if model.firsts[bit] != first:
            break
        value += model.worths[bit] * chain.values[bit]
    return value


@inline
def _shift(model: Model, chain: Chain, variable: int) -> None:
    sign, count = sign_of(chain, variable), chain.counts[BROKEN]
    chain.values[variable] ^= 1
    toggle(chain.bits, variable)
    first, end = model.entry_starts[variable], model.entry_starts[variable + 1]
    for entry in range(first, end):
        row = model.entry_rows[entry]
        activity = chain.activities[row] + sign * model.entry_values[entry]
        chain.activities[row], place = activity, chain.broken_places[row]
        if activity > model.upper[row] or activity < model.lower[row]:
            if place == NONE:
                chain.broken[count], chain.broken_places[row], count = row, count, count + 1
        elif place != NONE:
            count -= 1
            last = chain.broken[place] = chain.broken[count]
            chain.broken_places[last], chain.broken_places[row] = place, NONE
    chain.counts[BROKEN] = count
    chain.counts[WORK] += _FLIP_WORK + 2 * (end - first)


@inline
def _link(model: Model, variable: int, partner: int) -> int:
    low, high = model.link_starts[variable], model.link_starts[variable + 1]
    if high - low == len(model.firsts):
        return low + partner
    end = high
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if model.partners[middle] < partner else (low, middle)
    return low if low < end and model.partners[low] == partner else NONE
