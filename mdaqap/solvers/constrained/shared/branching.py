"""Offering the archive every feasible solution within a price of the present one.

Each flip has a price, which is not negative. The search is depth first. While a row is broken it
tries only the flips that mend that row, so it moves within whatever structure the rows have: a
shift within a one-hot group, a cycle in an assignment, an exchange under a capacity. A flip that
has been tried is barred from its later siblings' branches, so no solution is met twice.
"""

import math
from typing import NamedTuple

import numpy as np

from mdaqap.compiled import random as draw
from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.bundles import bundle
from mdaqap.compiled.jit import inline, kernel, routine
from mdaqap.compiled.random import Random
from mdaqap.problems.arrays import Array, Floats
from mdaqap.solvers.archive.box_tree import Tree, room
from mdaqap.solvers.constrained.shared.model import Model
from mdaqap.solvers.constrained.shared.solution import (
    BROKEN,
    DEPTH,
    WORK,
    Chain,
    is_feasible,
    move_to,
    sign_of,
    submit,
    take_back,
    try_flip,
)

# Each round of a dive is to be this many times the work of the last. With less, more is repeated;
# with more, the last round is more often cut short.
_GROWTH = 3.0
_MOST_ROWS_COMPARED = 8
PRICED_ROWS = 4


@bundle
class Menu(NamedTuple):
    prices: Floats  # (variables,)
    order: Array  # the variables, cheapest first
    # Slack has a price too. These are a few rows and their duals: negative at an upper bound.
    priced_rows: Array
    duals: Floats
    # The affordable flips, cheapest first: those that lower row r are list 2r, those that raise it
    # are list 2r + 1, and the last list has all.
    starts: Array
    flips: Array
    # Work space.
    frames: Array  # (variables + 1, 3): at each depth, a place in a list, its end, and the bars
    spent: Floats  # (variables + 1,)
    barred: Array  # (variables,)


def new_menu(model: Model) -> Menu:
    size = len(model.firsts)
    return Menu(
        prices=np.zeros(size),
        order=np.arange(size, dtype=np.uint32),
        priced_rows=np.zeros(PRICED_ROWS, dtype=np.int64),
        duals=np.zeros(PRICED_ROWS),
        starts=np.zeros(2 * len(model.lower) + 3, dtype=np.int64),
        flips=np.zeros(len(model.entry_rows) + size, dtype=np.uint32),
        frames=np.zeros((size + 1, 3), dtype=np.int64),
        spent=np.zeros(size + 1),
        barred=np.zeros(size, dtype=np.uint32),
    )


@kernel
def dive(
    model: Model,
    chain: Chain,
    tree: Tree,
    menu: Menu,
    limit: float,
    wanted: float,
    at_least: int,
    until: int,
    stop: Array,
) -> float:
    """Raise the limit on the price to `wanted`, and further until the work comes to `at_least`.

    It stops early once the work comes to `until`, or the tree is full.

    Returns the highest limit within which every solution has been offered, or -1.
    """
    reached, last_work, step, everything = -1.0, 1.0, limit / 4, 2.0**60 * limit
    while reached < wanted or (chain.counts[WORK] < at_least and step > 0):
        before = chain.counts[WORK]
        if not _enumerate(model, chain, tree, menu, limit, until, stop):
            break
        reached, work = limit, chain.counts[WORK] - before
        if chain.counts[WORK] + work > until or limit > max(everything, wanted):
            break  # The next round would be cut short, or would see nothing more.
        step *= min(max(math.log(_GROWTH) / math.log(max(work / last_work, 1.1)), 0.5), 2.0)
        step = limit / 4 if last_work == 1 else step
        limit = wanted if step == 0 or limit < wanted <= limit + 1.3 * step else limit + step
        last_work = work
    return reached


@kernel
def explore(
    model: Model,
    chain: Chain,
    tree: Tree,
    menu: Menu,
    radius: float,
    most_each: int,
    until: int,
    random: Random,
    stop: Array,
) -> None:
    """Offer what is within `radius` flips of each unexplored member. Leaving a group is free."""
    first, size = draw.below(random, tree.used[0]), len(menu.order)
    menu.duals[:] = 0.0
    for passed in range(tree.used[0]):
        slot = (first + passed) % tree.used[0]
        if chain.counts[WORK] >= until or not room(tree) or is_raised(stop):
            return
        if not tree.unexplored[slot]:
            continue
        move_to(model, chain, tree.solutions[slot])
        free, paid, start = 0, size, draw.below(random, size)
        for step in range(size):
            variable = start + step - size * (start + step >= size)
            is_free = model.is_grouped[variable] and chain.values[variable] == 1
            menu.prices[variable] = 0.0 if is_free else 1.0
            free, paid = free + is_free, paid - (not is_free)
            menu.order[free - 1 if is_free else paid] = variable
        _enumerate(model, chain, tree, menu, radius, chain.counts[WORK] + most_each, stop)
        tree.unexplored[slot] &= room(tree) == 0


