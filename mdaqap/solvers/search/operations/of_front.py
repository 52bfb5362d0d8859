"""The operations of a search's front."""

import math

from mdaqap.compiled.addresses import floats_at, words_at
from mdaqap.compiled.bits import is_raised
from mdaqap.compiled.jit import inline, routine
from mdaqap.solvers.archive.box_tree import NONE, cost_of, room
from mdaqap.solvers.pls.neighbours import submit
from mdaqap.solvers.search import run as runs
from mdaqap.solvers.search.blocks import COUNT, ROWS, header, retained
from mdaqap.solvers.search.neighbourhood import Solution
from mdaqap.solvers.search.operations.common import address_in, jump_to, new_table, violation_after
from mdaqap.solvers.search.run import FAILED, Run, ask_python, fail, solution_in, tree_of


@inline
def front_add(run: Run, _: int, solution: int, __: int) -> int:
    x, tree, is_beaten = solution_in(run, solution), tree_of(run), True
    # The member that last turned a solution away most often turns away the next one too.
    for k in range(len(run.scales)):
        is_beaten &= cost_of(tree, tree.rival[0], k) <= x.costs[k] - tree.error_bounds[k]
    return 0 if is_beaten or violation_after(run, x, 0.0) else _submit(run, x)


@routine
def _submit(run: Run, x: Solution) -> int:
    # What is found after the stop is too late. What was found before it may still be handed in.
    is_late = is_raised(run.stop) and not run.words[runs.REFUSALS]
    if is_late or not submit(run.moves.shared, tree_of(run), x.costs, x.values, NONE, False):
        return 0
    if run.words[runs.LISTING]:
        header(run.words[runs.LISTING])[COUNT] -= 1
        run.words[runs.LISTING] = 0
    if room(tree_of(run)) == 0 and ask_python(run, runs.MAKE_ROOM, 0):
        return FAILED
    for point in range(len(run.targets)):
        is_reached = True
        for k in range(len(run.scales)):
            is_reached &= x.costs[k] <= run.targets[point, k]
        if is_reached:
            return FAILED if ask_python(run, runs.REPORT, 0) else 1
    return 1


@routine
def _listing(run: Run) -> int:
    """A table of the members' costs, with their slots after it. It lasts until one is added."""
    if not run.words[runs.LISTING]:
        tree, objectives, count = tree_of(run), len(run.scales), 0
        for slot in range(tree.used[0]):
            count += not math.isnan(cost_of(tree, slot, 0))
        block = new_table(run, count, float(count * (objectives + 1)))
        if block == FAILED:
            return FAILED
        costs = floats_at(address_in(block, 0), count * objectives)
        slots, row = words_at(address_in(block, len(costs)), count), 0
        for slot in range(tree.used[0]):
            if not math.isnan(cost_of(tree, slot, 0)):
                for k in range(objectives):
                    costs[row * objectives + k] = run.scales[k] * cost_of(tree, slot, k)
                slots[row], row = slot, row + 1
        run.words[runs.LISTING] = block
    return run.words[runs.LISTING]


@inline
def front_len(run: Run, _: int, __: int, ___: int) -> int:
    listing = _listing(run)
    return FAILED if listing == FAILED else header(listing)[ROWS]


@inline
def front_costs(run: Run, _: int, __: int, ___: int) -> int:
    listing = _listing(run)
    return FAILED if listing == FAILED else retained(listing)


@inline
def front_load(run: Run, _: int, index: int, solution: int) -> int:
    listing = _listing(run)
    if listing == FAILED:
        return FAILED
    count = header(listing)[ROWS]
    if not 0 <= index < count:
        return fail(run, runs.BAD_MEMBER, index, count)
    slots = words_at(address_in(listing, count * len(run.scales)), count)
    return jump_to(run, solution_in(run, solution), tree_of(run).solutions[slots[index]])