@routine
def _enumerate(
    model: Model, chain: Chain, tree: Tree, menu: Menu, limit: float, until: int, stop: Array
) -> bool:
    """Returns whether it got to the end. Either way the chain is as it was."""
    _list_flips(model, chain, menu, limit)
    bars, is_cut_short = 0, False
    _open(model, chain, tree, menu, limit, bars)
    while True:
        depth = chain.counts[DEPTH]
        is_cut_short |= chain.counts[WORK] >= until or room(tree) == 0 or is_raised(stop)
        end = menu.frames[depth, 1]
        place = _next(chain, menu, menu.frames[depth, 0], end, limit - menu.spent[depth])
        if place < end and not is_cut_short:
            variable = menu.flips[place]
            menu.frames[depth, 0], menu.barred[bars], bars = place + 1, variable, bars + 1
            chain.is_locked[variable] = True
            menu.spent[depth + 1] = menu.spent[depth] + menu.prices[variable]
            try_flip(model, chain, variable)
            _open(model, chain, tree, menu, limit, bars)
            continue
        while bars > menu.frames[depth, 2]:
            bars -= 1
            chain.is_locked[menu.barred[bars]] = False
        if depth == 0:
            return not is_cut_short
        take_back(model, chain)


@inline
def _open(model: Model, chain: Chain, tree: Tree, menu: Menu, limit: float, bars: int) -> None:
    """Choose the list to branch on: that of the broken row with the fewest ways to mend it."""
    depth, broken = chain.counts[DEPTH], chain.counts[BROKEN]
    chosen, fewest, purse = 2 * len(model.lower), len(menu.order) + 1, limit - menu.spent[depth]
    for index in range(0 if broken else PRICED_ROWS):
        row, dual = menu.priced_rows[index], menu.duals[index]
        if dual == 0:
            break
        if (
            dual * (chain.activities[row] - (model.upper[row] if dual < 0 else model.lower[row]))
            > purse
        ):
            chosen = 2 * row + (dual < 0)  # Its slack is more than the purse can pay for.
    if is_feasible(model, chain):
        submit(model, chain, tree)
    for index in range(broken - 1, max(broken - _MOST_ROWS_COMPARED, 0) - 1, -1):
        row = chain.broken[index]
        side = 2 * row + (chain.activities[row] < model.lower[row])
        ways = _count_ways(chain, menu, side, purse, fewest if broken > 1 else 0)
        if ways < fewest:
            chosen, fewest = side, ways
    menu.frames[depth, 0], menu.frames[depth, 1] = menu.starts[chosen], menu.starts[chosen + 1]
    menu.frames[depth, 2] = bars


@inline
def _count_ways(chain: Chain, menu: Menu, side: int, purse: float, most: int) -> int:
    place, end = menu.starts[side], menu.starts[side + 1]
    for ways in range(most):
        place = _next(chain, menu, place, end, purse) + 1
        if place > end:
            return ways
    return most


@inline
def _next(chain: Chain, menu: Menu, first: int, end: int, purse: float) -> int:
    """The place of the next flip that is allowed and affordable, or `end`."""
    place = first
    while place < end and menu.prices[menu.flips[place]] <= purse:
        if not chain.is_locked[menu.flips[place]]:
            chain.counts[WORK] += 1 + (place - first) // 2
            return place
        place += 1
    chain.counts[WORK] += 1 + (place - first) // 2
    return end


@inline
def _list_flips(model: Model, chain: Chain, menu: Menu, limit: float) -> None:
    """A counting sort, whose second pass moves each list's start to its end."""
    count, everything = 0, 2 * len(model.lower)
    while count < len(menu.order) and menu.prices[menu.order[count]] <= limit:
        count += 1
    menu.starts[:] = 0
    for is_filling in range(2):
        for variable in menu.order[:count]:
            end = model.entry_starts[variable + 1]
            for entry in range(model.entry_starts[variable], end + 1):
                side = everything
                if entry < end:
                    raises = sign_of(chain, variable) * model.entry_values[entry] > 0
                    side = 2 * model.entry_rows[entry] + raises
                if is_filling:
                    menu.flips[menu.starts[side + 1]] = variable
                menu.starts[side + 2 - is_filling] += 1
        for side in range(0 if is_filling else len(menu.starts) - 1):
            menu.starts[side + 1] += menu.starts[side]
    chain.counts[WORK] += len(menu.starts) + 3 * menu.starts[-1]
